import math
from types import SimpleNamespace

import pytest

from se2_cbf_filter import InvalidInput
from se2_cbf_filter.inputs.command import read_command
from se2_cbf_filter.ros.messages import message_class, set_command


def car_command(speed=0.0, angle=0.0):
    return SimpleNamespace(drive=SimpleNamespace(speed=speed, steering_angle=angle))


@pytest.mark.parametrize(("speed", "angle"), [(2.0, 0.3), (-1.0, 0.3), (0.5, -0.4)])
def test_a_steering_command_becomes_a_twist_and_the_same_command_again(speed, angle):
    twist, sent = read_command(car_command(speed, angle), 0.5), car_command()
    assert twist == pytest.approx((speed, 0, speed * math.tan(angle) / 0.5))
    set_command(sent, twist, 0.5)
    assert (sent.drive.speed, sent.drive.steering_angle) == pytest.approx((speed, angle))


@pytest.mark.parametrize(("angle", "wheelbase", "words"), [(math.nan, 0.5, "not finite"), (0.1, 0, "ackermann")])
def test_a_steering_command_that_cannot_be_used_is_refused(angle, wheelbase, words):
    with pytest.raises(InvalidInput, match=words):
        read_command(car_command(1.0, angle), wheelbase)


def test_a_missing_message_package_is_named():
    with pytest.raises(InvalidInput, match=r"install ros-.*-no-such-msgs"):
        message_class("no_such_msgs/msg/Thing", "a source")
