"""The ellipse table: a sensor_msgs/PointCloud2 with a row for each ellipse."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from ..._checks import Array
from ...errors import InvalidInput
from ...geometry.ellipses import Ellipses
from ..frames import Frames
from ..transforms import IDENTITY, Transform
from .base import Source, refuse_too_many
from .solids import Shape, covering

COLUMNS = ("x", "y", "a", "b", "yaw", "vx", "vy", "yaw_rate", "id")
"""Those of `Ellipses.table`, and the id. The first four are required."""

_FORMATS = dict(enumerate(("i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8", "i8", "u8"), start=1))  # PointField.datatype


class TableSource(Source):
    """Velocities are estimated if the table has neither vx nor vy."""

    message_type = "sensor_msgs/msg/PointCloud2"

    def convert(self, message: Any, stamp: float, frames: Frames) -> Ellipses:
        seen, names = read_table(message)
        if not len(seen):
            return seen
        transform = frames.to_working(message.header.frame_id, stamp)
        placed = seen if transform is IDENTITY else _transformed(seen, transform)
        moving = "vx" in names or "vy" in names
        return self.with_velocities(placed, stamp, frames, moving, None if moving else seen.ids.tolist())


def read_table(message: Any) -> tuple[Ellipses, tuple[str, ...]]:
    """The ellipses in the message's own frame, and the columns that it has."""
    height, width, step = message.height, message.width, message.point_step
    refuse_too_many(height * width)
    size = len(message.data)
    if height * width == 0 and size == 0:
        return Ellipses(), ()
    row_step = message.row_step or width * step
    if not 0 < width * step <= row_step or not (height - 1) * row_step + width * step <= size <= height * row_step:
        raise InvalidInput(
            f"inconsistent sizes: height {height}, width {width}, point_step {step} and row_step {message.row_step}"
            f" do not fit {size} bytes of data"
        )
    fields = tuple((f.name, f.offset, f.datatype, f.count) for f in message.fields if f.name in COLUMNS)
    layout, row_layout = _layouts(fields, step, message.is_bigendian)
    records = np.ndarray((height, width), layout, message.data, strides=(row_step, step))
    names = layout.names or ()
    rows = np.zeros((height * width, len(COLUMNS)))
    with np.errstate(invalid="ignore"):  # a signalling NaN
        np.ndarray((height, width), row_layout, rows)[:] = records
    return Ellipses.from_table(rows, rows[:, -1] if "id" in names else None), names


@functools.lru_cache(maxsize=16)
def _layouts(fields: tuple[tuple[str, int, int, int], ...], step: int, big_endian: bool) -> tuple[np.dtype, np.dtype]:
    """Where the fields lie in a point, and in a row of `COLUMNS`; from each one's name, offset, datatype and count."""
    names = [name for name, *_ in fields]
    if missing := [name for name in COLUMNS[:4] if name not in names]:
        raise InvalidInput(f"the table has no field {', '.join(missing)}; it needs x, y, a and b")
    formats: Any = []
    for name, offset, datatype, count in fields:
        if names.count(name) > 1 or datatype not in _FORMATS or count > 1:
            raise InvalidInput(f"field {name} must appear once, as a single number of a known datatype")
        formats.append(np.dtype((">" if big_endian else "<") + _FORMATS[datatype]))
        if offset + formats[-1].itemsize > step:
            raise InvalidInput(f"field {name} at offset {offset} overruns point_step {step}")
    offsets = [8 * COLUMNS.index(name) for name in names]
    row: Any = {"names": names, "formats": ["f8"] * len(names), "offsets": offsets, "itemsize": 8 * len(COLUMNS)}
    return np.dtype({"names": names, "formats": formats, "offsets": [field[1] for field in fields]}), np.dtype(row)


def _transformed(seen: Ellipses, transform: Transform) -> Ellipses:
    cos, sin, zero = np.cos(seen.yaw), np.sin(seen.yaw), np.zeros(len(seen))
    level: Array = transform.rotation[:2, :2]
    directions = level @ np.array([[cos, -sin, zero], [sin, cos, zero]]).transpose(2, 0, 1)
    semi_axes, yaw = covering(directions, np.column_stack([seen.semi_axes, zero]), Shape.ELLIPSOID)
    center, yaw_rate = transform.apply(seen.center)[:, :2], seen.yaw_rate * transform.rotation[2, 2]
    return Ellipses(center, semi_axes, yaw, seen.velocity @ level.T, yaw_rate, ids=seen.ids)
