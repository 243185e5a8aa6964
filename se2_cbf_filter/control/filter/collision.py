"""Whether an outline that follows a path advances on an obstacle."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..._checks import Array
from ..._compile import kernel
from ...geometry.ellipses import VX, VY, A, B, Frame, X, Y, frame_at, seen_from, surface_speed
from ...geometry.outline import Outline, edge, outline_bound, outline_contact
from ...geometry.segment import Segment, point_along
from ...models.motion import Twist, closing_speed, moved, pose_of, speed_along, twist_of
from .prediction import CREEP, note_speeds
from .settings import Situation
from .swept import Swept, bound_from_outline, bound_from_segment, predicted_at, swept_contact, swept_until
from .uncertainty import prediction_error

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
        obstacle, error_growth = situation.obstacles[index], situation.error_growth[index]
        if _may_come_within(reach + seconds * error_growth.top_rate, x, y, obstacle, seconds) and collides(
            path, legs, outline, obstacle, situation.obstacle_age, error_growth, False, guard, guard / 2
        ):
            return index
    return CLEAR


@kernel
def collides(
    path: np.ndarray,
    legs: int,
    outline: Outline,
    obstacle: Array,
    age: float,
    error_growth: Any,
    trusted: bool,
    guard: float,
    resolution: float,
) -> bool:
    """Whether the outline advances on one obstacle within `guard` m. `age` is the seconds since that was seen.

    The path is sampled so finely that the distance falls by at most `resolution` m below `guard` between samples.
    An obstacle that is `trusted` keeps to its prediction. Any other has a prediction error, and may stop.
    """
    approach = surface_speed(obstacle) + (0.0 if trusted else error_growth.top_rate)
    time, index = max(path[0].start, 0.0), 0
    for _ in range(_MAX_SAMPLES):
        while index < legs and time >= path[index + 1].start:
            index += 1
        if index == legs:
            return False
        leg = path[index]
        pose = moved(pose_of(leg), twist_of(leg), time - leg.start)
        frame, rate = frame_at(pose.x, pose.y, pose.yaw), leg.fastest + approach
        if trusted:
            swept = predicted_at(frame, obstacle, age + time, 0.0)
        else:
            error = 0.0 if leg.settling else prediction_error(error_growth, age + time)
            swept = swept_until(frame, obstacle, age + time, error)
        room = bound_from_outline(outline, swept) - guard
        if room > resolution:
            time += (room + resolution) / rate
        else:
            room = _room_to_advance(outline, twist_of(leg), swept, guard)
            if room < 0:
                return True
            time = min(time + (room + resolution) / rate, path[index + 1].start)  # other parts advance on the next leg
    return True


@kernel
def first_penetrated(outline: Outline, situation: Situation, command: Twist) -> int:
    """The row of an obstacle that overlaps the body already and that `command` would go deeper into, or CLEAR.

    One that lies wholly inside meets no advancing edge, so `collides` would miss it.
    """
    pose, time = situation.pose, situation.obstacle_age - situation.pose_age
    frame = frame_at(pose.x, pose.y, pose.yaw)
    for index in range(len(situation.obstacles)):
        if _may_come_within(outline.radius, pose.x, pose.y, situation.obstacles[index], time):
            ellipse = seen_from(frame, situation.obstacles[index], time)
            if outline_bound(outline, ellipse) < 0:
                contact = outline_contact(outline, ellipse)
                if contact.distance < 0 and closing_speed(command, contact) > _ROUNDING:
                    return index
    return CLEAR


@kernel
def leads_within(outline: Outline, frame: Frame, obstacle: Array, time: float, twist: Twist, reach: float) -> bool:
    """Whether a part of the outline that `twist` advances is within `reach` m of an obstacle, `time` seconds on."""
    swept = predicted_at(frame, obstacle, time, 0.0)
    for index in range(len(outline.edges)):
        part = advancing_part(edge(outline, index), twist, _ROUNDING)
        if part.length > 0 and swept_contact(part, swept).distance <= reach:
            return True
    return False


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
    """Whether an obstacle comes within `reach` of (x, y) in `seconds`, by a cheap bound that needs no square root."""
    half_x, half_y = obstacle[VX] * seconds / 2, obstacle[VY] * seconds / 2
    reach += max(obstacle[A], obstacle[B]) + abs(half_x) + abs(half_y)
    return (obstacle[X] + half_x - x) ** 2 + (obstacle[Y] + half_y - y) ** 2 < reach * reach


@kernel
def _room_to_advance(outline: Outline, twist: Twist, swept: Swept, guard: float) -> float:
    """A lower bound on how far the outline's advancing parts stay beyond `guard`; negative if one closes within it.

    An obstacle with a prediction error may come from any side, so every advancing part counts as closing on it.
    """
    room, uncertain = math.inf, swept.error > 0
    for index in range(len(outline.edges)):
        part = advancing_part(edge(outline, index), twist, CREEP if uncertain else _ROUNDING)
        if part.length == 0:
            continue
        distance = bound_from_segment(part, swept)
        if distance < guard:
            contact = swept_contact(part, swept)
            distance = contact.distance
            allowed = CREEP if distance > guard / 2 else _ROUNDING  # no sliding along a wall is exactly parallel
            if distance < guard and (uncertain or closing_speed(twist, contact) > allowed):
                return -1.0
        room = min(room, max(distance - guard, 0.0))
    return room
