"""Works out the `Status` of a tick."""

from __future__ import annotations

from ..._compile import kernel
from ...geometry.outline import Outline
from ...models.motion import REST, Twist, point_speed
from .candidates import within_limits
from .settings import Settings

# The members of `Status`, in order. The kernels use these numbers, because numba is slow to return an enum.
PASSED, LIMITED, MODIFIED, STEERING, EVADING, BRAKING, BLOCKED, INSIDE_MARGIN, OVERLAP, SOLVER_FAILED = range(10)

STANDSTILL = 0.005
"""m/s. A slower robot counts as standing."""

_INSIDE = 0.9  # margins. A robot that has docked only a little too near is not reported as inside the margin.


@kernel
def status_of_command(
    settings: Settings,
    outline: Outline,
    nominal: Twist,
    target: Twist,
    goal: Twist,
    command: Twist,
    evading: bool,
    refused: bool,
) -> int:
    """The status that says why the command differs from the nominal.

    Args:
        nominal, target, goal, command: twists in the base frame, as `tick.py` defines them.
        evading: whether the look-ahead chose an evasion.
        refused: whether the stopping check refused a candidate.
    """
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
def status_with_clearance(status: int, clearance: float, margin: float) -> int:
    """OVERLAP or INSIDE_MARGIN if the `clearance`, m, is that small. Otherwise `status` stands."""
    if clearance >= _INSIDE * margin:
        return status
    return INSIDE_MARGIN if clearance >= 0 else OVERLAP
