"""What scans, clouds and ranges share: they feed `Perception`, and a topic may carry several sensors."""

from __future__ import annotations

import abc
from typing import Any, ClassVar

from ...errors import InvalidInput
from ...perception.perception import Perception
from ...perception.sensors import Sensor
from ..frames import Frames
from ..transforms import NoTransform, Transform
from ..watchdog import Input
from .base import Source


class SensorSource(Source[bool]):
    """Each frame_id on the topic is a sensor of its own, which must be fresh and able to see."""

    kind: ClassVar[type[Sensor]]
    queue_depth = 10

    perception: Perception
    """Set by whoever owns it."""

    def __init__(self, name: str, timeout: float) -> None:
        super().__init__(name, timeout)
        self.sensors: dict[str, Any] = {}
        self._watchdogs: dict[str, Input[bool]] = {}

    @abc.abstractmethod
    def feed(self, sensor: Any, message: Any, stamp: float, arrived: float, frames: Frames) -> None:
        """Hand a message to the perception. Raises as `convert` does."""

    def convert(self, message: Any, stamp: float, arrived: float, frames: Frames) -> bool:
        frame = message.header.frame_id.lstrip("/")
        frames.require_odometry(stamp)
        if frame not in self.sensors:
            self.mount(frame, stamp, frames)
            self.sensors[frame] = self.perception.add_sensor(self.kind, self.name)
        watchdog = self._watchdogs.get(frame) or self._watchdogs.setdefault(
            frame, Input(f"{self.name} in {frame!r}", 0)
        )
        try:
            self.feed(self.sensors[frame], message, stamp, arrived, frames)
        except NoTransform:
            raise
        except InvalidInput as error:
            watchdog.reject(str(error), arrived)
            raise
        watchdog.accept(True, stamp, arrived)
        return True

    def mount(self, frame: str, stamp: float, frames: Frames) -> Transform:
        """From the sensor's frame to the base's."""
        if not frame:
            raise InvalidInput("the header's frame_id is empty, so the sensor cannot be placed")
        return frames.to_base(frame, stamp)

    def problem(self, now: float) -> str | None:
        problem = super().problem(now)
        for watchdog in self._watchdogs.values() if len(self._watchdogs) > 1 and self.enabled else ():
            watchdog.timeout = self.timeout
            problem = problem or watchdog.problem(now)
        return problem

    def start_over(self) -> None:
        super().start_over()
        self._watchdogs.clear()
        for sensor in self.sensors.values():
            self.perception.forget(sensor)

    def values(self) -> dict[str, str]:
        """For the diagnostics."""
        return {}
