"""Where sensors have shown the floor to be free: a grid that moves with the robot."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._checks import Array, frozen
from .._compile import kernel
from .ellipses import Ellipses, norm

CELL = 0.05
"""m."""

SIDE = 512
"""Cells along each axis; a power of two. Cell (i, j) of the plane is kept at (i, j) modulo `SIDE`."""

_FRACTION = 20  # bits of a fixed-point coordinate that lie within a cell


class FreeSpace(NamedTuple):
    """The cells within `SIDE` / 2 of the cell `center`. All beyond them is unseen."""

    cells: NDArray[np.bool_]  # (SIDE, SIDE), or (0, 0) for a plane that is free everywhere
    center: NDArray[np.int64]  # (2,)

    @classmethod
    def unseen(cls) -> FreeSpace:
        return cls(np.zeros((SIDE, SIDE), np.bool_), np.zeros(2, np.int64))


ALL_FREE = FreeSpace(np.zeros((0, 0), np.bool_), np.zeros(2, np.int64))


class SensedEllipses(Ellipses):
    """What sensors have found, together with where they have looked.

    Attributes:
        free_space: the live grid, not a copy.
        points: (K, 2), what was measured.
        sensed: how many rows, from the first, cover those points with some allowance. The rest are as they were given.
    """

    __slots__ = ("free_space", "points", "sensed")

    def __init__(
        self,
        table: Array,
        ids: NDArray[np.int64],
        uncertainty: Array,
        free_space: FreeSpace,
        points: Array,
        sensed: int,
    ) -> None:
        """Keeps the arrays as they are, unchecked."""
        self._table, self._ids, self._uncertainty = frozen(table), ids, frozen(uncertainty)
        self.free_space, self.points, self.sensed = free_space, frozen(points), sensed


@kernel
def cell_of(coordinate: float) -> int:
    return math.floor(coordinate * (1 / CELL))


@kernel
def is_free(space: FreeSpace, x: float, y: float) -> bool:
    i, j = cell_of(x), cell_of(y)
    return _holds(space, i, j) and space.cells[i & (SIDE - 1), j & (SIDE - 1)]


@kernel
def set_cell(space: FreeSpace, i: int, j: int, free: bool) -> None:
    if _holds(space, i, j):
        space.cells[i & (SIDE - 1), j & (SIDE - 1)] = free


@kernel
def mark_ray(space: FreeSpace, x: float, y: float, end_x: float, end_y: float) -> None:
    """Mark as free the cells along a line, a cell's width at a time, as far as the grid goes.

    It steps in fixed point, which is several times quicker than rounding each coordinate.
    """
    steps = math.ceil(norm(end_x - x, end_y - y) / CELL)
    if not (steps > 0 and _holds(space, cell_of(x), cell_of(y))):
        return
    scale = (1 << _FRACTION) / CELL
    i, j = math.floor(x * scale), math.floor(y * scale)
    di, dj = int((end_x - x) / steps * scale), int((end_y - y) / steps * scale)
    steps = min(steps, 2 * SIDE)
    while steps and not _holds(space, (i + steps * di) >> _FRACTION, (j + steps * dj) >> _FRACTION):
        steps -= 1
    for _ in range(steps + 1):
        space.cells[i >> _FRACTION & (SIDE - 1), j >> _FRACTION & (SIDE - 1)] = True
        i, j = i + di, j + dj


@kernel
def recenter(space: FreeSpace, x: float, y: float) -> None:
    """Move the grid's centre. The rows and columns that come into it are unseen."""
    for axis, new in enumerate((cell_of(x), cell_of(y))):
        old, space.center[axis] = space.center[axis], new
        first = min(old, new) + SIDE // 2
        for line in range(first, first + min(abs(new - old), SIDE)):
            for other in range(SIDE):
                i, j = (line, other) if axis == 0 else (other, line)
                space.cells[i & (SIDE - 1), j & (SIDE - 1)] = False


def free_squares(space: FreeSpace, x: float, y: float, reach: float, cells: int) -> Array:
    """For drawing: (K, 2) centres of the squares of `cells` a side, within `reach` of (x, y), that are mostly free."""
    size = cells * CELL
    count = int(min(reach, CELL * SIDE / 3) / size)
    i, j = (np.arange(-count * cells, count * cells) + cells * math.floor(middle / size) for middle in (x, y))
    free = space.cells[np.ix_(i % SIDE, j % SIDE)].reshape(2 * count, cells, 2 * count, cells).mean(axis=(1, 3)) > 0.5
    rows, columns = np.nonzero(free)
    return CELL * np.column_stack([i[rows * cells], j[columns * cells]]) + size / 2


@kernel
def _holds(space: FreeSpace, i: int, j: int) -> bool:
    return -SIDE // 2 <= i - space.center[0] < SIDE // 2 and -SIDE // 2 <= j - space.center[1] < SIDE // 2
