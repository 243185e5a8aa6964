"""sensor_msgs/LaserScan."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ...parameters.table import Values
from ...perception.laser import checked_header, checked_ranges
from ...perception.sensors import Laser
from ...perception.stages import LaserHeader
from ..frames import Frames
from ..transforms import Transform
from .base import refuse_too_many
from .echoes import Echoes
from .sensor import SensorSource

_LONGEST_SWEEP = 0.5  # s; more is a driver's mistake
_SWEEPS = {1.0: "first beam first", -1.0: "last beam first", 0.0: "all beams at once"}


class ScanSource(SensorSource):
    message_type = "sensor_msgs/msg/LaserScan"
    kind = Laser

    def __init__(self, name: str, timeout: float) -> None:
        super().__init__(name, timeout)
        self._stamped_at_start: dict[int, bool] = {}  # these two by the sensor's number
        self._mounts: dict[int, tuple[Transform, np.ndarray, bytes]] = {}
        self._echoes = Echoes()
        self._checked: tuple[object, tuple[float, float, float, float]] = None, (0.0, 0.0, 0.0, 0.0)

    def configure(self, values: Values) -> None:
        super().configure(values)
        self._open_field = values["open_field"]
        roll = Transform(np.diag([1.0, -1.0, -1.0] if values["laser_upside_down"] else [1.0] * 3), np.zeros(3))
        self._mount = None if values["laser_from_tf"] else Transform.planar(*values["laser_pose"]).after(roll)

    def mount(self, frame: str, stamp: float, frames: Frames) -> Transform:
        return self._mount or super().mount(frame, stamp, frames)

    def feed(self, laser: Laser, message: Any, stamp: float, arrived: float, frames: Frames) -> None:
        ranges = checked_ranges(message.ranges, np.float32)
        refuse_too_many(count := len(ranges))
        fields = count, message.angle_min, message.angle_increment, message.range_min, message.range_max
        if fields != self._checked[0]:
            self._checked = fields, checked_header(*fields)
        geometry = self._checked[1]
        mount = self.mount(message.header.frame_id.lstrip("/"), stamp, frames)
        if mount is not self._mounts.get(laser.number, (None,))[0]:
            columns = np.column_stack([mount.rotation[:, :2], mount.translation])
            self._mounts[laser.number] = mount, columns, (columns.round(2) + 0.0).tobytes()
        _, columns, place = self._mounts[laser.number]
        if (joined := self._echoes.join(laser, (fields, place), stamp, ranges, geometry[2])) is None:
            return
        laser, ranges = joined

        # A scan should bear the time of its first beam, but many drivers stamp it as they send it. It cannot have
        # ended after it arrived, which tells the two apart.
        sweep = _duration(abs(getattr(message, "time_increment", 0.0)) * count)
        at_start = self._stamped_at_start.setdefault(laser.number, arrived - stamp > 0.9 * sweep)
        middle = stamp + (sweep if at_start else -sweep) / 2
        # Without a time_increment it may be a simulator's, or a driver's that leaves it out.
        possible = sweep or _duration(getattr(message, "scan_time", 0.0) * count * abs(geometry[1]) / math.tau)
        header = LaserHeader(*geometry, middle, possible)
        self.perception.add_scan(
            laser, frames.trail.poses.samples, ranges, header, columns, sweep > 0, self._open_field
        )

    def values(self) -> dict[str, str]:
        values = {}
        for frame, laser in self.sensors.items():
            name, state = f"{self.name} in {frame!r}" if len(self.sensors) > 1 else self.name, laser.timing.state[0]
            values[f"{name} stamp offset (s)"] = f"{state['offset']:+.3f}"
            values[f"{name} sweep"] = _SWEEPS[state["direction"]] if state["direction_known"] else "not known yet"
        return values


def _duration(seconds: float) -> float:
    return float(seconds) if 0 < seconds < _LONGEST_SWEEP else 0.0
