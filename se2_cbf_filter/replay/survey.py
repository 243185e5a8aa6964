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

_LEAST_OUTAGE = 0.2  # s


class Timing(NamedTuple):
    rate: float  # Hz, usually
    oldest: float  # s: the age that the last message reaches before the next comes, outages aside
    delay: float  # s: the usual age on arrival
    outages: Array  # (K, 2): when in the bag each began, and the age reached, s


def timing_of(starts: Array, gaps: Array, delays: Array) -> Timing | None:
    """From each message's arrival, the wait for the next, and its age on arrival. None if they are too few to say.

    A wait of over two and a half usual ones is an outage, and so are the late messages that may follow it.
    """
    if len(gaps) < 3:
        return None
    longest = max(2.5 * np.quantile(gaps, 0.9, method="lower"), _LEAST_OUTAGE)
    ages = gaps + np.maximum(delays, 0)
    delay = max(float(np.median(delays)), 0.0)
    usual = ages <= longest + delay
    if not gaps[usual].any():
        return None
    runs = np.flatnonzero(np.diff(usual, prepend=True, append=True)).reshape(-1, 2)
    outages = np.reshape([(starts[first], ages[first:end].max()) for first, end in runs], (-1, 2))
    return Timing(float(1 / gaps[usual].mean()), float(np.quantile(ages[usual], 0.999)), delay, outages)


class Survey:
    def __init__(self, stream: Stream) -> None:
        self._stream = stream
        self._times: dict[str, array.array[float]] = defaultdict(lambda: array.array("d"))  # arrival, stamp
        self._commands = array.array("d")  # arrival, vx, vy, w
        self._states = array.array("d")  # arrival, stamp, x, y, yaw, vx, vy, w

    @classmethod
    def of(cls, stream: Stream, progress: Callable[[], object] = lambda: None) -> Survey:
        """Of the whole bag."""
        survey = cls(stream)
        for message in stream.messages(progress):
            survey.add(*message)
        return survey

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
        return timing_of(arrivals[:-1] - self._stream.start, np.diff(arrivals), (arrivals - stamps)[:-1])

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
        arrivals, stamps, poses = states[:, 0], states[:, 1], states[:, 2:5]
        motion = motion_from(commands[:, 0], commands[:, 1:], stamps + np.median(arrivals - stamps), poses)
        steered = len(commands) and self._stream.bag.types[self._stream.topics.base_command or ""] == ACKERMANN
        return with_wheelbase(motion) if motion and steered else motion
