"""sensor_msgs/Image from a depth camera, with its sensor_msgs/CameraInfo."""

from __future__ import annotations

import functools
import math
from collections import defaultdict
from typing import Any

import numpy as np

from ..._checks import frozen
from ...errors import InvalidInput
from ...parameters.table import Values
from ...perception.free_space.sensors.depth import DepthSensor
from ...perception.free_space.sensors.projection import INCREMENT, NO_RAYS, NO_TIMES, Cloud
from ...perception.perception import Input
from ...perception.pose.fix import Timing
from ..frames import Frames
from ..watchdog import BAD_MESSAGE, cause_of
from .camera_info import Intrinsics, read_intrinsics
from .floor_check import FloorCheck
from .pointcloud import MAX_POINTS
from .sensor import SensorSource

_ENCODINGS = {"16UC1": "u2", "mono16": "u2", "32FC1": "f4"}  # whole numbers are millimetres


class DepthImageSource(SensorSource):
    message_type = "sensor_msgs/msg/Image"
    info_type = "sensor_msgs/msg/CameraInfo"
    kind = DepthSensor
    sees_floor_ahead = True
    queue_depth = 2

    def __init__(self, name: str, timeout: float) -> None:
        super().__init__(name, timeout)
        self.info_topic = ""
        self._image_topic = ""
        self._intrinsics: dict[str, Intrinsics] = {}  # by frame
        self._floor_checks: dict[str, FloorCheck] = defaultdict(FloorCheck)  # by frame
        self._info_problem = "no message yet"

    def configure(self, values: Values) -> None:
        super().configure(values)
        self._image_topic = values[f"{self.name}.topic"]
        folder, slash, _ = self._image_topic.rpartition("/")
        self.info_topic = values[f"{self.name}.info_topic"] or f"{folder}{slash}camera_info"

    def receive_info(self, message: Any, now: float) -> None:
        try:
            intrinsics = read_intrinsics(message, self._image_topic)
            self._intrinsics[intrinsics.frame] = intrinsics
        except BAD_MESSAGE as error:
            self._intrinsics = {}
            self._info_problem = cause_of(error)

    def feed(self, frame: str, message: Any, stamp: float, arrived: float, frames: Frames) -> None:
        mount = self.mount(frame, stamp, frames)
        own = message.header.frame_id.lstrip("/")
        intrinsics = self._intrinsics.get(own) or self._intrinsics.get("")
        if intrinsics is None:
            others = ", ".join(map(repr, self._intrinsics))
            cause = f"it is for {others}, and the image for {own!r}" if others else self._info_problem
            raise InvalidInput(f"the CameraInfo on {self.info_topic}: {cause}")
        if (message.width, message.height) != intrinsics[1:3]:
            raise InvalidInput(
                f"the image is {message.width} x {message.height},"
                f" but the CameraInfo on {self.info_topic} is for {intrinsics.width} x {intrinsics.height}"
            )
        if mount.rotation[2, 2] > 0.9:
            raise InvalidInput(
                f"{frame!r} has z up, so the camera would look at the ceiling;"
                f" set {self.name}.frame_id to its optical frame"
            )
        points, too_close = image_points(message, intrinsics)
        count = points.shape[1]
        layout = 1, count, 0, 1, 0, count, 2 * count
        rotation = np.ascontiguousarray(mount.rotation)
        cloud = Cloud(frozen(points.ravel()), layout, NO_TIMES, rotation, np.zeros(3), too_close)
        device = self.device(frame, DepthSensor)
        device.aim(mount.rotation)
        place = self.place_of(mount)
        new = Input(cloud, Timing(stamp, 0.0, False), place)
        self.perception.add(device, frames.trail.poses.samples, new)
        self._floor_checks[frame].add(points, rotation, place.height, frames.latest.pose[:2], stamp)
        self.warning = self._floor_warning()

    def clear_history(self) -> None:
        super().clear_history()
        self._floor_checks.clear()
        self.warning = None

    def _floor_warning(self) -> str | None:
        for frame, check in self._floor_checks.items():
            if ratio := check.wrong_ratio:
                return (
                    f"{self.name}: the floor is {ratio:.3g} times as far from {frame!r} as TF says, so obstacles may be"
                    " misplaced; check the camera's height in TF, and that the depth is in millimetres for 16UC1 or in"
                    " metres for 32FC1"
                )
        return None


def image_points(message: Any, intrinsics: Intrinsics) -> tuple[np.ndarray, np.ndarray]:
    """The nearest point in each block of pixels, and the blocks in which something is too close to measure.

    Returns:
        (3, K) points, which are zero where a block has none, and (N, 3) rays. Both are float32, in the optical frame.
    """
    image = _pixels(message)
    block, rays = _blocks(intrinsics)
    too_close = NO_RAYS
    if image.dtype.kind == "u":  # 0 is no reading; subtracting 1 wraps it to the largest number
        depths = (_least_in_blocks(image - np.uint16(1), block) + np.uint16(1)) * np.float32(1e-3)
    else:
        # By REP 118, -inf is too close, +inf is too far, and NaN is no reading.
        is_return = (image > 0) | (image == -math.inf)
        depths = _least_in_blocks(np.where(is_return, image, np.float32(math.inf)), block)
        has_ray = rays[2] > 0
        too_close = np.ascontiguousarray(rays[:, has_ray & (depths.ravel() == -math.inf)].T)
        depths[np.isinf(depths)] = 0.0
    return rays * depths.ravel(), too_close


def _pixels(message: Any) -> np.ndarray:
    if message.encoding not in _ENCODINGS:
        raise InvalidInput(f"the encoding must be 16UC1 or 32FC1, got {message.encoding!r}")
    dtype = np.dtype((">" if message.is_bigendian else "<") + _ENCODINGS[message.encoding])
    data = bytes(message.data) if isinstance(message.data, list) else message.data
    height = int(message.height)
    width = int(message.width)
    step = int(message.step)
    size = memoryview(data).nbytes
    if not (0 < width * height <= MAX_POINTS and width * dtype.itemsize <= step and size == height * step):
        raise InvalidInput(
            f"inconsistent sizes: height {height}, width {width} and step {step} do not fit {size} bytes of data"
        )
    return np.ndarray((height, width), dtype, data, strides=(step, dtype.itemsize))


@functools.lru_cache(maxsize=8)
def _blocks(intrinsics: Intrinsics) -> tuple[int, np.ndarray]:
    """The side of a block that is half as wide as a view's pixel, and the (3, K) rays through the blocks' middles."""
    sides = intrinsics.width, intrinsics.height
    block = max(min(round(min(intrinsics.fx, intrinsics.fy) * INCREMENT / 2), *sides), 1)
    columns, rows = np.meshgrid(*(block * np.arange(side // block) + (block - 1) / 2 for side in sides))
    return block, intrinsics.rays(columns.ravel(), rows.ravel()).astype(np.float32)


def _least_in_blocks(image: np.ndarray, block: int) -> np.ndarray:
    height, width = (side - side % block for side in image.shape)
    rows = functools.reduce(np.minimum, (image[k:height:block] for k in range(block)))
    return functools.reduce(np.minimum, (rows[:, k:width:block] for k in range(block)))
