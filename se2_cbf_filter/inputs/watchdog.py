"""Keeps the latest value from a topic, and says whether it can still be trusted."""

from __future__ import annotations

import math
from collections import deque
from typing import Any, Generic, TypeVar

from ..errors import InvalidInput
from .transforms import NoTransform

T = TypeVar("T")

BAD_MESSAGE = (AttributeError, TypeError, ValueError, LookupError, ArithmeticError)
"""The errors that a bad message can cause: `InvalidInput`, or those for a missing field or a wrong type."""

_RATE_MESSAGES = 20  # the number of messages over which the rate is measured
_LEAST_SPAN = 1e-9  # s. It keeps the rate finite if all those messages have arrived at once.
_CLOCK_SKEW = 0.2  # s by which a stamp may lie in the future
_CLOCK_HINT = (
    "check that both nodes agree on use_sim_time, that their machines' clocks are in step,"
    " and that a sensor's driver stamps with ROS time and not with the sensor's own clock"
)


class _BadStamp(InvalidInput):
    """A message is too old, or from the future."""


def cause_of(error: Exception) -> str:
    """Describe one of `BAD_MESSAGE` for the diagnostics."""
    return str(error) if isinstance(error, InvalidInput) else f"the message is malformed ({error})"


def stamp_of(header: Any, now: float) -> float:
    """The stamp of a std_msgs/Header in seconds. A stamp that was left at zero counts as `now`."""
    return seconds_of(header.stamp) or now


def seconds_of(time: Any) -> float:
    """Convert a builtin_interfaces/Time or Duration to seconds."""
    return float(time.sec + 1e-9 * time.nanosec)


class Input(Generic[T]):
    """The latest value from one topic. All times are in seconds on the node's clock.

    Attributes:
        name: what the diagnostics call this input.
        timeout: the age at which the value is no longer trusted. With 0 it never expires.
        value: the contents of the last message, or None if there is no valid one.
        stamp: the time at which the value was measured.
        is_invalid: whether the last message was unusable in itself, and not just late or without its transform.
    """

    def __init__(self, name: str, timeout: float) -> None:
        self.name = name
        self.timeout = timeout
        self.value: T | None = None
        self.stamp = -math.inf
        self.is_invalid = False
        self._arrivals: deque[float] = deque(maxlen=_RATE_MESSAGES)
        self._fault: str | None = None

    def check_stamp(self, stamp: float, now: float) -> None:
        """Raise `InvalidInput` if a message with this `stamp` that arrives at `now` is too old, or from the future."""
        if not stamp - now <= _CLOCK_SKEW:
            raise _BadStamp(f"stamped {stamp - now:.2f} s in the future; {_CLOCK_HINT}")
        if now - stamp > self.timeout > 0:
            raise _BadStamp(f"stamped {now - stamp:.2f} s before it arrived, over the time-out; {_CLOCK_HINT}")

    def accept(self, value: T, stamp: float, now: float) -> None:
        """Take a valid `value` that was measured at `stamp` and arrived at `now`."""
        self.value = value
        self.stamp = stamp
        self._fault = None
        self.is_invalid = False
        self._arrivals.append(now)

    def reject(self, cause: str, now: float) -> None:
        """Note that an invalid message arrived at `now`. The input stays invalid until a valid one comes."""
        self._arrivals.append(now)
        self.invalidate(cause)
        self.is_invalid = True

    def refuse(self, error: Exception, now: float) -> None:
        """Like `reject`, for a message that raised `error`.

        A bad stamp or a missing transform is no fault of the message's contents, so it does not set `is_invalid`.
        """
        self.reject(cause_of(error), now)
        self.is_invalid = not isinstance(error, (_BadStamp, NoTransform))

    def invalidate(self, cause: str) -> None:
        """Stop trusting the value until the next message. `cause` is the reason that the user is given."""
        self.value = None
        self._fault = cause
        self.is_invalid = False

    def reset(self) -> None:
        """Return to the state before the first message."""
        self.value = None
        self.stamp = -math.inf
        self._fault = None
        self.is_invalid = False
        self._arrivals.clear()

    def withdraw(self, cause: str) -> None:
        """Drop the value, since its sender has gone. The input then counts as silent, and not as faulty."""
        self.reset()
        self.invalidate(cause)

    def shift_clock(self, seconds: float) -> None:
        """Add `seconds` to every time that is held, after the clock has stepped by that much."""
        self.stamp += seconds
        self._arrivals = deque((arrival + seconds for arrival in self._arrivals), self._arrivals.maxlen)

    def age(self, now: float) -> float:
        """The seconds since the value was measured."""
        return max(now - self.stamp, 0.0)

    def rate(self, now: float) -> float:
        """The recent number of messages per second. It falls once the next message is overdue."""
        if len(self._arrivals) < 2:
            return 0.0
        first = self._arrivals[0]
        last = self._arrivals[-1]
        gaps = len(self._arrivals) - 1
        return gaps / max(last - first, (now - first) * gaps / (gaps + 1), _LEAST_SPAN)

    def is_silent(self, now: float) -> bool:
        """Whether no message, valid or not, has come within the time-out."""
        return not self._arrivals or now - self._arrivals[-1] > self.timeout > 0

    def problem(self, now: float) -> str | None:
        """The reason why the value must not be used at `now`, or None if it may be used."""
        if self._fault:
            return self._described(self._fault)
        if self.value is None:
            return f"{self.name}: no message yet"
        if self.age(now) > self.timeout > 0:
            return f"{self.name}: the last is {self.age(now):.2f} s old, over the time-out of {self.timeout:g} s"
        if self.timeout and self.stamp - now > 2 * _CLOCK_SKEW:
            return f"{self.name}: no message since the clock stepped back"
        return None

    def _described(self, fault: str) -> str:
        """Describe a fault. An input without a time-out may be sent only once, so the user is told to send it again."""
        remedy = "" if self.timeout else " (a valid message ends the stop)"
        return f"{self.name}: {fault}{remedy}"
