"""sensor_msgs/PointCloud2 from a depth camera or a 3-D lidar."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...errors import InvalidInput
from ...parameters.table import Values
from ...perception.free_space.sensors.depth import DepthSensor
from ...perception.free_space.sensors.projection import NO_TIMES, Cloud
from ...perception.perception import Input
from ...perception.pose.fix import Timing
from ..frames import Frames
from ..transforms import Transform
from .cloud_fields import cloud_records
from .sensor import SensorSource

MAX_POINTS = 10_000_000

_FLOAT = np.dtype(np.float32)
_TIME_FIELDS = "time", "t", "timestamp", "offset_time"  # Velodyne's, Ouster's, and two of Livox's
_LONGEST_SWEEP = 0.5  # s
_USUAL_SWEEP = 0.1
_LOWEST = 0.02  # m; no sensor is nearer to the floor
_SAMPLES = 97  # points by which the axes are checked


class PointCloudSource(SensorSource):
    message_type = "sensor_msgs/msg/PointCloud2"
    kind = DepthSensor
    sees_floor_ahead = True
    queue_depth = 2

    def configure(self, values: Values) -> None:
        super().configure(values)
        self._sensor_frame = values[f"{self.name}.sensor_frame"].lstrip("/")

    def feed(self, frame: str, message: Any, stamp: float, arrived: float, frames: Frames) -> None:
        if message.height * message.width > MAX_POINTS:
            raise InvalidInput(f"{message.height * message.width} points are over the limit of {MAX_POINTS}")
        records = cloud_records(message, ("x", "y", "z", *_TIME_FIELDS), required=3)
        placed = self.mount(frame, stamp, frames)
        mount = self.mount(self._sensor_frame, stamp, frames) if self._sensor_frame else placed
        if not self._sensor_frame:
            self._check_frame(frame, mount, records, frames)
        device = self.device(frame, DepthSensor)
        device.aim(mount.rotation)
        times, timing = _point_times(records, stamp)
        if not len(times) and device.fixes_pose:  # a lidar that does not say when it measured each point
            timing = Timing(stamp, _USUAL_SWEEP, True)
        rotation = np.ascontiguousarray(placed.rotation)
        origin = placed.translation - mount.translation
        cloud = Cloud(*_flat(message, records), times, rotation, origin)
        self.perception.add(device, frames.trail.poses.samples, Input(cloud, timing, self.place_of(mount)))

    def _check_frame(self, frame: str, mount: Transform, records: np.ndarray, frames: Frames) -> None:
        """Refuse a frame that cannot be the sensor's, or whose axes the points do not follow."""
        if frame in (frames.latest.frame, frames.latest.base_frame) or abs(self.place_of(mount).height) < _LOWEST:
            raise InvalidInput(
                f"the cloud is in {frame!r}, which does not say where its sensor is;"
                f" send it in the sensor's frame, or set {self.name}.sensor_frame"
            )
        if axis := _unexpected_axis(frame, mount, records):
            raise InvalidInput(
                f"the cloud says that it is in {frame!r}, but its points have {axis} ahead;"
                f" set {self.name}.frame_id to a frame of the camera that has {axis} ahead"
            )


def _unexpected_axis(frame: str, mount: Transform, records: np.ndarray) -> str | None:
    """The axis along which the points lie, if the frame's name implies another. An optical frame has z ahead."""
    stride = max(records.size // _SAMPLES, 1) | 1  # odd, so that the samples do not all fall in a few columns
    z = records["z"].flat[::stride]
    with np.errstate(all="ignore"):
        if "optical" in frame:
            return "x" if np.count_nonzero(z < 0) > np.count_nonzero(z > 0) / 4 else None
        overhead = np.count_nonzero(z > 0.5 * np.hypot(records["x"].flat[::stride], records["y"].flat[::stride]))
        sees_only_ceiling = mount.rotation[2, 2] > 0.9 and overhead > 0.95 * np.count_nonzero(abs(z) > 0) > _SAMPLES / 2
    return "z" if sees_only_ceiling else None


def _point_times(records: np.ndarray, stamp: float) -> tuple[np.ndarray, Timing]:
    """Each point's time from the middle of the sweep, or none. Drivers differ in the unit and in the origin."""
    name = next((name for name in _TIME_FIELDS if name in (records.dtype.names or ())), None)
    times = records[name].astype(float).ravel() if name else np.zeros(0)
    first, last = (float(times.min()), float(times.max())) if len(times) else (0.0, 0.0)
    unit = next((unit for unit in (1.0, 1e-3, 1e-6, 1e-9) if 0 < (last - first) * unit < _LONGEST_SWEEP), None)
    if unit is None:
        return NO_TIMES, Timing(stamp, 0.0, False)
    middle = (first + last) / 2
    sweep = (last - first) * unit
    # The times may count from the stamp, or be absolute. If neither fits, the stamp is taken as the first point's.
    offset = next((each for each in (middle * unit, middle * unit - stamp) if abs(each) < _LONGEST_SWEEP), sweep / 2)
    return ((times - middle) * unit).astype(np.float32), Timing(stamp + offset, sweep, False)


def _flat(message: Any, records: np.ndarray) -> tuple[np.ndarray, tuple[int, ...]]:
    """The numbers and their layout, as `Cloud` has them. A usual cloud is not copied."""
    fields: Any = records.dtype.fields
    steps = (*records.strides, *(fields[name][1] for name in "xyz"))
    memory: Any = bytes(message.data) if isinstance(message.data, list) else message.data
    data = np.frombuffer(memory, np.float32, memoryview(memory).nbytes // 4)
    if all(fields[name][0] == _FLOAT for name in "xyz") and not any(step % 4 for step in steps) and data.flags.aligned:
        layout = (*records.shape, *(step // 4 for step in steps))
    else:
        with np.errstate(all="ignore"):
            data = np.stack([records[name].astype(np.float32) for name in "xyz"], axis=-1).ravel()
        layout = 1, records.size, 0, 3, 0, 1, 2
    data.flags.writeable = False
    return data, tuple(map(int, layout))
