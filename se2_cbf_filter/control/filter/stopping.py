"""The stopping check, on which the filter's safety rests: the robot is at rest or moving away before anything touches.

The check predicts the path of a robot that holds a command for one tick, and then brakes. The command passes if no
advancing part of the outline

- approaches a still obstacle within half the margin,
- comes within half the margin of any place where a moving obstacle may be, whether that goes on or stops, or
- leaves free space faster than `blind_speed`, with a tolerance of 15 %. That rule uses no obstacles; see `unseen.py`.

docs/promise.md says why that is enough.
"""

from __future__ import annotations

import numpy as np

from ..._compile import kernel
from ...geometry.free_space import FreeSpace
from ...geometry.outline import Outline
from ...models.limits import ramp_duration, with_scaled_accelerations
from ...models.motion import Twist, speed_of, twist_of
from .collision import CLEAR, first_collision, first_penetrated
from .history import last_command, sent_within
from .prediction import Response, trace_stop
from .settings import Settings, Situation
from .unseen import breaks_blind_speed

# What `check_stop` can return, besides CLEAR and an obstacle's row.
TOO_LONG = -2  # the stop is too long to be checked
UNSEEN = -3  # the robot would leave free space too fast, or move in a direction that a failed sensor forbids

_MAX_DELAYS = 6  # different dead times that are tried
_ROUNDING = 1e-9  # s

# The bases that are tried, as factors on the linear and on the turning accelerations.
_INSTANT = 1e6
_BASES = (
    (1.0, 1.0),  # as weak as stated
    (_INSTANT, _INSTANT),  # quick on both axes
    (_INSTANT, 1.0),  # quick only to change its speed
    (1.0, _INSTANT),  # quick only to change its turn
)
_BASES_FOR_A_RAMP = 2  # Every base keeps to the arc of a ramped command, so the first two are enough.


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
    """Check whether the robot can still stop safely if it is sent `command` now.

    The latency may be dead time or the lag of a velocity loop, so several splits between the two are tried. Each is
    tried with a base at the stated limits, and with one that changes its velocity at once. If the command is a step
    that exceeds those limits, the base may leave the arc. Then bases that are quick on only one axis are tried too.

    Args:
        path: a buffer for the predicted paths.
        history: the commands that were sent before.
        command: in the base frame.

    Returns:
        CLEAR if the command passes. Otherwise the row of the obstacle that forbids it, or UNSEEN, or TOO_LONG.
    """
    found = first_penetrated(outline, situation, command)
    if found != CLEAR:
        return found

    limits = settings.limits
    is_step = ramp_duration(last_command(history), command, limits) > situation.hold + _ROUNDING
    delays = _delays_to_try(settings, outline, history, command)
    for k in range(delays):
        delay = settings.latency * (1 - k / max(delays - 1, 1))
        for base in range(len(_BASES) if is_step else _BASES_FOR_A_RAMP):
            linear, turning = _BASES[base]
            lag = settings.latency - delay if base == 0 else 0.0
            response = Response(delay, lag, with_scaled_accelerations(limits, linear, turning))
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
    """How many dead times, spread from the latency down to 0, give paths that lie about a margin apart.

    Commands in flight that differ from `command` only in speed change the path's length, but not its shape.
    Only those with another turn or sideways speed move the paths apart.
    """
    if settings.latency == 0:
        return 1
    lever = outline.radius + speed_of(command) ** 2 / (2 * settings.limits.decel)  # m, to the far end of the stop
    spread = 0.0  # m between the paths with the longest and the shortest dead time
    newer_age = 0.0
    for index in range(sent_within(history, settings.latency) + 1):
        sent = twist_of(history[index])
        age = min(history[index].age, settings.latency)
        spread += (age - newer_age) * (abs(sent.w - command.w) * lever + abs(sent.vy - command.vy))
        newer_age = age
    return 2 + int(min(spread / settings.margin, _MAX_DELAYS - 2))
