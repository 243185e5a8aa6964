"""Picks a free bearing towards a goal. A CLF pulls straight at it, and would park a robot behind an obstacle."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from .._checks import Array
from ..geometry.ellipses import Ellipses

HORIZON = 3.0
"""m for which a bearing must be free."""

_OFFSETS = np.radians(np.arange(-170, 171, 2))  # from the goal's bearing
_SQUEEZE_COST = 0.5  # rad of detour that it is worth to have room to turn
_FORESIGHT = 3.0  # s; the farthest that an obstacle is moved on


class Detour:
    """Goes round an obstacle, or a cluster of them, on one side until the goal's bearing is free again.

    It sees `HORIZON` far and keeps no map, so it is no planner: a deep pocket or a maze can hold it.

    Args:
        least_room: m that a bearing must leave on each side.
        ample_room: m that it should.
        speed: m/s, to judge where a moving obstacle will be when the robot gets there.
    """

    def __init__(self, least_room: float, ample_room: float, speed: float) -> None:
        self._rooms, self._speed = (least_room, ample_room), speed
        self._side = 0.0

    def reset(self) -> None:
        self._side = 0.0

    def waypoint(self, position: Array, goal: Array, obstacles: Ellipses) -> Array:
        """(2,), the point to head for: at most `HORIZON` off, and the goal itself if that is near and in view."""
        length = min(math.dist(position, goal), HORIZON)
        bearings = math.atan2(goal[1] - position[1], goal[0] - position[0]) + _OFFSETS
        rays = length * np.exp(1j * bearings)
        tight, ample = (self._free(position, goal, rays, obstacles, room) for room in self._rooms)
        costs = np.where(tight, abs(_OFFSETS) + _SQUEEZE_COST * ~ample, math.inf)
        straight = len(_OFFSETS) // 2
        if not tight[straight] and (tight & (self._side * _OFFSETS > 0)).any():
            costs[self._side * _OFFSETS < 0] = math.inf
        best = costs.argmin() if tight.any() else straight
        self._side = 0.0 if tight[straight] else np.sign(_OFFSETS[best])
        return position + np.array([rays[best].real, rays[best].imag])

    def _free(self, position: Array, goal: Array, rays: np.ndarray, obstacles: Ellipses, room: float) -> NDArray:
        """Which complex `rays` miss the ellipses grown by `room`, or lead out of one. None grows over the goal."""
        ranges = np.linalg.norm(obstacles.center - position, axis=1) - obstacles.semi_axes.max(axis=1)
        centers = obstacles.center + np.clip(ranges / self._speed, 0, _FORESIGHT)[:, None] * obstacles.velocity
        turn, (a, b) = np.exp(-1j * obstacles.yaw)[:, None], (obstacles.semi_axes + room).T[:, :, None]

        def to_discs(vectors: np.ndarray) -> np.ndarray:
            local = vectors * turn
            return local.real / a + 1j * local.imag / b

        start, end = (to_discs((point - centers) @ np.array([[1], [1j]])) for point in (position, goal))
        steps = to_discs(rays)
        shares = np.clip(-(start.conj() * steps).real / np.maximum(abs(steps) ** 2, 1e-300), 0, 1)
        radii = np.minimum(np.minimum(abs(start), abs(end)), 1.0) - 1e-9
        return (abs(start + shares * steps) >= radii).all(axis=0)
