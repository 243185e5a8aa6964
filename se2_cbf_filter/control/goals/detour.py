"""Picks a free bearing towards a goal. A CLF pulls straight at it, and would park a robot behind an obstacle."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from ..._checks import Array
from ...geometry.ellipses import Ellipses

HORIZON = 3.0
"""m for which a bearing must be free."""

_OFFSETS = np.radians(np.arange(-170, 171, 2))  # from the goal's bearing
_SQUEEZE_COST = 0.5  # rad of detour that it is worth to have room to turn
_WAIT_COST = 0.8  # and not to wait for something to pass. Unbounded, the robot would be herded along by it.
_PASSING = 0.2  # of the top speed; anything slower is not waited for
_PACES = (1.0, 0.5)  # shares of the top speed; a bearing that is free at both does not race an obstacle
_HEADWAY = 0.4  # s of an obstacle's own motion that is added to the room
_TO_COMPLEX = np.array([[1], [1j]])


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
        misses, amply = (self._misses(position, goal, rays, obstacles, room) for room in self._rooms)
        passing = np.linalg.norm(obstacles.velocity, axis=1) > _PASSING * self._speed
        free = misses[~passing].all(axis=0)
        costs = abs(_OFFSETS) + _SQUEEZE_COST * ~amply.all(axis=0) + _WAIT_COST * ~misses.all(axis=0)
        costs[~free] = math.inf
        straight = len(_OFFSETS) // 2
        if not free[straight] and (free & (self._side * _OFFSETS > 0)).any():
            costs[self._side * _OFFSETS < 0] = math.inf
        best = costs.argmin() if free.any() else straight
        self._side = 0.0 if free[straight] else np.sign(_OFFSETS[best])
        return position + np.array([rays[best].real, rays[best].imag])

    def _misses(self, position: Array, goal: Array, rays: np.ndarray, obstacles: Ellipses, room: float) -> NDArray:
        """(N, R): whether each complex ray misses, or leads out of, each ellipse grown by `room` short of the goal."""
        velocity = obstacles.velocity @ _TO_COMPLEX
        turn = np.exp(-1j * obstacles.yaw)[:, None]
        a, b = obstacles.semi_axes.T[:, :, None] + room + _HEADWAY * abs(velocity)

        def to_discs(vectors: np.ndarray) -> np.ndarray:
            local = vectors * turn
            return local.real / a + 1j * local.imag / b

        start, end = (to_discs((point - obstacles.center) @ _TO_COMPLEX) for point in (position, goal))
        radii = np.minimum(np.minimum(abs(start), abs(end)), 1.0) - 1e-9
        misses = np.ones((len(obstacles), len(rays)), bool)
        for pace in _PACES:
            steps = to_discs(rays - velocity * abs(rays) / (pace * self._speed))  # as each ellipse sees the ray
            shares = np.clip(-(start.conj() * steps).real / np.maximum(abs(steps) ** 2, 1e-300), 0, 1)
            misses &= abs(start + shares * steps) >= radii
        return misses
