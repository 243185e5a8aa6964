"""The points of the tracks that move: how long they are kept, and the ellipses that they give."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..._checks import Array
from ..._compile import kernel
from ...geometry.ellipses import VX, VY, YAW_RATE, A, B, X, Y, norm
from ..evidence import count_layers, evidence_by_layer
from ..map.anchors import copy_anchor
from ..map.cover import DISC_X, DISC_Y, INDEX, RADIUS, CoverBuffers, cover
from ..map.memory import GONE, STEADY, Memory, add_point, is_obstacle
from ..sensors.sensor import Sensor, current
from ..view import locate
from .tracker import LEAST_SPEED, LEG, PERSON, Tracker, is_moving, is_walker

_BODY = 0.2  # m, the least semi-axis of a person, of whom a laser sees only the front of the legs
_SLACK = 0.05  # m by which the ellipses of a long thing may stand out from it


@kernel
def revisit_movers(memory: Memory, tracker: Tracker, sensor: Sensor) -> None:
    """A mover's points give way to newer ones, and are kept while it is hidden.

    If it steps into the blind zone of the sensor that follows it, they become still points, where they were and where
    they would be now. If its track stops or ends, they stay until their own sensor measures again.
    """
    view, number = current(sensor), sensor.state[0].number
    for index in range(memory.state[0].count):
        point = memory.points[index]
        if point.track < 0 or point.state == GONE:
            continue
        track, seconds = tracker.tracks[point.track], view.header.time - point.seen
        if not is_moving(track) and point.sensor != number:
            point.track, point.transient = -1, True
        elif (
            not is_moving(track)
            or track.time - point.seen > STEADY
            or (point.sensor == number and track.detection >= 0)
        ):
            point.state = GONE
        elif point.sensor == number:
            x, y = point.x + seconds * track.vx, point.y + seconds * track.vy
            place = locate(view.header, x, y)
            layers = evidence_by_layer(view, place, point.layers, _BODY, _BODY, False)
            is_lost = track.sensor == number and place.distance - _BODY < view.header.near
            if is_lost and count_layers(layers.blind) > count_layers(layers.free):
                moved = memory.points[add_point(memory, point.kind, number, x, y, point.radius, point.seen)]
                moved.layers, point.track = point.layers, -1
                copy_anchor(point, moved)
            elif layers.free | layers.no_return | layers.blind and not layers.beside:
                point.state = GONE


@kernel
def list_paths(tracker: Tracker, paths: Array) -> int:
    """Fill in a row for each mover in view: where it was first seen, its way since, and half the width of that way."""
    count = 0
    for slot in range(len(tracker.tracks)):
        track, row = tracker.tracks[slot], paths[count]
        if is_moving(track) and track.detection >= 0:
            row[0], row[1], row[2], row[3] = (
                track.first_x,
                track.first_y,
                track.x - track.first_x,
                track.y - track.first_y,
            )
            row[4], count = (track.size + PERSON) / 2, count + 1
    return count


@kernel
def cover_movers(
    buffers: CoverBuffers,
    memory: Memory,
    tracker: Tracker,
    time: float,
    table: Array,
    nearest: np.ndarray,
    slots: np.ndarray,
) -> int:
    """As `cover_still`, from the first row on, for the movers as they are at `time`. `slots` gets each row's track.

    A walker who has stopped is covered here too, as well as by still points.
    """
    state, discs, used = memory.state[0], buffers.discs, 0
    for slot in range(len(tracker.tracks)):
        track, count, first = tracker.tracks[slot], 0, used
        stands = is_walker(track) and not is_moving(track)
        for index in range(state.count if is_moving(track) or stands else 0):
            point = memory.points[index]
            if (_lies_on(point, track) if stands else point.track == slot) and is_obstacle(point):
                disc, seconds, count = discs[count], time - point.seen, count + 1
                disc[DISC_X], disc[DISC_Y] = point.x + seconds * track.vx, point.y + seconds * track.vy
                disc[RADIUS], disc[INDEX] = min(point.radius, _SLACK), index
        if count:
            is_person = track.size <= PERSON
            used = cover(
                discs,
                0,
                count,
                state.x,
                state.y,
                PERSON / 3 if is_person else _SLACK,
                buffers.stack,
                table,
                nearest,
                used,
            )
            for row in range(first, used):
                _set_motion(table[row], track, time)
                slots[row] = slot
                if is_person:
                    _fill_out(table[row], state.x, state.y)
    return used


@kernel
def _lies_on(point: Any, track: Any) -> bool:
    is_near = (point.x - track.x) ** 2 + (point.y - track.y) ** 2 < LEG * LEG
    return is_near and point.track < 0 and track.time - point.seen < STEADY and not point.drop


@kernel
def _set_motion(row: Array, track: Any, time: float) -> None:
    dx, dy = row[X] - track.x - (time - track.time) * track.vx, row[Y] - track.y - (time - track.time) * track.vy
    rate = 0.0 if math.isnan(track.yaw) else track.yaw_rate
    if is_moving(track) or norm(track.vx, track.vy) > LEAST_SPEED:
        row[VX], row[VY], row[YAW_RATE] = track.vx - rate * dy, track.vy + rate * dx, rate


@kernel
def _fill_out(row: Array, x: float, y: float) -> None:
    """Widen an ellipse to a person's body, most of which lies behind what a robot at (x, y) sees."""
    shift = max(_BODY - max(min(row[A], row[B]), _BODY / 4), 0.0) / 2 / max(norm(row[X] - x, row[Y] - y), _BODY)
    row[X], row[Y] = row[X] + shift * (row[X] - x), row[Y] + shift * (row[Y] - y)
    row[A], row[B] = max(row[A] + _BODY / 8, _BODY), max(row[B] + _BODY / 8, _BODY)
