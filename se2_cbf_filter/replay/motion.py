"""A base's commands beside its measured velocities, which is what a calibration fits."""

from __future__ import annotations

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._checks import Array
from ..control.identification import mean_twist

FORWARD, SIDEWAYS, TURN = range(3)
"""The axes of a twist: the indices of vx, vy and w."""

MOVING = np.array([0.02, 0.02, 0.05])
"""The least vx, vy and w that count as motion, in m/s and rad/s."""

_LONG_SILENCE = 1.0  # s without a command, after which a base that has a command time-out is braking
_STOPPED_AFTER = 3 * _LONG_SILENCE  # s by which such a base has stopped
_KEPT_SPEED_SHARE = 0.3  # A base that still has this share of the commanded speed then has kept moving.
_SURELY_OBEYED = 0.1  # s for which even a base with a time-out obeys its last command
_HELD_SECONDS = 0.5  # for which a velocity must last to count as held

_SHORTEST_INTERVAL = 0.045  # s between two poses from which a velocity is taken
_LONGEST_INTERVAL = 0.6  # s
_LEAST_INTERVALS = 5
_FASTEST = np.array([50.0, 50.0, 20.0])  # m/s and rad/s. A faster twist means that the odometry has jumped.

_LEAST_STEERING = 0.1  # the tangent of the least steering angle that counts towards the wheelbase
_LEAST_TURN = 0.5  # rad that a car must have turned in all to show its wheelbase


class Motion(NamedTuple):
    """Commands, and the mean velocities between the odometry's poses. Times are in s from the bag's start."""

    command_times: Array  # (N,)
    commands: Array  # (N, 3): vx, vy and w
    intervals: Array  # (M, 2): the start and the end of each interval between two poses
    velocities: Array  # (M, 3): the mean vx, vy and w in each interval, in the base frame
    wheelbase: float | None = None  # m. It is measured if the commands were steering angles and the car turned.

    def velocity_at(self, times: Array) -> Array:
        """(K, 3), the velocities interpolated at (K,) `times`."""
        middles = self.intervals.mean(axis=1)
        return np.stack([np.interp(times, middles, axis) for axis in self.velocities.T], axis=-1)

    def silences(self) -> tuple[Array, np.ndarray]:
        """The long spans in which a command to move was followed by no other.

        Returns:
            (K, 2) the start and the end of each.
            (K,) whether the base kept moving in it.
        """
        next_times = np.append(self.command_times[1:], self.intervals[-1, 1])
        is_silence = (next_times - self.command_times > _LONG_SILENCE) & is_moving(self.commands)
        starts = self.command_times[is_silence]
        ends = next_times[is_silence]
        asked = self.commands[is_silence]
        later_velocities = self.velocity_at(np.minimum(ends, starts + _STOPPED_AFTER))
        still_follows = (abs(asked) > MOVING) & (later_velocities * asked > _KEPT_SPEED_SHARE * asked**2)
        return np.column_stack([starts, ends]), still_follows.any(axis=1)

    def as_obeyed(self) -> Motion:
        """This motion with the commands that the base acted on.

        A command of zero comes before the first. Where the base stopped by itself in a silence, a command of NaN is
        added, because it is not known when the base's time-out struck.
        """
        spans, kept_moving = self.silences()
        unknown_from = spans[~kept_moving, 0] + _SURELY_OBEYED
        indices = np.searchsorted(self.command_times, unknown_from)
        commands = np.insert(self.commands, indices, np.nan, axis=0)
        return self._replace(
            command_times=np.insert(self.command_times, [0, *indices], [-math.inf, *unknown_from]),
            commands=np.insert(commands, 0, 0.0, axis=0),
        )

    def held(self, least_samples: int = 3) -> Array:
        """(K, 3), the velocities that lasted: their running median over half a second, or over `least_samples`."""
        usual_interval = float(np.median(np.diff(self.intervals)))
        count = max(least_samples, round(_HELD_SECONDS / usual_interval))
        windows = np.lib.stride_tricks.sliding_window_view(self.velocities, min(count, len(self.velocities)), axis=0)
        return np.median(windows, axis=2)


def is_moving(twists: Array) -> np.ndarray:
    """Whether a (3,) twist, or each of (N, 3), counts as motion on some axis."""
    return np.asarray((abs(twists) > MOVING).any(axis=-1))


def motion_from(command_times: Array, commands: Array, times: Array, poses: Array) -> Motion | None:
    """The motion, with velocities from the differences between poses. It is None if too few intervals are valid.

    Args:
        command_times, commands: as `Motion` has them.
        times: (K,), s. Intervals in which they run backwards, or repeat earlier times, are left out.
        poses: (K, 3) rows of x, y and yaw in the odometry's frame.
    """
    kept = [0]
    for index, time in enumerate(times.tolist()):
        if abs(time - times[kept[-1]]) >= _SHORTEST_INTERVAL:
            kept.append(index)
    times = times[kept]
    seconds = np.diff(times)
    steps = zip(pairwise(poses[kept].tolist()), seconds.tolist(), strict=True)
    velocities = np.reshape([mean_twist(*ends, duration) for ends, duration in steps], (-1, 3))
    is_new = times[:-1] >= np.maximum.accumulate(times)[:-1]
    is_valid = is_new & (seconds > 0) & (seconds <= _LONGEST_INTERVAL) & (abs(velocities) < _FASTEST).all(axis=1)
    if is_valid.sum() < _LEAST_INTERVALS:
        return None
    intervals = np.column_stack([times[:-1], times[1:]])
    return Motion(command_times, commands, intervals[is_valid], velocities[is_valid])


def with_wheelbase(motion: Motion) -> Motion:
    """A car's motion with its wheelbase, and with the yaw rates that its steering angles give at that wheelbase.

    The commands in `motion` must have the yaw rates for a wheelbase of 1 m. The true wheelbase is then the angle that
    those would have turned the car by, over the angle that it did turn by. If it hardly turned, they are set to zero.
    """
    command_in_force = np.maximum(np.searchsorted(motion.command_times, motion.intervals[:, 0]) - 1, 0)
    asked_speed, _, asked_yaw_rate = motion.commands[command_in_force].T
    vx, _, w = motion.velocities.T
    steering = np.divide(asked_yaw_rate, asked_speed, out=np.zeros(len(asked_speed)), where=asked_speed != 0)
    seconds_steering = np.diff(motion.intervals)[:, 0] * (abs(steering) > _LEAST_STEERING)
    expected_turn = abs(steering * vx) @ seconds_steering
    true_turn = abs(w) @ seconds_steering
    if true_turn < _LEAST_TURN or not expected_turn:
        return motion._replace(commands=motion.commands * (1, 1, 0))
    commands = motion.commands * (1, 1, true_turn / expected_turn)
    return motion._replace(commands=commands, wheelbase=float(expected_turn / true_turn))
