"""Things go as a whole. When a part that a sensor can check has gone, the parts that none can check become doubtful.

So each point of a camera or a ranger notes an anchor: a nearby part of the same thing that is likelier to stay in view.
That is a laser's point if there is one, and otherwise the view's nearest return, if that is close by.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._checks import Array
from ..._compile import kernel
from ...geometry.ellipses import norm
from ...geometry.free_space import CELL, cell_of
from ..config import Config
from ..evidence import count_layers
from ..sensors.sensor import Sensor, current, is_large
from ..view import DEPTH, LASER, RANGER
from .memory import CONFIRMED, DOUBTFUL, GONE, MISSES, RECENT, STEADY, Memory, grown_radius

_WITHIN = 2.5  # m of the robot, within which anchors are checked
SAME_THING = 0.3  # m from the anchor, or twice that along a surface
_ON_ARC = 0.08  # m

GRID = 2 * round(_WITHIN / CELL) + 8


@kernel
def find_anchors(memory: Memory, sensor: Sensor, scratch: Array) -> None:
    """Fill in the anchors of the current returns. `scratch` is (N, 3) or wider."""
    header, count = current(sensor).header, 0
    if header.kind == LASER:
        return
    for index in range(memory.state[0].count):
        point, last = memory.points[index], scratch[max(count - 1, 0)]
        is_seen = point.kind == LASER and point.state == CONFIRMED and header.time - point.seen < RECENT
        if is_seen and not (count and (last[0] - point.x) ** 2 + (last[1] - point.y) ** 2 < CELL * CELL):
            scratch[count, 0], scratch[count, 1], scratch[count, 2], count = point.x, point.y, point.track, count + 1
    best, least = (-1, -1), SAME_THING if header.kind == RANGER else _WITHIN
    for column in range(header.columns):
        for k in range(sensor.columns[column].returns):
            found = sensor.returns[column, k]
            if not found.drop:
                gap = _anchor_to_laser(found, scratch[:count])
                cost = gap if header.kind == RANGER else found.depth
                if cost < least and (header.kind == RANGER or (not found.partial and is_large(found, DEPTH, 2))):
                    best, least = (column, k), cost
    if best[0] >= 0:
        _share(sensor, best, least)


@kernel
def check_anchors(memory: Memory, config: Config, header: Any, grid: np.ndarray) -> None:
    """Doubt each point out of view whose anchor, of this view's kind, has no confirmed point near it any more.

    If its own sensor has missed it too, forget it. `grid` is (`GRID`, `GRID`).
    """
    state, filled = memory.state[0], False
    for index in range(state.count):
        point = memory.points[index]
        if (
            point.anchor_kind != header.kind
            or point.state < DOUBTFUL
            or point.track >= 0
            or header.time - point.seen < STEADY
        ):
            continue
        distance = norm(point.anchor_x - state.x, point.anchor_y - state.y)
        if distance > _WITHIN:
            continue
        if not filled:
            _fill_grid(memory, header.kind, grid)
            filled = True
        around, stays = 1 + int(grown_radius(memory, config, point, distance) / CELL), False
        i, j = _cell(state, point.anchor_x, point.anchor_y)
        for row in range(max(i - around, 0), min(i + around + 1, GRID)):
            for column in range(max(j - around, 0), min(j + around + 1, GRID)):
                stays |= grid[row, column]
        point.anchor_misses = 0 if stays else min(point.anchor_misses + 1, MISSES)
        if point.anchor_misses == MISSES:
            point.state = GONE if point.missed else DOUBTFUL


@kernel
def _fill_grid(memory: Memory, kind: int, grid: np.ndarray) -> None:
    """Mark the cells around the robot that hold a confirmed point of a kind. A depth sensor's anchors are tall."""
    for i in range(GRID):
        for j in range(GRID):
            grid[i, j] = False
    for index in range(memory.state[0].count):
        point = memory.points[index]
        i, j = _cell(memory.state[0], point.x, point.y)
        is_tall = kind != DEPTH or count_layers(point.layers) > 2
        if point.kind == kind and point.state == CONFIRMED and is_tall and 0 <= i < GRID and 0 <= j < GRID:
            grid[i, j] = True


@kernel
def _cell(state: Any, x: float, y: float) -> tuple[int, int]:
    return cell_of(x) - cell_of(state.x) + GRID // 2, cell_of(y) - cell_of(state.y) + GRID // 2


@kernel
def copy_anchor(source: Any, target: Any) -> None:
    target.anchor_x, target.anchor_y, target.anchor_kind = source.anchor_x, source.anchor_y, source.anchor_kind


@kernel
def _anchor_to_laser(found: Any, points: Array) -> float:
    """Returns the distance to the anchor, or `SAME_THING` if there is none."""
    least, nearest = SAME_THING**2, -1
    for index in range(len(points)):
        square = (points[index, 0] - found.x) ** 2 + (points[index, 1] - found.y) ** 2
        if square < least:
            least, nearest = square, index
    if nearest >= 0:
        found.anchor_x, found.anchor_y, found.anchor_kind = points[nearest, 0], points[nearest, 1], LASER
        found.transient = points[nearest, 2] >= 0 > found.track  # it is most likely a part of that mover
    return least**0.5


@kernel
def _share(sensor: Sensor, best: tuple[int, int], least: float) -> None:
    """Anchor what is close to the nearest return to it; or all of a ranger's arc to the laser's point nearest to it.

    If that point lies on the arc, it is what the ranger has found, and the arc need not be remembered.
    """
    header, chosen = current(sensor).header, sensor.returns[best[0], best[1]]
    if header.kind == DEPTH and chosen.anchor_kind < 0:
        chosen.anchor_x, chosen.anchor_y, chosen.anchor_kind = chosen.x, chosen.y, DEPTH
    for column in range(header.columns):
        for k in range(sensor.columns[column].returns):
            found = sensor.returns[column, k]
            reach = SAME_THING * (2 if found.size == chosen.size else 1) if chosen.anchor_kind == DEPTH else 0.0
            if header.kind == RANGER and not found.drop:
                copy_anchor(chosen, found)
                found.transient |= least < _ON_ARC and not found.partial
            elif found.anchor_kind < 0 and not found.drop and norm(found.x - chosen.x, found.y - chosen.y) < reach:
                copy_anchor(chosen, found)
