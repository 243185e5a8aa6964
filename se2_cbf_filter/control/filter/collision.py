"""Checks whether an outline that follows a path drives into an obstacle.

A part of the outline *advances* if it moves outwards, into space that the body did not cover. Only such a part can
drive into something. Paths are those of `prediction.py`, and are in the obstacles' frame.
"""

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
from .prediction import CREEP, fill_top_speeds, path_length
from .settings import Situation
from .swept import Swept, bound_from_outline, bound_from_segment, predicted_at, swept_contact, swept_until
from .uncertainty import prediction_error

CLEAR = -1
"""What a check returns instead of an obstacle's row if it finds nothing."""

NEGLIGIBLE_SPEED = 1e-5
"""m/s. Slower motion comes from the solver's rounding."""

_MAX_SAMPLES = 4000  # of one obstacle along one path. A path that needs more counts as a collision.


@kernel
def first_collision(path: np.ndarray, legs: int, outline: Outline, situation: Situation, clearance: float) -> int:
    """The row of an obstacle that the outline drives into along a path, or CLEAR.

    Args:
        legs: the number of legs in `path`.
        clearance: m that advancing parts must keep from every place where an obstacle may be.
    """
    fill_top_speeds(path, legs, outline.radius)
    if path[0].top_speed == 0:
        return CLEAR

    # Every point of a path lies within half its length of the midpoint of its ends.
    start = path[0]
    end = path[legs]
    x = (start.x + end.x) / 2
    y = (start.y + end.y) / 2
    reach = path_length(path, legs) / 2 + outline.radius + 2 * clearance
    seconds = end.start + situation.obstacle_age
    for index in range(len(situation.obstacles)):
        obstacle = situation.obstacles[index]
        error_growth = situation.error_growth[index]
        if not _may_come_within(reach + seconds * error_growth.top_rate, x, y, obstacle, seconds):
            continue
        if collides(
            path, legs, outline, obstacle, situation.obstacle_age, error_growth, False, clearance, clearance / 2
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
    is_trusted: bool,
    clearance: float,
    resolution: float,
) -> bool:
    """Whether the outline drives into one obstacle along a path.

    Args:
        path: with its top speeds filled in. It has `legs` legs.
        obstacle: a row of `Ellipses.table`.
        age: s since the obstacle was seen.
        error_growth: the obstacle's `ERROR_GROWTH` record.
        is_trusted: the obstacle keeps to its prediction. Otherwise it has a prediction error, and it may stop.
        clearance: m that advancing parts must keep from the obstacle.
        resolution: m. The samples lie so close that between two, the distance falls at most this far below `clearance`.
    """
    obstacle_speed = surface_speed(obstacle) + (0.0 if is_trusted else error_growth.top_rate)
    time = max(path[0].start, 0.0)
    index = 0
    for _ in range(_MAX_SAMPLES):
        while index < legs and time >= path[index + 1].start:
            index += 1
        if index == legs:
            return False
        leg = path[index]
        pose = moved(pose_of(leg), twist_of(leg), time - leg.start)
        frame = frame_at(pose.x, pose.y, pose.yaw)
        if is_trusted:
            swept = predicted_at(frame, obstacle, age + time, 0.0)
        else:
            error = 0.0 if leg.is_settling else prediction_error(error_growth, age + time)
            swept = swept_until(frame, obstacle, age + time, error)

        # The next sample is at the earliest time at which the room that is left could be used up.
        approach_speed = leg.top_speed + obstacle_speed
        room = bound_from_outline(outline, swept) - clearance
        if room > resolution:
            time += (room + resolution) / approach_speed
            continue
        room = _room_to_advance(outline, twist_of(leg), swept, clearance)
        if room < 0:
            return True
        # That room holds only for this leg, because other parts may advance on the next one.
        time = min(time + (room + resolution) / approach_speed, path[index + 1].start)
    return True


@kernel
def first_penetrated(outline: Outline, situation: Situation, command: Twist) -> int:
    """The row of an obstacle that already overlaps the body and that `command` would drive deeper into, or CLEAR.

    `collides` would miss an obstacle that lies wholly inside the body, because no advancing edge is near it.
    """
    pose = situation.pose
    frame = frame_at(pose.x, pose.y, pose.yaw)
    time = situation.obstacle_age - situation.pose_age
    for index in range(len(situation.obstacles)):
        if _may_come_within(outline.radius, pose.x, pose.y, situation.obstacles[index], time):
            ellipse = seen_from(frame, situation.obstacles[index], time)
            if outline_bound(outline, ellipse) < 0:
                contact = outline_contact(outline, ellipse)
                if contact.distance < 0 and closing_speed(command, contact) > NEGLIGIBLE_SPEED:
                    return index
    return CLEAR


@kernel
def advances_near(outline: Outline, frame: Frame, obstacle: Array, time: float, twist: Twist, reach: float) -> bool:
    """Whether a part of the outline that advances under `twist` is within `reach` m of an obstacle.

    The robot is at `frame`, and the obstacle moves on for `time` seconds.
    """
    swept = predicted_at(frame, obstacle, time, 0.0)
    for index in range(len(outline.edges)):
        part = advancing_part(edge(outline, index), twist, NEGLIGIBLE_SPEED)
        if part.length > 0 and swept_contact(part, swept).distance <= reach:
            return True
    return False


@kernel
def advancing_part(side: Segment, twist: Twist, least_speed: float) -> Segment:
    """The part of an edge that moves outwards faster than `least_speed`, m/s. Its length is 0 if there is none."""
    # The outward speed changes linearly along the edge, by -w for each metre.
    excess_at_start = speed_along(twist, side.x, side.y, side.ty, -side.tx) - least_speed
    excess_at_end = excess_at_start - twist.w * side.length
    if excess_at_start <= 0 and excess_at_end <= 0:
        return Segment(side.x, side.y, side.tx, side.ty, 0.0)
    start = 0.0 if excess_at_start > 0 else excess_at_start / twist.w
    end = side.length if excess_at_end > 0 else excess_at_start / twist.w
    x, y = point_along(side, start)
    return Segment(x, y, side.tx, side.ty, end - start)


@kernel
def _may_come_within(reach: float, x: float, y: float, obstacle: Array, seconds: float) -> bool:
    """Whether an obstacle may come within `reach` m of (x, y) in `seconds`. The bound needs no square root."""
    half_x = obstacle[VX] * seconds / 2
    half_y = obstacle[VY] * seconds / 2
    reach += max(obstacle[A], obstacle[B]) + abs(half_x) + abs(half_y)
    return (obstacle[X] + half_x - x) ** 2 + (obstacle[Y] + half_y - y) ** 2 < reach * reach


@kernel
def _room_to_advance(outline: Outline, twist: Twist, swept: Swept, clearance: float) -> float:
    """A lower bound on how much farther than `clearance` the advancing parts are from an obstacle, m.

    It is negative if a part within that clearance approaches the obstacle. An obstacle with a prediction error may
    come from any side, so every advancing part counts as approaching it.
    """
    is_uncertain = swept.error > 0
    room = math.inf
    for index in range(len(outline.edges)):
        part = advancing_part(edge(outline, index), twist, CREEP if is_uncertain else NEGLIGIBLE_SPEED)
        if part.length == 0:
            continue
        distance = bound_from_segment(part, swept)
        if distance < clearance:
            contact = swept_contact(part, swept)
            distance = contact.distance
            # A robot that slides along a wall is never exactly parallel to it, so it may creep nearer at first.
            allowed = CREEP if distance > clearance / 2 else NEGLIGIBLE_SPEED
            if distance < clearance and (is_uncertain or closing_speed(twist, contact) > allowed):
                return -1.0
        room = min(room, max(distance - clearance, 0.0))
    return room
