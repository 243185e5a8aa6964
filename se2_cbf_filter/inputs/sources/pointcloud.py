"""The source for the sensor_msgs/PointCloud2 of a depth camera or a 3-D lidar."""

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
from .cloud_fields import cloud_records, packed_layout
from .sensor import UPRIGHT, SensorSource

MAX_POINTS = 10_000_000
"""The most points that a cloud, or pixels that a depth image, may have."""

_FLOAT = np.dtype(np.float32)
_TIME_FIELDS = "time", "t", "timestamp", "offset_time"  # Velodyne's, Ouster's, and two of Livox's
_TIME_UNITS = 1.0, 1e-3, 1e-6, 1e-9  # s; the units in which drivers give the time of a point
_LONGEST_SWEEP = 0.5  # s. Times that span more are in another unit.
_USUAL_SWEEP = 0.1  # s, since most lidars turn at 10 Hz
_LEAST_HEIGHT = 0.02  # m. No sensor is nearer to the floor.

# These tell whether the points follow the axes of their frame.
_SAMPLES = 97  # about how many points are looked at
_MOST_BEHIND = 0.25  # of the points ahead of an optical frame. If more lie behind it, z is not the optical axis.
_OVERHEAD_SLOPE = 0.5  # rise over run, above which a point is overhead
_MOST_OVERHEAD = 0.95  # of the points. If more are overhead, z is the optical axis.


class PointCloudSource(SensorSource):
    """Feeds clouds to the perception. The cloud's frame must be the sensor's, unless `sensor_frame` names that."""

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
        cloud_to_base = self.mount(frame, stamp, frames)
        mount = self.mount(self._sensor_frame, stamp, frames) if self._sensor_frame else cloud_to_base
        if not self._sensor_frame:
            self._check_frame(frame, mount, records, frames)
        device = self.device(frame, DepthSensor)
        device.aim(mount.rotation)
        times, timing = _point_times(records, stamp)
        if not len(times) and device.fixes_pose:  # This is a lidar that does not say when it measured each point.
            timing = Timing(stamp, _USUAL_SWEEP, True)
        rotation = np.ascontiguousarray(cloud_to_base.rotation)
        origin = cloud_to_base.translation - mount.translation
        cloud = Cloud(*_numbers_and_layout(message, records), times, rotation, origin)
        self.perception.add(device, frames.trail.poses.samples, Input(cloud, timing, self.place_of(mount)))

    def _check_frame(self, frame: str, mount: Transform, records: np.ndarray, frames: Frames) -> None:
        """Refuse a frame that cannot be the sensor's, or whose axes the points do not follow."""
        is_at_floor = abs(self.place_of(mount).height) < _LEAST_HEIGHT
        if frame in (frames.latest.frame, frames.latest.base_frame) or is_at_floor:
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
    """The axis that the points have ahead, if the frame's name implies another one, and else None.

    By REP 103, a frame with "optical" in its name has z ahead, and any other has x ahead.
    """
    stride = max(records.size // _SAMPLES, 1) | 1  # It is odd, so that the samples do not fall in a few columns.
    z = records["z"].flat[::stride]
    with np.errstate(all="ignore"):
        if "optical" in frame:
            return "x" if np.count_nonzero(z < 0) > _MOST_BEHIND * np.count_nonzero(z > 0) else None
        across = np.hypot(records["x"].flat[::stride], records["y"].flat[::stride])
        overhead = np.count_nonzero(z > _OVERHEAD_SLOPE * across)
        nearly_all = _MOST_OVERHEAD * np.count_nonzero(abs(z) > 0)
    sees_only_ceiling = mount.rotation[2, 2] > UPRIGHT and overhead > nearly_all > _SAMPLES / 2
    return "z" if sees_only_ceiling else None


def _point_times(records: np.ndarray, stamp: float) -> tuple[np.ndarray, Timing]:
    """The time of each point, in s from the middle of the sweep, and the timing of the whole sweep.

    The times are `NO_TIMES` if the cloud has none. Drivers differ in their unit and origin, so both are guessed.
    """
    name = next((name for name in _TIME_FIELDS if name in (records.dtype.names or ())), None)
    if name is None or not records.size:
        return NO_TIMES, Timing(stamp, 0.0, False)
    times = records[name].astype(float).ravel()
    first = float(times.min())
    last = float(times.max())
    unit = next((unit for unit in _TIME_UNITS if 0 < (last - first) * unit < _LONGEST_SWEEP), None)
    if unit is None:
        return NO_TIMES, Timing(stamp, 0.0, False)
    middle = (first + last) / 2
    sweep = (last - first) * unit
    # The times may count from the stamp, or be absolute. If neither fits, the stamp is taken as the first point's.
    offset = next((each for each in (middle * unit, middle * unit - stamp) if abs(each) < _LONGEST_SWEEP), sweep / 2)
    return ((times - middle) * unit).astype(np.float32), Timing(stamp + offset, sweep, False)


def _numbers_and_layout(message: Any, records: np.ndarray) -> tuple[np.ndarray, tuple[int, ...]]:
    """The coordinates as a flat float32 array, and its layout, as `Cloud` takes them.

    A cloud whose coordinates are aligned float32, as is usual, is not copied.
    """
    fields: Any = records.dtype.fields
    byte_steps = (*records.strides, *(fields[name][1] for name in "xyz"))
    memory: Any = bytes(message.data) if isinstance(message.data, list) else message.data
    data = np.frombuffer(memory, _FLOAT, memoryview(memory).nbytes // _FLOAT.itemsize)
    is_float32 = all(fields[name][0] == _FLOAT for name in "xyz")
    is_aligned = data.flags.aligned and not any(step % _FLOAT.itemsize for step in byte_steps)
    if is_float32 and is_aligned:
        layout = (*records.shape, *(step // _FLOAT.itemsize for step in byte_steps))
    else:
        with np.errstate(all="ignore"):
            data = np.stack([records[name].astype(_FLOAT) for name in "xyz"], axis=-1).ravel()
        layout = packed_layout(records.size)
    data.flags.writeable = False
    return data, tuple(map(int, layout))
