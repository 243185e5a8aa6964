"""Finds the ground in a depth sensor's view, and where it drops.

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

from ...._checks import Array
from ...._compile import kernel
from ..blind_zone import distance_to_occupied
from ..least_squares import add_residual, solve, start_with_prior, step_of
from ..sensor import Scene, Sensor, current, header_of
from ..view import BIN, BINS, COLUMNS, OBSTACLE, ROWS, SECTOR, direction_of
from .projection import Canvas

STEP = 0.025
"""m that the floor may rise or fall at once, as at a threshold."""

_BIN = np.dtype(
    [
        ("z", np.float32),  # m, of its lowest point above the plane on which the robot stands; inf if it has none
        ("distance", np.float32),  # m, of that point
        ("is_flat", bool),
    ],
    align=True,
)

_FLOOR = np.dtype(
    [
        ("start", float),  # m from the sensor, where the unbroken floor of a sector begins
        ("end", float),  # m, where it ends; 0 if there is none
        ("level", float),  # m above the robot's own floor, at its end
        ("drop", float),  # m to the last ground before a drop; inf if there is none
        ("is_step", bool),  # that drop's edge is in view, and it is no mere slope
    ],
    align=True,
)

_STATE = np.dtype(
    [
        ("views", int),  # that have shown the floor, up to `_MOUNTING_VIEWS`
        ("tilt_x", float),  # the floor's mean rise along the base's axes in them, which is the error of the mounting
        ("tilt_y", float),
        ("farthest_floor", float),  # m, that it has ever seen
    ]
)

_FLAT = 0.0375  # m above a bin's lowest point, up to which another point is only noise,
_FLAT_PER_METRE = 0.005  # and how that grows with the distance
_HEADROOM = 0.4  # m. What is higher above a bin's lowest point may overhang it.
_DEEPEST_TOP = 0.7  # m. A raised surface is ground only if it goes on for longer than the top of a box does.
_EXACT_WITHIN = 1.0  # m. Beyond this distance, a measured height may be wrong
_ERROR_PER_METRE = 0.03  # by this much for each further metre.

# For the fit of the plane.
_NEAR_FLOOR = 15  # bins of each sector, from its first flat one, that are used
_FEWEST_BINS = 20
_ITERATIONS = 5
_MOST_TILT = 0.09  # rise over run, by which the floor may depart from its usual tilt
_TILT_DEVIATION = 0.035  # rise over run, the standard deviation of that departure
_LEVEL_DEVIATION = 0.03  # m, the same for the floor's height
_FLOOR_NOISE = 0.012  # m
_MOUNTING_VIEWS = 300  # over which the usual tilt is averaged


class Ground(NamedTuple):
    """One depth sensor's buffers, and what is known about its mounting."""

    state: np.ndarray  # one `_STATE`
    bins: np.ndarray  # (sectors, BINS) of `_BIN`
    floors: np.ndarray  # (sectors,) of `_FLOOR`, for the current view
    system: Array  # for `least_squares`. The unknowns are the plane's tilt along x and y, and its height.

    @classmethod
    def empty(cls) -> Ground:
        sectors = COLUMNS // SECTOR
        return cls(np.zeros(1, _STATE), np.zeros((sectors, BINS), _BIN), np.zeros(sectors, _FLOOR), np.zeros((3, 7)))


@kernel
def height_error(distance: float) -> float:
    """By how many metres a height may be wrong at `distance`. Far off, a low thing and a higher floor look alike."""
    return _ERROR_PER_METRE * max(distance - _EXACT_WITHIN, 0.0)


@kernel
def find_ground(scene: Scene, sensor: Sensor, canvas: Canvas, ground: Ground, max_drop: float, reach: float) -> None:
    """Fill in the current view's `ground` and `ground.floors`, from the points within `reach` m."""
    count = min(int(min(reach, sensor.state[0].most) / BIN) + 1, BINS)
    _sort_into_bins(sensor, canvas, ground.bins, count)
    tilt_x, tilt_y = _fit_tilt(ground, header_of(sensor), count)
    for sector in range(len(ground.floors)):
        has_rays = False
        for index in range(sector * SECTOR, (sector + 1) * SECTOR):
            has_rays |= sensor.columns[index].has_rays
        floor = ground.floors[sector]
        floor.start = math.inf
        floor.end = 0.0
        floor.level = 0.0
        floor.drop = math.inf
        floor.is_step = False
        if has_rays:
            _walk(scene, sensor, ground.bins[sector, :count], floor, sector, (tilt_x, tilt_y), max_drop)
            ground.state[0].farthest_floor = max(ground.state[0].farthest_floor, floor.end)


@kernel
def _sort_into_bins(sensor: Sensor, canvas: Canvas, bins: np.ndarray, count: int) -> None:
    """The first pass finds each bin's lowest point, and the second finds what stands on it."""
    view = current(sensor)
    for sector in range(len(bins)):
        for index in range(count):
            bins[sector, index].z = math.inf
            bins[sector, index].is_flat = False
    for is_first_pass in (True, False):
        for index in range(COLUMNS):
            for row in range(sensor.columns[index].bottom, sensor.columns[index].top + 1):
                pixel = view.pixels[index, row]
                number = int(pixel.depth * (1 / BIN)) if pixel.kind == OBSTACLE else count
                if number >= count:
                    continue
                one = bins[index // SECTOR, number]
                z = canvas.points[index * ROWS + row, 2] + view.header.height
                if is_first_pass and z < one.z:
                    one.z = z
                    one.distance = pixel.depth
                    one.is_flat = True
                elif not is_first_pass and _FLAT + _FLAT_PER_METRE * pixel.depth < z - one.z < _HEADROOM:
                    one.is_flat = False


@kernel
def _fit_tilt(ground: Ground, header: Any, count: int) -> tuple[float, float]:
    """The floor's rise along the base's axes, by reweighted least squares; the usual one if too little is in view.

    Without this fit, two degrees of pitch would make the floor an obstacle. The plane's height is fitted too. If that
    is not the robot's own, the plane is the top of a box or a lower floor, and it is not used.
    """
    state = ground.state[0]
    plane = (0.0, 0.0, 0.0)  # its tilt beyond the usual, and its height
    inliers = 0.0
    for iteration in range(_ITERATIONS):
        start_with_prior(ground.system, (_TILT_DEVIATION, _TILT_DEVIATION, _LEVEL_DEVIATION), plane)
        inliers = 0.0
        for sector in range(len(ground.bins)):
            inliers += _add_near_floor(ground, header, sector, count, plane, _TILT_DEVIATION / 2**iteration)
        solve(ground.system)
        system = ground.system
        plane = (plane[0] + step_of(system, 0), plane[1] + step_of(system, 1), plane[2] + step_of(system, 2))
    if inliers < _FEWEST_BINS or abs(plane[2]) > 2 * STEP:
        return state.tilt_x, state.tilt_y
    tilt = (state.tilt_x + plane[0], state.tilt_y + plane[1])
    state.views = min(state.views + 1, _MOUNTING_VIEWS)
    state.tilt_x += plane[0] / state.views
    state.tilt_y += plane[1] / state.views
    return tilt


@kernel
def _add_near_floor(
    ground: Ground, header: Any, sector: int, count: int, plane: tuple[float, float, float], tilt_error: float
) -> float:
    """Add the nearest flat bins of a sector to the fit of `plane`. Returns the sum of their weights."""
    state = ground.state[0]
    weights = 0.0
    end = count
    cos = math.nan
    sin = math.nan
    last_height = math.nan
    last_distance = 0.0
    for index in range(count):
        one = ground.bins[sector, index]
        if index >= end:
            break
        if not one.is_flat:
            continue
        if math.isnan(cos):
            cos, sin = _direction(header, sector)
        ahead = one.distance * cos
        left = one.distance * sin
        height = one.z - state.tilt_x * ahead - state.tilt_y * left
        if abs(height - last_height) > STEP + _MOST_TILT * (one.distance - last_distance):  # another floor begins
            break
        if abs(height) < STEP + _MOST_TILT * one.distance:
            last_height = height
            last_distance = one.distance
            end = min(end, index + _NEAR_FLOOR)
            residual = plane[0] * ahead + plane[1] * left + plane[2] - height
            scale = _FLOOR_NOISE + tilt_error * one.distance
            weights += add_residual(ground.system, (ahead, left, 1.0), residual, _FLOOR_NOISE, scale)
    return weights


@kernel
def _walk(
    scene: Scene, sensor: Sensor, bins: np.ndarray, floor: Any, sector: int, tilt: tuple[float, float], max_drop: float
) -> None:
    """Follow the ground outwards through one sector's `bins`. Fills in the view's ground there, and `floor`."""
    header = header_of(sensor)
    cos, sin = _direction(header, sector)
    rise = tilt[0] * cos + tilt[1] * sin
    max_slope = scene.config.max_slope
    level = 0.0  # m, the height of the last ground above the fitted plane
    reached = 0.0  # m, the distance of that ground
    highest = STEP  # m, the heights that the ground could have had there
    lowest = -STEP
    last_z = 0.0
    is_unbroken = True
    for index in range(BINS):
        if index < len(bins) and bins[index].z < math.inf:
            one = bins[index]
            z = one.z - rise * one.distance
            top = highest + max_slope * (one.distance - reached)
            bottom = lowest - max_slope * (one.distance - reached)
            is_lower = level - z > max_drop > 0
            is_unbroken &= not is_lower
            is_ground = one.is_flat and bottom <= z <= top
            if is_ground and z > level + STEP:
                is_step = z > level + 2 * STEP and _has_obstacle_between(scene, sensor, cos, sin, reached, one.distance)
                is_ground = not is_step and _goes_on(bins, index, rise, max_slope)
            if is_ground:
                level = z
                reached = one.distance
                highest = min(top, z + STEP)
                lowest = max(bottom, z - STEP)
                if is_unbroken:
                    floor.start = min(floor.start, reached)
                    floor.end = reached
                    floor.level = level
            elif is_lower and z < bottom and level - z > max_drop + _stereo_error(header, one.distance):
                floor.is_step |= floor.drop == math.inf and last_z - z > max_drop / 2
                floor.drop = min(floor.drop, reached)
            last_z = z
        sensor.ground[sensor.state[0].current, sector, index] = level + rise * (index + 0.5) * BIN - header.height


@kernel
def _goes_on(bins: np.ndarray, index: int, rise: float, slope: float) -> bool:
    """Whether a raised bin is followed by more ground. Without this test, the top of a low box would be a ramp."""
    z = bins[index].z - rise * bins[index].distance
    for other in range(index + 1, len(bins)):
        one = bins[other]
        run = one.distance - bins[index].distance
        if one.z - rise * one.distance < z - STEP:
            return False
        if one.is_flat and run > _DEEPEST_TOP:
            return one.z - rise * one.distance < z + STEP + 2 * slope * run
    return False


@kernel
def _has_obstacle_between(scene: Scene, sensor: Sensor, cos: float, sin: float, start: float, end: float) -> bool:
    """Whether this kind of sensor has found an obstacle between two distances along a direction, both in m.

    Between two rings of a lidar, a kerb looks like a ramp. Without this test, a kerb that was seen from farther away
    would become ground as the robot comes nearer.
    """
    own_returns = 1 << sensor.state[0].kind
    return start < distance_to_occupied(scene.space, header_of(sensor), cos, sin, own_returns, end) < math.inf


@kernel
def _stereo_error(header: Any, distance: float) -> float:
    """By how many metres a sensor may measure the floor too low at `distance`. It is 0 for a lidar.

    Far off, a stereo camera measures patches of floor as too far away. Without this allowance, they would be drops.
    """
    return height_error(distance) if header.noise_growth > 0 else 0.0


@kernel
def _direction(header: Any, sector: int) -> tuple[float, float]:
    return direction_of(header, sector * SECTOR + (SECTOR - 1) / 2)
