"""Where the base goes: through the commands in flight, then one more, then braking to rest.

A path is a table of legs, each of constant twist, closed by a row that holds the end time and pose.
"""

from __future__ import annotations

import math

import numpy as np

from ..._checks import Array
from ..._compile import kernel
from ...errors import InvalidInput
from ...models.motion import REST, Pose, Twist, follow, moved, point_speed, pose_at, ramp, speed_of, store, twist_at
from .history import AGE, COMMAND, sent_within
from .settings import Moment, Settings

# Columns of a leg: when and where it starts, its twist, and the top speed of any point of the body from there on.
START, POSE, TWIST, FASTEST = 0, 1, 4, 7

_MAX_BRAKING_TICKS = 10_000


def empty_path(settings: Settings, history: Array) -> Array:
    """Room for a stop from twice the top speed."""
    limits = settings.limits
    speed = math.hypot(max(limits.forward, limits.reverse), limits.lateral)
    seconds = max(speed / limits.accel, limits.yaw_rate / limits.yaw_accel)
    if seconds / settings.period > _MAX_BRAKING_TICKS:
        raise InvalidInput(
            f"a stop from full speed takes {seconds:g} s, over {_MAX_BRAKING_TICKS} periods:"
            " check max_accel, max_yaw_accel and the speed limits"
        )
    return np.zeros((len(history) + 2 * math.ceil(seconds / settings.period) + 8, 8))


@kernel
def predicted_pose(path: Array, settings: Settings, moment: Moment, history: Array) -> Pose:
    """Where the slowest base is when a command sent now reaches it."""
    legs, _ = _trace_in_flight(path, settings, moment, history, settings.latency, False)
    return pose_at(path[legs], POSE)


@kernel
def trace_stop(
    path: Array, settings: Settings, moment: Moment, history: Array, command: Twist, delay: float, agile: bool
) -> int:
    """Fill `path` for a base that obeys after `delay`, at once if `agile` or else at the acceleration limits.

    Returns the number of legs, or -1 if the base is too fast for its stop to fit.
    """
    legs, velocity = _trace_in_flight(path, settings, moment, history, delay, agile)
    until = delay + moment.hold
    while legs + 1 < len(path):
        velocity = _add_leg(path, legs, settings, velocity, command, until, agile)
        legs += 1
        command = ramp(command, REST, settings.limits, settings.period)
        if command == REST and (agile or velocity == REST):
            return legs
        until += settings.period
    return -1


@kernel
def note_speeds(path: Array, legs: int, radius: float) -> float:
    """Fill the FASTEST column, and return the length of the origin's path."""
    fastest = length = 0.0
    for leg in range(legs - 1, -1, -1):
        twist = twist_at(path[leg], TWIST)
        path[leg, FASTEST] = fastest = max(fastest, point_speed(twist, radius))
        length += speed_of(twist) * (path[leg + 1, START] - path[leg, START])
    return length


@kernel
def _trace_in_flight(
    path: Array, settings: Settings, moment: Moment, history: Array, delay: float, agile: bool
) -> tuple[int, Twist]:
    path[0, START] = -moment.pose_age
    store(path[0], POSE, moment.pose)
    legs, velocity = 0, moment.velocity
    for row in range(sent_within(history, moment.pose_age + delay), -1, -1):
        until = delay - (history[row - 1, AGE] if row else 0.0)
        if until > path[legs, START] + 1e-9:
            velocity = _add_leg(path, legs, settings, velocity, twist_at(history[row], COMMAND), until, agile)
            legs += 1
    return legs, velocity


@kernel
def _add_leg(
    path: Array, leg: int, settings: Settings, velocity: Twist, command: Twist, until: float, agile: bool
) -> Twist:
    seconds = until - path[leg, START]
    final, mean = (command, command) if agile else follow(velocity, command, settings.limits, seconds)
    store(path[leg], TWIST, mean)
    path[leg + 1, START] = until
    store(path[leg + 1], POSE, moved(pose_at(path[leg], POSE), mean, seconds))
    return final
