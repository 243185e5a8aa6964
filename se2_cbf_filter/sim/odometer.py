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
        noise: standard deviation of each axis of the twist, m/s or rad/s.
        tilt: whether it reports the base's true z, roll and pitch, as when fused with an IMU, or zeros.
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
        self._true: list[float] = []
        self._reckoned: list[float] = []

    def read(self, world: World, time: float, stamp: float, random: Generator) -> Message:
        pose, twist = world.state_at(time)
        (x, y, yaw), (own_x, own_y, own_yaw) = self._true or pose, self._reckoned or pose
        step = complex(pose[0] - x, pose[1] - y) * cmath.exp(-1j * yaw)
        ahead, aside, turn = self._measured(step.real, step.imag, pose[2] - yaw)
        step = complex(ahead, aside) * cmath.exp(1j * own_yaw)
        self._true, self._reckoned = pose, [own_x + step.real, own_y + step.imag, own_yaw + turn]
        errors = random.normal(0, self.noise, 3) * (1, bool(twist[1]), 1) if self.noise else 0.0
        tilt = world.tilts_at(time)[0] if self.tilt else (0, 0, 0)
        return messages.odometry(stamp, self._reckoned, np.add(self._measured(*twist), errors), tilt)

    def to_world(self, points: Array) -> Array:
        """(K, 2) points of the odometry's frame in the world's, as of the last reading."""
        return without_drift(points, self._reckoned, self._true)

    def _measured(self, ahead: float, aside: float, turn: float) -> tuple[float, float, float]:
        scale = 1 + self.distance_error
        return scale * ahead, scale * aside, (1 + self.turn_error) * turn + self.heading_drift * ahead


def without_drift(points: Array, reckoned: Sequence[float], true: Sequence[float]) -> Array:
    """(K, 2) points, moved so that they lie about the `true` pose as they did about the `reckoned`."""
    x, y, yaw = reckoned
    return placed(placed(points - (x, y), (0, 0, -yaw)), true)
