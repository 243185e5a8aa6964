"""The commands sent lately, which a lagging base may have yet to obey.

A history is a table with a row for each command, newest first. The last row reaches back for ever.
"""

from __future__ import annotations

import math

import numpy as np

from ..._checks import Array
from ..._compile import kernel
from ...models.motion import Twist, blend, store, twist_at

# Columns: seconds since it was sent, and the twist.
AGE, COMMAND = 0, 1

_OLDEST_POSE = 1.0  # s; for an older pose, the oldest command kept stands in for those before it
_FINEST = 1 / 4  # of a period; commands that stood for less are merged, so that no input rate overflows the table


def empty_history(period: float, latency: float) -> Array:
    return np.zeros((math.ceil((latency + _OLDEST_POSE) / (_FINEST * period)) + 3, 4))


def carry_over(source: Array, history: Array) -> None:
    """Copy as much of another history as fits."""
    rows = min(len(source), len(history))
    history[:rows] = source[:rows]
    history[rows - 1, AGE] = math.inf


@kernel
def restart(history: Array, command: Twist) -> None:
    """As though `command` had always stood."""
    history[0, AGE] = math.inf
    store(history[0], COMMAND, command)


@kernel
def last_command(history: Array) -> Twist:
    return twist_at(history[0], COMMAND)


@kernel
def sent_within(history: Array, seconds: float) -> int:
    """How many rows were sent in the last `seconds`, which is also the row that stood at that time."""
    count = 0
    while history[count, AGE] < seconds:
        count += 1
    return count


@kernel
def pass_time(history: Array, seconds: float) -> None:
    for row in range(sent_within(history, math.inf)):
        history[row, AGE] += seconds


@kernel
def record(history: Array, command: Twist, period: float) -> None:
    """Note that `command` is sent now."""
    count = sent_within(history, math.inf)
    if count >= 2 and history[1, AGE] - history[0, AGE] < _FINEST * period:
        share = history[0, AGE] / history[1, AGE] if history[1, AGE] > 0 else 1.0
        store(history[1], COMMAND, blend(twist_at(history[1], COMMAND), last_command(history), share))
    else:
        for row in range(min(count + 1, len(history) - 1), 0, -1):
            history[row, AGE] = history[row - 1, AGE]
            store(history[row], COMMAND, twist_at(history[row - 1], COMMAND))
        history[-1, AGE] = math.inf
    history[0, AGE] = 0.0
    store(history[0], COMMAND, command)
