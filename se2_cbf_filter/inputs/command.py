"""The driver's command: a Twist or a TwistStamped."""

from __future__ import annotations

from typing import Any

from .._checks import LARGEST
from ..errors import InvalidInput
from ..models.motion import Twist
from .watchdog import BAD_MESSAGE, Input, cause_of, stamp_of


class CommandInput(Input[Twist]):
    def __init__(self) -> None:
        super().__init__("command", 0.0)

    def receive(self, message: Any, now: float) -> None:
        try:
            stamp = stamp_of(message.header, now) if hasattr(message, "header") else now
            self.check_stamp(stamp, now)
            self.accept(read_command(message), stamp, now)
        except BAD_MESSAGE as error:
            self.reject(cause_of(error), now)


def read_command(message: Any) -> Twist:
    twist = getattr(message, "twist", message)
    vx, vy, w = twist.linear.x, twist.linear.y, twist.angular.z
    if not abs(vx) + abs(vy) + abs(w) <= LARGEST:
        raise InvalidInput(f"not finite: linear.x {vx}, linear.y {vy}, angular.z {w}")
    return Twist(float(vx), float(vy), float(w))
