"""Careless drivers, who leave all safety to the filter."""

from __future__ import annotations

import math
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array
from ..models.drive import Drive
from .world import World

_HEADING_GAIN = 2.0  # 1/s


class Driver(Protocol):
    @property
    def arrived(self) -> bool: ...

    def command(self, pose: Array) -> Array:
        """On the model's axes."""


class WaypointDriver:
    """Drives at full speed to each of (K, 2) `waypoints` in turn, to within `tolerance` m, and then stands."""

    def __init__(self, model: Drive, waypoints: ArrayLike, tolerance: float) -> None:
        self._model, self._tolerance = model, tolerance
        self._ahead = np.asarray(waypoints, float).tolist()
        self._has_goal = bool(self._ahead)

    @property
    def arrived(self) -> bool:
        return self._has_goal and not self._ahead

    def command(self, pose: Array) -> Array:
        """On the model's axes."""
        while self._ahead and math.dist(self._ahead[0], pose[:2]) < self._tolerance:
            self._ahead.pop(0)
        if not self._ahead:
            return np.zeros(3)[self._model.axes]
        return _towards(self._model, pose, self._ahead[0])


class RammingDriver:
    """Every second or two, picks a near obstacle to charge at or back into, or else holds the stick at random."""

    arrived = False

    def __init__(self, world: World, random: np.random.Generator) -> None:
        self._world, self._random = world, random
        self._until = -math.inf

    def command(self, pose: Array) -> Array:
        """On the model's axes."""
        world, model = self._world, self._world.model
        if world.time >= self._until:
            self._until = world.time + self._random.uniform(0.3, 2.5)
            self._manoeuvre = self._random.choice(["charge", "back", "random", "spin"], p=[0.45, 0.15, 0.25, 0.15])
            self._stick = self._random.uniform(-1.2, 1.2, 3) * (model.max_speed, model.max_speed, model.max_yaw_rate)
            row = self._random.choice(np.linalg.norm(world.obstacles.center - pose[:2], axis=1).argsort()[:4])
            self._target = world.obstacles.center[row], world.obstacles.velocity[row], world.time
        if self._manoeuvre in ("random", "spin"):
            spin = (1 if model.limits().wheelbase else 0, 0, 3)  # a car has to roll to turn
            return (self._stick * (spin if self._manoeuvre == "spin" else 1))[model.axes]
        place, velocity, seen_at = self._target
        target = place + (world.time - seen_at) * velocity
        if self._manoeuvre == "charge":
            return _towards(model, pose, target)
        return (model.twist(_towards(model, pose + np.array([0, 0, math.pi]), target)) * (-1, -1, 1))[model.axes]


def _towards(model: Drive, pose: Array, point: Array | list[float]) -> Array:
    (x, y, yaw), limits = pose, model.limits()
    error = math.remainder(math.atan2(point[1] - y, point[0] - x) - yaw, math.tau)
    turn = min(max(_HEADING_GAIN * error, -limits.yaw_rate), limits.yaw_rate)
    if limits.lateral:
        return np.array([limits.forward * math.cos(error), limits.forward * math.sin(error), turn])
    if not limits.wheelbase:
        return np.array([limits.forward * max(math.cos(error), 0.0) ** 3, turn])
    radius = limits.wheelbase / math.tan(limits.steering_angle)
    inside_turning_circle = math.dist(point, (x, y)) < 2 * radius * abs(math.sin(error))
    speed = -limits.reverse if inside_turning_circle and limits.reverse else limits.forward * max(math.cos(error), 0.5)
    return np.array([speed, min(max(turn, -abs(speed) / radius), abs(speed) / radius)])
