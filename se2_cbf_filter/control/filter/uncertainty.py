"""How far each obstacle may stray from its predicted place.

**A track that comes with an uncertainty** strays by that much a second from the start. On top of that it may
accelerate, as a walker does, until its velocity has changed by `velocity_uncertainty`. Over a short stop that is
little. With neither a velocity nor an uncertainty, it stays where it is.

**A track without one** strays at `velocity_uncertainty` from the moment it was seen. One that barely moves may be a
person standing or a post seen through noise; it may set off as fast, but takes a moment to. One that has had no
velocity at all for a few seconds, or a long one with only noise, stays where it is predicted. One whose velocity has
just changed is given up to three times the room. Obstacles need no ids for that: each is taken for the one that the
last tick expected in its place.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..._compile import kernel
from ...geometry.ellipses import VX, VY, A, B, X, Y, norm, surface_speed
from .settings import Inputs

STRAYING = np.dtype([(name, float) for name in ("onset", "first_rate", "top_rate")])
"""From `onset` s after it was seen, an obstacle strays at `first_rate`, which grows evenly to `top_rate`, m/s."""

WATCHED = np.dtype([(name, float) for name in ("x", "y", "vx", "vy", "mean_vx", "mean_vy", "variation")])
"""`variation` is the most, m/s, that the velocity has lately departed from its mean. A negative one ends a list."""

_ACCELERATION_TIME = 1.6  # s in which a walker's velocity changes by `velocity_uncertainty`

_MAX_WATCHED = 128  # obstacles,
_WATCH_RANGE = 6.0  # within this many m of the robot
_SAME_PLACE = 0.25  # m
_MEAN_OVER, _VARIATION_FADE = 0.5, 1.0  # s
_DOUBLING = 0.2  # m/s of variation that adds `velocity_uncertainty` once more,
_MAX_FACTOR = 3.0  # up to this many times in all
_NO_VARIATION = 0.005  # m/s
_NEW_VARIATION = 0.12  # m/s, that of a moving obstacle that has no past

_NOISE, _WALKING = 0.06, 0.25  # m/s
_WALL = 1.0  # m, the longer semi-axis
_SETTING_OFF = 0.15  # s


def empty_watch() -> np.ndarray:
    """Two watch lists: the last tick's, and room for the next."""
    watch = np.zeros((2, _MAX_WATCHED + 1), WATCHED)
    watch["variation"] = -1.0
    return watch


@kernel
def motion_weight(speed: float) -> float:
    """From 0 for a speed that is noise, to 1 for that of something on the move."""
    return min(max((speed - _NOISE) / (_WALKING - _NOISE), 0.0), 1.0)


@kernel
def strayed(straying: Any, time: float) -> float:
    """How far an obstacle may be from its predicted place, `time` seconds after it was seen."""
    seconds = max(time - straying.onset, 0.0)
    growing = min(seconds, _ACCELERATION_TIME)
    return straying.top_rate * seconds - (straying.top_rate - straying.first_rate) * (
        growing - growing * growing / (2 * _ACCELERATION_TIME)
    )


@kernel
def pass_watch(watch: np.ndarray, seconds: float) -> None:
    """Let time pass for the obstacles of the last tick."""
    weight, fade = 1 - math.exp(-seconds / _MEAN_OVER), math.exp(-seconds / _VARIATION_FADE)
    for index in range(_length(watch[0])):
        one = watch[0, index]
        one.x, one.y = one.x + seconds * one.vx, one.y + seconds * one.vy
        one.mean_vx += weight * (one.vx - one.mean_vx)
        one.mean_vy += weight * (one.vy - one.mean_vy)
        one.variation *= fade if one.variation * fade > _NO_VARIATION else 0.0


@kernel
def estimate_straying(watch: np.ndarray, inputs: Inputs, uncertainty: float, straying: np.ndarray) -> None:
    """Fill `straying`, and watch the near obstacles that have no uncertainty of their own until the next tick."""
    before, after, age = watch[0, : _length(watch[0])], watch[1], inputs.obstacle_age
    count = hint = 0
    for index in range(len(inputs.obstacles)):
        obstacle, own, found = inputs.obstacles[index], inputs.uncertainty[index], straying[index]
        speed, size = surface_speed(obstacle), max(obstacle[A], obstacle[B])
        if own >= 0:
            found.onset, found.first_rate, found.top_rate = 0.0, own, own + uncertainty * (own + speed > 0)
            continue
        x, y = obstacle[X] + age * obstacle[VX], obstacle[Y] + age * obstacle[VY]
        variation = min(speed, _NEW_VARIATION)
        if count < _MAX_WATCHED and (x - inputs.pose.x) ** 2 + (y - inputs.pose.y) ** 2 < (_WATCH_RANGE + size) ** 2:
            one = after[count]
            one.x, one.y, one.vx, one.vy, one.variation = x, y, obstacle[VX], obstacle[VY], variation
            hint = _inherit(before, hint, one)
            variation = one.variation
            count += speed > 0 or variation > 0
        speed = max(speed, variation / 2)
        stays = speed == 0 or (speed < _NOISE and size > _WALL)
        found.first_rate = found.top_rate = 0.0 if stays else uncertainty * min(1 + variation / _DOUBLING, _MAX_FACTOR)
        found.onset = _SETTING_OFF * (1 - motion_weight(speed))
    after[count].variation = -1.0
    for index in range(count + 1):
        watch[0, index] = after[index]


@kernel
def _inherit(before: np.ndarray, hint: int, one: Any) -> int:
    """Give `one` the past of whatever was expected in its place. Returns where to start looking for the next.

    Senders mostly keep their order, so the search mostly ends where it starts.
    """
    for index in range(hint - len(before), hint):
        past = before[index]
        if (past.x - one.x) ** 2 + (past.y - one.y) ** 2 < _SAME_PLACE**2:
            one.mean_vx, one.mean_vy = past.mean_vx, past.mean_vy
            departure = norm(one.vx - one.mean_vx, one.vy - one.mean_vy)
            one.variation = max(past.variation, departure if departure > _NO_VARIATION else 0.0)
            past.x = math.inf  # it is passed on only once, or it would spread along the pieces of a wall
            return index + 1 + len(before) * (index < 0)
    one.mean_vx, one.mean_vy = one.vx, one.vy
    return hint


@kernel
def _length(watch_list: np.ndarray) -> int:
    count = 0
    while watch_list[count].variation >= 0:
        count += 1
    return count
