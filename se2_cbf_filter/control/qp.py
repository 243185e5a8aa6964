"""The one QP interface: the point of a polyhedron that is nearest to a target."""

from __future__ import annotations

import abc
import enum
import math
from typing import NamedTuple

import numpy as np

from .._checks import Array
from .._compile import kernel

ROUNDS = 8
"""The most times that one `solve` calls its backend."""

TOLERANCE = 1e-4
"""How far outside a row, in scaled variables, an answer may lie."""

# Rows of `Problem.vectors`.
SCALE, TARGET, LOWER, UPPER, SOLUTION = range(5)

# Rows of a solver's `_ranges`.
FLOOR, CEILING = range(2)

_INFEASIBLE, _FAILED = -1, -2  # in place of a height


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
    rows admitted so far, and checks the answer against all of them. Where a single row binds and no bound
    does, the answer is the target's foot on that row, and the backend is not called.

    A backend sees the change y = scale * (x - target), and rows of unit length: minimise |y|^2 subject to
    floor <= matrix @ y <= ceiling. The first n rows are the identity and hold the bounds. Posed in x, a
    robot held at rest would have the answer 0, and there OSQP's relative residuals lead its step size astray.
    """

    def __init__(self, variables: int) -> None:
        self.variables = variables
        self.batch = max(6, 2 * variables)
        height = variables + ROUNDS * self.batch
        self._matrix = np.eye(height, variables)
        self._ranges = np.array([np.full(height, -1.0), np.full(height, 1e30)])

    def solve(self, problem: Problem, count: int) -> Outcome:
        """Solve for the first `count` rows. Only if that succeeds is `problem.vectors[SOLUTION]` of use."""
        (vectors, rows), matrix, ranges = problem, self._matrix, self._ranges
        solved, height = self.variables, _begin(vectors, rows, count, matrix, ranges, self.batch)
        for rounds_left in reversed(range(ROUNDS)):
            if height <= solved:
                break
            outcome, answer = self._run(height)
            if outcome is not Outcome.SOLVED:
                return outcome
            solved, batch = height, self.batch if rounds_left else 0
            height = _review(vectors, rows, count, answer, matrix, ranges, height, batch)
        return Outcome.SOLVED if height == solved else Outcome.INFEASIBLE if height == _INFEASIBLE else Outcome.FAILED

    def warm_up(self) -> None:
        """Solve a small problem, so that no later call has anything to compile."""
        problem = Problem.empty(self.variables, 1)
        problem.vectors[UPPER] = problem.rows[0] = 1.0
        problem.vectors[TARGET, 0] = -5.0  # a bound binds, so that the backend is called
        self.solve(problem, 1)

    @abc.abstractmethod
    def _run(self, height: int) -> tuple[Outcome, Array]:
        """Solve for the first `height` rows of the matrix. Rows beyond them are zero and hold."""


@kernel
def _begin(vectors: Array, rows: Array, count: int, matrix: Array, ranges: Array, batch: int) -> int:
    """Set up the backend's problem and admit the first batch. Returns the matrix's height: n, if it is solved."""
    size = vectors.shape[1]
    for i in range(size):
        ranges[FLOOR, i] = vectors[SCALE, i] * (vectors[LOWER, i] - vectors[TARGET, i])
        ranges[CEILING, i] = vectors[SCALE, i] * (vectors[UPPER, i] - vectors[TARGET, i])
        vectors[SOLUTION, i] = vectors[TARGET, i]
    for k in range(size, len(matrix)):
        _clear(matrix, ranges, k)
    height = _admit(vectors, rows, count, matrix, ranges, size, batch, 0.0)
    if height == size + 1 and _is_foot(vectors, matrix[size], ranges[FLOOR, size]):
        return size if _most_violated(vectors, rows, count)[1] <= TOLERANCE else height
    return height


@kernel
def _is_foot(vectors: Array, row: Array, floor: float) -> bool:
    """Whether the solution is the point of one row that is nearest to the target, and so the best if it is feasible."""
    for i in range(len(row)):
        x = vectors[SOLUTION, i]
        if abs(vectors[SCALE, i] * (x - vectors[TARGET, i]) - floor * row[i]) > 1e-12:
            return False
        if not vectors[LOWER, i] <= x <= vectors[UPPER, i]:
            return False
    return floor >= 0


@kernel
def _review(
    vectors: Array, rows: Array, count: int, answer: Array, matrix: Array, ranges: Array, height: int, batch: int
) -> int:
    """Check the backend's answer, and admit a batch of the rows that it violates. Returns the new height."""
    for k in range(height):
        value = 0.0
        for i in range(len(answer)):
            value += matrix[k, i] * answer[i]
        if not ranges[FLOOR, k] - TOLERANCE / 2 <= value <= ranges[CEILING, k] + TOLERANCE / 2:
            return _FAILED
    for i in range(len(answer)):
        vectors[SOLUTION, i] = vectors[TARGET, i] + answer[i] / vectors[SCALE, i]
    return _admit(vectors, rows, count, matrix, ranges, height, batch, TOLERANCE)


@kernel
def _admit(
    vectors: Array, rows: Array, count: int, matrix: Array, ranges: Array, height: int, batch: int, tolerance: float
) -> int:
    """Admit the most violated row, step onto it, and repeat, so that a batch is not full of near twins."""
    size = vectors.shape[1]
    for attempt in range(max(batch, 1)):
        for i in range(size):
            vectors[SOLUTION, i] = min(max(vectors[SOLUTION, i], vectors[LOWER, i]), vectors[UPPER, i])
        worst, violation, length = _most_violated(vectors, rows, count)
        if violation <= (TOLERANCE if attempt else tolerance):
            break
        if length == 0 or batch == 0:
            return _INFEASIBLE if length == 0 else _FAILED
        ranges[FLOOR, height] = rows[worst, size] / length
        for i in range(size):
            matrix[height, i] = rows[worst, i] / vectors[SCALE, i] / length
            ranges[FLOOR, height] -= rows[worst, i] * vectors[TARGET, i] / length
            vectors[SOLUTION, i] += violation * matrix[height, i] / vectors[SCALE, i]
        if attempt and _repeats(matrix, ranges, height):
            _clear(matrix, ranges, height)
        else:
            height += 1
    return height


@kernel
def _most_violated(vectors: Array, rows: Array, count: int) -> tuple[int, float, float]:
    """The row that the solution lies farthest outside, how far, and that row's length, in scaled variables."""
    size = vectors.shape[1]
    worst, violation, length = 0, 0.0, 0.0
    for k in range(count):
        shortfall = rows[k, size]
        for i in range(size):
            shortfall -= rows[k, i] * vectors[SOLUTION, i]
        if shortfall > 1e-12:
            square = 0.0
            for i in range(size):
                square += (rows[k, i] / vectors[SCALE, i]) ** 2
            if shortfall > violation * math.sqrt(square):
                worst, violation, length = k, shortfall / math.sqrt(square), math.sqrt(square)
    return worst, violation, length


@kernel
def _repeats(matrix: Array, ranges: Array, row: int) -> bool:
    for k in range(matrix.shape[1], row):
        difference = abs(ranges[FLOOR, k] - ranges[FLOOR, row])
        for i in range(matrix.shape[1]):
            difference += abs(matrix[k, i] - matrix[row, i])
        if difference < 1e-12:
            return True
    return False


@kernel
def _clear(matrix: Array, ranges: Array, row: int) -> None:
    ranges[FLOOR, row] = -1.0
    for i in range(matrix.shape[1]):
        matrix[row, i] = 0.0
