"""What the filter gets from the memory: ellipses and points, in the odometry's frame."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ..._checks import Array
from ..._compile import hot, kernel
from ...geometry.ellipses import VX, VY, YAW, YAW_RATE, A, B, X, Y, into, norm
from ...geometry.free_space import odometry_frame, to_odometry
from ..free_space.sensor import Scene
from ..free_space.view import DROP
from ..tracking.tracker import LEAST_SPEED, LEG, PERSON, STEADY_STREAK, Tracker, is_moving, is_walker, uncertainty_of
from ..tracking.virtual_scan import RECENT
from .cover import Cover, cover_discs, set_disc
from .memory import CAPACITY, Memory, grown_radius, is_obstacle
from .states import NEW

_TILE = 0.6  # m, the side of the squares into which still points are sorted
_TILES = 32  # along each axis. What lies beyond them joins the outermost.
_BODY = 0.2  # m, the least semi-axis of a person, of whom a laser sees only the front of the legs
_SLACK = 0.05  # m by which the ellipses of a long mover may stand out from it


class Output(NamedTuple):
    cover: Cover  # whose table is that of the result
    ids: np.ndarray  # these two as `Ellipses` has them
    uncertainty: Array
    points: Array  # (K, 2), that are obstacles
    groups: np.ndarray  # for each point of the memory, its tile; or -1
    ends: np.ndarray  # of each tile's discs

    @classmethod
    def empty(cls) -> Output:
        cover = Cover.empty()
        rows = len(cover.table)
        ends = np.zeros(_TILES**2 + 2, int)
        return cls(cover, np.zeros(rows, int), np.zeros(rows), np.zeros((CAPACITY, 2)), np.zeros(CAPACITY, int), ends)


@kernel
def fill_output(scene: Scene, memory: Memory, tracker: Tracker, output: Output, time: float) -> tuple[int, int, int]:
    """Cover the movers as they are at `time` and the still points. New points and new movers come last.

    Returns:
        The number of rows before those of the new ones, the number of all rows, and the number of points.
    """
    movers = _cover_movers(memory, tracker.tracks, output, time, True, 0)
    confirmed, rows = _cover_still(memory, tracker.tracks, output, scene.config.max_range + 1, movers)
    for index in range(movers, rows):
        output.ids[index] = 0
        output.uncertainty[index] = 0.0
    rows = _cover_movers(memory, tracker.tracks, output, time, False, rows)

    frame = odometry_frame(scene.space)
    yaw = math.atan2(frame.sin, frame.cos)
    for index in range(rows):
        row = output.cover.table[index]
        row[X], row[Y] = to_odometry(scene.space, row[X], row[Y])
        row[VX], row[VY] = into(frame, row[VX], row[VY])
        row[YAW] -= yaw
    count = 0
    for index in range(memory.state[0].count):
        point = memory.points[index]
        if is_obstacle(point):
            output.points[count, 0], output.points[count, 1] = to_odometry(scene.space, point.x, point.y)
            count += 1
    return confirmed, rows, count


@kernel
def _cover_still(memory: Memory, tracks: np.ndarray, output: Output, reach: float, rows: int) -> tuple[int, int]:
    """Add rows for the still points within `reach` m. Returns the rows before those of the new points, and all rows.

    The points are sorted into tiles that are fixed to the ground, so a wall keeps its ellipses from scan to scan. The
    new points come last, in a group of their own.
    """
    robot = memory.state[0]
    ends = output.ends
    for group in range(len(ends)):
        ends[group] = 0
    for index in range(robot.count):
        point = memory.points[index]
        is_still = is_obstacle(point) and (point.track < 0 or not is_moving(tracks[point.track]))
        is_wanted = is_still and (point.x - robot.x) ** 2 + (point.y - robot.y) ** 2 < reach * reach
        output.groups[index] = _group_of(point, robot) if is_wanted else -1
        ends[output.groups[index] + 1] += is_wanted
    for group in range(1, len(ends)):  # Each entry is now where a group starts. Filling the group moves it to the end.
        ends[group] += ends[group - 1]
    for index in range(robot.count):
        point = memory.points[index]
        group = output.groups[index]
        if group >= 0:
            radius = grown_radius(memory, point, norm(point.x - robot.x, point.y - robot.y))
            set_disc(output.cover.discs[ends[group]], point.x, point.y, radius, index)
            ends[group] += 1

    start = 0
    confirmed = rows
    for group in range(len(ends) - 1):
        confirmed = rows
        if ends[group] > start:
            rows = cover_discs(output.cover, start, ends[group], robot.x, robot.y, 0.0, rows)
            start = ends[group]
    return confirmed, rows


@hot
def _group_of(point: Any, robot: Any) -> int:
    if point.state == NEW:
        return _TILES**2
    i = math.floor(point.x / _TILE) - math.floor(robot.x / _TILE) + _TILES // 2
    j = math.floor(point.y / _TILE) - math.floor(robot.y / _TILE) + _TILES // 2
    return min(max(i, 0), _TILES - 1) * _TILES + min(max(j, 0), _TILES - 1)


@kernel
def _cover_movers(memory: Memory, tracks: np.ndarray, output: Output, time: float, steady: bool, rows: int) -> int:
    """Add rows for the movers that may steer the robot, or for the others. Returns the number of rows."""
    for slot in range(len(tracks)):
        track = tracks[slot]
        if (is_moving(track) or is_walker(track)) and (track.streak == STEADY_STREAK) == steady:
            rows = _cover_mover(memory, track, slot, output, time, rows)
    return rows


@kernel
def _cover_mover(memory: Memory, track: Any, slot: int, output: Output, time: float, rows: int) -> int:
    """Add rows for the points of one track, as they are at `time`. Returns the number of rows.

    A walker who has stopped is covered here too, as well as by still points, since they may set off again.
    """
    robot = memory.state[0]
    count = 0
    for index in range(robot.count):
        point = memory.points[index]
        if (point.track == slot if is_moving(track) else _lies_on(point, track)) and is_obstacle(point):
            x = point.x + (time - point.seen) * track.vx
            y = point.y + (time - point.seen) * track.vy
            set_disc(output.cover.discs[count], x, y, min(point.radius, _SLACK), index)
            count += 1
    if not count or rows + count > CAPACITY:
        return rows
    is_person = track.size <= PERSON
    end = cover_discs(output.cover, 0, count, robot.x, robot.y, LEG if is_person else _SLACK, rows)
    for index in range(rows, end):
        output.ids[index] = track.id
        output.uncertainty[index] = uncertainty_of(track, time)
        _set_motion(output.cover.table[index], track, time)
        if is_person:
            _widen_to_body(output.cover.table[index], robot.x, robot.y)
    return end


@kernel
def _lies_on(point: Any, track: Any) -> bool:
    """Whether a still point is a part of a walker who has stopped."""
    is_near = (point.x - track.x) ** 2 + (point.y - track.y) ** 2 < LEG * LEG
    return is_near and point.track < 0 and track.time - point.seen < RECENT and point.layers != DROP


@kernel
def _set_motion(row: Array, track: Any, time: float) -> None:
    """Give an ellipse the velocity that a track has at its place."""
    if is_moving(track) or norm(track.vx, track.vy) > LEAST_SPEED:
        row[YAW_RATE] = 0.0 if math.isnan(track.yaw) else track.yaw_rate
        row[VX] = track.vx - row[YAW_RATE] * (row[Y] - track.y - (time - track.time) * track.vy)
        row[VY] = track.vy + row[YAW_RATE] * (row[X] - track.x - (time - track.time) * track.vx)


@kernel
def _widen_to_body(row: Array, x: float, y: float) -> None:
    """Widen an ellipse to a person's body, most of which lies behind what a robot at (x, y) sees of them."""
    missing = max(_BODY - max(min(row[A], row[B]), _BODY / 4), 0.0)
    share = missing / 2 / max(norm(row[X] - x, row[Y] - y), _BODY)
    row[X] += share * (row[X] - x)
    row[Y] += share * (row[Y] - y)
    row[A] = max(row[A] + _BODY / 8, _BODY)
    row[B] = max(row[B] + _BODY / 8, _BODY)
