"""Gives each drop that a depth sensor's view shows a return at its edge."""

from __future__ import annotations

import math
from typing import Any

from ...._compile import kernel
from ....geometry.free_space import CELL, FLOOR, flags_at
from ..body import distance_off_body
from ..sensor import Scene, Sensor, current, header_of, set_return
from ..view import COLUMNS, DROP, GROUND, NO_RETURN, SECTOR, direction_of, slope_of, to_map_frame
from .ground import STEP, Ground

_SILENT_RAYS = 3  # without a return where the floor should be, which show a drop


@kernel
def add_drops(scene: Scene, sensor: Sensor, ground: Ground) -> None:
    """Add a return for each column in which the floor drops, or gives no returns where it should.

    If the view shows the edge, the return lies where the column's floor ends. If the edge is out of view, the return
    lies at the end of the floor that earlier views have seen. Without that, a robot that pitches on a threshold would
    put a drop on floor that it has seen to be level, and stop for good.
    """
    header = header_of(sensor)
    for index in range(COLUMNS):
        column = sensor.columns[index]
        floor = ground.floors[index // SECTOR]
        if not column.has_rays:
            continue
        is_silent = _falls_silent(sensor, ground, index, scene.config.max_slope)
        distance = floor.drop
        if is_silent or distance <= floor.end:
            if column.returns and not column.floor_to:  # An obstacle hides all of this column's floor.
                continue
            distance = column.floor_to
        if distance == math.inf:
            continue
        cos, sin = direction_of(header, float(index))
        is_edge_in_view = distance > 0 and floor.end > 0 and (floor.is_step or is_silent)
        if not is_edge_in_view:
            distance = max(distance, _end_of_known_floor(scene, header, cos, sin))
        k = min(column.returns, sensor.returns.shape[1] - 1)
        found = sensor.returns[index, k]
        set_return(found, distance * cos, distance * sin, distance, 0.0)
        found.layers = DROP
        found.may_begin_nearer = True
        column.returns = k + 1
        column.free_to = min(column.free_to, distance)


@kernel
def _end_of_known_floor(scene: Scene, header: Any, cos: float, sin: float) -> float:
    """How far along a ray the floor is known, m. The last cell may reach over the edge, so it does not count."""
    off_body = distance_off_body(scene.body, header, cos, sin)
    distance = off_body + CELL
    while True:
        x, y = to_map_frame(header, 0.0, distance * cos, distance * sin)
        if not flags_at(scene.space, x, y) & FLOOR:
            return max(off_body, distance - 3 * CELL / 2)
        distance += CELL / 2


@kernel
def _falls_silent(sensor: Sensor, ground: Ground, index: int, max_slope: float) -> bool:
    """Whether the rays beyond a column's floor have no return, though even a ramp would have given them one.

    Without this test, a loading bay whose bottom is out of range would show no drop.
    """
    view = current(sensor)
    column = sensor.columns[index]
    first = column.bottom
    for row in range(column.bottom, column.top + 1):
        if view.pixels[index, row].kind == GROUND and view.pixels[index, row].depth <= column.floor_to:
            first = row + 1
    silent = 0
    for row in range(first, column.top + 1):
        if not sensor.has_returned[index, row]:
            continue
        if view.pixels[index, row].kind != NO_RETURN:
            return False
        silent += 1
        if silent == _SILENT_RAYS:
            fall = -slope_of(row)
            height = view.header.height - ground.floors[index // SECTOR].level
            expected = height / fall  # m to where this ray would meet a level floor
            is_in_range = math.hypot(expected, height) > sensor.state[0].least
            is_reliable = 0 < expected < ground.state[0].farthest_floor / 2
            return is_in_range and is_reliable and (fall - max_slope) * (sensor.state[0].most - expected) > 2 * STEP
    return False
