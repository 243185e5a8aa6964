"""How a simulated base's velocity follows its command."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ..models.limits import Limits


class Base:
    """A first-order velocity loop within acceleration limits. A base with a wheelbase turns by steering.

    Twists are (vx, vy, w) in the base frame, in m/s and rad/s.

    Args:
        limits: its speeds, accelerations and dead bands.
        lag: the loop's time constant, s.
        agility: how many times faster than `limits` say it can accelerate, brake and steer.
    """

    def __init__(self, limits: Limits, lag: float, agility: float) -> None:
        self._limits = limits
        self._lag = lag
        self._agility = agility
        self._goal = 0.0, 0.0, 0.0
        self._steering_goal = 0.0  # rad
        self._steering = 0.0  # rad

    def obey(self, command: Sequence[float]) -> None:
        """Head for the twist `command` from now on, as far as the dead bands and the top speeds allow."""
        limits = self._limits
        vx, vy, w = command
        if math.hypot(vx, vy) < limits.min_speed:
            vx, vy = 0.0, 0.0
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
        limits = self._limits
        goal_vx, goal_vy, goal_w = self._goal
        seconds_at_limit = self._agility * dt  # An agile base does in `dt` what its limits allow in this time.
        loop_share = -math.expm1(-dt / self._lag) if self._lag else 1.0  # of the error, which the loop removes

        error_x, error_y = goal_vx - vx, goal_vy - vy
        if error := math.hypot(error_x, error_y):
            opposing_speed = -(error_x * vx + error_y * vy) / error
            share = min(loop_share * error, self._largest_change(opposing_speed, seconds_at_limit)) / error
            vx, vy = vx + share * error_x, vy + share * error_y

        if not limits.wheelbase:
            return vx, vy, w + _clamp(loop_share * (goal_w - w), limits.yaw_accel * seconds_at_limit)
        self._steering += _clamp(self._steering_goal - self._steering, limits.steering_rate * seconds_at_limit)
        return vx, 0.0, vx * math.tan(self._steering) / limits.wheelbase

    def _largest_change(self, opposing_speed: float, seconds: float) -> float:
        """How much the velocity can change in `seconds`, m/s.

        Args:
            opposing_speed: the present velocity's component against the change, m/s. The base first brakes that away,
                and accelerates for the rest of the time.
        """
        braking_seconds = min(max(opposing_speed, 0.0) / self._limits.decel, seconds)
        return self._limits.decel * braking_seconds + self._limits.accel * (seconds - braking_seconds)


def _clamp(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)
