"""The commands sent lately, which a lagging base may have yet to obey.

A history has a record for each command, newest first. The last has an infinite age, so every search ends there.
"""

from __future__ import annotations

import math

import numpy as np

from ..._compile import kernel
from ...models.motion import TWIST_FIELDS, Twist, blend, set_twist, twist_of

SENT = np.dtype([("age", float), *TWIST_FIELDS])

_OLDEST_POSE = 1.0  # s; for an older pose, the oldest command kept represents those before it
_FINEST = 1 / 4  # of a period; commands that lasted less are merged, so that no input rate overflows the table


def empty_history(period: float, latency: float) -> np.ndarray:
    return np.zeros(math.ceil((latency + _OLDEST_POSE) / (_FINEST * period)) + 3, SENT)


def carry_over(source: np.ndarray, history: np.ndarray) -> None:
    """Copy as much of another history as fits."""
    count = min(len(source), len(history))
    history[:count] = source[:count]
    history["age"][count - 1] = math.inf


@kernel
def restart(history: np.ndarray, command: Twist) -> None:
    """As though `command` had always been in force."""
    history[0].age = math.inf
    set_twist(history[0], command)


@kernel
def last_command(history: np.ndarray) -> Twist:
    return twist_of(history[0])


@kernel
def sent_within(history: np.ndarray, seconds: float) -> int:
    """How many commands were sent in the last `seconds`, which is also the index of the one in force then."""
    count = 0
    while history[count].age < seconds:
        count += 1
    return count


@kernel
def pass_time(history: np.ndarray, seconds: float) -> None:
    for index in range(sent_within(history, math.inf)):
        history[index].age += seconds


@kernel
def record(history: np.ndarray, command: Twist, period: float) -> None:
    """Note that `command` is sent now. If the two before it came very close together, they become one."""
    count, last, before = sent_within(history, math.inf), history[0], history[1]
    if count >= 2 and before.age - last.age < _FINEST * period:
        set_twist(before, blend(twist_of(before), twist_of(last), last.age / before.age if before.age > 0 else 1.0))
    else:
        for index in range(min(count + 1, len(history) - 1), 0, -1):
            history[index] = history[index - 1]
        history[-1].age = math.inf
    last.age = 0.0
    set_twist(last, command)
