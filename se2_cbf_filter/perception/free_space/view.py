"""A view is one measurement of any sensor, as a range image with a pose.

Its columns are evenly spaced in bearing. A sensor that measures in one plane has one row. Any other has `ROWS` rows,
which are evenly spaced in the sine of the elevation. A pixel's depth is its distance along the floor.

A laser moves while it sweeps. That motion is taken to be even. So a view holds the sensor's pose at its middle column,
and how far the sensor shifted and turned between the first column and the last.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ..._compile import hot, kernel
from ...geometry.ellipses import norm

# What a pixel holds. Those from TOO_CLOSE on are returns.
OUTSIDE = 0  # nothing, since it lies outside the field of view or on the robot
UNTRUSTED = 1  # no return, in a direction that is not known to work
NO_RETURN = 2  # no return, in a direction that works
GAP = 3  # It lies between two rays, or it has lost one return among many. Its depth is that of the nearer neighbour.
TOO_CLOSE = 4  # something that is too close to measure
GROUND = 5  # a return from the floor, or from below it
OVERHEAD = 6  # a return from above the robot
OBSTACLE = 7

PIXEL = np.dtype([("depth", np.float32), ("kind", np.uint8)], align=True)

# The size of a depth sensor's view. A pixel is about one degree wide and high.
COLUMNS = 360
ROWS = 128

# A depth sensor's view also holds the height of the ground, by sector and distance.
SECTOR = 3  # columns
BIN = 0.1  # m
BINS = 160

LAYER = 0.05
"""m. Heights above the ground are stored as one bit for each layer of this thickness."""

LAYERS = 61
"""The top layer has no upper end."""

DROP = 1 << LAYERS
"""The bit that stands for the edge of a drop. It is no layer: only seeing the floor there clears it."""

HEADER = np.dtype(
    [
        # The sensor model fills in these.
        ("columns", int),
        ("angle_min", float),  # rad, the bearing of the first column in the base frame
        ("increment", float),  # rad from one column to the next
        ("slope", float),  # rise over run of the middle of a single row
        ("spread", float),  # rise over run from the middle of that row to its upper edge
        ("range_min", float),  # m. It is known to see nothing nearer.
        ("near", float),  # m. It is known to see from this distance on.
        ("far", float),  # m. It is known to see up to this distance.
        ("noise_growth", float),  # 1/m, the part of its noise that grows with the square of the range
        # `place_view` in `pose/fix.py` fills in these.
        ("mount_x", float),  # m, in the base frame
        ("mount_y", float),
        ("height", float),  # m above the floor
        ("stamp", float),  # s, of the middle column, as the driver has it
        ("sweep", float),  # s that the measurement took
        ("time", float),  # s, of the middle column, by the odometry's clock
        ("x", float),  # m, where the sensor was in the map frame
        ("y", float),
        ("cos", float),  # of the base's heading in the map frame
        ("sin", float),
        ("shift_x", float),  # m along the base's axes that the sensor moved during the sweep
        ("shift_y", float),
        ("turn", float),  # rad that it turned during the sweep
        ("direction", float),  # 1 if the first column came first, -1 if the last did, 0 if all came at once
        ("untimed", bool),  # it sweeps, but it is not known when it measured each column
    ],
    align=True,
)

# Three standard deviations of a cheap sensor's noise.
_NOISE = 0.04  # m
_NOISE_PER_METRE = 0.015

_NEAREST_BEARING = 0.2  # m. Nearer than this, the sweep's motion would give a place no single column.
_WIDEST_SPREAD = 0.5  # rad to each side, within which the columns around a place are looked at

# The arc tangent from 0 to 1 within 2e-5 rad (Abramowitz and Stegun, formula 4.4.47), highest power first.
_ARC_TANGENT = (0.0208351, -0.085133, 0.180141, -0.3302995, 0.999866)


class View(NamedTuple):
    header: Any  # a `HEADER` record
    pixels: np.ndarray  # (columns, rows) of `PIXEL`
    surfaces: np.ndarray  # (columns,), m to a surface that shows that the column works; 0 if there is none
    ground: np.ndarray  # (sectors, BINS), the ground's z as seen from the sensor, along the base's axes


class Place(NamedTuple):
    """A point of the floor plan, as a view has it."""

    column: float
    distance: float  # m


@hot
def set_surface(view: View, column: int, distance: float) -> None:
    """Write to a view's `surfaces`. Numba drops such a write from a function that has made the `View` itself."""
    view.surfaces[column] = distance


@hot
def locate(header: Any, x: float, y: float) -> Place:
    """Where a view has a point of the map frame."""
    dx = x - header.x
    dy = y - header.y
    ahead = header.cos * dx + header.sin * dy
    left = header.cos * dy - header.sin * dx
    distance = max(norm(ahead, left), 1e-6)
    middle = (header.columns - 1) / 2
    offset = wrapped_angle(bearing_of(ahead, left) - header.angle_min - middle * header.increment)
    # The sensor's motion during the sweep turns the point's bearing, which stretches or squeezes the columns.
    passing = (ahead * header.shift_y - left * header.shift_x) / max(distance, _NEAREST_BEARING) ** 2
    increment = header.increment + header.direction * (header.turn + passing) / header.columns
    column = middle + offset / increment
    advance = (ahead * header.shift_x + left * header.shift_y) / distance
    return Place(column, distance - sweep_share(header, column) * advance)


@hot
def bearing_of(x: Any, y: Any) -> Any:
    """atan2(y, x) at a fraction of its cost, in single precision. The compiler can vectorise a loop that calls it."""
    along = abs(np.float32(x))
    across = abs(np.float32(y))
    is_steep = across > along
    ratio = (along if is_steep else across) / ((across if is_steep else along) + np.float32(1e-12))
    series = np.float32(0)
    for coefficient in _ARC_TANGENT:
        series = series * ratio * ratio + np.float32(coefficient)
    angle = np.float32(math.pi / 2) - ratio * series if is_steep else ratio * series
    angle = np.float32(math.pi) - angle if x < 0 else angle
    return -angle if y < 0 else angle


@kernel
def wrapped_angle(angle: float) -> float:
    """The same angle between -pi and pi."""
    return angle - math.tau * math.floor(angle * (1 / math.tau) + 0.5)


@kernel
def to_map_frame(header: Any, column: float, ahead: float, left: float) -> tuple[float, float]:
    """A point that `column` measured, from the sensor along the base's axes, in the map frame."""
    share = sweep_share(header, column)
    angle = share * header.turn
    cos = 1 - angle * angle / 2
    sin = angle - angle**3 / 6
    moved_ahead = cos * ahead - sin * left + share * header.shift_x
    moved_left = sin * ahead + cos * left + share * header.shift_y
    x = header.x + header.cos * moved_ahead - header.sin * moved_left
    y = header.y + header.sin * moved_ahead + header.cos * moved_left
    return x, y


@kernel
def direction_of(header: Any, column: float) -> tuple[float, float]:
    """The unit vector of a column, along the base's axes."""
    bearing = header.angle_min + column * header.increment
    return math.cos(bearing), math.sin(bearing)


@kernel
def sweep_share(header: Any, column: float) -> float:
    """When a column was measured, from -1/2 at the start of the sweep to 1/2 at its end."""
    return header.direction * ((column + 0.5) * (1 / header.columns) - 0.5)


@kernel
def sweep_error(header: Any, distance: float) -> float:
    """By how many metres a return at `distance` may be misplaced, because it is not known when it was measured."""
    if not header.untimed:
        return 0.0
    return (abs(header.turn) * distance + norm(header.shift_x, header.shift_y)) / 2


@kernel
def range_tolerance(header: Any, distance: float) -> float:
    """By how many metres two measurements of one surface at `distance` may differ."""
    return _NOISE + distance * (_NOISE_PER_METRE + header.noise_growth * distance)


@kernel
def columns_around(header: Any, place: Place, radius: float) -> tuple[int, int]:
    """The first and the last column within `radius` m of a place. They include the two on either side of it."""
    column = place.column
    if not abs(column) < 2 * header.columns:  # NaN too
        return -3 * header.columns, -3 * header.columns
    spread = min(radius / max(place.distance, 1e-6), _WIDEST_SPREAD) / abs(header.increment)
    spread = min(spread, header.columns / 4)  # Otherwise a narrow cone could never see all of a near place.
    first = min(math.floor(column), math.ceil(column - spread))
    last = max(math.floor(column) + 1, math.floor(column + spread))
    return first, last


@kernel
def wrapped(header: Any, column: int) -> int:
    """A valid column, or -1 outside the view. A view that goes all round has no edge, unless it turned as it swept."""
    count = header.columns
    if 0 <= column < count:
        return column
    step = abs(header.increment)
    is_closed = (count + 2) * step > math.tau and abs(header.direction * header.turn) < 2 * step
    return column % count if is_closed and -count <= column < 2 * count else -1


@kernel
def row_of(z: float, distance: float) -> int:
    """The row of a depth sensor's view in which a point lies, `z` m above the sensor and `distance` m away."""
    return min(int((z / norm(z, distance) + 1) * (ROWS / 2)), ROWS - 1)


@kernel
def slope_of(row: int) -> float:
    """The rise over run of a row of a depth sensor's view."""
    sine = (row + 0.5) / (ROWS / 2) - 1
    return sine / math.sqrt(1 - sine * sine)


@hot
def ground_at(view: View, column: int, distance: float) -> float:
    """The ground's z as seen from a depth sensor, m."""
    return view.ground[column // SECTOR, min(int(distance * (1 / BIN)), BINS - 1)]


@kernel
def layers_between(low: float, high: float) -> int:
    """The bits of the layers from one height above the ground to another, m."""
    first = min(max(int(low / LAYER), 0), LAYERS - 1)
    last = min(max(int(high / LAYER), 0), LAYERS - 1)
    return (2 << last) - (1 << first)


@kernel
def count_layers(layers: int) -> int:
    count = 0
    while layers:
        layers &= layers - 1
        count += 1
    return count
