"""sensor_msgs/Range: a sonar, or an infrared ranger."""

from __future__ import annotations

import math
from typing import Any

from ... import _checks as check
from ...errors import InvalidInput
from ...perception.sensors import Sensor
from ..frames import Frames
from .sensor import SensorSource

_FARTHEST = 100.0  # m


class RangeSource(SensorSource):
    message_type = "sensor_msgs/msg/Range"
    kind = Sensor
    queue_depth = 32  # a ring of sonars often shares a topic

    def feed(self, sensor: Sensor, message: Any, stamp: float, arrived: float, frames: Frames) -> None:
        """As REP 117 has it, -inf is too close to measure, +inf is nothing in range, and NaN is an error."""
        half_angle = check.number("field_of_view", message.field_of_view, 0, math.pi) / 2
        least, reading = check.number("min_range", message.min_range, 0, _FARTHEST), float(message.range)
        most = check.number("max_range", min(message.max_range, _FARTHEST), least)
        if math.isnan(reading):
            raise InvalidInput("sensor fault: the range is NaN")
        mount = self.mount(message.header.frame_id.lstrip("/"), stamp, frames)
        level = math.hypot(*mount.rotation[:2, 0])  # the share of a range that lies along the floor
        cone = half_angle, level * least, level * max(min(reading, most), least, 1e-3)
        place = (*mount.translation.tolist(), mount.yaw)
        self.perception.add_range(sensor, frames.trail.poses.samples, place, cone, reading < most * (1 - 1e-6), stamp)
