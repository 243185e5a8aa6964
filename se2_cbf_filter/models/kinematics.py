"""How a base's turning is tied to its speed.

A car's yaw rate is its speed times the curvature that its wheels are steered to. Any other base controls its speed
and its yaw rate independently. Only this module and `limits.py` handle that difference for the filter.
"""

from __future__ import annotations

import math

from .._compile import kernel
from ..geometry.ellipses import norm
from .limits import Limits, steering_of
from .motion import Twist

# A twist with vx = 0 cannot express a steering angle. A car that stands with its wheels turned gets this speed, m/s.
_BARELY_ROLLING = 1e-4
_ROUNDING = 1e-12  # m/s or rad/s


@kernel
def max_curvature(limits: Limits) -> float:
    """The highest ratio of yaw rate to speed, 1/m. It is inf for a base that can turn on the spot."""
    return limits.curvature if limits.wheelbase else math.inf


@kernel
def turns_on_the_spot(limits: Limits) -> bool:
    """Whether the base can turn without driving, as every base but a car can."""
    return not limits.wheelbase


@kernel
def with_yaw_rate(twist: Twist, w: float, limits: Limits) -> Twist:
    """`twist` with the yaw rate `w`, rad/s. A car keeps its steering angle instead, so its twist is unchanged."""
    return twist if limits.wheelbase else Twist(twist.vx, twist.vy, w)


@kernel
def with_velocity(twist: Twist, vx: float, vy: float, limits: Limits) -> Twist:
    """`twist` with the linear velocity (vx, vy), m/s.

    A car keeps its steering angle, and stops if `vx` would reverse it. Any other base keeps its yaw rate.
    """
    if not limits.wheelbase:
        return Twist(vx, vy, twist.w)
    return Twist(vx, 0.0, twist.w * vx / twist.vx) if vx * twist.vx > 0 else Twist(0.0, 0.0, 0.0)


@kernel
def steering_after(angle: float, command: Twist, limits: Limits, seconds: float) -> float:
    """The steering angle that a car reaches from `angle` after `seconds` of `command`, rad. It is 0 for other bases."""
    possible = seconds * limits.steering_rate
    return angle + min(max(steering_of(command, limits) - angle, -possible), possible)


@kernel
def with_steering(twist: Twist, angle: float, limits: Limits) -> Twist:
    """`twist` with the yaw rate that a car has at the steering `angle`, rad. Other bases' twists are unchanged."""
    if not limits.wheelbase:
        return twist
    vx = _BARELY_ROLLING if twist.vx == 0 and angle != 0 else twist.vx
    return Twist(vx, twist.vy, vx * math.tan(angle) / limits.wheelbase)


@kernel
def reachable_shares(start: Twist, arc: Twist, limits: Limits, seconds: float) -> tuple[float, float]:
    """The range of s, within 0 to 1, for which the base can change from `start` to s * `arc` in `seconds`.

    If there is no such s, the first number is greater than the second. That is always so for a car. It must steer on
    to the arc first, and after that any ramp keeps it there.
    """
    if limits.wheelbase:
        return 1.0, 0.0
    low, _ = _multiples_near(arc.vx, arc.vy, start.vx, start.vy, limits.decel * seconds)
    _, high = _multiples_near(arc.vx, arc.vy, start.vx, start.vy, limits.accel * seconds)
    yaw_low, yaw_high = _multiples_near(arc.w, 0.0, start.w, 0.0, limits.yaw_accel * seconds)
    return max(low, yaw_low, 0.0), min(high, yaw_high, 1.0)


@kernel
def _multiples_near(x: float, y: float, center_x: float, center_y: float, radius: float) -> tuple[float, float]:
    """The range of s for which s * (x, y) lies within `radius` of a centre, or (1, 0) if there is no such s."""
    square = x * x + y * y
    if square == 0:
        return (0.0, 1.0) if norm(center_x, center_y) <= radius + _ROUNDING else (1.0, 0.0)
    discriminant = square * (radius + _ROUNDING) ** 2 - (x * center_y - y * center_x) ** 2
    if discriminant < 0:
        return 1.0, 0.0
    middle = (x * center_x + y * center_y) / square
    half_range = math.sqrt(discriminant) / square
    return middle - half_range, middle + half_range
