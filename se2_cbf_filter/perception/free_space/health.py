"""Decides which directions of a sensor work. The memory and the tracker have no say in this.

A column of a view counts as working until it fails. It *fails* in two ways:

- A wide, steady surface that the previous view had in it has vanished.
- It has missed two known surfaces that lie well apart, side by side, and has had no return in between.

It works again as soon as it has a return. A laser's beams also do when they lie between two walls that run out of
range; see `sensors/laser.py`. A column is *shadowed* while it has no return and an occupied cell lies in its blind
zone. A column that has failed or is shadowed frees nothing and clears nothing. Towards a run of such columns that is
over 10 degrees wide, the robot moves at `blind_speed` at most.

The whole sensor is *blind* if it has one of the `FAULTS`. Its view is then not used. The robot does not move towards
its field of view, and may back away. There is one exception, so that a robot can dock with a camera. If the sensor is
only shadowed, and something lies in one of its exclusion zones, the robot goes on at `blind_speed`.

A ranger has one reading for all its columns, so it cannot tell a thing that has left from its own failure. Every loss
of its echo fails all its columns, and it then marks no cell as seen. It may still clear what it has found itself.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..._compile import hot, kernel
from ...geometry.ellipses import norm
from ...geometry.free_space import ANY_SPEED, BLIND_SPEED, CELL, DIRECTIONS, NO_MOTION
from .blind_zone import distance_to_occupied
from .body import on_body
from .sensor import Scene, Sensor, current, exists, header_of, older_by, previous
from .view import (
    GAP,
    GROUND,
    NO_RETURN,
    UNTRUSTED,
    Place,
    View,
    columns_around,
    direction_of,
    locate,
    range_tolerance,
    to_map_frame,
    wrapped,
    wrapped_angle,
)

WORKS = 0
NO_VALID_READING = 1
COVERED = 2
VANISHED = 3
FROZEN = 4
SHADOWED = 5

FAULTS = {
    NO_VALID_READING: "none of its readings is valid."
    " If there may be nothing in range, and this sensor cannot report that as +inf, set open_field",
    COVERED: "every reading is too close or lies on the robot: the sensor is covered, or the footprint too large",
    VANISHED: "surfaces that were in view have vanished: the sensor is covered or dazzled."
    " If they are really gone, call ~/clear",
    FROZEN: "the measurement stays the same while the robot moves",
    SHADOWED: "something that is too close to measure hides its view",
}

MISS_LIFETIME = 5.0
"""s for which a surface counts as known after its last return, and for which a column's miss is remembered."""

_WIDE_ANGLE = math.radians(10)  # A narrower loss of returns is an ordinary dropout.
_WIDE_SURFACE = 0.4  # m. That is more than a walker or a door moves between two views.
_STEADY_FOR = 0.4  # s for which a surface must have stayed in place, for its loss to count
_SHADOW_REACH = 1.3  # times the least range. From this near, a walker can step into the blind zone between two views.
_RELIABLE_RANGE = 0.8  # of the longest range. Beyond it, surfaces come and go.
_APART = 1.5  # m between two missed surfaces. The parts of one door that has opened lie closer together.
_BLIND_ANGLE = math.radians(30)  # The loss of a narrower thing, when nothing else is in range, does not blind a sensor.
_BLIND_RATIO = 10  # A sensor is blind if it has this many failed or shadowed columns for each with a return.
_LONE_RATIO = 3  # It is blind too if it has this many lone returns for each one that has a neighbour,
_FEWEST_LONE = 0.03  # provided that this share of the columns has lone returns. Dust gives fewer.


@kernel
def check_health(scene: Scene, sensor: Sensor, fault: int) -> tuple[int, bool]:
    """Test the current view, and make its columns that do not work show nothing.

    Args:
        fault: what the sensor model or `frozen.py` has found already, or WORKS.

    Returns:
        The sensor's fault, or WORKS; and whether `sensor.directions` now holds the robot back in any direction.
    """
    state = sensor.state[0]
    if fault != FROZEN:
        _update_columns(scene, sensor)
        if state.resolves_bearing:
            _find_vanished_surfaces(sensor)
        else:
            _find_lost_echo(sensor)
    if fault in (WORKS, NO_VALID_READING) and state.resolves_bearing:
        fault = _find_blindness(sensor, fault)
    state.fault = fault
    _distrust_columns(sensor)
    _restrict_directions(sensor)
    restricts = False
    for allowed in sensor.directions:
        restricts |= allowed != ANY_SPEED
    return fault, restricts


@kernel
def note_missed_surface(sensor: Sensor, place: Place, x: float, y: float) -> None:
    """Note that the columns at `place` have no return from a known surface at (x, y) in the map frame.

    A column fails at its second such miss. Without this test, a window that gets dirty slowly would never be noticed.
    """
    header = header_of(sensor)
    first, last = columns_around(header, place, CELL / 2)
    for at in range(first, last + 1):
        index = wrapped(header, at)
        column = sensor.columns[index]
        if index < 0 or column.has_any_return or column.is_gap:
            continue
        if header.time - column.missed_at > MISS_LIFETIME:
            column.missed_at = header.time
            column.missed_x = x
            column.missed_y = y
            continue
        # Only the distance across the ray counts. One vehicle that drives away leaves many places along a ray.
        across = (x - header.x) * (column.missed_y - y) - (y - header.y) * (column.missed_x - x)
        if abs(across) > _APART * place.distance:
            _fail_with_neighbours(sensor, index)


@kernel
def _fail_with_neighbours(sensor: Sensor, index: int) -> None:
    """Fail a column, and the run of columns around it that have missed a surface too.

    The neighbours would otherwise never fail. A cell is several columns wide, and once one of them has failed, the view
    says nothing about that cell.
    """
    header = header_of(sensor)
    for step in (-1, 1):
        for count in range(header.columns):
            other = wrapped(header, index + step * count)
            if other < 0 or header.time - sensor.columns[other].missed_at > MISS_LIFETIME:
                break
            sensor.columns[other].has_failed = True


@kernel
def _update_columns(scene: Scene, sensor: Sensor) -> None:
    """Let the columns with a return work again, and find out which of the others are shadowed."""
    view = current(sensor)
    header = view.header
    own_returns = 1 << sensor.state[0].kind
    for index in range(header.columns):
        column = sensor.columns[index]
        column.is_shadowed = False
        if view.surfaces[index] > 0:
            if column.has_any_return:
                column.has_failed = False
                column.missed_at = -math.inf
        elif column.has_rays and header.near > 0:
            cos, sin = direction_of(header, float(index))
            # A blind zone that ends on the robot can hold nothing.
            end = header.range_min
            if not on_body(scene.body, header.mount_x + end * cos, header.mount_y + end * sin):
                reach = _SHADOW_REACH * end - CELL
                nearest = distance_to_occupied(scene.space, header, cos, sin, own_returns, reach)
                column.is_shadowed = nearest < math.inf


@kernel
def _find_vanished_surfaces(sensor: Sensor) -> None:
    """Fail each wide run of columns that have no return, though the previous view had a surface in their direction.

    Without this test, a leaf on the window would show free space. A narrow thing may simply have left. The floor cannot
    leave, so for the floor a wide angle is enough.
    """
    view = current(sensor)
    before = previous(sensor, 0)
    older = previous(sensor, older_by(sensor, _STEADY_FOR))
    header = view.header
    if not exists(before.header):
        return
    turn = math.atan2(header.sin, header.cos) - math.atan2(before.header.sin, before.header.cos)
    moved = norm(header.x - before.header.x, header.y - before.header.y)
    start = 0
    width = 0.0  # m of steady surface that has vanished from the columns since `start`
    had_floor = False
    for index in range(header.columns + 1):
        column = sensor.columns[min(index, header.columns - 1)]
        if index < header.columns and column.is_gap and width > 0:
            continue
        if index < header.columns and column.has_rays and view.surfaces[index] == 0 and not column.is_shadowed:
            earlier = _column_towards(before.header, header.angle_min + index * header.increment + turn)
            if earlier >= 0 and before.surfaces[earlier] > 0:
                is_reliable = before.surfaces[earlier] < _RELIABLE_RANGE * header.far - moved
                if is_reliable and _was_steady(before, older, earlier):
                    width += before.surfaces[earlier] * abs(header.increment)
                    had_floor |= before.pixels[earlier, sensor.columns[earlier].bottom].kind == GROUND
                continue
        if (had_floor or width > _WIDE_SURFACE + moved) and (index - start) * abs(header.increment) > _WIDE_ANGLE:
            for failed in range(start, index):
                sensor.columns[failed].has_failed = True
        start = index + 1
        width = 0.0
        had_floor = False


@kernel
def _find_lost_echo(sensor: Sensor) -> None:
    """Fail all columns of a ranger that had an echo in the previous view, and has none now."""
    before = previous(sensor, 0)
    if exists(before.header) and before.surfaces[0] > 0 and not sensor.columns[0].has_any_return:
        for index in range(header_of(sensor).columns):
            sensor.columns[index].has_failed = True


@hot
def _was_steady(view: View, older: View, column: int) -> bool:
    """Whether the surface in a column of a view was not moving away since an `older` view.

    A receding trolley leaves the range by itself, and so does the floor that a laser meets while the base pitches. The
    floor that a camera sees keeps its place on the robot instead of its place in the map.
    """
    distance = view.surfaces[column]
    tolerance = 2 * range_tolerance(view.header, distance)
    if abs(older.surfaces[min(column, older.header.columns - 1)] - distance) < tolerance and older.pixels.shape[1] > 1:
        return True
    cos, sin = direction_of(view.header, float(column))
    x, y = to_map_frame(view.header, float(column), distance * cos, distance * sin)
    place = locate(older.header, x, y)
    then = wrapped(older.header, round(place.column))
    return then < 0 or abs(older.surfaces[then] - place.distance) < tolerance


@kernel
def _column_towards(header: Any, bearing: float) -> int:
    """The column at a bearing in the base frame, or -1."""
    middle = (header.columns - 1) / 2
    offset = wrapped_angle(bearing - header.angle_min - middle * header.increment)
    return wrapped(header, round(middle + offset / header.increment))


@kernel
def _find_blindness(sensor: Sensor, fault: int) -> int:
    """The fault of the whole sensor, from those of its columns. `fault` is what the sensor model has found."""
    header = header_of(sensor)
    was_blind = sensor.state[0].fault == VANISHED
    failed = 0
    shadowed = 0
    returning = 0
    pairs = 0  # of neighbouring columns that both have a return
    is_after_return = False
    for index in range(header.columns):
        column = sensor.columns[index]
        if column.has_rays:
            failed += column.has_failed and not column.is_shadowed
            shadowed += column.is_shadowed
            returning += column.has_any_return
            pairs += column.has_any_return and is_after_return
            is_after_return = column.has_any_return

    if _has_faded(returning, pairs, header.columns) or (was_blind and pairs < 2):
        return VANISHED
    unusable = failed + shadowed
    is_silent = unusable * abs(header.increment) >= _BLIND_ANGLE and unusable >= _BLIND_RATIO * returning
    if not is_silent and fault == WORKS:
        return WORKS
    if shadowed > failed:
        return SHADOWED
    return VANISHED if fault == WORKS else fault


@kernel
def _has_faded(returning: int, pairs: int, columns: int) -> bool:
    """Whether most of the columns that have a return stand alone.

    A sensor that fades loses its returns at random, and no wide run of them vanishes at once. Without this test, its
    silent rays would show free space until the last return had gone.

    Args:
        returning: how many of the `columns` have a return.
        pairs: how many pairs of neighbours there are among those. Where returns are rare, each pair has two of its own.
    """
    paired = 2 * pairs
    lone = returning - paired
    return lone > max(_LONE_RATIO * paired, _FEWEST_LONE * columns)


@kernel
def _distrust_columns(sensor: Sensor) -> None:
    """Keep the columns that have failed or are shadowed from freeing or clearing anything.

    A ranger that has failed may still clear. Otherwise a glass door that it found would stay once it has opened.
    """
    view = current(sensor)
    for index in range(view.header.columns):
        column = sensor.columns[index]
        if column.has_failed or column.is_shadowed:
            column.free_to = 0.0
            column.floor_to = 0.0
        if column.is_shadowed or (column.has_failed and sensor.state[0].resolves_bearing):
            for row in range(column.bottom, column.top + 1):
                if view.pixels[index, row].kind in (NO_RETURN, GAP):
                    view.pixels[index, row].kind = UNTRUSTED


@kernel
def _restrict_directions(sensor: Sensor) -> None:
    """Fill in `sensor.directions`.

    A sonar loses its echo whenever a thing leaves its cone. So that slows only a robot that has nothing but rangers. A
    sonar may also rightly repeat a reading, so a repeated one only slows the robot.
    """
    state = sensor.state[0]
    for direction in range(DIRECTIONS):
        sensor.directions[direction] = ANY_SPEED
    if state.fault == WORKS:
        if state.resolves_bearing or not state.has_scanner_beside:
            _slow_towards_failed_columns(sensor)
    elif (state.fault == FROZEN and not state.resolves_bearing) or (state.fault == SHADOWED and state.may_touch):
        _restrict_towards_view(sensor, BLIND_SPEED)
    else:
        _restrict_towards_view(sensor, NO_MOTION)


@kernel
def _slow_towards_failed_columns(sensor: Sensor) -> None:
    """Allow only `blind_speed` towards each wide run of columns that have failed or are shadowed.

    Without this, a laser would free the space in which a camera that has failed should find low things.
    """
    header = header_of(sensor)
    start = 0
    for index in range(header.columns + 1):
        if index < header.columns:
            column = sensor.columns[index]
            if column.has_failed or column.is_shadowed or (column.is_gap and index > start):
                continue
        if (index - start) * abs(header.increment) > _WIDE_ANGLE:
            middle = header.angle_min + (start + index - 1) / 2 * header.increment
            _restrict(sensor.directions, middle, (index - start) * abs(header.increment) / 2, BLIND_SPEED)
        start = index + 1


@kernel
def _restrict_towards_view(sensor: Sensor, allowed: int) -> None:
    """Restrict the directions in the field of view, and all within 90 degrees of its middle.

    If the sensor is only shadowed, the shadowed columns take the place of its field of view.
    """
    header = header_of(sensor)
    state = sensor.state[0]
    ahead = 0.0
    left = 0.0
    for index in range(header.columns):
        column = sensor.columns[index]
        is_in_field_of_view = column.has_rays or state.fault == COVERED
        is_restricted = column.is_shadowed if state.fault == SHADOWED else is_in_field_of_view
        if is_restricted:
            cos, sin = direction_of(header, float(index))
            ahead += cos
            left += sin
            _restrict(sensor.directions, math.atan2(sin, cos), _WIDE_ANGLE / 2, allowed)
    _restrict(sensor.directions, math.atan2(left, ahead) if ahead or left else state.axis, math.pi / 2, allowed)


@kernel
def _restrict(directions: np.ndarray, middle: float, half_width: float, allowed: int) -> None:
    """Allow no more than `allowed` within `half_width` of the bearing `middle`, both in rad."""
    for degree in range(round(math.degrees(middle - half_width)), round(math.degrees(middle + half_width)) + 1):
        directions[degree % DIRECTIONS] = allowed
