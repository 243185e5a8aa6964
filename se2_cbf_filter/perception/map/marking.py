"""Returns confirm the points that are there, or become new points.

A point that is seen again moves along its ray towards the new range, which averages the noise out. Without that,
noise would narrow a door. The point then represents the returns around it. The returns that no point represents
become new points.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ..._compile import hot, kernel
from ...geometry.ellipses import norm
from ..free_space.evidence import FREE, SILENT, evidence_at, evidence_by_layer
from ..free_space.sensor import Sensor, current, exists, header_of, older_by, previous
from ..free_space.view import DROP, Place, locate, range_tolerance, sweep_error, wrapped
from ..tracking.virtual_scan import RECENT, SCAN_POINT
from .memory import Memory, add_point, note_sighting
from .states import CONFIRMED, NEW, REMOVED, SEEN, TRANSIENT, change_state

POSE_ERROR = 0.02
"""m by which a point may seem to lie beside its true place."""

_SIGHTINGS = 3  # that confirm a new point
_LEAST_GAIN = 1 / 4  # of a new range, in a point's average
_SPACING = 0.01  # m to each side of a point, within which it represents the returns,
_SPACING_GROWTH = 0.003  # 1/m, and how that grows with the square of the distance
_COARSEST_FROM = 5  # m
_RADIUS = 0.4  # of that spacing. The ellipses that cover the points close the gaps between them.


class Labels(NamedTuple):
    """What the second tier notes about the returns of the current view."""

    scan: np.ndarray  # the tracker's virtual scan, with a `SCAN_POINT` for each column
    movers: np.ndarray  # for each return, the slot of the mover that it lies on, or -1
    points: np.ndarray  # for each return, the index of the point that represents it, or -1

    @classmethod
    def like(cls, sensor: Sensor) -> Labels:
        shape = sensor.returns.shape
        return cls(np.zeros(shape[0], SCAN_POINT), np.zeros(shape, np.int32), np.zeros(shape, np.int32))


@hot
def find_again(memory: Memory, sensor: Sensor, labels: Labels, index: int, place: Place, radius: float) -> bool:
    """Update a point from the returns in the two columns around its place. Returns whether there are any.

    `radius` is how far from its place the point may lie, m.
    """
    header = header_of(sensor)
    point = memory.points[index]
    tolerance = range_tolerance(header, place.distance)
    count = 0
    total_depth = 0.0
    may_begin_nearer = False
    is_at_edge = False
    other_point = -1
    for at in range(math.floor(place.column), math.floor(place.column) + 2):
        column = wrapped(header, at)
        k = _nearest_return(sensor, column, point.layers, place.distance, tolerance + radius)
        if k < 0:
            is_at_edge |= _is_hidden(sensor, column, place.distance)
        elif labels.movers[column, k] >= 0:  # A still thing may be hidden among a mover's returns.
            return True
        else:
            count += 1
            total_depth += sensor.returns[column, k].depth
            may_begin_nearer |= sensor.returns[column, k].may_begin_nearer
            other_point = max(other_point, labels.points[column, k])
    if not count:
        return False

    change = total_depth / count - place.distance
    is_near_edge = may_begin_nearer and change > 0 and not _is_seen_through(sensor, point, place, change / 2)
    if is_near_edge:
        change = 0.0
    elif abs(change) <= tolerance and radius <= 2 * point.radius:
        change *= max(1 / (point.hits + 1), _LEAST_GAIN)
    moved = Place(place.column, place.distance + change)

    if _take_returns(sensor, labels, point, index, moved):
        x = point.x + change / place.distance * (point.x - header.x)
        y = point.y + change / place.distance * (point.y - header.y)
        note_sighting(memory, point, x, y, _radius(sensor, moved.distance), header.time)
        point.sensor = sensor.state[0].number
        if point.hits >= _SIGHTINGS:
            change_state(point, SEEN)
    elif not is_at_edge:  # A point at the edge of the view stays, or a thing would shrink as it leaves the view.
        _merge(memory, header, point, other_point, is_near_edge)
    return True


@hot
def _is_seen_through(sensor: Sensor, point: Any, place: Place, depth: float) -> bool:
    """Whether rays pass through all of a point, and on for `depth` m behind it.

    Unless they do, a point stays in place when the returns behind it may begin nearer. Otherwise the near edge of a
    table would follow the rays along its top as the edge leaves the view, and the robot would drive into the edge.
    """
    return evidence_by_layer(current(sensor), sensor.columns, place, point.layers, 0.0, depth).free == point.layers


@hot
def _merge(memory: Memory, header: Any, point: Any, other_point: int, is_near_edge: bool) -> None:
    """Remove a point whose returns another point represents, or a new one will. The near edge of a thing is kept."""
    if other_point >= 0:
        other = memory.points[other_point]
        behind = norm(other.x - header.x, other.y - header.y) - norm(point.x - header.x, point.y - header.y)
        if is_near_edge and behind > (0.0 if point.layers == DROP else POSE_ERROR):
            return
        other.layers |= point.layers
    elif is_near_edge:
        return
    change_state(point, REMOVED)


@hot
def _take_returns(sensor: Sensor, labels: Labels, point: Any, index: int, place: Place) -> bool:
    """Let a point represent the unassigned returns around `place`, if one of the two nearest columns has one."""
    header = header_of(sensor)
    width = max(_columns_per_point(header, place.distance), _least_width(sensor))
    tolerance = range_tolerance(header, place.distance)
    layers = 0
    for is_nearest in (True, False):
        for at in range(math.ceil(place.column - width), math.floor(place.column + width) + 1):
            if (abs(at - place.column) < 1) != is_nearest:
                continue
            column = wrapped(header, at)
            k = _nearest_return(sensor, column, point.layers, place.distance, tolerance)
            if k >= 0 and labels.points[column, k] < 0 and labels.movers[column, k] < 0:
                labels.points[column, k] = index
                layers |= sensor.returns[column, k].layers
        if not layers:
            return False
    point.layers |= layers
    return True


@kernel
def add_points(memory: Memory, sensor: Sensor, labels: Labels, max_range: float) -> None:
    """Add a point for each few neighbouring returns that no point represents. Still ones must lie in `max_range`."""
    header = header_of(sensor)
    for column in range(header.columns):
        for k in range(sensor.columns[column].returns):
            found = sensor.returns[column, k]
            mover = int(labels.movers[column, k])
            if labels.points[column, k] >= 0 or not (mover >= 0 or (found.is_believed and found.depth <= max_range)):
                continue
            state = TRANSIENT if mover >= 0 else _first_state(sensor, found)
            index = add_point(memory, sensor.state[0], state, found.layers, mover)
            x, y = _gather_returns(sensor, labels, column, k, index)
            note_sighting(memory, memory.points[index], x, y, _radius(sensor, float(found.depth)), header.time)


@hot
def _gather_returns(sensor: Sensor, labels: Labels, column: int, k: int, index: int) -> tuple[float, float]:
    """Let a new point represent a return and those like it in the next few columns. Returns their mean place."""
    header = header_of(sensor)
    found = sensor.returns[column, k]
    depth = float(found.depth)
    labels.points[column, k] = index
    x = found.x
    y = found.y
    for other in range(column + 1, min(column + int(_columns_per_point(header, depth)) + 1, header.columns)):
        j = _nearest_return(sensor, other, found.layers, depth, range_tolerance(header, depth))
        if j < 0 or labels.points[other, j] >= 0 or labels.movers[other, j] != labels.movers[column, k]:
            break
        labels.points[other, j] = index
        x += (sensor.returns[other, j].x - x) / (other - column + 1)
        y += (sensor.returns[other, j].y - y) / (other - column + 1)
    return x, y


@kernel
def _first_state(sensor: Sensor, found: Any) -> int:
    """The state of a new point for a return that lies on no mover.

    It is NEW if an earlier view saw through its place. Without that, cross-talk between lasers would steer the robot.
    """
    header = header_of(sensor)
    if found.layers == DROP:
        return CONFIRMED
    if not sensor.state[0].resolves_bearing:  # No view can clear the ends of a false echo's arc, so they must expire.
        return NEW
    for age in (0.0, RECENT):
        earlier = previous(sensor, older_by(sensor, age))
        if exists(earlier.header):
            place = locate(earlier.header, found.x, found.y)
            tolerance = range_tolerance(header, place.distance)
            if evidence_at(earlier, place, float(found.low), float(found.high), tolerance, tolerance) in (FREE, SILENT):
                return NEW
    return CONFIRMED


@hot
def _nearest_return(sensor: Sensor, column: int, layers: int, distance: float, tolerance: float) -> int:
    """The return of a column nearest to `distance`, within `tolerance` m and at about those heights; or -1."""
    if sensor.pixels.shape[2] > 1 and layers != DROP:
        layers = (layers | layers << 1 | layers >> 1) & ~DROP
    nearest = -1
    for k in range(sensor.columns[column].returns if column >= 0 else 0):
        found = sensor.returns[column, k]
        if abs(found.depth - distance) <= tolerance and found.layers & layers:
            nearest = k
            tolerance = abs(found.depth - distance)
    return nearest


@hot
def _is_hidden(sensor: Sensor, column: int, distance: float) -> bool:
    """Whether a column lies outside the view, or ends before `distance`."""
    if column < 0 or not (sensor.columns[column].has_rays or sensor.columns[column].is_gap):
        return True
    return sensor.columns[column].returns > 0 and sensor.returns[column, 0].depth < distance


@hot
def _columns_per_point(header: Any, distance: float) -> float:
    """To each side of a point at `distance`, how many columns it represents. Far points need not be as fine."""
    return (_SPACING + _SPACING_GROWTH * min(distance, _COARSEST_FROM) ** 2) / (abs(header.increment) * distance)


@hot
def _least_width(sensor: Sensor) -> float:
    """In columns. A view with several rows keeps only the nearest point of a pixel, which may lie anywhere in it."""
    return 2 / 3 if sensor.pixels.shape[2] > 1 else 0.0


@hot
def _radius(sensor: Sensor, distance: float) -> float:
    """Of a point at `distance`, m."""
    header = header_of(sensor)
    columns = max(_RADIUS * _columns_per_point(header, distance), _least_width(sensor))
    return columns * abs(header.increment) * distance + sweep_error(header, distance)
