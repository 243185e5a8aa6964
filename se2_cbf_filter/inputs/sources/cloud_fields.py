"""Reads the fields of a sensor_msgs/PointCloud2 by name."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from ...errors import InvalidInput

# numpy's format for each value of PointField.datatype.
_FORMATS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 8: "f8", 9: "i8", 10: "u8"}


def cloud_records(message: Any, names: tuple[str, ...], required: int) -> np.ndarray:
    """View a cloud's data as a (height, width) structured array, or raise `InvalidInput`. Nothing is copied.

    Args:
        message: the sensor_msgs/PointCloud2.
        names: the fields to read. Those that the cloud lacks are left out.
        required: how many of those names, from the first on, the cloud must have.
    """
    height = int(message.height)
    width = int(message.width)
    step = int(message.point_step)
    size = len(message.data)
    if height * width == 0 and size == 0:
        return np.zeros((0, 0), [(name, np.float32) for name in names[:required]])
    row_step = int(message.row_step) or width * step
    if not 0 < width * step <= row_step or not (height - 1) * row_step + width * step <= size <= height * row_step:
        raise InvalidInput(
            f"inconsistent sizes: height {height}, width {width}, point_step {step} and row_step {message.row_step}"
            f" do not fit {size} bytes of data"
        )
    fields = tuple((f.name, f.offset, f.datatype, f.count) for f in message.fields if f.name in names)
    data = bytes(message.data) if isinstance(message.data, list) else message.data
    record_type = _record_type(fields, names[:required], step, bool(message.is_bigendian))
    return np.ndarray((height, width), record_type, data, strides=(row_step, step))


def packed_layout(count: int) -> tuple[int, ...]:
    """The layout of a `Cloud` whose numbers are x, y and z of one point after another, for `count` points."""
    return 1, count, 0, 3, 0, 1, 2


@functools.lru_cache(maxsize=16)
def _record_type(
    fields: tuple[tuple[str, int, int, int], ...], required: tuple[str, ...], step: int, big_endian: bool
) -> np.dtype:
    """The dtype of one point of `step` bytes, from the name, offset, datatype and count of each of its fields."""
    names = [name for name, *_ in fields]
    if missing := [name for name in required if name not in names]:
        raise InvalidInput(
            f"the message has no field {', '.join(missing)}; it needs {', '.join(required[:-1])} and {required[-1]}"
        )
    formats: Any = []
    for name, offset, datatype, count in fields:
        if names.count(name) > 1 or datatype not in _FORMATS or count > 1:
            raise InvalidInput(f"field {name} must appear once, as a single number of a known datatype")
        formats.append(np.dtype((">" if big_endian else "<") + _FORMATS[datatype]))
        if offset + formats[-1].itemsize > step:
            raise InvalidInput(f"field {name} at offset {offset} overruns point_step {step}")
    return np.dtype({"names": names, "formats": formats, "offsets": [field[1] for field in fields]})
