import numpy as np
import pytest
from scipy.optimize import linprog, minimize

from brute_force import CHAIR, slope
from se2_cbf_filter import Ellipses, Footprint, InvalidInput, signed_distance
from se2_cbf_filter.control.goals.clf import QuadraticClf
from se2_cbf_filter.control.goals.clf_cbf_qp import ClfCbfQp
from se2_cbf_filter.control.qp import Outcome
from se2_cbf_filter.models.affine import ControlAffine, kinematic_unicycle

BODY = Footprint(CHAIR)
UNICYCLE = kinematic_unicycle(BODY, (-1, -2), (2, 2))
DRIFTING = ControlAffine(lambda x: (0.4, -0.3 * x[0], 0.2), lambda x: UNICYCLE.dynamics(x)[1], (-1, -2), (2, 2), [BODY])


def published_conditions(state, obstacles, clf):
    """Rows and floors on (u, delta), by differencing V and the distance along the motion."""
    f, g = DRIFTING.dynamics(state)

    def values(moved):  # by each input, and by time with the drift
        at = state + g @ moved[:2] + f * moved[2]
        return np.array([-clf(at)[0], *signed_distance(BODY, at, obstacles.after(moved[2])).distance])

    slopes, gains = slope(values, np.zeros(3)), np.array([2] + [3] * len(obstacles))
    return np.column_stack([slopes[:, :2], gains == 2]), -slopes[:, 2] - gains * values(np.zeros(3))


@pytest.mark.parametrize("solver", ["daqp", "osqp"])
def test_solutions_and_infeasibility_agree_with_scipy(solver):
    rng, controller = np.random.default_rng(0), ClfCbfQp(DRIFTING, nearest_only=True, solver=solver)
    bounds, weights, seen = [(-1, 2), (-2, 2), (0, None)], np.array([1, 1, 100]), []
    for _ in range(150):
        state, target = rng.uniform(-0.3, 0.3, 3), np.append(rng.uniform(-2, 2, 2), 0)
        centers = rng.uniform(0.9, 1.7, (4, 1)) * np.exp(1j * rng.uniform(0, 7, (4, 1))).view(float)
        obstacles = Ellipses(centers, rng.uniform(0.1, 0.5, (4, 2)), 1.0, rng.normal(size=(4, 2)), rng.normal(size=4))
        clf = QuadraticClf(rng.uniform(-2, 2, 3), 0.1 * np.eye(3))
        result = controller.step(state, obstacles, target[:2], clf)
        rows, floors = published_conditions(state, obstacles, clf)
        feasible = linprog(np.zeros(3), -rows, -floors, bounds=bounds)
        if solver == "osqp" and result.outcome is Outcome.FAILED:
            seen.append("gave up")
            continue
        seen.append("infeasible" if not feasible.success else "free" if result.limiting is None else "active")
        assert result.outcome is (Outcome.SOLVED if feasible.success else Outcome.INFEASIBLE)
        assert (np.clip(result.command, (-1, -2), (2, 2)) == result.command).all()
        if feasible.success:
            best = minimize(
                lambda z, at=target: (weights @ (z - at) ** 2 / 100, weights * (z - at) / 50),
                feasible.x,
                jac=True,
                bounds=bounds,
                constraints={"type": "ineq", "fun": lambda z, a=rows, b=floors: a @ z - b},
                options={"ftol": 1e-13},
            )
            np.testing.assert_allclose([*result.command, result.slack], best.x, atol=1e-3)
    assert min(map(seen.count, ("infeasible", "free", "active"))) >= 10 > seen.count("gave up")


def test_without_a_clf_a_safe_nominal_passes():
    result = ClfCbfQp(UNICYCLE).step((0, 0, 0), Ellipses([(9, 0)], [(1, 1)]), lambda state: (1, state[2] + 0.5))
    assert (result.command.tolist(), result.limiting, result.slack) == ([1, 0.5], None, 0)
    assert result.clearance == pytest.approx(7.3)


def test_an_infeasible_problem_is_reported_and_the_robot_still_backs_off():
    result = ClfCbfQp(UNICYCLE).step((0, 0, 0), Ellipses([(1.3, 0)], [(0.5, 0.5)], velocity=[(-5, 0)]), (2, 0))
    assert (result.outcome, result.solved, result.limiting) == (Outcome.INFEASIBLE, False, 0)
    assert result.command[0] < -0.5


def test_without_evade_standing_still_is_allowed():
    oncoming = Ellipses([(1.3, 0)], [(0.5, 0.5)], velocity=[(-1, 0)])
    assert ClfCbfQp(UNICYCLE).step((0, 0, 0), oncoming).command[0] == pytest.approx(-0.7)
    assert not ClfCbfQp(UNICYCLE, evade=False).step((0, 0, 0), oncoming).command.any()


def test_the_margin_and_a_class_k_function_set_the_closing_speed():
    controller = ClfCbfQp(UNICYCLE, alpha_h=lambda h: h**3, margin=0.3)
    assert controller.step((0, 0, 0), Ellipses([(2, 0)], [(0.5, 0.5)]), (2, 0)).command[0] == pytest.approx(0.125)


@pytest.mark.parametrize(
    "change", [{"slack_weight": 0}, {"alpha_v": -1}, {"alpha_h": "3"}, {"input_weights": (1, 0)}, {"solver": "cvx"}]
)
def test_bad_settings_are_refused_by_name(change):
    with pytest.raises(InvalidInput, match=next(iter(change))):
        ClfCbfQp(UNICYCLE, **change)


@pytest.mark.parametrize("change", [{"state": (0, np.nan, 0)}, {"obstacles": []}, {"nominal": (1,)}, {"clf": np.sum}])
def test_bad_inputs_are_refused_by_name(change):
    with pytest.raises(InvalidInput, match=next(iter(change))):
        ClfCbfQp(UNICYCLE).step(**{"state": (0, 0, 0), "obstacles": Ellipses()} | change)
