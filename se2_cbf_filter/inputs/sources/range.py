"""The source for the sensor_msgs/Range of a sonar or an infrared ranger."""

from __future__ import annotations

import math
from typing import Any

from ... import _checks as check
from ...perception.free_space.sensors.ranger import Ranger, Reading
from ...perception.perception import Input
from ...perception.pose.fix import Timing
from ..frames import Frames
from .sensor import SensorSource

_FARTHEST = 100.0  # m. A larger max_range is reduced to this.


class RangeSource(SensorSource):
    message_type = "sensor_msgs/msg/Range"
    kind = Ranger
    queue_depth = 32  # A ring of sonars often shares one topic.

    def feed(self, frame: str, message: Any, stamp: float, arrived: float, frames: Frames) -> None:
        half_angle = check.number("field_of_view", message.field_of_view, 0, math.pi) / 2
        min_range = check.number("min_range", message.min_range, 0, _FARTHEST)
        max_range = check.number("max_range", min(message.max_range, _FARTHEST), min_range)
        mount = self.mount(frame, stamp, frames)
        elevation = math.atan2(mount.rotation[2, 0], math.hypot(*mount.rotation[:2, 0]))
        reading = Reading(float(message.range), half_angle, min_range, max_range, mount.yaw, elevation)
        measurement = Input(reading, Timing(stamp, 0.0, False), self.place_of(mount))
        self.perception.add(self.device(frame, Ranger), frames.trail.poses.samples, measurement)
