"""The robot's outline, which comes from the parameters or from a Polygon or PolygonStamped topic."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..geometry.footprint import Footprint
from .frames import Frames
from .transforms import NoTransform
from .watchdog import BAD_MESSAGE, Input, stamp_of

_TRANSFORM_TIMEOUT = 0.5  # s for which the last outline stays valid while a new one waits for its transform


class FootprintInput(Input[Footprint]):
    """The robot's latest outline, in m in the base frame.

    Attributes:
        is_published: whether the outline comes from the topic, and not from the parameters.
    """

    def __init__(self) -> None:
        super().__init__("footprint", 0.0)
        self.is_published = False
        self._waiting: list[Any] = []  # holds the last message until its transform has come

    def receive(self, message: Any, now: float, frames: Frames) -> None:
        """Take a Polygon in the base frame, or a PolygonStamped in any frame, that arrived at `now`, in s."""
        self._waiting = [message]
        self.is_published = True
        self.update(now, frames)

    def update(self, now: float, frames: Frames) -> None:
        """Convert the last message to the base frame, if its transform has come."""
        if not self._waiting:
            return
        (message,) = self._waiting
        try:
            polygon = getattr(message, "polygon", message)
            points = np.array([(point.x, point.y) for point in polygon.points]).reshape(-1, 2)
            if polygon is not message:
                to_base = frames.to_base(message.header.frame_id, stamp_of(message.header, now))
                points = to_base.apply(points)[:, :2]
            self.accept(Footprint(points), now, now)
        except NoTransform as error:
            if self.value is None or now - stamp_of(message.header, -math.inf) > _TRANSFORM_TIMEOUT:
                self.invalidate(str(error))
            return
        except BAD_MESSAGE as error:
            self.refuse(error, now)
        self._waiting = []
