"""Keeps what a bag shows of the robot itself: when each topic came, and the commands beside the motion."""

from __future__ import annotations

import array
import contextlib
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from .._checks import Array
from ..inputs.command import read_command
from ..inputs.odometry import read_odometry
from ..inputs.watchdog import BAD_MESSAGE, stamp_of
from .stream import Stream
from .topics import ACKERMANN

MOVING = np.array([0.02, 0.02, 0.05])
"""The least vx, vy and w that count as motion, m/s and rad/s."""

_LONG_SILENCE = 1.0  # s, by which a base that has a command time-out is braking
_SHORTEST_INTERVAL = 0.045  # s over which a velocity is taken from poses
_LONGEST_INTERVAL = 0.6  # s
_FASTEST = np.array([50.0, 50.0, 20.0])  # beyond it, the odometry has jumped


class Timing(NamedTuple):
    rate: float  # Hz
    oldest: float  # s: the age that the last message reaches before the next comes, outages aside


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


class Survey:
    def __init__(self, stream: Stream) -> None:
        self._stream = stream
        self._times: dict[str, array.array[float]] = defaultdict(lambda: array.array("d"))  # arrival, stamp
        self._commands, self._states = array.array("d"), array.array("d")

    def add(self, topic: str, now: float, message: Any) -> None:
        stream = self._stream
        if topic in stream.topics.transforms:
            return
        with contextlib.suppress(*BAD_MESSAGE):
            self._times[topic].extend((now, stamp_of(message.header, now) if hasattr(message, "header") else now))
            if topic == stream.topics.base_command:
                self._commands.extend((now - stream.start, *read_command(message, wheelbase=1.0)))
            elif topic == stream.odometry_topic:
                state = read_odometry(message, now)
                self._states.extend((now - stream.start, state.stamp - stream.start, *state.pose, *state.twist))

    def timing(self, topic: str) -> Timing | None:
        """None if the topic has too few messages to say."""
        arrivals, stamps = np.reshape(self._times[topic], (-1, 2)).T
        gaps = np.diff(arrivals)
        usual = gaps <= max(5 * np.quantile(gaps, 0.9), 0.5) if len(gaps) >= 3 else None
        if usual is None or not gaps[usual].any():
            return None
        ages = np.maximum(arrivals[1:] - stamps[:-1], gaps)[usual]
        return Timing(float(1 / gaps[usual].mean()), float(np.quantile(ages, 0.999)))

    def twist_in_world(self) -> bool:
        """Whether the odometry's twist fits its poses far better along the axes of frame_id than along the base's."""
        _, stamps, x, y, yaw, vx, vy, _ = np.reshape(self._states, (-1, 8)).T
        steps, predicted = np.diff(x + 1j * y), (vx + 1j * vy)[1:] * np.diff(stamps)
        in_world, in_base = abs(steps - predicted).sum(), abs(steps - predicted * np.exp(1j * yaw[1:])).sum()
        return bool(in_base > 0.2 and in_world < in_base / 3)

    def motion(self) -> Motion | None:
        """The odometry is timed by its stamps, moved to when it usually arrived: the clock that timed the commands."""
        commands, states = np.reshape(self._commands, (-1, 4)), np.reshape(self._states, (-1, 8))
        if len(states) < 2:
            return None
        times, kept = states[:, 1] + np.median(states[:, 0] - states[:, 1]), [0]
        for index, time in enumerate(times.tolist()):
            if abs(time - times[kept[-1]]) >= _SHORTEST_INTERVAL:
                kept.append(index)
        times, (x, y, yaw) = times[kept], states[kept, 2:5].T
        yaw, seconds = np.unwrap(yaw), np.diff(times)
        steps = np.diff(x + 1j * y) * np.exp(-0.5j * (yaw[1:] + yaw[:-1]))
        velocities = np.column_stack([steps.real, steps.imag, np.diff(yaw)]) / seconds[:, None]
        sound = (times[:-1] >= np.maximum.accumulate(times)[:-1]) & (seconds > 0) & (seconds <= _LONGEST_INTERVAL)
        sound &= (abs(velocities) < _FASTEST).all(axis=1)
        if sound.sum() < 5:
            return None
        intervals = np.column_stack([times[:-1], times[1:]])
        motion = Motion(commands[:, 0], commands[:, 1:], intervals[sound], velocities[sound])
        steered = len(commands) and self._stream.bag.types[self._stream.topics.base_command or ""] == ACKERMANN
        return _with_wheelbase(motion) if steered else motion


def _with_wheelbase(motion: Motion) -> Motion:
    """`motion` has the yaw rates that a wheelbase of 1 m would give. The turns that the car made show the true one."""
    last = np.maximum(np.searchsorted(motion.command_times, motion.intervals[:, 0]) - 1, 0)
    (speed, _, yaw_rate), (vx, _, w) = motion.commands[last].T, motion.velocities.T
    steering = np.divide(yaw_rate, speed, out=np.zeros(len(speed)), where=speed != 0)
    seconds = np.diff(motion.intervals)[:, 0] * (abs(steering) > 0.1)
    asked, turned = abs(steering * vx) @ seconds, abs(w) @ seconds
    if turned < 0.5 or not asked:
        return motion._replace(commands=motion.commands * (1, 1, 0))
    return motion._replace(commands=motion.commands * (1, 1, turned / asked), wheelbase=float(asked / turned))
