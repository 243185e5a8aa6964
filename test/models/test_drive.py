import numpy as np
import pytest

from se2_cbf_filter import Holonomic, InvalidInput, Unicycle
from se2_cbf_filter.models.motion import REST, Pose, Twist, follow, moved, ramp, shares_in_reach

LIMITS = Unicycle(max_accel=1, max_yaw_accel=2).limits()


@pytest.mark.parametrize(
    ("kind", "limits"),
    [(Unicycle, {"max_speed": 0}), (Unicycle, {"max_reverse_speed": -0.5}), (Holonomic, {"max_lateral_speed": "1"})],
)
def test_bad_limits_are_named(kind, limits):
    with pytest.raises(InvalidInput, match=next(iter(limits))):
        kind(**limits)


def test_a_twist_moves_along_its_exact_arc():
    np.testing.assert_allclose(moved(Pose(0.0, 0.0, 0.0), Twist(2.0, 0.0, 1.0), np.pi / 2), (2, 2, np.pi / 2))
    np.testing.assert_allclose(
        moved(Pose(1.0, 0.0, np.pi / 2), Twist(0.0, 1.0, 0.0), 2.0), (-1, 0, np.pi / 2), atol=1e-12
    )


def test_a_ramp_is_paced_by_its_slowest_axis():
    np.testing.assert_allclose(ramp(Twist(0.6, 0.8, 1.0), REST, LIMITS, 0.5), (0.3, 0.4, 0.5))


def test_each_drive_follows_at_its_own_limit():
    np.testing.assert_allclose(follow(REST, Twist(2.0, 0.0, 1.0), LIMITS, 1.0), [(1, 0, 1), (0.5, 0, 0.75)])


def test_the_shares_of_an_arc_that_a_ramp_reaches():
    assert shares_in_reach(Twist(0.5, 0.0, 0.0), Twist(1.0, 0.0, 0.4), LIMITS, 0.1) == pytest.approx((0.4, 0.5))
    low, high = shares_in_reach(Twist(0.5, 0.0, 1.0), Twist(1.0, 0.0, 0.0), LIMITS, 0.1)
    assert low > high
