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
"""For each driver, the fields of a point that follow x, y, z and intensity."""

_RAIN_RANGE = 3.0  # m beyond `range_min`, within which a raindrop gives a return
_INTENSITY = 100  # of every return
# The fractional parts of the multiples of these two numbers spread evenly, and never repeat.
_IRRATIONAL = np.array([[2**0.5], [(5**0.5 - 1) / 2]])
_TURNS_WRAP_AT = 1_000_000  # This keeps those multiples precise when stamps are Unix times.


@dataclass(kw_only=True)
class Lidar(RangeSensor):
    """Sends sensor_msgs/PointCloud2. A sweep starts straight behind the sensor and goes clockwise.

    Each point is given in the sensor's frame at the moment when it was measured, so motion distorts the cloud.

    Args:
        rings: the number of beams that fire together.
        columns: how often they fire in a turn.
        elevations: the angles above the horizontal of the lowest and the highest ring, rad.
        pattern: with "rings", every turn has the same beams. With "non_repeating", they point in new directions.
        times: the driver that it imitates.
            "velodyne" stamps the newest point, gives `time` in s from the stamp, and leaves out beams with no return.
            "ouster" stamps the oldest, gives `t` in ns from it, and sends a row for each ring, with NaN for no return.
            "livox" stamps the oldest, gives `timestamp` in ns of the clock, and sends zeros for no return.
            "none" is like "velodyne", without `time` and `ring`.
        noise: the standard deviation of a range, m.
        rain: the number of raindrops seen in a second. Each is a single beam that ends short.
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
        rays = self._rays(column, ring, stamp)
        ages = (self.columns - 1 - column) / self.columns / self.rate  # s from each beam to the end of the sweep
        ranges = self._cast(world, rays, time - ages) + random.normal(0, self.noise, len(rays))
        raindrops = random.integers(len(rays), size=random.poisson(self.rain / self.rate))
        raindrop_ranges = self.range_min + random.uniform(0, _RAIN_RANGE, len(raindrops))
        ranges[raindrops] = np.minimum(ranges[raindrops], raindrop_ranges)
        has_return = (ranges >= self.range_min) & (ranges <= self.range_max)

        points = np.zeros(len(rays), [(name, "<f4") for name in ("x", "y", "z", "intensity")] + TIMES[self.times])
        no_return = 0 if self.times == "livox" else np.nan
        points["x"], points["y"], points["z"] = rays.T * np.where(has_return, ranges, no_return)
        points["intensity"] = _INTENSITY * has_return
        sweep_seconds = ages[0]
        if self.times == "ouster":
            points["t"] = np.rint(1e9 * (sweep_seconds - ages))
            points["ring"] = self.rings - 1 - ring  # An Ouster's first ring, and its first row, is the highest.
            rows = points.reshape(-1, int(self.rings)).T[::-1]
            return messages.cloud_of_records(stamp - sweep_seconds, self.frame, rows)
        if self.times == "livox":
            points["timestamp"] = np.rint(1e9 * (stamp - ages))
            points["line"] = ring
            return messages.cloud_of_records(stamp - sweep_seconds, self.frame, points[None])
        if self.times == "velodyne":
            points["time"] = -ages
            points["ring"] = ring
        return messages.cloud_of_records(stamp, self.frame, points[has_return][None])

    def _rays(self, column: np.ndarray, ring: np.ndarray, stamp: float) -> Array:
        """(K, 3) unit directions in the sensor's frame, for the beams with these (K,) columns and rings."""
        if self.pattern == "non_repeating":
            turn = round(stamp * self.rate) % _TURNS_WRAP_AT
            beam_numbers = turn * len(ring) + np.arange(len(ring))
            share_of_column, share_of_height = _IRRATIONAL * beam_numbers % 1
        else:
            share_of_column = 0.0
            share_of_height = ring / (self.rings - 1)
        lowest, highest = self.elevations
        azimuths = math.pi - math.tau * (column + share_of_column) / self.columns
        return unit_rays(azimuths, lowest + share_of_height * (highest - lowest))
