"""Control Lyapunov functions (CLFs). A CLF V(x) is zero at the goal, and a controller gets there by lowering it.

Any function that takes a state and returns V and its gradient can be used as one.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ... import _checks as check
from ..._checks import Array
from ...errors import InvalidInput

Clf: TypeAlias = Callable[[Array], tuple[float, ArrayLike]]


class QuadraticClf:
    """V = (x - goal)' Q (x - goal), as published.

    It suits an arm. For a unicycle it is not a true CLF. If the robot has the goal's heading and the goal lies
    directly to its side, no input lowers V.

    Args:
        goal: (n,), the state to reach.
        weights: Q, (n, n), symmetric and positive definite. By default, the identity.
        angles: the indices of the state's entries that are angles. Their error is taken the short way round.
    """

    def __init__(self, goal: ArrayLike, weights: ArrayLike | None = None, angles: Sequence[int] = ()) -> None:
        self.goal = check.array("goal", goal, (None,))
        size = len(self.goal)
        self.weights = check.array("weights", np.eye(size) if weights is None else weights, (size, size))
        if not size or not np.allclose(self.weights, self.weights.T) or np.linalg.eigvalsh(self.weights)[0] <= 0:
            raise InvalidInput(f"weights must be symmetric and positive definite, got {self.weights.tolist()}")
        if not set(angles) <= set(range(size)):
            raise InvalidInput(f"angles must be indices from 0 to {size - 1}, got {list(angles)}")
        self._angles = tuple(map(int, angles))

    def __call__(self, state: ArrayLike) -> tuple[float, Array]:
        error = check.array("state", state, self.goal.shape) - self.goal
        for index in self._angles:
            error[index] = math.remainder(error[index], math.tau)
        weighted_error = self.weights @ error
        return float(error @ weighted_error), 2 * weighted_error


class PolarClf:
    """V = r + k b^2 r / (r + l), for a unicycle that sees its goal at the distance r and the bearing b.

    Turning lowers V unless b = 0, and in that case driving forwards does. So the robot never stalls before the goal,
    and never has to reverse. The factor r / (r + l) removes the bearing at the goal, where it has no meaning.

    Args:
        goal: (x, y), m.
        turn_weight: k, m/rad^2.
        fade: l, m.
    """

    def __init__(self, goal: ArrayLike, turn_weight: float = 0.5, fade: float = 0.2) -> None:
        self.goal = check.array("goal", goal, (2,))
        self.turn_weight = check.positive("turn_weight", turn_weight)
        self.fade = check.positive("fade", fade)

    def __call__(self, state: ArrayLike) -> tuple[float, Array]:
        pose = check.array("state", state, (3,))
        distance, bearing = polar(pose, self.goal)
        cos = math.cos(pose[2] + bearing)
        sin = math.sin(pose[2] + bearing)
        weight = self.turn_weight / (distance + self.fade)
        along = 1 + weight * bearing**2 * self.fade / (distance + self.fade)  # dV/dr
        across = 2 * weight * bearing  # dV/db, divided by r
        gradient = np.array([across * sin - along * cos, -across * cos - along * sin, -across * distance])
        return distance * (1 + weight * bearing**2), gradient


def polar(pose: Array, point: Array) -> tuple[float, float]:
    """The distance of `point` from `pose` in m, and its bearing from the heading in rad, from -pi to pi."""
    dx = point[0] - pose[0]
    dy = point[1] - pose[1]
    return math.hypot(dx, dy), math.remainder(math.atan2(dy, dx) - pose[2], math.tau)
