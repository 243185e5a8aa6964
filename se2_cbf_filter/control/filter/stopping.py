"""The stopping check, which carries the promise: at rest, or not closing, before anything touches.

A command passes if holding it and then braking never brings an advancing part of the outline

- within half the margin of a still obstacle while closing on it,
- within half the margin of anywhere that a moving obstacle may be, whether it goes on or stops on its way, or
- out of free space faster than `blind_speed`, with a tolerance of 15 %. That rule uses no obstacles; see `unseen.py`.

docs/promise.md says why that is enough.
"""

from __future__ import annotations

import numpy as np

from ..._compile import kernel
from ...geometry.free_space import FreeSpace
from ...geometry.outline import Outline
from ...models.limits import ramp_times, stronger
from ...models.motion import Twist, speed_of, twist_of
from .collision import CLEAR, first_collision, first_penetrated
from .history import last_command, sent_within
from .prediction import Response, trace_stop
from .settings import Settings, Situation
from .unseen import breaks_blind_speed

# What `check_stop` finds, besides CLEAR and an obstacle's row.
TOO_LONG, UNSEEN = -2, -3

_MAX_DELAYS = 6

# The bases that are tried, as factors on the stated linear and turning accelerations.
_INSTANT = 1e6
_BASES = (1.0, 1.0), (_INSTANT, _INSTANT), (_INSTANT, 1.0), (1.0, _INSTANT)


@kernel
def check_stop(
    path: np.ndarray,
    settings: Settings,
    outline: Outline,
    situation: Situation,
    free_space: FreeSpace,
    history: np.ndarray,
    command: Twist,
) -> int:
    """What forbids `command`: an obstacle's row, UNSEEN, or a stop that is TOO_LONG to check; else CLEAR.

    The latency may be dead time or the lag of a velocity loop, so several splits are tried. Each is tried with a base
    at the stated limits and one that changes speed at once. If the command is not ramped, the base may leave the arc,
    so bases that are quick on one axis only are tried too.
    """
    found = first_penetrated(outline, situation, command)
    if found != CLEAR:
        return found
    limits, delays = settings.limits, _delays_to_try(settings, outline, history, command)
    is_step = max(ramp_times(last_command(history), command, limits)) > situation.hold + 1e-9
    for k in range(delays):
        delay = settings.latency * (1 - k / max(delays - 1, 1))
        for base in range(len(_BASES) if is_step else 2):
            linear, turning = _BASES[base]
            lag = settings.latency - delay if base == 0 else 0.0
            response = Response(delay, lag, stronger(limits, linear, turning))
            legs = trace_stop(path, limits, outline.radius, situation, history, command, response)
            if legs < 0:
                return TOO_LONG
            found = first_collision(path, legs, outline, situation, settings.margin / 2)
            if found != CLEAR:
                return found
            if breaks_blind_speed(path, legs, settings, outline, free_space, command, delay):
                return UNSEEN
    return CLEAR


@kernel
def _delays_to_try(settings: Settings, outline: Outline, history: np.ndarray, command: Twist) -> int:
    """How many dead times, from the latency down to 0, give paths that lie about a margin apart.

    Commands in flight that differ from `command` only in speed change the path's length, but not its shape.
    Only those with another turn or sideways speed move the paths apart.
    """
    if settings.latency == 0:
        return 1
    lever = outline.radius + speed_of(command) ** 2 / (2 * settings.limits.decel)
    spread = newer = 0.0
    for index in range(sent_within(history, settings.latency) + 1):
        sent, age = twist_of(history[index]), min(history[index].age, settings.latency)
        spread += (age - newer) * (abs(sent.w - command.w) * lever + abs(sent.vy - command.vy))
        newer = age
    return 2 + int(min(spread / settings.margin, _MAX_DELAYS - 2))
