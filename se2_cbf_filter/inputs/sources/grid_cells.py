"""The occupied cells of a nav_msgs/OccupancyGrid, and the line segments that bound them."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ... import _checks as check
from ..._checks import Array
from ...errors import InvalidInput
from ..transforms import Transform, yaw_of

_OCCUPIED = 100  # the value of a cell that the robot must not enter
_MOST_CELLS = 8192 * 8192  # 64 MiB, or a square of 410 m in cells of 5 cm
_FINEST = 0.005  # m, the least side of a cell. With less, even the part around the robot takes too long to search.
_COARSEST = 100.0  # m, the largest side of a cell
# The diagnostics report a segment's centre as its place, so a segment is no longer than this many m, or than one cell.
_LONGEST_SEGMENT = 1.0


class GridCells:
    """A checked view of the cells of one message. A place is x and y in m, from the grid's origin and along its axes.

    Attributes:
        frame: the frame in the message's header.
        origin: the transform from the grid's axes to that frame.
    """

    def __init__(self, message: Any) -> None:
        info = message.info
        width = int(info.width)
        height = int(info.height)
        if width * height > _MOST_CELLS:
            raise InvalidInput(
                f"its {width} by {height} cells are over the limit of {_MOST_CELLS:,}; crop it, or use larger cells"
            )
        if len(message.data) != width * height:
            raise InvalidInput(f"it has {len(message.data)} cells, and its size is {width} by {height}")
        self._resolution = check.number("its resolution", info.resolution, _FINEST, _COARSEST)
        is_bytes = isinstance(message.data, bytes)
        cells = np.frombuffer(message.data, np.int8) if is_bytes else np.asarray(message.data, np.int8)
        self._cells = cells.reshape(height, width)
        self.frame: str = message.header.frame_id.lstrip("/")
        if not self.frame:
            raise InvalidInput("the header has no frame_id")
        x, y = check.array("its origin", (info.origin.position.x, info.origin.position.y), (2,)).tolist()
        self.origin = Transform.planar(x, y, yaw_of(info.origin.orientation))

    def is_occupied(self, place: Array) -> bool:
        """Whether `place` lies in an occupied cell. Nothing outside the grid is occupied."""
        column, row = (math.floor(coordinate / self._resolution) for coordinate in place.tolist())
        height, width = self._cells.shape
        return 0 <= row < height and 0 <= column < width and bool(self._cells[row, column] == _OCCUPIED)

    def border(self, place: Array, reach: float) -> tuple[Array, Array]:
        """The border between occupied and other cells, within a square of `reach` m to each side of `place`.

        Returns the (N, 2) starts and the (N, 2) ends of its segments. The occupied side is on their left.
        """
        first = np.floor((place - reach) / self._resolution).astype(int)  # column and row
        last = np.ceil((place + reach) / self._resolution).astype(int)
        occupied = self._window(first, last)
        longest = max(int(_LONGEST_SEGMENT / self._resolution), 1)
        along_x = _runs(np.diff(occupied, axis=0), longest)
        along_y = _runs(-np.diff(occupied, axis=1).T, longest)[:, :, ::-1]
        segments = (np.concatenate([along_x, along_y]) + first) * self._resolution
        return segments[:, 0], segments[:, 1]

    def _window(self, first: np.ndarray, last: np.ndarray) -> np.ndarray:
        """Cut out the cells from the column and row `first` up to `last`, with 1 for occupied and 0 for all else."""
        size = self._cells.shape[::-1]
        low = np.clip(first, 0, size)
        high = np.clip(last, 0, size)
        window = np.zeros((last - first)[::-1], np.int8)
        if (high > low).all():
            left, bottom = low - first
            right, top = high - first
            window[bottom:top, left:right] = self._cells[low[1] : high[1], low[0] : high[0]] == _OCCUPIED
        return window


def _runs(steps: np.ndarray, longest: int) -> np.ndarray:
    """Join the cells' edges that follow each other along a line into segments of at most `longest` cells.

    Args:
        steps: for each line between two rows of cells, and each column: 1 if only the upper cell is occupied,
            -1 if only the lower one is, and else 0.

    Returns (N, 2, 2): the start and the end of each segment, as a column and a row. It runs towards the higher
    columns if the upper cell is occupied, and else towards the lower ones.
    """
    lines, columns = np.divmod(np.flatnonzero(steps != 0), steps.shape[1])
    signs = steps[lines, columns]
    is_first = np.ones(len(lines), bool)
    is_first[1:] = (np.diff(lines) != 0) | (np.diff(columns) != 1) | (np.diff(signs) != 0)
    is_first |= columns % longest == 0
    is_last = np.roll(is_first, -1)
    low = np.column_stack([columns[is_first], lines[is_first] + 1])
    high = np.column_stack([columns[is_last] + 1, lines[is_last] + 1])
    segments = np.stack([low, high], axis=1)
    is_reversed = signs[is_first] < 0
    segments[is_reversed] = segments[is_reversed, ::-1]
    return segments
