"""The QP backends."""

from __future__ import annotations

import daqp
import numpy as np
import osqp
from scipy import sparse

from .. import _checks as check
from .._checks import Array
from .qp import CEILING, FLOOR, ROUNDS, Outcome, Solver

_OSQP_ITERATIONS = 200
_DAQP_OUTCOMES = {1: Outcome.SOLVED, -1: Outcome.INFEASIBLE}


class _Daqp:
    """DAQP on a solver's buffers, from a fresh workspace each time: a reused one can return NaN after a failure."""

    def __init__(self, matrix: Array, ranges: Array) -> None:
        variables, (floor, ceiling) = matrix.shape[1], ranges
        hessian, linear = np.eye(variables), np.zeros(variables)
        self._arguments = [  # by height
            (hessian, linear, matrix[variables:k], ceiling[:k], floor[:k], np.zeros(k, np.intc))
            for k in range(len(floor) + 1)
        ]

    def run(self, height: int) -> tuple[Outcome, Array]:
        answer, _, flag, _ = daqp.solve(*self._arguments[height])
        return _DAQP_OUTCOMES.get(flag, Outcome.FAILED), answer


class DaqpSolver(Solver):
    """DAQP, a dual active-set method."""

    def __init__(self, variables: int) -> None:
        super().__init__(variables)
        self._daqp = _Daqp(self._matrix, self._ranges)

    def _run(self, height: int) -> tuple[Outcome, Array]:
        return self._daqp.run(height)


class OsqpSolver(Solver):
    """OSQP, with a workspace for each number of batches, set up once.

    It creeps into a thin wedge over thousands of iterations, so what it has not solved in 200 goes to DAQP.
    Its own polishing stays off, because it can print whatever `verbose` says.
    """

    def __init__(self, variables: int) -> None:
        super().__init__(variables)
        self._fallback = _Daqp(self._matrix, self._ranges)
        self._workspaces = [self._set_up(variables + batches * self.batch) for batches in range(1, ROUNDS + 1)]

    def _set_up(self, height: int) -> osqp.OSQP:
        workspace = osqp.OSQP(algebra="builtin")
        workspace.setup(
            P=sparse.identity(self.variables, format="csc"),
            q=np.zeros(self.variables),
            A=sparse.csc_matrix(np.ones((height, self.variables))),
            l=self._ranges[FLOOR, :height],
            u=self._ranges[CEILING, :height],
            verbose=False,
            polishing=False,
            scaling=0,  # the rows are unit vectors already
            rho=1.0,
            eps_abs=1e-6,
            eps_rel=1e-7,
            check_termination=10,
            check_dualgap=False,
            adaptive_rho_interval=20,
            adaptive_rho_tolerance=2,
            max_iter=_OSQP_ITERATIONS,
        )
        return workspace

    def _run(self, height: int) -> tuple[Outcome, Array]:
        workspace = self._workspaces[(height - self.variables - 1) // self.batch]
        floor, ceiling = self._ranges[:, : workspace.m]
        workspace.update(l=floor, u=ceiling, Ax=self._matrix[: workspace.m].ravel("F"))
        result = workspace.solve(raise_error=False)
        if result.info.status_val == osqp.SolverStatus.OSQP_SOLVED:
            return Outcome.SOLVED, result.x
        if result.info.status_val == osqp.SolverStatus.OSQP_PRIMAL_INFEASIBLE:
            return Outcome.INFEASIBLE, result.x
        workspace.warm_start(x=np.zeros(workspace.n), y=np.zeros(workspace.m))  # lest a NaN spoil the next problem
        return self._fallback.run(height)


SOLVERS: dict[str, type[Solver]] = {"osqp": OsqpSolver, "daqp": DaqpSolver}


def make_solver(name: str, variables: int) -> Solver:
    return SOLVERS[check.choice("solver", name, SOLVERS)](variables)
