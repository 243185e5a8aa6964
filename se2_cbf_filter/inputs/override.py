"""The override button: a std_msgs/Bool that counts only while it keeps coming."""

from __future__ import annotations

from typing import Any

from .. import _checks as check
from .watchdog import BAD_MESSAGE, Input

_TIMEOUT = 0.5  # s of silence that end the override


class OverrideInput(Input[bool]):
    def __init__(self) -> None:
        super().__init__("override", _TIMEOUT)

    def receive(self, message: Any, now: float) -> None:
        try:
            self.accept(check.flag("data", message.data), now, now)
        except BAD_MESSAGE as error:
            self.refuse(error, now)

    def is_held(self, now: float) -> bool:
        """A message that cannot be read releases the button."""
        return bool(self.value) and self.problem(now) is None
