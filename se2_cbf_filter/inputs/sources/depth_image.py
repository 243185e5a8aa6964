"""The source for a depth camera's sensor_msgs/Image and its sensor_msgs/CameraInfo."""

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
from .sensor import UPRIGHT, SensorSource

_ENCODINGS = {"16UC1": "u2", "mono16": "u2", "32FC1": "f4"}  # numpy's format for each. Whole numbers are millimetres.
_MILLIMETRE = np.float32(1e-3)  # m


class DepthImageSource(SensorSource):
    """Converts depth images to points, and feeds them to the perception.

    Attributes:
        info_topic: the topic of the CameraInfo.
    """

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
        """Take a CameraInfo. If it is bad, the next image reports that."""
        try:
            intrinsics = read_intrinsics(message, self._image_topic)
            self._intrinsics[intrinsics.frame] = intrinsics
        except BAD_MESSAGE as error:
            self._intrinsics = {}
            self._info_problem = cause_of(error)

    def feed(self, frame: str, message: Any, stamp: float, arrived: float, frames: Frames) -> None:
        mount = self.mount(frame, stamp, frames)
        intrinsics = self._intrinsics_for(message)
        if mount.rotation[2, 2] > UPRIGHT:
            raise InvalidInput(
                f"{frame!r} has z up, so the camera would look at the ceiling;"
                f" set {self.name}.frame_id to its optical frame"
            )
        points, too_close = image_points(message, intrinsics)
        count = points.shape[1]
        layout = 1, count, 0, 1, 0, count, 2 * count  # All x come first, then all y, and then all z.
        rotation = np.ascontiguousarray(mount.rotation)
        cloud = Cloud(frozen(points.ravel()), layout, NO_TIMES, rotation, np.zeros(3), too_close)
        device = self.device(frame, DepthSensor)
        device.aim(mount.rotation)
        place = self.place_of(mount)
        measurement = Input(cloud, Timing(stamp, 0.0, False), place)
        self.perception.add(device, frames.trail.poses.samples, measurement)
        self._floor_checks[frame].add(points, rotation, place.height, frames.latest.pose[:2], stamp)
        self.warning = self._floor_warning()

    def clear_history(self) -> None:
        super().clear_history()
        self._floor_checks.clear()
        self.warning = None

    def _intrinsics_for(self, image: Any) -> Intrinsics:
        """Find the intrinsics that belong to an image, or raise `InvalidInput`. Those without a frame fit any."""
        frame = image.header.frame_id.lstrip("/")
        intrinsics = self._intrinsics.get(frame) or self._intrinsics.get("")
        if intrinsics is None:
            others = ", ".join(map(repr, self._intrinsics))
            cause = f"it is for {others}, and the image for {frame!r}" if others else self._info_problem
            raise InvalidInput(f"the CameraInfo on {self.info_topic}: {cause}")
        if (image.width, image.height) != (intrinsics.width, intrinsics.height):
            raise InvalidInput(
                f"the image is {image.width} x {image.height},"
                f" but the CameraInfo on {self.info_topic} is for {intrinsics.width} x {intrinsics.height}"
            )
        return intrinsics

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
    """Thin a depth image to the nearest point in each square block of pixels.

    Args:
        message: the sensor_msgs/Image.
        intrinsics: those of the camera, for an image of this size.

    Returns:
        The (3, K) points in m, which are zero where a block has none, and the (N, 3) rays through the blocks in which
        something is too close to measure. Both are float32, and in the optical frame.
    """
    image = _pixels(message)
    block, rays = _blocks(intrinsics)
    too_close = NO_RAYS
    if image.dtype.kind == "u":
        # 0 means no reading. Subtracting 1 wraps it round to the largest number, so that it is never the least.
        depths = (_least_in_blocks(image - np.uint16(1), block) + np.uint16(1)) * _MILLIMETRE
    else:
        # By REP 118, -inf is too close, +inf is too far, and NaN is no reading.
        is_return = (image > 0) | (image == -math.inf)
        depths = _least_in_blocks(np.where(is_return, image, np.float32(math.inf)), block)
        has_ray = rays[2] > 0
        too_close = np.ascontiguousarray(rays[:, has_ray & (depths.ravel() == -math.inf)].T)
        depths[np.isinf(depths)] = 0.0
    return rays * depths.ravel(), too_close


def _pixels(message: Any) -> np.ndarray:
    """View the image's data as a (height, width) array, or raise `InvalidInput`."""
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
    """The side of a block in pixels, and the (3, K) rays through the middles of the blocks.

    A block spans half of `INCREMENT`, which is the angular resolution at which the perception keeps a depth view.
    """
    sides = intrinsics.width, intrinsics.height
    block = max(min(round(min(intrinsics.fx, intrinsics.fy) * INCREMENT / 2), *sides), 1)
    columns, rows = np.meshgrid(*(block * np.arange(side // block) + (block - 1) / 2 for side in sides))
    return block, intrinsics.rays(columns.ravel(), rows.ravel()).astype(np.float32)


def _least_in_blocks(image: np.ndarray, block: int) -> np.ndarray:
    """The least value in each square of `block` pixels. The pixels that are left over at the edges are dropped."""
    height, width = (side - side % block for side in image.shape)
    rows = functools.reduce(np.minimum, (image[k:height:block] for k in range(block)))
    return functools.reduce(np.minimum, (rows[:, k:width:block] for k in range(block)))
