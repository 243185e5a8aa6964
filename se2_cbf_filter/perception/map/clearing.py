"""What happens to a point that a view did not find.

If rays pass through it, it goes. If they have no return, it becomes doubtful. If the sensor cannot tell, it stays,
unless a mover has passed there.
"""

from __future__ import annotations

from typing import Any

from ..._checks import Array
from ..._compile import kernel
from ...geometry.ellipses import norm
from ..evidence import Layers, count_layers, evidence_by_layer
from ..sensors.sensor import Sensor, current
from ..view import DEPTH, LASER, Place, range_tolerance
from .leftovers import doubt_leftovers
from .marking import POSE_ERROR, is_clear, pass_on_sightings
from .memory import DOUBTFUL, GONE, MISSES, STEADY, TENTATIVE, Memory, was_watched

BRIEFLY = 1.0
"""s. What was seen for less, in the path of a mover, may have been a part of that mover."""

_HEIGHT_ERROR = 3  # layers. Fewer may seem to have gone only because the ground's height was wrong.
_FINE_PIXEL = 0.011  # m wide at most, for a pixel that cannot miss a pole


@kernel
def weigh_evidence(memory: Memory, sensor: Sensor, point: Any, place: Place, radius: float, movers: Array) -> None:
    """For a point that the current view did not find. It may lie within `radius` of its `place`."""
    view, watched = current(sensor), was_watched(memory, point)
    header, width, depth = view.header, radius + POSE_ERROR, range_tolerance(view.header, place.distance) + radius
    if point.drop:
        point.misses += is_clear(sensor, point, place, depth)
        if point.misses >= (1 if point.state == TENTATIVE else MISSES):
            point.state = GONE
        return
    if point.state == TENTATIVE and pass_on_sightings(sensor, point, place, width, depth):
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
        if blind and (could_be_seen or point.seen - point.first_seen < BRIEFLY) and is_in_a_movers_path(point, movers):
            point.state = DOUBTFUL
    else:
        before = point.state
        point.misses = min(point.misses + max(count_layers(layers.free), 1), MISSES)  # each layer has rays of its own
        if layers.beside:
            pass_on_sightings(sensor, point, place, width, depth)
        if point.misses == MISSES:
            _clear_or_doubt(point, layers, no_return, header.time, movers)
        if header.kind == LASER and point.state < before and not layers.beside:
            doubt_leftovers(memory, sensor, point, place)


@kernel
def is_in_a_movers_path(point: Any, movers: Array) -> bool:
    """`movers` are as `list_paths` gives them."""
    for index in range(len(movers)):
        x, y, dx, dy = point.x - movers[index, 0], point.y - movers[index, 1], movers[index, 2], movers[index, 3]
        share = min(max((x * dx + y * dy) / (dx * dx + dy * dy + 1e-9), 0.0), 1.0)
        if norm(x - share * dx, y - share * dy) < movers[index, 4]:
            return True
    return False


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
    elif is_in_a_movers_path(point, movers):
        point.state = GONE
    elif time - point.seen >= STEADY and count_layers(no_return) >= min(_HEIGHT_ERROR, count_layers(point.layers)):
        point.state, point.missed = DOUBTFUL, True
