"""Reads the driver's command from a Twist, a TwistStamped or an AckermannDriveStamped."""

from __future__ import annotations

import math
from typing import Any

from .._checks import LARGEST
from ..errors import InvalidInput
from ..models.motion import Twist
from .watchdog import BAD_MESSAGE, Input, stamp_of


class CommandInput(Input[Twist]):
    """The driver's latest command.

    Attributes:
        wheelbase: m between the axles, which converts a steering angle to a yaw rate. It is 0 unless the base is a car.
    """

    def __init__(self) -> None:
        super().__init__("command", 0.0)
        self.wheelbase = 0.0

    def receive(self, message: Any, now: float) -> None:
        """Take a command that arrived at `now`, in s. A bad message does not raise, but makes the input invalid."""
        try:
            stamp = stamp_of(message.header, now) if hasattr(message, "header") else now
            self.check_stamp(stamp, now)
            self.accept(read_command(message, self.wheelbase), stamp, now)
        except BAD_MESSAGE as error:
            self.refuse(error, now)


def read_command(message: Any, wheelbase: float) -> Twist:
    """Convert a command message to a velocity in the base frame, in m/s and rad/s.

    Args:
        message: a Twist, a TwistStamped or an AckermannDriveStamped.
        wheelbase: m between the axles, or 0 if the base is not a car.

    Raises:
        InvalidInput: if a number is not finite, or if a base that is not a car gets a steering angle.
    """
    if hasattr(message, "drive"):
        return _read_ackermann_drive(message.drive, wheelbase)
    twist = getattr(message, "twist", message)
    vx, vy, w = twist.linear.x, twist.linear.y, twist.angular.z
    if not abs(vx) + abs(vy) + abs(w) <= LARGEST:
        raise InvalidInput(f"not finite: linear.x {vx}, linear.y {vy}, angular.z {w}")
    return Twist(float(vx), float(vy), float(w))


def _read_ackermann_drive(drive: Any, wheelbase: float) -> Twist:
    speed = drive.speed
    angle = drive.steering_angle
    if not abs(speed) + abs(angle) <= LARGEST:
        raise InvalidInput(f"not finite: speed {speed}, steering_angle {angle}")
    if not wheelbase:
        raise InvalidInput("a steering angle needs the parameter drive to be ackermann")
    angle = min(max(angle, -math.pi / 2), math.pi / 2)
    return Twist(float(speed), 0.0, speed * math.tan(angle) / wheelbase)
