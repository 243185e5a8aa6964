"""The QP backends."""

from __future__ import annotations

import daqp
import numpy as np
import osqp
from scipy import sparse

from .. import _checks as check
from .._checks import Array
from .qp import ROUNDS, Outcome, Solver


class OsqpSolver(Solver):
    """OSQP, with a workspace for each number of batches, set up once.

    Polishing stays off because it prints whatever `verbose` says; the tolerance is tight instead.
    """

    def __init__(self, variables: int) -> None:
        super().__init__(variables)
        self._workspaces = [self._set_up(variables + batches * self.batch) for batches in range(1, ROUNDS + 1)]

    def _set_up(self, height: int) -> osqp.OSQP:
        workspace = osqp.OSQP(algebra="builtin")
        workspace.setup(
            P=sparse.identity(self.variables, format="csc"),
            q=self._linear,
            A=sparse.csc_matrix(np.ones((height, self.variables))),
            l=self._floor[:height],
            u=self._ceiling[:height],
            verbose=False,
            polishing=False,
            scaling=0,  # the rows are unit vectors already
            rho=1.0,
            eps_abs=1e-6,
            eps_rel=1e-7,
            check_termination=10,
            adaptive_rho_interval=30,
            max_iter=1000,
        )
        return workspace

    def _run(self, height: int) -> tuple[Outcome, Array]:
        workspace = self._workspaces[(height - self.variables - 1) // self.batch]
        height = workspace.m
        workspace.update(
            q=self._linear, l=self._floor[:height], u=self._ceiling[:height], Ax=self._matrix[:height].ravel("F")
        )
        result = workspace.solve(raise_error=False)
        return _OSQP_OUTCOMES.get(result.info.status_val, Outcome.FAILED), result.x


_OSQP_OUTCOMES = {
    osqp.SolverStatus.OSQP_SOLVED: Outcome.SOLVED,
    osqp.SolverStatus.OSQP_SOLVED_INACCURATE: Outcome.SOLVED,  # every answer is checked
    osqp.SolverStatus.OSQP_PRIMAL_INFEASIBLE: Outcome.INFEASIBLE,
    osqp.SolverStatus.OSQP_PRIMAL_INFEASIBLE_INACCURATE: Outcome.INFEASIBLE,
}


class DaqpSolver(Solver):
    """DAQP, from a fresh workspace each time: a reused one can return NaN after an infeasible problem."""

    def __init__(self, variables: int) -> None:
        super().__init__(variables)
        self._hessian = np.eye(variables)
        self._sense = np.zeros(len(self._floor), np.intc)

    def _run(self, height: int) -> tuple[Outcome, Array]:
        answer, _, flag, _ = daqp.solve(
            self._hessian,
            self._linear,
            self._matrix[self.variables : height],
            self._ceiling[:height],
            self._floor[:height],
            self._sense[:height],
        )
        return _DAQP_OUTCOMES.get(flag, Outcome.FAILED), answer


_DAQP_OUTCOMES = {1: Outcome.SOLVED, -1: Outcome.INFEASIBLE}

SOLVERS: dict[str, type[Solver]] = {"osqp": OsqpSolver, "daqp": DaqpSolver}


def make_solver(name: str, variables: int) -> Solver:
    return SOLVERS[check.choice("solver", name, SOLVERS)](variables)
