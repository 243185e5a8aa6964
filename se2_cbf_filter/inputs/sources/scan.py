"""sensor_msgs/LaserScan."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..._checks import frozen
from ...parameters.table import Values
from ...perception.free_space.device import LEVEL, Device
from ...perception.free_space.sensors.depth import DepthSensor
from ...perception.free_space.sensors.laser import Laser, Scan
from ...perception.free_space.sensors.projection import NO_TIMES, Cloud
from ...perception.laser import checked_header, checked_ranges
from ...perception.perception import Input
from ...perception.pose.fix import Timing
from ..frames import Frames
from ..transforms import Transform
from .base import refuse_too_many
from .echoes import Echoes
from .sensor import SensorSource

_LONGEST_SWEEP = 0.5  # s; more is a driver's mistake
_SWEEPS = {1.0: "first beam first", -1.0: "last beam first", 0.0: "all beams at once"}


class ScanSource(SensorSource):
    """A tilted laser may see the floor, so its scans are processed as clouds."""

    message_type = "sensor_msgs/msg/LaserScan"
    kind = Laser

    def __init__(self, name: str, timeout: float) -> None:
        super().__init__(name, timeout)
        self._stamped_at_start: dict[str, bool] = {}  # by frame
        self._echoes = Echoes()
        self._checked: tuple[object, tuple[float, float, float, float]] = None, (0.0, 0.0, 0.0, 0.0)

    def configure(self, values: Values) -> None:
        super().configure(values)
        roll = Transform(np.diag([1.0, -1.0, -1.0] if values["laser_upside_down"] else [1.0] * 3), np.zeros(3))
        self._mount = None if values["laser_from_tf"] else Transform.planar(*values["laser_pose"]).after(roll)

    def mount(self, frame: str, stamp: float, frames: Frames) -> Transform:
        return self._mount or super().mount(frame, stamp, frames)

    def feed(self, frame: str, message: Any, stamp: float, arrived: float, frames: Frames) -> None:
        ranges = checked_ranges(message.ranges, np.float32)
        refuse_too_many(count := len(ranges))
        fields = count, message.angle_min, message.angle_increment, message.range_min, message.range_max
        if fields != self._checked[0]:
            self._checked = fields, checked_header(*fields)
        angle_min, increment, range_min, range_max = self._checked[1]
        mount = self.mount(frame, stamp, frames)
        place = self.place_of(mount)
        yaw = mount.yaw
        up = float(mount.rotation[2, 2])
        beams = fields, [round(value, 2) for value in (*place, yaw, up)]
        if (joined := self._echoes.join(frame, beams, stamp, ranges, range_min)) is None:
            return
        frame, ranges = joined

        timing = self._timing(frame, message, stamp, arrived, count, increment)
        trajectory = frames.trail.poses.samples
        if abs(up) > math.cos(LEVEL):
            sign = math.copysign(1.0, up)  # -1 for a laser that is upside down
            scan = Scan(ranges, yaw + sign * angle_min, sign * increment, range_min, range_max)
            self.perception.add(self.device(frame, Laser), trajectory, Input(scan, timing, place))
        else:
            tilted = self.device(frame, DepthSensor)
            tilted.aim(mount.rotation)
            self.perception.add(tilted, trajectory, Input(_as_cloud(ranges, self._checked[1], mount), timing, place))

    def findings(self, device: Device[Any]) -> dict[str, str]:
        timing = self.perception.timing_of(device)
        sweep = _SWEEPS[timing["direction"]] if timing["is_direction_known"] else "not known yet"
        return super().findings(device) | ({"sweep": sweep} if isinstance(device, Laser) else {})

    def _timing(self, frame: str, message: Any, stamp: float, arrived: float, count: int, increment: float) -> Timing:
        """The stamp should be the first beam's time, but many drivers stamp a scan when they send it.

        A scan that arrives less than one sweep after its stamp must be of the second kind.
        """
        sweep = _duration(abs(getattr(message, "time_increment", 0.0)) * count)
        at_start = self._stamped_at_start.setdefault(frame, arrived - stamp > 0.9 * sweep)
        # A time_increment of zero may mean an instant scan from a simulator, or a driver that does not fill it in.
        possible = sweep or _duration(getattr(message, "scan_time", 0.0) * count * abs(increment) / math.tau)
        return Timing(stamp + (sweep if at_start else -sweep) / 2, possible, sweep > 0)


def _as_cloud(ranges: np.ndarray, header: tuple[float, float, float, float], mount: Transform) -> Cloud:
    angle_min, increment, range_min, range_max = header
    angles = angle_min + increment * np.arange(len(ranges))
    points = np.zeros((len(ranges), 3), np.float32)
    valid = np.where((range_min < ranges) & (ranges < range_max * (1 - 1e-6)), ranges, 0.0)
    points[:, 0] = valid * np.cos(angles)
    points[:, 1] = valid * np.sin(angles)
    layout = 1, len(ranges), 0, 3, 0, 1, 2
    return Cloud(frozen(points.ravel()), layout, NO_TIMES, np.ascontiguousarray(mount.rotation), np.zeros(3))


def _duration(seconds: float) -> float:
    return float(seconds) if 0 < seconds < _LONGEST_SWEEP else 0.0
