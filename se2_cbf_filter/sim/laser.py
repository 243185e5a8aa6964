"""A simulated planar laser scanner."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.random import Generator

from .. import _checks as check
from .._checks import Array
from .messages import Message, header
from .sensor import NO_READINGS, RangeSensor, check_count, unit_rays
from .world import World

SWEEPS = ("counterclockwise", "clockwise", "instant")
STAMPS = ("start", "sent")


@dataclass(kw_only=True)
class Laser(RangeSensor):
    """Sends sensor_msgs/LaserScan. Its mirror turns `rate` times a second, so each beam has a time of its own.

    Args:
        fov: rad, centred on the laser's x axis.
        sweep: one of `SWEEPS`. As from real drivers, the angles and `time_increment` of a clockwise scan still
            count upwards, and its last beam is the oldest.
        stamp: "start" for the time of the oldest beam, or "sent" for that of the newest.
        no_return, too_close: of `NO_READINGS`, for a beam that meets nothing, and one that ends under `range_min`.
        masked: rad. The beams counter-clockwise from the first angle to the second always read `masked_as`.
        noise: standard deviation of a range, m.
        dropout: the share of returns that are lost.
        speckle: false returns a second, each a single beam that ends short.
    """

    topic: str = "scan"
    rate: float = 20.0
    mount: tuple[float, float, float, float] = (0.0, 0.0, 0.2, 0.0)
    range_min: float = 0.05
    range_max: float = 12.0
    fov: float = math.tau
    beams: int = 720
    sweep: str = "counterclockwise"
    stamp: str = "start"
    no_return: str = "inf"
    too_close: str = "-inf"
    masked: tuple[float, float] = (0.0, 0.0)
    masked_as: str = "nan"
    noise: float = 0.005
    dropout: float = 0.0
    speckle: float = 0.0

    source_type: ClassVar[str] = "scan"

    def __post_init__(self) -> None:
        super().__post_init__()
        check.number("fov", self.fov, 0.01, 6.3)
        check_count("beams", self.beams, 20_000)
        check.choice("sweep", self.sweep, SWEEPS)
        check.choice("stamp", self.stamp, STAMPS)
        for name in ("no_return", "too_close", "masked_as"):
            check.choice(name, getattr(self, name), NO_READINGS)
        for angle in check.array("masked", self.masked, (2,)):
            check.number("masked", angle, -6.3, 6.3)
        check.number("noise", self.noise, 0, 1)
        check.number("dropout", self.dropout, 0, 1)
        check.number("speckle", self.speckle, 0, 1000)

    def read(self, world: World, time: float, stamp: float, random: Generator) -> Message:
        beams, fov = int(self.beams), min(self.fov, math.tau)
        increment = min(fov / (beams - 1), math.tau / beams)  # a full circle does not repeat its first beam
        angles = increment * np.arange(beams) - fov / 2
        time_increment = 0.0 if self.sweep == "instant" else increment / math.tau / self.rate
        ages = time_increment * np.arange(beams)[:: 1 if self.sweep == "clockwise" else -1]
        ranges = self._readings(self._cast(world, unit_rays(angles), time - ages), random)
        first, last = self.masked
        ranges[(angles - first) % math.tau < (last - first) % math.tau] = self._code(self.masked_as)
        return Message(
            header=header(stamp - ages.max() if self.stamp == "start" else stamp, self.frame),
            angle_min=float(angles[0]),
            angle_max=float(angles[-1]),
            angle_increment=increment,
            time_increment=time_increment,
            scan_time=1 / self.rate,
            range_min=float(self.range_min),
            range_max=float(self.range_max),
            ranges=ranges,
            intensities=[],
        )

    def _readings(self, distances: Array, random: Generator) -> np.ndarray:
        ranges = distances + random.normal(0, self.noise, len(distances))
        for beam in random.integers(len(ranges), size=random.poisson(self.speckle / self.rate)):
            ranges[beam] = random.random() * min(ranges[beam], self.range_max)
        lost = (ranges > self.range_max) | (random.random(len(ranges)) < self.dropout)
        ranges[ranges < self.range_min] = self._code(self.too_close)
        ranges[lost] = self._code(self.no_return)
        return ranges.astype(np.float32)
