"""Where the robot may move faster than `blind_speed`: a grid that moves with the robot.

`perception/free_space/` writes the grid, and `control/filter/unseen.py` obeys it. `is_cell_free` is the whole
definition of free space.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._checks import Array, frozen
from .._compile import hot, kernel
from .ellipses import Ellipses, Frame, into, out_of

CELL = 0.05
"""The side of a cell, m."""

SIDE = 512
"""The number of cells along each axis, a power of two. Cell (i, j) of the plane is stored at (i, j) modulo `SIDE`."""

FLOOR = 128
"""The bit in a cell's flags which says that its floor has been seen."""

OCCUPIED = FLOOR - 1
"""The other bits. Each says that one kind of sensor has had a return in the cell, and has not seen it go."""

DIRECTIONS = 360
"""The directions of travel are whole degrees in the base frame, counter-clockwise from straight ahead."""

# What the health of the sensors allows in a direction of travel.
ANY_SPEED = 0
BLIND_SPEED = 1
NO_MOTION = 2

_LONGEST_DRAWING_REACH = CELL * SIDE / 3  # m. A drawing around the robot then stays inside the grid.

_STATE = np.dtype(
    [
        ("center_i", int),  # the cell under the robot
        ("center_j", int),
        ("expired_before", float),  # s. A cell that was last seen through before this time is unseen.
        ("is_empty", bool),  # nothing has been marked since the start, or since the grid was cleared
        ("needs_floor", bool),  # a cell is free only if its floor has been seen
        ("least_zone_speed", float),  # m/s, the least of `zone_speeds`, or inf if no cell has one
        ("is_restricted", bool),  # some direction of travel allows less than `ANY_SPEED`
        *((name, float) for name in Frame._fields),  # where the odometry's frame lies in the map frame
    ],
    align=True,
)


class FreeSpace(NamedTuple):
    """The cells within `SIDE` / 2 of the robot. Everything beyond them is unseen.

    The grid lies in the map frame, in which the walls stay in place while the odometry drifts.
    """

    seen: Array  # (SIDE, SIDE), s, when a sensor last saw through each cell. It is empty in `ALL_FREE`.
    flags: NDArray[np.uint8]  # (SIDE, SIDE) of `FLOOR` and `OCCUPIED` bits
    zone_speeds: NDArray[np.float32]  # (SIDE, SIDE), m/s that an exclusion zone allows instead of `blind_speed`, or 0
    directions: NDArray[np.uint8]  # (DIRECTIONS,) of ANY_SPEED, BLIND_SPEED or NO_MOTION
    state: np.ndarray  # one record of `_STATE`

    @classmethod
    def unseen(cls, side: int = SIDE) -> FreeSpace:
        """A grid of `side` by `side` cells, none of which has been seen."""
        state = np.zeros(1, _STATE)
        state["cos"] = 1.0
        state["is_empty"] = True
        state["expired_before"] = -math.inf
        state["least_zone_speed"] = math.inf
        seen = np.full((side, side), -math.inf)
        flags = np.zeros((side, side), np.uint8)
        zone_speeds = np.zeros((side, side), np.float32)
        directions = np.zeros(DIRECTIONS, np.uint8)
        return cls(seen, flags, zone_speeds, directions, state)


ALL_FREE = FreeSpace.unseen(0)
"""The grid that goes with obstacles that do not come from sensors. With it, all space counts as free."""


class SensedEllipses(Ellipses):
    """The obstacles that sensors have found, and the space that they have seen. No argument is copied or checked.

    Attributes:
        free_space: the live grid, not a copy.
        points: (K, 2), m, the measured points, in the odometry's frame.
        sensed: how many rows, from the first, cover those points. The other rows come from other sources.
        confirmed: how many of those rows, from the first, may steer the robot. The others have only just appeared
            and may be false returns, so they only make it brake.
    """

    __slots__ = ("confirmed", "free_space", "points", "sensed")

    def __init__(
        self,
        table: Array,
        ids: NDArray[np.int64],
        uncertainty: Array,
        free_space: FreeSpace,
        points: Array,
        sensed: int,
        confirmed: int,
    ) -> None:
        self._table = frozen(table)
        self._ids = ids
        self._uncertainty = frozen(uncertainty)
        self.free_space = free_space
        self.points = frozen(points)
        self.sensed = sensed
        self.confirmed = confirmed


@hot
def is_cell_free(space: FreeSpace, i: int, j: int) -> bool:
    """Whether a sensor has lately seen through a cell, and no return occupies the cell."""
    return is_cell_seen(space, i, j) and not space.flags[slot_of(i), slot_of(j)] & OCCUPIED


@hot
def is_cell_seen(space: FreeSpace, i: int, j: int) -> bool:
    """Whether a sensor has lately seen through a cell, and has seen its floor if that is needed."""
    state = space.state[0]
    lacks_floor = state.needs_floor and not space.flags[slot_of(i), slot_of(j)] & FLOOR
    return holds(space, i, j) and space.seen[slot_of(i), slot_of(j)] > state.expired_before and not lacks_floor


@kernel
def is_free(space: FreeSpace, x: float, y: float) -> bool:
    """Whether the cell that holds a point is free. The point is in the odometry's frame, m."""
    x, y = to_map(space, x, y)
    return is_cell_free(space, cell_of(x), cell_of(y))


@hot
def flags_at(space: FreeSpace, x: float, y: float) -> int:
    """The flags of the cell that holds a point, or 0 outside the grid. The point is in the map frame, m."""
    i = cell_of(x)
    j = cell_of(y)
    return int(space.flags[slot_of(i), slot_of(j)]) if holds(space, i, j) else 0


@kernel
def cell_of(coordinate: float) -> int:
    """The index of the cell that holds a coordinate of the map frame."""
    return math.floor(coordinate * (1 / CELL))


@kernel
def middle_of(index: int) -> float:
    """The coordinate of a cell's centre in the map frame."""
    return (index + 0.5) * CELL


@kernel
def slot_of(index: int) -> int:
    """The row or column of the arrays in which the cells with this index are stored."""
    return index & (SIDE - 1)


@hot
def holds(space: FreeSpace, i: int, j: int) -> bool:
    """Whether a cell lies in the grid."""
    state = space.state[0]
    return -SIDE // 2 <= i - state.center_i < SIDE // 2 and -SIDE // 2 <= j - state.center_j < SIDE // 2


@kernel
def to_map(space: FreeSpace, x: float, y: float) -> tuple[float, float]:
    """Transform a point from the odometry's frame into the map frame."""
    frame = odometry_frame(space)
    dx, dy = out_of(frame, x, y)
    return frame.x + dx, frame.y + dy


@hot
def to_odometry(space: FreeSpace, x: float, y: float) -> tuple[float, float]:
    """Transform a point from the map frame into the odometry's frame."""
    frame = odometry_frame(space)
    return into(frame, x - frame.x, y - frame.y)


@hot
def odometry_frame(space: FreeSpace) -> Frame:
    """Where the odometry's frame lies in the map frame."""
    state = space.state[0]
    return Frame(state.x, state.y, state.cos, state.sin)


def free_squares(space: FreeSpace, x: float, y: float, reach: float, cells: int) -> Array:
    """For drawing: the (K, 2) centres of the squares that are mostly free, in the odometry's frame.

    Args:
        x, y: the middle of the drawing, m, in the odometry's frame.
        reach: how far the drawing extends to each side of that, m.
        cells: the number of cells along the side of a square.
    """
    state = space.state[0]
    size = cells * CELL
    count = int(min(reach, _LONGEST_DRAWING_REACH) / size)
    rotation = complex(state["cos"], state["sin"])
    origin = complex(state["x"], state["y"])
    middle = origin + rotation * complex(x, y)
    offsets = np.arange(-count * cells, count * cells)
    i = offsets + cells * math.floor(middle.real / size)
    j = offsets + cells * math.floor(middle.imag / size)
    window = np.ix_(i % SIDE, j % SIDE)

    flags = space.flags[window]
    free = (space.seen[window] > state["expired_before"]) & (flags & OCCUPIED == 0)
    if state["needs_floor"]:
        free &= flags & FLOOR != 0
    free_share = free.reshape(2 * count, cells, 2 * count, cells).mean(axis=(1, 3))
    rows, columns = np.nonzero(free_share > 0.5)
    centers = (CELL * (i[rows * cells] + 1j * j[columns * cells]) + size / 2 * (1 + 1j) - origin) / rotation
    return np.column_stack([centers.real, centers.imag])
