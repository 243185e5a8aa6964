"""How a base's turning is tied to its speed.

A car's yaw rate is its speed times the curvature that its wheels are steered to. Any other base sets the two apart.
With `limits.py`, this is all that the filter knows of the difference.
"""

from __future__ import annotations

import math

from .._compile import kernel
from ..geometry.ellipses import norm
from .limits import Limits, steering_of
from .motion import Twist

_BARELY_ROLLING = 1e-4  # m/s, at which a twist can still carry a car's steering


@kernel
def max_curvature(limits: Limits) -> float:
    """The most yaw rate for each m/s; inf for a base that turns on the spot."""
    return limits.curvature if limits.wheelbase else math.inf


@kernel
def turns_on_the_spot(limits: Limits) -> bool:
    return not limits.wheelbase


@kernel
def with_yaw_rate(twist: Twist, w: float, limits: Limits) -> Twist:
    """`twist` with the yaw rate `w`, if the base sets that apart from its speed. A car keeps its steering."""
    return twist if limits.wheelbase else Twist(twist.vx, twist.vy, w)


@kernel
def with_velocity(twist: Twist, vx: float, vy: float, limits: Limits) -> Twist:
    """`twist` at another linear velocity. A car keeps its steering and direction, and any other base its yaw rate."""
    if not limits.wheelbase:
        return Twist(vx, vy, twist.w)
    return Twist(vx, 0.0, twist.w * vx / twist.vx) if vx * twist.vx > 0 else Twist(0.0, 0.0, 0.0)


@kernel
def steering_after(angle: float, command: Twist, limits: Limits, seconds: float) -> float:
    """The angle that wheels at `angle` reach after `seconds` of `command`; 0 for a base that steers none."""
    most = seconds * limits.steering_rate
    return angle + min(max(steering_of(command, limits) - angle, -most), most)


@kernel
def with_steering(twist: Twist, angle: float, limits: Limits) -> Twist:
    """`twist` with the yaw rate that wheels at `angle` give it, if the base steers any."""
    if not limits.wheelbase:
        return twist
    vx = twist.vx if twist.vx or not angle else _BARELY_ROLLING
    return Twist(vx, twist.vy, vx * math.tan(angle) / limits.wheelbase)


@kernel
def shares_in_reach(start: Twist, arc: Twist, limits: Limits, seconds: float) -> tuple[float, float]:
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
