"""The driver's command: a Twist, a TwistStamped or an AckermannDriveStamped."""

from __future__ import annotations

import math
from typing import Any

from .._checks import LARGEST
from ..errors import InvalidInput
from ..models.motion import Twist
from .watchdog import BAD_MESSAGE, Input, stamp_of


class CommandInput(Input[Twist]):
    def __init__(self) -> None:
        super().__init__("command", 0.0)
        self.wheelbase = 0.0

    def receive(self, message: Any, now: float) -> None:
        try:
            stamp = stamp_of(message.header, now) if hasattr(message, "header") else now
            self.check_stamp(stamp, now)
            self.accept(read_command(message, self.wheelbase), stamp, now)
        except BAD_MESSAGE as error:
            self.refuse(error, now)


def read_command(message: Any, wheelbase: float) -> Twist:
    if hasattr(message, "drive"):
        speed = message.drive.speed
        angle = message.drive.steering_angle
        if not abs(speed) + abs(angle) <= LARGEST:
            raise InvalidInput(f"not finite: speed {speed}, steering_angle {angle}")
        if not wheelbase:
            raise InvalidInput("a steering angle needs the parameter drive to be ackermann")
        return Twist(float(speed), 0.0, speed * math.tan(min(max(angle, -math.pi / 2), math.pi / 2)) / wheelbase)
    twist = getattr(message, "twist", message)
    vx, vy, w = twist.linear.x, twist.linear.y, twist.angular.z
    if not abs(vx) + abs(vy) + abs(w) <= LARGEST:
        raise InvalidInput(f"not finite: linear.x {vx}, linear.y {vy}, angular.z {w}")
    return Twist(float(vx), float(vy), float(w))
