"""Checks the fields of a LaserScan, and turns its ranges into points."""

from __future__ import annotations

import math
import reprlib

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._checks import Array
from ..errors import InvalidInput
from .free_space.health import FAULTS, NO_VALID_READING
from .free_space.sensors.laser import interpret_all
from .free_space.view import NO_RETURN, UNTRUSTED

_FINEST = 1e-5  # rad between beams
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

    +inf, NaN, 0, a negative number and anything from `range_max` up are no return. -inf is something too
    close to measure, and is placed at `range_min`. A reading from 2 cm up to `range_min` is kept as it is.

    Args:
        ranges: (B,), m. Beam i points along `angle_min` + i `angle_increment`, which may be negative.
        open_field: take a scan with neither a return nor a +inf for an empty field.

    Raises:
        InvalidInput: for such a scan without `open_field`, since a dead or covered laser sends the same;
            and for a header that no laser can have.
    """
    readings = checked_ranges(ranges, np.float64)
    angle_min, increment, range_min, range_max = checked_header(
        len(readings), angle_min, angle_increment, range_min, range_max
    )
    open_field = check.flag("open_field", open_field)

    kinds = np.zeros(len(readings), int)
    interpret_all(readings, range_min, range_max, kinds)
    if not open_field and (kinds == UNTRUSTED).all():
        raise InvalidInput(f"sensor fault: {FAULTS[NO_VALID_READING]}")
    found = np.flatnonzero(kinds > NO_RETURN)
    distances = readings[found]
    angles = angle_min + increment * found
    return np.column_stack([distances * np.cos(angles), distances * np.sin(angles)])


def checked_ranges(ranges: ArrayLike, dtype: type) -> np.ndarray:
    """A copy of a scan's ranges."""
    try:
        raw = np.asarray(ranges)
    except (TypeError, ValueError):
        raw = np.empty(0)
    if raw.dtype.kind not in "iuf" or raw.ndim != 1 or not len(raw):
        raise InvalidInput(f"ranges must be a list of at least one number, got {reprlib.repr(ranges)}")
    if raw.dtype == dtype:
        return raw.copy()
    with np.errstate(all="ignore"):  # a signalling NaN
        return raw.astype(dtype)


def checked_header(
    beams: int, angle_min: float, angle_increment: float, range_min: float, range_max: float
) -> tuple[float, float, float, float]:
    """The last four, or an error for a header that no laser can have."""
    angle_min = check.number("angle_min", angle_min, -_WIDEST_SWEEP, _WIDEST_SWEEP)
    angle_increment = check.number("angle_increment", angle_increment)
    if beams > 1 and not _FINEST < abs(angle_increment) <= _WIDEST_SWEEP / (beams - 1):
        raise InvalidInput(f"angle_increment must be in radians and not 0, got {angle_increment:g} for {beams} beams")
    range_min = check.number("range_min", range_min, 0, check.LARGEST)
    unlimited = isinstance(range_max, (float, np.floating)) and range_max == math.inf
    range_max = check.LARGEST if unlimited else min(check.number("range_max", range_max), check.LARGEST)
    if range_max <= range_min:
        raise InvalidInput(f"range_max must be above range_min, got {range_max:g} and {range_min:g}")
    return angle_min, angle_increment if beams > 1 else 0.01, range_min, range_max
