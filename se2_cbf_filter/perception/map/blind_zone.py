"""What is remembered inside a sensor's blind zone explains why rays have no return, or say "too close"."""

from __future__ import annotations

from typing import Any

from ..._compile import kernel
from ...geometry.ellipses import norm
from ..sensors.sensor import Sensor, current
from ..view import (
    DEPTH,
    LASER,
    NO_READING,
    NO_RETURN,
    RANGER,
    TOO_CLOSE,
    columns_around,
    is_camera,
    locate,
    near_at,
    wrapped,
)
from .memory import CONFIRMED, Memory, is_obstacle

_WIDTH = 0.03  # m to either side of a point


@kernel
def explain_silence(memory: Memory, sensor: Sensor) -> bool:
    """Make the rays towards such points show nothing. Says whether there were any."""
    view, explained = current(sensor), False
    header = view.header
    blind = max(header.near, header.range_min + _WIDTH)
    for index in range(memory.state[0].count):
        point = memory.points[index]
        if point.drop and header.kind == DEPTH and norm(point.x - header.x, point.y - header.y) < header.far / 2:
            explained = True  # the floor may end there, with nothing in range beyond it
        if (
            (point.x - header.x) ** 2 + (point.y - header.y) ** 2 > blind * blind
            or point.drop
            or not is_obstacle(point)
        ):
            continue
        if point.kind != header.kind and (header.kind, point.kind) != (DEPTH, LASER):
            continue
        place = locate(header, point.x, point.y)
        if is_camera(header) and place.distance > near_at(header, place.column):
            continue
        first, last = columns_around(header, place, _WIDTH)
        if header.kind == RANGER and first < header.columns and last >= 0:  # one reading serves its whole cone
            first, last = 0, header.columns - 1
        for at in range(first, last + 1):
            if wrapped(header, at) >= 0:
                explained |= _silence(sensor, wrapped(header, at), point)
    return explained


@kernel
def _silence(sensor: Sensor, index: int, point: Any) -> bool:
    """A sensor that can say "too close" confirms the point by that, and its silence is no sign of one."""
    view, column, silent, returned = current(sensor), sensor.columns[index], False, False
    for row in range(column.bottom, column.top + 1 if view.header.kind == DEPTH else 1):
        pixel = view.pixels[index, row]
        if pixel.kind in (NO_RETURN, NO_READING) and view.header.near:
            pixel.kind, silent = NO_READING, True
        elif pixel.kind == TOO_CLOSE and pixel.depth >= view.header.range_min * 0.999:
            column.returns, point.state, silent = 0, CONFIRMED, True
        returned |= pixel.kind > TOO_CLOSE
    if silent and not returned:
        column.free_to = 0.0
    return silent
