"""Poses and twists in the plane, as kernels see them."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from .._checks import Array
from .._compile import kernel
from ..geometry.ellipses import norm
from ..geometry.point import Contact


class Pose(NamedTuple):
    x: float
    y: float
    yaw: float


class Twist(NamedTuple):
    """A velocity in the base frame. A unicycle's vy is always 0."""

    vx: float
    vy: float
    w: float


REST = Twist(0.0, 0.0, 0.0)

# For structured dtypes.
POSE_FIELDS = [(name, float) for name in Pose._fields]
TWIST_FIELDS = [(name, float) for name in Twist._fields]


@kernel
def twist_at(values: Array, first: int) -> Twist:
    return Twist(values[first], values[first + 1], values[first + 2])


@kernel
def twist_of(record: Any) -> Twist:
    """From a record with `TWIST_FIELDS`."""
    return Twist(record.vx, record.vy, record.w)


@kernel
def set_twist(record: Any, twist: Twist) -> None:
    record.vx, record.vy, record.w = twist


@kernel
def pose_of(record: Any) -> Pose:
    """From a record with `POSE_FIELDS`."""
    return Pose(record.x, record.y, record.yaw)


@kernel
def set_pose(record: Any, pose: Pose) -> None:
    record.x, record.y, record.yaw = pose


@kernel
def store(values: Array, first: int, triple: tuple[float, float, float]) -> None:
    values[first], values[first + 1], values[first + 2] = triple


@kernel
def blend(start: Twist, goal: Twist, share: float) -> Twist:
    """The twist `share` of the way from `start` to `goal`; exactly `goal` from 1 on."""
    if share >= 1:
        return goal
    return Twist(
        start.vx + share * (goal.vx - start.vx),
        start.vy + share * (goal.vy - start.vy),
        start.w + share * (goal.w - start.w),
    )


@kernel
def speed_of(twist: Twist) -> float:
    """That of the body's origin."""
    return norm(twist.vx, twist.vy)


@kernel
def point_speed(twist: Twist, radius: float) -> float:
    """The most that a point within `radius` of the origin moves in a second."""
    return speed_of(twist) + abs(twist.w) * radius


@kernel
def speed_along(twist: Twist, x: float, y: float, ux: float, uy: float) -> float:
    """The speed of the body's point (x, y) along the unit vector u."""
    return (twist.vx - twist.w * y) * ux + (twist.vy + twist.w * x) * uy


@kernel
def closing_speed(twist: Twist, contact: Contact) -> float:
    """How fast the body's own motion uses up the distance at a contact."""
    return speed_along(twist, contact.x, contact.y, -contact.nx, -contact.ny)


@kernel
def moved(pose: Pose, twist: Twist, seconds: float) -> Pose:
    """The pose after holding `twist`: the exact arc."""
    half_turn = twist.w * seconds / 2
    chord = seconds * (1 - half_turn**2 / 6 if abs(half_turn) < 0.02 else math.sin(half_turn) / half_turn)
    cos, sin = math.cos(pose.yaw + half_turn), math.sin(pose.yaw + half_turn)
    return Pose(
        pose.x + chord * (cos * twist.vx - sin * twist.vy),
        pose.y + chord * (sin * twist.vx + cos * twist.vy),
        pose.yaw + 2 * half_turn,
    )
