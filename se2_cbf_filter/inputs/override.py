"""Reads the override button, a std_msgs/Bool. The button counts as held only while `true` keeps arriving."""

from __future__ import annotations

from typing import Any

from .. import _checks as check
from .watchdog import BAD_MESSAGE, Input

_TIMEOUT = 0.5  # s of silence that end the override


class OverrideInput(Input[bool]):
    def __init__(self) -> None:
        super().__init__("override", _TIMEOUT)

    def receive(self, message: Any, now: float) -> None:
        """Take a message that arrived at `now`, in s."""
        try:
            self.accept(check.flag("data", message.data), now, now)
        except BAD_MESSAGE as error:
            self.refuse(error, now)

    def is_held(self, now: float) -> bool:
        """Whether the button is held at `now`, in s. A message that cannot be read releases it."""
        return bool(self.value) and self.problem(now) is None
