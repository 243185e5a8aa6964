import numpy as np
import pytest

from se2_cbf_filter import Ackermann, Holonomic, InvalidInput, Unicycle
from se2_cbf_filter.models.limits import clipped, follow, ramp, steering_of
from se2_cbf_filter.models.motion import REST, Pose, Twist, moved

LIMITS = Unicycle(max_accel=1, max_yaw_accel=2).limits()


@pytest.mark.parametrize(
    ("kind", "limits"),
    [
        (Unicycle, {"max_speed": 0}),
        (Unicycle, {"max_reverse_speed": -0.5}),
        (Unicycle, {"min_speed": 9}),
        (Ackermann, {"wheelbase": 0}),
        (Holonomic, {"max_lateral_speed": "1"}),
    ],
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
    np.testing.assert_allclose(follow(REST, Twist(2.0, 0.0, 1.0), LIMITS, 0.0, 1.0), [(1, 0, 1), (0.5, 0, 0.75)])


def test_a_base_brakes_and_accelerates_each_at_its_own_limit_in_one_reversal():
    limits = Unicycle(max_accel=0.5, max_decel=2).limits()
    assert ramp(Twist(1.0, 0.0, 0.0), Twist(-1.0, 0.0, 0.0), limits, 1.5).vx == pytest.approx(-0.5)


def test_a_velocity_loop_closes_the_error_exponentially():
    assert follow(Twist(0.1, 0.0, 0.0), REST, LIMITS, 0.2, 0.2)[0].vx == pytest.approx(0.1 / np.e)


CAR = Ackermann(max_accel=1, wheelbase=0.5, max_steering_angle=np.pi / 4, max_steering_rate=0.5).limits()


def test_a_car_keeps_to_its_steering_limit_and_cannot_turn_on_the_spot():
    assert clipped(Twist(0.0, 0.0, 1.0), CAR) == REST
    np.testing.assert_allclose(clipped(Twist(-0.4, 0.0, 1.4), CAR), (-0.4, 0, 0.8))


def test_a_car_steers_at_its_rate_brakes_on_its_arc_and_centres_its_wheels_when_sent_zero():
    assert steering_of(ramp(Twist(1.0, 0.0, 0.0), Twist(1.0, 0.0, 1.5), CAR, 0.2), CAR) == pytest.approx(0.1)
    turning = Twist(1.0, 0.0, 2.0)
    np.testing.assert_allclose(ramp(turning, REST, CAR, 0.5), (0.5, 0, 1))
    assert steering_of(follow(turning, REST, CAR, 0.0, 0.5)[0], CAR) == pytest.approx(np.pi / 4 - 0.25)
