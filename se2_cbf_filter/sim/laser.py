"""A simulated 360 degree laser."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array
from ..geometry.ellipses import Ellipses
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
