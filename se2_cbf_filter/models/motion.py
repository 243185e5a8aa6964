"""Poses and twists in the plane, in the form that kernels take."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from .._compile import kernel
from ..geometry.ellipses import norm
from ..geometry.point import Contact

_SMALL_ANGLE = 0.02  # rad. Below it, 1 - x^2 / 6 equals sin(x) / x to within 2e-9.


class Pose(NamedTuple):
    """Where a body is in the fixed frame, in m and rad."""

    x: float
    y: float
    yaw: float


class Twist(NamedTuple):
    """A velocity in the base frame."""

    vx: float  # m/s, forwards
    vy: float  # m/s, to the left. It is always 0 for a base that cannot move sideways.
    w: float  # rad/s, counter-clockwise


REST = Twist(0.0, 0.0, 0.0)

# The fields with which a structured dtype holds a pose or a twist.
POSE_FIELDS = [(name, float) for name in Pose._fields]
TWIST_FIELDS = [(name, float) for name in Twist._fields]


@kernel
def twist_of(record: Any) -> Twist:
    """Read the twist of a record that has `TWIST_FIELDS`."""
    return Twist(record.vx, record.vy, record.w)


@kernel
def set_twist(record: Any, twist: Twist) -> None:
    """Write a twist to a record that has `TWIST_FIELDS`."""
    record.vx, record.vy, record.w = twist


@kernel
def pose_of(record: Any) -> Pose:
    """Read the pose of a record that has `POSE_FIELDS`."""
    return Pose(record.x, record.y, record.yaw)


@kernel
def set_pose(record: Any, pose: Pose) -> None:
    """Write a pose to a record that has `POSE_FIELDS`."""
    record.x, record.y, record.yaw = pose


@kernel
def blend(start: Twist, goal: Twist, share: float) -> Twist:
    """The twist that lies `share` of the way from `start` to `goal`. A share of 1 or more gives exactly `goal`.

    `blend(REST, twist, share)` follows the same arc as `twist`, at that share of its speed.
    """
    if share >= 1:
        return goal
    return Twist(
        start.vx + share * (goal.vx - start.vx),
        start.vy + share * (goal.vy - start.vy),
        start.w + share * (goal.w - start.w),
    )


@kernel
def speed_of(twist: Twist) -> float:
    """The speed of the body's origin, m/s."""
    return norm(twist.vx, twist.vy)


@kernel
def point_speed(twist: Twist, radius: float) -> float:
    """An upper bound on the speed of any point within `radius` m of the body's origin, m/s."""
    return speed_of(twist) + abs(twist.w) * radius


@kernel
def speed_along(twist: Twist, x: float, y: float, ux: float, uy: float) -> float:
    """The speed of the body's point (x, y) along the unit vector u, m/s. Both are in the base frame."""
    return (twist.vx - twist.w * y) * ux + (twist.vy + twist.w * x) * uy


@kernel
def closing_speed(twist: Twist, contact: Contact) -> float:
    """The rate at which the body's own motion reduces the distance at a contact, m/s."""
    return speed_along(twist, contact.x, contact.y, -contact.nx, -contact.ny)


@kernel
def moved(pose: Pose, twist: Twist, seconds: float) -> Pose:
    """The pose that a body reaches from `pose` by holding `twist` for `seconds`. It follows the exact arc."""
    half_turn = twist.w * seconds / 2
    chord_per_arc = 1 - half_turn**2 / 6 if abs(half_turn) < _SMALL_ANGLE else math.sin(half_turn) / half_turn
    chord_seconds = seconds * chord_per_arc
    cos = math.cos(pose.yaw + half_turn)
    sin = math.sin(pose.yaw + half_turn)
    return Pose(
        pose.x + chord_seconds * (cos * twist.vx - sin * twist.vy),
        pose.y + chord_seconds * (sin * twist.vx + cos * twist.vy),
        pose.yaw + 2 * half_turn,
    )
