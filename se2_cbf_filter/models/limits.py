"""The limits of a base, and how it changes from one twist to another within them.

A *ramp* is a change of twist at the acceleration limits. A *car* is a base with steered wheels.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from .._compile import kernel
from ..geometry.ellipses import norm
from .motion import REST, Twist, blend, speed_of

_ROUNDING = 1e-12  # m/s, rad/s or rad. A ramp that comes this near to its goal has reached it.


class Limits(NamedTuple):
    """The top speeds of a base, and the accelerations that it can always manage. None is negative."""

    forward: float  # m/s
    reverse: float  # m/s
    lateral: float  # m/s, or 0 for a base that cannot move sideways
    yaw_rate: float  # rad/s
    accel: float  # m/s^2, of the vector (vx, vy) while it grows
    decel: float  # m/s^2, of that vector while it shrinks
    yaw_accel: float  # rad/s^2
    min_speed: float  # m/s. The base takes a smaller command for zero: this is its dead band.
    min_yaw_rate: float  # rad/s, the dead band of turning
    wheelbase: float = 0.0  # m. It is 0 for a base that is not a car, which has no use for the next three.
    steering_angle: float = 0.0  # rad, to either side
    steering_rate: float = 0.0  # rad/s
    curvature: float = 0.0  # 1/m, the ratio w / vx at the full steering angle


@kernel
def clipped(twist: Twist, limits: Limits) -> Twist:
    """Clip each axis of a twist to its speed limit, and the yaw rate of a car to its steering limit."""
    vx = min(max(twist.vx, -limits.reverse), limits.forward)
    vy = min(max(twist.vy, -limits.lateral), limits.lateral)
    yaw_rate = min(limits.yaw_rate, abs(vx) * limits.curvature) if limits.wheelbase else limits.yaw_rate
    return Twist(vx, vy, min(max(twist.w, -yaw_rate), yaw_rate))


@kernel
def slowed(twist: Twist, limits: Limits) -> Twist:
    """Slow a twist along its arc until it keeps to the speed limits. A car takes the nearest arc that it can steer."""
    if limits.wheelbase:
        yaw_rate = abs(twist.vx) * limits.curvature
        twist = Twist(twist.vx, 0.0, min(max(twist.w, -yaw_rate), yaw_rate))
    allowed = clipped(twist, limits)
    share = min(_ratio(allowed.vx, twist.vx), _ratio(allowed.vy, twist.vy), _ratio(allowed.w, twist.w))
    return blend(REST, twist, share)


@kernel
def after_dead_band(twist: Twist, limits: Limits) -> Twist:
    """The twist that the base follows when it is sent `twist`: a speed or a yaw rate in the dead band becomes zero."""
    w = twist.w if abs(twist.w) >= limits.min_yaw_rate else 0.0
    if limits.min_speed == 0 or speed_of(twist) >= limits.min_speed:
        return Twist(twist.vx, twist.vy, w)
    return REST if limits.wheelbase else Twist(0.0, 0.0, w)


@kernel
def steering_of(twist: Twist, limits: Limits) -> float:
    """The steering angle with which a car follows a twist, rad. A speed of zero centres the wheels."""
    return math.atan(twist.w * limits.wheelbase / twist.vx) if twist.vx else 0.0


@kernel
def ramp_times(start: Twist, goal: Twist, limits: Limits) -> tuple[float, float]:
    """How long a ramp from `start` to `goal` takes, s: first for (vx, vy), and second for w or the steering."""
    change, slowing = _linear_change(start, goal)
    linear_time = slowing / limits.decel + (change - slowing) / limits.accel
    if not limits.wheelbase:
        return linear_time, abs(goal.w - start.w) / limits.yaw_accel
    turn = steering_of(goal, limits) - steering_of(start, limits) if goal.vx else 0.0
    return linear_time, abs(turn) / limits.steering_rate


@kernel
def ramp_duration(start: Twist, goal: Twist, limits: Limits) -> float:
    """How long a ramp from `start` to `goal` takes on its slower axis, s."""
    linear_time, turning_time = ramp_times(start, goal, limits)
    return max(linear_time, turning_time)


@kernel
def ramp(start: Twist, goal: Twist, limits: Limits, seconds: float) -> Twist:
    """The twist after `seconds` of a ramp in which all axes reach `goal` together. A ramp to rest keeps its arc."""
    if limits.wheelbase:
        return ramp_each_axis(start, goal, limits, seconds)
    share = min(_linear_share(start, goal, limits, seconds), _yaw_share(start, goal, limits, seconds))
    return blend(start, goal, share)


@kernel
def ramp_each_axis(start: Twist, goal: Twist, limits: Limits, seconds: float) -> Twist:
    """The twist after `seconds` in which the speed and the turn each change towards `goal` at their own limit.

    A car that is to stop holds its steering angle.
    """
    linear = blend(start, goal, _linear_share(start, goal, limits, seconds))
    if limits.wheelbase:
        return _steered(linear.vx, start, goal if goal.vx else start, limits, seconds)
    turning = blend(start, goal, _yaw_share(start, goal, limits, seconds))
    return Twist(linear.vx, linear.vy, turning.w)


@kernel
def follow(velocity: Twist, command: Twist, limits: Limits, lag: float, seconds: float) -> tuple[Twist, Twist]:
    """Simulate a base that obeys one command for a time.

    Args:
        velocity: that of the base at the start.
        lag: s, the time constant with which its velocity loop closes the error. The acceleration limits apply too.
        seconds: how long the command is in force.

    Returns:
        The velocity at the end, and the mean velocity.
    """
    unlimited = blend(velocity, command, 1 - math.exp(-seconds / lag)) if lag > 0 else command
    final = ramp_each_axis(velocity, unlimited, limits, seconds)
    if limits.wheelbase:
        final = _steered(final.vx, velocity, command, limits, seconds)

    # Each axis changes evenly for some time, and then holds its final value.
    linear_time, yaw_time = (seconds, seconds) if lag > 0 else ramp_times(velocity, final, limits)
    if limits.wheelbase:
        yaw_time = max(linear_time, yaw_time)
    mean_linear = blend(final, velocity, linear_time / seconds / 2)
    mean_turning = blend(final, velocity, yaw_time / seconds / 2)
    return final, Twist(mean_linear.vx, mean_linear.vy, mean_turning.w)


@kernel
def with_scaled_accelerations(limits: Limits, linear: float, turning: float) -> Limits:
    """Multiply the linear accelerations by `linear`, and the yaw acceleration and steering rate by `turning`."""
    return Limits(
        limits.forward,
        limits.reverse,
        limits.lateral,
        limits.yaw_rate,
        linear * limits.accel,
        linear * limits.decel,
        turning * limits.yaw_accel,
        limits.min_speed,
        limits.min_yaw_rate,
        limits.wheelbase,
        limits.steering_angle,
        turning * limits.steering_rate,
        limits.curvature,
    )


@kernel
def _ratio(allowed: float, wanted: float) -> float:
    """allowed / wanted, with 0 / 0 taken as 1."""
    return 1.0 if allowed == wanted else allowed / wanted


@kernel
def _linear_change(start: Twist, goal: Twist) -> tuple[float, float]:
    """The size of the change of (vx, vy), and the size of its first part, in which the speed falls. Both are m/s."""
    dx = goal.vx - start.vx
    dy = goal.vy - start.vy
    change = norm(dx, dy)
    if change == 0:
        return 0.0, 0.0
    to_least_speed = -(start.vx * dx + start.vy * dy) / change
    return change, min(max(to_least_speed, 0.0), change)


@kernel
def _linear_share(start: Twist, goal: Twist, limits: Limits, seconds: float) -> float:
    """The share of the change of (vx, vy) that the base can make in `seconds`."""
    change, slowing = _linear_change(start, goal)
    after_slowing = seconds - slowing / limits.decel
    possible = seconds * limits.decel if after_slowing < 0 else slowing + after_slowing * limits.accel
    return 1.0 if possible + _ROUNDING >= change else possible / change


@kernel
def _yaw_share(start: Twist, goal: Twist, limits: Limits, seconds: float) -> float:
    """The share of the change of w that the base can make in `seconds`."""
    change = abs(goal.w - start.w)
    possible = seconds * limits.yaw_accel
    return 1.0 if possible + _ROUNDING >= change else possible / change


@kernel
def _steered(vx: float, start: Twist, goal: Twist, limits: Limits, seconds: float) -> Twist:
    """A car's twist at the speed `vx`, after it has steered for `seconds` from `start`'s angle towards `goal`'s."""
    angle = steering_of(start, limits)
    turn = steering_of(goal, limits) - angle
    possible = seconds * limits.steering_rate
    if abs(turn) > possible + _ROUNDING:
        return Twist(vx, 0.0, vx * math.tan(angle + math.copysign(possible, turn)) / limits.wheelbase)
    return Twist(vx, 0.0, goal.w * (vx / goal.vx) if goal.vx else 0.0)
