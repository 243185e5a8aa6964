"""Marks as free the space that rays have crossed and that the robot has stood on, and takes back what is in doubt."""

from __future__ import annotations

import math
from typing import Any

from ..._compile import hot, kernel
from ...geometry.ellipses import frame_at, into
from ...geometry.free_space import BODY, CELL, FLOOR, FreeSpace, bits_at, cell_of, mark_ray, recenter, set_bits
from ...geometry.outline import Outline
from ...models.motion import Pose
from ..config import Config
from ..sensors.sensor import Sensor, current
from ..view import to_fixed
from .body import Body, on_body
from .memory import DOUBTFUL, GONE, Memory

_AROUND = 1  # cells on each side of a doubtful or an excluded point


@kernel
def mark_body(space: FreeSpace, outline: Outline, pose: Pose, padding: float) -> None:
    """Centre the grid on the robot, and mark the cells whose centres lie within `padding` of it."""
    recenter(space, pose.x, pose.y)
    frame, reach = frame_at(pose.x, pose.y, pose.yaw), outline.radius + padding
    for i in range(cell_of(pose.x - reach), cell_of(pose.x + reach) + 1):
        for j in range(cell_of(pose.y - reach), cell_of(pose.y + reach) + 1):
            bits = bits_at(space, i, j)
            if not bits & BODY:
                ahead, left = into(frame, (i + 0.5) * CELL - pose.x, (j + 0.5) * CELL - pose.y)
                if on_body(Body(outline, padding), ahead, left):
                    set_bits(space, i, j, bits | BODY | FLOOR)


@kernel
def mark_view(space: FreeSpace, config: Config, sensor: Sensor) -> None:
    """Casts rays as close together as the cells need, each as far as the shortest of the columns that it represents.

    At half the range every second ray is enough, at a quarter every fourth, and so on; the others start farther out.
    The floor is taken to be unbroken between the robot and the nearest floor in view.
    """
    header, needs_floor = current(sensor).header, space.state[0].required != 0
    per_ray = 0.7 * CELL / config.free_range / abs(header.increment)
    stride, rays, count = max(int(per_ray), 1), math.ceil(1 / per_ray), 0
    for first in range(0, header.columns, stride):
        last = min(first + stride, header.columns) - 1
        start, end, floor_end = 0.0, config.free_range, config.free_range if needs_floor else 0.0
        for index in range(first, min(last + 1 + (rays > 1), header.columns)):
            column = sensor.columns[index]
            start, end = max(start, column.free_from), min(end, column.free_to)
            floor_end = min(floor_end, column.floor_to)
        for ray in range(rays if end > start or floor_end > 0 else 0):
            at, count = (first + last) / 2 + ray / rays, count + 1
            inner = config.free_range / (2 * (count & -count)) if count % 8 else 0.0
            if max(end, floor_end) > inner:
                bearing = header.angle_min + at * header.increment
                direction = math.cos(bearing), math.sin(bearing)
                _mark_between(space, header, at, direction, max(start, inner), end, sensor.state[0].bit)
                _mark_between(space, header, at, direction, inner, floor_end, FLOOR)


@kernel
def mark_doubt(space: FreeSpace, memory: Memory) -> None:
    """Make the space around the doubtful and the excluded points unseen."""
    for index in range(memory.state[0].count):
        point = memory.points[index]
        if point.state == DOUBTFUL or (point.excluded and point.state != GONE):
            for i in range(cell_of(point.x) - _AROUND, cell_of(point.x) + _AROUND + 1):
                for j in range(cell_of(point.y) - _AROUND, cell_of(point.y) + _AROUND + 1):
                    set_bits(space, i, j, bits_at(space, i, j) & FLOOR)


@hot
def _mark_between(
    space: FreeSpace, header: Any, column: float, direction: tuple[float, float], start: float, end: float, bits: int
) -> None:
    if end > start:
        x, y = to_fixed(header, column, start * direction[0], start * direction[1])
        end_x, end_y = to_fixed(header, column, end * direction[0], end * direction[1])
        mark_ray(space, x, y, end_x, end_y, bits)
