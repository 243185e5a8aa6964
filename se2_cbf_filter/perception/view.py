"""A view: one measurement of any sensor, as a range image with a pose.

Columns are evenly spaced in bearing. A laser and a ranger have one row. A depth sensor has `ROWS`, evenly spaced in the
sine of the elevation. A pixel's depth is the distance along the floor.

A laser moves while it sweeps. That motion is taken to be even, so a view is described by the sensor's pose at its
middle column, and by how far it shifted and turned from the first column to the last.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from .._compile import hot, kernel
from ..geometry.ellipses import norm

# Kinds of sensor.
LASER, DEPTH, RANGER = range(3)

# What a pixel found.
BLOCKED = 0  # nothing: it lies outside the field of view, or on the robot
NO_READING = 1  # no return, where the sensor is not known to see
NO_RETURN = 2  # no return, where it is
GAP = 3  # it lies between two rays, or lost one return among many. It has the depth of the nearer neighbour.
TOO_CLOSE = 4  # something at its depth or nearer
GROUND = 5  # a return from the floor, or from below it
OVERHEAD = 6  # a return from above the robot
OBSTACLE = 7

PIXEL = np.dtype([("depth", np.float32), ("kind", np.uint8)], align=True)

COLUMNS, ROWS = 360, 128
"""Of a depth sensor's view. A pixel is about a degree wide and high."""

SECTOR, BIN, BINS = 3, 0.1, 160
"""The ground's height is kept for sectors of so many columns, in so many bins of that length, m."""

LAYER, LAYERS = 0.05, 62
"""Heights above the ground are kept as a bit for each layer this thick, m. The top layer has no upper end."""

_CAMERA_NOISE = 0.01  # 1/m, three deviations of a stereo camera's, whose noise grows with the square of the range

HEADER = np.dtype(
    [
        ("kind", int),  # of sensor
        ("columns", int),
        ("angle_min", float),  # rad, the bearing of the first column in the base frame
        ("increment", float),
        ("mount_x", float),  # m, in the base frame
        ("mount_y", float),
        ("height", float),  # m above the floor
        ("slope", float),  # of a single row,
        ("spread", float),  # and half its height, both as rise over run
        ("range_min", float),  # m; it sees nothing nearer
        ("near", float),  # m; it is known to see from here
        ("far", float),  # to here
        ("axis", float),  # rad, the bearing of a camera's optical axis, and
        ("half_width", float),  # of its view; 0 for any other sensor
        ("stamp", float),  # s, of the middle column, as the driver has it
        ("sweep", float),  # s that the measurement took
        # The rest is filled in by `registration.place`.
        ("time", float),  # s, of the middle column, by the odometry's clock
        ("x", float),
        ("y", float),
        ("cos", float),  # of the base's heading
        ("sin", float),
        ("tilt_x", float),  # the rise of the base's plane along the fixed axes, if the odometry gives it
        ("tilt_y", float),
        ("shift_x", float),  # m along the base's axes, and
        ("shift_y", float),
        ("turn", float),  # rad, that the sensor moved during the sweep
        ("direction", float),  # 1 if the first column came first, -1 if the last did, 0 if all came at once
        ("untimed", bool),  # it sweeps, and it is not known in which order
    ],
    align=True,
)


class View(NamedTuple):
    header: Any  # a `HEADER` record
    pixels: np.ndarray  # (columns, rows) of `PIXEL`
    ground: np.ndarray  # (sectors, BINS), the ground's z from a depth sensor along the base's axes


class Place(NamedTuple):
    """A point of the floor plan, as a view has it."""

    column: float
    distance: float


@hot
def locate(header: Any, x: float, y: float) -> Place:
    """From the fixed frame."""
    dx, dy = x - header.x, y - header.y
    u, v = header.cos * dx + header.sin * dy, header.cos * dy - header.sin * dx
    distance, middle = max(norm(u, v), 1e-6), (header.columns - 1) / 2
    offset = _bearing(u, v) - header.angle_min - middle * header.increment
    offset -= math.tau * math.floor(offset * (1 / math.tau) + 0.5)
    # The sweep's own motion turns the point's bearing, which stretches or squeezes the columns.
    squeeze = header.turn + (u * header.shift_y - v * header.shift_x) / max(distance * distance, 0.04)
    column = middle + offset / (header.increment + header.direction * squeeze / header.columns)
    advance = (u * header.shift_x + v * header.shift_y) / distance
    return Place(column, distance - sweep_share(header, column) * advance)


@kernel
def _bearing(u: float, v: float) -> float:
    """atan2(v, u) within 2e-5 rad, at a fraction of its cost (Abramowitz and Stegun, formula 4.4.47)."""
    ratio = min(abs(u), abs(v)) / max(abs(u), abs(v), 1e-12)
    square = ratio * ratio
    angle = ratio * (0.999866 - 0.3302995 * square)
    angle += ratio * square * square * (0.180141 - 0.085133 * square + 0.0208351 * square * square)
    angle = angle if abs(u) >= abs(v) else math.pi / 2 - angle
    return math.copysign(angle if u >= 0 else math.pi - angle, v)


@kernel
def to_fixed(header: Any, column: float, u: float, v: float) -> tuple[float, float]:
    """A point that `column` measured at (u, v) from the sensor along the base's axes, in the fixed frame."""
    share = sweep_share(header, column)
    angle = share * header.turn
    cos, sin = 1 - angle * angle / 2, angle - angle**3 / 6
    u, v = cos * u - sin * v + share * header.shift_x, sin * u + cos * v + share * header.shift_y
    return header.x + header.cos * u - header.sin * v, header.y + header.sin * u + header.cos * v


@kernel
def along_column(header: Any, column: float, distance: float) -> tuple[float, float]:
    """The inverse of `locate`."""
    bearing = header.angle_min + column * header.increment
    return to_fixed(header, column, distance * math.cos(bearing), distance * math.sin(bearing))


@kernel
def sweep_share(header: Any, column: float) -> float:
    """When a column was measured, from -1/2 at the start of the sweep to 1/2 at its end."""
    return header.direction * ((column + 0.5) * (1 / header.columns) - 0.5)


@kernel
def sweep_error(header: Any, place: Place) -> float:
    """By how much a return may be misplaced because it is not known when it was measured, m."""
    if not header.untimed:
        return 0.0
    share = abs(place.column / header.columns - 0.5) if header.kind == LASER else 0.5
    return share * (abs(header.turn) * place.distance + norm(header.shift_x, header.shift_y))


@kernel
def range_tolerance(header: Any, distance: float) -> float:
    """By how much two measurements of one surface may differ, m: three deviations of a cheap sensor's noise."""
    return 0.04 + distance * (0.015 + _CAMERA_NOISE * distance * is_camera(header))


@kernel
def is_camera(header: Any) -> bool:
    return header.half_width > 0


@kernel
def near_at(header: Any, column: float) -> float:
    """From how far on a column is known to see. A camera's limit is a depth, so `near` holds at the image's edge."""
    if not is_camera(header):
        return header.near
    edge = math.cos(header.half_width)
    return header.near * edge / max(math.cos(header.angle_min + column * header.increment - header.axis), edge)


@kernel
def columns_around(header: Any, place: Place, radius: float) -> tuple[int, int]:
    """The first and last column within `radius` of a place, and at least the two on either side of it."""
    at, spread = place.column, min(radius / max(place.distance, 1e-3), 0.5) / abs(header.increment)
    if not abs(at) < 2 * header.columns:  # NaN too
        return -3 * header.columns, -3 * header.columns
    return min(math.floor(at), math.ceil(at - spread)), max(math.floor(at) + 1, math.floor(at + spread))


@kernel
def wrapped(header: Any, column: int) -> int:
    """A valid column, or -1 outside the image. One that goes all round has no edge, unless it turned as it swept."""
    count = header.columns
    if 0 <= column < count:
        return column
    step = abs(header.increment)
    all_round = (count + 1.5) * step > math.tau and abs(header.direction * header.turn) < 2 * step
    return column % count if all_round and -count <= column < 2 * count else -1


@kernel
def row_of(z: float, distance: float) -> int:
    """Of a depth sensor's view, for a point that lies `z` above the sensor."""
    return min(int((z / norm(z, distance) + 1) * (ROWS / 2)), ROWS - 1)


@kernel
def ground_at(view: View, column: int, distance: float) -> float:
    """The ground's z from a depth sensor."""
    return view.ground[column // SECTOR, min(int(distance * (1 / BIN)), BINS - 1)]


@kernel
def layers_between(low: float, high: float) -> int:
    first, last = min(max(int(low / LAYER), 0), LAYERS - 1), min(max(int(high / LAYER), 0), LAYERS - 1)
    return (2 << last) - (1 << first)
