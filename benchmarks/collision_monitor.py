"""A model of the approach mode of Nav2's Collision Monitor, written from its source. It is not Nav2 itself.

The footprint is moved along the command in steps, until it holds `min_points` of the sensors' latest points. The
command is then scaled by that time over `time_before_collision`. Points are shifted by the odometry since their stamp,
as with Nav2's `base_shift_correction`.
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

# Only the points of a cloud between these heights count.
MIN_HEIGHT = 0.05  # m
MAX_HEIGHT = 2.0  # m

_ODOMETRY_MESSAGES = 30  # that are kept, to find the pose at a sensor's stamp


class Settings(NamedTuple):
    """The monitor's parameters. The defaults are nav2_bringup's, whose footprint has the costmap's padding."""

    time_before_collision: float = 1.2  # s
    simulation_time_step: float = 0.1  # s
    min_points: int = 6
    footprint_padding: float = 0.01  # m


STOCK = Settings()
TUNED = Settings(time_before_collision=2.0, simulation_time_step=0.05, min_points=3)


class CollisionMonitor:
    """The model. It has the `receive` and `tick` of a `Pipeline`, so that a simulated drive can use either."""

    def __init__(self, footprint: Footprint, settings: Settings) -> None:
        self._settings = settings
        self._polygon = Path(footprint.vertices + settings.footprint_padding * np.sign(footprint.vertices))
        self._radius = np.linalg.norm(self._polygon.vertices, axis=1).max()
        self._command = REST
        self._odometry: deque[tuple[float, ...]] = deque(maxlen=_ODOMETRY_MESSAGES)  # stamp, x, y and yaw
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
        """The base's x, y and yaw in the odometry's frame at `stamp`, s."""
        stamps, x, y, yaw = np.array(self._odometry).T
        return [np.interp(stamp, stamps, values) for values in (x, y, np.unwrap(yaw))]

    def _collision_time(self, points: np.ndarray) -> float:
        """The time until the footprint holds enough of `points`, or `time_before_collision` if it never does, s.

        The points are x + iy in the base frame. As in Nav2, a collision found after n steps gets the time of n - 1.
        """
        horizon, step_seconds, min_points, _ = self._settings
        vx, vy, w = self._command
        yaws = w * step_seconds * np.arange(round(horizon / step_seconds) + 2)
        places = np.append(0, np.cumsum(step_seconds * complex(vx, vy) * np.exp(1j * yaws[:-1])))

        # Only the pairs of a step and a point within the bounding circle are tested against the polygon.
        points = points[abs(points) <= self._radius + abs(places).max()]
        steps, near = np.nonzero(abs(points - places[:, None]) <= self._radius)
        in_moved_frame = (points[near] - places[steps]) * np.exp(-1j * yaws)[steps]
        inside = self._polygon.contains_points(in_moved_frame.view(float).reshape(-1, 2))
        colliding_steps = np.flatnonzero(np.bincount(steps[inside]) >= min_points)
        return step_seconds * max(colliding_steps[0] - 1, 0) if len(colliding_steps) else horizon


def _scan_points(scan: Any, mount: Transform) -> np.ndarray:
    """(K, 3), the returns of a scan in the base frame, m."""
    beams = np.flatnonzero((scan.ranges >= scan.range_min) & (scan.ranges <= scan.range_max))
    angles = scan.angle_min + scan.angle_increment * beams
    return mount.apply(scan.ranges[beams, None] * np.column_stack([np.cos(angles), np.sin(angles)]))


def _cloud_points(cloud: Any, mount: Transform) -> np.ndarray:
    """(K, 3), the points of a simulated camera's cloud that count, in the base frame, m."""
    points = mount.apply(np.frombuffer(cloud.data, "<f4").reshape(-1, cloud.point_step // 4)[:, :3])
    return points[(points[:, 2] >= MIN_HEIGHT) & (points[:, 2] <= MAX_HEIGHT)]
