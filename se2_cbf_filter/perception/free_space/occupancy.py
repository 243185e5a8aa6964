"""Marks a cell as occupied when a return falls in it, and decides when to clear it again.

Each kind of sensor keeps its own list of occupied cells, with the heights of the returns. Only the same kind can clear
a cell, and only by seeing through those heights. So a laser does not free the cell of a low box that a camera found,
nor that of a glass door that a sonar found. Time alone clears nothing. `_cleared_layers` has the two exceptions.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ..._compile import hot, kernel
from ...geometry.free_space import CELL, SIDE, FreeSpace, cell_of, holds, middle_of, slot_of
from .body import base_of, is_under
from .evidence import Layers, evidence_by_layer, is_in_view
from .health import MISS_LIFETIME, note_missed_surface
from .sensor import Scene, Sensor, current, header_of
from .view import DROP, OBSTACLE, Place, View, count_layers, locate, wrapped

_CELL = np.dtype(
    [
        ("i", int),
        ("j", int),
        ("layers", int),  # in which it has had returns that no ray has passed through since
        ("last_layers", int),  # in which it had returns in the last view that had any
        ("first", float),  # s, of its first return
        ("last", float),  # s, of its last return
        ("misses", np.int32),  # views that have seen through it since then
        ("sensor", np.int32),  # the number of the sensor that had that return
    ],
    align=True,
)

_CAPACITY = 65_536  # cells. If there are more, the others stay occupied until the robot has left them behind.
_MISSES = 2  # views that must see through a cell, since a chair's leg can slip between the rays of one
_BRIEF = 1.0  # s. A walker passes through a cell in less.
_UPRIGHT = 4  # layers. When so many of a surface have gone, that is no error in the height of the ground.


class Occupancy(NamedTuple):
    """The cells that one kind of sensor has found occupied."""

    cells: np.ndarray  # of `_CELL`
    length: np.ndarray  # (1,), how many are in use
    indices: np.ndarray  # (SIDE, SIDE), where each cell of the grid is in `cells`, if it is there
    bit: int  # in the grid's flags

    @classmethod
    def empty(cls, kind: int) -> Occupancy:
        return cls(np.zeros(_CAPACITY, _CELL), np.zeros(1, int), np.zeros((SIDE, SIDE), np.uint16), 1 << kind)

    def used(self) -> np.ndarray:
        return self.cells[: self.length[0]]

    def forget(self, space: FreeSpace, sensor: int) -> None:
        """Clear the cells whose last return was that sensor's."""
        cells = self.used()
        own = cells["sensor"] == sensor
        cells["layers"][own] = 0
        space.flags[cells["i"][own] % SIDE, cells["j"][own] % SIDE] &= np.uint8(255 - self.bit)


@kernel
def occupy_cells(scene: Scene, occupancy: Occupancy, sensor: Sensor) -> None:
    """Occupy every cell in which the current view has a return that is believed.

    A return beyond `max_range` only makes its cell unseen.
    """
    space = scene.space
    header = header_of(sensor)
    for index in range(header.columns):
        for k in range(sensor.columns[index].returns):
            found = sensor.returns[index, k]
            i = cell_of(found.x)
            j = cell_of(found.y)
            if not (found.is_believed and holds(space, i, j)):
                continue
            if found.depth > scene.config.max_range:
                space.seen[slot_of(i), slot_of(j)] = -math.inf
            else:
                space.flags[slot_of(i), slot_of(j)] |= occupancy.bit
                _record_return(occupancy, i, j, found.layers, header.time, sensor.state[0].number)


@kernel
def clear_cells(scene: Scene, occupancy: Occupancy, sensor: Sensor) -> None:
    """Clear the occupied cells that the current view sees through, and those that lie wholly under the robot."""
    space = scene.space
    header = header_of(sensor)
    base = base_of(header)
    index = 0
    while index < occupancy.length[0]:
        cell = occupancy.cells[index]
        x = middle_of(cell.i)
        y = middle_of(cell.j)
        is_in_range = (x - header.x) ** 2 + (y - header.y) ** 2 < scene.config.max_range**2
        if is_in_range and cell.last != header.time:
            _look_at(sensor, cell, x, y)
            is_near = (x - base.x) ** 2 + (y - base.y) ** 2 < scene.body.outline.radius**2
            if is_near and is_under(scene.body.outline, base, x, y, CELL / math.sqrt(2)):
                cell.layers &= DROP
        is_in_grid = holds(space, cell.i, cell.j)
        if cell.layers and is_in_grid:
            index += 1
            continue
        if is_in_grid:
            space.flags[slot_of(cell.i), slot_of(cell.j)] &= 255 - occupancy.bit
        _remove(occupancy, index)


@hot
def _look_at(sensor: Sensor, cell: Any, x: float, y: float) -> None:
    """Remove the layers of a cell at (x, y) that enough views have seen through."""
    view = current(sensor)
    place = locate(view.header, x, y)
    if not is_in_view(view, sensor.columns, place) or _is_behind_return(view, place):
        return
    seen = evidence_by_layer(view, sensor.columns, place, cell.layers, CELL / 2, CELL / 2)
    cleared = _cleared_layers(cell, seen)
    if cleared:
        cell.misses += 1
        if cell.misses >= _MISSES:
            cell.layers &= ~cleared
    elif seen.silent and view.header.time - cell.last < MISS_LIFETIME:
        note_missed_surface(sensor, place, x, y)


@hot
def _is_behind_return(view: View, place: Place) -> bool:
    """A quick test for a view with one row, which spares most cells of a wall the full one."""
    pixel = view.pixels[wrapped(view.header, math.floor(place.column + 0.5)), 0]
    return view.pixels.shape[1] == 1 and pixel.kind == OBSTACLE and pixel.depth < place.distance + CELL / 2


@kernel
def _cleared_layers(cell: Any, seen: Layers) -> int:
    """The layers of a cell that a view shows to be empty.

    Rays without a return may come from a dirty window or meet something dark. So by themselves they clear only a cell
    that was occupied briefly. Without that exception, every walker in an open hall would leave a trail.

    An upright surface goes as a whole. It has gone once half of its layers have, but at least two and at most
    `_UPRIGHT`. Without that rule, a person would leave their feet and head wherever a camera no longer sees them.
    """
    if seen.free:  # Some rays have returned from beyond the cell, so the sensor works in this direction.
        cleared = seen.free | seen.silent | seen.between_rays
    elif seen.silent and cell.last - cell.first < _BRIEF:
        cleared = seen.silent
    else:
        return 0
    cleared_before = ~cell.layers
    gone = cell.last_layers & (cleared | cleared_before)
    half = count_layers(cell.last_layers) / 2
    if count_layers(gone) < min(max(half, 2), _UPRIGHT):
        return cleared
    return cleared | _with_adjoining(gone, cell.layers & ~DROP)


@kernel
def _with_adjoining(layers: int, among: int) -> int:
    """`layers`, and those of `among` that join on to them upwards or downwards without a break."""
    while True:
        grown = layers | ((layers << 1 | layers >> 1) & among)
        if grown == layers:
            return layers
        layers = grown


@hot
def _record_return(occupancy: Occupancy, i: int, j: int, layers: int, time: float, sensor: int) -> None:
    index = int(occupancy.indices[slot_of(i), slot_of(j)])
    cell = occupancy.cells[index]
    if index >= occupancy.length[0] or cell.i != i or cell.j != j:
        index = occupancy.length[0]
        if index == _CAPACITY:
            return
        occupancy.length[0] += 1
        occupancy.indices[slot_of(i), slot_of(j)] = index
        cell = occupancy.cells[index]
        cell.i = i
        cell.j = j
        cell.layers = 0
        cell.first = time
        cell.last = -math.inf
    cell.last_layers = layers if cell.last != time else layers | cell.last_layers
    cell.layers |= layers
    cell.last = time
    cell.misses = 0
    cell.sensor = sensor


@hot
def _remove(occupancy: Occupancy, index: int) -> None:
    """Put the last cell of the list in the place of this one."""
    occupancy.length[0] -= 1
    last = occupancy.cells[occupancy.length[0]]
    occupancy.cells[index] = last
    occupancy.indices[slot_of(last.i), slot_of(last.j)] = index
