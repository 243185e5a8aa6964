"""A simulated sonar or infrared ranger."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.random import Generator

from .. import _checks as check
from .messages import Message, header
from .rays import cast
from .sensor import NO_READINGS, RangeSensor, rotated, unit_rays
from .world import World

RADIATIONS = ("ultrasound", "infrared")
"""The kinds of ranger, in the order of sensor_msgs/Range's constants."""

_RAYS = 200  # that are cast to fill the cone
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))
_LEAST_ECHO_ANGLE = math.pi / 4  # rad below the horizontal. The floor reflects flatter sound away.
_FLOOR_TOLERANCE = 1e-6  # m of height within which a hit lies on the floor


@dataclass(kw_only=True)
class Ranger(RangeSensor):
    """Sends sensor_msgs/Range, with the nearest thing in a cone. With a `pitch` near pi / 2 it is a cliff sensor.

    Args:
        radiation: one of `RADIATIONS`. Ultrasound returns from the floor only where it points steeply down.
        fov: the full angle of the cone, rad.
        no_return, too_close: as for a `Laser`.
        noise: the standard deviation of a range, m.
    """

    topic: str = "range"
    rate: float = 20.0
    mount: tuple[float, float, float, float] = (0.0, 0.0, 0.2, 0.0)
    range_min: float = 0.02
    range_max: float = 3.0
    radiation: str = "ultrasound"
    fov: float = 0.5
    no_return: str = "inf"
    too_close: str = "-inf"
    noise: float = 0.003

    source_type: ClassVar[str] = "range"

    def __post_init__(self) -> None:
        super().__post_init__()
        check.choice("radiation", self.radiation, RADIATIONS)
        check.number("fov", self.fov, 0, 3)
        check.choice("no_return", self.no_return, NO_READINGS)
        check.choice("too_close", self.too_close, NO_READINGS)
        check.number("noise", self.noise, 0, 1)

    def read(self, world: World, time: float, stamp: float, random: Generator) -> Message:
        reading = self._nearest(world, time) + random.normal(0, self.noise)
        if not self.range_min <= reading <= self.range_max:
            reading = self._no_reading(self.too_close if reading < self.range_min else self.no_return)
        return Message(
            header=header(stamp, self.frame),
            radiation_type=RADIATIONS.index(self.radiation),
            field_of_view=float(self.fov),
            min_range=float(self.range_min),
            max_range=float(self.range_max),
            range=reading,
        )

    def _nearest(self, world: World, time: float) -> float:
        """The distance to the nearest echo, m, or inf. The rays lie on a spiral that fills the cone evenly."""
        off_axis = self.fov / 2 * np.sqrt(np.linspace(0, 1, _RAYS))
        rays = rotated(unit_rays(off_axis), _GOLDEN_ANGLE * np.arange(_RAYS), 0, 0)
        origin, directions = self._in_world(world, rays, time)
        ranges = cast(world, origin, directions, time)
        if self.radiation == "ultrasound":
            finite_ranges = np.minimum(ranges, 2 * self.range_max)
            x, y, z = (origin + finite_ranges[:, None] * directions).T
            on_floor = abs(z - world.floor.heights(x + 1j * y)) < _FLOOR_TOLERANCE
            is_flat = -directions[:, 2] < math.sin(_LEAST_ECHO_ANGLE)
            ranges[on_floor & is_flat] = np.inf
        return float(ranges.min())
