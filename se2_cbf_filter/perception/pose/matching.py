"""Matches a view to a keyframe, which is a sample of the flat surfaces in an earlier view of the same sensor.

The method is point-to-line ICP with projective association. The odometry is the prior, so a corridor corrects only what
it constrains. As in KISS-ICP (Vizzo and others, 2023), a robust kernel whose width follows the expected error keeps
moving things out.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..._checks import Array
from ..._compile import hot, kernel
from ...geometry.ellipses import frame_at, norm
from ..free_space.least_squares import add_residual, solve, start_with_prior, step_of, variance_of
from ..free_space.sensor import Sensor, header_of
from ..free_space.view import HEADER, locate, range_tolerance, to_map_frame, wrapped

_SAMPLE = np.dtype(
    [
        ("x", float),  # m, in the map frame
        ("y", float),
        ("is_straight", bool),  # its surface is straight for `_STRAIGHT` m to each side, so it is no person
        # The last match fills in the rest.
        ("is_compared", bool),  # the view has a flat surface near it
        ("fits", bool),  # that surface passes through it, within the sensor's noise
        ("fits_closely", bool),  # within half of that noise
        ("ahead", float),  # m from the sensor to that surface, along the base's axes
        ("left", float),
        ("normal_ahead", float),  # of that surface
        ("normal_left", float),
    ],
    align=True,
)

_SAMPLES = 100
_ITERATIONS = 8  # at most
_NOISE = 0.03  # m, of a residual. That is more than a laser's, since neighbouring residuals share their errors.
_BASELINE = 0.05  # m to each side of a point, over which the direction of its surface is measured
_STRAIGHT = 0.2  # m to each side, over which a wall or a cupboard is straight, and a person is not
_GRAZING = 5  # A surface is too steeply grazed if it is this many times longer than it looks.
_COMPARED_WITHIN = 0.5  # m


class Keyframe(NamedTuple):
    header: np.ndarray  # one `HEADER`, of the view that it was taken from
    samples: np.ndarray  # of `_SAMPLE`
    length: np.ndarray  # (1,), how many are in use
    system: Array  # for `least_squares`. The unknowns are x, y, yaw and the direction of the sweep.

    @classmethod
    def empty(cls) -> Keyframe:
        return cls(np.zeros(1, HEADER), np.zeros(_SAMPLES, _SAMPLE), np.zeros(1, int), np.zeros((4, 9)))


class Match(NamedTuple):
    turn: float  # rad by which the view was turned
    turn_variance: float
    direction: float  # the correction to `header.direction`, which is 1 or -1 by the way that the laser sweeps
    direction_variance: float
    compared: int  # samples that have a surface near them
    fitting: int  # samples that lie on that surface
    close: int  # samples that fit it closely


@kernel
def take_keyframe(keyframe: Keyframe, sensor: Sensor) -> None:
    """Replace the keyframe with samples that are spread evenly over the returns of the current view."""
    header = header_of(sensor)
    keyframe.header[0] = header
    total = 0
    for column in range(header.columns):
        total += sensor.columns[column].returns > 0
    count = 0
    due = 0
    for column in range(header.columns):
        due += _SAMPLES if sensor.columns[column].returns else 0
        if due >= total > 0:
            is_flat, ahead, left, _, _ = _surface_at(sensor, column, _BASELINE)
            if is_flat and count < _SAMPLES:
                sample = keyframe.samples[count]
                sample.x, sample.y = to_map_frame(header, float(column), ahead, left)
                sample.is_straight = _surface_at(sensor, column, _STRAIGHT)[0]
                count += 1
                due %= total
    keyframe.length[0] = count


@kernel
def match(keyframe: Keyframe, sensor: Sensor, shift: float, turn: float) -> Match:
    """Move the current view onto the keyframe.

    Args:
        shift: m, the standard deviation of the view's position.
        turn: rad, that of its heading.
    """
    header = header_of(sensor)
    system = keyframe.system
    found = (0.0, 0.0, 0.0, 0.0)  # the unknowns so far
    widening = 2.0  # standard deviations of the prior, by which the robust kernel is widened
    for _ in range(_ITERATIONS):
        start_with_prior(system, (shift, shift, turn, 1.0), found)
        for index in range(keyframe.length[0]):
            _compare(keyframe, sensor, index, found[3], widening * shift, widening * turn)
        solve(system)
        dx = step_of(system, 0)
        dy = step_of(system, 1)
        dyaw = step_of(system, 2)
        found = (found[0] + dx, found[1] + dy, found[2] + dyaw, found[3] + step_of(system, 3))
        frame = frame_at(header.x + dx, header.y + dy, math.atan2(header.sin, header.cos) + dyaw)
        header.x, header.y, header.cos, header.sin = frame

        step = norm(dx, dy) + 2 * abs(dyaw)  # m, at a typical range of 2 m
        expected = shift + 2 * turn
        if widening * expected < _NOISE and step < _NOISE / 10:
            break
        widening = min(widening / 2, 2 * step / expected)

    compared = 0
    fitting = 0
    close = 0
    for index in range(keyframe.length[0]):
        compared += keyframe.samples[index].is_compared
        fitting += keyframe.samples[index].fits
        close += keyframe.samples[index].fits_closely
    return Match(found[2], variance_of(system, 2), found[3], variance_of(system, 3), compared, fitting, close)


@hot
def _compare(keyframe: Keyframe, sensor: Sensor, index: int, direction: float, shift: float, turn: float) -> None:
    """Add to the system how far one sample lies from the current view's surface in its direction.

    `direction` is the error in the direction of the sweep so far. `shift` and `turn` widen the robust kernel.
    """
    header = header_of(sensor)
    sample = keyframe.samples[index]
    sample.is_compared = False
    sample.fits = False
    sample.fits_closely = False
    place = locate(header, sample.x, sample.y)
    if not abs(place.column) < 2 * header.columns:
        return
    column = math.floor(place.column + 0.5)
    is_flat, sample.ahead, sample.left, normal_ahead, normal_left = _surface_at(sensor, column, _BASELINE)
    if not is_flat:
        return
    x, y = to_map_frame(header, float(column), sample.ahead, sample.left)
    normal_x = header.cos * normal_ahead - header.sin * normal_left
    normal_y = header.sin * normal_ahead + header.cos * normal_left
    lever = sample.ahead * normal_left - sample.left * normal_ahead

    # The keyframe was swept too, so a wrong direction shows only in how the motion has changed since then.
    earlier = keyframe.header[0]
    more_motion = (header.turn - earlier.turn) * lever
    more_motion += (header.shift_x - earlier.shift_x) * normal_ahead + (header.shift_y - earlier.shift_y) * normal_left
    skew = ((column + 0.5) / header.columns - 0.5) * more_motion if len(sensor.ground[0]) == 0 else 0.0

    residual = normal_x * (x - sample.x) + normal_y * (y - sample.y) + direction * skew
    scale = range_tolerance(header, 0.0) + shift + turn * abs(lever)
    add_residual(keyframe.system, (normal_x, normal_y, lever, skew), residual, _NOISE, scale)
    sample.is_compared = abs(residual) < _COMPARED_WITHIN
    sample.fits = abs(residual) < range_tolerance(header, place.distance)
    sample.fits_closely = abs(residual) < range_tolerance(header, place.distance) / 2
    sample.normal_ahead = normal_ahead
    sample.normal_left = normal_left


@hot
def _surface_at(sensor: Sensor, column: int, baseline: float) -> tuple[bool, float, float, float, float]:
    """Whether the nearest return of a column lies on a flat, upright surface; and that surface's place and normal.

    The surface is measured over `baseline` m to each side.
    """
    header = header_of(sensor)
    none = (False, 0.0, 0.0, 0.0, 0.0)
    if wrapped(header, column) != column or not sensor.columns[column].returns:
        return none
    middle = sensor.returns[column, 0]
    half = int(baseline / (max(middle.depth, baseline) * abs(header.increment))) + 1
    if not half <= column < header.columns - half:
        return none
    if not (sensor.columns[column - half].returns and sensor.columns[column + half].returns):
        return none
    one = sensor.returns[column - half, 0]
    other = sensor.returns[column + half, 0]
    length = norm(other.ahead - one.ahead, other.left - one.left) + 1e-9
    normal_ahead = (one.left - other.left) / length
    normal_left = (other.ahead - one.ahead) / length
    bulge = normal_ahead * (middle.ahead - one.ahead) + normal_left * (middle.left - one.left)
    is_flat = abs(bulge) < range_tolerance(header, middle.depth) / 2
    is_grazed = length > _GRAZING * 2 * half * abs(header.increment) * middle.depth
    if not is_flat or is_grazed or one.may_begin_nearer or middle.may_begin_nearer or other.may_begin_nearer:
        return none
    ahead = (one.ahead + middle.ahead + other.ahead) / 3.0
    left = (one.left + middle.left + other.left) / 3.0
    return True, ahead, left, normal_ahead, normal_left
