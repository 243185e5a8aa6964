"""Draws the points of a cloud into the pixels of a view, keeping the nearest point in each.

This is the only work that is done for every point, so it is written for speed. It works in single precision, on batches
that fit the processor's cache, in loops that the compiler can vectorise.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ...._checks import Array
from ...._compile import hot, kernel
from ..config import SensorConfig
from ..view import COLUMNS, ROWS, bearing_of

INCREMENT = math.tau / COLUMNS
"""rad from one column to the next."""

ANGLE_MIN = INCREMENT / 2 - math.pi
"""rad, the bearing of the first column."""

NO_TIMES = np.zeros(0, np.float32)
NO_RAYS = np.zeros((0, 3), np.float32)

_Single = np.float32
_BATCH = 1024  # points
_NEAREST = 1e-3  # m. A nearer point is not valid,
_FARTHEST = 1e3  # and neither is a farther one.
_IMAGE_ROWS = 240  # of a large image that are drawn, at least. That is about four for each row of the view.

# Four points in a row are drawn as one if the first and the last lie within 0.6 columns of each other,
_ONE_DIRECTION = _Single(math.cos(0.6 * INCREMENT) ** 2)
_ONE_SURFACE = _Single(0.97)  # and if the two between them are at least this share as far away.


class Cloud(NamedTuple):
    """Points as they lie in a message."""

    data: np.ndarray  # float32, flat and read-only
    layout: tuple[int, ...]  # height and width; the steps from row to row and point to point; the offsets of x, y and z
    times: np.ndarray  # float32, the seconds from the view's stamp to each point; or `NO_TIMES`
    rotation: Array  # (3, 3), from the cloud's frame to the base's axes
    origin: Array  # (3,), of the cloud's frame, from the sensor along those axes
    too_close: np.ndarray = NO_RAYS  # (K, 3) float32, the directions in which something is too close to measure

    def thinned(self, number: int) -> Cloud:
        """Only every few rows of a large image, since a view is far coarser. Clouds by `number` take them in turn."""
        height, width, row_step, *rest = self.layout
        step = height // _IMAGE_ROWS
        if step < 2 or len(self.times):
            return self
        layout = height // step, width, row_step * step, *rest
        return self._replace(data=self.data[number % step * row_step :], layout=layout)


class Canvas(NamedTuple):
    """The buffers in which a cloud is drawn. The pixels are stored column by column."""

    squares: np.ndarray  # the squared range of each pixel's nearest point; inf if it has none
    points: np.ndarray  # that point, from the sensor along the base's axes
    batch: np.ndarray  # (4, _BATCH): x, y, z and the squared range
    indices: np.ndarray  # (_BATCH,), the pixels of those points

    @classmethod
    def empty(cls) -> Canvas:
        count = COLUMNS * ROWS + 1  # The last pixel takes the points that are not valid.
        batch = np.zeros((4, _BATCH), _Single)
        return cls(np.zeros(count, _Single), np.zeros((count, 3), _Single), batch, np.zeros(_BATCH, np.int32))


@kernel
def draw(canvas: Canvas, cloud: Cloud, header: Any, settings: SensorConfig) -> None:
    """Draw a cloud on an empty canvas. Points with times are first moved to where they lay at the view's stamp."""
    for index in range(len(canvas.squares)):
        canvas.squares[index] = math.inf
    height, width = cloud.layout[:2]
    least = _Single(max(settings.min_range, _NEAREST) ** 2)
    most = _Single(min(settings.max_range, _FARTHEST) ** 2)
    for line in range(height):
        for first in range(0, width, _BATCH):
            count = _gather(canvas.batch, cloud, line, first, min(first + _BATCH, width), least)
            _transform(canvas.batch, count, cloud, least, most)
            if len(cloud.times):
                _deskew(canvas.batch, cloud.times[line * width + first :], count, header)
            _find_pixels(canvas.batch, canvas.indices, count)
            _keep_nearest(canvas, count)


@hot
def pixel_of(x: Any, y: Any, sine: Any) -> Any:
    """The index on the canvas for a direction along the base's axes, and the sine of its elevation."""
    column = min(np.int32(bearing_of(x, y) * _Single(1 / INCREMENT) + _Single(COLUMNS / 2)), np.int32(COLUMNS - 1))
    row = min(np.int32((sine + _Single(1)) * _Single(ROWS / 2)), np.int32(ROWS - 1))
    return np.int32(column * np.int32(ROWS) + row)


@hot
def rotated(rotation: Array, x: Any, y: Any, z: Any) -> tuple[Any, Any, Any]:
    """A vector times a (3, 3) matrix, in single precision."""
    return (
        _Single(rotation[0, 0]) * x + _Single(rotation[0, 1]) * y + _Single(rotation[0, 2]) * z,
        _Single(rotation[1, 0]) * x + _Single(rotation[1, 1]) * y + _Single(rotation[1, 2]) * z,
        _Single(rotation[2, 0]) * x + _Single(rotation[2, 1]) * y + _Single(rotation[2, 2]) * z,
    )


@kernel
def _gather(batch: np.ndarray, cloud: Cloud, line: int, first: int, end: int, least: np.float32) -> int:
    """Copy the points from `first` to `end` of one line to the batch, and return how many points that gave.

    A camera has many points in each pixel. So four in a row that lie on one surface in one direction give one point, as
    near as the nearest of them. `least` is the square of the least valid range.
    """
    _, _, row_step, point_step, x_offset, y_offset, z_offset = cloud.layout
    xs = cloud.data[x_offset:]
    ys = cloud.data[y_offset:]
    zs = cloud.data[z_offset:]
    can_thin = not (len(cloud.times) or cloud.origin[0] or cloud.origin[1] or cloud.origin[2])
    # Unsigned indices spare numba its test for negative ones.
    count = np.uintp(0)
    step = np.uintp(point_step)
    one = np.uintp(line * row_step + first * point_step)
    for _ in range((end - first) // 4 if can_thin else 0):
        two = one + step
        three = two + step
        four = three + step
        dot = xs[one] * xs[four] + ys[one] * ys[four] + zs[one] * zs[four]
        square = xs[one] ** 2 + ys[one] ** 2 + zs[one] ** 2
        scale = _Single(0)
        if dot * abs(dot) > _ONE_DIRECTION * square * (xs[four] ** 2 + ys[four] ** 2 + zs[four] ** 2):
            # Along one direction, the largest coordinate measures the range.
            along = zs if zs[one] ** 2 > square / 3 else xs if abs(xs[one]) > abs(ys[one]) else ys
            ends = min(abs(along[one]), abs(along[four]))
            nearest = min(min(ends, abs(along[two])), abs(along[three]))
            if nearest > _ONE_SURFACE * ends and nearest * nearest * square > least * along[one] ** 2:
                scale = nearest / abs(along[one] + along[four])
        if scale:
            batch[0, count] = scale * (xs[one] + xs[four])
            batch[1, count] = scale * (ys[one] + ys[four])
            batch[2, count] = scale * (zs[one] + zs[four])
            count += np.uintp(1)
        else:
            for at in (one, two, three, four):
                batch[0, count] = xs[at]
                batch[1, count] = ys[at]
                batch[2, count] = zs[at]
                count += np.uintp(not math.isnan(zs[at]))
        one = four + step
    for _ in range((end - first) % 4 if can_thin else end - first):
        batch[0, count] = xs[one]
        batch[1, count] = ys[one]
        batch[2, count] = zs[one]
        count += np.uintp(1)
        one += step
    return int(np.intp(count))


@kernel
def _transform(batch: np.ndarray, count: int, cloud: Cloud, least: np.float32, most: np.float32) -> None:
    """To the base's axes. A point whose squared range is not between `least` and `most` gets inf for it."""
    xs = batch[0]
    ys = batch[1]
    zs = batch[2]
    squares = batch[3]
    dx = _Single(cloud.origin[0])
    dy = _Single(cloud.origin[1])
    dz = _Single(cloud.origin[2])
    for k in range(count):
        is_zero = (xs[k] == 0) & (ys[k] == 0) & (zs[k] == 0)
        x, y, z = rotated(cloud.rotation, xs[k], ys[k], zs[k])
        xs[k] = x + dx
        ys[k] = y + dy
        zs[k] = z + dz
        square = xs[k] ** 2 + ys[k] ** 2 + zs[k] ** 2
        squares[k] = square if (square > least) & (square < most) & ~is_zero else _Single(math.inf)


@kernel
def _deskew(batch: np.ndarray, times: np.ndarray, count: int, header: Any) -> None:
    """Undo the sensor's motion between the view's stamp and the time of each point."""
    vx = _Single(header.shift_x)
    vy = _Single(header.shift_y)
    w = _Single(header.turn)
    for k in range(count):
        share = times[k] / _Single(header.sweep)
        sin = w * share
        cos = _Single(1) - _Single(0.5) * sin * sin
        x = batch[0, k]
        batch[0, k] = cos * x - sin * batch[1, k] + vx * share
        batch[1, k] = sin * x + cos * batch[1, k] + vy * share


@kernel
def _find_pixels(batch: np.ndarray, indices: np.ndarray, count: int) -> None:
    """Fill in the index on the canvas for each point of the batch."""
    xs = batch[0]
    ys = batch[1]
    zs = batch[2]
    squares = batch[3]
    for k in range(count):
        is_valid = squares[k] < _Single(math.inf)
        x = xs[k] if is_valid else _Single(1)
        y = ys[k] if is_valid else _Single(0)
        sine = zs[k] / np.sqrt(squares[k]) if is_valid else _Single(0)
        indices[k] = pixel_of(x, y, sine) if is_valid else np.int32(COLUMNS * ROWS)


@kernel
def _keep_nearest(canvas: Canvas, count: int) -> None:
    """Put each point of the batch on the canvas, if it is nearer than the point that its pixel has.

    It blends with weights of 0 and 1, since the processor would mispredict a branch half of the time.
    """
    for k in range(count):
        at = np.uintp(canvas.indices[k])
        new = _Single(canvas.batch[3, k] < canvas.squares[at])
        canvas.squares[at] = min(canvas.squares[at], canvas.batch[3, k])
        for axis in range(3):
            canvas.points[at, axis] = (_Single(1) - new) * canvas.points[at, axis] + new * canvas.batch[axis, k]
