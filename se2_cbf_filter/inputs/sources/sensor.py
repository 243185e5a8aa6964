"""The base class of the sources that feed `Perception`: scans, clouds, depth images and ranges."""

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

UPRIGHT = 0.9
"""A frame has z up if the cosine of the angle between its z axis and that of the base is larger than this."""

# A frame that falls silent after fewer messages than this was not a sensor. It may have been a driver's default name.
_FEWEST_MESSAGES = 5


class SensorSource(Source[bool]):
    """A topic that carries the measurements of one or more sensors.

    Each frame_id on the topic is a sensor of its own, and each must keep sending.

    Attributes:
        settings: the parameters that all its sensors share.
        devices: the perception's state for each sensor, by its frame and its kind.
    """

    kind: ClassVar[type[Device[Any]]]
    """The usual kind of its sensors. A tilted laser is an exception, since it is treated as a depth sensor."""

    sees_floor_ahead: ClassVar[bool] = False
    """Whether its sensors can see the floor, and so can find drops."""
    queue_depth = 10

    perception: Perception
    """What the measurements are handed to. `Sensing` sets it."""

    def __init__(self, name: str, timeout: float) -> None:
        super().__init__(name, timeout)
        self.settings = SensorConfig()
        self.devices: dict[tuple[str, type], Device[Any]] = {}
        self._frame_id = ""  # replaces the frame in the headers, unless it is empty
        self._watchdogs: dict[str, Input[bool]] = {}  # for each frame
        self._message_counts: Counter[str] = Counter()  # for each frame

    @abc.abstractmethod
    def feed(self, frame: str, message: Any, stamp: float, arrived: float, frames: Frames) -> None:
        """Hand a message from the sensor in `frame` to the perception. The rest is as for `convert`."""

    def configure(self, values: Values) -> None:
        super().configure(values)
        min_height = values[f"{self.name}.min_height"]
        # A negative min_height says that the base frame lies above the floor. The floor is then taken to lie the
        # default min_height below that value.
        floor = min_height - SensorConfig().min_height if min_height < 0 else 0.0
        self.settings = SensorConfig(
            min_range=values[f"{self.name}.min_range"],
            max_range=values[f"{self.name}.max_range"] or math.inf,
            min_height=min_height - floor,
            max_height=values[f"{self.name}.max_height"] - floor,
            max_drop=values[f"{self.name}.max_drop"],
            floor=floor,
            open_field=values["open_field"],
        )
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
        self._message_counts[frame] += 1
        return True

    def device(self, frame: str, kind: type[SomeDevice]) -> SomeDevice:
        """The perception's state for the sensor of this `kind` in `frame`. It is created on first use."""
        if (frame, kind) not in self.devices:
            self.devices[frame, kind] = self.perception.add_device(kind, self.name)
            self.devices[frame, kind].settings = self.settings
        self._watchdog(frame)
        return cast(SomeDevice, self.devices[frame, kind])

    def mount(self, frame: str, stamp: float, frames: Frames) -> Transform:
        """The transform from the sensor's `frame` to the base frame at `stamp`, in s."""
        if not frame:
            raise InvalidInput(
                f"the header's frame_id is empty, so the sensor cannot be placed; set {self.name}.frame_id"
            )
        return frames.to_base(frame, stamp)

    def place_of(self, mount: Transform) -> Mount:
        """The sensor's x and y in the base frame and its height above the floor, in m, from the result of `mount`."""
        x, y, z = mount.translation.tolist()
        return Mount(x, y, z - self.settings.floor)

    def problem(self, now: float) -> str | None:
        """As for any source. If the topic carries several sensors, each of them must also be fresh."""
        problem = super().problem(now)
        if problem or not self.enabled or len(self._watchdogs) < 2:
            return problem
        for frame, watchdog in list(self._watchdogs.items()):
            watchdog.timeout = self.timeout
            if not (problem := watchdog.problem(now)):
                continue
            if self._message_counts[frame] >= _FEWEST_MESSAGES:
                return f"{problem}; if that sensor is gone for good, call ~/clear"
            if now - watchdog.stamp > self.timeout:
                self._forget_frame(frame)
        return None

    def forget_frames(self) -> None:
        """Forget which sensors the topic has carried, so that only those that send from now on are waited for."""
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
            (device,) = self.devices.values()
            return {self.name: device}
        return {f"{self.name} in {frame!r}": device for (frame, _), device in self.devices.items()}

    def values(self) -> dict[str, str]:
        """The `findings` of all its sensors, as keys and values for the diagnostics."""
        return {
            f"{name} {key}": value
            for name, device in self.named_devices().items()
            for key, value in self.findings(device).items()
        }

    def findings(self, device: Device[Any]) -> dict[str, str]:
        """What has been measured of one sensor, such as the error of its stamps."""
        if not device.fixes_pose:
            return device.findings()
        offset = self.perception.timing_of(device)["offset"]
        return {"stamp offset (s)": f"{offset:+.3f}"} | device.findings()

    def _watchdog(self, frame: str) -> Input[bool]:
        if frame not in self._watchdogs:
            self._watchdogs[frame] = Input(f"{self.name} in {frame!r}", 0)
        return self._watchdogs[frame]

    def _forget_frame(self, frame: str) -> None:
        del self._watchdogs[frame]
        del self._message_counts[frame]
        for (own_frame, _), device in self.devices.items():
            if own_frame == frame:
                self.perception.forget(device)
