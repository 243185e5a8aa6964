"""Where the base was during the last few seconds."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from .._checks import Array
from .._compile import kernel
from ..models.motion import Pose, Twist, moved

_TIME, _X, _Y, _YAW, _VX, _VY, _W, _RISE_AHEAD, _RISE_LEFT, SAMPLE_SIZE = range(10)
_KEPT = 5.0  # s
_CAPACITY = 8192


class Trajectory:
    """Poses and twists in order of time. Yaws are unwrapped."""

    def __init__(self) -> None:
        self._table, self._count = np.zeros((_CAPACITY, SAMPLE_SIZE)), 0
        self.first = self.last = self._yaw = math.nan

    @property
    def samples(self) -> Array:
        """What `pose_at` takes."""
        return self._table[: self._count]

    def clear(self) -> None:
        self._count, self.first, self.last = 0, math.nan, math.nan

    def add(self, stamp: float, pose: Sequence[float], twist: Sequence[float], tilt: Sequence[float] = (0, 0)) -> None:
        """It replaces any samples that are no older. `tilt` is the rise of the base's x axis and of its y axis."""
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
        self._table[self._count] = stamp, x, y, yaw, *twist, *tilt
        self._count, self.last, self._yaw = self._count + 1, stamp, yaw


@kernel
def pose_at(samples: Array, time: float) -> Pose:
    """Interpolated; before the first sample and after the last, extrapolated by its twist."""
    low, high = 0, len(samples) - 1
    if not samples[low, _TIME] < time < samples[high, _TIME]:
        end = samples[low if time <= samples[low, _TIME] else high]
        return moved(Pose(end[_X], end[_Y], end[_YAW]), Twist(end[_VX], end[_VY], end[_W]), time - end[_TIME])
    low = _last_before(samples, time)
    a, b = samples[low], samples[low + 1]
    share = (time - a[_TIME]) / (b[_TIME] - a[_TIME])
    return Pose(a[_X] + share * (b[_X] - a[_X]), a[_Y] + share * (b[_Y] - a[_Y]), a[_YAW] + share * (b[_YAW] - a[_YAW]))


@kernel
def tilt_at(samples: Array, time: float) -> tuple[float, float]:
    sample = samples[_last_before(samples, time)]
    return sample[_RISE_AHEAD], sample[_RISE_LEFT]


@kernel
def _last_before(samples: Array, time: float) -> int:
    low, high = 0, len(samples)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if samples[middle, _TIME] <= time else (low, middle)
    return low
