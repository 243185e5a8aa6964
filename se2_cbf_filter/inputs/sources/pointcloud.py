"""sensor_msgs/PointCloud2 from a depth camera or a 3-D lidar."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...errors import InvalidInput
from ...parameters.table import Values
from ...perception.sensors import DepthSensor
from ..frames import Frames
from .cloud_fields import cloud_records
from .sensor import SensorSource

MAX_POINTS = 10_000_000

_FLOAT = np.dtype(np.float32)


class PointCloudSource(SensorSource):
    message_type = "sensor_msgs/msg/PointCloud2"
    kind = DepthSensor
    queue_depth = 2

    def configure(self, values: Values) -> None:
        super().configure(values)
        self._heights = values[f"{self.name}.min_height"], values[f"{self.name}.max_height"]
        self._open_field = values["open_field"]

    def feed(self, sensor: DepthSensor, message: Any, stamp: float, arrived: float, frames: Frames) -> None:
        frame = message.header.frame_id.lstrip("/")
        if frame == frames.latest.frame:
            raise InvalidInput(
                f"the cloud is in {frame!r}, which does not say where its sensor is; send it in the sensor's frame"
            )
        mount, (data, layout) = self.mount(frame, stamp, frames), _flat(message)
        rotation, trajectory = np.ascontiguousarray(mount.rotation), frames.trail.poses.samples
        self.perception.add_cloud(
            sensor, trajectory, data, layout, rotation, mount.translation, self._heights, self._open_field, stamp
        )


def _flat(message: Any) -> tuple[np.ndarray, tuple[int, ...]]:
    """The numbers and their layout, as `depth_image.project` takes them. A usual cloud is not copied."""
    if message.height * message.width > MAX_POINTS:
        raise InvalidInput(f"{message.height * message.width} points are over the limit of {MAX_POINTS}")
    records = cloud_records(message, ("x", "y", "z"), required=3)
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
