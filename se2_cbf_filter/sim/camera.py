"""A simulated depth camera."""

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
from .rays import cast
from .sensor import RangeSensor, about_z, check_count
from .world import World

_BATCH = 4096  # rays that are cast at once, so that the work stays in the processor's cache


@dataclass(kw_only=True)
class DepthCamera(RangeSensor):
    """Sends an organised sensor_msgs/PointCloud2 of the obstacles and the floor, with NaN where it has no depth.

    Its frame is an optical one: x to the right, y down and z ahead. `range_min` and `range_max` bound z.

    Args:
        pitch: rad, downwards.
        fov: rad, from side to side. Pixels are square.
        width, height: pixels.
        noise: standard deviation of a depth of 1 m, m. It grows with the square of the depth, as in stereo.
    """

    topic: str = "points"
    rate: float = 10.0
    mount: tuple[float, float, float, float] = (0.0, 0.0, 0.5, 0.0)
    range_min: float = 0.2
    range_max: float = 4.0
    pitch: float = 0.0
    fov: float = 1.5
    width: int = 80
    height: int = 45
    noise: float = 0.002

    source_type: ClassVar[str] = "pointcloud"

    def __post_init__(self) -> None:
        super().__post_init__()
        check.number("pitch", self.pitch, -1.6, 1.6)
        check.number("fov", self.fov, 0.01, 3)
        check_count("width", self.width, 4096)
        check_count("height", self.height, 4096)
        check.number("noise", self.noise, 0, 1)

    @property
    def frame(self) -> str:
        return f"{self.topic}_optical_frame"

    def rotation(self) -> Array:
        cos, sin = math.cos(self.pitch), math.sin(self.pitch)
        right, down, ahead = (0, -1, 0), (-sin, 0, -cos), (cos, 0, -sin)
        return super().rotation() @ np.column_stack([right, down, ahead])

    def read(self, world: World, time: float, stamp: float, random: Generator) -> Message:
        poses, rays = world.poses_at([time]), self._rays()
        origin, directions = self._positions(poses)[0], rays @ (about_z(poses[0, 2]) @ self.rotation()).T
        to_floor = origin[2] / np.maximum(-directions[:, 2], 1e-9)
        scene = world.obstacles, world.heights(), world.time - time
        batches = np.array_split(directions, 1 + len(directions) // _BATCH)
        depths = np.minimum(np.concatenate([cast(origin, batch, *scene) for batch in batches]), to_floor)
        depths[(depths < self.range_min) | (depths > self.range_max)] = np.nan
        depths += self.noise * depths**2 * random.standard_normal(len(depths))
        points = np.zeros((len(rays), 4), "<f4")  # padded to 16 bytes, as drivers do
        points[:, :3] = rays * depths[:, None]
        return messages.cloud(stamp, self.frame, "xyz", points.reshape(int(self.height), -1, 4))

    def _rays(self) -> Array:
        """(height * width, 3), to each pixel at a depth of 1, row by row."""
        pixel = 2 * math.tan(self.fov / 2) / self.width
        x, y = np.meshgrid(*(pixel * (np.arange(count) - (count - 1) / 2) for count in (self.width, self.height)))
        return np.column_stack([x.ravel(), y.ravel(), np.ones(x.size)])
