"""A level laser: what each of its readings means."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ...._compile import call_unchecked, hot, kernel
from ....geometry.free_space import CELL, OCCUPIED
from ..blind_zone import distance_to_occupied
from ..body import on_body, reach_of
from ..config import SensorConfig
from ..device import Device
from ..health import COVERED, NO_VALID_READING, WORKS
from ..sensor import HOUSING, Scene, Sensor, current, header_of, near_limit, neighbour, set_return
from ..view import GAP, NO_RETURN, OBSTACLE, OUTSIDE, TOO_CLOSE, UNTRUSTED, View, range_tolerance, set_surface, wrapped

_ROUNDING = 1e-6  # relative. Ranges travel as float32, and that must not turn `range_max` into a return.
_COVERED_SHARE = 0.9  # of the beams. If more are too close or end on the robot, the laser is covered.

# A run of beams without a return is a dropout if it is no longer than either of these.
_DROPOUT_BEAMS = 3
_DROPOUT_ANGLE = math.radians(2)

_FADES_FROM = 5.0  # m. From here on, or from half its longest range, a laser may lose a wall that its beams graze.
_GRAZING = 2.0  # the tangent of the angle of incidence, from which beams graze a wall
_GRAZING_BEAMS = 4  # over which that angle is measured
_AT_LONGEST_RANGE = 0.9  # of the longest range
_IN_THE_WAY = 2.0  # m of surfaces, such as a few people, that may stand in the open end of a corridor


class Scan(NamedTuple):
    """The fields of a LaserScan, with its angles in the base frame."""

    ranges: np.ndarray  # float32
    angle_min: float
    increment: float
    range_min: float
    range_max: float


class Laser(Device[Scan]):
    shape = 360, 1, 1
    may_be_skipped = True

    def read(self, scene: Scene, measurement: Scan) -> int:
        self.make_room(len(measurement.ranges))
        return call_unchecked(read_scan, scene, self.sensor, self.settings, measurement)

    def make_room(self, beams: int) -> None:
        """Let the views hold so many beams. Some drivers send a few more or fewer from scan to scan."""
        old = self.sensor
        if beams > len(old.columns):
            self.sensor = Sensor.empty(beams + beams // 8, 1, 1)._replace(state=old.state, headers=old.headers)
            self.sensor.has_returned[: len(old.columns)] = old.has_returned
            self.sensor.columns[: len(old.columns)] = old.columns
            self.sensor.pixels[:, : len(old.columns)] = old.pixels
            self.sensor.surfaces[:, : len(old.columns)] = old.surfaces

    @staticmethod
    def sample_of(measurement: Scan) -> np.ndarray:
        return measurement.ranges

    @staticmethod
    def example() -> Scan:
        return Scan(np.ones(3, np.float32), 0.0, 1.0, 0.0, 2.0)

    @property
    def fixes_pose(self) -> bool:
        return True


@kernel
def interpret(reading: float, range_min: float, range_max: float) -> tuple[int, float]:
    """The kind of pixel that a reading gives by REP 117, and its range in m.

    NO_RETURN says that nothing is in range. UNTRUSTED stands for any code that says nothing, such as NaN or 0.
    """
    nearest = range_min * (1 + _ROUNDING)
    farthest = range_max * (1 - _ROUNDING)
    if nearest < reading < farthest:
        return OBSTACLE, float(reading)
    if reading == -math.inf:
        return TOO_CLOSE, max(range_min, HOUSING)
    if reading > 0 and min(range_min, HOUSING) <= reading <= nearest:
        return TOO_CLOSE, float(reading)
    is_out_of_range = reading == math.inf or farthest <= reading <= range_max * (1 + _ROUNDING)
    return NO_RETURN if is_out_of_range else UNTRUSTED, range_max


@kernel
def interpret_all(ranges: np.ndarray, range_min: float, range_max: float, kinds: np.ndarray) -> None:
    """`interpret` each of `ranges` in place, and fill in their `kinds`."""
    for index in range(len(ranges)):
        kinds[index], ranges[index] = interpret(ranges[index], range_min, range_max)


@kernel
def read_scan(scene: Scene, sensor: Sensor, settings: SensorConfig, scan: Scan) -> int:
    """As `Device.read`."""
    view = current(sensor)
    header = view.header
    header.columns = len(scan.ranges)
    header.angle_min = scan.angle_min
    header.increment = scan.increment
    header.range_min = settings.min_range or scan.range_min
    header.far = min(scan.range_max, settings.max_range)
    valid, close = _read_beams(scene, sensor, settings, scan)
    header.near = near_limit(sensor.state[0], header.range_min)
    _fill_dropouts(sensor)
    _trust_open_ends(sensor)
    _measure_surfaces(sensor)
    if close > _COVERED_SHARE * header.columns:
        return COVERED
    return WORKS if valid or settings.open_field else NO_VALID_READING


@kernel
def _read_beams(scene: Scene, sensor: Sensor, settings: SensorConfig, scan: Scan) -> tuple[int, int]:
    """Fill in each beam's pixel, column and return. Counts the valid beams, and those too close or on the robot.

    NaN or 0 may mean that nothing is in range, or that a filter has masked the beam. Such a beam is trusted only once
    it has had a return, or with `open_field`.
    """
    view = current(sensor)
    header = view.header
    state = sensor.state[0]
    body_reach = reach_of(scene.body, header)
    valid = 0
    close = 0
    direction = complex(math.cos(scan.angle_min), math.sin(scan.angle_min))
    step = complex(math.cos(scan.increment), math.sin(scan.increment))
    for index in range(header.columns):
        cos = direction.real
        sin = direction.imag
        direction *= step
        kind, depth = interpret(scan.ranges[index], scan.range_min, scan.range_max)
        valid += kind != UNTRUSTED
        if kind == OBSTACLE and depth > settings.max_range:
            kind = NO_RETURN
        if kind == UNTRUSTED and (sensor.has_returned[index, 0] or settings.open_field):
            kind = NO_RETURN
        if scan.ranges[index] == -math.inf:  # It is most likely a thing that was seen there before.
            depth = min(depth, distance_to_occupied(scene.space, header, cos, sin, OCCUPIED, depth - CELL))
        is_return = kind in (OBSTACLE, TOO_CLOSE)
        if is_return and depth <= body_reach:
            kind = OUTSIDE if on_body(scene.body, header.mount_x + depth * cos, header.mount_y + depth * sin) else kind
            is_return = kind != OUTSIDE
        close += kind in (OUTSIDE, TOO_CLOSE)

        view.pixels[index, 0].kind = kind
        view.pixels[index, 0].depth = depth
        set_surface(view, index, depth if is_return else 0.0)
        column = sensor.columns[index]
        column.returns = is_return
        column.has_any_return = is_return
        column.has_rays = kind != OUTSIDE
        column.is_gap = False
        column.free_to = min(depth, settings.max_range) if kind in (OBSTACLE, NO_RETURN) else 0.0
        if is_return:
            set_return(sensor.returns[index, 0], depth * cos, depth * sin, depth, header.height)
            sensor.returns[index, 0].may_begin_nearer = kind == TOO_CLOSE
            sensor.has_returned[index, 0] = True
            state.least = min(state.least, depth)
            state.reports_close |= scan.ranges[index] < 0
    return valid, close


@kernel
def _fill_dropouts(sensor: Sensor) -> None:
    """Give a short run of beams without a return the depth of its nearer end.

    Cheap lasers lose up to a tenth of their returns. Without this, those beams would show free space behind walls.
    """
    view = current(sensor)
    count = view.header.columns
    longest = max(_DROPOUT_BEAMS, int(_DROPOUT_ANGLE / abs(view.header.increment)))
    last = -1  # the last beam with a reading. The ends of the scan count as having one.
    for index in range(count + 1):
        if index < count and view.pixels[index, 0].kind in (NO_RETURN, UNTRUSTED):
            continue
        if 1 < index - last <= min(longest + 1, count):
            before = last if last >= 0 else index
            after = index if index < count else last
            for gap in range(last + 1, index):
                view.pixels[gap, 0].kind = GAP
                view.pixels[gap, 0].depth = min(view.pixels[before, 0].depth, view.pixels[after, 0].depth)
                set_surface(view, gap, min(view.surfaces[before], view.surfaces[after]))
                sensor.columns[gap].is_gap = True
                sensor.columns[gap].free_to = min(sensor.columns[before].free_to, sensor.columns[after].free_to)
        last = index


@kernel
def _trust_open_ends(sensor: Sensor) -> None:
    """Trust the beams between two walls that run out of range, though they have never had a return.

    Without this, a laser that sends NaN or 0 for no return would creep along every long corridor. If both walls
    reach the longest range, the silence between them is fully explained, so beams that had failed there work again.
    """
    view = current(sensor)
    header = view.header
    goes_all_round = wrapped(header, header.columns) == 0
    opened_at = -1  # the beam at which a wall has run out of range
    in_the_way = 0.0  # m of surfaces since then
    for at in range(header.columns * 3 // 2 if goes_all_round else header.columns):
        index = at if at < header.columns else at - header.columns
        pixel = view.pixels[index, 0]
        if pixel.kind != OBSTACLE:
            continue
        in_the_way += pixel.depth * abs(header.increment)
        if pixel.depth < min(header.far / 2, _FADES_FROM):
            continue
        if opened_at >= 0 and in_the_way < _IN_THE_WAY and _runs_out_of_range(view, index, _GRAZING_BEAMS):
            nearer_end = min(view.pixels[opened_at % header.columns, 0].depth, pixel.depth)
            for between in range(opened_at + 1, at):
                _trust(sensor, between % header.columns, nearer_end > _AT_LONGEST_RANGE * header.far)
            opened_at = -1
        if _runs_out_of_range(view, index, -_GRAZING_BEAMS):
            opened_at = at
            in_the_way = 0.0


@hot
def _trust(sensor: Sensor, index: int, is_certain: bool) -> None:
    view = current(sensor)
    sensor.columns[index].has_failed &= not is_certain
    if view.pixels[index, 0].kind == UNTRUSTED:
        view.pixels[index, 0].kind = NO_RETURN
        sensor.columns[index].free_to = view.header.far
        sensor.has_returned[index, 0] = True


@hot
def _runs_out_of_range(view: View, index: int, inwards: int) -> bool:
    """Whether a far return lies at the longest range, or on a wall that the beams graze, `inwards` beams from it."""
    header = view.header
    end = view.pixels[index, 0]
    inner = view.pixels[max(wrapped(header, index + inwards), 0), 0]
    is_grazed = inner.kind == OBSTACLE and end.depth > inner.depth * (1 + _GRAZING * abs(inwards * header.increment))
    return is_grazed or end.depth > _AT_LONGEST_RANGE * header.far


@kernel
def _measure_surfaces(sensor: Sensor) -> None:
    """Fill in each return's `size`, and remove the mixed pixels.

    A beam that meets an edge can give a range between the edge and what is behind it. Such ranges would narrow a door.
    """
    header = header_of(sensor)
    columns = sensor.columns
    returns = sensor.returns
    first = 0
    size = 0
    for index in range(header.columns):
        if not columns[index].returns:
            continue
        size += 1
        after = neighbour(columns, header, index, 1)
        if after > index and columns[after].returns and _is_one_surface(columns, returns, header, index, after):
            continue
        for other in range(first, index + 1):
            returns[other, 0].size = size
            returns[other, 0].is_small = size == 1
        before = neighbour(columns, header, index, -1) if size == 1 else -1
        if min(before, after) >= 0 and columns[before].returns and columns[after].returns:
            depth = returns[index, 0].depth
            if (returns[before, 0].depth - depth) * (returns[after, 0].depth - depth) < 0:
                returns[index, 0].size = 0
        first = index + 1
        size = 0
    for index in range(header.columns):
        if columns[index].returns and not returns[index, 0].size:
            columns[index].returns = 0
            columns[index].is_gap = True


@hot
def _is_one_surface(columns: np.ndarray, returns: np.ndarray, header: Any, first: int, second: int) -> bool:
    """Whether two neighbouring returns lie close together, or in line with a third, as on a wall that beams graze."""
    one = returns[first, 0].depth
    two = returns[second, 0].depth
    if abs(one - two) <= range_tolerance(header, one):
        return True
    for end, step, own, other in ((first, -1, one, two), (second, 1, two, one)):
        third = neighbour(columns, header, end, step)
        if third >= 0 and columns[third].returns:
            in_line = 1 / (2 / own - 1 / returns[third, 0].depth)
            if abs(other - in_line) <= range_tolerance(header, other):
                return True
    return False
