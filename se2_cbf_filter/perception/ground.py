"""Tells the floor, obstacles and drops apart in a depth sensor's view.

1. The points are sorted into sectors and bins. A bin is flat if nothing stands on its lowest point.
2. A plane is fitted to the nearest flat bins. Its tilt is the error of the mounting plus the pitch of the body.
3. Each sector is walked outwards from the robot. A flat bin is ground if `max_slope` reaches it from all the ground
   before it. Heights count from the last ground.
4. Rays that go on below what that slope can reach show a drop at the last ground.

The walk follows Himmelsbach, von Hundelshausen and Wuensche, "Fast segmentation of 3D point clouds for ground
vehicles" (2010).
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from .._checks import Array
from .._compile import kernel
from ..geometry.free_space import BODY, CELL, FLOOR, FreeSpace, bits_at, cell_of
from .config import Config, SensorConfig
from .least_squares import add_residual, solve, start_with_prior
from .sensors.depth import ANGLE_MIN, INCREMENT, Canvas, add_return
from .sensors.sensor import Sensor, current, set_return
from .view import (
    BIN,
    BINS,
    COLUMNS,
    GROUND,
    NO_RETURN,
    OBSTACLE,
    OVERHEAD,
    ROWS,
    SECTOR,
    along_column,
    ground_at,
    is_camera,
)

_BIN = np.dtype([("z", np.float32), ("distance", np.float32), ("flat", bool)], align=True)
"""The lowest point of a bin: its height above the base's floor, inf for none, and its distance."""

_DROP = np.dtype([("distance", float), ("is_step", bool)], align=True)
"""Of a column: where its ground ends, inf if it does not; and whether the edge is in view, and is no mere slope."""

_STEP = 0.025  # m that the floor may rise or fall at once, as at a threshold
_HEADROOM = 0.4  # m. What is higher above a bin's lowest point may overhang it.
_DEEPEST_TOP = 0.7  # m. What rises out of sight is ground only if it goes on for longer.
_NEAR_FLOOR = 15  # bins of each sector, from its first flat one, to which the plane is fitted
_FEWEST_BINS = 20
_MOST_TILT = 0.09  # rise over run, by which the floor may depart from its usual tilt and still be fitted
_TILT_DEVIATION, _LEVEL_DEVIATION, _FLOOR_NOISE = 0.035, 0.03, 0.012  # the fit's priors; its noise, m
_MOUNTING_VIEWS = 300  # over which the tilt is averaged
_AT_FLOORS_END = -1.0  # as a drop's distance, until each column's floor is known
_SILENT_ROWS = 3  # without a return where the floor should be, that show a drop


class Floor(NamedTuple):
    """The unbroken floor of one sector. Without any, it ends at 0."""

    start: float  # m from the sensor
    end: float
    level: float  # m above the base's floor, at its end


class GroundBuffers(NamedTuple):
    bins: np.ndarray  # (sectors, BINS)
    system: Array  # for `least_squares`
    drops: np.ndarray  # (COLUMNS,) of `_DROP`

    @classmethod
    def empty(cls) -> GroundBuffers:
        return cls(np.zeros((COLUMNS // SECTOR, BINS), _BIN), np.zeros((3, 7)), np.zeros(COLUMNS, _DROP))


@kernel
def segment(sensor: Sensor, settings: SensorConfig, config: Config, canvas: Canvas, buffers: GroundBuffers) -> None:
    """Fill in the view's ground, the kinds of its pixels, its returns, each column's floor, and `buffers.drops`."""
    view, state, reach = current(sensor), sensor.state[0], max(config.max_range, config.track_range)
    header, count = view.header, min(int(min(reach, state.most) / BIN) + 1, BINS)
    _sort_into_bins(sensor, canvas, buffers.bins, count)
    tilt_x, tilt_y = _fit_tilt(state, buffers, count)
    for sector in range(len(buffers.bins)):
        floor, drop, is_step = Floor(0.0, 0.0, 0.0), math.inf, False
        if _in_view(sensor, sector):
            cos, sin = _direction(sector)
            tilt, slopes = tilt_x * cos + tilt_y * sin, _allowed_slopes(header, config.max_slope, cos, sin)
            bins = buffers.bins[sector, :count]
            floor, drop, is_step = _walk(bins, view.ground[sector], header, tilt, slopes, settings.max_drop)
            state.most_floor = max(state.most_floor, floor.end)
        for index in range(sector * SECTOR, (sector + 1) * SECTOR):
            last = _classify(sensor, settings, canvas, index, floor, reach)
            silent = settings.max_drop and _falls_silent(sensor, index, last, floor.level, config.max_slope)
            buffers.drops[index].distance = _AT_FLOORS_END if drop <= floor.end or silent else drop
            buffers.drops[index].is_step = floor.end > 0 and (is_step or silent)
    _finish_floor(sensor, buffers.drops)


@kernel
def _allowed_slopes(header: Any, max_slope: float, cos: float, sin: float) -> tuple[float, float]:
    """Up and down, along a direction in the base frame. A robot on a ramp sees level ground as a slope."""
    level = (header.tilt_x * header.sin - header.tilt_y * header.cos) * sin
    level -= (header.tilt_x * header.cos + header.tilt_y * header.sin) * cos
    return max_slope + max(level, 0.0), max_slope + max(-level, 0.0)


@kernel
def _finish_floor(sensor: Sensor, drops: np.ndarray) -> None:
    """Fill the holes that a coarse image leaves in a column from the columns beside it, and place the drops."""
    before = 0.0
    for index in range(COLUMNS):
        column, after = sensor.columns[index], sensor.columns[(index + 1) % COLUMNS].floor_to
        before, column.floor_to = column.floor_to, max(column.floor_to, min(before, after))
        if drops[index].distance == _AT_FLOORS_END:  # unless an obstacle hides all of this column's floor
            drops[index].distance = math.inf if column.returns and not column.floor_to else column.floor_to


@kernel
def add_drops(sensor: Sensor, drops: np.ndarray, space: FreeSpace) -> None:
    """Give each column's drop a return.

    An edge that is out of view lies where the floor that was seen ends. So does the top of a slope: if floor was seen
    there before, it only seems to fall because the robot has pitched, as a small one does on a threshold.
    """
    header = current(sensor).header
    for index in range(COLUMNS):
        column, distance = sensor.columns[index], drops[index].distance
        if distance == math.inf:
            continue
        if not (distance and drops[index].is_step):
            distance = max(distance, _end_of_floor(space, header, float(index)))
        bearing, k = ANGLE_MIN + index * INCREMENT, min(column.returns, sensor.returns.shape[1] - 1)
        found = sensor.returns[index, k]
        set_return(found, distance * math.cos(bearing), distance * math.sin(bearing), distance, 0.0)
        found.drop, found.partial, column.returns, column.free_to = True, True, k + 1, min(column.free_to, distance)


@kernel
def _end_of_floor(space: FreeSpace, header: Any, column: float) -> float:
    """How far along a column the floor is known. The last cell may reach over the edge, so it does not count."""
    distance = end = CELL / 2
    while True:
        x, y = along_column(header, column, distance)
        bits = bits_at(space, cell_of(x), cell_of(y))
        if not bits & FLOOR:
            return end
        end, distance = max(end, distance + CELL / 2 if bits & BODY else distance - CELL), distance + CELL / 2


@kernel
def _sort_into_bins(sensor: Sensor, canvas: Canvas, bins: np.ndarray, count: int) -> None:
    view = current(sensor)
    for sector in range(len(bins)):
        for index in range(count):
            bins[sector, index].z, bins[sector, index].flat = math.inf, False
    for lowest_known in (False, True):
        for index in range(COLUMNS):
            for row in range(sensor.columns[index].bottom, sensor.columns[index].top + 1):
                pixel = view.pixels[index, row]
                if pixel.kind == OBSTACLE and pixel.depth < count * BIN - 1e-3:
                    one = bins[index // SECTOR, int(pixel.depth * (1 / BIN))]
                    z = canvas.points[index * ROWS + row, 2] + view.header.height
                    if not lowest_known and z < one.z:
                        one.z, one.distance, one.flat = z, pixel.depth, True
                    elif lowest_known and 1.5 * _STEP + 0.005 * pixel.depth < z - one.z < _HEADROOM:
                        one.flat = False


@kernel
def _fit_tilt(state: Any, buffers: GroundBuffers, count: int) -> tuple[float, float]:
    """The floor's rise along the base's axes, by reweighted least squares; the usual one if too little is in view.

    The plane's level is fitted too. If that is not the robot's own, the plane is a box's top or a lower floor.
    """
    usual_x, usual_y, system = state.mount_tilt_x, state.mount_tilt_y, buffers.system
    x, y, z, inliers = 0.0, 0.0, 0.0, 0.0
    for iteration in range(5):
        start_with_prior(system, (_TILT_DEVIATION, _TILT_DEVIATION, _LEVEL_DEVIATION), (x, y, z))
        inliers = 0.0
        for sector in range(len(buffers.bins)):
            cos = sin = math.nan
            last, before, at = count, math.nan, 0.0
            for index in range(count):
                one = buffers.bins[sector, index]
                if index < last and one.flat:
                    if math.isnan(cos):
                        cos, sin = _direction(sector)
                    u, v = one.distance * cos, one.distance * sin
                    height = one.z - usual_x * u - usual_y * v
                    if abs(height - before) > _STEP + _MOST_TILT * (one.distance - at):  # another floor begins
                        break
                    if abs(height) < _STEP + _MOST_TILT * one.distance:
                        before, at = height, one.distance
                        last, scale = min(last, index + _NEAR_FLOOR), _FLOOR_NOISE + 0.04 * one.distance / 2**iteration
                        inliers += add_residual(system, (u, v, 1.0), x * u + y * v + z - height, _FLOOR_NOISE, scale)
        solve(system)
        x, y, z = x + system[0, 3], y + system[1, 3], z + system[2, 3]
    if inliers < _FEWEST_BINS or abs(z) > 2 * _STEP:
        return usual_x, usual_y
    state.floor_views = min(state.floor_views + 1, _MOUNTING_VIEWS)
    state.mount_tilt_x, state.mount_tilt_y = usual_x + x / state.floor_views, usual_y + y / state.floor_views
    return usual_x + x, usual_y + y


@kernel
def _walk(
    bins: np.ndarray, ground: np.ndarray, header: Any, tilt: float, slopes: tuple[float, float], max_drop: float
) -> tuple[Floor, float, bool]:
    """Fill in one sector's `ground`, where it may rise and fall at `slopes` from a plane of that `tilt`.

    Returns its floor, the distance of a drop, and whether that drop is a step from one bin to the next.
    """
    level, at, upper, lower = 0.0, 0.0, _STEP, -_STEP  # the last ground, and the levels that were allowed there
    first, last, last_level, unbroken, drop = math.inf, 0.0, 0.0, True, math.inf
    before, is_step = 0.0, False
    for index in range(BINS):
        if index < len(bins) and bins[index].z < math.inf:
            one = bins[index]
            z, run = one.z - tilt * one.distance, one.distance - at
            top, bottom = upper + slopes[0] * run, lower - slopes[1] * run
            unbroken &= not level - z > max_drop > 0
            # Far off, a stereo camera measures patches of floor as too far, and so as too low. They are left unseen.
            falls = max_drop > 0 and level - z > max_drop + _far_allowance(one.distance) * is_camera(header)
            if one.flat and bottom <= z <= top and (z <= level + _STEP or _goes_on(bins, index, tilt)):
                level, at, upper, lower = z, one.distance, min(top, z + _STEP), max(bottom, z - _STEP)
                if unbroken:
                    first, last, last_level = min(first, at), at, level
            # Until there is ground to judge by, the tilt may be wrong: a small robot pitches far on a threshold.
            elif falls and z < bottom and (at or one.z < bottom):
                drop, is_step = min(drop, at), is_step or (drop == math.inf and before - z > max_drop / 2)
            before = z
        ground[index] = level + tilt * (index + 0.5) * BIN - header.height
    return Floor(first, last, last_level), drop, is_step


@kernel
def _goes_on(bins: np.ndarray, index: int, tilt: float) -> bool:
    """Whether a raised bin is followed by more ground, and not by the floor behind a low thing or by a wall."""
    z = bins[index].z - tilt * bins[index].distance
    for other in range(index + 1, len(bins)):
        one = bins[other]
        if one.z - tilt * one.distance < z - _STEP:
            return False
        if one.flat and one.distance - bins[index].distance > _DEEPEST_TOP:
            return one.z - tilt * one.distance < z + _STEP + 0.2 * (one.distance - bins[index].distance)
    return False


@kernel
def _classify(sensor: Sensor, settings: SensorConfig, canvas: Canvas, index: int, floor: Floor, reach: float) -> int:
    """Sort one column's pixels by their height. Returns the row of its last unbroken floor, or the one below all."""
    view, column = current(sensor), sensor.columns[index]
    last, end = column.bottom - 1, (math.floor(floor.end / BIN) + 1) * BIN if floor.end else 0.0
    column.floor_from, column.floor_to = floor.start, 0.0
    for row in range(column.bottom, column.top + 1):
        pixel, point = view.pixels[index, row], canvas.points[index * ROWS + row]
        if pixel.kind == OBSTACLE:
            height = point[2] - ground_at(view, index, pixel.depth)
            if height < settings.min_height + _far_allowance(pixel.depth):
                pixel.kind = GROUND
                if column.floor_to < pixel.depth < end and height > -2 * _STEP:
                    column.floor_to, last = pixel.depth, row
            elif height > settings.max_height:
                pixel.kind = OVERHEAD
            elif pixel.depth <= reach:
                add_return(sensor, index, point, pixel.depth, height, row)
    return last


@kernel
def _far_allowance(distance: float) -> float:
    """The error of a height, m. It grows beyond 1 m: far off, a low thing and a slightly higher floor look alike."""
    return 0.03 * max(distance - 1, 0.0)


@kernel
def _falls_silent(sensor: Sensor, index: int, last: int, level: float, max_slope: float) -> bool:
    """Whether the rays beyond a column's last floor have no return, though even a ramp would have given one."""
    view, state, column, silent = current(sensor), sensor.state[0], sensor.columns[index], 0
    for row in range(last + 1, column.top + 1):
        if sensor.has_seen[index, row]:
            if view.pixels[index, row].kind != NO_RETURN:
                return False
            silent, sine = silent + 1, (row + 0.5) / (ROWS / 2) - 1
            if silent == _SILENT_ROWS and sine < 0:
                fall, height = -sine / math.sqrt(1 - sine * sine), view.header.height - level
                expected = height / fall
                in_range = math.hypot(expected, height) > view.header.range_min and expected < state.most_floor / 2
                return in_range and (fall - max_slope) * (state.most - expected) > 2 * _STEP
    return False


@kernel
def _in_view(sensor: Sensor, sector: int) -> bool:
    columns = sensor.columns
    return max(columns[sector * SECTOR].top, columns[sector * SECTOR + 1].top, columns[sector * SECTOR + 2].top) >= 0


@kernel
def _direction(sector: int) -> tuple[float, float]:
    bearing = ANGLE_MIN + (sector * SECTOR + (SECTOR - 1) / 2) * INCREMENT
    return math.cos(bearing), math.sin(bearing)
