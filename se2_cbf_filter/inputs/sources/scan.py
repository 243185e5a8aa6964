"""The source for a laser's sensor_msgs/LaserScan."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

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
from .cloud_fields import packed_layout
from .echoes import Echoes
from .sensor import SensorSource

_LONGEST_SWEEP = 0.5  # s. A message that gives a longer sweep is wrong.
_NEARLY_A_SWEEP = 0.9  # of a sweep. A scan that arrives later than this after its stamp is stamped at its first beam.
_NEARLY_RANGE_MAX = 1 - 1e-6  # of range_max. From there on a reading is no return, even after rounding to float32.
_MOUNT_DECIMALS = 2  # Two frames are the same laser if their mounts agree to this many decimals, in m and rad.
_SWEEP_DIRECTIONS = {1.0: "first beam first", -1.0: "last beam first", 0.0: "all beams at once"}


class _Beams(NamedTuple):
    """The checked fields of a LaserScan that describe its beams."""

    angle_min: float  # rad
    increment: float  # rad
    range_min: float  # m
    range_max: float  # m


class ScanSource(SensorSource):
    """Feeds scans to the perception. A tilted laser may see the floor, so its scans are processed as clouds."""

    message_type = "sensor_msgs/msg/LaserScan"
    kind = Laser

    def __init__(self, name: str, timeout: float) -> None:
        super().__init__(name, timeout)
        self._stamped_at_start: dict[str, bool] = {}  # for each frame, whether its stamps are those of the first beam
        self._echoes = Echoes()
        self._last_fields: object = None  # The fields of a scan are checked only if they differ from these.
        self._beams = _Beams(0.0, 0.0, 0.0, 0.0)

    def configure(self, values: Values) -> None:
        super().configure(values)
        self._mount = None if values["laser_from_tf"] else _mount_from_parameters(values)

    def mount(self, frame: str, stamp: float, frames: Frames) -> Transform:
        return self._mount or super().mount(frame, stamp, frames)

    def feed(self, frame: str, message: Any, stamp: float, arrived: float, frames: Frames) -> None:
        ranges = checked_ranges(message.ranges, np.float32)
        count = len(ranges)
        refuse_too_many(count)
        fields = count, message.angle_min, message.angle_increment, message.range_min, message.range_max
        if fields != self._last_fields:
            self._beams = _Beams(*checked_header(*fields))
            self._last_fields = fields
        angle_min, increment, range_min, range_max = self._beams

        mount = self.mount(frame, stamp, frames)
        place = self.place_of(mount)
        yaw = mount.yaw
        uprightness = float(mount.rotation[2, 2])  # 1 for a level laser, and -1 for one that is upside down
        geometry = fields, [round(value, _MOUNT_DECIMALS) for value in (*place, yaw, uprightness)]
        joined = self._echoes.join(frame, geometry, stamp, ranges, range_min)
        if joined is None:
            return
        frame, ranges = joined

        timing = self._timing(frame, message, stamp, arrived, count, increment)
        trajectory = frames.trail.poses.samples
        if abs(uprightness) > math.cos(LEVEL):
            sign = math.copysign(1.0, uprightness)
            scan = Scan(ranges, yaw + sign * angle_min, sign * increment, range_min, range_max)
            self.perception.add(self.device(frame, Laser), trajectory, Input(scan, timing, place))
        else:
            tilted = self.device(frame, DepthSensor)
            tilted.aim(mount.rotation)
            self.perception.add(tilted, trajectory, Input(_as_cloud(ranges, self._beams, mount), timing, place))

    def findings(self, device: Device[Any]) -> dict[str, str]:
        timing = self.perception.timing_of(device)
        sweep = _SWEEP_DIRECTIONS[timing["direction"]] if timing["is_direction_known"] else "not known yet"
        return super().findings(device) | ({"sweep": sweep} if isinstance(device, Laser) else {})

    def _timing(self, frame: str, message: Any, stamp: float, arrived: float, count: int, increment: float) -> Timing:
        """Work out the time of the middle of the sweep, and how long the sweep took.

        The stamp should be the time of the first beam, but many drivers stamp a scan when they send it.
        A scan that arrives less than one sweep after its stamp must be of the second kind.
        """
        sweep = _plausible_sweep(abs(getattr(message, "time_increment", 0.0)) * count)
        is_stamped_at_start = self._stamped_at_start.setdefault(frame, arrived - stamp > _NEARLY_A_SWEEP * sweep)
        middle = stamp + (sweep if is_stamped_at_start else -sweep) / 2
        # A time_increment of zero may mean an instant scan from a simulator, or a driver that does not fill it in.
        possible = sweep or _plausible_sweep(getattr(message, "scan_time", 0.0) * count * abs(increment) / math.tau)
        return Timing(middle, possible, sweep > 0)


def _mount_from_parameters(values: Values) -> Transform:
    """The transform from the laser's frame to the base frame that laser_pose and laser_upside_down give."""
    roll = np.diag([1.0, -1.0, -1.0]) if values["laser_upside_down"] else np.eye(3)
    return Transform.planar(*values["laser_pose"]).after(Transform(roll, np.zeros(3)))


def _as_cloud(ranges: np.ndarray, beams: _Beams, mount: Transform) -> Cloud:
    """The returns of a scan as points in the laser's frame. A beam without a return gets a point of zeros."""
    angles = beams.angle_min + beams.increment * np.arange(len(ranges))
    is_return = (beams.range_min < ranges) & (ranges < beams.range_max * _NEARLY_RANGE_MAX)
    distances = np.where(is_return, ranges, 0.0)
    points = np.zeros((len(ranges), 3), np.float32)
    points[:, 0] = distances * np.cos(angles)
    points[:, 1] = distances * np.sin(angles)
    layout = packed_layout(len(ranges))
    return Cloud(frozen(points.ravel()), layout, NO_TIMES, np.ascontiguousarray(mount.rotation), np.zeros(3))


def _plausible_sweep(seconds: float) -> float:
    """`seconds` if a sweep can take that long, and else 0."""
    return float(seconds) if 0 < seconds < _LONGEST_SWEEP else 0.0
