import numpy as np
import pytest

from brute_force import slope
from se2_cbf_filter import InvalidInput
from se2_cbf_filter.control.goals.clf import PolarClf, QuadraticClf


@pytest.mark.parametrize("clf", [QuadraticClf((1, 2, 3), [(2, 0, 0), (0, 1, 0.3), (0, 0.3, 1)], [2]), PolarClf((1, 2))])
def test_gradients_match_finite_differences(clf):
    for state in np.random.default_rng(0).uniform(-4, 4, (100, 3)):
        np.testing.assert_allclose(clf(state)[1], slope(lambda x: clf(x)[0], state), atol=1e-6)


def test_an_angle_is_taken_the_short_way_round():
    assert QuadraticClf([3], angles=[0])([-3])[0] == pytest.approx((2 * np.pi - 6) ** 2)


def test_with_the_goal_abeam_only_the_polar_function_can_be_lowered():
    inputs = np.array([(1, 0), (0, 0), (0, 1)])  # g(x) at yaw 0
    assert not (QuadraticClf((0, 2, 0))((0, 0, 0))[1] @ inputs).any()
    assert (PolarClf((0, 2))((0, 0, 0))[1] @ inputs)[1] < -1


@pytest.mark.parametrize("weights", [[(1, 0), (0, 0)], [(1, 2), (2, 1)], [(1, 0.5), (0, 1)], np.eye(3)])
def test_weights_must_be_positive_definite(weights):
    with pytest.raises(InvalidInput, match="weights"):
        QuadraticClf((0, 0), weights)
