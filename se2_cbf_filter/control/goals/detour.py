"""Chooses a free bearing towards a goal. A CLF alone leads straight at the goal, and stops at an obstacle on the way.

Vectors in the plane are complex numbers here, x + iy.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from ..._checks import Array
from ...geometry.ellipses import Ellipses

HORIZON = 3.0
"""m for which a bearing must be free."""

_OFFSETS = np.radians(np.arange(-170, 171, 2))  # the bearings that are tried, measured from the goal's bearing

# A bearing costs its offset, in rad, plus these.
_NARROW_COST = 0.5  # if it leaves the robot no room to turn
_WAIT_COST = 0.8  # if the robot must wait for something to pass. Without a limit, it would drive along beside that.

_PASSING = 0.2  # of the robot's top speed. The robot does not wait for a slower obstacle to pass.
_PACES = (1.0, 0.5)  # of the top speed. A bearing must be free at both, so that the robot does not race an obstacle.
_HEADWAY = 0.4  # s. A moving obstacle is grown by the distance that it covers in this time.
_ROUNDING = 1e-9
_TINY = 1e-300  # prevents a division by zero
_TO_COMPLEX = np.array([[1], [1j]])


class Detour:
    """Goes round an obstacle, or a cluster of them, on one side until the goal's bearing is free again.

    It is not a planner. It looks only as far as `HORIZON` and keeps no map, so it can get stuck in a deep dead end.

    Args:
        least_room: m that a bearing must leave on each side.
        ample_room: m that a bearing should leave on each side, so that the robot can turn.
        speed: m/s, to judge where a moving obstacle will be when the robot gets there.
    """

    def __init__(self, least_room: float, ample_room: float, speed: float) -> None:
        self._least_room = least_room
        self._ample_room = ample_room
        self._speed = speed
        self._side = 0.0  # on which the robot is passing an obstacle: 1 for left, -1 for right, 0 for neither

    def reset(self) -> None:
        """Forget on which side the robot was passing."""
        self._side = 0.0

    def waypoint(self, position: Array, goal: Array, obstacles: Ellipses) -> Array:
        """The (x, y) to head for, which is at most `HORIZON` away. It is the goal if that is near and the way is free.

        All positions are in the obstacles' frame, in m.
        """
        length = min(math.dist(position, goal), HORIZON)
        bearings = math.atan2(goal[1] - position[1], goal[0] - position[0]) + _OFFSETS
        rays = length * np.exp(1j * bearings)
        misses = self._misses(position, goal, rays, obstacles, self._least_room)
        misses_widely = self._misses(position, goal, rays, obstacles, self._ample_room)
        passing = np.linalg.norm(obstacles.velocity, axis=1) > _PASSING * self._speed
        free = misses[~passing].all(axis=0)
        costs = abs(_OFFSETS) + _NARROW_COST * ~misses_widely.all(axis=0) + _WAIT_COST * ~misses.all(axis=0)
        costs[~free] = math.inf
        straight = len(_OFFSETS) // 2
        if not free[straight] and (free & (self._side * _OFFSETS > 0)).any():
            costs[self._side * _OFFSETS < 0] = math.inf
        best = costs.argmin() if free.any() else straight
        self._side = 0.0 if free[straight] else np.sign(_OFFSETS[best])
        return position + np.array([rays[best].real, rays[best].imag])

    def _misses(self, position: Array, goal: Array, rays: np.ndarray, obstacles: Ellipses, room: float) -> NDArray:
        """An (N, R) array that says whether each of the R rays misses each of the N ellipses.

        Each ellipse is grown by `room` m, but never so far that it holds the robot's position or the goal. So a ray
        that leads away from a near ellipse misses it.
        """
        velocity = obstacles.velocity @ _TO_COMPLEX
        turn = np.exp(-1j * obstacles.yaw)[:, None]
        a, b = obstacles.semi_axes.T[:, :, None] + room + _HEADWAY * abs(velocity)

        def to_discs(vectors: np.ndarray) -> np.ndarray:
            """Express vectors in each ellipse's own axes, scaled so that the ellipse is the unit disc."""
            local = vectors * turn
            return local.real / a + 1j * local.imag / b

        start = to_discs((position - obstacles.center) @ _TO_COMPLEX)
        end = to_discs((goal - obstacles.center) @ _TO_COMPLEX)
        radii = np.minimum(np.minimum(abs(start), abs(end)), 1.0) - _ROUNDING
        misses = np.ones((len(obstacles), len(rays)), bool)
        for pace in _PACES:
            steps = to_discs(rays - velocity * abs(rays) / (pace * self._speed))  # relative to each ellipse
            shares = np.clip(-(start.conj() * steps).real / np.maximum(abs(steps) ** 2, _TINY), 0, 1)
            misses &= abs(start + shares * steps) >= radii
        return misses
