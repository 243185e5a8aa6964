"""A simulated 3-D lidar."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.random import Generator

from .. import _checks as check
from .._checks import Array
from ..errors import InvalidInput
from . import messages
from .messages import Message
from .sensor import RangeSensor, check_count, unit_rays
from .world import World

PATTERNS = ("rings", "non_repeating")
TIMES = {
    "velodyne": [("ring", "<u2"), ("time", "<f4")],
    "ouster": [("t", "<u4"), ("ring", "<u2")],
    "livox": [("tag", "u1"), ("line", "u1"), ("timestamp", "<f8")],
    "none": [],
}
"""The fields that follow x, y, z and intensity."""

_RAIN_RANGE = 3.0  # m beyond `range_min`, within which a raindrop gives a return
_IRRATIONAL = np.array([[2**0.5], [(5**0.5 - 1) / 2]])  # the fractions of their multiples spread evenly and never recur


@dataclass(kw_only=True)
class Lidar(RangeSensor):
    """Sends sensor_msgs/PointCloud2. It turns clockwise from behind, and each point is in its frame of that moment.

    Args:
        rings, columns: the beams that fire together, and how often they do in a turn.
        elevations: of the lowest and the highest ring, rad.
        pattern: "rings", or "non_repeating" for as many beams in new directions each turn.
        times: whose driver it imitates.
            "velodyne" stamps the newest point, gives `time` in s from the stamp, and leaves out beams with no return.
            "ouster" stamps the oldest, gives `t` in ns from it, and sends a row a ring, with NaN for no return.
            "livox" stamps the oldest, gives `timestamp` in ns of the clock, and sends zeros for no return.
            "none" is as "velodyne", without `time` and `ring`.
        noise: standard deviation of a range, m.
        rain: raindrops seen in a second, each a single beam that ends short.
    """

    topic: str = "lidar"
    rate: float = 10.0
    mount: tuple[float, float, float, float] = (0.0, 0.0, 0.6, 0.0)
    range_min: float = 0.4
    range_max: float = 30.0
    rings: int = 16
    columns: int = 900
    elevations: tuple[float, float] = (-0.262, 0.262)
    pattern: str = "rings"
    times: str = "velodyne"
    noise: float = 0.01
    rain: float = 0.0

    source_type: ClassVar[str] = "pointcloud"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_count("rings", self.rings, 128)
        check_count("columns", self.columns, 4096)
        lowest, highest = check.array("elevations", self.elevations, (2,))
        if not -1.6 <= lowest < highest <= 1.6:
            raise InvalidInput(f"elevations must rise, within -1.6 to 1.6; got {lowest:g} and {highest:g}")
        check.choice("pattern", self.pattern, PATTERNS)
        check.choice("times", self.times, TIMES)
        check.number("noise", self.noise, 0, 1)
        check.number("rain", self.rain, 0, 100_000)

    def read(self, world: World, time: float, stamp: float, random: Generator) -> Message:
        column, ring = np.divmod(np.arange(int(self.rings * self.columns)), int(self.rings))
        rays, ages = self._rays(column, ring, stamp), (self.columns - 1 - column) / self.columns / self.rate
        ranges = self._cast(world, rays, time - ages) + random.normal(0, self.noise, len(rays))
        wet = random.integers(len(rays), size=random.poisson(self.rain / self.rate))
        ranges[wet] = np.minimum(ranges[wet], self.range_min + random.uniform(0, _RAIN_RANGE, len(wet)))
        returned = (ranges >= self.range_min) & (ranges <= self.range_max)

        points = np.zeros(len(rays), [(name, "<f4") for name in ("x", "y", "z", "intensity")] + TIMES[self.times])
        points["x"], points["y"], points["z"] = rays.T * np.where(
            returned, ranges, 0 if self.times == "livox" else np.nan
        )
        points["intensity"] = 100 * returned
        if self.times == "ouster":  # whose first row is the highest
            points["t"], points["ring"] = np.rint(1e9 * (ages[0] - ages)), self.rings - 1 - ring
            return messages.cloud_of_records(stamp - ages[0], self.frame, points.reshape(-1, int(self.rings)).T[::-1])
        if self.times == "livox":
            points["timestamp"], points["line"] = np.rint(1e9 * (stamp - ages)), ring
            return messages.cloud_of_records(stamp - ages[0], self.frame, points[None])
        if self.times == "velodyne":
            points["time"], points["ring"] = -ages, ring
        return messages.cloud_of_records(stamp, self.frame, points[returned][None])

    def _rays(self, column: np.ndarray, ring: np.ndarray, stamp: float) -> Array:
        """(K, 3), in the order of firing."""
        onwards, upwards = 0.0, ring / (self.rings - 1)
        if self.pattern == "non_repeating":
            turn = round(stamp * self.rate) % 1_000_000
            onwards, upwards = _IRRATIONAL * (turn * len(ring) + np.arange(len(ring))) % 1
        lowest, highest = self.elevations
        return unit_rays(math.pi - math.tau * (column + onwards) / self.columns, lowest + upwards * (highest - lowest))
