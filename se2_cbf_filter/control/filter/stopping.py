"""The stopping check, which carries the promise: at rest, or not closing, before anything touches.

A command passes if holding it and then braking never brings an advancing part of the outline

- within half the margin of a still obstacle while closing on it, or
- within half the margin of anywhere that a moving obstacle may have got to.

docs/promise.md says why that is enough.
"""

from __future__ import annotations

import math

from ..._checks import Array
from ..._compile import kernel
from ...geometry.ellipses import VX, VY, A, B, Ellipse, X, Y, frame_at, room_around, seen_from, surface_speed
from ...geometry.outline import Outline, edge, outline_bound, outline_contact
from ...geometry.point import Contact
from ...geometry.segment import Segment, point_along, segment_bound, segment_contact
from ...models.motion import Twist, closing_speed, moved, pose_at, speed_along, speed_of, twist_at
from .history import AGE, COMMAND, sent_within
from .prediction import FASTEST, POSE, START, TWIST, note_speeds, trace_stop
from .settings import Moment, Settings
from .uncertainty import RATE, strayed

CLEAR, UNCHECKED = -1, -2

_ROUNDING = 1e-5  # m/s; slower than this is the solver's rounding
_CREEP = 0.01  # m/s; slower than this, an edge does not advance on a moving obstacle, nor on a still one well off
_MAX_DELAYS = 6
_MAX_SAMPLES = 4000  # of one obstacle along one path; if that is not enough, the command fails


@kernel
def first_in_the_way(
    path: Array, settings: Settings, outline: Outline, moment: Moment, history: Array, command: Twist
) -> int:
    """The row of an obstacle that forbids `command`; CLEAR if none does, UNCHECKED if its stop is too long."""
    delays = _delays_to_try(settings, outline, history, command)
    for k in range(delays):
        delay = settings.latency * (1 - k / max(delays - 1, 1))
        for agile in (False, True):
            legs = trace_stop(path, settings, moment, history, command, delay, agile)
            if legs < 0:
                return UNCHECKED
            found = _first_along(path, legs, settings, outline, moment)
            if found != CLEAR:
                return found
    return CLEAR


@kernel
def _delays_to_try(settings: Settings, outline: Outline, history: Array, command: Twist) -> int:
    """Enough real delays, from 0 to the latency, that their paths lie about a margin apart.

    Commands in flight that differ from `command` only in speed lengthen the path and leave its shape.
    Those that turn or sidestep otherwise fan the paths out.
    """
    if settings.latency == 0:
        return 1
    lever = outline.radius + speed_of(command) ** 2 / (2 * settings.limits.accel)
    fan = newer = 0.0
    for row in range(sent_within(history, settings.latency) + 1):
        sent, age = twist_at(history[row], COMMAND), min(history[row, AGE], settings.latency)
        fan += (age - newer) * (abs(sent.w - command.w) * lever + abs(sent.vy - command.vy))
        newer = age
    return 2 + int(min(fan / settings.margin, _MAX_DELAYS - 2))


@kernel
def _first_along(path: Array, legs: int, settings: Settings, outline: Outline, moment: Moment) -> int:
    length = note_speeds(path, legs, outline.radius)
    if path[0, FASTEST] == 0:
        return CLEAR
    # Every point of a path lies within half its length of the midpoint of its ends.
    start, end = pose_at(path[0], POSE), pose_at(path[legs], POSE)
    x, y, reach = (start.x + end.x) / 2, (start.y + end.y) / 2, length / 2 + outline.radius + settings.margin
    seconds = path[legs, START] + moment.obstacle_age
    for index in range(len(moment.obstacles)):
        near = _may_come_within(reach + seconds * moment.straying[index, RATE], x, y, moment.obstacles[index], seconds)
        if near and _runs_into(path, legs, settings, outline, moment, index):
            return index
    return CLEAR


@kernel
def _may_come_within(reach: float, x: float, y: float, obstacle: Array, seconds: float) -> bool:
    """Runs for every obstacle on every path, so it takes no root."""
    half_x, half_y = obstacle[VX] * seconds / 2, obstacle[VY] * seconds / 2
    reach += max(obstacle[A], obstacle[B]) + abs(half_x) + abs(half_y)
    return (obstacle[X] + half_x - x) ** 2 + (obstacle[Y] + half_y - y) ** 2 < reach**2


@kernel
def _runs_into(path: Array, legs: int, settings: Settings, outline: Outline, moment: Moment, index: int) -> bool:
    """Walk the path in steps so short that nothing gets more than halfway through the guard zone unseen."""
    obstacle, straying = moment.obstacles[index], moment.straying[index]
    # Once it touches, all that is left to keep is not to close on it.
    strays = straying[RATE] > 0 and _contact_now(outline, moment, obstacle).distance >= 0
    approach = surface_speed(obstacle) + strays * straying[RATE]
    time, leg = 0.0, 0
    for _ in range(_MAX_SAMPLES):
        while leg < legs and time >= path[leg + 1, START]:
            leg += 1
        if leg == legs:
            return False
        twist = twist_at(path[leg], TWIST)
        pose = moved(pose_at(path[leg], POSE), twist, time - path[leg, START])
        ellipse = seen_from(frame_at(pose.x, pose.y, pose.yaw), obstacle, moment.obstacle_age + time)
        doubt = strays * strayed(straying, moment.obstacle_age + time)
        zone, rate = settings.margin / 2 + doubt, path[leg, FASTEST] + approach
        room = outline_bound(outline, ellipse) - zone
        if room > settings.margin / 4:
            time += (room + settings.margin / 4) / rate
        else:
            room = _room_to_advance(outline, twist, ellipse, zone, doubt > 0)
            if room < 0:
                return True
            time = min(time + (room + settings.margin / 4) / rate, path[leg + 1, START])  # the next leg advances anew
    return True


@kernel
def _room_to_advance(outline: Outline, twist: Twist, ellipse: Ellipse, zone: float, straying: bool) -> float:
    """How far the outline's advancing parts stay outside `zone`, at least; negative if one is a danger."""
    room = math.inf
    for index in range(len(outline.edges)):
        part = _advancing_part(edge(outline, index), twist, _CREEP if straying else _ROUNDING)
        if part.length == 0:
            continue
        distance = segment_bound(part, ellipse)
        if distance < zone:
            contact = segment_contact(part, ellipse)
            distance = contact.distance
            allowed = _CREEP if distance > zone / 2 else _ROUNDING  # no sliding along a wall is exactly parallel
            if distance < zone and (straying or closing_speed(twist, contact) > allowed):
                return -1.0
        room = min(room, max(distance - zone, 0.0))
    return room


@kernel
def _advancing_part(side: Segment, twist: Twist, least: float) -> Segment:
    """The part of an edge that moves outwards faster than `least`; of no length if there is none."""
    first = speed_along(twist, side.x, side.y, side.ty, -side.tx) - least
    last = first - twist.w * side.length
    if first <= 0 and last <= 0:
        return Segment(side.x, side.y, side.tx, side.ty, 0.0)
    start, end = (0.0 if first > 0 else first / twist.w), (side.length if last > 0 else first / twist.w)
    return Segment(*point_along(side, start), side.tx, side.ty, end - start)


@kernel
def first_pressed(outline: Outline, moment: Moment, command: Twist) -> int:
    """The row of an obstacle that overlaps the body already and that `command` would deepen, or CLEAR.

    One that lies wholly inside meets no advancing edge, so the walk along the path would miss it.
    """
    for index in range(len(moment.obstacles)):
        contact = _contact_now(outline, moment, moment.obstacles[index])
        if contact.distance < 0 and closing_speed(command, contact) > _ROUNDING:
            return index
    return CLEAR


@kernel
def _contact_now(outline: Outline, moment: Moment, obstacle: Array) -> Contact:
    """The contact at the measured pose, worked out only if the two may overlap."""
    pose, time = moment.pose, moment.obstacle_age - moment.pose_age
    if room_around(pose.x, pose.y, obstacle, time) < outline.radius:
        ellipse = seen_from(frame_at(pose.x, pose.y, pose.yaw), obstacle, time)
        if outline_bound(outline, ellipse) < 0:
            return outline_contact(outline, ellipse)
    return Contact(math.inf, 1.0, 0.0, 0.0, 0.0)
