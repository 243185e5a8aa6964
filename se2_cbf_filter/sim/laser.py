"""A simulated planar laser scanner."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.random import Generator

from .. import _checks as check
from .._checks import Array
from . import messages
from .messages import Message
from .sensor import NO_READINGS, RangeSensor, check_count, unit_rays
from .world import World

SWEEPS = ("counterclockwise", "clockwise", "instant")
STAMPS = ("start", "sent")


@dataclass(kw_only=True)
class Laser(RangeSensor):
    """Sends sensor_msgs/LaserScan. Its mirror turns `rate` times a second, so each beam has a time of its own.

    Args:
        fov: the field of view, centred on the laser's x axis, rad.
        beams: the number of ranges in a scan.
        sweep: one of `SWEEPS`. In a clockwise scan the last beam is the oldest, but its angles and `time_increment`
            still count upwards, as they do with real drivers.
        stamp: "start" stamps a scan with the time of its oldest beam, and "sent" with that of its newest.
        no_return: one of `NO_READINGS`, the reading of a beam that meets nothing.
        too_close: one of `NO_READINGS`, the reading of a beam that ends nearer than `range_min`.
        masked: two angles, rad. The beams counter-clockwise from the first to the second always read `masked_as`.
        noise: the standard deviation of a range, m.
        dropout: the share of returns that are lost.
        speckle: the number of false returns in a second. Each is a single beam that ends short.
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
        beams = int(self.beams)
        fov = min(self.fov, math.tau)
        angle_increment = min(fov / (beams - 1), math.tau / beams)  # A full circle does not repeat its first beam.
        angles = angle_increment * np.arange(beams) - fov / 2
        time_increment = 0.0 if self.sweep == "instant" else angle_increment / math.tau / self.rate
        ages = time_increment * np.arange(beams)  # s from each beam to the end of the sweep
        if self.sweep != "clockwise":
            ages = ages[::-1]
        ranges = self._readings(self._cast(world, unit_rays(angles), time - ages), random)
        mask_start, mask_end = self.masked
        is_masked = (angles - mask_start) % math.tau < (mask_end - mask_start) % math.tau
        ranges[is_masked] = self._no_reading(self.masked_as)
        return messages.scan(
            stamp - ages.max() if self.stamp == "start" else stamp,
            self.frame,
            ranges,
            angle_min=angles[0],
            angle_increment=angle_increment,
            range_min=self.range_min,
            range_max=self.range_max,
            time_increment=time_increment,
            scan_time=1 / self.rate,
        )

    def _readings(self, distances: Array, random: Generator) -> np.ndarray:
        """The ranges that the laser reports for the true `distances`, m, with its noise, speckle and dropouts."""
        ranges = distances + random.normal(0, self.noise, len(distances))
        for beam in random.integers(len(ranges), size=random.poisson(self.speckle / self.rate)):
            ranges[beam] = random.random() * min(ranges[beam], self.range_max)
        lost = (ranges > self.range_max) | (random.random(len(ranges)) < self.dropout)
        ranges[ranges < self.range_min] = self._no_reading(self.too_close)
        ranges[lost] = self._no_reading(self.no_return)
        return ranges.astype(np.float32)
