"""The commands that the base can reach on this tick, for the stopping check to choose from."""

from __future__ import annotations

import math

from ..._compile import kernel
from ...geometry.ellipses import norm
from ...models.limits import Limits, after_dead_band, clipped, ramp, ramp_apart, slowed
from ...models.motion import REST, Twist, blend, speed_of
from .settings import Settings

_JUST_OVER = 1 + 1e-9  # times a dead band, so that rounding does not put a command back inside it


@kernel
def within_limits(twist: Twist, settings: Settings) -> Twist:
    limits = settings.limits
    return after_dead_band(slowed(twist, limits) if settings.keep_curve else clipped(twist, limits), limits)


@kernel
def no_faster_than(twist: Twist, one: Twist, other: Twist, limits: Limits) -> Twist:
    """`twist`, slowed on each axis on which both others are slower or go the other way. A car keeps its steering."""
    speed = max(_speed_along(twist, one), _speed_along(twist, other))
    linear = blend(REST, twist, speed / speed_of(twist) if speed else 0.0)
    if limits.wheelbase:
        return linear
    return Twist(linear.vx, linear.vy, min(max(twist.w, min(one.w, other.w, 0.0)), max(one.w, other.w, 0.0)))


@kernel
def _speed_along(twist: Twist, other: Twist) -> float:
    return speed_of(other) if twist.vx * other.vx + twist.vy * other.vy > 0 else 0.0


@kernel
def braking(last: Twist, limits: Limits, seconds: float) -> Twist:
    """The next command of a stop along the arc."""
    return after_dead_band(ramp(last, REST, limits, seconds), limits)


@kernel
def outside_dead_band(goal: Twist, limits: Limits) -> Twist:
    """On each axis, the nearer of zero and the least that moves the base. If that leaves nothing, the least."""
    speed, turn = speed_of(goal), abs(goal.w)
    nearest = _raised(goal, limits, 2 * speed >= limits.min_speed, 2 * turn >= limits.min_yaw_rate)
    if nearest != REST:
        return nearest
    return _raised(goal, limits, False, 8 * turn >= limits.min_yaw_rate)


@kernel
def candidates(
    settings: Settings, last: Twist, coasting: Twist, asked: Twist, goal: Twist, seconds: float
) -> tuple[Twist, Twist, Twist, Twist, Twist, Twist]:
    """Commands on the way from `last` to `goal`, best first.

    The first takes at once whatever slowing down the driver has `asked` for, and after that goes on from the speed at
    which the base is still `coasting`. The rest are ramps of `seconds`.
    """
    limits = settings.limits
    brake = braking(last, limits, seconds)
    at_once = _next(
        settings,
        settings.stated,
        no_faster_than(_resumed(last, coasting, goal, limits), asked, goal, limits),
        goal,
        seconds,
    )
    if goal == REST:
        return at_once, brake, brake, brake, brake, brake
    best = _next(settings, limits, last, goal, seconds)
    if settings.keep_curve:
        low, high = _shares_in_reach(last, goal, limits, seconds)
        slowest = blend(REST, goal, low) if low <= high else brake
        return at_once, best, blend(slowest, best, 0.75), blend(slowest, best, 0.5), blend(slowest, best, 0.25), slowest
    slowest = ramp_apart(last, REST, limits, seconds)
    straighter, slower = Twist(best.vx, best.vy, slowest.w), Twist(slowest.vx, slowest.vy, best.w)
    if limits.wheelbase:
        straighter = ramp(last, Twist(best.vx, 0.0, 0.0), limits, seconds)
        slower = blend(REST, best, slowest.vx / best.vx if slowest.vx * best.vx > 0 else 0.0)
    return at_once, best, blend(brake, best, 0.7), straighter, blend(brake, best, 0.4), slower


@kernel
def _resumed(last: Twist, coasting: Twist, goal: Twist, limits: Limits) -> Twist:
    """On each axis, that of the two which is farther on the way to `goal`."""
    linear = coasting if (coasting.vx - last.vx) * goal.vx + (coasting.vy - last.vy) * goal.vy > 0 else last
    turning = coasting if (coasting.w - last.w) * goal.w > 0 else last
    return linear if limits.wheelbase else Twist(linear.vx, linear.vy, turning.w)


@kernel
def _next(settings: Settings, limits: Limits, last: Twist, goal: Twist, seconds: float) -> Twist:
    """A ramp's next command, which leaps over a dead band that lies on its way."""
    command = ramp_apart(last, goal, limits, seconds)
    if settings.keep_curve:
        low, high = _shares_in_reach(last, goal, limits, seconds)
        command = blend(REST, goal, high) if low <= high else ramp(last, goal, limits, seconds)
    return _raised(command, limits, command.vx * goal.vx + command.vy * goal.vy > 0, command.w * goal.w > 0)


@kernel
def _raised(twist: Twist, limits: Limits, linear: bool, yaw: bool) -> Twist:
    """With the speed and the yaw rate, where they lie in the dead band, raised out of it if so flagged, else zero."""
    speed, (vx, vy, w) = speed_of(twist), twist
    if linear and 0 < speed < limits.min_speed:
        factor = _JUST_OVER * limits.min_speed / speed
        vx, vy, w = factor * vx, factor * vy, factor * w if limits.wheelbase else w
    if yaw and 0 < abs(w) < limits.min_yaw_rate:
        w = math.copysign(limits.min_yaw_rate, w)
    return after_dead_band(Twist(vx, vy, w), limits)


@kernel
def _shares_in_reach(start: Twist, arc: Twist, limits: Limits, seconds: float) -> tuple[float, float]:
    """The least and the most share of `arc`, 0 to 1, that a ramp of `seconds` can reach; crossed if none.

    A car has none until it has steered on to the arc, which a ramp then keeps to.
    """
    if limits.wheelbase:
        return 1.0, 0.0
    low = _shares_near(arc.vx, arc.vy, start.vx, start.vy, limits.decel * seconds)[0]
    high = _shares_near(arc.vx, arc.vy, start.vx, start.vy, limits.accel * seconds)[1]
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
