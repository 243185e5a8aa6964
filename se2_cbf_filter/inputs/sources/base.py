"""The base class of all obstacle sources. It has the time-out, the on/off switch, and the wait for a transform."""

from __future__ import annotations

import abc
from collections import deque
from typing import Any, ClassVar

from ...errors import InvalidInput
from ...parameters.table import Values
from ..frames import Frames
from ..transforms import NoTransform
from ..watchdog import BAD_MESSAGE, Input, T, stamp_of

MAX_OBSTACLES = 20_000
"""The most obstacles that one source may have."""

_TRANSFORM_TIMEOUT = 0.3  # s for which a message that waits for its transform may delay newer ones
_MAX_WAITING = 100  # messages that may wait for their transforms


class Source(Input[T], abc.ABC):
    """Converts one topic's messages in order, each as soon as its transform is known.

    Attributes:
        message_type: the name of the ROS message type, such as sensor_msgs/msg/LaserScan.
        queue_depth: how many messages a subscription to the topic should queue.
        enabled: whether the source is switched on.
        warning: something that the user should mend but that does not stop the robot, or None.
    """

    message_type: ClassVar[str]
    queue_depth: ClassVar[int] = 1

    def __init__(self, name: str, timeout: float) -> None:
        super().__init__(name, timeout)
        self.enabled = True
        self.warning: str | None = None
        self._waiting: deque[tuple[Any, float]] = deque(maxlen=_MAX_WAITING)  # each message and its time of arrival
        self._missing_transform: str | None = None

    @abc.abstractmethod
    def convert(self, message: Any, stamp: float, arrived: float, frames: Frames) -> T:
        """Convert a message to this source's value.

        Args:
            message: a message of `message_type`.
            stamp: the time at which it was measured, in s.
            arrived: the time at which it arrived, in s.
            frames: the odometry and TF.

        Raises:
            NoTransform: if its frame cannot be placed yet. It is then converted again later.
            InvalidInput: if the message is invalid.
        """

    def configure(self, values: Values) -> None:
        """Take the node's parameters. Switching the source off forgets all that it has received."""
        timeout = values[f"{self.name}.timeout"]
        enabled = values[f"{self.name}.enabled"]
        self.timeout = timeout if timeout >= 0 else values["obstacle_timeout"]
        was_enabled = self.enabled
        self.enabled = enabled
        if was_enabled and not enabled:
            self.clear_history()
            self.reset()

    def stamp_of(self, message: Any, now: float) -> float:
        """The time, in s, at which a message that arrived at `now` was measured."""
        return stamp_of(message.header, now)

    def receive(self, message: Any, now: float, frames: Frames) -> None:
        """Take a message that arrived at `now`, in s. A bad message does not raise, but makes the source invalid."""
        if self.enabled:
            self._waiting.append((message, now))
            self.update(now, frames)

    def update(self, now: float, frames: Frames) -> None:
        """Convert, in order, the messages whose transforms have come."""
        while self._waiting:
            message, arrived = self._waiting[0]
            try:
                stamp = self.stamp_of(message, arrived)
                self.check_stamp(stamp, arrived)
                self.accept(self.convert(message, stamp, arrived, frames), stamp, arrived)
            except NoTransform as error:
                if len(self._waiting) == 1 or now - arrived < _TRANSFORM_TIMEOUT:
                    self._missing_transform = str(error)
                    return
                self.refuse(error, arrived)
            except BAD_MESSAGE as error:
                self.refuse(error, arrived)
            self._waiting.popleft()
            self._missing_transform = None

    def problem(self, now: float) -> str | None:
        problem = super().problem(now) if self.enabled else None
        is_overdue = self._waiting and now - self._waiting[0][1] > _TRANSFORM_TIMEOUT
        if self._missing_transform and (problem or is_overdue):
            return self._described(self._missing_transform)
        return problem

    def shift_clock(self, seconds: float) -> None:
        """Follow a step of the clock. Waiting messages are stamped by the old clock, so they are dropped."""
        super().shift_clock(seconds)
        self._waiting = deque(((message, arrived + seconds) for message, arrived in self._waiting), _MAX_WAITING)
        self._drop_waiting()

    def clear_history(self) -> None:
        """Forget the waiting and the earlier messages. Call it after a jump of the working frame or of the clock."""
        self._drop_waiting()

    def _drop_waiting(self) -> None:
        """Drop the waiting messages. A source without a time-out keeps them, since they may never be sent again."""
        if self.timeout or not self.enabled:
            self._waiting.clear()
            self._missing_transform = None


def refuse_too_many(count: int) -> None:
    """Raise `InvalidInput` if `count` obstacles are more than one source may have."""
    if count > MAX_OBSTACLES:
        raise InvalidInput(f"{count} obstacles are over the limit of {MAX_OBSTACLES}")
