"""The two backends of `qp.Solver`: DAQP and OSQP."""

from __future__ import annotations

import daqp
import numpy as np
import osqp
from scipy import sparse

from .. import _checks as check
from .._checks import Array
from .qp import CEILING, FLOOR, ROUNDS, Outcome, Solver

_OSQP_ITERATIONS = 200
_DAQP_OUTCOMES = {1: Outcome.SOLVED, -1: Outcome.INFEASIBLE}  # by its exit flag


class _Daqp:
    """Runs DAQP on a solver's buffers.

    Each run makes a new workspace, because one that is reused after a failure can return NaN.
    """

    def __init__(self, matrix: Array, ranges: Array) -> None:
        variables = matrix.shape[1]
        floor = ranges[FLOOR]
        ceiling = ranges[CEILING]
        hessian = np.eye(variables)
        linear = np.zeros(variables)
        self._arguments_by_height = [
            (hessian, linear, matrix[variables:k], ceiling[:k], floor[:k], np.zeros(k, np.intc))
            for k in range(len(floor) + 1)
        ]

    def run(self, height: int) -> tuple[Outcome, Array]:
        answer, _, flag, _ = daqp.solve(*self._arguments_by_height[height])
        return _DAQP_OUTCOMES.get(flag, Outcome.FAILED), answer


class DaqpSolver(Solver):
    """DAQP, a dual active-set method."""

    def __init__(self, variables: int) -> None:
        super().__init__(variables)
        self._daqp = _Daqp(self._matrix, self._ranges)

    def _run(self, height: int) -> tuple[Outcome, Array]:
        return self._daqp.run(height)


class OsqpSolver(Solver):
    """OSQP, an operator splitting method. It has a workspace for each number of batches, which is set up once.

    OSQP needs thousands of iterations where two rows meet at a small angle. So a problem that it has not solved in
    200 iterations goes to DAQP. Its polishing stays off, because that step can print even when `verbose` is false.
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
            scaling=0,  # The rows are unit vectors already.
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
        # The failed iterate may hold NaN, which must not be the start of the next problem.
        workspace.warm_start(x=np.zeros(workspace.n), y=np.zeros(workspace.m))
        return self._fallback.run(height)


SOLVERS: dict[str, type[Solver]] = {"osqp": OsqpSolver, "daqp": DaqpSolver}


def make_solver(name: str, variables: int) -> Solver:
    """Make the solver that `SOLVERS` lists under `name`, for problems with that many variables."""
    return SOLVERS[check.choice("solver", name, SOLVERS)](variables)
