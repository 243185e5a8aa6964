"""A simulated depth camera."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.random import Generator

from .. import _checks as check
from .._checks import Array
from . import messages
from .messages import Message
from .sensor import RangeSensor, check_count
from .world import World

ENCODINGS = ("16UC1", "32FC1")

# The rotation from an optical frame to one with x ahead and z up.
_FROM_OPTICAL = np.array([[0, 0, 1], [-1, 0, 0], [0, -1, 0]], float)
_LARGEST_16UC1 = 65.535  # m, the most millimetres that fit in 16 bits


@dataclass(kw_only=True)
class DepthCamera(RangeSensor):
    """Sends an organised sensor_msgs/PointCloud2 of the obstacles and the floor, with NaN where it has no depth.

    Its frame is an optical one: x to the right, y down and z ahead. `range_min` and `range_max` bound z.

    Args:
        fov: the field of view from side to side, rad. Pixels are square.
        width, height: the size of the image in pixels.
        noise: the standard deviation at a depth of 1 m, m. It grows with the square of the depth, as in stereo cameras.
    """

    topic: str = "points"
    rate: float = 10.0
    mount: tuple[float, float, float, float] = (0.0, 0.0, 0.5, 0.0)
    range_min: float = 0.2
    range_max: float = 4.0
    fov: float = 1.5
    width: int = 80
    height: int = 45
    noise: float = 0.002

    source_type: ClassVar[str] = "pointcloud"

    def __post_init__(self) -> None:
        super().__post_init__()
        check.number("fov", self.fov, 0.01, 3)
        check_count("width", self.width, 4096)
        check_count("height", self.height, 4096)
        check.number("noise", self.noise, 0, 1)

    @property
    def frame(self) -> str:
        return f"{self.topic}_optical_frame"

    def rotation(self) -> Array:
        return super().rotation() @ _FROM_OPTICAL

    def read(self, world: World, time: float, stamp: float, random: Generator) -> Message:
        rays = self._rays()
        points = np.zeros((len(rays), 4), "<f4")  # Drivers pad each point to 16 bytes.
        points[:, :3] = rays * self._depths(world, rays, time, random)[:, None]
        return messages.cloud(stamp, self.frame, "xyz", points.reshape(int(self.height), -1, 4))

    @property
    def _focal_length(self) -> float:
        """The focal length in pixels."""
        return self.width / 2 / math.tan(self.fov / 2)

    def _rays(self) -> Array:
        """(height * width, 3), the point of each pixel at a depth of 1 m, in the optical frame, row by row."""
        columns = np.arange(self.width) - (self.width - 1) / 2
        rows = np.arange(self.height) - (self.height - 1) / 2
        x, y = np.meshgrid(columns / self._focal_length, rows / self._focal_length)
        return np.column_stack([x.ravel(), y.ravel(), np.ones(x.size)])

    def _depths(self, world: World, rays: Array, time: float, random: Generator) -> Array:
        """(K,) the noisy depth along each of `rays` in m, or NaN where it is out of range."""
        depths = self._cast(world, rays @ _FROM_OPTICAL.T, time)
        depths[(depths < self.range_min) | (depths > self.range_max)] = np.nan
        return depths + self.noise * depths**2 * random.standard_normal(len(depths))


@dataclass(kw_only=True)
class DepthImageCamera(DepthCamera):
    """Sends a sensor_msgs/Image in place of the cloud, and a CameraInfo on `info_topic` before each image.

    Args:
        encoding: as in REP 118, "16UC1" for millimetres with 0 for no depth, or "32FC1" for metres with NaN.
    """

    topic: str = "depth"
    encoding: str = "16UC1"

    source_type: ClassVar[str] = "depth_image"

    def __post_init__(self) -> None:
        super().__post_init__()
        check.choice("encoding", self.encoding, ENCODINGS)

    @property
    def info_topic(self) -> str:
        return f"{self.topic}/camera_info"

    def parameters(self) -> dict[str, Any]:
        return super().parameters() | {"info_topic": self.info_topic}

    def read(self, world: World, time: float, stamp: float, random: Generator) -> Message:
        depths = self._depths(world, self._rays(), time, random).reshape(int(self.height), -1)
        if self.encoding == "32FC1":
            return messages.image(stamp, self.frame, self.encoding, depths.astype("<f4"))
        millimetres = np.where((depths > 0) & (depths < _LARGEST_16UC1), np.rint(1000 * depths), 0)
        return messages.image(stamp, self.frame, self.encoding, millimetres.astype("<u2"))

    def read_all(self, world: World, time: float, stamp: float, random: Generator) -> dict[str, Any]:
        info = messages.camera_info(stamp, self.frame, int(self.width), int(self.height), self._focal_length)
        return {self.info_topic: info} | super().read_all(world, time, stamp, random)
