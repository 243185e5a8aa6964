"""A careless driver: it heads for its waypoints and never looks."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array
from ..models.drive import Drive, Holonomic

_HEADING_GAIN = 2.0  # 1/s


class WaypointDriver:
    """Drives at full speed to each of (K, 2) `waypoints` in turn, to within `tolerance` m, and then stands."""

    def __init__(self, model: Drive, waypoints: ArrayLike, tolerance: float) -> None:
        self._model, self._tolerance = model, tolerance
        self._ahead = np.asarray(waypoints, float).tolist()
        self._has_goal = bool(self._ahead)

    @property
    def arrived(self) -> bool:
        return self._has_goal and not self._ahead

    def command(self, pose: Array) -> Array:
        """On the model's axes."""
        x, y, yaw = pose
        while self._ahead and math.dist(self._ahead[0], (x, y)) < self._tolerance:
            self._ahead.pop(0)
        if not self._ahead:
            return np.zeros(3)[self._model.axes]
        error = math.remainder(math.atan2(self._ahead[0][1] - y, self._ahead[0][0] - x) - yaw, math.tau)
        speed, limit = self._model.max_speed, self._model.max_yaw_rate
        turn = min(max(_HEADING_GAIN * error, -limit), limit)
        if isinstance(self._model, Holonomic):
            return np.array([speed * math.cos(error), speed * math.sin(error), turn])
        return np.array([speed * max(math.cos(error), 0.0) ** 3, turn])
