"""Planar motion of a velocity-controlled base, as kernels see it."""

from __future__ import annotations

import math
from typing import NamedTuple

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


class Limits(NamedTuple):
    """A base's speeds, none negative, and the accelerations that it can always manage."""

    forward: float
    reverse: float
    lateral: float
    yaw_rate: float
    accel: float  # of the vector (vx, vy)
    yaw_accel: float


REST = Twist(0.0, 0.0, 0.0)


@kernel
def twist_at(values: Array, first: int) -> Twist:
    return Twist(values[first], values[first + 1], values[first + 2])


@kernel
def pose_at(values: Array, first: int) -> Pose:
    return Pose(values[first], values[first + 1], values[first + 2])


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
def clipped(twist: Twist, limits: Limits) -> Twist:
    """Each axis held to its speed limit."""
    return Twist(
        min(max(twist.vx, -limits.reverse), limits.forward),
        min(max(twist.vy, -limits.lateral), limits.lateral),
        min(max(twist.w, -limits.yaw_rate), limits.yaw_rate),
    )


@kernel
def slowed(twist: Twist, limits: Limits) -> Twist:
    """The fastest twist along the same arc that keeps to the speed limits."""
    share = 1.0
    for wanted, allowed in zip(twist, clipped(twist, limits)):  # noqa: B905 - numba has no `strict`
        if wanted != allowed:
            share = min(share, allowed / wanted)
    return blend(REST, twist, share)


@kernel
def ramp_times(start: Twist, goal: Twist, limits: Limits) -> tuple[float, float]:
    """Seconds that the change takes at the acceleration limits: for (vx, vy), and for w."""
    return norm(goal.vx - start.vx, goal.vy - start.vy) / limits.accel, abs(goal.w - start.w) / limits.yaw_accel


@kernel
def ramp(start: Twist, goal: Twist, limits: Limits, seconds: float) -> Twist:
    """The twist after `seconds` of heading straight for `goal`. Ramping to rest thus keeps the arc."""
    needed = max(ramp_times(start, goal, limits))
    return goal if needed <= seconds + 1e-12 else blend(start, goal, seconds / needed)


@kernel
def ramp_apart(start: Twist, goal: Twist, limits: Limits, seconds: float) -> Twist:
    """The twist after `seconds` in which speed and yaw rate each head for `goal` at their own limit."""
    linear_time, yaw_time = ramp_times(start, goal, limits)
    linear = goal if linear_time <= seconds + 1e-12 else blend(start, goal, seconds / linear_time)
    yaw = goal if yaw_time <= seconds + 1e-12 else blend(start, goal, seconds / yaw_time)
    return Twist(linear.vx, linear.vy, yaw.w)


@kernel
def follow(velocity: Twist, command: Twist, limits: Limits, seconds: float) -> tuple[Twist, Twist]:
    """The final and the mean velocity of a base that chases `command` with each drive at its limit."""
    final = ramp_apart(velocity, command, limits, seconds)
    linear_time, yaw_time = ramp_times(velocity, final, limits)
    linear, yaw = blend(final, velocity, linear_time / seconds / 2), blend(final, velocity, yaw_time / seconds / 2)
    return final, Twist(linear.vx, linear.vy, yaw.w)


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


@kernel
def shares_in_reach(start: Twist, arc: Twist, limits: Limits, seconds: float) -> tuple[float, float]:
    """The least and the most share of `arc`, 0 to 1, that a ramp of `seconds` can reach; crossed if none."""
    low, high = _shares_near(arc.vx, arc.vy, start.vx, start.vy, limits.accel * seconds)
    yaw_low, yaw_high = _shares_near(arc.w, 0.0, start.w, 0.0, limits.yaw_accel * seconds)
    return max(low, yaw_low, 0.0), min(high, yaw_high, 1.0)


@kernel
def _shares_near(x: float, y: float, near_x: float, near_y: float, radius: float) -> tuple[float, float]:
    """The range of s for which s (x, y) lies within `radius` of a point."""
    square = x * x + y * y
    if square == 0:
        return (0.0, 1.0) if norm(near_x, near_y) <= radius + 1e-12 else (1.0, 0.0)
    middle, room = (x * near_x + y * near_y) / square, square * (radius + 1e-12) ** 2 - (x * near_y - y * near_x) ** 2
    return (middle - math.sqrt(room) / square, middle + math.sqrt(room) / square) if room >= 0 else (1.0, 0.0)
