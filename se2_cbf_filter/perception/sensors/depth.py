"""A depth camera, a 3-D lidar or a tilted laser: from its points to a view, and from the view to returns."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ..._checks import Array
from ..._compile import kernel
from ...geometry.ellipses import norm
from ..config import SensorConfig
from ..map.body import Body, on_body
from ..view import BLOCKED, COLUMNS, GAP, GROUND, LAYER, NO_READING, NO_RETURN, OBSTACLE, ROWS, range_tolerance
from .sensor import Sensor, current, near_limit, neighbour, set_return

INCREMENT = math.tau / COLUMNS
ANGLE_MIN = INCREMENT / 2 - math.pi

_BATCH = 1024  # points that are drawn at a time
_NEAREST, _FARTHEST = 1e-3, 1e3  # m, between which a point is valid
_WIDEST_GAP = 8  # pixels between the rays of a sparse sensor
_IMAGE_ROWS = 240  # at least, of those that are drawn; about four for each row of the view
_CAMERA = 170  # columns. A sensor with a narrower view measures depth along its axis, and its noise grows faster.
_WIDEST_LENS = 1.0  # rad to either side of a camera's axis
_F = np.float32
_ONE_DIRECTION = _F(math.cos(0.6 * INCREMENT) ** 2)  # the squared cosine between the first and last of four points

NO_TIMES = np.zeros(0, _F)


class Cloud(NamedTuple):
    """Points as they lie in a message."""

    data: np.ndarray  # float32, flat
    layout: tuple[int, ...]  # height and width; the steps from row to row and point to point; the offsets of x, y and z
    times: np.ndarray  # float32, s from the view's stamp, for each point; or empty
    rotation: Array  # (3, 3), from its frame to the base's axes
    origin: Array  # (3,), of its frame, from the sensor along those axes

    def thinned(self, number: int) -> Cloud:
        """Only every few rows of a large image, since a view is far coarser. Clouds by `number` take them in turn."""
        height, width, row_step, *rest = self.layout
        step = height // _IMAGE_ROWS
        if step < 2 or len(self.times):
            return self
        layout = height // step, width, row_step * step, *rest
        return self._replace(data=self.data[number % step * row_step :], layout=layout)


class Canvas(NamedTuple):
    """The buffers in which a cloud is drawn."""

    squares: np.ndarray  # (COLUMNS * ROWS + 1,), the squared range of each pixel's nearest point; inf for none
    points: np.ndarray  # (COLUMNS * ROWS + 1, 3), that point, from the sensor along the base's axes
    batch: np.ndarray  # (4, _BATCH): x, y, z and squared range
    indices: np.ndarray  # (_BATCH,) of their pixels

    @classmethod
    def empty(cls) -> Canvas:
        count = COLUMNS * ROWS + 1  # the last takes the points that are not valid
        return cls(np.zeros(count, _F), np.zeros((count, 3), _F), np.zeros((4, _BATCH), _F), np.zeros(_BATCH, np.int32))


@kernel
def draw(canvas: Canvas, cloud: Cloud, header: Any, config: SensorConfig) -> None:
    """Keep the nearest point in each pixel. Points with times are first moved to where they lay at the stamp."""
    squares, xs, ys, zs, indices = canvas.squares, canvas.batch[0], canvas.batch[1], canvas.batch[2], canvas.indices
    for index in range(len(squares)):
        squares[index] = math.inf
    height, width, batch_squares = cloud.layout[0], cloud.layout[1], canvas.batch[3]
    for line in range(height):
        for first in range(0, width, _BATCH):
            count = _gather(
                canvas.batch, cloud, line, first, min(first + _BATCH, width), _F(max(config.min_range, _NEAREST) ** 2)
            )
            _transform(canvas.batch, count, cloud, config)
            if len(cloud.times):
                _deskew(canvas.batch, cloud.times[line * width + first :], count, header)
            _find_pixels(canvas.batch, indices, count)
            for k in range(count):  # without a branch, which the processor would mispredict half of the time
                at = np.uintp(indices[k])
                point, new = canvas.points[at], _F(batch_squares[k] < squares[at])
                old, squares[at] = _F(1) - new, min(squares[at], batch_squares[k])
                point[0], point[1] = old * point[0] + new * xs[k], old * point[1] + new * ys[k]
                point[2] = old * point[2] + new * zs[k]


@kernel
def read_canvas(sensor: Sensor, config: SensorConfig, body: Body, canvas: Canvas) -> None:
    """Make the current view, with every return as an obstacle until the ground is known."""
    view, state = current(sensor), sensor.state[0]
    least, reach = state.least**2, body.outline.radius + body.padding + norm(view.header.mount_x, view.header.mount_y)
    for index in range(COLUMNS):
        column, squares, drawn = sensor.columns[index], canvas.squares[index * ROWS : (index + 1) * ROWS], 0
        for row in range(ROWS):
            drawn += squares[row] < math.inf
        in_view = drawn or column.top >= 0 or column.gap
        column.returns, column.gap, column.free_to, column.floor_to = 0, False, 0.0, 0.0
        for row in range(ROWS if in_view else 0):
            pixel = view.pixels[index, row]
            if squares[row] < math.inf:
                x, y = canvas.points[index * ROWS + row, 0], canvas.points[index * ROWS + row, 1]
                pixel.kind, pixel.depth = OBSTACLE, norm(x, y)
                if pixel.depth <= reach and on_body(body, view.header.mount_x + x, view.header.mount_y + y):
                    pixel.kind = BLOCKED
                    continue
                least, state.most = min(least, squares[row]), max(state.most, pixel.depth)
                column.bottom, column.top = min(column.bottom, row) if column.top >= 0 else row, max(column.top, row)
                column.free_to, sensor.has_seen[index, row] = max(column.free_to, pixel.depth), True
            else:
                pixel.kind = NO_RETURN if sensor.has_seen[index, row] else BLOCKED
    state.least, header = math.sqrt(least), view.header
    header.range_min = config.min_range or state.least
    header.near, header.far = near_limit(state, config.min_range), state.most
    _find_field_of_view(sensor)


@kernel
def _find_field_of_view(sensor: Sensor) -> None:
    """Of a camera. Its limits are depths, and in a corner of the image a depth is a longer range."""
    header, count, rows, x, y = current(sensor).header, 0, 0, 0.0, 0.0
    for index in range(COLUMNS):
        column, bearing = sensor.columns[index], ANGLE_MIN + index * INCREMENT
        if column.top >= 0:
            count, rows = count + 1, max(rows, column.top - column.bottom)
            x, y = x + math.cos(bearing), y + math.sin(bearing)
    header.axis, header.half_width = math.atan2(y, x), 0.0
    if count < _CAMERA:
        header.half_width = min(max(count, 1) * INCREMENT / 2, _WIDEST_LENS)
        corner = norm(1 / math.cos(header.half_width), rows / ROWS)
        header.near, header.far = header.near * corner, header.far / corner


@kernel
def fill_gaps(sensor: Sensor) -> None:
    """Mark the pixels that lie between rays: those that never have a return, and those that lose one at random."""
    pixels, longest = current(sensor).pixels, _longest_dropout(sensor)
    for index in range(COLUMNS):
        column, last, lost = sensor.columns[index], -1, 0
        for row in range(column.bottom, column.top + 1):
            kind = pixels[index, row].kind
            if kind in (NO_RETURN, NO_READING):
                lost += 1
            elif kind != BLOCKED:
                for gap in range(last + 1, row if last >= 0 and lost <= longest else 0):
                    _fill(pixels[index, gap], pixels[index, last], pixels[index, row])
                last, lost = row, 0
        last = column.bottom
        for row in range(column.bottom + 1, column.top + 1):
            if sensor.has_seen[index, row]:
                for gap in range(last + 1, row if row - last <= _WIDEST_GAP else 0):
                    _fill(pixels[index, gap], pixels[index, last], pixels[index, row])
                last = row
    last = -1
    for index in range(COLUMNS):
        if sensor.columns[index].top >= 0:
            for gap in range(last + 1, index if last >= 0 and index - last <= _WIDEST_GAP // 2 else 0):
                sensor.columns[gap].gap = True
                for row in range(ROWS):
                    _fill(pixels[gap, row], pixels[last, row], pixels[index, row])
            last = index
    for index in range(1, COLUMNS - 1):  # the rays of a coarse image that is pitched fill only a part of some columns
        left, right = sensor.columns[index - 1], sensor.columns[index + 1]
        for row in range(max(left.bottom, right.bottom), min(left.top, right.top) + 1):
            if pixels[index, row].kind == BLOCKED:
                _fill(pixels[index, row], pixels[index - 1, row], pixels[index + 1, row])


@kernel
def add_return(sensor: Sensor, index: int, point: np.ndarray, depth: float, height: float, row: int) -> None:
    """Add an obstacle's pixel to the column's returns. One that lies above another of about its depth joins it."""
    column, returns, header = sensor.columns[index], sensor.returns[index], current(sensor).header
    tolerance = range_tolerance(header, depth) / 2
    for k in range(column.returns):
        found = returns[k]
        if abs(found.depth - depth) <= tolerance and found.point >= row:
            found.low, found.high, found.size = min(found.low, height), max(found.high, height), found.size + 1
            found.point = _next_ray(sensor, index, row)
            if depth < found.depth:
                found.u, found.v, found.depth = point[0], point[1], depth
            return
    k = min(column.returns, len(returns) - 1)
    if column.returns == len(returns) and depth > returns[k].depth:
        return
    while k and returns[k - 1].depth > depth:
        returns[k], k = returns[k - 1], k - 1
    set_return(returns[k], point[0], point[1], depth, height)
    returns[k].point = _next_ray(sensor, index, row)  # until `finish_returns`: the row that may go on with it
    column.returns = min(column.returns + 1, len(returns))


@kernel
def finish_returns(sensor: Sensor, config: SensorConfig) -> None:
    """Fill in the size of the surface that each return lies on, and the free space of each column."""
    header, columns, returns = current(sensor).header, sensor.columns, sensor.returns
    for step in (1, -1):  # add the sizes up from the right, and then hand the sums back
        for index in range(COLUMNS) if step > 0 else range(COLUMNS - 1, -1, -1):
            other = neighbour(sensor, header, index, -step) if columns[index].returns else -1
            for k in range(columns[index].returns):
                found, size, width = returns[index, k], 0, 0
                found.point, found.partial = -1, found.high - found.low < 2 * LAYER
                for j in range(columns[other].returns if other >= 0 and (index - other) * step > 0 else 0):
                    beside = returns[other, j]
                    overlap = beside.low - 2 * LAYER < found.high and found.low - 2 * LAYER < beside.high
                    if overlap and abs(beside.depth - found.depth) <= range_tolerance(header, found.depth):
                        size, width = max(size, beside.size), max(width, beside.width)
                found.size = found.size + size if step > 0 else max(found.size, size)
                found.width = found.width + width if step > 0 else max(found.width, width)
    for index in range(COLUMNS):
        column, before = columns[index], columns[index - 1]
        if column.gap:
            column.free_to, column.floor_from, column.floor_to = before.free_to, before.floor_from, before.floor_to
        elif column.returns:
            column.free_to = returns[index, 0].depth
        elif config.open_field and column.top >= 0 and not column.free_to:
            column.free_to = sensor.state[0].most
    # A cell is wider than a column. Beside one that shows nothing, a pole that is too near to measure may share it.
    for index in range(COLUMNS):
        columns[index].free_from = 0.0
        for other in range(index - _WIDEST_GAP, index + _WIDEST_GAP + 1 if columns[index].free_to else 0):
            beside = columns[other % COLUMNS]
            if beside.free_to < header.range_min and not beside.returns:
                columns[index].free_from = header.near


@kernel
def _next_ray(sensor: Sensor, index: int, row: int) -> int:
    """The next row above that has a return, if it is near enough to lie on the same surface."""
    pixels = current(sensor).pixels
    for above in range(row + 1, min(row + _WIDEST_GAP, ROWS)):
        if pixels[index, above].kind == OBSTACLE:
            return above
    return row


@kernel
def _fill(gap: Any, one: Any, other: Any) -> None:
    if BLOCKED in (one.kind, other.kind):
        gap.kind = BLOCKED
    elif gap.kind != GAP or gap.depth == 0:
        gap.kind, gap.depth = GAP, min(_obstacle_depth(one), _obstacle_depth(other))


@kernel
def _obstacle_depth(pixel: Any) -> float:
    return math.inf if pixel.kind in (GROUND, NO_RETURN, NO_READING) else pixel.depth


@kernel
def _longest_dropout(sensor: Sensor) -> int:
    """How many pixels in a row lack a return by chance: one for a camera, more for a pattern that never repeats."""
    pixels, followed, unfollowed = current(sensor).pixels, 1, 0
    for index in range(0, COLUMNS, 4):
        returned = False
        for row in range(sensor.columns[index].bottom, sensor.columns[index].top + 1):
            if sensor.has_seen[index, row]:
                silent = pixels[index, row].kind in (NO_RETURN, NO_READING)
                followed, unfollowed = followed + (returned and not silent), unfollowed + (returned and silent)
                returned = not silent
    return min(round(math.log(0.03) / math.log((unfollowed + 1) / (followed + unfollowed + 2))) or 1, _WIDEST_GAP)


@kernel
def _gather(batch: np.ndarray, cloud: Cloud, line: int, first: int, end: int, least: np.float32) -> int:
    """Copy a part of a row to the batch, and return how many points that gave.

    A camera has many points in each pixel. So of four in a row that lie in one direction, only the nearest is taken.
    """
    _, _, row_step, step, x_at, y_at, z_at = cloud.layout
    from_x, from_y, from_z, xs, ys, zs = (
        cloud.data[x_at:],
        cloud.data[y_at:],
        cloud.data[z_at:],
        batch[0],
        batch[1],
        batch[2],
    )
    thins = not (len(cloud.times) or cloud.origin[0] or cloud.origin[1] or cloud.origin[2])
    count, one, i = np.uintp(0), np.uintp(step), np.uintp(line * row_step + first * step)
    for _ in range((end - first) // 4 if thins else 0):
        j, k, m = i + one, i + one + one, i + one + one + one
        a, b, c, x, y, z = from_x[i], from_y[i], from_z[i], from_x[m], from_y[m], from_z[m]
        dot, square = a * x + b * y + c * z, a * a + b * b + c * c
        if dot * abs(dot) > _ONE_DIRECTION * square * (x * x + y * y + z * z):
            along = from_z if c * c > square / 3 else from_x if a * a > b * b else from_y
            ends = min(abs(along[i]), abs(along[m]))
            nearest = min(min(ends, abs(along[j])), abs(along[k]))
            # A much nearer point between the ends may lie in another direction.
            if nearest > _F(0.97) * ends and nearest * nearest * square > least * along[i] * along[i]:
                scale = nearest / abs(along[i] + along[m])
                xs[count], ys[count], zs[count] = scale * (a + x), scale * (b + y), scale * (c + z)
                count, i = count + np.uintp(1), m + one
                continue
        for at in (i, j, k, m):
            xs[count], ys[count], zs[count] = from_x[at], from_y[at], from_z[at]
            count += np.uintp(not math.isnan(from_z[at]))
        i = m + one
    for _ in range((end - first) % 4 if thins else end - first):
        xs[count], ys[count], zs[count], count, i = from_x[i], from_y[i], from_z[i], count + np.uintp(1), i + one
    return int(np.intp(count))


@kernel
def _transform(batch: np.ndarray, count: int, cloud: Cloud, config: SensorConfig) -> None:
    """To the base's axes. A point that is not valid gets the squared range inf. The compiler vectorises this loop."""
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = _row(cloud.rotation[0]), _row(cloud.rotation[1]), _row(cloud.rotation[2])
    (dx, dy, dz), xs, ys, zs, squares = _row(cloud.origin), batch[0], batch[1], batch[2], batch[3]
    least, most = _F(max(config.min_range, _NEAREST) ** 2), _F(min(config.max_range, _FARTHEST) ** 2)
    for k in range(count):
        a, b, c = xs[k], ys[k], zs[k]
        x, y, z = xx * a + xy * b + xz * c + dx, yx * a + yy * b + yz * c + dy, zx * a + zy * b + zz * c + dz
        square = x * x + y * y + z * z
        valid = (square > least) & (square < most) & ((a != 0) | (b != 0) | (c != 0))
        xs[k], ys[k], zs[k], squares[k] = x, y, z, square if valid else _F(math.inf)


@kernel
def _deskew(batch: np.ndarray, times: np.ndarray, count: int, header: Any) -> None:
    vx, vy, w = _F(header.shift_x / header.sweep), _F(header.shift_y / header.sweep), _F(header.turn / header.sweep)
    xs, ys = batch[0], batch[1]
    for k in range(count):
        x, y, sin = xs[k], ys[k], w * times[k]
        cos = _F(1) - _F(0.5) * sin * sin
        xs[k], ys[k] = cos * x - sin * y + vx * times[k], sin * x + cos * y + vy * times[k]


@kernel
def _find_pixels(batch: np.ndarray, indices: np.ndarray, count: int) -> None:
    """The compiler vectorises this loop too, so the arc tangent is a polynomial, which is good to 0.04 degrees."""
    xs, ys, zs, squares, quarter = batch[0], batch[1], batch[2], batch[3], _F(COLUMNS / 4)
    for k in range(count):
        valid = squares[k] < _F(math.inf)
        x, y, sine = (xs[k], ys[k], zs[k] / np.sqrt(squares[k])) if valid else (_F(1), _F(0), _F(0))
        steep = abs(y) > abs(x)
        ratio = (abs(x) if steep else abs(y)) / ((abs(y) if steep else abs(x)) + _F(1e-12))
        square = ratio * ratio
        angle = ratio * (_F(0.995354) + square * (_F(-0.288679) + square * _F(0.079331))) * _F(1 / INCREMENT)
        angle = quarter - angle if steep else angle
        angle = quarter + quarter - angle if x < 0 else angle
        column = min(np.int32((-angle if y < 0 else angle) + quarter + quarter), np.int32(COLUMNS - 1))
        row = min(np.int32((sine + _F(1)) * _F(ROWS / 2)), np.int32(ROWS - 1))
        indices[k] = np.int32(column * np.int32(ROWS) + row) if valid else np.int32(COLUMNS * ROWS)


@kernel
def _row(values: Array) -> tuple[Any, Any, Any]:
    return _F(values[0]), _F(values[1]), _F(values[2])
