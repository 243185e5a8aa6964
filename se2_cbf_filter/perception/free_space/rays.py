"""Marks as seen the cells that rays have crossed, and those that the robot stands on.

The grid has no heights. So a cell counts as seen if a ray has crossed it at any height, even if the sensor cannot look
down as far as the floor of that cell.
"""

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
_OFF_CENTER = 8  # cells that the robot may be from the grid's centre. Moving the grid in steps is quicker.
_FRESH = 0.3  # s. A cell under the robot that was seen so lately need not be marked again.
_FRACTION = 20  # bits of a fixed-point coordinate that lie within a cell


@kernel
def recenter(space: FreeSpace, x: float, y: float) -> None:
    """Keep the grid's centre near a place in the map frame. The rows and columns that come into the grid are unseen."""
    state = space.state[0]
    if abs(cell_of(x) - state.center_i) > _OFF_CENTER:
        for i in _entering(state.center_i, cell_of(x)):
            for j in range(SIDE):
                _make_unseen(space, slot_of(i), j)
        state.center_i = cell_of(x)
    if abs(cell_of(y) - state.center_j) > _OFF_CENTER:
        for i in range(SIDE):
            for j in _entering(state.center_j, cell_of(y)):
                _make_unseen(space, i, slot_of(j))
        state.center_j = cell_of(y)


@kernel
def _entering(old: int, new: int) -> range:
    """The lines whose slots are used again when the grid's centre moves from one index to another."""
    first = min(old, new) + SIDE // 2
    return range(first, first + min(abs(new - old), SIDE))


@hot
def _make_unseen(space: FreeSpace, i: int, j: int) -> None:
    space.seen[i, j] = -math.inf
    space.flags[i, j] = 0


@kernel
def mark_seen_under_robot(space: FreeSpace, outline: Outline, base: Frame, time: float) -> None:
    """The cells whose centres lie under the robot count as seen, and so does their floor.

    When the grid is empty, so do those within a cell's width of the robot. Otherwise a robot that cannot see its own
    tail could set off in a curve only at `blind_speed`.
    """
    body = Body(outline, CELL if space.state[0].is_empty else 0.0)
    space.state[0].is_empty = False
    reach = outline.radius + body.padding
    for i in range(cell_of(base.x - reach), cell_of(base.x + reach) + 1):
        for j in range(cell_of(base.y - reach), cell_of(base.y + reach) + 1):
            if space.flags[slot_of(i), slot_of(j)] & FLOOR and space.seen[slot_of(i), slot_of(j)] > time - _FRESH:
                continue
            ahead, left = into(base, middle_of(i) - base.x, middle_of(j) - base.y)
            if holds(space, i, j) and on_body(body, ahead, left):
                space.seen[slot_of(i), slot_of(j)] = time
                space.flags[slot_of(i), slot_of(j)] |= FLOOR


@kernel
def mark_seen_along_rays(space: FreeSpace, sensor: Sensor, reach: float) -> None:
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
        free_from = 0.0
        free_to = reach
        floor_to = reach if space.state[0].needs_floor else 0.0
        # Several rays for one column fan out towards the next column, so that one must agree.
        for index in range(first, min(last + 1 + (rays_per_column > 1), header.columns)):
            free_from = max(free_from, sensor.columns[index].free_from)
            free_to = min(free_to, sensor.columns[index].free_to)
            floor_to = min(floor_to, sensor.columns[index].floor_to)
        for ray in range(rays_per_column if max(free_to, floor_to) > 0 else 0):
            count += 1
            start = _start_of_ray(count) * reach
            column = (first + last) / 2 + ray / rays_per_column
            if free_to > max(start, free_from):
                _cast(space, header, column, max(start, free_from), free_to, False)
            if floor_to > start:
                _cast(space, header, column, start, floor_to, True)


@hot
def _start_of_ray(number: int) -> float:
    """From which share of the reach on a ray is needed. Rays lie closer together near the sensor.

    Within half the reach, every second ray is enough to meet all cells. Within a quarter, every fourth is enough.
    """
    if number % _COARSEST == 0:
        return 0.0
    largest_power_of_two = number & -number  # that divides the number
    return 1 / (2 * largest_power_of_two)


@hot
def _cast(space: FreeSpace, header: Any, column: float, start: float, end: float, is_floor: bool) -> None:
    """Mark the cells along a column from `start` to `end` m as seen, or else mark their floor as seen.

    It steps one cell's width at a time in fixed point, which is several times quicker than rounding each coordinate.
    """
    cos, sin = direction_of(header, column)
    x, y = to_map_frame(header, column, start * cos, start * sin)
    next_x, next_y = to_map_frame(header, column, (start + CELL) * cos, (start + CELL) * sin)
    state = space.state[0]
    from_center = norm(x - middle_of(state.center_i), y - middle_of(state.center_j))
    inside_grid = (SIDE // 2 - 2) * CELL - from_center

    scale = (1 << _FRACTION) / CELL
    i = math.floor(x * scale)
    j = math.floor(y * scale)
    step_i = int((next_x - x) * scale)
    step_j = int((next_y - y) * scale)
    time = header.time
    for _ in range(math.floor(min(end - start, inside_grid) / CELL) + 1):
        if is_floor:
            space.flags[slot_of(i >> _FRACTION), slot_of(j >> _FRACTION)] |= FLOOR
        else:
            space.seen[slot_of(i >> _FRACTION), slot_of(j >> _FRACTION)] = time
        i += step_i
        j += step_j
