"""The last known pose in the map frame, and the poses that follow from it by the odometry.

As in navigation, such a known pose is called a fix. Each match gives a new one.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ..._checks import Array
from ..._compile import kernel
from ...geometry.ellipses import frame_at, into, out_of
from ...geometry.free_space import FreeSpace
from ...models.motion import POSE_FIELDS, Pose, pose_of, set_pose
from ..free_space.body import base_of
from ..free_space.device import Mount
from ..free_space.sensor import Sensor, header_of
from ..free_space.view import wrapped_angle
from ..trajectory import pose_at, tilt_at

_FIX = np.dtype(
    [
        ("time", float),  # s
        *POSE_FIELDS,  # of the base in the map frame
        ("odom_x", float),  # of the base in the odometry's frame
        ("odom_y", float),
        ("odom_yaw", float),
        ("turn_ratio", float),  # the true turn over the odometry's
        ("ratio_variance", float),
        ("distance_ratio", float),  # the true distance over the odometry's
        ("slip", float),  # m by which the last match corrected the odometry, while the scans overrule it; else 0
        ("slip_turn", float),  # rad, likewise
        ("unreported", float),  # m and rad that the scans have shown since the odometry last moved
        ("lost_at", float),  # s, when the scans last contradicted the odometry without giving another pose
    ]
)

LONGEST_STEP = 0.5
"""s. The pose is carried on from one fix for no longer."""

_RATIO_VARIANCE = 0.01  # of the turn ratio, before anything is known about it


class Timing(NamedTuple):
    """When a measurement was taken."""

    stamp: float  # s, of its middle
    sweep: float  # s that it may have taken
    sweeps: bool  # it surely took that long, in an order that the message does not give


def empty_fix() -> np.ndarray:
    fix = np.zeros(1, _FIX)
    fix["time"] = -math.inf
    fix["lost_at"] = -math.inf
    fix["turn_ratio"] = 1.0
    fix["ratio_variance"] = _RATIO_VARIANCE
    fix["distance_ratio"] = 1.0
    return fix


@kernel
def place_view(
    fixes: np.ndarray, timings: np.ndarray, sensor: Sensor, trajectory: Array, timing: Timing, mount: Mount
) -> None:
    """Give a sensor's current view its time, its pose and its motion, from the last fix and the odometry since.

    Args:
        fixes: one fix.
        timings: one record of what `calibration.py` has learnt about the sensor.
        trajectory: as `pose_at` takes it.
    """
    fix = fixes[0]
    learnt = timings[0]
    header = header_of(sensor)
    header.mount_x = mount.x
    header.mount_y = mount.y
    header.height = mount.height
    header.stamp = timing.stamp
    header.sweep = timing.sweep
    header.time = timing.stamp + learnt.offset
    header.direction = learnt.direction
    header.untimed = timing.sweeps and not learnt.is_direction_known

    odometry = pose_at(trajectory, header.time)
    if not abs(header.time - fix.time) < LONGEST_STEP:
        set_fix(fix, header.time, in_map(fix, odometry) if fix.time > -math.inf else odometry, odometry)
    set_view_pose(header, in_map(fix, odometry))
    rise_ahead, rise_left = tilt_at(trajectory, header.time)
    header.tilt_x = header.cos * rise_ahead - header.sin * rise_left
    header.tilt_y = header.sin * rise_ahead + header.cos * rise_left

    start = pose_at(trajectory, header.time - header.sweep / 2)
    end = pose_at(trajectory, header.time + header.sweep / 2)
    ahead, left = into(frame_at(0.0, 0.0, odometry.yaw), end.x - start.x, end.y - start.y)
    header.turn = fix.turn_ratio * (end.yaw - start.yaw)
    header.shift_x = ahead - header.turn * header.mount_y
    header.shift_y = left + header.turn * header.mount_x


@kernel
def set_odometry_frame(space: FreeSpace, fix: Any, trajectory: Array) -> None:
    """Tell the grid where the odometry's frame lies in the map frame, as of the newest odometry."""
    newest = min(max(trajectory[-1, 0], fix.time), fix.time + LONGEST_STEP)
    odometry = pose_at(trajectory, newest)
    pose = in_map(fix, odometry)
    turn = frame_at(0.0, 0.0, pose.yaw - odometry.yaw)
    dx, dy = out_of(turn, odometry.x, odometry.y)
    state = space.state[0]
    state.x = pose.x - dx
    state.y = pose.y - dy
    state.cos = turn.cos
    state.sin = turn.sin


@kernel
def in_map(fix: Any, odometry: Pose) -> Pose:
    """A pose of the odometry in the map frame, allowing for the slip in turns that is known."""
    pose = pose_of(fix)
    turned = wrapped_angle(odometry.yaw - fix.odom_yaw)
    slip = (fix.turn_ratio - 1) * turned
    turn = frame_at(0.0, 0.0, pose.yaw - fix.odom_yaw + slip / 2)
    dx, dy = out_of(turn, odometry.x - fix.odom_x, odometry.y - fix.odom_y)
    return Pose(pose.x + dx, pose.y + dy, pose.yaw + turned + slip)


@kernel
def set_fix(fix: Any, time: float, pose: Pose, odometry: Pose) -> None:
    fix.time = time
    set_pose(fix, pose)
    fix.odom_x = odometry.x
    fix.odom_y = odometry.y
    fix.odom_yaw = odometry.yaw


@kernel
def view_pose(header: Any) -> Pose:
    """Of the base in the map frame, when a view was taken."""
    base = base_of(header)
    return Pose(base.x, base.y, math.atan2(base.sin, base.cos))


@kernel
def set_view_pose(header: Any, base: Pose) -> None:
    frame = frame_at(base.x, base.y, base.yaw)
    dx, dy = out_of(frame, header.mount_x, header.mount_y)
    header.x = base.x + dx
    header.y = base.y + dy
    header.cos = frame.cos
    header.sin = frame.sin
