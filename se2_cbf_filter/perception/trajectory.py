"""Where the base was during the last few seconds."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from .._checks import Array
from .._compile import kernel
from ..models.motion import Pose, Twist, moved

# The columns of a sample: the time, the pose and the twist.
_TIME, _X, _Y, _YAW, _VX, _VY, _W, SAMPLE_SIZE = range(8)
_KEPT = 5.0  # s
_CAPACITY = 8192  # samples


class Trajectory:
    """The odometry's poses and twists, in order of time. Yaws are unwrapped.

    Attributes:
        first, last: s, the stamps of the oldest and the newest sample; NaN while there is none.
    """

    def __init__(self) -> None:
        self._table = np.zeros((_CAPACITY, SAMPLE_SIZE))
        self._count = 0
        self.first = math.nan
        self.last = math.nan
        self._yaw = math.nan

    @property
    def samples(self) -> Array:
        """What `pose_at` takes."""
        return self._table[: self._count]

    def clear(self) -> None:
        self._count = 0
        self.first = math.nan
        self.last = math.nan

    def add(self, stamp: float, pose: Sequence[float], twist: Sequence[float]) -> None:
        """Add a sample, in the place of any that are no older.

        Args:
            stamp: s.
            pose: x and y in m and the yaw in rad, in the odometry's frame.
            twist: vx and vy in m/s and the yaw rate in rad/s, in the base frame.
        """
        if stamp <= self.last:
            self._count = int(self.samples[:, _TIME].searchsorted(stamp))
        if self._count == _CAPACITY:
            start = max(int(self._table[:, _TIME].searchsorted(stamp - _KEPT)), _CAPACITY // 2)
            self._count -= start
            self._table[: self._count] = self._table[start:]
            self.first = self._table[0, _TIME] if self._count else stamp
        x, y, yaw = pose
        if self._count:
            yaw = self._yaw + math.remainder(yaw - self._yaw, math.tau)
        else:
            self.first = stamp
        self._table[self._count] = stamp, x, y, yaw, *twist
        self._count = self._count + 1
        self.last = stamp
        self._yaw = yaw


@kernel
def pose_at(samples: Array, time: float) -> Pose:
    """The pose at a time, s. Between two samples it is interpolated. Outside them, the nearest one's twist goes on."""
    if not samples[0, _TIME] < time < samples[-1, _TIME]:
        end = samples[0 if time <= samples[0, _TIME] else -1]
        return moved(Pose(end[_X], end[_Y], end[_YAW]), Twist(end[_VX], end[_VY], end[_W]), time - end[_TIME])
    index = _last_before(samples, time)
    before = samples[index]
    after = samples[index + 1]
    share = (time - before[_TIME]) / (after[_TIME] - before[_TIME])
    x = before[_X] + share * (after[_X] - before[_X])
    y = before[_Y] + share * (after[_Y] - before[_Y])
    return Pose(x, y, before[_YAW] + share * (after[_YAW] - before[_YAW]))


@kernel
def _last_before(samples: Array, time: float) -> int:
    """The index of the last sample that is no later than `time`, or else 0."""
    low = 0
    high = len(samples)
    while high - low > 1:
        middle = (low + high) // 2
        if samples[middle, _TIME] <= time:
            low = middle
        else:
            high = middle
    return low
