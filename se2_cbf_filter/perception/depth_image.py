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

_HALF = np.float32(_SIDE / 2)  # in single precision, as clouds are, so that a remembered point falls on its own pixel
_NEAREST, _FARTHEST = 1e-3, 1e3  # m, between which a point is valid
_BATCH = 512  # points that are drawn at a time
_VIEW_POINTS = 25_000  # are enough to show where a sensor looks: several to a pixel of a usual camera
_WIDEST_GAP = 4  # pixels, between the rays of a sparse sensor


class DepthImage(NamedTuple):
    depth: np.ndarray  # (COLUMNS, ROWS), of the nearest point in the height band; inf for none
    points: np.ndarray  # (COLUMNS, ROWS, 3), that point, from the sensor
    reach: np.ndarray  # (COLUMNS, ROWS), the depth of some point of any height; 0 for none
    ever: np.ndarray  # (COLUMNS, ROWS), whether it has had a point in any cloud: the field of view
    gaps: np.ndarray  # (COLUMNS, ROWS), within how many pixels it has rays on all sides; 0 at the edge of the view
    clear: np.ndarray  # (COLUMNS, ROWS), the depth to which those rays are clear; 0 if not known
    rows: np.ndarray  # (COLUMNS, 2), the first and last row of each column's field of view
    batch: np.ndarray  # (4, _BATCH), a buffer for the x, y, z and depth of points,
    pixels: np.ndarray  # (2, _BATCH), and one for their columns and rows

    @classmethod
    def empty(cls) -> DepthImage:
        shape = COLUMNS, ROWS
        return cls(
            depth=np.full(shape, np.inf, np.float32),
            points=np.zeros((*shape, 3), np.float32),
            reach=np.zeros(shape, np.float32),
            ever=np.zeros(shape, bool),
            gaps=np.zeros(shape, np.int8),
            clear=np.zeros(shape, np.float32),
            rows=np.tile([ROWS, -1], (COLUMNS, 1)),
            batch=np.zeros((4, _BATCH), np.float32),
            pixels=np.zeros((2, _BATCH), np.int32),
        )


@kernel
def column_of(x: float, y: float) -> tuple[int, float]:
    """Counter-clockwise, and the depth."""
    ahead, across, side = (x, y, 0) if abs(x) >= abs(y) else (y, -x, 1)
    within = min(int(np.int32(np.float32(across / ahead) * _HALF + _HALF)), _SIDE - 1)
    return (side if ahead > 0 else side + 2) * _SIDE + within, abs(ahead)


@kernel
def row_of(z: float, depth: float) -> int:
    row = np.float32(z / depth) * _HALF + np.float32(ROWS / 2)
    return int(np.int32(min(max(row, np.float32(0)), np.float32(ROWS - 1))))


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
    coordinates, up = (data[x_at:], data[y_at:], data[z_at:]), _row(rotation, 2)
    # Points of other heights, such as the floor, only show where the sensor looks, so a sample of them will do.
    every = max(int(math.sqrt(height * width / _VIEW_POINTS)), 1)
    for line in range(height):
        for first in range(0, width, _BATCH):
            start = line * row_step + first * point_step
            stop = start + min(_BATCH, width - first) * point_step
            if line % every == 0:
                count = _select(image.batch, coordinates, start, stop, every * point_step, up, -_FARTHEST, _FARTHEST)
                _draw(image, count, rotation, False)
            _draw(image, _select(image.batch, coordinates, start, stop, point_step, up, low, high), rotation, True)


@kernel
def note_view(image: DepthImage) -> tuple[int, int, float]:
    """Widen the field of view to what was just drawn.

    Returns how many pixels have a point, how many of those lie beyond `BLIND`, and the largest depth.
    """
    filled, beyond, farthest, widened = 0, 0, 0.0, False
    for column in range(COLUMNS):
        reaches, rows, count = image.reach[column], image.rows[column], 0
        for row in range(ROWS):
            count += reaches[row] > 0
        for row in range(ROWS if count else 0):
            if reaches[row] > 0:
                beyond, farthest = beyond + (reaches[row] > BLIND), max(farthest, reaches[row])
                if not image.ever[column, row]:
                    image.ever[column, row] = widened = True
                    rows[0], rows[1] = min(rows[0], row), max(rows[1], row)
        filled += count
    if widened:
        _find_gaps(image)
    return filled, beyond, farthest


@kernel
def find_clear(image: DepthImage, max_depth: float) -> None:
    """Fill `clear`."""
    for column in range(COLUMNS):
        for row in range(image.rows[column, 0], image.rows[column, 1] + 1):
            gap = image.gaps[column, row]
            nearest = np.float32(max_depth if gap else 0.0)
            for other in range(column - gap, column + gap + 1):
                depths = image.depth[other % COLUMNS]
                for up in range(max(row - gap, 0), min(row + gap + 1, ROWS)):
                    nearest = min(nearest, depths[np.uintp(up)])
            image.clear[column, row] = nearest


@kernel
def _select(
    batch: np.ndarray,
    coordinates: tuple[np.ndarray, ...],
    start: int,
    stop: int,
    step: int,
    up: tuple[Any, Any, Any],
    low: float,
    high: float,
) -> int:
    """Copy into `batch` the points from `low` to `high` along `up`, and return how many. NaN is at no height."""
    (xs, ys, zs), bottom, top, count = coordinates, np.float32(low), np.float32(high), 0
    for at in range(start, stop, step):
        x, y, z = xs[np.uintp(at)], ys[np.uintp(at)], zs[np.uintp(at)]
        if bottom <= up[0] * x + up[1] * y + up[2] * z <= top:
            batch[0, np.uintp(count)], batch[1, np.uintp(count)], batch[2, np.uintp(count)] = x, y, z
            count += 1
    return count


@kernel
def _draw(image: DepthImage, count: int, rotation: Array, are_obstacles: bool) -> None:
    """The first `count` points of the batch. The arithmetic has a loop to itself, which the compiler vectorises."""
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = _row(rotation, 0), _row(rotation, 1), _row(rotation, 2)
    xs, ys, zs, depths = image.batch[0], image.batch[1], image.batch[2], image.batch[3]
    columns, rows = image.pixels[0], image.pixels[1]
    for k in range(count):
        a, b, c = xs[k], ys[k], zs[k]
        xs[k], ys[k], zs[k] = x, y, z = xx * a + xy * b + xz * c, yx * a + yy * b + yz * c, zx * a + zy * b + zz * c
        columns[k], depth = column_of(x, y)
        rows[k], depths[k] = row_of(z, depth), depth
    for k in range(count):
        if _NEAREST < depths[k] < _FARTHEST:
            i, j = np.uintp(columns[k]), np.uintp(rows[k])
            image.reach[i, j] = depths[k]
            if are_obstacles and depths[k] < image.depth[i, j]:
                image.depth[i, j] = depths[k]
                image.points[i, j, 0], image.points[i, j, 1], image.points[i, j, 2] = xs[k], ys[k], zs[k]


@kernel
def _find_gaps(image: DepthImage) -> None:
    """Fill `gaps`. The field of view only widens, so a gap of one pixel stays so."""
    for column in range(COLUMNS):
        for row in range(image.rows[column, 0], image.rows[column, 1] + 1):
            if image.gaps[column, row] != 1:
                image.gaps[column, row] = _gap_around(image.ever, column, row)


@kernel
def _gap_around(ever: np.ndarray, column: int, row: int) -> int:
    for gap in range(1, _WIDEST_GAP + 1):
        sides = 0
        for across in range(-gap, gap + 1):
            for up in range(max(-gap, -row), min(gap, ROWS - 1 - row) + 1):
                if ever[(column + across) % COLUMNS, row + up]:
                    sides |= (across < 0) | (across > 0) << 1 | (up < 0) << 2 | (up > 0) << 3
        if sides == 15:
            return gap
    return 0


@kernel
def _row(matrix: Array, index: int) -> tuple[Any, Any, Any]:
    return np.float32(matrix[index, 0]), np.float32(matrix[index, 1]), np.float32(matrix[index, 2])
