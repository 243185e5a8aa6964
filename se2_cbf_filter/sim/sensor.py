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
"""The values that real drivers send when they have no range. Hokuyo's driver sends 65.533."""

_COUNT_TOLERANCE = 1e-6  # of a period, so that rounding does not hold back a measurement that is just due


@dataclass(kw_only=True)
class Sensor(ABC):
    """A simulated sensor, which turns the world into messages.

    Args:
        topic: where its messages go. It is also the sensor's name among the filter's `observation_sources`.
        rate: measurements in a second.
        delay: s from the end of a measurement to the arrival of its message.
    """

    topic: str
    rate: float
    delay: float = 0.0

    source_type: ClassVar[str | None] = None
    """The filter's `NAME.type` for this sensor, or None if it is not a source of obstacles."""

    def __post_init__(self) -> None:
        check.number("rate", self.rate, 1, 500)
        check.number("delay", self.delay, 0, 1)

    @abstractmethod
    def read(self, world: World, time: float, stamp: float, random: Generator) -> Any:
        """The message of one measurement.

        Args:
            world: what is measured.
            time: when the measurement ended, in s on the world's clock. It may be a little in the past.
            stamp: the same moment on the robot's clock, which the message carries.
            random: the source of the noise.
        """

    def read_all(self, world: World, time: float, stamp: float, random: Generator) -> dict[str, Any]:
        """Like `read`, but returns all the messages of the measurement, by topic, in the order of sending."""
        return {self.topic: self.read(world, time, stamp, random)}

    def parameters(self) -> dict[str, Any]:
        """The filter's parameters for this source, without their prefix `NAME.`."""
        return {"type": self.source_type}

    def times_due(self, after: float, until: float) -> list[float]:
        """The end times of the measurements whose messages arrive later than `after`, up to `until`. All are in s."""
        first, last = (math.floor((time - self.delay) * self.rate + _COUNT_TOLERANCE) for time in (after, until))
        return [count / self.rate for count in range(first + 1, last + 1)]


@dataclass(kw_only=True)
class Tracks(Sensor):
    """An ideal tracker, which sends the true obstacles and the floor's edges as an ellipse table.

    They are in the world's frame, so it needs odometry without drift.
    """

    topic: str = "obstacles"
    rate: float = 20.0

    source_type: ClassVar[str] = "ellipses"

    def read(self, world: World, time: float, stamp: float, random: Generator) -> Message:
        obstacles = world.obstacles_and_edges().after(time - world.time)
        rows = np.column_stack([obstacles.table, obstacles.ids])
        return messages.cloud(stamp, messages.ODOM_FRAME, COLUMNS[: rows.shape[1]], rows[None])


@dataclass(kw_only=True)
class RangeSensor(Sensor):
    """A sensor on the base that measures along rays.

    Args:
        mount: x, y, z and yaw in the base frame, m and rad.
        range_min, range_max: the nearest and the farthest that it measures, m.
        pitch, roll: of the mount, rad. A positive pitch looks down.
        mount_error: errors in the mount's roll, pitch and yaw, rad. They change the readings, but are not in TF.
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
        values = super().parameters()
        if self.max_drop:
            values["max_drop"] = float(self.max_drop)
        return values

    def rotation(self) -> Array:
        """The (3, 3) rotation from the sensor's frame to the base's, as TF gives it."""
        return rotated(np.eye(3), self.roll, self.pitch, self.mount[3]).T

    def transform(self) -> Message:
        """The geometry_msgs/TransformStamped that places the sensor on `tf_static`."""
        return messages.mount(self.frame, self.mount[:3], self.rotation())

    def _in_world(self, world: World, rays: Array, times: Array | float) -> tuple[Array, Array]:
        """The origins and the directions of rays in the world's frame, with the mount's error and the base's tilt.

        Args:
            rays: (K, 3) directions from the sensor, with x ahead and z up.
            times: (K,), or one for all rays. It is when the ray was sent, in s on the world's clock.
        """
        x, y, yaw = world.poses_at(times).T
        z, roll, pitch = world.tilts_at(times).T
        true_angles = np.add((self.roll, self.pitch, self.mount[3]), self.mount_error)
        rays_on_base = rays @ rotated(np.eye(3), *true_angles)
        position_on_base = np.full((len(x), 3), self.mount[:3], float)
        origins = np.column_stack([x, y, z]) + rotated(position_on_base, roll, pitch, yaw)
        return origins, rotated(rays_on_base, roll, pitch, yaw)

    def _cast(self, world: World, rays: Array, times: Array | float) -> Array:
        """(K,) how far each ray goes, in multiples of its length, or inf. The arguments are those of `_in_world`."""
        return cast(world, *self._in_world(world, rays, times), times)

    def _no_reading(self, name: str) -> float:
        """The number that one of `NO_READINGS` stands for."""
        named = {"zero": 0.0, "range_max": self.range_max, "range_max+1": self.range_max + 1}
        return float(named.get(name, name))


def rotated(vectors: Array, roll: ArrayLike, pitch: ArrayLike, yaw: ArrayLike) -> Array:
    """(K, 3) vectors, turned about x, then y, then z. Each angle is in rad, and is (K,) or one for all vectors."""
    components = list(vectors.T)
    # Each angle turns one axis towards another: roll turns y towards z, and so on.
    for angle, from_axis, to_axis in ((roll, 1, 2), (pitch, 2, 0), (yaw, 0, 1)):
        if np.count_nonzero(angle):
            cos, sin = np.cos(angle), np.sin(angle)
            u, v = components[from_axis], components[to_axis]
            components[from_axis] = cos * u - sin * v
            components[to_axis] = sin * u + cos * v
    return np.column_stack(components)


def unit_rays(azimuths: Array, elevations: Array | float = 0.0) -> Array:
    """(K, 3) unit vectors, from their angles to the left of x and above the horizontal, rad."""
    horizontal = np.cos(elevations)
    x = horizontal * np.cos(azimuths)
    y = horizontal * np.sin(azimuths)
    z = np.sin(elevations)
    return np.column_stack(np.broadcast_arrays(x, y, z))


def check_count(name: str, value: int, high: int) -> None:
    """Raise `InvalidInput` unless the setting `name` is a whole number from 2 to `high`."""
    if not check.number(name, value, 2, high).is_integer():
        raise InvalidInput(f"{name} must be a whole number, got {value}")
