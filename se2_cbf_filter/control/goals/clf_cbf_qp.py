"""The paper's controller, for any control-affine system:

    minimise    |u - k(x)|^2 + lambda delta^2
    subject to  Lf V + Lg V u + alpha_V(V) <= delta
                Lf h + Lg h u + dh/dt + alpha_h(h) >= 0    for every barrier function h
                lower <= u <= upper

It assumes that the input acts at once. For a base that lags, pass its command through a `SafetyFilter`.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ... import _checks as check
from ..._checks import Array
from ...errors import InvalidInput
from ...geometry.ellipses import Ellipses
from ...models.affine import ControlAffine, OfState
from ..qp import LOWER, SCALE, SOLUTION, TARGET, TOLERANCE, UPPER, Outcome, Problem
from ..solvers import make_solver
from .clf import Clf
from .system_barrier import time_varying_barrier

Alpha: TypeAlias = float | Callable[[Array], ArrayLike]

# If the QP has no solution, it is tried again with these shares of the demands to get out of the way.
_FALLBACK_SHARES = (0.7, 0.4, 0.0)

_UNLIMITED_SLACK = 1e20


@dataclass(frozen=True, eq=False)
class ControlResult:
    """What `ClfCbfQp.step` returns.

    Attributes:
        command: (m,), the input. It is always within the bounds.
        outcome: whether the original QP was solved. If it was not, `command` is a fallback that may be unsafe. The
            fallback meets as much as it can of each demand to get out of the way, or else is the input nearest to 0.
        slack: delta, the amount by which `command` falls short of the Lyapunov condition.
        lyapunov: V, or 0 without a CLF.
        clearance: the least signed distance from the body to an ellipse, m. It is inf without obstacles.
        limiting: the row of an obstacle whose barrier condition is active or broken, or None.
    """

    command: Array
    outcome: Outcome
    slack: float
    lyapunov: float
    clearance: float
    limiting: int | None

    @property
    def solved(self) -> bool:
        return self.outcome is Outcome.SOLVED


class ClfCbfQp:
    """Drives a system towards a goal, or filters a nominal input, and keeps its body clear of ellipses.

    The defaults of the three gains are the paper's. It remembers nothing from step to step.

    Args:
        system: the system to control.
        slack_weight: lambda.
        alpha_v: a gain, 1/s, or a class K function that works on arrays.
        alpha_h: the same for the barrier. A function is also called with negative values.
        margin: m to keep from every ellipse. The barrier function h is the distance minus this.
        nearest_only: use one barrier function for each ellipse, as published. See `time_varying_barrier`.
        evade: move out of an ellipse's way, as published. Without it, each barrier condition is weakened until
            u = 0 meets it. That suits only a system without drift.
        input_weights: (m,), the weight of each input's square in |u - k(x)|^2.
        solver: "daqp" or "osqp". A large V makes the problem badly conditioned, which slows OSQP.
    """

    def __init__(
        self,
        system: ControlAffine,
        slack_weight: float = 100.0,
        alpha_v: Alpha = 2.0,
        alpha_h: Alpha = 3.0,
        *,
        margin: float = 0.0,
        nearest_only: bool = False,
        evade: bool = True,
        input_weights: ArrayLike | None = None,
        solver: str = "daqp",
    ) -> None:
        self.system = check.instance("system", system, ControlAffine)
        weights = np.ones(system.inputs) if input_weights is None else input_weights
        weights = check.array("input_weights", weights, (system.inputs,))
        check.positive("input_weights", weights.min())
        self._scale = np.sqrt([*weights, check.positive("slack_weight", slack_weight)])
        self._alpha_v = _class_k("alpha_v", alpha_v)
        self._alpha_h = _class_k("alpha_h", alpha_h)
        self._margin = check.number("margin", margin, 0, 10)
        self._nearest_only = check.flag("nearest_only", nearest_only)
        self._evade = check.flag("evade", evade)
        self._solver = make_solver(solver, variables=system.inputs + 1)
        self._solver.warm_up()

    def step(
        self, state: ArrayLike, obstacles: Ellipses, nominal: ArrayLike | OfState | None = None, clf: Clf | None = None
    ) -> ControlResult:
        """Solve the QP at one state.

        Args:
            state: (n,), the system's state x.
            obstacles: where they are now, in the frame of the system's poses.
            nominal: k(x), as (m,) or as a function of the state. By default, 0.
            clf: a function from the state to V and its gradient. Without one, this is a filter on `nominal`.
        """
        system = self.system
        state = system.checked_state(state)
        f, g = system.dynamics(state)
        barrier = time_varying_barrier(system, state, obstacles, nearest_only=self._nearest_only)
        lyapunov, slope = _evaluate(clf, state)

        # The variables are u and then delta. A row holds their coefficients, and then its lower bound.
        problem = Problem.empty(system.inputs + 1, len(barrier.value) + 1)
        vectors = problem.vectors
        vectors[SCALE] = self._scale
        if nominal is not None:
            vectors[TARGET, :-1] = check.array("nominal", nominal(state) if callable(nominal) else nominal, g.shape[1:])
        lower, upper = system.input_bounds(state)
        vectors[LOWER, :-1] = lower
        vectors[UPPER, :-1] = upper
        vectors[UPPER, -1] = _UNLIMITED_SLACK

        goal_row = problem.rows[0]
        goal_row[:] = *(-slope @ g), 1.0, slope @ f + self._alpha_v(np.array([lyapunov]))[0]
        floors = -barrier.gradient @ f - barrier.rate - self._alpha_h(barrier.value - self._margin)
        floors = floors if self._evade else np.minimum(floors, 0.0)
        rows = problem.rows[1:]
        rows[:, :-2] = barrier.gradient @ g
        rows[:, -1] = floors

        outcome, answer = self._solve(problem)
        command = np.clip(answer, lower, upper)
        spare = rows[:, :-2] @ command - floors
        binding = len(spare) and spare.min() < TOLERANCE
        return ControlResult(
            command=command,
            outcome=outcome,
            slack=max(float(goal_row[-1] - goal_row[:-2] @ command), 0.0),
            lyapunov=lyapunov,
            clearance=float(barrier.value.min(initial=math.inf)),
            limiting=int(barrier.obstacle[spare.argmin()]) if binding else None,
        )

    def _solve(self, problem: Problem) -> tuple[Outcome, Array]:
        """Return the outcome of the original problem, and its solution or else the fallback."""
        outcome = self._solver.solve(problem, len(problem.rows))
        if outcome is Outcome.SOLVED or self._solve_with_weaker_barriers(problem):
            return outcome, problem.vectors[SOLUTION, :-1]
        return outcome, np.zeros(self.system.inputs)

    def _solve_with_weaker_barriers(self, problem: Problem) -> bool:
        """Lower the demands to get out of the way until the problem has a solution. Returns whether it got one."""
        rows = problem.rows[1:, :-2]
        floors = problem.rows[1:, -1]
        lower = problem.vectors[LOWER, :-1]
        upper = problem.vectors[UPPER, :-1]
        # First limit each demand to what some input can meet, so that an impossible one does not weaken the others.
        demands = np.minimum(floors, np.maximum(rows * lower, rows * upper).sum(axis=1))
        for share in _FALLBACK_SHARES:
            floors[:] = np.minimum(demands, share * demands)
            if self._solver.solve(problem, len(problem.rows)) is Outcome.SOLVED:
                return True
        return False


def _class_k(name: str, alpha: Alpha) -> Callable[[Array], Array]:
    """Turn the argument `name`, which is a gain or a function, into a function whose result is checked."""
    if callable(alpha):
        return lambda values: check.array(f"the result of {name}", alpha(values), values.shape)
    gain = check.positive(name, alpha)
    return lambda values: gain * values


def _evaluate(clf: Clf | None, state: Array) -> tuple[float, Array]:
    """V and its gradient at `state`, checked. Both are zero without a CLF."""
    if clf is None:
        return 0.0, np.zeros(len(state))
    if not callable(clf) or not isinstance(result := clf(state), tuple) or len(result) != 2:
        raise InvalidInput("clf must be a function of the state that returns V and its gradient")
    return check.number("V", result[0], 0), check.array("the gradient of V", result[1], state.shape)
