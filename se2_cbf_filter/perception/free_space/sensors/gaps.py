"""Marks the pixels of a depth sensor's view that lie between its rays.

A lidar's rings are several rows apart, a coarse camera leaves columns empty, and any sensor loses a few returns at
random. Without this step, such pixels would count as out of view or as silent, and nothing could be cleared there.
"""

from __future__ import annotations

import math
from typing import Any

from ...._compile import kernel
from ..sensor import Sensor, current
from ..view import COLUMNS, GAP, GROUND, NO_RETURN, OUTSIDE, ROWS, TOO_CLOSE

WIDEST_GAP = 8
"""Rows between the rays of a sparse sensor, at most. Half as many columns may lie between them."""


@kernel
def fill_gaps(sensor: Sensor) -> None:
    """Turn the pixels of the current view that lie between rays into GAP."""
    for index in range(COLUMNS):
        _fill_dropouts(sensor, index)
        _fill_between_rays(sensor, index)
    _fill_between_columns(sensor)


@kernel
def _fill_dropouts(sensor: Sensor, index: int) -> None:
    """Fill a column's pixels between two returns, if at most one ray between them has lost its own."""
    pixels = current(sensor).pixels[index]
    last = -1
    lost = 0
    for row in range(sensor.columns[index].bottom, sensor.columns[index].top + 1):
        if pixels[row].kind == NO_RETURN:
            lost += 1
        elif pixels[row].kind >= TOO_CLOSE:
            for gap in range(last + 1, row if last >= 0 and lost <= 1 else 0):
                _fill(pixels[gap], pixels[last], pixels[row])
            last = row
            lost = 0


@kernel
def _fill_between_rays(sensor: Sensor, index: int) -> None:
    """Fill a column's pixels that never have a return, also between two rays that have none now."""
    pixels = current(sensor).pixels[index]
    last = sensor.columns[index].bottom
    for row in range(last + 1, sensor.columns[index].top + 1):
        if sensor.has_returned[index, row]:
            for gap in range(last + 1, row if row - last <= WIDEST_GAP else 0):
                _fill(pixels[gap], pixels[last], pixels[row])
            last = row


@kernel
def _fill_between_columns(sensor: Sensor) -> None:
    """Fill the columns without rays, and the parts of columns that the rays of a pitched, coarse image leave out."""
    pixels = current(sensor).pixels
    columns = sensor.columns
    last = -1
    for index in range(COLUMNS):
        if not columns[index].has_rays:
            continue
        for gap in range(last + 1, index if last >= 0 and index - last <= WIDEST_GAP // 2 else 0):
            columns[gap].is_gap = True
            columns[gap].free_to = min(columns[last].free_to, columns[index].free_to)
            columns[gap].floor_from = max(columns[last].floor_from, columns[index].floor_from)
            columns[gap].floor_to = min(columns[last].floor_to, columns[index].floor_to)
            for row in range(ROWS):
                _fill(pixels[gap, row], pixels[last, row], pixels[index, row])
        last = index
    for index in range(1, COLUMNS - 1):
        right = columns[index - 1]
        left = columns[index + 1]
        for row in range(max(left.bottom, right.bottom), min(left.top, right.top) + 1):
            if pixels[index, row].kind == OUTSIDE:
                _fill(pixels[index, row], pixels[index - 1, row], pixels[index + 1, row])


@kernel
def _fill(gap: Any, one: Any, other: Any) -> None:
    """Make a pixel a gap between two others. It hides what either of them hides."""
    if OUTSIDE in (one.kind, other.kind):
        gap.kind = OUTSIDE
    elif gap.kind != GAP:
        gap.kind = GAP
        gap.depth = min(_obstacle_depth(one), _obstacle_depth(other))


@kernel
def _obstacle_depth(pixel: Any) -> float:
    return math.inf if pixel.kind in (GROUND, NO_RETURN) else pixel.depth
