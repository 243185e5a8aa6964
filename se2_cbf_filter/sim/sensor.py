"""What all simulated sensors share."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.random import Generator

from .. import _checks as check
from .._checks import Array
from ..errors import InvalidInput
from ..geometry.poses import rotations
from ..inputs.sources.table import COLUMNS
from . import messages
from .messages import Message
from .world import World


@dataclass(kw_only=True)
class Sensor(ABC):
    """Turns the world into messages.

    Args:
        topic: also the sensor's name among the filter's `observation_sources`.
        rate: Hz.
        delay: s from the end of a measurement to the arrival of its message.
    """

    topic: str
    rate: float
    delay: float = 0.0

    source_type: ClassVar[str | None] = None
    """The filter's `NAME.type` for it."""

    def __post_init__(self) -> None:
        check.number("rate", self.rate, 1, 500)
        check.number("delay", self.delay, 0, 1)

    @abstractmethod
    def read(self, world: World, time: float, stamp: float, random: Generator) -> Any:
        """The message of a measurement that ended at the world's `time`, when the robot's clock showed `stamp`."""

    def times_due(self, after: float, until: float) -> list[float]:
        """When those measurements ended whose messages arrive between two times."""
        first, last = (math.floor((time - self.delay) * self.rate + 1e-6) for time in (after, until))
        return [count / self.rate for count in range(first + 1, last + 1)]


@dataclass(kw_only=True)
class Tracks(Sensor):
    """An ideal tracker: the table of the true obstacles, in the world's frame. It suits odometry without drift."""

    topic: str = "obstacles"
    rate: float = 20.0

    source_type: ClassVar[str] = "ellipses"

    def read(self, world: World, time: float, stamp: float, random: Generator) -> Message:
        then = world.obstacles.after(time - world.time)
        rows = np.column_stack([then.table, then.ids])
        return messages.cloud(stamp, messages.ODOM_FRAME, COLUMNS[: rows.shape[1]], rows[None])


@dataclass(kw_only=True)
class RangeSensor(Sensor):
    """A sensor on the base that measures along rays.

    Args:
        mount: x, y, z and yaw in the base frame, m and rad.
        range_min, range_max: m.
    """

    mount: tuple[float, float, float, float]
    range_min: float
    range_max: float

    def __post_init__(self) -> None:
        super().__post_init__()
        check.array("mount", self.mount, (4,))
        if check.number("range_min", self.range_min, 0) >= check.positive("range_max", self.range_max):
            raise InvalidInput(f"range_max must be above range_min, got {self.range_max:g} and {self.range_min:g}")

    @property
    def frame(self) -> str:
        return f"{self.topic}_frame"

    def rotation(self) -> Array:
        """(3, 3), from the sensor's frame to the base's."""
        return about_z(self.mount[3])

    def transform(self) -> Message:
        """Its entry on `tf_static`."""
        return messages.mount(self.frame, self.mount[:3], self.rotation())

    def _positions(self, poses: Array) -> Array:
        """(K, 3), the sensor's in the world with the base at (K, 3) `poses`."""
        (x, y, z, _), cos, sin = self.mount, np.cos(poses[:, 2]), np.sin(poses[:, 2])
        return np.column_stack([poses[:, 0] + cos * x - sin * y, poses[:, 1] + sin * x + cos * y, np.full_like(cos, z)])


def about_z(yaw: float) -> Array:
    """The (3, 3) rotation."""
    matrix = np.eye(3)
    matrix[:2, :2] = rotations(yaw)
    return matrix


def check_count(name: str, value: int, high: int) -> None:
    if not check.number(name, value, 2, high).is_integer():
        raise InvalidInput(f"{name} must be a whole number, got {value}")
