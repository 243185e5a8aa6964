"""Things go as a whole. When a part that a sensor can check has gone, the parts that none can check become doubtful.

So each point of a camera or a ranger notes an anchor: a nearby part of the same thing that is likelier to stay in view.
That is a laser's point if there is one, and otherwise the nearest return of the same surface.
"""

from __future__ import annotations

from typing import Any

from ..._checks import Array
from ..._compile import kernel
from ...geometry.ellipses import norm
from ..config import Config
from ..evidence import FREE, NO_RETURN, OCCUPIED, evidence_at
from ..sensors.sensor import Sensor, current, is_large
from ..view import DEPTH, LASER, LAYER, RANGER, View, locate, range_tolerance
from .memory import CONFIRMED, DOUBTFUL, GONE, MISSES, STEADY, Memory, grown_radius

_WITHIN = 2.5  # m of the sensor. What is farther is seen again before it leaves the view.
_SAME_THING = 0.3  # m from a laser's point, or twice that along a surface
_CLEAR_AROUND = 0.08  # m


@kernel
def find_anchors(memory: Memory, sensor: Sensor, scratch: Array) -> None:
    """Fill in the anchors of the current returns. `scratch` is (N, 3) or wider."""
    header, count = current(sensor).header, 0
    if header.kind == LASER:
        return
    for index in range(memory.state[0].count):
        point = memory.points[index]
        if point.kind == LASER and point.state == CONFIRMED and header.time - point.seen < STEADY:
            near = (point.x - header.x) ** 2 + (point.y - header.y) ** 2 < (_WITHIN + _SAME_THING) ** 2
            if near and not (count and norm(scratch[count - 1, 0] - point.x, scratch[count - 1, 1] - point.y) < 0.03):
                scratch[count, 0], scratch[count, 1], scratch[count, 2] = point.x, point.y, _lowest(point.layers)
                count += 1
    best, least = (-1, -1), _SAME_THING if header.kind == RANGER else _WITHIN
    for column in range(header.columns):
        for k in range(sensor.columns[column].returns):
            found = sensor.returns[column, k]
            if found.depth < _WITHIN and not found.drop and found.track < 0:
                gap = _anchor_to_laser(found, scratch[:count])
                cost = gap if header.kind == RANGER else found.depth
                if cost < least and (header.kind == RANGER or (not found.partial and is_large(found, DEPTH, 2))):
                    best, least = (column, k), cost
    if best[0] >= 0:
        _share(sensor, best, least)


@kernel
def check_anchor(memory: Memory, config: Config, view: View, point: Any) -> None:
    """Doubt a point that is out of view, if this view shows that its anchor has gone.

    If its own sensor has also seen through a part of it, forget it.
    """
    header = view.header
    if (
        point.state < DOUBTFUL
        or header.time - point.seen < STEADY
        or norm(point.x - header.x, point.y - header.y) > _WITHIN
    ):
        return
    place, half = locate(header, point.anchor_x, point.anchor_y), LAYER if header.kind == DEPTH else 0.0
    radius = _CLEAR_AROUND + grown_radius(memory, config, point, place.distance) - point.radius
    depth = max(radius, range_tolerance(header, place.distance))
    evidence = evidence_at(view, place, point.anchor_height - half, point.anchor_height + half, radius, depth, False)
    if evidence in (FREE, NO_RETURN):
        point.anchor_misses = min(point.anchor_misses + 1, MISSES)
    elif evidence == OCCUPIED:
        point.anchor_misses = 0
    if point.anchor_misses >= MISSES:
        point.state = GONE if point.trimmed else DOUBTFUL


@kernel
def copy_anchor(source: Any, target: Any) -> None:
    target.anchor_x, target.anchor_y = source.anchor_x, source.anchor_y
    target.anchor_height, target.anchor_kind = source.anchor_height, source.anchor_kind


@kernel
def _anchor_to_laser(found: Any, points: Array) -> float:
    """Returns the distance to the anchor, or `_SAME_THING` if there is none."""
    least, nearest = _SAME_THING**2, -1
    for index in range(len(points)):
        square = (points[index, 0] - found.x) ** 2 + (points[index, 1] - found.y) ** 2
        if square < least:
            least, nearest = square, index
    if nearest >= 0:
        found.anchor_x, found.anchor_y, found.anchor_height = points[nearest, 0], points[nearest, 1], points[nearest, 2]
        found.anchor_kind = LASER
    return least**0.5


@kernel
def _share(sensor: Sensor, best: tuple[int, int], least: float) -> None:
    """Anchor the rest of a surface to its nearest return; or all of a ranger's arc to the laser's point nearest to it.

    If that point lies on the arc, it is what the ranger has found, and the arc need not be remembered.
    """
    header, chosen = current(sensor).header, sensor.returns[best[0], best[1]]
    if header.kind == DEPTH and chosen.anchor_kind < 0:
        chosen.anchor_x, chosen.anchor_y, chosen.anchor_kind = chosen.x, chosen.y, DEPTH
        chosen.anchor_height = min(max(header.height, chosen.low + LAYER), chosen.high - LAYER)
    for column in range(header.columns):
        for k in range(sensor.columns[column].returns):
            found = sensor.returns[column, k]
            if header.kind == RANGER and not found.drop:
                copy_anchor(chosen, found)
                found.transient = least < _CLEAR_AROUND and not found.partial
            elif found.anchor_kind < 0 and found.size == chosen.size and chosen.anchor_kind == DEPTH:
                if norm(found.x - chosen.x, found.y - chosen.y) < 2 * _SAME_THING:
                    copy_anchor(chosen, found)


@kernel
def _lowest(layers: int) -> float:
    """The middle of the lowest of `layers`, m."""
    layer = 0
    while layers >> layer and not layers >> layer & 1:
        layer += 1
    return (layer + 0.5) * LAYER
