"""Any robot whose motion is affine in its input: dx/dt = f(x) + g(x) u."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._checks import Array
from ..errors import InvalidInput
from ..geometry.footprint import Footprint
from .part import Part

OfState: TypeAlias = Callable[[Array], ArrayLike]

_DIFFERENCE_STEP = 1e-6  # in the units of the state, for the central differences


class ControlAffine:
    """A system with n states, m inputs and a body of P rigid parts.

    The barrier function is a distance, so it can act only through inputs that move the body at once. The inputs must
    therefore be velocities, and not forces.

    Args:
        f: a function from the state to the drift, (n,).
        g: a function from the state to the input matrix, (n, m).
        lower: (m,), the lower bound of each input.
        upper: (m,), the upper bound of each input.
        parts: the body, as `Footprint`s and `Part`s.
        states: n.
        poses: a function from the state to the x, y and yaw of each part in the fixed frame, (P, 3), in m and rad.
            By default, the first three entries of the state are the pose of every part.
        jacobians: a function from the state to the derivative of `poses`, (P, 3, n). By default, it is computed by
            central differences.
    """

    def __init__(
        self,
        f: OfState,
        g: OfState,
        lower: ArrayLike,
        upper: ArrayLike,
        parts: Sequence[Footprint | Part],
        *,
        states: int = 3,
        poses: OfState | None = None,
        jacobians: OfState | None = None,
    ) -> None:
        for name, function in (("f", f), ("g", g), ("poses", poses), ("jacobians", jacobians)):
            if not callable(function) and (function is not None or name in ("f", "g")):
                raise InvalidInput(f"{name} must be a function of the state, got {type(function).__name__}")
        self.lower = check.array("lower", lower, (None,))
        self.upper = check.array("upper", upper, self.lower.shape)
        if not len(self.lower) or (self.lower > self.upper).any():
            raise InvalidInput(f"every input needs lower <= upper, got {self.lower.tolist()} and {self.upper.tolist()}")
        if not isinstance(parts, Sequence) or not parts:
            raise InvalidInput("parts must be a list of at least one Footprint or Part")
        self.parts = tuple(
            Part(part.vertices) if isinstance(part, Footprint) else check.instance("each part", part, Part)
            for part in parts
        )
        self.states = int(check.number("states", check.instance("states", states, int), 1))
        self.inputs = len(self.lower)
        if poses is None and (states < 3 or jacobians is not None):
            raise InvalidInput("poses must be given along with jacobians, and for a state that has no x, y and yaw")
        self._f = f
        self._g = g
        self._poses = poses
        self._jacobians = jacobians

    def dynamics(self, state: ArrayLike) -> tuple[Array, Array]:
        """The drift f(x), (n,), and the input matrix g(x), (n, m), at a state."""
        state = self.checked_state(state)
        return (
            check.array("f(x)", self._f(state), (self.states,)),
            check.array("g(x)", self._g(state), (self.states, self.inputs)),
        )

    def poses(self, state: ArrayLike) -> Array:
        """The x, y and yaw of each part in the fixed frame, (P, 3), in m and rad."""
        state = self.checked_state(state)
        if self._poses is None:
            return np.tile(state[:3], (len(self.parts), 1))
        return check.array("poses(x)", self._poses(state), (len(self.parts), 3))

    def jacobians(self, state: ArrayLike) -> Array:
        """The derivative of `poses` with respect to the state, (P, 3, n)."""
        state = self.checked_state(state)
        if self._jacobians is not None:
            return check.array("jacobians(x)", self._jacobians(state), (len(self.parts), 3, self.states))
        if self._poses is None:
            return np.tile(np.eye(3, self.states), (len(self.parts), 1, 1))
        steps = _DIFFERENCE_STEP * np.eye(self.states)
        changes = np.stack([self.poses(state + step) - self.poses(state - step) for step in steps], axis=-1)
        changes[:, 2] -= math.tau * np.round(changes[:, 2] / math.tau)  # `poses` may wrap its yaw.
        return changes / (2 * _DIFFERENCE_STEP)

    def input_bounds(self, state: Array) -> tuple[Array, Array]:
        """The lower and the upper bounds of the inputs at `state`, (m,) each."""
        return self.lower, self.upper

    def checked_state(self, state: ArrayLike) -> Array:
        """`state` as a finite array of shape (n,). Raises `InvalidInput` if it is none."""
        return check.array("state", state, (self.states,))


def kinematic_unicycle(body: Footprint | Part, lower: ArrayLike, upper: ArrayLike) -> ControlAffine:
    """The paper's ground robot. Its state is (x, y, yaw), and its input (v, w) takes effect at once.

    Args:
        body: its shape, in the base frame.
        lower, upper: the bounds of (v, w), in m/s and rad/s.
    """
    return ControlAffine(
        f=lambda x: np.zeros(3),
        g=lambda x: [[math.cos(x[2]), 0.0], [math.sin(x[2]), 0.0], [0.0, 1.0]],
        lower=check.array("lower", lower, (2,)),
        upper=upper,
        parts=[body],
    )
