"""Reads the fields of a sensor_msgs/PointCloud2 by name."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from ...errors import InvalidInput

_FORMATS = dict(enumerate(("i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8", "i8", "u8"), start=1))  # PointField.datatype


def cloud_records(message: Any, names: tuple[str, ...], required: int) -> np.ndarray:
    """A (height, width) view of the data, with those of `names` that it has. The first few are `required`."""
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
    layout = _layout(fields, names[:required], step, bool(message.is_bigendian))
    return np.ndarray((height, width), layout, data, strides=(row_step, step))


@functools.lru_cache(maxsize=16)
def _layout(
    fields: tuple[tuple[str, int, int, int], ...], required: tuple[str, ...], step: int, big_endian: bool
) -> np.dtype:
    """From each field's name, offset, datatype and count."""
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
