"""Gives freedom to the cells that rays have crossed, and to those that the robot stands on."""

from __future__ import annotations

import math
from typing import Any

from ..._compile import hot, kernel
from ...geometry.ellipses import Frame, into, norm
from ...geometry.free_space import CELL, FLOOR, SIDE, FreeSpace, cell_of, holds, middle_of, slot_of
from ...geometry.outline import Outline
from .body import Body, on_body
from .sensor import Sensor, header_of
from .view import direction_of, to_map_frame

_RAY_SPACING = 0.7 * CELL  # m between the rays that are cast, at their far ends. Then every cell meets one.
_COARSEST = 8  # One ray in so many starts at the sensor.
_FRACTION = 20  # bits of a fixed-point coordinate that lie within a cell


@kernel
def recenter(space: FreeSpace, x: float, y: float) -> None:
    """Move the grid's centre to a place in the map frame. The rows and columns that come into the grid are unseen."""
    state = space.state[0]
    for axis in range(2):
        old = state.center_i if axis == 0 else state.center_j
        new = cell_of(x if axis == 0 else y)
        first = min(old, new) + SIDE // 2
        for line in range(first, first + min(abs(new - old), SIDE)):
            for other in range(SIDE):
                i, j = (slot_of(line), other) if axis == 0 else (other, slot_of(line))
                space.seen[i, j] = -math.inf
                space.flags[i, j] = 0
    state.center_i = cell_of(x)
    state.center_j = cell_of(y)


@kernel
def free_body(space: FreeSpace, outline: Outline, base: Frame, time: float) -> None:
    """The cells whose centres lie under the robot count as seen, and so does their floor.

    When the grid is empty, so do those within a cell's width of the robot. Otherwise a robot that cannot see its own
    tail could set off in a curve only at `blind_speed`.
    """
    body = Body(outline, CELL if space.state[0].is_empty else 0.0)
    space.state[0].is_empty = False
    reach = outline.radius + body.padding
    for i in range(cell_of(base.x - reach), cell_of(base.x + reach) + 1):
        for j in range(cell_of(base.y - reach), cell_of(base.y + reach) + 1):
            ahead, left = into(base, middle_of(i) - base.x, middle_of(j) - base.y)
            if holds(space, i, j) and on_body(body, ahead, left):
                space.seen[slot_of(i), slot_of(j)] = time
                space.flags[slot_of(i), slot_of(j)] |= FLOOR


@kernel
def free_view(space: FreeSpace, sensor: Sensor, reach: float) -> None:
    """The cells that the current view's columns show free count as seen, up to `reach` m from the sensor.

    Rays are cast only as close together as the cells need. Each goes as far as the shortest of the columns that it
    stands for. The floor is taken to be unbroken between the robot and the nearest floor in view.
    """
    header = header_of(sensor)
    columns_per_ray = _RAY_SPACING / reach / abs(header.increment)
    stride = max(int(columns_per_ray), 1)
    rays_per_column = math.ceil(1 / columns_per_ray)
    count = 0
    for first in range(0, header.columns, stride):
        last = min(first + stride, header.columns) - 1
        free_to = reach
        floor_to = reach if space.state[0].needs_floor else 0.0
        # Several rays for one column fan out towards the next column, so that one must agree.
        for index in range(first, min(last + 1 + (rays_per_column > 1), header.columns)):
            free_to = min(free_to, sensor.columns[index].free_to)
            floor_to = min(floor_to, sensor.columns[index].floor_to)
        for ray in range(rays_per_column if max(free_to, floor_to) > 0 else 0):
            count += 1
            # At half the reach every second ray is enough, and at a quarter every fourth.
            start = reach / (2 * (count & -count)) if count % _COARSEST else 0.0
            if max(free_to, floor_to) > start:
                _cast(space, header, (first + last) / 2 + ray / rays_per_column, start, free_to, floor_to)


@hot
def _cast(space: FreeSpace, header: Any, column: float, start: float, free_to: float, floor_to: float) -> None:
    """Mark the cells along a column from `start` on, as seen up to `free_to`, and as floor up to `floor_to`, all in m.

    It steps one cell's width at a time in fixed point, which is several times quicker than rounding each coordinate.
    """
    cos, sin = direction_of(header, column)
    x, y = to_map_frame(header, column, start * cos, start * sin)
    next_x, next_y = to_map_frame(header, column, (start + CELL) * cos, (start + CELL) * sin)
    state = space.state[0]
    from_center = norm(x - middle_of(state.center_i), y - middle_of(state.center_j))
    inside_grid = (SIDE // 2 - 2) * CELL - from_center
    free_steps = math.floor(min(free_to - start, inside_grid) / CELL)
    floor_steps = math.floor(min(floor_to - start, inside_grid) / CELL) if floor_to > 0 else -1

    scale = (1 << _FRACTION) / CELL
    i = math.floor(x * scale)
    j = math.floor(y * scale)
    step_i = int((next_x - x) * scale)
    step_j = int((next_y - y) * scale)
    for k in range(free_steps + 1 if free_to > 0 else 0):
        space.seen[slot_of((i + k * step_i) >> _FRACTION), slot_of((j + k * step_j) >> _FRACTION)] = header.time
    for k in range(floor_steps + 1):
        space.flags[slot_of((i + k * step_i) >> _FRACTION), slot_of((j + k * step_j) >> _FRACTION)] |= FLOOR
