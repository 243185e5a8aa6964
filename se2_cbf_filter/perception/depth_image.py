"""A point cloud as an image of the nearest obstacle in each direction from its sensor.

The image lies on the four sides of an upright cube about the sensor, along the base's axes. That takes one division
a point, where angles would take two arc tangents. Depth on a side is the larger of |x| and |y|.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from .._checks import Array
from .._compile import kernel

_SIDE = 96  # pixels across a side, each about a degree
COLUMNS, ROWS = 4 * _SIDE, 2 * _SIDE  # rows reach to a slope of 2 up and down; steeper rays share the outermost

BLIND = 0.6
"""m. A depth camera gives no point for something nearer than some range, which is at most about this."""

_DENSE = 200_000  # points, from which a pixel has several
_WIDEST_GAP = 4  # pixels, between the rays of a sparse sensor


class DepthImage(NamedTuple):
    depth: np.ndarray  # (COLUMNS, ROWS), of the nearest point in the height band; inf for none
    points: np.ndarray  # (COLUMNS, ROWS, 3), that point, from the sensor
    reach: np.ndarray  # (COLUMNS, ROWS), the depth of some point of any height; 0 for none
    ever: np.ndarray  # (COLUMNS, ROWS), whether it has had a point in any cloud: the field of view
    clear: np.ndarray  # (COLUMNS, ROWS), the depth to which all rays around it are clear; 0 if not known
    rows: np.ndarray  # (COLUMNS, 2), the first and last row of each column's field of view

    @classmethod
    def empty(cls) -> DepthImage:
        depth, reach, clear = np.zeros((3, COLUMNS, ROWS), np.float32)
        depth[:] = np.inf
        points, rows = np.zeros((COLUMNS, ROWS, 3), np.float32), np.tile([ROWS, -1], (COLUMNS, 1))
        return cls(depth, points, reach, np.zeros((COLUMNS, ROWS), bool), clear, rows)


@kernel
def column_of(x: float, y: float) -> tuple[int, float]:
    """Counter-clockwise, and the depth."""
    if abs(x) >= abs(y):
        depth, side, across = abs(x), 0 if x > 0 else 2, y / x
    else:
        depth, side, across = abs(y), 1 if y > 0 else 3, -x / y
    return side * _SIDE + min(int((across + 1) * (_SIDE / 2)), _SIDE - 1), depth


@kernel
def row_of(z: float, depth: float) -> int:
    return int(min(max(z / depth * (_SIDE / 2) + ROWS / 2, 0.0), ROWS - 1.0))


@kernel
def height_of(row: float, depth: float) -> float:
    """The inverse of `row_of`."""
    return (row - ROWS / 2) / (_SIDE / 2) * depth


@kernel
def project(
    image: DepthImage, data: np.ndarray, layout: tuple[int, ...], rotation: Array, low: float, high: float
) -> None:
    """Draw a cloud whose obstacles lie from `low` to `high` above its sensor.

    Args:
        data: its numbers, flat.
        layout: its height and width; the steps from row to row and from point to point; the offsets of x, y and z.
        rotation: from its frame to the base's axes.
    """
    for column in range(COLUMNS):
        for row in range(image.rows[column, 0], image.rows[column, 1] + 1):
            image.depth[column, row], image.reach[column, row] = math.inf, 0.0
    height, width, row_step, point_step, x_at, y_at, z_at = layout
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = _row(rotation, 0), _row(rotation, 1), _row(rotation, 2)
    bottom, top, skip = np.float32(low), np.float32(high), 1 if height * width > _DENSE else 0
    for line in range(height):
        for sample in range(width):
            at = line * row_step + sample * point_step
            a, b, c = data[np.uintp(at + x_at)], data[np.uintp(at + y_at)], data[np.uintp(at + z_at)]
            z = zx * a + zy * b + zz * c
            counts = bottom <= z <= top
            if not counts and ((line | sample) & skip or math.isnan(z)):  # the floor only shows where the sensor looks
                continue
            x, y = xx * a + xy * b + xz * c, yx * a + yy * b + yz * c
            if not 1e-3 < abs(x) + abs(y) < 1e3:
                continue
            column, depth = column_of(x, y)
            i, j = np.uintp(column), np.uintp(row_of(z, depth))
            image.reach[i, j] = depth
            if counts and depth < image.depth[i, j]:
                image.depth[i, j], image.points[i, j, 0], image.points[i, j, 1], image.points[i, j, 2] = depth, x, y, z


@kernel
def note_view(image: DepthImage) -> tuple[int, int, float]:
    """Widen the field of view to what was just drawn.

    Returns how many pixels have a point, how many of those lie beyond `BLIND`, and the largest depth.
    """
    filled, beyond, farthest = 0, 0, 0.0
    for column in range(COLUMNS):
        for row in range(ROWS):
            reach = image.reach[column, row]
            if reach > 0:
                filled, beyond, farthest = filled + 1, beyond + (reach > BLIND), max(farthest, reach)
                image.ever[column, row] = True
                image.rows[column, 0], image.rows[column, 1] = (
                    min(image.rows[column, 0], row),
                    max(image.rows[column, 1], row),
                )
    return filled, beyond, farthest


@kernel
def find_clear(image: DepthImage, max_depth: float) -> None:
    """Fill `clear`. A pixel that lacks rays on any side of it lies at the edge of the view, and says nothing."""
    for column in range(COLUMNS):
        for row in range(image.rows[column, 0], image.rows[column, 1] + 1):
            clear = 0.0
            for gap in range(1, _WIDEST_GAP + 1):
                nearest, sides = max_depth, 0
                for across in range(-gap, gap + 1):
                    other = (column + across) % COLUMNS
                    for up in range(max(-gap, -row), min(gap, ROWS - 1 - row) + 1):
                        if image.ever[other, row + up]:
                            nearest = min(nearest, image.depth[other, row + up])
                            sides |= (across < 0) | (across > 0) << 1 | (up < 0) << 2 | (up > 0) << 3
                if sides == 15:
                    clear = nearest
                    break
            image.clear[column, row] = clear


@kernel
def _row(matrix: Array, index: int) -> tuple[Any, Any, Any]:
    return np.float32(matrix[index, 0]), np.float32(matrix[index, 1]), np.float32(matrix[index, 2])
