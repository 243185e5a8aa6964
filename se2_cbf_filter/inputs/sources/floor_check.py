"""Notices that a depth camera sees the floor at another distance than TF says, as it does with a wrong unit."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._checks import Array

_PERIOD = 0.25  # s between the images that are looked at
_SAMPLES = 1000  # points of such an image
_LEAST_POINTS = 20  # that make a surface
_LEAST_HEIGHT = 0.02  # m. TF does not say how high a lower camera is.
_LEAST_DIP = 0.1  # rad below the horizon. An error in the camera's pitch moves the points of flatter rays too far.
_LEVEL = 0.06  # of a level surface's distance below the camera, within which half of its points lie
_WRONG = 1.5  # the factor from which the floor is not where TF says
_SAME = 0.2  # relative difference within which two images show the same surface

# The top of a box is level too, and so is the floor beyond a step down. Neither follows the robot.
_LEAST_TRAVEL = 1.0  # m
# A wrong unit may keep the robot from moving, but it gives ratios that those two hardly do.
_WRONG_AT_REST = 0.12, 3.5  # Centimetres give 0.1, and quarters of a millimetre give 4.
_LEAST_SECONDS = 1.0


class _Sighting(NamedTuple):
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
        """Take an image.

        Args:
            points: (3, K) in the optical frame, m. They are zero where there is no return.
            rotation: from the optical frame to the base's.
            height: of the camera above the floor, by TF, m.
            position: x and y of the robot in the odometry's frame, m.
            stamp: the image's, s.
        """
        if self._is_confirmed or height < _LEAST_HEIGHT or abs(stamp - self._checked_at) < _PERIOD:
            return
        self._checked_at = stamp
        columns = np.linspace(0, points.shape[1] - 1, min(_SAMPLES, points.shape[1])).astype(int)
        below = _level_surface(rotation @ points[:, columns])
        if below is None:
            return
        ratio = below / height
        if 1 / _WRONG < ratio < _WRONG:
            self._is_confirmed = True
            self.wrong_ratio = None
            return

        first = self._first_wrong
        if first is None or not math.isclose(ratio, first.ratio, rel_tol=_SAME):
            self._first_wrong = _Sighting(ratio, position, stamp)
            return
        has_followed = math.dist(position, first.position) >= _LEAST_TRAVEL
        is_extreme = not _WRONG_AT_REST[0] < ratio < _WRONG_AT_REST[1]
        if has_followed or (is_extreme and stamp - first.stamp >= _LEAST_SECONDS):
            self.wrong_ratio = first.ratio


def _level_surface(points: Array) -> float | None:
    """How far below the camera the lowest part of its view lies, m, or None if that is not level, as a wall is not.

    Args:
        points: (3, K) from the camera, along the base's axes, m.
    """
    x, y, z = points
    dips = np.arctan2(-z, np.hypot(x, y))
    lowest_third = np.count_nonzero(dips > _LEAST_DIP) // 3
    if lowest_third < _LEAST_POINTS:
        return None
    lower, median, upper = np.quantile(-z[np.argsort(dips)[-lowest_third:]], [0.25, 0.5, 0.75])
    return float(median) if upper - lower < _LEVEL * median else None
