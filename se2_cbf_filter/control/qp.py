"""The one QP interface: the point of a polyhedron that is nearest to a target."""

from __future__ import annotations

import abc
import enum
import math
from typing import NamedTuple

import numpy as np

from .._checks import Array
from .._compile import kernel

ROUNDS = 6
"""The most times that one `solve` calls its backend."""

TOLERANCE = 1e-4
"""How far outside a row, in scaled variables, an answer may lie."""

# Rows of `Problem.vectors`.
SCALE, TARGET, LOWER, UPPER, SOLUTION = range(5)


class Problem(NamedTuple):
    """Minimise |scale * (x - target)|^2 subject to lower <= x <= upper and rows[:, :-1] @ x >= rows[:, -1]."""

    vectors: Array  # (5, n)
    rows: Array  # (capacity, n + 1)

    @classmethod
    def empty(cls, variables: int, capacity: int) -> Problem:
        """With unit scales, and everything else 0."""
        problem = cls(np.zeros((5, variables)), np.zeros((capacity, variables + 1)))
        problem.vectors[SCALE] = 1.0
        return problem


class Outcome(enum.Enum):
    SOLVED = "solved"
    INFEASIBLE = "infeasible"
    FAILED = "failed"  # the backend gave up, or its answer was wrong


class Solver(abc.ABC):
    """Solves problems in a fixed number of variables, showing the backend only the rows that matter.

    With so few variables, few rows can bind. Each round admits a batch of violated rows, solves for the
    rows admitted so far, and checks the answer against all of them.

    A backend sees scaled variables y and unit rows: minimise |y|^2 / 2 + linear . y subject to
    floor <= matrix @ y <= ceiling. The first n rows are the identity and hold the bounds.
    """

    def __init__(self, variables: int) -> None:
        self.variables = variables
        self.batch = max(6, 2 * variables)
        height = variables + ROUNDS * self.batch
        self._linear = np.zeros(variables)
        self._matrix = np.eye(height, variables)
        self._floor = np.zeros(height)
        self._ceiling = np.full(height, 1e30)

    def solve(self, problem: Problem, count: int) -> Outcome:
        """Solve for the first `count` rows. Only if that succeeds is `problem.vectors[SOLUTION]` of use."""
        vectors, rows = problem
        linear, matrix, floor = self._linear, self._matrix, self._floor
        answer, height = None, self.variables
        for rounds_left in range(ROUNDS, -1, -1):
            if answer is None:
                grown = _begin(vectors, rows, count, linear, matrix, floor, self._ceiling, self.batch)
            else:
                grown = _review(vectors, rows, count, answer, matrix, floor, height, self.batch if rounds_left else 0)
            if grown == height:
                return Outcome.SOLVED
            if grown < 0:
                return Outcome.INFEASIBLE if grown == _HOPELESS else Outcome.FAILED
            height = grown
            outcome, answer = self._run(height)
            if outcome is not Outcome.SOLVED:
                return outcome
        return Outcome.FAILED

    def warm_up(self) -> None:
        """Solve a small problem, so that no later call has anything to compile."""
        problem = Problem.empty(self.variables, 1)
        problem.vectors[UPPER] = problem.rows[0] = 1.0
        self.solve(problem, 1)

    @abc.abstractmethod
    def _run(self, height: int) -> tuple[Outcome, Array]:
        """Solve for the first `height` rows of the matrix. Rows beyond them are zero and hold."""


_HOPELESS, _WRONG = -1, -2


@kernel
def _begin(
    vectors: Array, rows: Array, count: int, linear: Array, matrix: Array, floor: Array, ceiling: Array, batch: int
) -> int:
    """Set up the scaled problem and admit the first batch. Returns the matrix's height."""
    size = len(linear)
    for i in range(size):
        scale = vectors[SCALE, i]
        linear[i] = -scale * vectors[TARGET, i]
        floor[i], ceiling[i] = scale * vectors[LOWER, i], scale * vectors[UPPER, i]
        vectors[SOLUTION, i] = vectors[TARGET, i]
    for k in range(size, len(floor)):
        floor[k] = -1.0
        for i in range(size):
            matrix[k, i] = 0.0
    return _admit(vectors, rows, count, matrix, floor, size, batch, 0.0)


@kernel
def _review(
    vectors: Array, rows: Array, count: int, answer: Array, matrix: Array, floor: Array, height: int, batch: int
) -> int:
    """Check the backend's answer, and admit a batch of the rows that it violates. Returns the new height."""
    for k in range(height):
        value = 0.0
        for i in range(len(answer)):
            value += matrix[k, i] * answer[i]
        if not floor[k] - TOLERANCE / 2 <= value < math.inf:
            return _WRONG
    for i in range(len(answer)):
        vectors[SOLUTION, i] = answer[i] / vectors[SCALE, i]
    return _admit(vectors, rows, count, matrix, floor, height, batch, TOLERANCE)


@kernel
def _admit(
    vectors: Array, rows: Array, count: int, matrix: Array, floor: Array, height: int, batch: int, tolerance: float
) -> int:
    """Admit the most violated row, step onto it, and repeat, so that a batch is not full of near twins."""
    size = matrix.shape[1]
    for admitted in range(max(batch, 1)):
        for i in range(size):
            vectors[SOLUTION, i] = min(max(vectors[SOLUTION, i], vectors[LOWER, i]), vectors[UPPER, i])
        worst, violation, length = _most_violated(vectors, rows, count)
        if violation <= tolerance:
            break
        if length == 0 or batch == 0:
            return _HOPELESS if length == 0 else _WRONG
        for i in range(size):
            matrix[height, i] = rows[worst, i] / vectors[SCALE, i] / length
            vectors[SOLUTION, i] += violation * matrix[height, i] / vectors[SCALE, i]
        floor[height] = rows[worst, size] / length
        if admitted and _repeats(matrix, floor, height):
            floor[height] = -1.0
            for i in range(size):
                matrix[height, i] = 0.0
        else:
            height += 1
        tolerance = TOLERANCE
    return height


@kernel
def _most_violated(vectors: Array, rows: Array, count: int) -> tuple[int, float, float]:
    """The row that the solution lies farthest outside, how far, and that row's length, in scaled variables."""
    size = vectors.shape[1]
    worst, violation, length = 0, 0.0, 0.0
    for k in range(count):
        shortfall, square = rows[k, size], 0.0
        for i in range(size):
            shortfall -= rows[k, i] * vectors[SOLUTION, i]
            square += (rows[k, i] / vectors[SCALE, i]) ** 2
        if shortfall > 1e-12 and shortfall > violation * math.sqrt(square):
            worst, violation, length = k, shortfall / math.sqrt(square), math.sqrt(square)
    return worst, violation, length


@kernel
def _repeats(matrix: Array, floor: Array, row: int) -> bool:
    for k in range(matrix.shape[1], row):
        difference = abs(floor[k] - floor[row])
        for i in range(matrix.shape[1]):
            difference += abs(matrix[k, i] - matrix[row, i])
        if difference < 1e-12:
            return True
    return False
