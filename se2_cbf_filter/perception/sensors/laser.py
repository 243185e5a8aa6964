"""A level laser: what each of its readings means."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ..._compile import hot, kernel
from ...geometry.free_space import CELL
from ..config import SensorConfig
from ..map.body import Body, on_body
from ..view import BLOCKED, GAP, NO_READING, NO_RETURN, OBSTACLE, TOO_CLOSE, View, range_tolerance, wrapped
from .sensor import Sensor, current, near_limit, neighbour, set_return, start_view

HOUSING = 0.02
"""m. A shorter reading lies inside the sensor, so under `range_min` it can only be an error code."""

_GRAZING, _GRAZING_RANGE = 2.0, 5.0  # the tangent of the angle of incidence; m, from which such beams may be lost
_IN_THE_WAY = 2.0  # m of surfaces that may stand in an open sector
_DROPOUT_BEAMS, _DROPOUT_ANGLE = 3, 0.035  # rad. A gap in the returns is a dropout up to the wider of these.


class ScanLayout(NamedTuple):
    """The fields of a LaserScan, with its angles in the base frame, and the laser's place as `start_view` takes it."""

    angle_min: float
    increment: float
    range_min: float
    range_max: float
    mount: tuple[float, float, float]


@kernel
def interpret(reading: float, range_min: float, range_max: float) -> tuple[int, float]:
    """The kind of pixel and its range, by REP 117. NO_RETURN says that nothing is in range, and NO_READING nothing."""
    # Ranges travel as float32, whose rounding must not turn `range_max` into a return.
    nearest, farthest = range_min * (1 + 1e-6), range_max * (1 - 1e-6)
    if nearest < reading < farthest:
        return OBSTACLE, float(reading)
    if reading == -math.inf:
        return TOO_CLOSE, max(range_min, HOUSING)
    if reading > 0 and min(range_min, HOUSING) <= reading <= nearest:
        return TOO_CLOSE, float(reading)
    return NO_RETURN if reading == math.inf or farthest <= reading <= range_max * (1 + 1e-6) else NO_READING, range_max


@kernel
def interpret_all(ranges: np.ndarray, range_min: float, range_max: float, kinds: np.ndarray) -> None:
    """Fill in `kinds`, and replace the `ranges`."""
    for index in range(len(ranges)):
        kinds[index], ranges[index] = interpret(ranges[index], range_min, range_max)


@kernel
def read_scan(sensor: Sensor, config: SensorConfig, body: Body, layout: ScanLayout, ranges: np.ndarray) -> bool:
    """Make the current view and its returns. Says whether any beam has a valid reading."""
    view, state, valid = current(sensor), sensor.state[0], False
    header, reach = view.header, body.outline.radius + body.padding + math.hypot(layout.mount[0], layout.mount[1])
    start_view(header, len(ranges), layout.angle_min, layout.increment, layout.mount)
    cos, sin = math.cos(layout.angle_min), math.sin(layout.angle_min)
    step_cos, step_sin = math.cos(layout.increment), math.sin(layout.increment)
    for index in range(len(ranges)):
        kind, depth = interpret(ranges[index], layout.range_min, layout.range_max)
        if kind == OBSTACLE and depth > config.max_range:
            kind = NO_RETURN
        column, has_return = sensor.columns[index], kind in (OBSTACLE, TOO_CLOSE)
        valid |= kind != NO_READING
        if has_return and depth <= reach and on_body(body, header.mount_x + depth * cos, header.mount_y + depth * sin):
            kind, has_return = BLOCKED, False
        if has_return:
            set_return(sensor.returns[index, 0], depth * cos, depth * sin, depth, header.height)
            sensor.returns[index, 0].partial, sensor.has_seen[index, 0] = kind == TOO_CLOSE, True
            state.least, state.reports_close = min(state.least, depth), state.reports_close or ranges[index] < 0
        trusted = kind == NO_RETURN or (kind == NO_READING and (sensor.has_seen[index, 0] or config.open_field))
        column.returns, column.gap = has_return, False
        column.free_to = min(depth, config.max_range) if kind == OBSTACLE or trusted else 0.0
        if kind in (NO_RETURN, NO_READING):
            kind = NO_RETURN if sensor.has_seen[index, 0] or config.open_field else NO_READING
        view.pixels[index, 0].kind, view.pixels[index, 0].depth = kind, depth
        cos, sin = cos * step_cos - sin * step_sin, sin * step_cos + cos * step_sin
    header.range_min = config.min_range or layout.range_min
    header.near = near_limit(state, header.range_min)
    header.far = min(layout.range_max, config.max_range)
    _fill_dropouts(sensor)
    _bridge_silence(sensor)
    _measure_surfaces(sensor)
    return valid


@kernel
def _fill_dropouts(sensor: Sensor) -> None:
    """Give a short gap in the readings the depth of its nearer end."""
    view = current(sensor)
    count, pixels, columns = view.header.columns, view.pixels, sensor.columns
    longest = max(_DROPOUT_BEAMS, int(_DROPOUT_ANGLE / abs(view.header.increment)))
    last = -1  # beam with a reading; the ends of the scan count as having one
    for index in range(count + 1):
        if index < count and pixels[index, 0].kind in (NO_RETURN, NO_READING):
            continue
        if 1 < index - last <= min(longest + 1, count):
            before, after = last if last >= 0 else index, index if index < count else last
            for gap in range(last + 1, index):
                pixels[gap, 0].kind, pixels[gap, 0].depth = GAP, min(pixels[before, 0].depth, pixels[after, 0].depth)
                columns[gap].gap, columns[gap].free_to = True, min(columns[before].free_to, columns[after].free_to)
        last = index


@kernel
def _bridge_silence(sensor: Sensor) -> None:
    """Beams that have never had a reading may be masked. The returns on both sides of them can say otherwise.

    If those run out of range, as in a corridor, so do the beams between, though a few people stand in that sector.
    Else the space between is free for as far as it is narrower than a cell.
    """
    view = current(sensor)
    header, columns, last, far_end, covered = view.header, sensor.columns, -1, -1, 0.0
    for at in range(header.columns * 3 // 2 if wrapped(header, header.columns) == 0 else header.columns):
        index = at if at < header.columns else at - header.columns
        pixel = view.pixels[index, 0]
        if pixel.kind in (NO_READING, NO_RETURN, GAP):
            continue
        if last >= 0 and at - last > 1:
            narrow = CELL / ((at - last - 1) * abs(header.increment))
            _trust_between(
                sensor, last, at, min(columns[last % header.columns].free_to, columns[index].free_to, narrow)
            )
        last, covered = at, covered + pixel.depth * abs(header.increment)
        if pixel.depth > min(header.far / 2, _GRAZING_RANGE):
            if far_end >= 0 and covered < _IN_THE_WAY and _runs_out_of_range(view, index, 1):
                _trust_between(sensor, far_end, at, header.far)
                far_end = -1
            if _runs_out_of_range(view, index, -1):
                far_end, covered = at, 0.0


@kernel
def _trust_between(sensor: Sensor, first: int, last: int, distance: float) -> None:
    """Let the beams without a reading show free space up to `distance`. If that is the longest range, they can see."""
    view = current(sensor)
    for at in range(first + 1, last):
        index = at % view.header.columns
        if view.pixels[index, 0].kind == NO_READING:
            sensor.columns[index].free_to = max(sensor.columns[index].free_to, distance)
            if distance == view.header.far:
                view.pixels[index, 0].kind, sensor.has_seen[index, 0] = NO_RETURN, True


@kernel
def _runs_out_of_range(view: View, index: int, inwards: int) -> bool:
    """Whether a surface ends at the longest range, or from half of it on where beams graze it."""
    end, header = view.pixels[index, 0], view.header
    inner = view.pixels[max(wrapped(header, index + 4 * inwards), 0), 0]
    grazes = inner.kind == OBSTACLE and end.depth > inner.depth * (1 + 4 * _GRAZING * abs(header.increment))
    return end.kind == OBSTACLE and end.depth > (min(header.far / 2, _GRAZING_RANGE) if grazes else 0.9 * header.far)


@kernel
def _measure_surfaces(sensor: Sensor) -> None:
    """Fill in each return's `size`. Drop the mixed pixels, which lie between a near edge and what is behind it."""
    header, columns, returns = current(sensor).header, sensor.columns, sensor.returns
    first = size = 0
    for index in range(header.columns):
        if not columns[index].returns:
            continue
        after, size = neighbour(sensor, header, index, 1), size + 1
        if after > index and columns[after].returns and _continues(sensor, header, index, after):
            continue
        for other in range(first, index + 1):
            returns[other, 0].size = size
        before, depth = neighbour(sensor, header, index, -1) if size == 1 else -1, returns[index, 0].depth
        between = min(before, after) >= 0 and columns[before].returns and columns[after].returns
        if between and (returns[before, 0].depth - depth) * (returns[after, 0].depth - depth) < 0:
            returns[index, 0].size = 0
        first, size = index + 1, 0
    for index in range(header.columns):
        if columns[index].returns and not returns[index, 0].size:
            columns[index].returns, columns[index].gap = 0, True


@hot
def _continues(sensor: Sensor, header: Any, first: int, second: int) -> bool:
    """Whether two neighbouring returns lie close together, or in line with a third, as on a wall that beams graze."""
    near, far = sensor.returns[first, 0].depth, sensor.returns[second, 0].depth
    if abs(near - far) <= range_tolerance(header, near):
        return True
    for end, step, own, other in ((first, -1, near, far), (second, 1, far, near)):
        third = neighbour(sensor, header, end, step)
        if third >= 0 and sensor.columns[third].returns:
            in_line = 1 / (2 / own - 1 / sensor.returns[third, 0].depth)
            if abs(other - in_line) <= range_tolerance(header, other):
                return True
    return False
