"""The commands that the base can reach on this tick, for `policy.py` to choose from."""

from __future__ import annotations

import math
from typing import NamedTuple

from ..._compile import kernel
from ...models.kinematics import shares_in_reach, with_velocity, with_yaw_rate
from ...models.limits import Limits, after_dead_band, clipped, ramp, ramp_apart, ramp_times, slowed
from ...models.motion import REST, Twist, blend, speed_of
from .settings import Settings

_JUST_OVER = 1 + 1e-9  # times a dead band, so that rounding does not put a command back inside it


class Ramps(NamedTuple):
    """Next commands on the way to a goal. With `keep_curve`, all lie on its arc."""

    at_once: Twist  # as `best`, but the driver's own slowing down is not ramped
    best: Twist  # as near to the goal as the accelerations allow
    straighter: Twist  # the speed of `best`, with the least turn
    slower: Twist  # the turn of `best`, with the least speed
    braked: Twist  # the least of both, along the arc


@kernel
def ramps_towards(goal: Twist, last: Twist, coasting: Twist, asked: Twist, settings: Settings, seconds: float) -> Ramps:
    """Ramps of `seconds` from the `last` command. `at_once` goes on from the speed at which the base is `coasting`."""
    limits = settings.limits
    braked = braking(last, limits, seconds)
    start = no_faster_than(_farther_on(last, coasting, goal, limits), asked, goal, limits)
    at_once = _next(settings, settings.stated, start, goal, seconds)
    if goal == REST:
        return Ramps(at_once, braked, braked, braked, braked)
    best = _next(settings, limits, last, goal, seconds)
    if settings.keep_curve:
        low, high = shares_in_reach(last, goal, limits, seconds)
        braked = blend(REST, goal, low) if low <= high else braked
        return Ramps(at_once, best, blend(braked, best, 0.55), braked, braked)
    straighter = _next(settings, limits, last, Twist(goal.vx, goal.vy, 0.0), seconds)
    slowest = ramp_apart(last, REST, limits, seconds)
    return Ramps(at_once, best, straighter, with_velocity(best, slowest.vx, slowest.vy, limits), braked)


@kernel
def stop_from(last: Twist, asked: Twist, settings: Settings, radius: float, seconds: float) -> Twist:
    """The next command of the stop that was checked with `last`.

    That is a ramp. If its path is straight and the driver asks to stop, zero is sent at once: however hard the base
    then brakes, it stays on the checked path and is at rest no later.
    """
    duration = max(ramp_times(last, REST, settings.limits))
    aside = abs(last.w) * duration / 2 * (radius + speed_of(last) * duration / 2)
    if asked == REST and (speed_of(last) == 0 or aside < settings.margin / 4):
        return REST
    return braking(last, settings.limits, seconds)


@kernel
def braking(last: Twist, limits: Limits, seconds: float) -> Twist:
    """The next command of a stop along the arc."""
    return after_dead_band(ramp(last, REST, limits, seconds), limits)


@kernel
def within_limits(twist: Twist, settings: Settings) -> Twist:
    limits = settings.limits
    return after_dead_band(slowed(twist, limits) if settings.keep_curve else clipped(twist, limits), limits)


@kernel
def no_faster_than(twist: Twist, one: Twist, other: Twist, limits: Limits) -> Twist:
    """`twist`, with each axis limited to the faster of `one` and `other`. Opposite motion counts as zero."""
    speed = max(_speed_along(twist, one), _speed_along(twist, other))
    linear = blend(REST, twist, speed / speed_of(twist) if speed else 0.0)
    return with_yaw_rate(linear, min(max(twist.w, min(one.w, other.w, 0.0)), max(one.w, other.w, 0.0)), limits)


@kernel
def outside_dead_band(goal: Twist, limits: Limits) -> Twist:
    """Round each axis that lies in the dead band to zero or to the band's edge, whichever is nearer.

    If that leaves the robot standing, a small turn is rounded up, so that it can still turn away from an obstacle.
    """
    speed, turn = speed_of(goal), abs(goal.w)
    nearest = _raised(goal, limits, 2 * speed >= limits.min_speed, 2 * turn >= limits.min_yaw_rate)
    if nearest != REST:
        return nearest
    return _raised(goal, limits, False, 8 * turn >= limits.min_yaw_rate)


@kernel
def _speed_along(twist: Twist, other: Twist) -> float:
    return speed_of(other) if twist.vx * other.vx + twist.vy * other.vy > 0 else 0.0


@kernel
def _farther_on(last: Twist, coasting: Twist, goal: Twist, limits: Limits) -> Twist:
    """On each axis, `last` or `coasting`, whichever has come farther in the direction of `goal`."""
    linear = coasting if (coasting.vx - last.vx) * goal.vx + (coasting.vy - last.vy) * goal.vy > 0 else last
    turning = coasting if (coasting.w - last.w) * goal.w > 0 else last
    return with_yaw_rate(linear, turning.w, limits)


@kernel
def _next(settings: Settings, limits: Limits, last: Twist, goal: Twist, seconds: float) -> Twist:
    """A ramp's next command, which skips a dead band that lies on its way."""
    command = ramp_apart(last, goal, limits, seconds)
    if settings.keep_curve:
        low, high = shares_in_reach(last, goal, limits, seconds)
        command = blend(REST, goal, high) if low <= high else ramp(last, goal, limits, seconds)
    return _raised(command, limits, command.vx * goal.vx + command.vy * goal.vy > 0, command.w * goal.w > 0)


@kernel
def _raised(twist: Twist, limits: Limits, linear: bool, yaw: bool) -> Twist:
    """Raise a speed in the dead band to its edge if `linear`, and a yaw rate if `yaw`. Otherwise they become zero."""
    if linear and 0 < speed_of(twist) < limits.min_speed:
        factor = _JUST_OVER * limits.min_speed / speed_of(twist)
        twist = with_velocity(twist, factor * twist.vx, factor * twist.vy, limits)
    if yaw and 0 < abs(twist.w) < limits.min_yaw_rate:
        twist = with_yaw_rate(twist, math.copysign(limits.min_yaw_rate, twist.w), limits)
    return after_dead_band(twist, limits)
