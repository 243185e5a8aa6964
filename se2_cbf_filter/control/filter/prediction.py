"""Where the base goes: through the commands in flight, then one more, then braking to rest.

A path is an array of legs, each of constant twist, closed by one that holds only the end time and pose.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..._compile import kernel
from ...errors import InvalidInput
from ...models.limits import Limits, after_dead_band, follow, ramp, ramp_times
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

LEG = np.dtype([("start", float), *POSE_FIELDS, *TWIST_FIELDS, ("fastest", float), ("settling", bool)], align=True)
"""When and where a leg starts, its twist, the top speed of any point of the body from there on, and whether it is
part of a velocity loop's last approach to rest."""

CREEP = 0.01
"""m/s. A point that is slower counts as at rest, which a velocity loop never quite reaches."""

_SETTLING = 0.05  # m/s, under which a velocity loop that has been told to stop is `settling`
_MAX_BRAKING_TICKS = 10_000
_SETTLING_LEGS = 24  # of half a time constant each


class Response(NamedTuple):
    """One way in which the base may obey."""

    delay: float  # s of dead time
    lag: float  # s, the time constant of its velocity loop
    limits: Limits


def empty_path(settings: Settings, history: np.ndarray) -> np.ndarray:
    """A buffer with enough legs for a stop from twice the top speed."""
    limits = settings.limits
    speed = math.hypot(max(limits.forward, limits.reverse), limits.lateral)
    seconds = max(ramp_times(Twist(speed, 0.0, limits.yaw_rate), REST, limits))
    if seconds / settings.period > _MAX_BRAKING_TICKS:
        raise InvalidInput(
            f"a stop from full speed takes {seconds:g} s, over {_MAX_BRAKING_TICKS} periods:"
            " check max_accel, max_decel, max_yaw_accel and the speed limits"
        )
    return np.zeros(len(history) + 2 * math.ceil(seconds / settings.period) + _SETTLING_LEGS, LEG)


@kernel
def slowest_response(settings: Settings) -> Response:
    return Response(settings.latency, 0.0, settings.limits)


@kernel
def predicted_pose(path: np.ndarray, settings: Settings, situation: Situation, history: np.ndarray) -> Pose:
    """Where the slowest base is when a command sent now reaches it."""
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
    """Fill `path` for a base that is sent `command`, and then a ramp to rest within `limits`.

    Returns the number of legs, or -1 if the base is too fast for its stop to fit.
    """
    legs, velocity = _trace_in_flight(path, situation, history, response)
    until = response.delay + situation.hold
    while legs + 1 < len(path):
        velocity = _add_leg(path, legs, velocity, command, until, response)
        path[legs].settling = (
            response.lag > 0 and command == REST and point_speed(twist_of(path[legs]), radius) < _SETTLING
        )
        legs += 1
        command = after_dead_band(ramp(command, REST, limits, situation.hold), limits)
        if command == REST and point_speed(velocity, radius) <= (CREEP if response.lag > 0 else 0.0):
            return legs
        until += max(situation.hold, response.lag / 2 if command == REST else 0.0)
    return -1


@kernel
def trace_arc(path: np.ndarray, start: float, pose: Pose, twist: Twist, seconds: float) -> None:
    """Fill `path` with one leg."""
    path[0].start, path[1].start = start, start + seconds
    set_pose(path[0], pose)
    set_twist(path[0], twist)
    set_pose(path[1], moved(pose, twist, seconds))


@kernel
def note_speeds(path: np.ndarray, legs: int, radius: float) -> float:
    """Fill in `fastest`, and return the length of the origin's path."""
    fastest = length = 0.0
    for index in range(legs - 1, -1, -1):
        leg = path[index]
        leg.fastest = fastest = max(fastest, point_speed(twist_of(leg), radius))
        length += speed_of(twist_of(leg)) * (path[index + 1].start - leg.start)
    return length


@kernel
def _trace_in_flight(
    path: np.ndarray, situation: Situation, history: np.ndarray, response: Response
) -> tuple[int, Twist]:
    path[0].start = -situation.pose_age
    set_pose(path[0], situation.pose)
    legs, velocity = 0, situation.velocity
    for index in range(sent_within(history, situation.pose_age + response.delay), -1, -1):
        until = response.delay - (history[index - 1].age if index else 0.0)
        if until > path[legs].start + 1e-9:
            velocity = _add_leg(path, legs, velocity, twist_of(history[index]), until, response)
            legs += 1
    return legs, velocity


@kernel
def _add_leg(path: np.ndarray, index: int, velocity: Twist, command: Twist, until: float, response: Response) -> Twist:
    leg, end = path[index], path[index + 1]
    final, mean = follow(velocity, command, response.limits, response.lag, until - leg.start)
    set_twist(leg, mean)
    end.start, leg.settling = until, False
    set_pose(end, moved(pose_of(leg), mean, until - leg.start))
    return final
