"""The ellipse table: a sensor_msgs/PointCloud2 with a row for each ellipse."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from ..._checks import Array
from ...geometry.ellipses import UNKNOWN, Ellipses
from ..frames import Frames
from ..transforms import IDENTITY, Transform
from .base import refuse_too_many
from .cloud_fields import cloud_records
from .solids import Shape, covering
from .tracks import TrackSource

COLUMNS = ("x", "y", "a", "b", "yaw", "vx", "vy", "yaw_rate", "id", "velocity_uncertainty")
"""Those of `Ellipses.table`, and two more. The first four are required."""


class TableSource(TrackSource):
    """Velocities are estimated if the table has neither vx nor vy."""

    message_type = "sensor_msgs/msg/PointCloud2"

    def convert(self, message: Any, stamp: float, arrived: float, frames: Frames) -> Ellipses:
        seen, names = read_table(message)
        if not len(seen):
            return seen
        transform = frames.to_working(message.header.frame_id, stamp)
        placed = seen if transform is IDENTITY else _transformed(seen, transform)
        moving = "vx" in names or "vy" in names
        return self.with_velocities(placed, stamp, frames, moving, None if moving else seen.ids.tolist())


def read_table(message: Any) -> tuple[Ellipses, tuple[str, ...]]:
    """The ellipses in the message's own frame, and the columns that it has."""
    refuse_too_many(message.height * message.width)
    records = cloud_records(message, COLUMNS, required=4)
    if not records.size:
        return Ellipses(), ()
    names = records.dtype.names or ()
    rows = np.zeros((records.size, len(COLUMNS)))
    with np.errstate(invalid="ignore"):  # a signalling NaN
        np.ndarray(records.shape, _row_layout(names), rows)[:] = records
    ids = rows[:, COLUMNS.index("id")] if "id" in names else None
    return Ellipses.from_table(rows, ids, rows[:, -1] if COLUMNS[-1] in names else UNKNOWN), names


@functools.lru_cache(maxsize=16)
def _row_layout(names: tuple[str, ...]) -> np.dtype:
    """Where those fields lie in a row of `COLUMNS`."""
    offsets = [8 * COLUMNS.index(name) for name in names]
    row: Any = {"names": names, "formats": ["f8"] * len(names), "offsets": offsets, "itemsize": 8 * len(COLUMNS)}
    return np.dtype(row)


def _transformed(seen: Ellipses, transform: Transform) -> Ellipses:
    cos = np.cos(seen.yaw)
    sin = np.sin(seen.yaw)
    zero = np.zeros(len(seen))
    level: Array = transform.rotation[:2, :2]
    directions = level @ np.array([[cos, -sin, zero], [sin, cos, zero]]).transpose(2, 0, 1)
    semi_axes, yaw = covering(directions, np.column_stack([seen.semi_axes, zero]), Shape.ELLIPSOID)
    center = transform.apply(seen.center)[:, :2]
    yaw_rate = seen.yaw_rate * transform.rotation[2, 2]
    velocity = seen.velocity @ level.T
    uncertainty = seen.velocity_uncertainty
    return Ellipses(center, semi_axes, yaw, velocity, yaw_rate, ids=seen.ids, velocity_uncertainty=uncertainty)
