"""How a simulated base's velocity follows its command."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ..models.limits import Limits


class Base:
    """A first-order velocity loop within acceleration limits. With a wheelbase, it turns by steering.

    Args:
        lag: the loop's time constant, s.
        agility: how many times faster than `limits` say it can accelerate, brake and steer.
    """

    def __init__(self, limits: Limits, lag: float, agility: float) -> None:
        self._limits, self._lag, self._agility = limits, lag, agility
        self._goal = 0.0, 0.0, 0.0
        self._steering_goal = self._steering = 0.0

    def obey(self, command: Sequence[float]) -> None:
        """Head for (vx, vy, w) from now on."""
        limits, (vx, vy, w) = self._limits, command
        if math.hypot(vx, vy) < limits.min_speed:
            vx = vy = 0.0
        if abs(w) < limits.min_yaw_rate:
            w = 0.0
        # As in ros2_controllers' steering controllers, a speed of zero centres the wheels.
        self._steering_goal = _clamp(math.atan(limits.wheelbase * w / vx), limits.steering_angle) if vx else 0.0
        self._goal = (
            min(max(vx, -limits.reverse), limits.forward),
            _clamp(vy, limits.lateral),
            _clamp(w, limits.yaw_rate),
        )

    def step(self, vx: float, vy: float, w: float, dt: float) -> tuple[float, float, float]:
        """The twist `dt` s after the one given."""
        limits, effort = self._limits, self._agility * dt
        share = -math.expm1(-dt / self._lag) if self._lag else 1.0
        dvx, dvy = self._goal[0] - vx, self._goal[1] - vy
        if change := math.hypot(dvx, dvy):
            part = min(share * change, self._largest_change(-(dvx * vx + dvy * vy) / change, effort)) / change
            vx, vy = vx + part * dvx, vy + part * dvy
        if not limits.wheelbase:
            return vx, vy, w + _clamp(share * (self._goal[2] - w), limits.yaw_accel * effort)
        self._steering += _clamp(self._steering_goal - self._steering, limits.steering_rate * effort)
        return vx, 0.0, vx * math.tan(self._steering) / limits.wheelbase

    def _largest_change(self, opposing: float, seconds: float) -> float:
        """How far the velocity can change. The `opposing` m/s of it that lie against the change are braked first."""
        braking = min(max(opposing, 0.0) / self._limits.decel, seconds)
        return self._limits.decel * braking + self._limits.accel * (seconds - braking)


def _clamp(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)
