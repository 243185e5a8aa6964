"""Whether an outline that follows a path advances on an obstacle."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..._checks import Array
from ..._compile import kernel
from ...geometry.ellipses import VX, VY, A, B, Ellipse, X, Y, frame_at, room_around, seen_from, surface_speed
from ...geometry.outline import Outline, edge, outline_bound, outline_contact
from ...geometry.point import Contact
from ...geometry.segment import Segment, point_along, segment_bound, segment_contact
from ...models.motion import Twist, closing_speed, moved, pose_of, speed_along, twist_of
from .prediction import CREEP, note_speeds
from .settings import Situation
from .uncertainty import strayed

CLEAR = -1

_ROUNDING = 1e-5  # m/s; slower than this is the solver's rounding
_MAX_SAMPLES = 4000  # of one obstacle along one path; if that is not enough, it counts as a collision


@kernel
def first_collision(path: np.ndarray, legs: int, outline: Outline, situation: Situation, guard: float) -> int:
    """The row of an obstacle that the outline advances on within `guard` m of where it may be, or CLEAR."""
    length = note_speeds(path, legs, outline.radius)
    if path[0].fastest == 0:
        return CLEAR
    # Every point of a path lies within half its length of the midpoint of its ends.
    start, end = path[0], path[legs]
    x, y, reach = (start.x + end.x) / 2, (start.y + end.y) / 2, length / 2 + outline.radius + 2 * guard
    seconds = end.start + situation.obstacle_age
    for index in range(len(situation.obstacles)):
        obstacle, straying = situation.obstacles[index], situation.straying[index]
        if _may_come_within(reach + seconds * straying.top_rate, x, y, obstacle, seconds):
            # Once it touches, all that is left to keep is not to close on it.
            strays = straying.top_rate > 0 and _contact_now(outline, situation, obstacle).distance >= 0
            if collides(path, legs, outline, obstacle, situation.obstacle_age, straying, strays, guard, guard / 2):
                return index
    return CLEAR


@kernel
def collides(
    path: np.ndarray,
    legs: int,
    outline: Outline,
    obstacle: Array,
    age: float,
    straying: Any,
    strays: bool,
    guard: float,
    resolution: float,
) -> bool:
    """Walk the path in steps so short that the obstacle never gains over `resolution` m unseen."""
    approach = surface_speed(obstacle) + strays * straying.top_rate
    time, index = max(path[0].start, 0.0), 0
    for _ in range(_MAX_SAMPLES):
        while index < legs and time >= path[index + 1].start:
            index += 1
        if index == legs:
            return False
        leg = path[index]
        pose = moved(pose_of(leg), twist_of(leg), time - leg.start)
        ellipse = seen_from(frame_at(pose.x, pose.y, pose.yaw), obstacle, age + time)
        allowance = strayed(straying, age + time) if strays and not leg.settling else 0.0
        zone, rate = guard + allowance, leg.fastest + approach
        room = outline_bound(outline, ellipse) - zone
        if room > resolution:
            time += (room + resolution) / rate
        else:
            room = _room_to_advance(outline, twist_of(leg), ellipse, zone, allowance > 0)
            if room < 0:
                return True
            time = min(time + (room + resolution) / rate, path[index + 1].start)  # the next leg advances anew
    return True


@kernel
def first_penetrated(outline: Outline, situation: Situation, command: Twist) -> int:
    """The row of an obstacle that overlaps the body already and that `command` would go deeper into, or CLEAR.

    One that lies wholly inside meets no advancing edge, so the walk along the path would miss it.
    """
    for index in range(len(situation.obstacles)):
        contact = _contact_now(outline, situation, situation.obstacles[index])
        if contact.distance < 0 and closing_speed(command, contact) > _ROUNDING:
            return index
    return CLEAR


@kernel
def advancing_part(side: Segment, twist: Twist, least: float) -> Segment:
    """The part of an edge that moves outwards faster than `least`; of no length if there is none."""
    first = speed_along(twist, side.x, side.y, side.ty, -side.tx) - least
    last = first - twist.w * side.length
    if first <= 0 and last <= 0:
        return Segment(side.x, side.y, side.tx, side.ty, 0.0)
    start, end = (0.0 if first > 0 else first / twist.w), (side.length if last > 0 else first / twist.w)
    x, y = point_along(side, start)
    return Segment(x, y, side.tx, side.ty, end - start)


@kernel
def _may_come_within(reach: float, x: float, y: float, obstacle: Array, seconds: float) -> bool:
    """Runs for every obstacle on every path, so it takes no root."""
    half_x, half_y = obstacle[VX] * seconds / 2, obstacle[VY] * seconds / 2
    reach += max(obstacle[A], obstacle[B]) + abs(half_x) + abs(half_y)
    return (obstacle[X] + half_x - x) ** 2 + (obstacle[Y] + half_y - y) ** 2 < reach * reach


@kernel
def _room_to_advance(outline: Outline, twist: Twist, ellipse: Ellipse, zone: float, strays: bool) -> float:
    """How far the outline's advancing parts stay outside `zone`, at least; negative if one is a danger."""
    room = math.inf
    for index in range(len(outline.edges)):
        part = advancing_part(edge(outline, index), twist, CREEP if strays else _ROUNDING)
        if part.length == 0:
            continue
        distance = segment_bound(part, ellipse)
        if distance < zone:
            contact = segment_contact(part, ellipse)
            distance = contact.distance
            allowed = CREEP if distance > zone / 2 else _ROUNDING  # no sliding along a wall is exactly parallel
            if distance < zone and (strays or closing_speed(twist, contact) > allowed):
                return -1.0
        room = min(room, max(distance - zone, 0.0))
    return room


@kernel
def _contact_now(outline: Outline, situation: Situation, obstacle: Array) -> Contact:
    """The contact at the measured pose, worked out only if the two may overlap."""
    pose, time = situation.pose, situation.obstacle_age - situation.pose_age
    if room_around(pose.x, pose.y, obstacle, time) < outline.radius:
        ellipse = seen_from(frame_at(pose.x, pose.y, pose.yaw), obstacle, time)
        if outline_bound(outline, ellipse) < 0:
            return outline_contact(outline, ellipse)
    return Contact(math.inf, 1.0, 0.0, 0.0, 0.0)
