"""The source for the ellipse table, which is a sensor_msgs/PointCloud2 with a row for each ellipse."""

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
"""The fields of the message: the columns of `Ellipses.table`, and two more."""

_REQUIRED_COLUMNS = 4  # A table must have x, y, a and b.
_FLOAT = np.dtype(np.float64)


class TableSource(TrackSource):
    """Reads ellipse tables. The velocities are estimated if a table has neither vx nor vy."""

    message_type = "sensor_msgs/msg/PointCloud2"

    def convert(self, message: Any, stamp: float, arrived: float, frames: Frames) -> Ellipses:
        seen, names = read_table(message)
        if not len(seen):
            return seen
        transform = frames.to_working(message.header.frame_id, stamp)
        placed = seen if transform is IDENTITY else _transformed(seen, transform)
        has_velocities = "vx" in names or "vy" in names
        keys = None if has_velocities else seen.ids.tolist()
        return self.with_velocities(placed, stamp, frames, has_velocities, keys)


def read_table(message: Any) -> tuple[Ellipses, tuple[str, ...]]:
    """The ellipses of a table in the message's own frame, and the names of the columns that it has."""
    refuse_too_many(message.height * message.width)
    records = cloud_records(message, COLUMNS, required=_REQUIRED_COLUMNS)
    if not records.size:
        return Ellipses(), ()
    names = records.dtype.names or ()
    rows = np.zeros((records.size, len(COLUMNS)))
    with np.errstate(invalid="ignore"):  # Converting a signalling NaN would give a warning.
        np.ndarray(records.shape, _row_layout(names), rows)[:] = records
    ids = rows[:, COLUMNS.index("id")] if "id" in names else None
    uncertainty = rows[:, COLUMNS.index("velocity_uncertainty")] if "velocity_uncertainty" in names else UNKNOWN
    return Ellipses.from_table(rows, ids, uncertainty), names


@functools.lru_cache(maxsize=16)
def _row_layout(names: tuple[str, ...]) -> np.dtype:
    """A structured dtype that puts the fields `names` at their places in a row of `COLUMNS`."""
    row: Any = {
        "names": names,
        "formats": [_FLOAT] * len(names),
        "offsets": [_FLOAT.itemsize * COLUMNS.index(name) for name in names],
        "itemsize": _FLOAT.itemsize * len(COLUMNS),
    }
    return np.dtype(row)


def _transformed(seen: Ellipses, transform: Transform) -> Ellipses:
    """Move ellipses from the xy plane of a frame into its parent, and project them on the ground there."""
    cos, sin = np.cos(seen.yaw), np.sin(seen.yaw)
    zero = np.zeros(len(seen))
    projection: Array = transform.rotation[:2, :2]
    directions = projection @ np.array([[cos, -sin, zero], [sin, cos, zero]]).transpose(2, 0, 1)
    semi_axes, yaw = covering(directions, np.column_stack([seen.semi_axes, zero]), Shape.ELLIPSOID)
    center = transform.apply(seen.center)[:, :2]
    velocity = seen.velocity @ projection.T
    yaw_rate = seen.yaw_rate * transform.rotation[2, 2]
    uncertainty = seen.velocity_uncertainty
    return Ellipses(center, semi_axes, yaw, velocity, yaw_rate, ids=seen.ids, velocity_uncertainty=uncertainty)
