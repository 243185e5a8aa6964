"""A model of the approach mode of Nav2's Collision Monitor, written from its source. It is not Nav2 itself.

The footprint is moved along the command in steps, and the command is scaled by the time at which it first holds
`min_points` of the sensors' latest points, over `time_before_collision`. Points are shifted by the odometry since
their stamp (`base_shift_correction`).
"""

from __future__ import annotations

from collections import deque
from typing import Any, NamedTuple

import numpy as np
from matplotlib.path import Path

from se2_cbf_filter import Footprint
from se2_cbf_filter.inputs.odometry import read_odometry
from se2_cbf_filter.inputs.transforms import Transform
from se2_cbf_filter.inputs.watchdog import seconds_of
from se2_cbf_filter.models.motion import REST, Twist
from se2_cbf_filter.pipeline.decision import Decision

MIN_HEIGHT, MAX_HEIGHT = 0.05, 2.0  # m, of a cloud's points


class Settings(NamedTuple):
    """By default those of nav2_bringup, whose footprint comes from the costmap and so has its padding."""

    time_before_collision: float = 1.2
    simulation_time_step: float = 0.1
    min_points: int = 6
    footprint_padding: float = 0.01


STOCK = Settings()
TUNED = Settings(time_before_collision=2.0, simulation_time_step=0.05, min_points=3)


class CollisionMonitor:
    """Takes messages and ticks as `Pipeline` does."""

    def __init__(self, footprint: Footprint, settings: Settings) -> None:
        self._settings = settings
        self._polygon = Path(footprint.vertices + settings.footprint_padding * np.sign(footprint.vertices))
        self._radius = np.linalg.norm(self._polygon.vertices, axis=1).max()
        self._command = REST
        self._odometry: deque[tuple[float, ...]] = deque(maxlen=30)  # stamp, x, y and yaw
        self._mounts: dict[str, Transform] = {}
        self._points: dict[str, np.ndarray] = {}  # by topic, x + iy in the odometry's frame

    def receive(self, topic: str, message: Any, now: float) -> None:
        if topic == "tf_static":
            self._mounts |= {link.child_frame_id: Transform.from_message(link.transform) for link in message.transforms}
        elif topic == "odom":
            state = read_odometry(message, now)
            self._odometry.append((state.stamp, *state.pose))
        elif topic == "cmd_vel_nominal":
            self._command = Twist(message.linear.x, message.linear.y, message.angular.z)
        elif self._odometry:
            pose = self._pose_at(seconds_of(message.header.stamp))
            read = _scan_points if hasattr(message, "ranges") else _cloud_points
            points = Transform.planar(*pose).apply(read(message, self._mounts[message.header.frame_id]))
            self._points[topic] = points[:, 0] + 1j * points[:, 1]

    def tick(self, now: float) -> Decision:
        x, y, yaw = self._pose_at(now)
        points = (np.concatenate(list(self._points.values())) - complex(x, y)) * np.exp(-1j * yaw)
        share = self._collision_time(points) / self._settings.time_before_collision
        return Decision(Twist(*(share * axis for axis in self._command)), "approach" if share < 1 else "passed")

    def _pose_at(self, stamp: float) -> list[float]:
        stamps, x, y, yaw = np.array(self._odometry).T
        return [np.interp(stamp, stamps, values) for values in (x, y, np.unwrap(yaw))]

    def _collision_time(self, points: np.ndarray) -> float:
        """As in Nav2, a collision found after n steps is given the time of step n - 1."""
        horizon, step, min_points, _ = self._settings
        vx, vy, w = self._command
        yaws = w * step * np.arange(round(horizon / step) + 2)
        places = np.append(0, np.cumsum(step * complex(vx, vy) * np.exp(1j * yaws[:-1])))
        points = points[abs(points) <= self._radius + abs(places).max()]
        steps, near = np.nonzero(abs(points - places[:, None]) <= self._radius)
        seen = (points[near] - places[steps]) * np.exp(-1j * yaws)[steps]
        inside = self._polygon.contains_points(seen.view(float).reshape(-1, 2))
        colliding = np.flatnonzero(np.bincount(steps[inside]) >= min_points)
        return step * max(colliding[0] - 1, 0) if len(colliding) else horizon


def _scan_points(scan: Any, mount: Transform) -> np.ndarray:
    beams = np.flatnonzero((scan.ranges >= scan.range_min) & (scan.ranges <= scan.range_max))
    angles = scan.angle_min + scan.angle_increment * beams
    return mount.apply(scan.ranges[beams, None] * np.column_stack([np.cos(angles), np.sin(angles)]))


def _cloud_points(cloud: Any, mount: Transform) -> np.ndarray:
    points = mount.apply(np.frombuffer(cloud.data, "<f4").reshape(-1, cloud.point_step // 4)[:, :3])
    return points[(points[:, 2] >= MIN_HEIGHT) & (points[:, 2] <= MAX_HEIGHT)]
