"""The states of a remembered point, and the one function that changes them."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._compile import kernel
from ..free_space.view import DROP

# The states.
GONE = 0
NEW = 1  # It has just appeared where rays passed before, so it may be false. It brakes the robot, but does not steer.
CONFIRMED = 2
SUSPECT = 3  # A part of the same thing has left since it was last seen.
NEAR_MOVER = 4  # It appeared on or beside something that moves, so it can leave again.
TRANSIENT = 5  # It lies on a mover or on the robot, and its sensor's next view replaces it.

# The events.
SEEN = 0  # It has been seen often enough.
PART_LEFT = 1  # Rays have passed through some of its heights, or through a point beside it.
LOST = 2  # No sensor has seen it for a while.
ON_ROBOT = 3  # It appeared in an exclusion zone that moves with the robot.
REMOVED = 4  # Rays have passed through all of it, or another point represents it, or it is no longer needed.

_NEXT = (
    (GONE, CONFIRMED, CONFIRMED, CONFIRMED, NEAR_MOVER, TRANSIENT),
    (GONE, NEW, SUSPECT, SUSPECT, NEAR_MOVER, TRANSIENT),
    (GONE, GONE, CONFIRMED, GONE, GONE, TRANSIENT),
    (GONE, TRANSIENT, TRANSIENT, TRANSIENT, TRANSIENT, TRANSIENT),
    (GONE, GONE, GONE, GONE, GONE, GONE),
)


@kernel
def change_state(point: Any, event: int) -> None:
    """Apply an event to a point. A dot in the table means that the state stays.

    | event     | NEW       | CONFIRMED | SUSPECT   | NEAR_MOVER | TRANSIENT |
    |-----------|-----------|-----------|-----------|------------|-----------|
    | SEEN      | CONFIRMED | .         | CONFIRMED | .          | .         |
    | PART_LEFT | .         | SUSPECT   | .         | .          | .         |
    | LOST      | GONE      | .         | GONE      | GONE       | .         |
    | ON_ROBOT  | TRANSIENT | TRANSIENT | TRANSIENT | TRANSIENT  | .         |
    | REMOVED   | GONE      | GONE      | GONE      | GONE       | GONE      |

    The row LOST is the one rule that decides that something has left while no sensor could see it. Such a point is
    forgotten only if there is a reason to think that it was false or can move. A CONFIRMED point stays for as long as
    it is out of view. The edge of a drop cannot move, so it never becomes SUSPECT.
    """
    if not (point.layers == DROP and event == PART_LEFT):
        point.state = _NEXT[event][point.state]


@kernel
def change_states(points: np.ndarray, chosen: np.ndarray, event: int) -> None:
    """Apply an event to the points at the indices `chosen`."""
    for index in chosen:
        change_state(points[index], event)
