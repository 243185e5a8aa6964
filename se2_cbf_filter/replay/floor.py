"""Finds the sensors in a bag that see the floor, and so can tell where it ends."""

from __future__ import annotations

import contextlib
from typing import Any

import numpy as np

from .._checks import Array
from ..inputs.sources.camera_info import read_intrinsics
from ..inputs.sources.cloud_fields import cloud_records
from ..inputs.sources.depth_image import image_points
from ..inputs.transform_buffer import TransformBuffer
from ..inputs.transforms import Transform
from ..inputs.watchdog import BAD_MESSAGE
from ..parameters.sources import SENSOR_TYPES
from .bag import Bag
from .topics import TF_MESSAGES, Topics

_MESSAGES = 10  # that are looked at of each sensor
_CLOUD_POINTS = 3000  # A larger cloud is thinned to about this many points.
_LEAST_RANGER_DIP = 0.3  # the sine of the angle by which a cliff sensor points below the horizontal
_LEAST_RAY_DIP = 0.05  # the same for a ray that counts as meeting the floor
_FLOOR_HEIGHTS = -0.15, 0.05  # m in the base frame, whose origin may be on the axle
_NEAR = 3.0  # m from the sensor, within which returns count
_LEAST_SHARE = 0.05  # of a message's returns, which must lie on the floor


def floor_sensors(bag: Bag, topics: Topics) -> list[str]:
    """The topics of rangers that point down, and of other sensors that usually have returns from the floor nearby."""
    tree = TransformBuffer()
    for topic in topics.transforms:
        for _, _, message in bag.first([topic], TF_MESSAGES):
            tree.add(message, static=topic.endswith("_static"))
    found = []
    for topic, kind in topics.sources.items():
        if kind not in SENSOR_TYPES:
            continue
        info = bag.first_message(topics.camera_infos.get(topic, ""))
        verdicts = []
        for _, _, message in bag.first([topic], _MESSAGES):
            with contextlib.suppress(*BAD_MESSAGE), np.errstate(all="ignore"):
                mount = tree.lookup(topics.base_frame, message.header.frame_id.lstrip("/"), None)
                verdicts.append(_sees_floor(kind, topic, message, info, mount))
        if sum(verdicts) > len(verdicts) / 2:
            found.append(topic)
    return found


def _sees_floor(kind: str, topic: str, message: Any, info: Any, mount: Transform) -> bool:
    """Whether one message shows that its sensor sees the floor.

    Args:
        kind: the type of source.
        info: the CameraInfo of a depth image.
        mount: the transform from the message's frame to the base frame.
    """
    if kind == "range":
        return bool(-mount.rotation[2, 0] > _LEAST_RANGER_DIP)
    if kind == "depth_image":
        points = image_points(message, read_intrinsics(info, topic))[0].T.astype(float)
    else:
        points = _scan_points(message) if kind == "scan" else _cloud_points(message)
    points = points[np.isfinite(points).all(axis=1) & points.any(axis=1)]
    heights = mount.apply(points)[:, 2]
    distances = np.linalg.norm(points, axis=1)
    lowest, highest = _FLOOR_HEIGHTS
    on_floor = (lowest < heights) & (heights < highest) & (distances < _NEAR)
    if mount.translation.any() or kind == "scan":  # A cloud in the base's own frame does not say where its rays start.
        on_floor &= mount.translation[2] - heights > _LEAST_RAY_DIP * distances
    return bool(on_floor.sum() > _LEAST_SHARE * len(points))


def _scan_points(message: Any) -> Array:
    """(K, 3) in the laser's frame, m. A beam without a return gives the origin."""
    ranges = np.where((message.range_min < message.ranges) & (message.ranges < message.range_max), message.ranges, 0)
    angles = message.angle_min + message.angle_increment * np.arange(len(ranges))
    return np.column_stack([ranges * np.cos(angles), ranges * np.sin(angles), np.zeros(len(ranges))])


def _cloud_points(message: Any) -> Array:
    """(K, 3), a sample of the cloud's points in its own frame, m."""
    records = cloud_records(message, ("x", "y", "z"), required=3).ravel()
    stride = 1 + len(records) // _CLOUD_POINTS
    return np.column_stack([records[name][::stride] for name in "xyz"]).astype(float)
