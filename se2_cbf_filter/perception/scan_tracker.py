"""Laser returns to ellipses with velocities, for a caller who has the returns and no messages."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._checks import Array
from .._compile import kernel
from ..geometry.ellipses import Ellipses, norm
from .free_space.config import Config, SensorConfig
from .free_space.device import Mount
from .free_space.sensor import Sensor
from .free_space.sensors.laser import Laser, Scan
from .free_space.view import OUTSIDE, to_map_frame
from .map.marking import POSE_ERROR, Labels
from .map.memory import Memory, add_point, note_sighting
from .map.states import TRANSIENT
from .perception import Perception
from .pose.fix import Timing
from .trajectory import SAMPLE_SIZE

_CONFIG = Config(max_range=100.0)
_FINEST = 0.002  # rad between beams
_COARSEST = math.radians(2)
_LEAST_REACH = 8.0  # m that every laser is taken to see
_WIDEST_BLIND_ZONE = 0.5  # m
_SECTORS = 360
_AHEAD = np.arange(-80, 81)  # the sectors that every laser sees
_RETURN_RADIUS = 0.002  # m
_CLOCK_STEP = 2.0  # s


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
        self._laser = self._perception.add_device(Laser, "scan")
        self._laser.settings = SensorConfig(open_field=True)
        self._laser.make_room(round(math.tau / _FINEST))
        self._forget_laser()
        self.update([(1.0, 0.0)], (0.0, 0.0, 0.0), 0.0)
        self.reset()
        self._forget_laser()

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
        points = points[np.lexsort(points.T)]  # so that their order cannot change the result
        pose = check.array("sensor_pose", sensor_pose, (3,))
        stamp = check.number("stamp", stamp)
        scan, beams, unseen = self._as_scan(points)
        trajectory = np.zeros((1, SAMPLE_SIZE))
        trajectory[0, :4] = stamp, *pose

        perception = self._perception
        laser = self._laser
        if stamp < laser.time - _CLOCK_STEP:
            perception.shift_clock(stamp - laser.time - 2 * _CLOCK_STEP)
        perception.place(laser, trajectory, Timing(stamp, 0.0, False), Mount(0.0, 0.0, 0.0))
        laser.read(perception.scene, scan)  # The caller has judged the laser's health.
        slot = laser.state["current"]
        laser.sensor.columns["free_to"][unseen] = 0.0
        laser.sensor.columns["has_rays"][unseen] = False
        laser.sensor.pixels["kind"][slot, unseen] = OUTSIDE
        perception.integrate(laser, trajectory)
        perception.expire(stamp, pose[2])
        _add_returns(perception.memory, laser.sensor, perception.labels_of(laser), slot, beams, points)
        return perception.obstacles()[0]

    def _forget_laser(self) -> None:
        self._seen_sectors = np.zeros(_SECTORS, bool)
        self._seen_sectors[_AHEAD] = True
        self._spacing = _COARSEST
        self._nearest = _WIDEST_BLIND_ZONE
        self._farthest = _LEAST_REACH

    def _as_scan(self, points: Array) -> tuple[Scan, np.ndarray, np.ndarray]:
        """A scan that goes all round with its beams on the returns, each return's beam, and the beams out of view."""
        bearings = np.arctan2(points[:, 1], points[:, 0])
        distances = np.hypot(points[:, 0], points[:, 1])
        self._learn_spacing(bearings)
        self._nearest = min(self._nearest, float(distances.min(initial=math.inf)))
        self._farthest = max(self._farthest, float(distances.max(initial=0)))
        count = round(math.tau / self._spacing)
        increment = math.tau / count
        first = float(bearings.min(initial=math.pi))
        beams = np.round((bearings - first) / increment).astype(int) % count
        ranges = np.full(count, np.inf, np.float32)
        np.minimum.at(ranges, beams, distances)
        in_view = self._in_view(bearings, first + increment * np.arange(count))
        scan = Scan(ranges, first, increment, max(self._nearest - POSE_ERROR, 0.0), self._farthest + POSE_ERROR)
        return scan, beams, np.flatnonzero(~in_view & (ranges == np.inf))

    def _learn_spacing(self, bearings: Array) -> None:
        """The angle between beams is the usual step between neighbouring returns."""
        steps = np.diff(np.sort(bearings))
        if len(steps) > 3:
            usual = np.partition(steps, len(steps) // 3)[len(steps) // 3]
            if usual < _COARSEST:
                self._spacing = max(steps[abs(steps - usual) <= usual / 2].mean(), _FINEST)

    def _in_view(self, bearings: Array, beams: Array) -> np.ndarray:
        """Which of the bearings of `beams` lie outside the widest sector that has never had a return."""
        self._seen_sectors[np.floor(bearings / math.tau * _SECTORS).astype(int) % _SECTORS] = True
        seen = np.flatnonzero(self._seen_sectors)
        gaps = np.diff(seen, append=seen[0] + _SECTORS)
        start = (seen[gaps.argmax()] + 1) * math.tau / _SECTORS
        width = (gaps.max() - 1) * math.tau / _SECTORS
        return (beams - start) % math.tau >= (width if width > 4 * _COARSEST else 0)


@kernel
def _add_returns(memory: Memory, sensor: Sensor, labels: Labels, slot: int, beams: np.ndarray, points: Array) -> None:
    """Add each return as a point until the next scan, since the memory smooths returns and leaves lone ones out."""
    header = sensor.headers[slot]
    for k in range(len(points)):
        x, y = to_map_frame(header, 0.0, points[k, 0], points[k, 1])
        found = sensor.returns[beams[k], 0]
        is_labelled = sensor.columns[beams[k]].returns and norm(x - found.x, y - found.y) < POSE_ERROR
        mover = int(labels.movers[beams[k], 0]) if is_labelled else -1
        index = add_point(memory, sensor.state[0], TRANSIENT, 1, mover)
        note_sighting(memory, memory.points[index], x, y, _RETURN_RADIUS, header.time)
