"""Laser returns to ellipses with velocities, for a caller who has the returns and no messages."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._checks import Array
from .._compile import kernel
from ..geometry.ellipses import Ellipses, norm
from .config import Config, SensorConfig
from .map.memory import Memory, add_point
from .perception import Perception
from .sensors.laser import ScanLayout
from .sensors.sensor import Sensor
from .stages import Timing
from .trajectory import SAMPLE_SIZE
from .view import BLOCKED, LASER, to_fixed

_CONFIG = Config(max_range=100.0, cover_all=True)
_FINEST, _COARSEST = 0.002, 0.035  # rad between beams
_LEAST_REACH, _WIDEST_BLIND_ZONE = 8.0, 0.5  # m
_SECTORS = 360
_AHEAD = np.arange(-80, 81)  # the sectors that every laser sees


class ScanTracker:
    """Turns the scans of one 2D laser into ellipses that cover every return, and remembers what has left its view.

    What is still becomes thin pieces with zero velocity and the id 0. A walking person becomes one ellipse with a
    velocity, its uncertainty and a lasting id. The ellipses also carry where the laser has looked, so that a
    `SafetyFilter` enters the shadows at `blind_speed`.

    It is told neither the laser's field of view nor its least range, and takes both from the returns so far. The laser
    is taken to see at least 80 degrees to either side of its x axis.
    Making the first on a machine compiles the kernels; no `update` ever does.
    """

    def __init__(self) -> None:
        self._perception = Perception(_CONFIG)
        self._laser = self._perception.add_device(LASER, "scan")
        self._laser.settings = SensorConfig(open_field=True)
        self._laser.sensor = self._laser.sensor.with_room_for(round(math.tau / _FINEST))
        self._start()
        self.update([(1.0, 0.0)], (0.0, 0.0, 0.0), 0.0)
        self.reset()
        self._start()

    def reset(self) -> None:
        """Forget all that was seen, after the fixed frame has jumped."""
        self._perception.clear()

    def update(self, points: ArrayLike, sensor_pose: ArrayLike, stamp: float) -> Ellipses:
        """The obstacles at `stamp`, in the fixed frame.

        Args:
            points: (K, 2) returns of one scan, m, in the sensor's frame and in any order. K may be 0.
            sensor_pose: (x, y, yaw) of the sensor in the fixed frame, at `stamp`.
            stamp: s. It may repeat or come late; after a step of over 2 s, tracks start afresh.
        """
        points = check.array("points", points, (None, 2))
        pose, stamp = check.array("sensor_pose", sensor_pose, (3,)), check.number("stamp", stamp)
        bearings, distances = np.arctan2(points[:, 1], points[:, 0]), np.hypot(points[:, 0], points[:, 1])
        layout = self._layout(bearings, distances)
        count = round(math.tau / layout.increment)
        beams = np.round((bearings - layout.angle_min) / layout.increment).astype(int) % count
        in_view = self._in_view(bearings, layout.angle_min + layout.increment * np.arange(count))
        ranges = np.full(count, np.inf, np.float32)
        np.minimum.at(ranges, beams, distances)

        perception, laser, trajectory = self._perception, self._laser, np.zeros((1, SAMPLE_SIZE))
        trajectory[0, :4] = stamp, *pose
        laser.forget_faults()  # the caller has judged the scan
        perception.read_scan(laser, trajectory, Timing(stamp, 0.0, False), layout, ranges)
        slot, unseen = laser.state["current"], np.flatnonzero(~in_view & (ranges == np.inf))
        laser.sensor.columns["free_to"][unseen], laser.sensor.pixels["kind"][slot, unseen] = 0.0, BLOCKED
        perception.integrate(laser, trajectory)
        _add_missed(perception.map.memory, laser.sensor, slot, beams, points)
        return perception.obstacles()[0]

    def _start(self) -> None:
        self._seen_sectors = np.zeros(_SECTORS, bool)
        self._seen_sectors[_AHEAD] = True
        self._spacing, self._nearest, self._farthest = _COARSEST, _WIDEST_BLIND_ZONE, _LEAST_REACH

    def _layout(self, bearings: Array, distances: Array) -> ScanLayout:
        """Of a scan that goes all round, with its beams where the returns lie."""
        ordered = np.sort(bearings)
        if len(ordered) > 4:
            steps = np.diff(ordered)
            usual = np.partition(steps, len(steps) // 3)[len(steps) // 3]
            if usual < _COARSEST:
                self._spacing = max(steps[abs(steps - usual) <= usual / 2].mean(), _FINEST)
        self._nearest, self._farthest = (
            min(self._nearest, distances.min(initial=math.inf)),
            max(self._farthest, distances.max(initial=0)),
        )
        first, increment = ordered[0] if len(ordered) else -math.pi, math.tau / round(math.tau / self._spacing)
        limits = 0.99 * float(self._nearest), 1.01 * float(self._farthest)
        return ScanLayout(float(first), increment, *limits, (0.0, 0.0, 0.0))

    def _in_view(self, bearings: Array, beams: Array) -> np.ndarray:
        """Which of the bearings of `beams` lie outside the widest sector that has never had a return."""
        self._seen_sectors[np.floor(bearings / math.tau * _SECTORS).astype(int) % _SECTORS] = True
        seen = np.flatnonzero(self._seen_sectors)
        gaps = np.diff(seen, append=seen[0] + _SECTORS)
        start, width = (seen[gaps.argmax()] + 1) * math.tau / _SECTORS, (gaps.max() - 1) * math.tau / _SECTORS
        return (beams - start) % math.tau >= (width if width > 4 * _COARSEST else 0)


@kernel
def _add_missed(memory: Memory, sensor: Sensor, slot: int, beams: np.ndarray, points: Array) -> None:
    """Cover, for this scan only, the returns that lie off their beam's end or at the rim of their point."""
    header = sensor.headers[slot]
    for k in range(len(points)):
        (x, y), found = to_fixed(header, 0.0, points[k, 0], points[k, 1]), sensor.returns[beams[k], 0]
        error = norm(x - found.x, y - found.y) if sensor.columns[beams[k]].returns else math.inf
        own = memory.points[found.point]
        if error > 0.002 or found.point < 0 or norm(x - own.x, y - own.y) > 0.7 * own.radius:
            point = memory.points[add_point(memory, LASER, 0, x, y, 0.005, header.time)]
            point.transient, point.track = True, found.track if error < 0.01 else -1
