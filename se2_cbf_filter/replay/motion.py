"""A base's commands beside its measured velocities, which is what a calibration fits."""

from __future__ import annotations

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._checks import Array
from ..control.identification import mean_twist

MOVING = np.array([0.02, 0.02, 0.05])
"""The least vx, vy and w that count as motion, m/s and rad/s."""

_LONG_SILENCE = 1.0  # s, by which a base that has a command time-out is braking
_SHORTEST_INTERVAL = 0.045  # s over which a velocity is taken from poses
_LONGEST_INTERVAL = 0.6  # s
_FASTEST = np.array([50.0, 50.0, 20.0])  # beyond it, the odometry has jumped


class Motion(NamedTuple):
    """Commands, and the mean velocities between the odometry's poses. Times are in s from the bag's start."""

    command_times: Array  # (N,)
    commands: Array  # (N, 3): vx, vy, w
    intervals: Array  # (M, 2): start and end
    velocities: Array  # (M, 3), in the base frame
    wheelbase: float | None = None  # m, measured, if the commands were steering angles and it turned

    def velocity_at(self, times: Array) -> Array:
        """(K, 3), interpolated."""
        middles = self.intervals.mean(axis=1)
        return np.stack([np.interp(times, middles, axis) for axis in self.velocities.T], axis=-1)

    def silences(self) -> tuple[Array, np.ndarray]:
        """(K, 2) spans in which a command to move was followed by none, and whether the base kept moving in each."""
        ends = np.append(self.command_times[1:], self.intervals[-1, 1])
        long = (ends - self.command_times > _LONG_SILENCE) & (abs(self.commands) > MOVING).any(axis=1)
        starts, ends = self.command_times[long], ends[long]
        asked, late = self.commands[long], self.velocity_at(np.minimum(ends, starts + 3 * _LONG_SILENCE))
        followed = (abs(asked) > MOVING) & (late * asked > 0.3 * asked**2)
        return np.column_stack([starts, ends]), followed.sum(axis=1) > 0

    def as_obeyed(self) -> Motion:
        """With a command of zero before the first, and of NaN, for unknown, where the base stopped of itself."""
        spans, kept_moving = self.silences()
        silent = spans[~kept_moving, 0] + 0.1
        places = np.searchsorted(self.command_times, silent)
        return self._replace(
            command_times=np.insert(self.command_times, [0, *places], [-math.inf, *silent]),
            commands=np.insert(np.insert(self.commands, places, np.nan, axis=0), 0, 0.0, axis=0),
        )

    def held(self, least_samples: int = 3) -> Array:
        """(K, 3), the velocities that lasted for half a second: their running median."""
        count = max(least_samples, round(0.5 / float(np.median(np.diff(self.intervals)))))
        windows = np.lib.stride_tricks.sliding_window_view(self.velocities, min(count, len(self.velocities)), axis=0)
        return np.median(windows, axis=2)


def motion_from(command_times: Array, commands: Array, times: Array, poses: Array) -> Motion | None:
    """By finite differences of (K, 3) `poses` at `times`. None if too few intervals are valid."""
    kept = [0]
    for index, time in enumerate(times.tolist()):
        if abs(time - times[kept[-1]]) >= _SHORTEST_INTERVAL:
            kept.append(index)
    times, seconds = times[kept], np.diff(times[kept])
    steps = zip(pairwise(poses[kept].tolist()), seconds.tolist(), strict=True)
    velocities = np.reshape([mean_twist(*ends, duration) for ends, duration in steps], (-1, 3))
    valid = (times[:-1] >= np.maximum.accumulate(times)[:-1]) & (seconds > 0) & (seconds <= _LONGEST_INTERVAL)
    valid &= (abs(velocities) < _FASTEST).all(axis=1)
    if valid.sum() < 5:
        return None
    intervals = np.column_stack([times[:-1], times[1:]])
    return Motion(command_times, commands, intervals[valid], velocities[valid])


def with_wheelbase(motion: Motion) -> Motion:
    """`motion` has the yaw rates that a wheelbase of 1 m would give. The turns that the car made show the true one."""
    last = np.maximum(np.searchsorted(motion.command_times, motion.intervals[:, 0]) - 1, 0)
    (speed, _, yaw_rate), (vx, _, w) = motion.commands[last].T, motion.velocities.T
    steering = np.divide(yaw_rate, speed, out=np.zeros(len(speed)), where=speed != 0)
    seconds = np.diff(motion.intervals)[:, 0] * (abs(steering) > 0.1)
    asked, turned = abs(steering * vx) @ seconds, abs(w) @ seconds
    if turned < 0.5 or not asked:
        return motion._replace(commands=motion.commands * (1, 1, 0))
    return motion._replace(commands=motion.commands * (1, 1, turned / asked), wheelbase=float(asked / turned))
