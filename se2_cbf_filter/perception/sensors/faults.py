"""Notices a sensor that has gone blind: covered, dazzled, broken or frozen."""

from __future__ import annotations

import math

from ..._checks import Array
from ..._compile import kernel
from ...geometry.ellipses import norm
from ..view import BLOCKED, DEPTH, OBSTACLE, TOO_CLOSE, locate, wrapped
from .sensor import Sensor, current

SEES, NO_VALID_READING, COVERED, VANISHED, FROZEN = range(5)

CAUSES = {
    NO_VALID_READING: "none of its readings is valid."
    " If there may be nothing in range, and this sensor cannot report that as +inf, set open_field",
    COVERED: "every reading is too close or lies on the robot: the laser is covered, or the footprint too large",
    VANISHED: "surfaces that were in view have vanished at once: the sensor is covered or dazzled."
    " If they are really gone, call ~/clear",
    FROZEN: "the scan stays the same while the robot moves",
}

_NEARLY_ALL = 0.9
_FEWEST = 0.5  # rad of returns side by side, whose loss says something
_FROZEN_AFTER = 0.1  # m or rad


@kernel
def check_sight(sensor: Sensor, valid: bool, explained: bool, open_field: bool) -> int:
    """One of the `CAUSES`, or SEES, for the current view.

    Args:
        valid: the sensor has a valid reading.
        explained: something is remembered inside its blind zone.
    """
    view, state, returns, close = current(sensor), sensor.state[0], 0, 0
    header = view.header
    for index in range(header.columns):
        column = sensor.columns[index]
        for row in range(column.bottom, column.top + 1 if header.kind == DEPTH else 1):
            kind = view.pixels[index, row].kind
            returns, close = returns + (kind > TOO_CLOSE), close + (kind in (BLOCKED, TOO_CLOSE))
    if header.kind != DEPTH and close > _NEARLY_ALL * header.columns:
        return COVERED
    if not (valid or open_field or explained):
        return NO_VALID_READING
    # A cloud whose floor was removed upstream is empty whenever nothing is near.
    vanished = state.usual * abs(header.increment) >= _FEWEST and returns <= (1 - _NEARLY_ALL) * state.usual
    if vanished and not (explained or (open_field and header.kind == DEPTH)):
        return VANISHED
    state.usual = returns
    return SEES


@kernel
def is_frozen(sensor: Sensor, since: Array) -> bool:
    """Whether a scan should have changed since its ranges first came.

    `since` is the laser's x, y, cos and sin then. If they are NaN, the ranges are new, and it is filled in.
    """
    view = current(sensor)
    header, pixels = view.header, view.pixels
    if math.isnan(since[0]):
        since[0], since[1], since[2], since[3] = header.x, header.y, header.cos, header.sin
    if norm(header.cos - since[2], header.sin - since[3]) > _FROZEN_AFTER:
        for index in range(1, header.columns):
            if pixels[index, 0].depth != pixels[0, 0].depth:
                return True
    dx, dy = header.x - since[0], header.y - since[1]
    if norm(dx, dy) < _FROZEN_AFTER:
        return False
    for way in (1.0, -1.0):  # along a corridor, only what lies ahead or behind must change
        index = wrapped(header, round(locate(header, header.x + way * dx, header.y + way * dy).column))
        if index >= 0 and pixels[index, 0].kind == OBSTACLE:
            return True
    return False
