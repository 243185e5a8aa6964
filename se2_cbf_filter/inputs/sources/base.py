"""What all obstacle sources share: waiting for a transform, and velocities over the ground."""

from __future__ import annotations

import abc
import math
from collections import deque
from collections.abc import Hashable, Sequence
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ...errors import InvalidInput
from ...geometry.ellipses import VX, VY, YAW_RATE, Ellipses
from ...geometry.footprint import Footprint
from ...parameters.table import Values
from ...perception.detections import DetectionTracker
from ..frames import Frames, NoTransform
from ..watchdog import BAD_MESSAGE, Input, cause_of, stamp_of

MAX_OBSTACLES = 20_000
"""In one source."""

_PATIENCE = 0.3  # s for which a message may hold up newer ones while its transform is late
_MAX_WAITING = 100


class Source(Input[Ellipses], abc.ABC):
    """Turns one topic's messages into ellipses in the working frame, as they were at `stamp`."""

    message_type: ClassVar[str]
    queue_depth: ClassVar[int] = 1

    def __init__(self, name: str, timeout: float) -> None:
        super().__init__(name, timeout)
        self.relative_velocity = False
        self.warning: str | None = None
        self.body: Footprint | None = None
        self._waiting: deque[tuple[Any, float]] = deque(maxlen=_MAX_WAITING)
        self._missing_transform: str | None = None
        self._tracker = DetectionTracker()

    @abc.abstractmethod
    def convert(self, message: Any, stamp: float, frames: Frames) -> Ellipses:
        """Raises `NoTransform` to be called again later, and `InvalidInput` for a message of no use."""

    def configure(self, values: Values) -> None:
        timeout = values[f"{self.name}.timeout"]
        self.timeout = timeout if timeout >= 0 else values["obstacle_timeout"]
        self.relative_velocity = values[f"{self.name}.relative_velocity"]

    def stamp_of(self, message: Any, now: float) -> float:
        return stamp_of(message.header, now)

    def receive(self, message: Any, now: float, frames: Frames) -> None:
        self._waiting.append((message, now))
        self.update(now, frames)

    def update(self, now: float, frames: Frames) -> None:
        """Convert, in order, the messages whose transforms have come."""
        while self._waiting:
            message, arrived = self._waiting[0]
            try:
                stamp = self.stamp_of(message, arrived)
                self.check_stamp(stamp, arrived)
                self.accept(self.convert(message, stamp, frames), stamp, arrived)
            except NoTransform as error:
                if len(self._waiting) == 1 or now - arrived < _PATIENCE:
                    self._missing_transform = str(error)
                    return
                self.reject(str(error), arrived)
            except BAD_MESSAGE as error:
                self.reject(cause_of(error), arrived)
            self._waiting.popleft()
            self._missing_transform = None

    def problem(self, now: float) -> str | None:
        problem = super().problem(now)
        overdue = self._waiting and now - self._waiting[0][1] > _PATIENCE
        if self._missing_transform and (problem or overdue):
            return f"{self.name}: {self._missing_transform}"
        return problem

    def start_over(self) -> None:
        """Forget how things moved, after a jump of the working frame or of the clock."""
        self._waiting.clear()
        self._missing_transform, self._tracker = None, DetectionTracker()

    def with_velocities(
        self, seen: Ellipses, stamp: float, frames: Frames, known: ArrayLike, keys: Sequence[Hashable] | None
    ) -> Ellipses:
        """`seen` with velocities over the ground: the sender's where `known`, (N,) or one for all; else estimated."""
        if known is True and not self.relative_velocity:
            return seen
        table, known = seen.table.copy(), np.broadcast_to(known, len(seen))
        if self.relative_velocity:
            (x, y, yaw), (vx, vy, w) = frames.latest.pose, frames.latest.twist
            table[known, VX] += math.cos(yaw) * vx - math.sin(yaw) * vy - w * (seen.center[known, 1] - y)
            table[known, VY] += math.sin(yaw) * vx + math.cos(yaw) * vy + w * (seen.center[known, 0] - x)
            table[known, YAW_RATE] += w
        if not known.all():
            table[~known, VX : VY + 1] = self._tracker.update(seen, stamp, keys).velocity[~known]
        return Ellipses.from_table(table, seen.ids)


def refuse_too_many(count: int) -> None:
    if count > MAX_OBSTACLES:
        raise InvalidInput(f"{count} obstacles are over the limit of {MAX_OBSTACLES}")
