"""Predicts the path of the base: through the commands in flight, then one more command, and then braking to rest.

A command is *in flight* if it has been sent, but the base has not yet obeyed it to its end.

A path is an array of `LEG` records, each with a constant twist. One more record follows the last leg, and holds only
the time and the pose at the end. Times are in seconds from now, and poses are in the obstacles' frame.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..._compile import kernel
from ...errors import InvalidInput
from ...models.limits import Limits, after_dead_band, follow, ramp, ramp_duration
from ...models.motion import (
    POSE_FIELDS,
    REST,
    TWIST_FIELDS,
    Pose,
    Twist,
    moved,
    point_speed,
    pose_of,
    set_pose,
    set_twist,
    speed_of,
    twist_of,
)
from .history import sent_within
from .settings import Settings, Situation

LEG = np.dtype(
    [
        ("start", float),  # s from now
        *POSE_FIELDS,  # at the start
        *TWIST_FIELDS,  # the mean velocity
        ("top_speed", float),  # m/s, the highest speed of any point of the body on this leg or a later one
        ("is_settling", bool),  # the leg is part of a velocity loop's slow, last approach to rest
    ],
    align=True,
)

CREEP = 0.01
"""m/s. A slower point counts as at rest, because a velocity loop never quite reaches zero."""

_SETTLING_SPEED = 0.05  # m/s, below which a velocity loop that has been told to stop is settling
_SETTLING_LEGS = 24  # that a path has room for. Each lasts half a time constant.
_MAX_BRAKING_TICKS = 10_000
_SHORTEST_LEG = 1e-9  # s


class Response(NamedTuple):
    """One way in which the base may respond to its commands."""

    delay: float  # s, its dead time
    lag: float  # s, the time constant of its velocity loop
    limits: Limits


def empty_path(settings: Settings, history: np.ndarray) -> np.ndarray:
    """A buffer with enough legs for every command of `history`, and for a stop from twice the top speed."""
    limits = settings.limits
    speed = math.hypot(max(limits.forward, limits.reverse), limits.lateral)
    seconds = ramp_duration(Twist(speed, 0.0, limits.yaw_rate), REST, limits)
    if seconds / settings.period > _MAX_BRAKING_TICKS:
        raise InvalidInput(
            f"a stop from full speed takes {seconds:g} s, over {_MAX_BRAKING_TICKS} periods:"
            " check max_accel, max_decel, max_yaw_accel and the speed limits"
        )
    return np.zeros(len(history) + 2 * math.ceil(seconds / settings.period) + _SETTLING_LEGS, LEG)


@kernel
def slowest_response(settings: Settings) -> Response:
    """The response of a base whose whole latency is dead time, and which has the weakest accelerations."""
    return Response(settings.latency, 0.0, settings.limits)


@kernel
def predicted_pose(path: np.ndarray, settings: Settings, situation: Situation, history: np.ndarray) -> Pose:
    """Where the slowest base will be when a command that is sent now reaches it. `path` is only a buffer."""
    legs, _ = _trace_in_flight(path, situation, history, slowest_response(settings))
    return pose_of(path[legs])


@kernel
def trace_stop(
    path: np.ndarray,
    limits: Limits,
    radius: float,
    situation: Situation,
    history: np.ndarray,
    command: Twist,
    response: Response,
) -> int:
    """Fill `path` for a base that is sent `command` now, and after that a ramp to rest.

    Args:
        limits: those with which the filter ramps its commands.
        radius: m, that of the footprint.
        history: the commands that were sent before.
        response: how the base obeys.

    Returns:
        The number of legs, or -1 if the base is too fast for its stop to fit into `path`.
    """
    has_lag = response.lag > 0
    legs, velocity = _trace_in_flight(path, situation, history, response)
    until = response.delay + situation.hold
    while legs + 1 < len(path):
        velocity = _add_leg(path, legs, velocity, command, until, response)
        leg = path[legs]
        leg.is_settling = has_lag and command == REST and point_speed(twist_of(leg), radius) < _SETTLING_SPEED
        legs += 1
        command = after_dead_band(ramp(command, REST, limits, situation.hold), limits)
        if command == REST and point_speed(velocity, radius) <= (CREEP if has_lag else 0.0):
            return legs
        until += max(situation.hold, response.lag / 2 if command == REST else 0.0)
    return -1


@kernel
def trace_arc(path: np.ndarray, start: float, pose: Pose, twist: Twist, seconds: float) -> None:
    """Fill `path` with one leg, which begins at `pose` at the time `start`, and holds `twist` for `seconds`."""
    path[0].start = start
    set_pose(path[0], pose)
    set_twist(path[0], twist)
    path[1].start = start + seconds
    set_pose(path[1], moved(pose, twist, seconds))


@kernel
def fill_top_speeds(path: np.ndarray, legs: int, radius: float) -> None:
    """Fill in the `top_speed` of every leg, for a footprint of `radius` m."""
    top_speed = 0.0
    for index in range(legs - 1, -1, -1):
        top_speed = max(top_speed, point_speed(twist_of(path[index]), radius))
        path[index].top_speed = top_speed


@kernel
def path_length(path: np.ndarray, legs: int) -> float:
    """The distance that the body's origin travels, m."""
    length = 0.0
    for index in range(legs):
        length += speed_of(twist_of(path[index])) * (path[index + 1].start - path[index].start)
    return length


@kernel
def _trace_in_flight(
    path: np.ndarray, situation: Situation, history: np.ndarray, response: Response
) -> tuple[int, Twist]:
    """Fill `path` from the measured pose until a command that is sent now reaches the base.

    Returns the number of legs, and the velocity at their end.
    """
    path[0].start = -situation.pose_age
    set_pose(path[0], situation.pose)
    legs = 0
    velocity = situation.velocity
    for index in range(sent_within(history, situation.pose_age + response.delay), -1, -1):
        # The base obeys a command until the next newer one reaches it.
        until = response.delay - (history[index - 1].age if index else 0.0)
        if until > path[legs].start + _SHORTEST_LEG:
            velocity = _add_leg(path, legs, velocity, twist_of(history[index]), until, response)
            legs += 1
    return legs, velocity


@kernel
def _add_leg(path: np.ndarray, index: int, velocity: Twist, command: Twist, until: float, response: Response) -> Twist:
    """Complete leg `index`, on which a base at `velocity` obeys `command` until a time. Returns its final velocity."""
    leg = path[index]
    seconds = until - leg.start
    final, mean = follow(velocity, command, response.limits, response.lag, seconds)
    set_twist(leg, mean)
    leg.is_settling = False

    end = path[index + 1]
    end.start = until
    set_pose(end, moved(pose_of(leg), mean, seconds))
    return final
