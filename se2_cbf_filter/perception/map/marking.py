"""Returns become points, or confirm the points that are there.

A point that is seen again moves along its ray towards the new range, which averages the noise out. It then
*represents* the returns around it. Returns that no point represents become new points.
"""

from __future__ import annotations

import math
from typing import Any

from ..._compile import hot, kernel
from ...geometry.ellipses import norm
from ..config import Config
from ..evidence import evidence_by_layer
from ..sensors.sensor import Sensor, current, is_large, is_outside, sightings_needed
from ..view import DEPTH, Place, columns_around, is_camera, range_tolerance, sweep_error, wrapped
from .anchors import copy_anchor
from .leftovers import may_be_leg
from .memory import CONFIRMED, GONE, TENTATIVE, Memory, add_point, refresh

POSE_ERROR = 0.02
"""m by which a point may seem to lie beside its true place."""

_LEAST_GAIN = 0.25  # of a new range, in a point's average
_THIN = 3  # columns that the thinnest pole may fill
_WIDE = 0.1  # m, of a thing whose side a lidar can tell from its front
_POLE = 3  # pixels that a pole fills, at least


@hot
def see_again(memory: Memory, config: Config, sensor: Sensor, index: int, place: Place, radius: float) -> bool:
    """Update a point from the returns at its place, in the two columns around it. Says whether there are any."""
    header, point, distance = current(sensor).header, memory.points[index], place.distance
    tolerance = range_tolerance(header, distance)
    total, count, column, k, at_edge = 0.0, 0, -1, -1, False
    for at in range(math.floor(place.column), math.floor(place.column) + 2):
        j = nearest_return(sensor, wrapped(header, at), point, distance, tolerance + radius)
        if j >= 0:
            found = sensor.returns[wrapped(header, at), j]
            if found.track >= 0:  # the thing may be hidden among a mover's returns
                return True
            total, count = total + found.depth, count + 1
            if k < 0 or found.point < 0:
                column, k = wrapped(header, at), j
        else:
            at_edge = _is_hidden(sensor, wrapped(header, at), distance)
    if not count:
        return False

    found, change = sensor.returns[column, k], total / count - distance
    # As a lidar passes a wide thing, one side turns out of view. The returns in front must not pull its points along.
    # A camera's points are too noisy to be kept like that.
    is_grazed = count == 1 or abs(found.depth - total / count) > tolerance / 4
    if is_grazed and point.width > _WIDE and change < -POSE_ERROR and not (found.partial or is_camera(header)):
        return True
    # A thing such as a table top may begin at the point, out of view or between two rays. Then the point stays put.
    is_front = found.partial and change > 0 and not is_clear(sensor, point, place, change / 2)
    if is_front:
        change = 0.0
    elif not config.cover_all and abs(change) <= tolerance and radius <= 2 * point.radius:
        change *= max(1 / (point.hits + 1), _LEAST_GAIN)
    moved = Place(place.column, distance + change)
    if not _assign_returns(config, sensor, point, index, moved):
        if not at_edge:  # else it marks the part that is leaving the view
            _merge(memory, header, point, found, distance, is_front)
        return True

    x, y = point.x + change / distance * (point.x - header.x), point.y + change / distance * (point.y - header.y)
    refresh(memory, point, x, y, _radius(config, header, moved), header.time)
    _copy_from_return(header, found, point)
    point.sensor = sensor.state[0].number
    if point.state != TENTATIVE or _is_confirmed(sensor.state[0], point, found):
        point.state = CONFIRMED
    return True


@hot
def _merge(memory: Memory, header: Any, point: Any, found: Any, distance: float, is_front: bool) -> None:
    """Remove a point whose return another point represents, or a new one will. The front of a thing is kept."""
    if found.point >= 0:
        other = memory.points[found.point]
        if is_front and distance < norm(other.x - header.x, other.y - header.y) - POSE_ERROR * (not point.drop):
            return
        other.layers, other.state = other.layers | point.layers, max(other.state, point.state)
    elif is_front:
        return
    point.state, point.misses = GONE, 0


@kernel
def add_points(memory: Memory, config: Config, sensor: Sensor) -> None:
    """Add a point for each few neighbouring returns that no point represents yet."""
    for column in range(current(sensor).header.columns):
        for k in range(sensor.columns[column].returns):
            found = sensor.returns[column, k]
            if found.point < 0 and (found.depth <= config.max_range or found.track >= 0):
                _add_from(memory, config, sensor, column, k)


@hot
def _add_from(memory: Memory, config: Config, sensor: Sensor, column: int, k: int) -> None:
    """A point at the mean of a return and of those like it in the next few columns."""
    header, state, found = current(sensor).header, sensor.state[0], sensor.returns[column, k]
    place = Place(float(column), float(found.depth))
    index = add_point(memory, header.kind, state.number, found.x, found.y, _radius(config, header, place), header.time)
    point, found.point = memory.points[index], index
    point.layers, point.drop, point.track, point.transient = found.layers, found.drop, found.track, found.transient
    point.hits = min(found.sightings + 1, 255)
    _copy_from_return(header, found, point)
    width = int(_spacing(config, place.distance) / (abs(header.increment) * place.distance))
    for other in range(column + 1, min(column + width + 1, header.columns)):
        j = nearest_return(sensor, other, point, place.distance, _depth_spread(config, header, place.distance))
        alike, count = sensor.returns[other, j], other - column + 1
        if j < 0 or alike.point >= 0 or alike.track != found.track:
            break
        alike.point = index
        point.x, point.y = point.x + (alike.x - point.x) / count, point.y + (alike.y - point.y) / count
    if not (config.cover_all or found.track >= 0 or _is_confirmed(state, point, found)):
        point.state = TENTATIVE


@hot
def nearest_return(sensor: Sensor, column: int, point: Any, distance: float, tolerance: float) -> int:
    """The return of a column that lies nearest to `distance`, within `tolerance` and at the point's heights; or -1."""
    best, layers = -1, point.layers
    if point.kind == DEPTH:
        layers |= layers << 1 | layers >> 1
    for k in range(sensor.columns[column].returns if column >= 0 else 0):
        found = sensor.returns[column, k]
        error = abs(found.depth - distance)
        if error <= tolerance and found.drop == point.drop and found.layers & layers:
            best, tolerance = k, error
    return best


@kernel
def is_clear(sensor: Sensor, point: Any, place: Place, depth: float) -> bool:
    """Whether rays pass through all of a point, to `depth` behind it; for a drop, whether there is floor."""
    view = current(sensor)
    if not point.drop:
        return evidence_by_layer(view, place, point.layers, 0.0, depth, True).free == point.layers
    for at in range(math.floor(place.column), math.floor(place.column) + 2):
        index = wrapped(view.header, at)
        if (
            index < 0
            or not sensor.columns[index].floor_from <= place.distance <= sensor.columns[index].floor_to - depth
        ):
            return False
    return True


@kernel
def pass_on_sightings(sensor: Sensor, point: Any, place: Place, radius: float, depth: float) -> bool:
    """Give a point's sightings to the returns just beside it, which are the same thing. Says whether there are any."""
    header, any_found = current(sensor).header, False
    first, last = columns_around(header, place, radius + sweep_error(header, place))
    for at in range(first, last + 1):
        j = nearest_return(sensor, wrapped(header, at), point, place.distance, depth)
        if j >= 0:
            found, any_found = sensor.returns[wrapped(header, at), j], True
            found.sightings = max(found.sightings, point.hits)
    return any_found


@hot
def _assign_returns(config: Config, sensor: Sensor, point: Any, index: int, place: Place) -> bool:
    """Give a point the returns around it that have no point yet, if one of them is in the two nearest columns."""
    header, layers = current(sensor).header, 0
    width = _spacing(config, place.distance) / (abs(header.increment) * place.distance)
    width = max(width, 0.5) if header.kind == DEPTH else width  # its return may lie anywhere in the column
    spread = _depth_spread(config, header, place.distance)
    for nearest in (True, False):
        for at in range(math.ceil(place.column - width), math.floor(place.column + width) + 1):
            if (abs(at - place.column) < 1) == nearest:
                column = wrapped(header, at)
                j = nearest_return(sensor, column, point, place.distance, spread)
                found = sensor.returns[column, j]
                if j >= 0 and found.point < 0 and found.track < 0:
                    found.point, layers = index, layers | found.layers
        if not layers:
            return False
    point.layers |= layers
    return True


@kernel
def _copy_from_return(header: Any, found: Any, point: Any) -> None:
    """The width of the thing, the ray, and the anchor. A transient return does not change the anchor."""
    point.width = max(point.width, (found.width - _THIN) * header.increment * found.depth)
    depth = max(found.depth, 1e-3)
    point.ray_x, point.ray_y = (found.x - header.x) / depth, (found.y - header.y) / depth
    point.may_be_leg = may_be_leg(header, found)
    if not found.transient and (found.anchor_kind >= 0 or point.anchor_kind != DEPTH):
        copy_anchor(found, point)


@kernel
def _is_hidden(sensor: Sensor, index: int, distance: float) -> bool:
    """Whether a column lies outside the view, or ends before `distance`."""
    ends_before = sensor.columns[index].returns > 0 and sensor.returns[index, 0].depth < distance
    return ends_before or is_outside(sensor, index)


@kernel
def _is_confirmed(state: Any, point: Any, found: Any) -> bool:
    """Whether a point was seen often enough, or lies on something large or upright, as false returns do not."""
    needed, is_pole = sightings_needed(state), point.kind == DEPTH and not found.partial and found.size >= _POLE
    return point.hits >= needed or is_pole or is_large(found, point.kind, needed)


@kernel
def _spacing(config: Config, distance: float) -> float:
    """How far to either side a point represents the returns, m. Far ones need not be as fine.

    Points that must cover their returns whole are finer, or they would narrow a door by their own size.
    """
    return (0.002 if config.cover_all else 0.01) + 0.004 * distance


@kernel
def _depth_spread(config: Config, header: Any, distance: float) -> float:
    """The same, along the ray."""
    return _spacing(config, distance) / 2 if config.cover_all else range_tolerance(header, distance)


@kernel
def _radius(config: Config, header: Any, place: Place) -> float:
    """Of a point. A depth sensor's return is the nearest of its pixel, and the thing may fill the pixel."""
    share, pixel = 1.12 if config.cover_all else 0.4, place.distance * header.increment if header.kind == DEPTH else 0.0
    return max(share * _spacing(config, place.distance), pixel / 2 + 0.002) + sweep_error(header, place)
