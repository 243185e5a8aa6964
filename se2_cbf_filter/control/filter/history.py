"""The commands that were sent lately, which a base with latency may still have to obey.

A history is an array with a `SENT` record for each command, newest first. The oldest command has an infinite age, so
every search ends there.
"""

from __future__ import annotations

import math

import numpy as np

from ..._compile import kernel
from ...models.motion import TWIST_FIELDS, Twist, blend, set_twist, twist_of

SENT = np.dtype([("age", float), *TWIST_FIELDS])
"""A command, and the seconds since it was sent."""

_OLDEST_POSE = 1.0  # s. For an older pose, the oldest command that is kept stands for all before it.
_SHORTEST_COMMAND = 1 / 4  # periods. Shorter commands are merged, so that no rate of input overflows the history.
_SPARE_RECORDS = 3  # for the newest two commands, which may be shorter than that, and for the oldest


def empty_history(period: float, latency: float) -> np.ndarray:
    """A buffer that is long enough for a filter with that period and latency, both in s."""
    return np.zeros(math.ceil((latency + _OLDEST_POSE) / (_SHORTEST_COMMAND * period)) + _SPARE_RECORDS, SENT)


def carry_over(source: np.ndarray, history: np.ndarray) -> None:
    """Copy as much of the history `source` as fits into `history`."""
    count = min(len(source), len(history))
    history[:count] = source[:count]
    history["age"][count - 1] = math.inf


@kernel
def restart(history: np.ndarray, command: Twist) -> None:
    """Forget every command, and assume that `command` has always been in force."""
    history[0].age = math.inf
    set_twist(history[0], command)


@kernel
def last_command(history: np.ndarray) -> Twist:
    """The command that was sent last."""
    return twist_of(history[0])


@kernel
def sent_within(history: np.ndarray, seconds: float) -> int:
    """How many commands were sent in the last `seconds`. That is also the index of the one in force at that time."""
    count = 0
    while history[count].age < seconds:
        count += 1
    return count


@kernel
def pass_time(history: np.ndarray, seconds: float) -> None:
    """Make every command `seconds` older."""
    for index in range(sent_within(history, math.inf)):
        history[index].age += seconds


@kernel
def record(history: np.ndarray, command: Twist, period: float) -> None:
    """Add a command that is sent now.

    If the two commands before it were sent in quick succession, their mean over time replaces both.
    """
    count = sent_within(history, math.inf)
    newest = history[0]
    second = history[1]
    if count >= 2 and second.age - newest.age < _SHORTEST_COMMAND * period:
        share = newest.age / second.age if second.age > 0 else 1.0
        set_twist(second, blend(twist_of(second), twist_of(newest), share))
    else:
        for index in range(min(count + 1, len(history) - 1), 0, -1):
            history[index] = history[index - 1]
        history[-1].age = math.inf
    newest.age = 0.0
    set_twist(newest, command)
