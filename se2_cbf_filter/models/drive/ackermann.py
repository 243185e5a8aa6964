"""Car-like steering."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass

from ... import _checks as check
from ..limits import Limits
from .base import Drive, limit

_WIDEST_ANGLE = 1.55  # rad, just short of a right angle, at which the curvature has no bound


@dataclass(frozen=True)
class Ackermann(Drive):
    """A base with steered wheels. The base frame is on the axle that does not steer, and a command is (v, w).

    It follows the bicycle model, w = v tan(steering angle) / wheelbase, and so cannot turn on the spot. A speed of
    zero centres the wheels, as it does with the steering controllers of ros2_controllers.

    It takes the limits of `Drive` and those below. `max_yaw_accel` and `min_yaw_rate` have no effect on it.

    Args:
        wheelbase: m between the axles. It is required.
        max_steering_angle: rad, to either side. It is required.
        max_steering_rate: rad/s, a rate at which the wheels can always be steered.
    """

    _: KW_ONLY
    wheelbase: float = limit(0.0, "The distance between the axles of a car-like base, in m.", 0, 50)
    max_steering_angle: float = limit(0.0, "The largest steering angle of a car-like base, in rad.", 0, _WIDEST_ANGLE)
    max_steering_rate: float = limit(
        1.0, "The steering rate that a car-like base can always reach, in rad/s.", 0.001, 1000
    )

    def limits(self) -> Limits:
        wheelbase = check.positive("wheelbase", self.wheelbase)
        angle = check.positive("max_steering_angle", self.max_steering_angle)
        common = super().limits()
        return common._replace(
            min_yaw_rate=0.0,
            wheelbase=wheelbase,
            steering_angle=check.number("max_steering_angle", angle, 0, _WIDEST_ANGLE),
            steering_rate=check.positive("max_steering_rate", self.max_steering_rate),
            curvature=math.tan(angle) / wheelbase,
        )
