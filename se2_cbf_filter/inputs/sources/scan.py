"""sensor_msgs/LaserScan, through the scan tracker."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...geometry.ellipses import Ellipses
from ...geometry.footprint import Footprint
from ...parameters.table import Values
from ...perception.laser import outside_body, scan_points
from ...perception.scan_tracker import ScanTracker
from ..frames import Frames
from ..transforms import Transform
from .base import Source, refuse_too_many


class ScanSource(Source):
    message_type = "sensor_msgs/msg/LaserScan"
    queue_depth = 10  # several lasers or echoes may share a topic

    def __init__(self, name: str, timeout: float) -> None:
        super().__init__(name, timeout)
        self._scan_tracker = ScanTracker()
        self.points = np.empty((0, 2))
        """The last scan's returns in the working frame."""
        outside_body([(1.0, 0.0)], Footprint.circle(0.5), 0.0)  # compiles it

    def configure(self, values: Values) -> None:
        super().configure(values)
        self._padding, self._open_field = values["body_padding"], values["open_field"]
        roll = Transform(np.diag([1.0, -1.0, -1.0] if values["laser_upside_down"] else [1.0] * 3), np.zeros(3))
        self._mount = None if values["laser_from_tf"] else Transform.planar(*values["laser_pose"]).after(roll)

    def stamp_of(self, message: Any, now: float) -> float:
        """The middle of the sweep, about which a turning robot smears it least.

        A scan should bear the time of its first beam, but many drivers stamp it as they send it. It cannot have
        ended after it arrived, which tells the two apart.
        """
        stamp, half = super().stamp_of(message, now), message.time_increment * len(message.ranges) / 2
        return stamp + min(max(now - stamp - half, -half), half) if 0 < half < 0.15 else stamp

    def convert(self, message: Any, stamp: float, frames: Frames) -> Ellipses:
        refuse_too_many(len(message.ranges))
        mount = self._mount or frames.to_base(message.header.frame_id, stamp)
        base = frames.base_at(stamp)
        header = message.angle_min, message.angle_increment, message.range_min, message.range_max
        on_base = mount.apply(scan_points(message.ranges, *header, open_field=self._open_field))[:, :2]
        if self.body is not None:
            on_base = on_base[outside_body(on_base, self.body, self._padding)]
        self.points = base.apply(on_base)[:, :2]
        # The tracker gets a level laser that faces forwards, so that any mounting looks alike to it.
        x, y, _ = base.apply(mount.translation)
        return self._scan_tracker.update(on_base - mount.translation[:2], (x, y, base.yaw), stamp)

    def start_over(self) -> None:
        super().start_over()
        self._scan_tracker.reset()
