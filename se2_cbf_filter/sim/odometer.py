"""Simulated wheel odometry."""

from __future__ import annotations

import cmath
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from .. import _checks as check
from .._checks import Array
from ..geometry.poses import placed
from . import messages
from .messages import Message
from .sensor import Sensor
from .world import World


@dataclass(kw_only=True)
class Odometer(Sensor):
    """Sends nav_msgs/Odometry by dead reckoning from the true pose of its first reading. By default it is exact.

    Args:
        distance_error: the share by which it overstates distances, as with worn tyres.
        turn_error: the share by which it overstates turns, as with a wrong track width.
        heading_drift: rad that it adds for each metre forwards, as with unequal wheels.
        noise: the standard deviation of each axis of the twist, m/s or rad/s.
        tilt: whether it reports the base's true z, roll and pitch, as when it is fused with an IMU. If not, they are 0.
    """

    topic: str = "odom"
    rate: float = 50.0
    distance_error: float = 0.0
    turn_error: float = 0.0
    heading_drift: float = 0.0
    noise: float = 0.0
    tilt: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("distance_error", "turn_error", "heading_drift"):
            check.number(name, getattr(self, name), -0.5, 0.5)
        check.number("noise", self.noise, 0, 1)
        check.flag("tilt", self.tilt)
        # Both are x, y and yaw at the last reading, and are empty before the first.
        self._true_pose: list[float] = []
        self._reckoned_pose: list[float] = []

    def read(self, world: World, time: float, stamp: float, random: Generator) -> Message:
        pose, twist = world.state_at(time)
        self._reckon(pose)
        is_sliding = bool(twist[1])  # A base that does not move sideways reports no sideways noise either.
        errors = random.normal(0, self.noise, 3) * (1, is_sliding, 1) if self.noise else 0.0
        tilt = world.tilts_at(time)[0] if self.tilt else (0, 0, 0)
        return messages.odometry(stamp, self._reckoned_pose, np.add(self._measured(*twist), errors), tilt)

    def to_world(self, points: Array) -> Array:
        """(K, 2) points of the odometry's frame, moved to the world's frame by the drift at the last reading."""
        return without_drift(points, self._reckoned_pose, self._true_pose)

    def _reckon(self, pose: list[float]) -> None:
        """Add the motion since the last reading, as the wheels measure it. `pose` is the true one now."""
        last_x, last_y, last_yaw = self._true_pose or pose
        x, y, yaw = pose
        true_step = complex(x - last_x, y - last_y) * cmath.exp(-1j * last_yaw)
        ahead, aside, turn = self._measured(true_step.real, true_step.imag, yaw - last_yaw)
        reckoned_x, reckoned_y, reckoned_yaw = self._reckoned_pose or pose
        step = complex(ahead, aside) * cmath.exp(1j * reckoned_yaw)
        self._true_pose = pose
        self._reckoned_pose = [reckoned_x + step.real, reckoned_y + step.imag, reckoned_yaw + turn]

    def _measured(self, ahead: float, aside: float, turn: float) -> tuple[float, float, float]:
        """What the wheels report for a true step or a true twist, given in the base frame."""
        scale = 1 + self.distance_error
        return scale * ahead, scale * aside, (1 + self.turn_error) * turn + self.heading_drift * ahead


def without_drift(points: Array, reckoned: Sequence[float], true: Sequence[float]) -> Array:
    """Move points from the odometry's frame to the world's, so that they keep their places relative to the robot.

    Args:
        points: (K, 2) in the odometry's frame, m.
        reckoned: the robot's x, y and yaw in the odometry's frame.
        true: its x, y and yaw in the world's frame.
    """
    x, y, yaw = reckoned
    in_base_frame = placed(points - (x, y), (0, 0, -yaw))
    return placed(in_base_frame, true)
