"""What a base can do, and how it gets from one twist to another."""

from __future__ import annotations

import math
from typing import NamedTuple

from .._compile import kernel
from ..geometry.ellipses import norm
from .motion import REST, Twist, blend, speed_of

_ROUNDING = 1e-12


class Limits(NamedTuple):
    """A base's speeds, none negative, and the accelerations that it can always manage. SI units."""

    forward: float
    reverse: float
    lateral: float
    yaw_rate: float
    accel: float  # of the vector (vx, vy), while it grows
    decel: float  # and while it shrinks
    yaw_accel: float
    min_speed: float  # the dead band
    min_yaw_rate: float
    wheelbase: float = 0.0  # 0 for a base without steered wheels, to which the next three do not apply
    steering_angle: float = 0.0
    steering_rate: float = 0.0
    curvature: float = 0.0  # w / v at that angle


@kernel
def clipped(twist: Twist, limits: Limits) -> Twist:
    """Each axis held to its speed limit, and a car to its steering limit."""
    vx = min(max(twist.vx, -limits.reverse), limits.forward)
    yaw_rate = min(limits.yaw_rate, abs(vx) * limits.curvature) if limits.wheelbase else limits.yaw_rate
    return Twist(vx, min(max(twist.vy, -limits.lateral), limits.lateral), min(max(twist.w, -yaw_rate), yaw_rate))


@kernel
def slowed(twist: Twist, limits: Limits) -> Twist:
    """The fastest twist along the same arc that keeps to the speed limits; for a car, along the nearest arc."""
    if limits.wheelbase:
        tightest = abs(twist.vx) * limits.curvature
        twist = Twist(twist.vx, 0.0, min(max(twist.w, -tightest), tightest))
    allowed = clipped(twist, limits)
    share = min(_ratio(allowed.vx, twist.vx), _ratio(allowed.vy, twist.vy), _ratio(allowed.w, twist.w))
    return blend(REST, twist, share)


@kernel
def after_dead_band(twist: Twist, limits: Limits) -> Twist:
    """What the base makes of a command."""
    w = twist.w if abs(twist.w) >= limits.min_yaw_rate else 0.0
    if limits.min_speed == 0 or speed_of(twist) >= limits.min_speed:
        return Twist(twist.vx, twist.vy, w)
    return REST if limits.wheelbase else Twist(0.0, 0.0, w)


@kernel
def steering_of(twist: Twist, limits: Limits) -> float:
    """The angle of a car's wheels. A speed of zero centres them."""
    return math.atan(twist.w * limits.wheelbase / twist.vx) if twist.vx else 0.0


@kernel
def ramp_times(start: Twist, goal: Twist, limits: Limits) -> tuple[float, float]:
    """Seconds that the change takes at the limits: for (vx, vy), and for w or the steering."""
    change, slowing = _linear_change(start, goal)
    linear = slowing / limits.decel + (change - slowing) / limits.accel
    if not limits.wheelbase:
        return linear, abs(goal.w - start.w) / limits.yaw_accel
    turn = steering_of(goal, limits) - steering_of(start, limits) if goal.vx else 0.0
    return linear, abs(turn) / limits.steering_rate


@kernel
def ramp(start: Twist, goal: Twist, limits: Limits, seconds: float) -> Twist:
    """The twist after `seconds` of heading straight for `goal`. Ramping to rest thus keeps the arc."""
    if limits.wheelbase:
        return ramp_apart(start, goal, limits, seconds)
    return blend(
        start, goal, min(_linear_share(start, goal, limits, seconds), _yaw_share(start, goal, limits, seconds))
    )


@kernel
def ramp_apart(start: Twist, goal: Twist, limits: Limits, seconds: float) -> Twist:
    """The twist after `seconds` in which speed and turn each head for `goal` at their own limit.

    A car that is to stop holds its steering.
    """
    linear = blend(start, goal, _linear_share(start, goal, limits, seconds))
    if limits.wheelbase:
        return _steered(linear.vx, start, goal if goal.vx else start, limits, seconds)
    return Twist(linear.vx, linear.vy, blend(start, goal, _yaw_share(start, goal, limits, seconds)).w)


@kernel
def follow(velocity: Twist, command: Twist, limits: Limits, lag: float, seconds: float) -> tuple[Twist, Twist]:
    """The final and the mean velocity of a base that obeys `command` for `seconds`.

    Its velocity loop closes the error with the time constant `lag`, within the acceleration limits.
    """
    aim = blend(velocity, command, 1 - math.exp(-seconds / lag)) if lag > 0 else command
    final = ramp_apart(velocity, aim, limits, seconds)
    if limits.wheelbase:
        final = _steered(final.vx, velocity, command, limits, seconds)
    linear_time, yaw_time = (seconds, seconds) if lag > 0 else ramp_times(velocity, final, limits)
    if limits.wheelbase:
        yaw_time = max(linear_time, yaw_time)
    linear, yaw = blend(final, velocity, linear_time / seconds / 2), blend(final, velocity, yaw_time / seconds / 2)
    return final, Twist(linear.vx, linear.vy, yaw.w)


@kernel
def stronger(limits: Limits, linear: float, turning: float) -> Limits:
    """A base whose accelerations are that many times as large."""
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
    return 1.0 if allowed == wanted else allowed / wanted


@kernel
def _linear_change(start: Twist, goal: Twist) -> tuple[float, float]:
    """The length of the change of (vx, vy), and of its first part, in which the speed falls."""
    dx, dy = goal.vx - start.vx, goal.vy - start.vy
    change = norm(dx, dy)
    return change, min(max(-(start.vx * dx + start.vy * dy) / change, 0.0), change) if change else 0.0


@kernel
def _linear_share(start: Twist, goal: Twist, limits: Limits, seconds: float) -> float:
    change, slowing = _linear_change(start, goal)
    left = seconds - slowing / limits.decel
    done = seconds * limits.decel if left < 0 else slowing + left * limits.accel
    return 1.0 if done + _ROUNDING >= change else done / change


@kernel
def _yaw_share(start: Twist, goal: Twist, limits: Limits, seconds: float) -> float:
    change, done = abs(goal.w - start.w), seconds * limits.yaw_accel
    return 1.0 if done + _ROUNDING >= change else done / change


@kernel
def _steered(vx: float, start: Twist, goal: Twist, limits: Limits, seconds: float) -> Twist:
    """A car's twist at the speed `vx`, once its wheels have turned for `seconds` from `start`'s angle to `goal`'s."""
    angle, most = steering_of(start, limits), seconds * limits.steering_rate
    turn = steering_of(goal, limits) - angle
    if abs(turn) > most + _ROUNDING:
        return Twist(vx, 0.0, vx * math.tan(angle + math.copysign(most, turn)) / limits.wheelbase)
    return Twist(vx, 0.0, goal.w * (vx / goal.vx) if goal.vx else 0.0)
