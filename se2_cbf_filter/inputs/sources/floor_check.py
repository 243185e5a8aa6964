"""Notices when a depth camera sees the floor at another distance than TF says, as it does if the unit is wrong."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._checks import Array

_PERIOD = 0.25  # s between the images that are checked
_SAMPLES = 1000  # the number of points that are taken from such an image
_LEAST_POINTS = 20  # the fewest points that count as a surface
_LEAST_HEIGHT = 0.02  # m. If TF puts the camera lower than this, it does not give the camera's true height.
_LEAST_DIP = 0.1  # rad below the horizon. An error in the camera's pitch moves the points of flatter rays too far.
# A surface is level if the heights of half its points agree to this share of its distance below the camera.
_LEVEL_TOLERANCE = 0.06
_WRONG_FACTOR = 1.5  # The floor is not where TF says if its distance is off by this factor.
_SAME_SURFACE = 0.2  # the relative difference in distance within which two images show the same surface

# The top of a box is level too, and so is the floor beyond a step down. But neither stays in view as the robot drives
# on, so a surface counts as the floor only after this many metres.
_LEAST_TRAVEL = 1.0
# A wrong unit may keep the robot from driving at all. So a ratio outside this range, which a box or a step hardly
# gives, also counts at rest. Centimetres give a ratio of 0.1, and quarters of a millimetre give 4.
_PLAUSIBLE_AT_REST = 0.12, 3.5
_LEAST_SECONDS = 1.0  # for which such a ratio must last


class _Sighting(NamedTuple):
    """A level surface that one image has shown."""

    ratio: float  # a level surface's distance below the camera, over the camera's height
    position: Sequence[float]  # of the robot in the odometry's frame, m
    stamp: float  # s


class FloorCheck:
    """Watches one camera until it has seen the floor where TF says.

    Attributes:
        wrong_ratio: the floor's measured distance over the expected one, if that is clearly wrong, or else None.
    """

    def __init__(self) -> None:
        self.wrong_ratio: float | None = None
        self._is_confirmed = False
        self._checked_at = -math.inf
        self._first_wrong: _Sighting | None = None

    def add(self, points: np.ndarray, rotation: Array, height: float, position: Sequence[float], stamp: float) -> None:
        """Check one image.

        Args:
            points: its (3, K) points in the optical frame, in m. They are zero where there is no return.
            rotation: the (3, 3) rotation from the optical frame to the base frame.
            height: the camera's height above the floor according to TF, in m.
            position: the robot's x and y in the working frame, in m.
            stamp: the image's stamp, in s.
        """
        if self._is_confirmed or height < _LEAST_HEIGHT or abs(stamp - self._checked_at) < _PERIOD:
            return
        self._checked_at = stamp
        columns = np.linspace(0, points.shape[1] - 1, min(_SAMPLES, points.shape[1])).astype(int)
        below = _level_surface(rotation @ points[:, columns])
        if below is None:
            return
        ratio = below / height
        if 1 / _WRONG_FACTOR < ratio < _WRONG_FACTOR:
            self._is_confirmed = True
            self.wrong_ratio = None
            return

        first = self._first_wrong
        if first is None or not math.isclose(ratio, first.ratio, rel_tol=_SAME_SURFACE):
            self._first_wrong = _Sighting(ratio, position, stamp)
            return
        has_driven_on = math.dist(position, first.position) >= _LEAST_TRAVEL
        is_extreme = not _PLAUSIBLE_AT_REST[0] < ratio < _PLAUSIBLE_AT_REST[1]
        if has_driven_on or (is_extreme and stamp - first.stamp >= _LEAST_SECONDS):
            self.wrong_ratio = first.ratio


def _level_surface(points: Array) -> float | None:
    """How many metres below the camera the lowest part of its view lies, or None if that part is not level.

    Args:
        points: (3, K) points in m, measured from the camera and along the axes of the base frame.
    """
    x, y, z = points
    dips = np.arctan2(-z, np.hypot(x, y))
    lowest_third = np.count_nonzero(dips > _LEAST_DIP) // 3
    if lowest_third < _LEAST_POINTS:
        return None
    lower, median, upper = np.quantile(-z[np.argsort(dips)[-lowest_third:]], [0.25, 0.5, 0.75])
    return float(median) if upper - lower < _LEVEL_TOLERANCE * median else None
