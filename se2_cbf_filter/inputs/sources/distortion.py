"""The lens models that a sensor_msgs/CameraInfo can name, as OpenCV defines them, and their inverse.

Points are (2, K) arrays of x / z and y / z in the optical frame.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.polynomial.polynomial import polyval

from ..._checks import Array
from ...errors import InvalidInput

# The most coefficients that each model takes. plumb_bob has five, but some drivers send eight.
_COEFFICIENTS = {"plumb_bob": 8, "rational_polynomial": 8, "equidistant": 4}
# The radii at which the radial distortion is tabulated: every 0.05 degrees, up to 85 degrees from the optical axis.
_RADII = np.tan(np.radians(np.linspace(0, 85, 1701)))
_POLE_REACH = 20  # entries to either side over which the median of that table is taken
_ITERATIONS = 10  # to undo the tangential distortion, which is at most a hundredth of the radius
_TOLERANCE = 2e-3  # by which a ray may miss its point. That is one pixel at a focal length of 500 pixels.


class Distortion(NamedTuple):
    """The distortion of one lens."""

    is_fisheye: bool
    coefficients: tuple[float, ...]  # k1 to k4 for a fisheye, and else k1, k2, p1, p2, k3, k4, k5 and k6

    def undo(self, distorted: Array) -> Array:
        """The points that the lens maps to `distorted`, or NaN where there is none.

        The radial part is inverted by a table, since OpenCV's plain iteration diverges at the edge of a wide lens.
        """
        with np.errstate(all="ignore"):
            # A fitted ratio of polynomials often has a pole right beside a zero. The median removes that spike.
            padded = np.pad(_RADII * self._radial_scale(_RADII), _POLE_REACH, mode="edge")
            table = np.median(sliding_window_view(padded, 2 * _POLE_REACH + 1), axis=1)
            table, first = np.unique(np.maximum.accumulate(table), return_index=True)
            points = distorted
            for _ in range(_ITERATIONS):
                radial = distorted - self._tangential_shift(points)
                radii = np.hypot(*radial)
                points = radial * np.where(radii > 0, np.interp(radii, table, _RADII[first]) / radii, 1.0)
            distorted_again = points * self._radial_scale(np.hypot(*points)) + self._tangential_shift(points)
            return np.where(np.hypot(*(distorted_again - distorted)) <= _TOLERANCE, points, math.nan)

    def _radial_scale(self, radii: Array) -> Array:
        """The ratio of the distorted radius to the true one, for each of the true `radii`."""
        if self.is_fisheye:
            angles = np.arctan(radii)
            return np.where(radii > 0, angles / radii, 1.0) * polyval(angles**2, (1, *self.coefficients))
        k1, k2, _, _, k3, k4, k5, k6 = self.coefficients
        return polyval(radii**2, (1, k1, k2, k3)) / polyval(radii**2, (1, k4, k5, k6))

    def _tangential_shift(self, points: Array) -> Array:
        if self.is_fisheye:
            return np.zeros_like(points)
        p1, p2 = self.coefficients[2:4]
        x, y = points
        squared = x**2 + y**2
        return np.stack([2 * p1 * x * y + p2 * (squared + 2 * x**2), p1 * (squared + 2 * y**2) + 2 * p2 * x * y])


def read_distortion(info: Any) -> Distortion | None:
    """The distortion that a CameraInfo gives, or None if it gives none. Raises `InvalidInput` if it cannot be used."""
    given = [float(value) for value in getattr(info, "d", ())]
    if not any(given):
        return None
    model = info.distortion_model or "plumb_bob"
    if model not in _COEFFICIENTS:
        raise InvalidInput(f"the distortion model {model!r} is none of {', '.join(_COEFFICIENTS)}; rectify the image")
    count = _COEFFICIENTS[model]
    if any(given[count:]) or not all(map(math.isfinite, given)):
        raise InvalidInput(f"the distortion model {model} takes up to {count} finite coefficients, and d is {given}")
    padded = given + [0.0] * count
    return Distortion(model == "equidistant", tuple(padded[:count]))
