"""The quadratic program (QP) that every controller solves: find the point of a polyhedron nearest to a target."""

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
"""How far an answer may violate a constraint, in scaled variables."""

# The rows of `Problem.vectors`.
SCALE, TARGET, LOWER, UPPER, SOLUTION = range(5)

# The rows of a solver's `_ranges`, which hold the lower and the upper bound of each row of its matrix.
FLOOR, CEILING = range(2)

# What the kernels return instead of the matrix's height if they find no solution.
_INFEASIBLE = -1
_FAILED = -2

_SMALLEST_BATCH = 6  # rows
_UNUSED_FLOOR = -1.0  # An unused row of the matrix is zero, so it always satisfies this bound.
_NO_CEILING = 1e30  # Both backends take this for infinity.
_ROUNDING = 1e-12


class Problem(NamedTuple):
    """Minimise |scale * (x - target)|^2 subject to lower <= x <= upper and rows[:, :-1] @ x >= rows[:, -1]."""

    vectors: Array  # (5, n), indexed by SCALE, TARGET, LOWER, UPPER and SOLUTION
    rows: Array  # (capacity, n + 1), the constraints

    @classmethod
    def empty(cls, variables: int, capacity: int) -> Problem:
        """A problem with room for `capacity` constraints. Its scales are 1, and everything else is 0."""
        problem = cls(np.zeros((5, variables)), np.zeros((capacity, variables + 1)))
        problem.vectors[SCALE] = 1.0
        return problem


class Outcome(enum.Enum):
    """How an attempt to solve a problem ended."""

    SOLVED = "solved"
    INFEASIBLE = "infeasible"
    FAILED = "failed"  # the backend gave up, or its answer was wrong


class Solver(abc.ABC):
    """Solves problems with a fixed number of variables, and passes only the rows that matter to its backend.

    With so few variables, only a few rows can be active at the solution. So each round adds a batch of violated rows
    to the backend's problem, solves that, and checks the answer against all rows. If one row is active and no bound
    is, the answer is the projection of the target on to that row, and the backend is not called.

    The backend's variable is the scaled change y = scale * (x - target), and its rows have unit length:

        minimise |y|^2 subject to floor <= matrix @ y <= ceiling.

    The first n rows of the matrix are the identity, and hold the bounds. The number of rows in use is its *height*.
    With x as the variable, the answer for a robot that is held at rest would be 0. OSQP chooses its step size from
    relative residuals, which are unreliable there.

    Args:
        variables: n.
    """

    def __init__(self, variables: int) -> None:
        self.variables = variables
        self.batch = max(_SMALLEST_BATCH, 2 * variables)
        height = variables + ROUNDS * self.batch
        self._matrix = np.eye(height, variables)
        self._ranges = np.array([np.full(height, _UNUSED_FLOOR), np.full(height, _NO_CEILING)])

    def solve(self, problem: Problem, count: int) -> Outcome:
        """Solve a problem with its first `count` rows. `problem.vectors[SOLUTION]` is valid only if that succeeds."""
        vectors, rows = problem
        solved_height = self.variables
        height = _set_up(vectors, rows, count, self._matrix, self._ranges, self.batch)
        for rounds_left in reversed(range(ROUNDS)):
            if height <= solved_height:
                break
            outcome, answer = self._run(height)
            if outcome is not Outcome.SOLVED:
                return outcome
            solved_height = height
            batch = self.batch if rounds_left else 0
            height = _check_answer(vectors, rows, count, answer, self._matrix, self._ranges, height, batch)
        if height == solved_height:
            return Outcome.SOLVED
        return Outcome.INFEASIBLE if height == _INFEASIBLE else Outcome.FAILED

    def warm_up(self) -> None:
        """Solve a small problem, so that no later call has anything to compile."""
        problem = Problem.empty(self.variables, 1)
        problem.rows[0] = 1.0
        problem.vectors[UPPER] = 1.0
        problem.vectors[TARGET, 0] = -5.0  # This makes a bound active, so that the backend is called.
        self.solve(problem, 1)

    @abc.abstractmethod
    def _run(self, height: int) -> tuple[Outcome, Array]:
        """Solve for y with the first `height` rows of the matrix. The rows after them are zero, and always hold."""


@kernel
def _set_up(vectors: Array, rows: Array, count: int, matrix: Array, ranges: Array, batch: int) -> int:
    """Write the bounds and a first batch of rows into the backend's problem.

    Returns the height of the matrix. It is n if the problem is solved already.
    """
    size = vectors.shape[1]
    for i in range(size):
        ranges[FLOOR, i] = vectors[SCALE, i] * (vectors[LOWER, i] - vectors[TARGET, i])
        ranges[CEILING, i] = vectors[SCALE, i] * (vectors[UPPER, i] - vectors[TARGET, i])
        vectors[SOLUTION, i] = vectors[TARGET, i]
    for k in range(size, len(matrix)):
        _clear_row(matrix, ranges, k)
    height = _add_violated_rows(vectors, rows, count, matrix, ranges, size, batch, 0.0)
    if height == size + 1 and _is_projection(vectors, matrix[size], ranges[FLOOR, size]):
        _, violation, _ = _most_violated(vectors, rows, count)
        if violation <= TOLERANCE:
            return size
    return height


@kernel
def _is_projection(vectors: Array, row: Array, floor: float) -> bool:
    """Whether the solution is the projection of the target on to a row of the matrix, and lies within the bounds.

    If it also satisfies the other rows, it is optimal.
    """
    for i in range(len(row)):
        x = vectors[SOLUTION, i]
        if abs(vectors[SCALE, i] * (x - vectors[TARGET, i]) - floor * row[i]) > _ROUNDING:
            return False
        if not vectors[LOWER, i] <= x <= vectors[UPPER, i]:
            return False
    return floor >= 0


@kernel
def _check_answer(
    vectors: Array, rows: Array, count: int, answer: Array, matrix: Array, ranges: Array, height: int, batch: int
) -> int:
    """Verify the backend's answer, take it as the solution, and add a batch of the rows that it violates.

    Returns the new height of the matrix, or _FAILED or _INFEASIBLE.
    """
    for k in range(height):
        value = 0.0
        for i in range(len(answer)):
            value += matrix[k, i] * answer[i]
        if not ranges[FLOOR, k] - TOLERANCE / 2 <= value <= ranges[CEILING, k] + TOLERANCE / 2:
            return _FAILED
    for i in range(len(answer)):
        vectors[SOLUTION, i] = vectors[TARGET, i] + answer[i] / vectors[SCALE, i]
    return _add_violated_rows(vectors, rows, count, matrix, ranges, height, batch, TOLERANCE)


@kernel
def _add_violated_rows(
    vectors: Array, rows: Array, count: int, matrix: Array, ranges: Array, height: int, batch: int, tolerance: float
) -> int:
    """Add up to `batch` violated rows to the matrix. Returns its new height, or _FAILED or _INFEASIBLE.

    It adds the most violated row, projects the solution on to that row, and repeats. Without the projection, a batch
    would fill with rows that are nearly the same. `tolerance` is the violation that the first row must exceed.
    """
    size = vectors.shape[1]
    for attempt in range(max(batch, 1)):
        for i in range(size):
            vectors[SOLUTION, i] = min(max(vectors[SOLUTION, i], vectors[LOWER, i]), vectors[UPPER, i])
        worst, violation, length = _most_violated(vectors, rows, count)
        if violation <= (TOLERANCE if attempt else tolerance):
            break
        if length == 0:  # No variable has any effect on this row.
            return _INFEASIBLE
        if batch == 0:
            return _FAILED

        ranges[FLOOR, height] = rows[worst, size] / length
        for i in range(size):
            matrix[height, i] = rows[worst, i] / vectors[SCALE, i] / length
            ranges[FLOOR, height] -= rows[worst, i] * vectors[TARGET, i] / length
            vectors[SOLUTION, i] += violation * matrix[height, i] / vectors[SCALE, i]
        if attempt and _is_duplicate(matrix, ranges, height):
            _clear_row(matrix, ranges, height)
        else:
            height += 1
    return height


@kernel
def _most_violated(vectors: Array, rows: Array, count: int) -> tuple[int, float, float]:
    """The row that the solution violates most, that violation, and the row's length. Both are in scaled variables."""
    size = vectors.shape[1]
    worst = 0
    worst_violation = 0.0
    worst_length = 0.0
    for k in range(count):
        shortfall = rows[k, size]
        for i in range(size):
            shortfall -= rows[k, i] * vectors[SOLUTION, i]
        if shortfall > _ROUNDING:
            square = 0.0
            for i in range(size):
                square += (rows[k, i] / vectors[SCALE, i]) ** 2
            length = math.sqrt(square)
            if shortfall > worst_violation * length:
                worst = k
                worst_violation = shortfall / length
                worst_length = length
    return worst, worst_violation, worst_length


@kernel
def _is_duplicate(matrix: Array, ranges: Array, row: int) -> bool:
    """Whether a row of the matrix equals one that was added before it."""
    for k in range(matrix.shape[1], row):
        difference = abs(ranges[FLOOR, k] - ranges[FLOOR, row])
        for i in range(matrix.shape[1]):
            difference += abs(matrix[k, i] - matrix[row, i])
        if difference < _ROUNDING:
            return True
    return False


@kernel
def _clear_row(matrix: Array, ranges: Array, row: int) -> None:
    ranges[FLOOR, row] = _UNUSED_FLOOR
    for i in range(matrix.shape[1]):
        matrix[row, i] = 0.0
