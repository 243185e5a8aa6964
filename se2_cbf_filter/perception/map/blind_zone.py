"""What is remembered inside a sensor's blind zone explains why rays have no return, or say "too close"."""

from __future__ import annotations

from ..._compile import kernel
from ..sensors.sensor import Sensor, current
from ..view import DEPTH, LASER, NO_READING, NO_RETURN, RANGER, TOO_CLOSE, columns_around, locate, wrapped
from .memory import Memory, is_obstacle

_WIDTH = 0.03  # m to either side of a point


@kernel
def explain_silence(memory: Memory, sensor: Sensor) -> bool:
    """Make the rays towards such points show nothing. Says whether there were any."""
    view, explained = current(sensor), False
    header = view.header
    blind = max(header.near, header.range_min + _WIDTH)
    for index in range(memory.state[0].count):
        point = memory.points[index]
        if (
            (point.x - header.x) ** 2 + (point.y - header.y) ** 2 > blind * blind
            or point.drop
            or not is_obstacle(point)
        ):
            continue
        if point.kind != header.kind and (header.kind, point.kind) != (DEPTH, LASER):
            continue
        first, last = columns_around(header, locate(header, point.x, point.y), _WIDTH)
        if header.kind == RANGER and first < header.columns and last >= 0:  # one reading serves its whole cone
            first, last = 0, header.columns - 1
        for at in range(first, last + 1):
            if wrapped(header, at) >= 0:
                explained |= _silence(sensor, wrapped(header, at))
    return explained


@kernel
def _silence(sensor: Sensor, index: int) -> bool:
    view, column, silent, returned = current(sensor), sensor.columns[index], False, False
    for row in range(column.bottom, column.top + 1 if view.header.kind == DEPTH else 1):
        pixel = view.pixels[index, row]
        if pixel.kind == NO_RETURN:
            pixel.kind = NO_READING
        elif pixel.kind == TOO_CLOSE and pixel.depth >= view.header.range_min * 0.999:
            column.returns = 0
        silent, returned = silent or pixel.kind in (NO_READING, TOO_CLOSE), returned or pixel.kind > TOO_CLOSE
    if not returned:
        column.free_to = 0.0
    return silent
