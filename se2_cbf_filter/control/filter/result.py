"""What a step of the filter returns."""

from __future__ import annotations

import enum
from dataclasses import dataclass

from ..._checks import Array


class Status(enum.Enum):
    """What the filter did. If several apply, the one that comes last in this list is reported."""

    PASSED = "passed"
    """The command went through unchanged."""
    LIMITED = "limited"
    """Only the limits of speed, acceleration or steering, or a dead band, changed it."""
    MODIFIED = "modified"
    """The command was slowed or turned to keep the margin."""
    STEERING = "steering"
    """The command's path is blocked, and the look-ahead is steering round the obstacle."""
    EVADING = "evading"
    """The robot is getting out of the way of something that would hit it."""
    BRAKING = "braking"
    """The robot is braking, so that it can stop in time."""
    BLOCKED = "blocked"
    """The robot is asked to move and is held at rest."""
    INSIDE_MARGIN = "inside the margin"
    """Something is nearer than 90 % of the margin. The robot gets no closer, and may leave."""
    OVERLAP = "overlap"
    """An obstacle overlaps the footprint. The robot goes no deeper, and may back out."""
    SOLVER_FAILED = "solver failed"
    """The QP gave no usable answer. The robot slows along its arc instead, still under the stopping check."""


@dataclass(slots=True, eq=False)
class FilterResult:
    """What `SafetyFilter.step` returns.

    Attributes:
        command: what to send to the base, on the model's axes.
        status: what happened.
        clearance: the least signed distance at the measured pose, m. Without obstacles it is inf.
        nearest: the row of the obstacle at that distance, or None.
        limiting: the row of the obstacle that limited the command most, or None.
        unseen: whether the command was limited by space that no sensor has shown to be free.
    """

    command: Array
    status: Status
    clearance: float
    nearest: int | None
    limiting: int | None
    unseen: bool = False
