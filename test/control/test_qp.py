import numpy as np
import pytest
from scipy.optimize import nnls

from se2_cbf_filter.control.qp import LOWER, SCALE, SOLUTION, TARGET, UPPER, Outcome, Problem
from se2_cbf_filter.control.solvers import SOLVERS, make_solver

pytestmark = pytest.mark.parametrize("name", SOLVERS)


def problem_of(target, rows, scale=1.0):
    problem = Problem(np.zeros((5, len(target))), np.array(rows, float))
    problem.vectors[[TARGET]], problem.vectors[SCALE], problem.vectors[LOWER], problem.vectors[UPPER] = (
        target,
        scale,
        -2,
        2,
    )
    return problem


@pytest.mark.parametrize("size", [2, 3, 6])
def test_answers_meet_the_optimality_conditions(name, size):
    random, solver = np.random.default_rng(size), make_solver(name, size)
    for _ in range(60):
        count = random.choice([1, 5, 200])
        rows = np.column_stack([random.normal(size=(count, size)), -random.uniform(0, 1, count)])
        problem = problem_of(random.uniform(-3, 3, size), rows, random.uniform(0.5, 3, size))
        assert solver.solve(problem, count) is Outcome.SOLVED
        scale, target, _, _, x = problem.vectors
        normals = np.vstack([rows[:, :-1], np.eye(size), -np.eye(size)])
        slack = normals @ x - np.concatenate([rows[:, -1], np.full(2 * size, -2)])
        assert slack.min() > -1e-3
        pressed = np.vstack([normals[slack < 1e-3], np.zeros(size)])
        assert nnls(pressed.T, scale**2 * (x - target))[1] < 2e-3


def test_a_thin_wedge_is_solved_to_its_tip(name):
    problem = problem_of([1.5, -1.9], [(1, 0, 0), (-1, 0.01, 0)])
    assert make_solver(name, 2).solve(problem, 2) is Outcome.SOLVED
    np.testing.assert_allclose(problem.vectors[SOLUTION], 0, atol=1e-3)


@pytest.mark.parametrize("rows", [[(1, 0, 1), (-1, 0, 0)], [(1, 1, 5)], [(0, 0, 1)]])
def test_infeasibility_is_reported_and_the_solver_recovers(name, rows):
    solver, easy = make_solver(name, 2), problem_of([0, 0], [(1, 0, 1), (0, 1, 1)])
    assert solver.solve(problem_of([0, 0], rows), len(rows)) is Outcome.INFEASIBLE
    assert solver.solve(easy, 2) is Outcome.SOLVED
    np.testing.assert_allclose(easy.vectors[SOLUTION], (1, 1), atol=1e-5)


def test_one_binding_row_needs_no_backend_unless_a_bound_binds_too(name, monkeypatch):
    solver = make_solver(name, 2)
    monkeypatch.setattr(solver, "_run", lambda height: (Outcome.FAILED, None))
    problem = problem_of([0, 0], [(1, 1, 1), (1, 0, -1)], scale=(1, 2))
    assert solver.solve(problem, 2) is Outcome.SOLVED
    np.testing.assert_allclose(problem.vectors[SOLUTION], (0.8, 0.2))
    assert solver.solve(problem_of([1.9, 0], [(1, 1, 3)]), 1) is Outcome.FAILED


@pytest.mark.parametrize("size", [2, 3, 6])
def test_warming_up_reaches_the_backend(name, size, monkeypatch):
    solver, heights = make_solver(name, size), []
    run = solver._run
    monkeypatch.setattr(solver, "_run", lambda height: heights.append(height) or run(height))
    solver.warm_up()
    assert heights
