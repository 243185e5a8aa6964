"""Brings the points up to date with a view. This one update serves every kind of sensor.

A point that is seen again stays, and moves along its ray towards the new range, which averages the noise out. One that
rays pass through goes. One whose rays have no return becomes doubtful. One that is hidden or out of view is left alone.
Returns that no point represents become new points.
"""

from __future__ import annotations

import math
from typing import Any

from ..._checks import Array
from ..._compile import hot, kernel
from ...geometry.ellipses import norm
from ..config import Config
from ..evidence import Layers, count_layers, evidence_by_layer
from ..sensors.laser import HOUSING
from ..sensors.sensor import Sensor, current, is_large, is_outside, sightings_needed
from ..view import (
    DEPTH,
    LASER,
    RANGER,
    Place,
    columns_around,
    locate,
    range_tolerance,
    sweep_error,
    wrapped,
)
from .anchors import copy_anchor
from .leftovers import doubt_leftovers, doubt_part_of_walker, may_be_leg
from .memory import (
    CONFIRMED,
    DOUBTFUL,
    GONE,
    MISSES,
    STEADY,
    TENTATIVE,
    Memory,
    add_point,
    grown_radius,
    refresh,
    was_watched,
)

_POSE_ERROR = 0.02  # m by which a point may seem to lie beside where it is
_LEAST_GAIN = 0.25  # of a new range, in a point's average
_TENTATIVE_FOR = 0.5  # s
_BRIEFLY = 1.0  # s. What was seen for less, next to something that moves, may have been a part of that.
_HEIGHT_ERROR = 3  # layers. Fewer may seem to have gone only because the ground's height was wrong.
_THIN = 3  # columns that the thinnest pole may fill
_POLE = 3  # pixels at least
_FINE_PIXEL = 0.011  # m wide at most, for a pixel that cannot miss a pole
_SPECKLE_GAIN = 0.1


@kernel
def revisit_points(memory: Memory, config: Config, sensor: Sensor, movers: Array) -> None:
    """Refresh, doubt or forget the still points. `movers` are as `list_paths` gives them."""
    view, state, false_returns = current(sensor), sensor.state[0], 0
    header = view.header
    for index in range(memory.state[0].count):
        point = memory.points[index]
        square = (point.x - header.x) ** 2 + (point.y - header.y) ** 2
        if point.state == GONE or point.track >= 0 or point.transient:
            continue
        # A depth sensor settles what a laser left in doubt, such as a ramp that its beams met.
        is_own = point.kind == header.kind
        settles = point.state == DOUBTFUL and point.kind == LASER and header.kind == DEPTH
        if (is_own or settles) and square < (config.max_range + 1) ** 2:
            place = locate(header, point.x, point.y)
            radius = grown_radius(memory, config, point, place.distance)
            if place.distance < HOUSING and not point.drop:  # the sensor itself is there now
                point.state = GONE
            elif _in_view(sensor, place) and not (is_own and _see_again(memory, config, sensor, index, place, radius)):
                once = point.state == TENTATIVE and point.hits == 1
                _miss(memory, sensor, point, place, radius, movers)
                false_returns += once and point.state == GONE and point.misses > 0
            may_have_moved = point.may_be_leg or (point.kind == DEPTH and point.hits == 1)
            if may_have_moved and 0 < header.time - point.seen < _BRIEFLY and _near_a_mover(point, movers):
                doubt_part_of_walker(sensor, point)
        if point.state == TENTATIVE and point.sensor == state.number and header.time - point.seen > _TENTATIVE_FOR:
            point.state, false_returns = GONE, false_returns + (point.hits == 1)
    state.speckle += _SPECKLE_GAIN * (false_returns - state.speckle) * (header.kind != RANGER)


@kernel
def add_points(memory: Memory, config: Config, sensor: Sensor) -> None:
    """Add a point for each few neighbouring returns that none represents yet."""
    header, state = current(sensor).header, sensor.state[0]
    for column in range(header.columns):
        for k in range(sensor.columns[column].returns):
            found = sensor.returns[column, k]
            if found.point >= 0 or (found.depth > config.max_range and found.track < 0):
                continue
            place = Place(float(column), float(found.depth))
            index = add_point(memory, header.kind, state.number, 0.0, 0.0, _radius(config, header, place), header.time)
            point, count = memory.points[index], 0
            point.layers, point.drop, point.track, point.transient = (
                found.layers,
                found.drop,
                found.track,
                found.transient,
            )
            _describe(header, found, point)
            width = int(_spacing(config, place.distance) / (abs(header.increment) * place.distance))
            for other in range(column, min(column + width + 1, header.columns)):
                j = _match(sensor, other, point, place.distance, _depth_spread(config, header, place.distance))
                alike = sensor.returns[other, k if other == column else j]
                if other > column and (j < 0 or alike.point >= 0 or alike.track != found.track):
                    break
                alike.point, count = index, count + 1
                point.x, point.y = point.x + (alike.x - point.x) / count, point.y + (alike.y - point.y) / count
            point.hits = min(found.sightings + 1, 255)
            if not (config.cover_all or found.track >= 0 or _is_believed(state, point, found)):
                point.state = TENTATIVE


@kernel
def _describe(header: Any, found: Any, point: Any) -> None:
    """A transient return makes no older point transient, nor changes its anchor."""
    point.width = max(point.width, (found.width - _THIN) * header.increment * found.depth)
    point.may_be_leg = may_be_leg(header, found)
    if not found.transient and (found.anchor_kind >= 0 or point.anchor_kind != DEPTH):
        copy_anchor(found, point)


@hot
def _in_view(sensor: Sensor, place: Place) -> bool:
    """A quick test, which spares the others most points."""
    header = current(sensor).header
    if not -1 < place.column < header.columns:
        return abs(place.column) < 2 * header.columns and wrapped(header, math.floor(place.column + 0.5)) >= 0
    column = sensor.columns[min(int(place.column + 0.5), header.columns - 1)]
    return header.kind != DEPTH or column.top >= 0 or column.gap


@kernel
def _is_hidden(sensor: Sensor, index: int, distance: float) -> bool:
    """Whether a column lies outside the view, or ends before `distance`."""
    ends_before = sensor.columns[index].returns > 0 and sensor.returns[index, 0].depth < distance
    return ends_before or is_outside(sensor, index)


@hot
def _match(sensor: Sensor, column: int, point: Any, distance: float, tolerance: float) -> int:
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


@hot
def _see_again(memory: Memory, config: Config, sensor: Sensor, index: int, place: Place, radius: float) -> bool:
    """If the rays on either side of a point have returns there, let it represent them. Says whether they have."""
    view, point, distance = current(sensor), memory.points[index], place.distance
    header, tolerance = view.header, range_tolerance(view.header, distance)
    total, count, column, k, at_edge = 0.0, 0, -1, -1, False
    for at in range(math.floor(place.column), math.floor(place.column) + 2):
        j = _match(sensor, wrapped(header, at), point, distance, tolerance + radius)
        if j >= 0:
            found = sensor.returns[wrapped(header, at), j]
            if found.track >= 0:  # what the point represents may be hidden among a mover's returns
                return True
            total, count = total + found.depth, count + 1
            if k < 0 or found.point < 0:
                column, k = wrapped(header, at), j
        else:
            at_edge = _is_hidden(sensor, wrapped(header, at), distance)
    if not count:
        return False
    found, change = sensor.returns[column, k], total / count - distance
    nearer = found.partial and change > 0 and not _is_clear(sensor, point, place, change / 2)
    if nearer:  # the thing may begin at the point, out of view or between two rays
        change = 0.0
    elif not config.cover_all and abs(change) <= tolerance and radius <= 2 * point.radius:
        change *= max(1 / (point.hits + 1), _LEAST_GAIN)
    moved = Place(place.column, distance + change)
    if not _represent(config, sensor, point, index, moved):
        if at_edge or (nearer and found.point < 0):  # it represents what is just leaving the view
            return True
        if found.point >= 0:
            other = memory.points[found.point]
            if nearer and distance < norm(other.x - header.x, other.y - header.y) - _POSE_ERROR * (not point.drop):
                return True
            other.layers, other.state = other.layers | point.layers, max(other.state, point.state)
        point.state, point.misses = GONE, 0  # other points represent these returns, or new ones will
        return True
    x, y = point.x + change / distance * (point.x - header.x), point.y + change / distance * (point.y - header.y)
    refresh(memory, point, x, y, _radius(config, header, moved), header.time)
    _describe(header, found, point)
    point.sensor = sensor.state[0].number
    if point.state != TENTATIVE or _is_believed(sensor.state[0], point, found):
        point.state = CONFIRMED
    return True


@hot
def _represent(config: Config, sensor: Sensor, point: Any, index: int, place: Place) -> bool:
    """Give a point the returns around its place. Says whether one on either side of it had no point yet."""
    header, layers = current(sensor).header, 0
    width = _spacing(config, place.distance) / (abs(header.increment) * place.distance)
    width = max(width, 0.5) if header.kind == DEPTH else width  # its return may lie anywhere in the column
    first, last, spread = (
        math.ceil(place.column - width),
        math.floor(place.column + width),
        _depth_spread(config, header, place.distance),
    )
    for own in (True, False):
        for at in range(first, last + 1):
            column = wrapped(header, at)
            j = _match(sensor, column, point, place.distance, spread) if (abs(at - place.column) < 1) == own else -1
            if j >= 0 and sensor.returns[column, j].point < 0 and sensor.returns[column, j].track < 0:
                sensor.returns[column, j].point, layers = index, layers | sensor.returns[column, j].layers
        if not layers:
            return False
    point.layers |= layers
    return True


@kernel
def _is_clear(sensor: Sensor, point: Any, place: Place, depth: float) -> bool:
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
def _miss(memory: Memory, sensor: Sensor, point: Any, place: Place, radius: float, movers: Array) -> None:
    """Weigh the evidence against a point that was not seen again."""
    view, watched = current(sensor), was_watched(memory, point)
    header, width, depth = view.header, radius + _POSE_ERROR, range_tolerance(view.header, place.distance) + radius
    if point.drop:
        point.misses += _is_clear(sensor, point, place, depth)
        if point.misses >= (1 if point.state == TENTATIVE else MISSES):
            point.state = GONE
        return
    if point.state == TENTATIVE and _pass_on_sightings(sensor, point, place, width, depth):
        point.state, point.misses = GONE, 0
        return
    strict = point.state != DOUBTFUL and not watched
    if strict and _may_slip_between_rays(header, point, place):
        return
    layers = evidence_by_layer(view, place, point.layers, width, depth, strict)
    no_return, blind = (layers.no_return | layers.blind, 0) if watched else (layers.no_return, layers.blind)
    if point.state == TENTATIVE:
        if layers.free | no_return:
            point.state, point.misses = GONE, 1
    elif count_layers(blind) >= count_layers(layers.free | no_return):  # the sensor cannot tell
        could_be_seen = place.distance > header.range_min + depth
        if blind and (could_be_seen or point.seen - point.first_seen < _BRIEFLY) and _near_a_mover(point, movers):
            point.state = DOUBTFUL
    else:
        point.misses = min(point.misses + max(count_layers(layers.free), 1), MISSES)  # each layer has rays of its own
        if layers.beside:
            _pass_on_sightings(sensor, point, place, width, depth)
        before = point.state
        if point.misses == MISSES:
            _clear_or_doubt(point, layers, no_return, header.time, movers)
        if header.kind == LASER and point.state < before and not layers.beside:
            doubt_leftovers(memory, sensor, point, place)


@kernel
def _may_slip_between_rays(header: Any, point: Any, place: Place) -> bool:
    """A depth sensor's wide pixel can miss a thin pole. If that is too near to measure, half the width is enough."""
    is_near_pole = place.distance < header.near and count_layers(point.layers) >= _HEIGHT_ERROR
    widest = max(2 * point.width, _FINE_PIXEL * (1 if is_near_pole else 2))
    return point.kind == DEPTH and place.distance * header.increment > widest


@kernel
def _clear_or_doubt(point: Any, layers: Layers, no_return: int, time: float, movers: Array) -> None:
    """For a point that enough views have missed. `no_return` has the layers whose silence counts as evidence."""
    if layers.free:
        cleared = layers.free | no_return | layers.between_rays
        point.layers, point.misses = point.layers & ~cleared, 0
        if not point.layers:
            point.state = GONE
        elif count_layers(cleared) >= _HEIGHT_ERROR and not layers.beside:
            point.state, point.missed = DOUBTFUL, True
    elif _near_a_mover(point, movers):
        point.state = GONE
    elif time - point.seen >= STEADY and count_layers(no_return) >= min(_HEIGHT_ERROR, count_layers(point.layers)):
        point.state, point.missed = DOUBTFUL, True


@kernel
def _pass_on_sightings(sensor: Sensor, point: Any, place: Place, radius: float, depth: float) -> bool:
    """A return a little beside a point is the same thing, and has been seen as often. Says whether there is one."""
    header, any_found = current(sensor).header, False
    first, last = columns_around(header, place, radius + sweep_error(header, place))
    for at in range(first, last + 1):
        j = _match(sensor, wrapped(header, at), point, place.distance, depth)
        if j >= 0:
            found, any_found = sensor.returns[wrapped(header, at), j], True
            found.sightings = max(found.sightings, point.hits)
    return any_found


@kernel
def _near_a_mover(point: Any, movers: Array) -> bool:
    for index in range(len(movers)):
        x, y, dx, dy = point.x - movers[index, 0], point.y - movers[index, 1], movers[index, 2], movers[index, 3]
        share = min(max((x * dx + y * dy) / (dx * dx + dy * dy + 1e-9), 0.0), 1.0)
        if norm(x - share * dx, y - share * dy) < movers[index, 4]:
            return True
    return False


@kernel
def _is_believed(state: Any, point: Any, found: Any) -> bool:
    """False returns do not lie above each other, as a pole's do."""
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
