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

_MESSAGES = 10  # of each sensor
_POINTS = 3000  # of each cloud, about
_DOWNWARDS = 0.3, 0.05  # the least sine of the dip: of a ranger's axis, and of a laser's beam
_FLOOR_HEIGHTS = -0.15, 0.05  # m in the base frame, whose origin may be on the axle
_NEAR = 3.0  # m from the sensor
_LEAST_SHARE = 0.05  # of a message's returns


def floor_sensors(bag: Bag, topics: Topics) -> list[str]:
    """The topics of rangers that point down, and of other sensors that have returns from the floor nearby."""
    tree, found = TransformBuffer(), []
    for topic in topics.transforms:
        for _, _, message in bag.first([topic], TF_MESSAGES):
            tree.add(message, static=topic.endswith("_static"))
    for topic, kind in topics.sources.items():
        info = next((message for _, _, message in bag.first([topics.camera_infos.get(topic, "")], 1)), None)
        sees = []
        for _, _, message in bag.first([topic], _MESSAGES) if kind in SENSOR_TYPES else ():
            with contextlib.suppress(*BAD_MESSAGE), np.errstate(all="ignore"):
                mount = tree.lookup(topics.base_frame, message.header.frame_id.lstrip("/"), None)
                sees.append(_sees_floor(kind, topic, message, info, mount))
        if sum(sees) > len(sees) / 2:
            found.append(topic)
    return found


def _sees_floor(kind: str, topic: str, message: Any, info: Any, mount: Transform) -> bool:
    if kind == "range":
        return bool(-mount.rotation[2, 0] > _DOWNWARDS[0])
    if kind == "depth_image":
        points = image_points(message, read_intrinsics(info, topic))[0].T.astype(float)
    else:
        points = _scan_points(message) if kind == "scan" else _cloud_points(message)
    points = points[np.isfinite(points).all(axis=1) & points.any(axis=1)]
    heights, distances = mount.apply(points)[:, 2], np.linalg.norm(points, axis=1)
    on_floor = (_FLOOR_HEIGHTS[0] < heights) & (heights < _FLOOR_HEIGHTS[1]) & (distances < _NEAR)
    if mount.translation.any() or kind == "scan":  # A cloud in the base's own frame does not say where its rays start.
        on_floor &= mount.translation[2] - heights > _DOWNWARDS[1] * distances
    return bool(on_floor.sum() > _LEAST_SHARE * len(points))


def _scan_points(message: Any) -> Array:
    ranges = np.where((message.range_min < message.ranges) & (message.ranges < message.range_max), message.ranges, 0)
    angles = message.angle_min + message.angle_increment * np.arange(len(ranges))
    return np.column_stack([ranges * np.cos(angles), ranges * np.sin(angles), 0 * angles])


def _cloud_points(message: Any) -> Array:
    records = cloud_records(message, ("x", "y", "z"), required=3).ravel()
    return np.column_stack([records[name][:: 1 + len(records) // _POINTS] for name in "xyz"]).astype(float)
