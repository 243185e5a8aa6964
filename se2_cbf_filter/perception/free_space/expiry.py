"""Decides how old free space may be."""

from __future__ import annotations

import math
from collections import deque

_TURN_STEP = 0.25  # rad
_MOST_STEPS = 12  # After 3 rad, an error of 3 % has moved what lies 1 m away by about two cells.


class Expiry:
    """Free space ends after its lifetime, since someone may have put something there.

    Where no sensor corrects the pose, it also ends once the robot has turned far. Without that, a robot with only a
    camera would circle into the leg of a table, in a place that the drift of its heading has made look free.
    """

    def __init__(self) -> None:
        self._yaw = math.nan
        self._turned_at: deque[float] = deque(maxlen=_MOST_STEPS)  # s, of the last steps of the heading

    def oldest_valid(self, now: float, yaw: float, lifetime: float, is_matched: bool) -> float:
        """The time before which what was seen no longer counts, s.

        Args:
            yaw: rad, the odometry's heading now.
            lifetime: s, or inf for free space that never ends.
            is_matched: a sensor corrects the pose.
        """
        if is_matched or lifetime == math.inf:
            return now - lifetime
        if not abs(math.remainder(yaw - self._yaw, math.tau)) < _TURN_STEP:
            self._yaw = yaw
            self._turned_at.append(now)
        return max(now - lifetime, self._turned_at[0] if len(self._turned_at) == _MOST_STEPS else -math.inf)

    def shift_clock(self, seconds: float) -> None:
        self._turned_at = deque((time + seconds for time in self._turned_at), _MOST_STEPS)
