"""What scans, clouds, depth images and ranges share: they feed `Perception`, and a topic may carry several sensors."""

from __future__ import annotations

import abc
import math
from collections import Counter
from typing import Any, ClassVar, cast

from ...errors import InvalidInput
from ...parameters.table import Values
from ...perception.free_space.config import SensorConfig
from ...perception.free_space.device import Device, Mount
from ...perception.perception import Perception, SomeDevice
from ..frames import Frames
from ..transforms import NoTransform, Transform
from ..watchdog import Input
from .base import Source

_FEWEST_MESSAGES = 5  # A frame that falls silent after fewer was a stray, such as a driver's default, and no sensor.


class SensorSource(Source[bool]):
    """Each frame_id on the topic is a sensor of its own, which must be fresh and able to see."""

    kind: ClassVar[type[Device[Any]]]
    """The usual kind of its sensors. A tilted laser is an exception."""

    sees_floor_ahead: ClassVar[bool] = False
    queue_depth = 10

    perception: Perception
    """Set by `Sensing`."""

    def __init__(self, name: str, timeout: float) -> None:
        super().__init__(name, timeout)
        self.settings = SensorConfig()
        self.devices: dict[tuple[str, type], Device[Any]] = {}  # by frame and kind
        self._frame_id = ""
        self._watchdogs: dict[str, Input[bool]] = {}  # by frame
        self._messages: Counter[str] = Counter()  # that each frame has had

    @abc.abstractmethod
    def feed(self, frame: str, message: Any, stamp: float, arrived: float, frames: Frames) -> None:
        """Hand a message to the perception. Raises as `convert` does."""

    def configure(self, values: Values) -> None:
        """A `min_height` below zero says that the base frame lies above the floor."""
        super().configure(values)
        own = {
            name: values[f"{self.name}.{name}"]
            for name in ("min_range", "max_range", "min_height", "max_height", "max_drop")
        }
        floor = own["min_height"] - SensorConfig().min_height if own["min_height"] < 0 else 0.0
        own |= {"min_height": own["min_height"] - floor, "max_height": own["max_height"] - floor}
        own["max_range"] = own["max_range"] or math.inf
        self.settings = SensorConfig(**own, floor=floor, open_field=values["open_field"])
        self._frame_id = values[f"{self.name}.frame_id"]
        for device in self.devices.values():
            device.settings = self.settings

    def convert(self, message: Any, stamp: float, arrived: float, frames: Frames) -> bool:
        frame = (self._frame_id or message.header.frame_id).lstrip("/")
        frames.require_odometry(stamp)
        try:
            self.feed(frame, message, stamp, arrived, frames)
        except NoTransform:
            raise
        except InvalidInput as error:
            if frame in self._watchdogs:
                self._watchdogs[frame].reject(str(error), arrived)
            raise
        self._watchdog(frame).accept(True, stamp, arrived)
        self._messages[frame] += 1
        return True

    def device(self, frame: str, kind: type[SomeDevice]) -> SomeDevice:
        if (frame, kind) not in self.devices:
            self.devices[frame, kind] = self.perception.add_device(kind, self.name)
            self.devices[frame, kind].settings = self.settings
        self._watchdog(frame)
        return cast(SomeDevice, self.devices[frame, kind])

    def mount(self, frame: str, stamp: float, frames: Frames) -> Transform:
        """From the sensor's frame to the base's."""
        if not frame:
            raise InvalidInput(
                f"the header's frame_id is empty, so the sensor cannot be placed; set {self.name}.frame_id"
            )
        return frames.to_base(frame, stamp)

    def place_of(self, mount: Transform) -> Mount:
        x, y, z = mount.translation.tolist()
        return Mount(x, y, z - self.settings.floor)

    def problem(self, now: float) -> str | None:
        problem = super().problem(now)
        if problem or not self.enabled or len(self._watchdogs) < 2:
            return problem
        for frame, watchdog in list(self._watchdogs.items()):
            watchdog.timeout = self.timeout
            if not (problem := watchdog.problem(now)):
                continue
            if self._messages[frame] >= _FEWEST_MESSAGES:
                return f"{problem}; if that sensor is gone for good, call ~/clear"
            if now - watchdog.stamp > self.timeout:
                self._forget_frame(frame)
        return None

    def forget_frames(self) -> None:
        """Wait only for the frames that come from now on."""
        for frame in list(self._watchdogs):
            self._forget_frame(frame)

    def clear_history(self) -> None:
        super().clear_history()
        self.forget_frames()

    def shift_clock(self, seconds: float) -> None:
        super().shift_clock(seconds)
        for watchdog in self._watchdogs.values():
            watchdog.shift_clock(seconds)

    def named_devices(self) -> dict[str, Device[Any]]:
        """The sensors of this source, by their names in the diagnostics."""
        if len(self.devices) == 1:
            return {self.name: device for device in self.devices.values()}
        return {f"{self.name} in {frame!r}": device for (frame, _), device in self.devices.items()}

    def values(self) -> dict[str, str]:
        """For the diagnostics: what has been found out about each sensor."""
        return {
            f"{name} {key}": value
            for name, device in self.named_devices().items()
            for key, value in self.findings(device).items()
        }

    def findings(self, device: Device[Any]) -> dict[str, str]:
        offset = self.perception.timing_of(device)["offset"]
        return ({"stamp offset (s)": f"{offset:+.3f}"} if device.fixes_pose else {}) | device.findings()

    def _watchdog(self, frame: str) -> Input[bool]:
        return self._watchdogs.get(frame) or self._watchdogs.setdefault(frame, Input(f"{self.name} in {frame!r}", 0))

    def _forget_frame(self, frame: str) -> None:
        del self._watchdogs[frame]
        del self._messages[frame]
        for (own_frame, _), device in self.devices.items():
            if own_frame == frame:
                self.perception.forget(device)
