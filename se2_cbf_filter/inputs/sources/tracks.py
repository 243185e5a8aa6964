"""The base class of the sources that send shapes, such as tracked objects. It gives them ground velocities."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...geometry.ellipses import VX, VY, YAW_RATE, Ellipses
from ...parameters.table import Values
from ...perception.tracking.detections import DetectionTracker
from ...perception.warm_up import warm_up_detections
from ..frames import Frames
from .base import Source


class TrackSource(Source[Ellipses]):
    """Converts one topic's messages to ellipses in the working frame, as they were at `stamp`.

    Attributes:
        relative_velocity: whether the sender's velocities are relative to the robot, and not to the ground.
        unplaced: the reason why shapes that are fixed to a frame cannot be placed at present, or None.
    """

    def __init__(self, name: str, timeout: float) -> None:
        super().__init__(name, timeout)
        self.relative_velocity = False
        self.unplaced: str | None = None
        self._tracker = DetectionTracker()
        # A source without a time-out keeps its last message here, with the time of its arrival.
        self._latched: tuple[Any, float] | None = None
        warm_up_detections()

    def configure(self, values: Values) -> None:
        """A source without a time-out may never send again, so switching it back on restores its last message."""
        was_enabled = self.enabled
        super().configure(values)
        self.relative_velocity = values[f"{self.name}.relative_velocity"]
        if self.enabled and not was_enabled and self._latched:
            self._waiting.append(self._latched)

    def receive(self, message: Any, now: float, frames: Frames) -> None:
        self._latched = None if self.timeout else (message, now)
        super().receive(message, now, frames)

    def problem(self, now: float) -> str | None:
        problem = super().problem(now)
        if self.enabled and self.unplaced and not problem:
            return f"{self.name}: {self.unplaced}"
        return problem

    def clear_history(self) -> None:
        super().clear_history()
        self._tracker = DetectionTracker()

    def with_velocities(
        self, seen: Ellipses, stamp: float, frames: Frames, known: ArrayLike, keys: Sequence[Hashable] | None
    ) -> Ellipses:
        """Give the ellipses of one message their velocities over the ground.

        Args:
            seen: N ellipses in the working frame.
            stamp: the time at which they were seen, in s.
            frames: the odometry and TF.
            known: whether the sender gave a velocity, for each ellipse or once for all. The others are estimated.
            keys: the sender's name for each ellipse, by which it is followed from message to message, or None.
        """
        if known is True and not self.relative_velocity:
            return seen
        table = seen.table.copy()
        known = np.broadcast_to(known, len(seen))
        if self.relative_velocity:
            x, y, yaw = frames.latest.pose
            vx, vy, w = frames.latest.twist
            table[known, VX] += math.cos(yaw) * vx - math.sin(yaw) * vy - w * (seen.center[known, 1] - y)
            table[known, VY] += math.sin(yaw) * vx + math.cos(yaw) * vy + w * (seen.center[known, 0] - x)
            table[known, YAW_RATE] += w
        if known.all():
            return Ellipses.from_table(table, seen.ids, seen.velocity_uncertainty)
        tracked = self._tracker.update(seen, stamp, keys)
        table[~known, VX : VY + 1] = tracked.velocity[~known]
        uncertainty = np.where(known, seen.velocity_uncertainty, tracked.velocity_uncertainty)
        return Ellipses.from_table(table, seen.ids, uncertainty)
