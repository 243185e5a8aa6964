"""Limits the speed near the places from which someone could step into the robot's way.

Such a place lies on the border of the free space. It is either unseen space that could hide someone, such as the mouth
of a side passage, or a thing of a person's size, which could be someone. A plain wall is too long for that, and the leg
of a chair is too thin. So this needs no tracker, and it serves every sensor.

Take a place that lies `g` m beside the robot's way. A person who comes from there at the speed `u` reaches the way
after g / u seconds. Let `s` be how far the place lies ahead of the robot's front, less 0.25 m for the person's body.
The robot reacts after `r` seconds, and then brakes at `a`. It is safe if it can stop within `s`, or if it can stop
before the person reaches its way. So its speed is limited to

    v = max(blind_speed,  sqrt((a r)^2 + 2 a s) - a r,  a (g / u - r)).

The limit is the least `v` of all the places along the commanded arc.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from .._compile import kernel
from ..geometry.ellipses import Frame, frame_at, out_of
from ..geometry.free_space import CELL, OCCUPIED, FreeSpace, flags_at, is_free, to_map
from ..geometry.outline import Outline, edge
from ..models.motion import Pose, Twist, moved, speed_of

NOTICE = 0.35
"""s that the sensors and the tracker need to show that someone has set off."""

_LEG = 0.12  # m. A thing that is thinner along either axis is too thin to be a person's leg, or to hide one.
_PERSON = 0.8  # m. A longer thing is no person.
_HALF_PERSON = 0.25  # m by which a person reaches back along the way from their place, with the margin
_NARROWEST_PASSAGE = 0.3  # m. Nobody steps through a narrower gap in a wall.
_STEP = 0.7 * CELL  # m between the places that are tested, so that they meet every cell


class StepOut(NamedTuple):
    """The symbols of the formulas above."""

    walking_speed: float  # u, m/s
    reaction: float  # r, s
    braking: float  # a, m/s^2
    blind_speed: float  # m/s

    def reach(self, speed: float) -> float:
        """How far from the outline of a robot at `speed` a place can limit it, m."""
        stop = self.reaction + speed / self.braking
        return math.hypot(speed * stop + _HALF_PERSON, self.walking_speed * stop)


@kernel
def step_out_limit(
    space: FreeSpace, outline: Outline, pose: Pose, command: Twist, settings: StepOut
) -> tuple[float, float, float]:
    """The speed that is allowed along the arc of a command, m/s, and the x and y of the place that limits it.

    The pose and the place are in the odometry's frame. If no place limits the command, its own speed is returned.
    """
    speed = speed_of(command)
    limit = speed
    place = (math.nan, math.nan)
    if speed <= settings.blind_speed:
        return limit, place[0], place[1]
    heading = math.atan2(command.vy, command.vx)
    front, right, left = _extents(outline, heading)
    ahead = 0.0
    while _speed_to_stop_within(ahead - _HALF_PERSON, settings) < limit:
        there = moved(pose, command, ahead / speed)
        way = frame_at(there.x, there.y, there.yaw + heading)
        for side, half_width in ((-1.0, right), (1.0, left)):
            gap = _gap_to_hiding_place(space, way, front, side, half_width, limit, settings)
            allowed = max(_speed_to_stop_within(ahead - _HALF_PERSON, settings), _speed_to_stop_in_time(gap, settings))
            if allowed < limit:
                limit = allowed
                place = _along(way, front, side * (half_width + gap))
        ahead += _STEP
    return max(limit, settings.blind_speed), place[0], place[1]


@kernel
def _speed_to_stop_within(distance: float, settings: StepOut) -> float:
    lost = settings.braking * settings.reaction  # m/s
    return math.sqrt(lost * lost + 2 * settings.braking * max(distance, 0.0)) - lost


@kernel
def _speed_to_stop_in_time(gap: float, settings: StepOut) -> float:
    """From which the robot stops before a person has crossed `gap` m."""
    return settings.braking * (gap / settings.walking_speed - settings.reaction)


@kernel
def _gap_to_hiding_place(
    space: FreeSpace, way: Frame, front: float, side: float, half_width: float, limit: float, settings: StepOut
) -> float:
    """Look sideways from the robot's `front`, as it will stand at `way`. Returns the gap to a hiding place, or inf.

    Only the first cell that is not free can be one, and only if it is near enough to lower the speed `limit`.
    """
    gap = 0.0
    while _speed_to_stop_in_time(gap, settings) < limit:
        across = side * (half_width + gap)
        if not _is_free(space, way, front, across):
            return gap if _could_be_someone(space, way, front, across, side) else math.inf
        gap += _STEP
    return math.inf


@kernel
def _could_be_someone(space: FreeSpace, way: Frame, along: float, across: float, side: float) -> bool:
    """Whether a place that is not free could hide a person, or be one."""
    depth = _run(space, way, along, across, 0.0, side, False)
    length = 0.0
    for inside in (across + side * _STEP, across + side * _LEG):  # Noise makes the face of a wall uneven.
        behind = _run(space, way, along, inside, -1.0, 0.0, False)
        length = max(length, behind + _run(space, way, along, inside, 1.0, 0.0, False))
    if min(depth, length) < _LEG:
        return False
    if _is_occupied(space, way, along, across):
        return length < _PERSON
    # Unseen space between returns that lie close together is only a gap in a wall.
    opening = _run(space, way, along, across, -1.0, 0.0, True) + _run(space, way, along, across, 1.0, 0.0, True)
    return length < _PERSON or opening >= _NARROWEST_PASSAGE


@kernel
def _run(space: FreeSpace, way: Frame, along: float, across: float, dx: float, dy: float, to_return: bool) -> float:
    """How far it is from a place along (dx, dy) to free space, or else to a return, m; at most `_PERSON`."""
    distance = _STEP
    while distance < _PERSON:
        x = along + distance * dx
        y = across + distance * dy
        if _is_occupied(space, way, x, y) if to_return else _is_free(space, way, x, y):
            break
        distance += _STEP
    return distance - _STEP / 2


@kernel
def _extents(outline: Outline, heading: float) -> tuple[float, float, float]:
    """How far the outline reaches ahead, to the right and to the left, when it travels along `heading`, m."""
    front = 0.0
    right = 0.0
    left = 0.0
    for index in range(len(outline.edges)):
        corner = edge(outline, index)
        across = corner.y * math.cos(heading) - corner.x * math.sin(heading)
        front = max(front, corner.x * math.cos(heading) + corner.y * math.sin(heading))
        right = max(right, -across)
        left = max(left, across)
    return front, right, left


@kernel
def _along(way: Frame, along: float, across: float) -> tuple[float, float]:
    dx, dy = out_of(way, along, across)
    return way.x + dx, way.y + dy


@kernel
def _is_free(space: FreeSpace, way: Frame, along: float, across: float) -> bool:
    x, y = _along(way, along, across)
    return is_free(space, x, y)


@kernel
def _is_occupied(space: FreeSpace, way: Frame, along: float, across: float) -> bool:
    x, y = _along(way, along, across)
    x, y = to_map(space, x, y)
    return flags_at(space, x, y) & OCCUPIED != 0
