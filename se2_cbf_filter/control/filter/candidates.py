"""The commands that the base can reach on this tick. `policy.py` chooses among them.

All twists are in the base frame, and have the names that `tick.py` defines.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ..._compile import kernel
from ...models.kinematics import reachable_shares, with_velocity, with_yaw_rate
from ...models.limits import Limits, after_dead_band, clipped, ramp, ramp_duration, ramp_each_axis, slowed
from ...models.motion import REST, Twist, blend, speed_of
from .settings import Settings

_JUST_OVER = 1 + 1e-9  # times the dead band, so that rounding does not put a command back inside it
_STRAIGHT_STOP = 0.25  # margins. A stop counts as straight if its turn moves the outline sideways by less.
_SMALLEST_RAISED_TURN = 1 / 8  # of the dead band. A robot that would otherwise stand rounds up a yaw rate from here.
_BETWEEN_ON_ARC = 0.55  # With `keep_curve`, `Ramps.straighter` lies this share of the way from `braked` to `best`.


class Ramps(NamedTuple):
    """Next commands on the way to a goal. With `keep_curve`, they all lie on the goal's arc."""

    at_once: Twist  # like `best`, except that the driver's own slowing down takes effect without a ramp
    best: Twist  # as near to the goal as the accelerations allow
    straighter: Twist  # the speed of `best`, with the least turn
    slower: Twist  # the turn of `best`, with the least speed
    braked: Twist  # the least speed and the least turn, along the present arc


@kernel
def ramps_towards(goal: Twist, last: Twist, modelled: Twist, asked: Twist, settings: Settings, seconds: float) -> Ramps:
    """Work out the candidates for the next command.

    Args:
        last: the command of the last tick.
        modelled: the velocity of a base that has followed the commands at its acceleration limits. After a sudden
            drop in the commands it is still high, and `at_once` may go on from it.
        seconds: the time for which the commands may ramp.
    """
    limits = settings.limits
    braked = braking(last, limits, seconds)
    start = no_faster_than(_farther_towards(last, modelled, goal, limits), asked, goal, limits)
    at_once = _ramp_step(settings, settings.stated, start, goal, seconds)
    if goal == REST:
        return Ramps(at_once, braked, braked, braked, braked)

    best = _ramp_step(settings, limits, last, goal, seconds)
    if settings.keep_curve:
        low, high = reachable_shares(last, goal, limits, seconds)
        if low <= high:
            braked = blend(REST, goal, low)
        return Ramps(at_once, best, blend(braked, best, _BETWEEN_ON_ARC), braked, braked)

    straighter = _ramp_step(settings, limits, last, Twist(goal.vx, goal.vy, 0.0), seconds)
    slowest = ramp_each_axis(last, REST, limits, seconds)
    slower = with_velocity(best, slowest.vx, slowest.vy, limits)
    return Ramps(at_once, best, straighter, slower, braked)


@kernel
def stop_from(last: Twist, asked: Twist, settings: Settings, radius: float, seconds: float) -> Twist:
    """The next command of the stop that was checked together with the `last` command.

    That stop is a ramp. But if the driver asks to stop and the path is straight, zero is sent at once. However hard the
    base then brakes, it stays on the path that was checked, and comes to rest no later.

    Args:
        radius: m, that of the footprint.
        seconds: the time for which the command may ramp.
    """
    duration = ramp_duration(last, REST, settings.limits)
    turn = abs(last.w) * duration / 2
    sideways = turn * (radius + speed_of(last) * duration / 2)
    if asked == REST and (speed_of(last) == 0 or sideways < _STRAIGHT_STOP * settings.margin):
        return REST
    return braking(last, settings.limits, seconds)


@kernel
def braking(last: Twist, limits: Limits, seconds: float) -> Twist:
    """The command after `seconds` of braking along the arc of the `last` command."""
    return after_dead_band(ramp(last, REST, limits, seconds), limits)


@kernel
def within_limits(twist: Twist, settings: Settings) -> Twist:
    """Apply the base's speed limits and its dead band to a twist. With `keep_curve`, the limits keep its arc."""
    limits = settings.limits
    limited = slowed(twist, limits) if settings.keep_curve else clipped(twist, limits)
    return after_dead_band(limited, limits)


@kernel
def no_faster_than(twist: Twist, one: Twist, other: Twist, limits: Limits) -> Twist:
    """Limit each axis of `twist` to the faster of `one` and `other`. Motion the other way counts as zero."""
    speed = max(_speed_if_same_way(twist, one), _speed_if_same_way(twist, other))
    linear = blend(REST, twist, speed / speed_of(twist) if speed else 0.0)
    w = min(max(twist.w, min(one.w, other.w, 0.0)), max(one.w, other.w, 0.0))
    return with_yaw_rate(linear, w, limits)


@kernel
def outside_dead_band(goal: Twist, limits: Limits) -> Twist:
    """Round each axis that lies in the dead band to zero or to the band's edge, whichever is nearer.

    If that leaves the robot standing, a small turn is rounded up, so that it can still turn away from an obstacle.
    """
    turn = abs(goal.w)
    rounded = _round_dead_band(goal, limits, 2 * speed_of(goal) >= limits.min_speed, 2 * turn >= limits.min_yaw_rate)
    if rounded != REST:
        return rounded
    return _round_dead_band(goal, limits, False, turn >= _SMALLEST_RAISED_TURN * limits.min_yaw_rate)


@kernel
def _speed_if_same_way(twist: Twist, other: Twist) -> float:
    """The speed of `other` if its direction is within a right angle of `twist`'s, and otherwise 0."""
    return speed_of(other) if twist.vx * other.vx + twist.vy * other.vy > 0 else 0.0


@kernel
def _farther_towards(last: Twist, modelled: Twist, goal: Twist, limits: Limits) -> Twist:
    """On each axis, `last` or `modelled`, whichever has come farther in the direction of `goal`."""
    linear = modelled if (modelled.vx - last.vx) * goal.vx + (modelled.vy - last.vy) * goal.vy > 0 else last
    turning = modelled if (modelled.w - last.w) * goal.w > 0 else last
    return with_yaw_rate(linear, turning.w, limits)


@kernel
def _ramp_step(settings: Settings, limits: Limits, last: Twist, goal: Twist, seconds: float) -> Twist:
    """The command after `seconds` of a ramp from `last` to `goal`. It jumps over a dead band that lies on its way."""
    if settings.keep_curve:
        low, high = reachable_shares(last, goal, limits, seconds)
        command = blend(REST, goal, high) if low <= high else ramp(last, goal, limits, seconds)
    else:
        command = ramp_each_axis(last, goal, limits, seconds)
    drives_towards_goal = command.vx * goal.vx + command.vy * goal.vy > 0
    turns_towards_goal = command.w * goal.w > 0
    return _round_dead_band(command, limits, drives_towards_goal, turns_towards_goal)


@kernel
def _round_dead_band(twist: Twist, limits: Limits, raises_speed: bool, raises_turn: bool) -> Twist:
    """Raise a speed or a yaw rate that lies in the dead band to the band's edge if asked to, or else make it zero."""
    if raises_speed and 0 < speed_of(twist) < limits.min_speed:
        factor = _JUST_OVER * limits.min_speed / speed_of(twist)
        twist = with_velocity(twist, factor * twist.vx, factor * twist.vy, limits)
    if raises_turn and 0 < abs(twist.w) < limits.min_yaw_rate:
        twist = with_yaw_rate(twist, math.copysign(limits.min_yaw_rate, twist.w), limits)
    return after_dead_band(twist, limits)
