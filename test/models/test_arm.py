import numpy as np
import pytest

from brute_force import slope
from se2_cbf_filter import InvalidInput
from se2_cbf_filter.models.arm import PlanarArm


def test_each_link_starts_where_the_one_before_ends():
    arm, angles = PlanarArm((2, 1), base=(5, 0, np.pi / 2)), (0, -np.pi / 2)
    np.testing.assert_allclose(arm.joints(angles), [(5, 0), (5, 2), (6, 2)], atol=1e-12)
    np.testing.assert_allclose(arm.poses(angles), [(5, 0, np.pi / 2), (5, 2, 0)], atol=1e-12)


@pytest.mark.parametrize("count", [1, 3, 7])
def test_jacobians_match_finite_differences(count):
    rng = np.random.default_rng(count)
    arm, angles = PlanarArm(rng.uniform(0.3, 1, count), base=(1, -2, 0.7)), rng.uniform(-3, 3, count)
    np.testing.assert_allclose(arm.jacobians(angles), slope(arm.poses, angles), atol=1e-7)


def test_joint_limits_narrow_the_rates_and_never_force_a_move():
    arm = PlanarArm((1, 1, 1), max_rates=2, joint_limits=[(-1, 1)] * 3)
    np.testing.assert_allclose(arm.input_bounds(np.array([0, 0.9, -1.5])), [(-2, -2, 0), (2, 0.3, 2)])


@pytest.mark.parametrize(
    "change",
    [
        {"lengths": []},
        {"lengths": (1, 0)},
        {"widths": -0.1},
        {"widths": (1, 1, 1)},
        {"max_rates": (1, 0)},
        {"joint_limits": [(1, -1), (0, 1)]},
        {"base": (0, 0)},
    ],
)
def test_a_bad_arm_is_refused_by_name(change):
    with pytest.raises(InvalidInput, match=next(iter(change))):
        PlanarArm(**{"lengths": (1, 1)} | change)
