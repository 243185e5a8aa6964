"""From the ranges of a LaserScan to points, and which of them are the robot itself."""

from __future__ import annotations

import math
import reprlib

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _checks as check
from .._checks import Array
from .._compile import kernel
from ..errors import InvalidInput
from ..geometry.ellipses import norm
from ..geometry.footprint import Footprint
from ..geometry.outline import Outline, contains, edge
from ..geometry.segment import squared_distance

_HOUSING = 0.02  # m. A shorter reading lies inside the laser, so under `range_min` it can only be an error code.
_WIDEST_SWEEP = 2 * math.tau  # rad. Some drivers overlap a little; a header in degrees is far beyond this.


def scan_points(
    ranges: ArrayLike,
    angle_min: float,
    angle_increment: float,
    range_min: float,
    range_max: float,
    *,
    open_field: bool = False,
) -> Array:
    """(K, 2) returns of a scan, m, in the laser's own frame and in the order of the beams.

    +inf, NaN, 0, a negative number and anything above `range_max` are no return. -inf is something too
    close to measure, and is placed at `range_min`. A reading from 2 cm up to `range_min` is kept as it is.

    Args:
        ranges: (B,), m. Beam i points along `angle_min` + i `angle_increment`, which may be negative.
        open_field: take a scan with neither a return nor a +inf for an empty field.

    Raises:
        InvalidInput: for such a scan without `open_field`, since a dead or covered laser sends the same;
            and for a header that no laser can have.
    """
    readings = _readings(ranges)
    angle_min = check.number("angle_min", angle_min, -_WIDEST_SWEEP, _WIDEST_SWEEP)
    angle_increment = check.number("angle_increment", angle_increment)
    if len(readings) > 1 and not 0 < abs(angle_increment) * (len(readings) - 1) <= _WIDEST_SWEEP:
        raise InvalidInput(
            f"angle_increment must be in radians and not 0, got {angle_increment:g} for {len(readings)} beams"
        )
    range_min = check.number("range_min", range_min, 0, check.LARGEST)
    unlimited = isinstance(range_max, (float, np.floating)) and range_max == math.inf
    range_max = check.LARGEST if unlimited else min(check.number("range_max", range_max), check.LARGEST)
    if range_max <= range_min:
        raise InvalidInput(f"range_max must be above range_min, got {range_max:g} and {range_min:g}")
    open_field = check.flag("open_field", open_field)

    too_close = readings == -math.inf
    measured = (readings > 0) & (readings >= min(range_min, _HOUSING)) & (readings <= range_max)
    beams = np.flatnonzero(measured | too_close)
    if not (len(beams) or open_field or (readings == math.inf).any()):
        raise InvalidInput(
            f"sensor fault: none of the scan's {len(readings)} readings is valid."
            " If this laser cannot report +inf for nothing in range, and there may be nothing, set open_field"
        )
    distances = np.where(too_close, max(range_min, _HOUSING), readings)[beams]
    angles = angle_min + angle_increment * beams
    return np.column_stack([distances * np.cos(angles), distances * np.sin(angles)])


def outside_body(points: ArrayLike, footprint: Footprint, padding: float) -> NDArray[np.bool_]:
    """(K,) whether each of (K, 2) `points`, in the base frame, is more than `padding` m outside `footprint`."""
    points = check.array("points", points, (None, 2))
    outline = check.instance("footprint", footprint, Footprint).outline
    outside = np.empty(len(points), dtype=np.bool_)
    _mark_outside(outline, points, check.number("padding", padding, 0), outside)
    return outside


def _readings(ranges: ArrayLike) -> Array:
    try:
        raw = np.asarray(ranges)
    except (TypeError, ValueError):
        raw = np.empty(0)
    if raw.dtype.kind not in "iuf" or raw.ndim != 1 or not len(raw):
        raise InvalidInput(f"ranges must be a list of at least one number, got {reprlib.repr(ranges)}")
    with np.errstate(invalid="ignore"):  # a signalling NaN
        return raw.astype(float)


@kernel
def _mark_outside(outline: Outline, points: Array, padding: float, outside: NDArray[np.bool_]) -> None:
    for i in range(len(points)):
        x, y = points[i, 0], points[i, 1]
        outside[i] = norm(x, y) > outline.radius + padding or not _on_body(outline, x, y, padding)


@kernel
def _on_body(outline: Outline, x: float, y: float, padding: float) -> bool:
    for index in range(len(outline.edges)):
        if math.sqrt(squared_distance(edge(outline, index), x, y)) <= padding:
            return True
    return contains(outline, x, y)
