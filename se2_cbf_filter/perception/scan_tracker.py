"""Laser returns to ellipses with velocities, for a caller who has the returns and no messages."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._checks import Array
from .._compile import kernel
from ..geometry.ellipses import Ellipses, frame_at, norm, out_of
from ..geometry.free_space import FreeSpace, mark_ray, recenter
from ..models.motion import Pose
from .config import Config
from .memory import LASER, Memory, add_point
from .perception import Perception
from .scan import BLOCKED, DROPOUT, NOTHING
from .scan_history import ScanHistory, current
from .sensors import Laser
from .stages import LaserHeader, read_scan

_CONFIG = Config(max_range=100.0, cover_all=True)
_FINEST, _COARSEST = 0.002, 0.035  # rad between beams
_MAX_BEAMS = round(math.tau / _FINEST)
_LEAST_REACH, _WIDEST_BLIND_ZONE = 8.0, 0.5  # m
_SECTORS = 360
_WIDEST_BLIND_SECTOR = 1.1 * math.pi  # rad, of a laser that sees about half way round
_LEVEL = np.eye(3, 3) * (1, 1, 0)


class ScanTracker:
    """Turns the scans of one 2D laser into ellipses that cover every return, and remembers what has left its view.

    What is still becomes thin pieces with zero velocity and the id 0. A walking person becomes one ellipse with a
    velocity, its uncertainty and a lasting id. The ellipses also carry where the laser has looked, so that a
    `SafetyFilter` enters the shadows at `blind_speed`.

    It is told neither the laser's field of view nor its least range, and takes both from the returns so far.
    Making the first on a machine compiles the kernels; no `update` ever does.
    """

    def __init__(self) -> None:
        self._perception = Perception(_CONFIG)
        self._laser = self._perception.add_sensor(Laser, "scan")
        self._laser.make_room(_MAX_BEAMS)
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
        pose, stamp = Pose(*check.array("sensor_pose", sensor_pose, (3,)).tolist()), check.number("stamp", stamp)
        bearings, distances = np.arctan2(points[:, 1], points[:, 0]), np.hypot(points[:, 0], points[:, 1])
        header = self._header(bearings, distances, stamp)
        count = round(math.tau / header.increment)
        beams = np.round((bearings - header.angle_min) / header.increment).astype(int) % count
        ranges = np.full(count, np.inf, np.float32)
        np.minimum.at(ranges, beams, distances)

        perception, laser, trajectory = self._perception, self._laser, np.array([[stamp, *pose, 0.0, 0.0, 0.0]])
        perception.prepare(laser, stamp, count)
        read_scan(
            perception.map,
            laser.history,
            laser.timing,
            trajectory,
            ranges,
            header,
            _LEVEL,
            False,
            True,
            np.full(3, np.nan),
        )
        start, width = self._blind_sector(bearings)
        _block_outside_view(laser.history, perception.map.free_space, start, width)
        kept = laser.history.beams[laser.history.slots[0]][:count]
        perception.add_current_scan(laser, trajectory)
        _add_missed(perception.map.memory, kept, beams, points, pose, stamp)
        if width > _WIDEST_BLIND_SECTOR:  # most of it is open ground then, on which a walker can be seen to arrive
            blocked = kept["kind"] == BLOCKED
            kept["kind"][blocked], kept["depth"][blocked] = NOTHING, header.range_max
        return perception.obstacles()[0]

    def _start(self) -> None:
        self._seen_sectors = np.zeros(_SECTORS, bool)
        self._spacing, self._nearest, self._farthest = _COARSEST, _WIDEST_BLIND_ZONE, _LEAST_REACH

    def _header(self, bearings: Array, distances: Array, stamp: float) -> LaserHeader:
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
        return LaserHeader(
            float(first), increment, 0.99 * float(self._nearest), 1.01 * float(self._farthest), stamp, 0.0
        )

    def _blind_sector(self, bearings: Array) -> tuple[float, float]:
        """The start and the width of the widest sector that has never had a return."""
        self._seen_sectors[np.floor(bearings / math.tau * _SECTORS).astype(int) % _SECTORS] = True
        seen = np.flatnonzero(self._seen_sectors)
        if not len(seen):
            return 0.0, math.tau
        gaps = np.diff(seen, append=seen[0] + _SECTORS)
        widest = gaps.argmax()
        width = (gaps[widest] - 1) * math.tau / _SECTORS
        return float((seen[widest] + 0.5) * math.tau / _SECTORS), float(
            width + math.tau / _SECTORS if width > 4 * _COARSEST else 0
        )


@kernel
def _block_outside_view(history: ScanHistory, space: FreeSpace, start: float, width: float) -> None:
    """Beams in the blind sector clear nothing. It may as well be open ground, so it does count as free."""
    scan = current(history)
    header = scan.header
    recenter(space, header.x, header.y)
    for index in range(header.count):
        beam = scan.beams[index]
        if beam.kind == NOTHING and (header.angle_min + index * header.increment - start) % math.tau < width:
            share = _CONFIG.free_range / beam.depth
            mark_ray(
                space,
                header.x,
                header.y,
                header.x + share * (beam.x - header.x),
                header.y + share * (beam.y - header.y),
            )
            beam.kind, beam.depth = BLOCKED, 0.0


@kernel
def _add_missed(
    memory: Memory, beams: np.ndarray, indices: np.ndarray, points: Array, pose: Pose, stamp: float
) -> None:
    """Cover, for this scan only, the returns that lie off their beam's end."""
    frame = frame_at(pose.x, pose.y, pose.yaw)
    for k in range(len(points)):
        dx, dy = out_of(frame, points[k, 0], points[k, 1])
        beam = beams[indices[k]]
        if beam.kind <= DROPOUT or norm(pose.x + dx - beam.x, pose.y + dy - beam.y) > 0.002:
            point = memory.points[add_point(memory, LASER, 0, pose.x + dx, pose.y + dy, 0.0, 0.005, stamp)]
            point.transient, point.tracked = (
                True,
                beam.moving and norm(pose.x + dx - beam.x, pose.y + dy - beam.y) < 0.01,
            )
