"""A simulated 360 degree laser."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array
from ..geometry.ellipses import Ellipses
from ..perception.laser import scan_points
from .contact import to_unit_discs


def ray_cast(pose: ArrayLike, obstacles: Ellipses, beams: int, max_range: float) -> Array:
    """(beams,) ranges from a laser at `pose`, inf where nothing is hit. Beam i points along -pi + 2 pi i / beams."""
    x, y, yaw = np.asarray(pose, float)
    angles = yaw + np.linspace(-np.pi, np.pi, beams, endpoint=False)
    maps = to_unit_discs(obstacles)
    origins = maps @ ((x, y) - obstacles.center)[..., None]  # (N, 2, 1)
    directions = maps @ np.array([np.cos(angles), np.sin(angles)])  # (N, 2, beams)
    squares = (directions**2).sum(axis=1)
    sideways = origins[:, 0] * directions[:, 1] - origins[:, 1] * directions[:, 0]
    with np.errstate(invalid="ignore"):  # a miss is NaN
        hits = (-(origins * directions).sum(axis=1) - np.sqrt(squares - sideways**2)) / squares
    return np.where((hits > 0) & (hits <= max_range), hits, np.inf).min(axis=0, initial=np.inf)


class NoisyLaser:
    """A laser at the robot's origin, with seeded Gaussian `noise` on its ranges, m."""

    beams, angle_min, angle_increment = 720, -np.pi, 2 * np.pi / 720
    range_min, range_max = 0.05, 12.0

    def __init__(self, noise: float = 0.005) -> None:
        self._noise, self._random = noise, np.random.default_rng(0)

    def ranges(self, pose: ArrayLike, obstacles: Ellipses) -> Array:
        return ray_cast(pose, obstacles, self.beams, self.range_max) + self._random.normal(0, self._noise, self.beams)

    def points(self, pose: ArrayLike, obstacles: Ellipses) -> Array:
        ranges = self.ranges(pose, obstacles)
        return scan_points(ranges, self.angle_min, self.angle_increment, self.range_min, self.range_max)
