"""Where sensors have shown the floor to be free: a grid that moves with the robot."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._checks import Array, frozen
from .._compile import kernel
from .ellipses import Ellipses, Frame, into, norm, out_of

CELL = 0.05
"""m."""

SIDE = 512
"""Cells along each axis; a power of two. Cell (i, j) of the plane is kept at (i, j) modulo `SIDE`."""

FLOOR, BODY = 128, 64
"""A cell's bits for "the floor has been seen" and "the robot has stood here". Each lower bit is a source's."""

_FRACTION = 20  # bits of a fixed-point coordinate that lie within a cell

_STATE = np.dtype(
    [
        ("center_i", int),
        ("center_j", int),
        ("required", int),  # bits that a free cell must have
        *((name, float) for name in Frame._fields),  # of the odometry, in the map frame
    ]
)


class FreeSpace(NamedTuple):
    """The cells within `SIDE` / 2 of its centre. All beyond them is unseen.

    The grid lies in the map frame. Only `is_free` and `free_squares` take places in the odometry's.
    """

    cells: NDArray[np.uint8]  # (SIDE, SIDE), or (0, 0) for a plane that is free everywhere
    state: np.ndarray  # one `_STATE`

    @classmethod
    def unseen(cls, side: int = SIDE) -> FreeSpace:
        state = np.zeros(1, _STATE)
        state["cos"] = 1.0
        return cls(np.zeros((side, side), np.uint8), state)


ALL_FREE = FreeSpace.unseen(0)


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
def to_map(space: FreeSpace, x: float, y: float) -> tuple[float, float]:
    """From the odometry's frame."""
    frame = odometry_frame(space)
    dx, dy = out_of(frame, x, y)
    return frame.x + dx, frame.y + dy


@kernel
def to_odometry(space: FreeSpace, x: float, y: float) -> tuple[float, float]:
    """From the map frame."""
    frame = odometry_frame(space)
    return into(frame, x - frame.x, y - frame.y)


@kernel
def odometry_frame(space: FreeSpace) -> Frame:
    state = space.state[0]
    return Frame(state.x, state.y, state.cos, state.sin)


@kernel
def is_free(space: FreeSpace, x: float, y: float) -> bool:
    x, y = to_map(space, x, y)
    bits, required = bits_at(space, cell_of(x), cell_of(y)), space.state[0].required
    return bits & (FLOOR - 1) != 0 and bits & required == required


@kernel
def bits_at(space: FreeSpace, i: int, j: int) -> int:
    return int(space.cells[i & (SIDE - 1), j & (SIDE - 1)]) if _holds(space, i, j) else 0


@kernel
def set_bits(space: FreeSpace, i: int, j: int, bits: int) -> None:
    if _holds(space, i, j):
        space.cells[i & (SIDE - 1), j & (SIDE - 1)] = bits


@kernel
def mark_ray(space: FreeSpace, x: float, y: float, end_x: float, end_y: float, bits: int) -> None:
    """Set `bits` in the cells along a line, a cell's width at a time, as far as the grid goes.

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
        space.cells[i >> _FRACTION & (SIDE - 1), j >> _FRACTION & (SIDE - 1)] |= bits
        i, j = i + di, j + dj


@kernel
def recenter(space: FreeSpace, x: float, y: float) -> None:
    """Move the grid's centre. The rows and columns that come into it are unseen."""
    state = space.state[0]
    moves = (state.center_i, cell_of(x)), (state.center_j, cell_of(y))
    state.center_i, state.center_j = cell_of(x), cell_of(y)
    for axis, (old, new) in enumerate(moves):
        first = min(old, new) + SIDE // 2
        for line in range(first, first + min(abs(new - old), SIDE)):
            for other in range(SIDE):
                i, j = (line, other) if axis == 0 else (other, line)
                space.cells[i & (SIDE - 1), j & (SIDE - 1)] = 0


def free_squares(space: FreeSpace, x: float, y: float, reach: float, cells: int) -> Array:
    """For drawing: (K, 2) centres of the squares of `cells` a side, within `reach` of (x, y), that are mostly free."""
    size, state = cells * CELL, space.state[0]
    count, turn, origin = (
        int(min(reach, CELL * SIDE / 3) / size),
        state["cos"] + 1j * state["sin"],
        state["x"] + 1j * state["y"],
    )
    middle = origin + turn * complex(x, y)
    i, j = (
        np.arange(-count * cells, count * cells) + cells * math.floor(at / size) for at in (middle.real, middle.imag)
    )
    bits = space.cells[np.ix_(i % SIDE, j % SIDE)]
    free = (bits & (FLOOR - 1) != 0) & (bits & state["required"] == state["required"])
    rows, columns = np.nonzero(free.reshape(2 * count, cells, 2 * count, cells).mean(axis=(1, 3)) > 0.5)
    centers = (CELL * (i[rows * cells] + 1j * j[columns * cells]) + size / 2 * (1 + 1j) - origin) / turn
    return np.column_stack([centers.real, centers.imag])


@kernel
def _holds(space: FreeSpace, i: int, j: int) -> bool:
    state = space.state[0]
    return -SIDE // 2 <= i - state.center_i < SIDE // 2 and -SIDE // 2 <= j - state.center_j < SIDE // 2
