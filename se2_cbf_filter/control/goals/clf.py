"""Control Lyapunov functions. Any function from a state to V and its gradient is one."""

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

    It suits an arm. For a unicycle it is no true CLF: with the goal abeam and the heading right, no input
    lowers it.

    Args:
        goal: (n,).
        weights: Q, (n, n), symmetric and positive definite. By default, the identity.
        angles: which entries of the state wrap, so that their error is taken the short way round.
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
        pull = self.weights @ error
        return float(error @ pull), 2 * pull


class PolarClf:
    """For a unicycle at the distance r from a point that it sees at the bearing b: V = r + k b^2 r / (r + l).

    Turning lowers V unless b = 0, and then driving does, so it has no stall short of the goal and needs no
    reverse gear. The last factor fades the bearing out at the goal, where it has no meaning.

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
        distance, bearing = polar(pose := check.array("state", state, (3,)), self.goal)
        cos, sin = math.cos(pose[2] + bearing), math.sin(pose[2] + bearing)
        weight = self.turn_weight / (distance + self.fade)
        along = 1 + weight * bearing**2 * self.fade / (distance + self.fade)  # dV/dr
        across = 2 * weight * bearing  # dV/db, over r
        gradient = np.array([across * sin - along * cos, -across * cos - along * sin, -across * distance])
        return distance * (1 + weight * bearing**2), gradient


def polar(pose: Array, point: Array) -> tuple[float, float]:
    """The distance of `point` from `pose`, and its bearing from the heading, within +-pi."""
    dx, dy = point[0] - pose[0], point[1] - pose[1]
    return math.hypot(dx, dy), math.remainder(math.atan2(dy, dx) - pose[2], math.tau)
