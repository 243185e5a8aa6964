"""What the tracker cannot know: how far each obstacle may stray from its predicted place.

An obstacle on the move strays at up to `velocity_uncertainty` from the moment it was seen. One that barely
moves may be a person standing or a post seen through noise; it may set off as fast, but takes a moment to.
One that has had no velocity at all for a few seconds, or a long one with only noise,
stays where it is predicted.

Whoever has just swerved or stopped short is likely to do so again, and is given up to three times the room.
Obstacles need no names for that: each is taken for the one that the last tick expected in its place.
"""

from __future__ import annotations

import math

import numpy as np

from ..._checks import Array
from ..._compile import kernel
from ...geometry.ellipses import VX, VY, A, B, X, Y, norm, surface_speed
from ...models.motion import Pose

# Columns of a straying, a row for each obstacle: m/s, and the s after it was seen from which that holds.
RATE, ONSET = range(2)

# Columns of a watch list, which ends at the first row with a negative unrest.
_X, _Y, _VX, _VY = range(4)
_USUAL_VX, _USUAL_VY = 4, 5  # the velocity, averaged over `_HABIT`
_UNREST = 6  # m/s, the most that it has departed from that lately

_WATCHED = 128  # obstacles at most,
_WATCH_RANGE = 6.0  # within this many m of the robot
_SAME_PLACE = 0.25  # m
_HABIT, _CALMING = 0.5, 1.0  # s
_DOUBLING = 0.2  # m/s of unrest that adds `velocity_uncertainty` once more,
_WILDEST = 3.0  # up to this many times in all
_AT_PEACE = 0.005  # m/s of unrest that counts as none
_STRANGER = 0.12  # m/s, the unrest of a moving obstacle that has no past

_NOISE, _WALKING = 0.06, 0.25  # m/s
_WALL = 1.0  # m, the longer semi-axis
_SETTING_OFF = 0.15  # s


def empty_straying(obstacles: int) -> Array:
    return np.zeros((obstacles, ONSET + 1))


def empty_watch() -> Array:
    """Two watch lists: the last tick's, and room for the next."""
    return np.full((2, _WATCHED + 1, _UNREST + 1), -1.0)


@kernel
def liveliness(speed: float) -> float:
    """From 0 for a speed that is noise, to 1 for that of something on the move."""
    return min(max((speed - _NOISE) / (_WALKING - _NOISE), 0.0), 1.0)


@kernel
def strayed(straying: Array, time: float) -> float:
    """How far an obstacle may be from its predicted place, `time` seconds after it was seen."""
    return straying[RATE] * max(time - straying[ONSET], 0.0)


@kernel
def pass_watch(watch: Array, seconds: float) -> None:
    """Let time pass for the obstacles of the last tick."""
    habit, calm = math.exp(-seconds / _HABIT), math.exp(-seconds / _CALMING)
    for row in watch[0, : _length(watch[0])]:
        for axis in range(2):
            row[_X + axis] += seconds * row[_VX + axis]
            row[_USUAL_VX + axis] += (1 - habit) * (row[_VX + axis] - row[_USUAL_VX + axis])
        row[_UNREST] *= calm if row[_UNREST] * calm > _AT_PEACE else 0.0


@kernel
def assess(watch: Array, obstacles: Array, age: float, pose: Pose, uncertainty: float, straying: Array) -> None:
    """Fill `straying` for obstacles seen `age` seconds ago, and watch the near ones until the next tick."""
    before, after = watch[0, : _length(watch[0])], watch[1]
    count = hint = 0
    for index in range(len(obstacles)):
        obstacle = obstacles[index]
        speed, size = surface_speed(obstacle), max(obstacle[A], obstacle[B])
        x, y, unrest = obstacle[X] + age * obstacle[VX], obstacle[Y] + age * obstacle[VY], min(speed, _STRANGER)
        if count < _WATCHED and (x - pose.x) ** 2 + (y - pose.y) ** 2 < (_WATCH_RANGE + size) ** 2:
            row = after[count]
            row[_X], row[_Y], row[_VX], row[_VY], row[_UNREST] = x, y, obstacle[VX], obstacle[VY], unrest
            hint = _inherit(before, hint, row)
            unrest = row[_UNREST]
            count += speed > 0 or unrest > 0
        speed = max(speed, unrest / 2)
        stays = speed == 0 or (speed < _NOISE and size > _WALL)
        straying[index, RATE] = 0.0 if stays else uncertainty * min(1 + unrest / _DOUBLING, _WILDEST)
        straying[index, ONSET] = _SETTING_OFF * (1 - liveliness(speed))
    after[count, _UNREST] = -1.0
    for index in range(count + 1):
        for column in range(_UNREST + 1):
            watch[0, index, column] = after[index, column]


@kernel
def _inherit(before: Array, hint: int, row: Array) -> int:
    """Give `row` the past of whatever was expected in its place. Returns where to start looking for the next.

    Senders mostly keep their order, so the search mostly ends where it starts.
    """
    for index in range(hint - len(before), hint):
        past = before[index]
        if (past[_X] - row[_X]) ** 2 + (past[_Y] - row[_Y]) ** 2 < _SAME_PLACE**2:
            row[_USUAL_VX], row[_USUAL_VY] = past[_USUAL_VX], past[_USUAL_VY]
            departure = norm(row[_VX] - row[_USUAL_VX], row[_VY] - row[_USUAL_VY])
            row[_UNREST] = max(past[_UNREST], departure if departure > _AT_PEACE else 0.0)
            past[_X] = math.inf  # one heir only, or unrest would spread along the pieces of a wall
            return index + 1 + len(before) * (index < 0)
    row[_USUAL_VX], row[_USUAL_VY] = row[_VX], row[_VY]
    return hint


@kernel
def _length(watch_list: Array) -> int:
    count = 0
    while watch_list[count, _UNREST] >= 0:
        count += 1
    return count
