"""Brings the memory and the free space up to date with a depth image.

A cloud's point in the memory stands for a few centimetres of floor plan, from the lowest to the highest that was seen
there. Of that span, whatever the sensor can see now is replaced by what it finds, and the rest stays.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .._checks import Array
from .._compile import kernel
from ..geometry.ellipses import A, Frame, X, Y, into, norm, out_of
from ..geometry.free_space import CELL, FreeSpace, mark_ray
from ..geometry.outline import Outline
from .beams import on_body, range_tolerance
from .config import Config
from .depth_image import BLIND, COLUMNS, ROWS, DepthImage, column_of, height_of, row_of
from .memory import CLOUD, Memory, add_point, grown_radius, refresh
from .scan import BLOCKED, LONE, NOTHING, Scan

_CELL, _CELLS = 0.03, 256  # m of floor plan for a point, and the size of the table that finds it, which wraps round
_LEVEL = 4  # rows above and below the horizon that make up a scan to find movers in
_ARMS = 0.25  # m around a mover's ellipse, within which points are its own


def empty_index() -> np.ndarray:
    return np.zeros((_CELLS, _CELLS), np.int32)


@kernel
def revisit_columns(memory: Memory, config: Config, image: DepthImage, sensor: Frame, height: float) -> None:
    """Forget what the `sensor`, at that `height`, could see of each point."""
    for index in range(memory.state[0].count):
        point = memory.points[index]
        x, y = into(sensor, point.x - sensor.x, point.y - sensor.y)
        distance = norm(x, y)
        if point.kind != CLOUD or point.transient or not 1e-3 < distance < config.max_range + 1:
            continue
        column, depth = column_of(x, y)
        needed = depth - range_tolerance(distance) - grown_radius(memory, config, point, distance)
        lowest, highest, looked = ROWS, -1, False
        for row in range(row_of(point.low - height, depth), row_of(point.high - height, depth) + 1):
            if image.clear[column, row] > max(needed, 0.0) and (depth > BLIND or image.reach[column, row] > 0):
                looked |= image.ever[column, row]
            else:
                lowest, highest = min(lowest, row), row
        if looked and highest < 0:
            point.hits = 0
        elif looked:
            point.low = max(point.low, height + height_of(lowest, depth) if lowest else -math.inf)
            point.high = min(point.high, height + height_of(highest + 0.99, depth) if highest < ROWS - 1 else math.inf)


@kernel
def add_columns(
    memory: Memory,
    config: Config,
    image: DepthImage,
    cells: np.ndarray,
    body: Outline,
    padding: float,
    mount: tuple[float, float, float],
    sensor: Frame,
    name: int,
    movers: Array,
    time: float,
) -> None:
    """Add the image's obstacles, one point a cell. Those on `movers`, rows of an ellipse table, are not kept."""
    for index in range(memory.state[0].count):
        point = memory.points[index]
        if point.kind == CLOUD and point.hits:
            cells[_cell(point.x) % _CELLS, _cell(point.y) % _CELLS] = index
    for column in range(COLUMNS):
        for row in range(image.rows[column, 0], image.rows[column, 1] + 1):
            if image.depth[column, row] > config.max_range:
                continue
            ahead, left, z = (
                image.points[column, row, 0],
                image.points[column, row, 1],
                image.points[column, row, 2] + mount[2],
            )
            if len(body.edges) > 2 and on_body(body, mount[0] + ahead, mount[1] + left, padding):
                continue
            dx, dy = out_of(sensor, ahead, left)
            x, y = sensor.x + dx, sensor.y + dy
            i, j, radius = _cell(x), _cell(y), 0.004 + 0.004 * image.depth[column, row]
            index = cells[i % _CELLS, j % _CELLS]
            point = memory.points[index]
            if not (index < memory.state[0].count and point.kind == CLOUD and point.hits and _is_in(point, i, j)):
                point = memory.points[add_point(memory, CLOUD, name, x, y, z, radius, time)]
                point.transient, cells[i % _CELLS, j % _CELLS] = _on_mover(movers, x, y), memory.state[0].count - 1
            elif point.seen != time or norm(dx, dy) < norm(point.x - sensor.x, point.y - sensor.y):
                refresh(memory, point, x, y, radius, time)
            point.low, point.high = min(point.low, z), max(point.high, z)


@kernel
def mark_view(space: FreeSpace, config: Config, image: DepthImage, sensor: Frame) -> None:
    """In each direction, mark as free up to the nearest obstacle, or else to the farthest point."""
    rays = math.ceil(math.tau * config.free_range / (0.7 * CELL))
    column, depth = -1, 0.0
    for ray in range(rays):
        cos, sin = math.cos(math.tau * ray / rays), math.sin(math.tau * ray / rays)
        through, scale = column_of(cos, sin)
        if through != column:
            column, depth = through, _free_depth(image, through, 0, ROWS - 1)[0]
        if depth > 0:
            dx, dy = out_of(sensor, cos, sin)
            distance = min(depth / scale, config.free_range)
            mark_ray(space, sensor.x, sensor.y, sensor.x + distance * dx, sensor.y + distance * dy)


@kernel
def level_scan(scan: Scan, image: DepthImage, max_depth: float) -> None:
    """Fill in the beams of a scan that goes all round with what the image has near the horizon."""
    header = scan.header
    for index in range(header.count):
        beam, angle = scan.beams[index], header.angle_min + index * header.increment
        column, scale = column_of(math.cos(angle), math.sin(angle))
        depth, is_obstacle = _free_depth(image, column, ROWS // 2 - _LEVEL, ROWS // 2 + _LEVEL)
        in_view = image.rows[column, 0] <= ROWS // 2 + _LEVEL and image.rows[column, 1] >= ROWS // 2 - _LEVEL
        beam.kind = LONE if is_obstacle else NOTHING if in_view else BLOCKED
        beam.depth = depth / scale if is_obstacle else max_depth * in_view
        beam.still, beam.new, beam.moving = False, False, False


@kernel
def _free_depth(image: DepthImage, column: int, low: int, high: int) -> tuple[float, bool]:
    """Between two rows: the depth of the nearest obstacle and True, or else of the farthest point and False."""
    nearest, farthest = math.inf, 0.0
    for row in range(max(low, image.rows[column, 0]), min(high, image.rows[column, 1]) + 1):
        nearest, farthest = min(nearest, image.depth[column, row]), max(farthest, image.reach[column, row])
    return (nearest, True) if nearest < math.inf else (farthest, False)


@kernel
def _cell(coordinate: float) -> int:
    return math.floor(coordinate / _CELL)


@kernel
def _is_in(point: Any, i: int, j: int) -> bool:
    return _cell(point.x) == i and _cell(point.y) == j


@kernel
def _on_mover(movers: Array, x: float, y: float) -> bool:
    for index in range(len(movers)):
        if norm(movers[index, X] - x, movers[index, Y] - y) < movers[index, A] + _ARMS:
            return True
    return False
