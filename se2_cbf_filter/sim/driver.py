"""A simulated driver who ignores obstacles, and so leaves all safety to the filter."""

from __future__ import annotations

import math
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array
from ..models.drive import Drive

_HEADING_GAIN = 2.0  # rad/s of yaw rate for each rad of heading error
_SLOWING_POWER = 3  # A differential drive's speed follows this power of the cosine of its heading error.
_LEAST_CAR_SPEED = 0.5  # the share of its top speed that a car keeps while it turns


class Driver(Protocol):
    """What a simulated drive needs of a driver."""

    @property
    def arrived(self) -> bool:
        """Whether the drive is over."""

    def command(self, pose: Array) -> Array:
        """The command on the model's axes, for a robot at `pose`: x, y and yaw in the world's frame."""


class WaypointDriver:
    """Drives at full speed to each waypoint in turn, and then stands still.

    Args:
        model: the base, whose limits the commands keep to.
        waypoints: (K, 2) in the world's frame, m. With none, the driver stands still and never arrives.
        tolerance: m within which a waypoint counts as reached.
    """

    def __init__(self, model: Drive, waypoints: ArrayLike, tolerance: float) -> None:
        self._model = model
        self._tolerance = tolerance
        self._remaining = np.asarray(waypoints, float).tolist()
        self._has_goal = bool(self._remaining)

    @property
    def arrived(self) -> bool:
        return self._has_goal and not self._remaining

    def command(self, pose: Array) -> Array:
        """The command on the model's axes, for a robot at `pose` in the world's frame."""
        while self._remaining and math.dist(self._remaining[0], pose[:2]) < self._tolerance:
            self._remaining.pop(0)
        if not self._remaining:
            return np.zeros(3)[self._model.axes]
        return steer_towards(self._model, pose, self._remaining[0])


def steer_towards(model: Drive, pose: Array, point: Array | list[float]) -> Array:
    """The command, on the model's axes, that heads for a point as fast as the base can.

    Args:
        model: the base.
        pose: its x, y and yaw in the world's frame, m and rad.
        point: x and y in the world's frame, m.
    """
    x, y, yaw = pose
    limits = model.limits()
    heading_error = math.remainder(math.atan2(point[1] - y, point[0] - x) - yaw, math.tau)
    ahead = math.cos(heading_error)
    left = math.sin(heading_error)
    yaw_rate = min(max(_HEADING_GAIN * heading_error, -limits.yaw_rate), limits.yaw_rate)
    if limits.lateral:
        return np.array([limits.forward * ahead, limits.forward * left, yaw_rate])
    if not limits.wheelbase:
        return np.array([limits.forward * max(ahead, 0.0) ** _SLOWING_POWER, yaw_rate])

    # Going forwards, a car would only circle round a point that lies inside its turning circle.
    turning_radius = limits.wheelbase / math.tan(limits.steering_angle)
    is_inside_turning_circle = math.dist(point, (x, y)) < 2 * turning_radius * abs(left)
    if is_inside_turning_circle and limits.reverse:
        speed = -limits.reverse
    else:
        speed = limits.forward * max(ahead, _LEAST_CAR_SPEED)
    max_yaw_rate = abs(speed) / turning_radius
    return np.array([speed, min(max(yaw_rate, -max_yaw_rate), max_yaw_rate)])
