"""Works out the `Status` of a tick."""

from __future__ import annotations

from ..._compile import kernel
from ...geometry.outline import Outline
from ...models.motion import REST, Twist, point_speed
from .candidates import within_limits
from .settings import Settings

# The members of `Status`, in order. Numba is slow to hand an enum back.
PASSED, LIMITED, MODIFIED, STEERING, EVADING, BRAKING, BLOCKED, INSIDE_MARGIN, OVERLAP, SOLVER_FAILED = range(10)

STANDSTILL = 0.005  # m/s
_INSIDE = 0.9  # of the margin; a robot that has docked a little too near is not reported


@kernel
def what_changed(
    settings: Settings,
    outline: Outline,
    nominal: Twist,
    target: Twist,
    goal: Twist,
    command: Twist,
    evading: bool,
    refused: bool,
) -> int:
    """The twists are those that `tick.py` names. `refused` says that the stopping check refused a command."""
    if command == nominal:
        return PASSED
    asked = within_limits(nominal, settings)
    if goal == asked and not refused:
        return LIMITED
    if asked != REST and point_speed(command, outline.radius) < STANDSTILL:
        return BLOCKED
    if refused:
        return BRAKING
    if evading or asked == REST:
        return EVADING
    return MODIFIED if target == asked else STEERING


@kernel
def too_near(status: int, clearance: float, margin: float) -> int:
    """`status`, unless something is inside the margin."""
    return status if clearance >= _INSIDE * margin else INSIDE_MARGIN if clearance >= 0 else OVERLAP
