"""Keeps what a bag shows of the robot itself: when each topic came, and the commands beside the motion."""

from __future__ import annotations

import array
import contextlib
from collections import defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._checks import Array
from ..inputs.command import read_command
from ..inputs.odometry import read_odometry
from ..inputs.watchdog import BAD_MESSAGE, stamp_of
from .motion import Motion, motion_from, with_wheelbase
from .stream import Stream
from .topics import ACKERMANN

_LEAST_GAPS = 3  # between messages, from which a topic's timing is taken
_USUAL_GAP_QUANTILE = 0.9
_OUTAGE_FACTOR = 2.5  # A gap is an outage if it is this many times the usual one.
_SHORTEST_OUTAGE = 0.2  # s
_OLDEST_QUANTILE = 0.999  # of the ages that messages reach
_LEAST_TWIST_ERROR = 0.2  # m that a twist in the base frame must be off in all, before another frame is considered
_BETTER_FIT = 3  # A twist in the odometry's frame must then fit this many times better.


class Timing(NamedTuple):
    """When a topic's messages come."""

    rate: float  # Hz, outside outages
    oldest: float  # s, the greatest age that a message reaches before the next comes, outside outages
    delay: float  # s, the usual age of a message on arrival
    outages: Array  # (K, 2): the time into the bag at which each began, and the age that was reached in it, s


def timing_of(arrivals: Array, gaps: Array, delays: Array) -> Timing | None:
    """The timing of N messages, or None if they are too few to say.

    An outage is a gap that is much longer than usual, together with any late messages that follow it.

    Args:
        arrivals: (N,), when each arrived, in s into the bag.
        gaps: (N,), s from each to the next.
        delays: (N,), the age of each on arrival, s.
    """
    if len(gaps) < _LEAST_GAPS:
        return None
    usual_gap = np.quantile(gaps, _USUAL_GAP_QUANTILE, method="lower")
    longest_gap = max(_OUTAGE_FACTOR * usual_gap, _SHORTEST_OUTAGE)
    ages = gaps + np.maximum(delays, 0)
    delay = max(float(np.median(delays)), 0.0)
    is_usual = ages <= longest_gap + delay
    if not gaps[is_usual].any():
        return None
    unusual_runs = np.flatnonzero(np.diff(is_usual, prepend=True, append=True)).reshape(-1, 2)
    outages = np.reshape([(arrivals[first], ages[first:end].max()) for first, end in unusual_runs], (-1, 2))
    rate = float(1 / gaps[is_usual].mean())
    return Timing(rate, float(np.quantile(ages[is_usual], _OLDEST_QUANTILE)), delay, outages)


class Survey:
    """Takes the messages of a `stream` one by one, and keeps their times, the commands and the odometry."""

    def __init__(self, stream: Stream) -> None:
        self._stream = stream
        # Each array holds the rows of a table, one after another. The comments give the columns.
        self._times: dict[str, array.array[float]] = defaultdict(lambda: array.array("d"))  # arrival, stamp
        self._commands = array.array("d")  # arrival, vx, vy, w
        self._states = array.array("d")  # arrival, stamp, x, y, yaw, vx, vy, w

    @classmethod
    def of(cls, stream: Stream, progress: Callable[[], object] = lambda: None) -> Survey:
        """The survey of the whole bag. `progress` is called for each message."""
        survey = cls(stream)
        for message in stream.messages(progress):
            survey.add(*message)
        return survey

    def add(self, topic: str, now: float, message: Any) -> None:
        """Take a message that arrived at `now`, in s on the robot's clock. A malformed one is skipped."""
        stream = self._stream
        if topic in stream.topics.transforms:
            return
        with contextlib.suppress(*BAD_MESSAGE):
            self._times[topic].extend((now, stamp_of(message.header, now) if hasattr(message, "header") else now))
            if topic == stream.topics.base_command:
                # Steering angles are read as for a wheelbase of 1 m, which `motion` corrects.
                self._commands.extend((now - stream.start, *read_command(message, wheelbase=1.0)))
            elif topic == stream.odometry_topic:
                state = read_odometry(message, now)
                self._states.extend((now - stream.start, state.stamp - stream.start, *state.pose, *state.twist))

    def timing(self, topic: str) -> Timing | None:
        """The timing of a topic, or None if it has too few messages to say."""
        arrivals, stamps = np.reshape(self._times[topic], (-1, 2)).T
        return timing_of(arrivals[:-1] - self._stream.start, np.diff(arrivals), (arrivals - stamps)[:-1])

    def twist_in_world(self) -> bool:
        """Whether the odometry's twist fits its poses far better along the axes of frame_id than along the base's."""
        _, stamps, x, y, yaw, vx, vy, _ = np.reshape(self._states, (-1, 8)).T
        steps = np.diff(x + 1j * y)
        predicted = (vx + 1j * vy)[1:] * np.diff(stamps)
        error_in_world = abs(steps - predicted).sum()
        error_in_base = abs(steps - predicted * np.exp(1j * yaw[1:])).sum()
        return bool(error_in_base > _LEAST_TWIST_ERROR and error_in_world < error_in_base / _BETTER_FIT)

    def motion(self) -> Motion | None:
        """The commands beside the odometry's velocities, or None if there is too little odometry."""
        commands = np.reshape(self._commands, (-1, 4))
        states = np.reshape(self._states, (-1, 8))
        if len(states) < 2:
            return None
        arrivals, stamps = states[:, :2].T
        poses = states[:, 2:5]
        # The stamps are more even than the arrivals, but the commands are timed by arrival. So shift the stamps.
        times = stamps + np.median(arrivals - stamps)
        motion = motion_from(commands[:, 0], commands[:, 1:], times, poses)
        is_steered = len(commands) and self._stream.bag.types[self._stream.topics.base_command or ""] == ACKERMANN
        return with_wheelbase(motion) if motion and is_steered else motion
