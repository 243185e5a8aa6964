"""What all simulated sensors share."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from .. import _checks as check
from .._checks import Array
from ..errors import InvalidInput
from ..inputs.sources.table import COLUMNS
from . import messages
from .messages import Message
from .rays import cast
from .world import World

NO_READINGS = ("inf", "-inf", "nan", "zero", "-1", "65.533", "range_max", "range_max+1")
"""What drivers put in place of a range. 65.533 is a Hokuyo's."""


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

    def read_all(self, world: World, time: float, stamp: float, random: Generator) -> dict[str, Any]:
        """As `read`, with every message of the measurement by its topic, in the order of sending."""
        return {self.topic: self.read(world, time, stamp, random)}

    def parameters(self) -> dict[str, Any]:
        """The filter's for it as a source, without the `NAME.`."""
        return {"type": self.source_type}

    def times_due(self, after: float, until: float) -> list[float]:
        """When those measurements ended whose messages arrive between two times."""
        first, last = (math.floor((time - self.delay) * self.rate + 1e-6) for time in (after, until))
        return [count / self.rate for count in range(first + 1, last + 1)]


@dataclass(kw_only=True)
class Tracks(Sensor):
    """An ideal tracker: the true obstacles and edges, in the world's frame. It suits odometry without drift."""

    topic: str = "obstacles"
    rate: float = 20.0

    source_type: ClassVar[str] = "ellipses"

    def read(self, world: World, time: float, stamp: float, random: Generator) -> Message:
        then = world.obstacles_and_edges().after(time - world.time)
        rows = np.column_stack([then.table, then.ids])
        return messages.cloud(stamp, messages.ODOM_FRAME, COLUMNS[: rows.shape[1]], rows[None])


@dataclass(kw_only=True)
class RangeSensor(Sensor):
    """A sensor on the base that measures along rays.

    Args:
        mount: x, y, z and yaw in the base frame, m and rad.
        range_min, range_max: m.
        pitch, roll: of the mount, rad. A positive pitch looks down.
        mount_error: rad that are added to the mount's roll, pitch and yaw, and that TF does not know of.
        max_drop: m, passed on as the filter's `NAME.max_drop`. It changes no reading.
    """

    mount: tuple[float, float, float, float]
    range_min: float
    range_max: float
    pitch: float = 0.0
    roll: float = 0.0
    mount_error: tuple[float, float, float] = (0.0, 0.0, 0.0)
    max_drop: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check.array("mount", self.mount, (4,))
        check.number("pitch", self.pitch, -1.6, 1.6)
        check.number("roll", self.roll, -3.2, 3.2)
        check.number("max_drop", self.max_drop, 0, 10)
        for angle in check.array("mount_error", self.mount_error, (3,)):
            check.number("mount_error", angle, -0.5, 0.5)
        if check.number("range_min", self.range_min, 0) >= check.positive("range_max", self.range_max):
            raise InvalidInput(f"range_max must be above range_min, got {self.range_max:g} and {self.range_min:g}")

    @property
    def frame(self) -> str:
        return f"{self.topic}_frame"

    def parameters(self) -> dict[str, Any]:
        return super().parameters() | ({"max_drop": float(self.max_drop)} if self.max_drop else {})

    def rotation(self) -> Array:
        """(3, 3), from the sensor's frame to the base's, as TF has it."""
        return rotated(np.eye(3), self.roll, self.pitch, self.mount[3]).T

    def transform(self) -> Message:
        """Its entry on `tf_static`."""
        return messages.mount(self.frame, self.mount[:3], self.rotation())

    def _in_world(self, world: World, rays: Array, times: Array | float) -> tuple[Array, Array]:
        """The origins and directions of (K, 3) rays, given with x ahead and z up, each at its time or all at one."""
        (x, y, yaw), (z, roll, pitch) = world.poses_at(times).T, world.tilts_at(times).T
        on_base = rays @ rotated(np.eye(3), *np.add((self.roll, self.pitch, self.mount[3]), self.mount_error))
        origins = np.column_stack([x, y, z]) + rotated(np.full((len(x), 3), self.mount[:3], float), roll, pitch, yaw)
        return origins, rotated(on_base, roll, pitch, yaw)

    def _cast(self, world: World, rays: Array, times: Array | float) -> Array:
        """(K,) how many times its length each such ray goes; inf if it meets nothing."""
        return cast(world, *self._in_world(world, rays, times), times)

    def _code(self, name: str) -> float:
        """The value of one of `NO_READINGS`."""
        words = {"zero": 0.0, "range_max": self.range_max, "range_max+1": self.range_max + 1}
        return float(words.get(name, name))


def rotated(vectors: Array, roll: ArrayLike, pitch: ArrayLike, yaw: ArrayLike) -> Array:
    """(K, 3) vectors, turned about x, then y, then z. Each angle is (K,), or one for all."""
    axes = list(vectors.T)
    for angle, i, j in ((roll, 1, 2), (pitch, 2, 0), (yaw, 0, 1)):
        if np.count_nonzero(angle):
            cos, sin = np.cos(angle), np.sin(angle)
            axes[i], axes[j] = cos * axes[i] - sin * axes[j], sin * axes[i] + cos * axes[j]
    return np.column_stack(axes)


def unit_rays(azimuths: Array, elevations: Array | float = 0.0) -> Array:
    """(K, 3), from angles to the left of x and upwards."""
    level = np.cos(elevations)
    return np.column_stack(np.broadcast_arrays(level * np.cos(azimuths), level * np.sin(azimuths), np.sin(elevations)))


def check_count(name: str, value: int, high: int) -> None:
    if not check.number(name, value, 2, high).is_integer():
        raise InvalidInput(f"{name} must be a whole number, got {value}")
