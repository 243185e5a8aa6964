"""Reads the nav2_msgs/SpeedLimit that Nav2's speed filter sends."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from .. import _checks as check
from .watchdog import BAD_MESSAGE, Input


class SpeedLimit(NamedTuple):
    amount: float  # m/s, or per cent of the top speed. 0 means that there is no limit.
    is_percentage: bool


class SpeedLimitInput(Input[SpeedLimit]):
    """The latest speed limit.

    There is no limit until the first message. Each limit holds until the next, since Nav2 sends only changes.
    """

    message_type = "nav2_msgs/msg/SpeedLimit"

    def __init__(self) -> None:
        super().__init__("speed limit", 0.0)
        self.value = SpeedLimit(0.0, is_percentage=False)

    def receive(self, message: Any, now: float) -> None:
        """Take a message that arrived at `now`, in s."""
        try:
            limit = SpeedLimit(check.number("speed_limit", message.speed_limit, 0), bool(message.percentage))
            self.accept(limit, now, now)
        except BAD_MESSAGE as error:
            self.refuse(error, now)

    def speed(self, max_speed: float) -> float:
        """The limit in m/s, or inf if there is none. A percentage refers to `max_speed`, in m/s."""
        if self.value is None or self.value.amount == 0:
            return math.inf
        return max_speed * self.value.amount / 100 if self.value.is_percentage else self.value.amount
