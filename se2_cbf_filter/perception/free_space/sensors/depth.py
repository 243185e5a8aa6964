"""A depth camera, a 3-D lidar or a tilted laser: from its points to a view, and from the view to returns."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ...._checks import Array, frozen
from ...._compile import call_unchecked, hot, kernel
from ....geometry.ellipses import norm
from ....geometry.free_space import OCCUPIED
from ..blind_zone import distance_to_occupied
from ..body import Body, distance_off_body, on_body, reach_of
from ..config import SensorConfig
from ..device import Device
from ..health import NO_VALID_READING, WORKS
from ..sensor import Scene, Sensor, current, header_of, near_limit, neighbour, set_return
from ..view import (
    BIN,
    COLUMNS,
    GROUND,
    LAYER,
    NO_RETURN,
    OBSTACLE,
    OUTSIDE,
    OVERHEAD,
    ROWS,
    SECTOR,
    TOO_CLOSE,
    direction_of,
    ground_at,
    layers_between,
    range_tolerance,
    set_surface,
    slope_of,
)
from .drops import add_drops
from .gaps import WIDEST_GAP, fill_gaps
from .ground import STEP, Ground, find_ground, height_error
from .projection import ANGLE_MIN, INCREMENT, NO_TIMES, Canvas, Cloud, draw, pixel_of, rotated

_CAMERA_COLUMNS = 170  # A sensor with a narrower view is taken for a camera, which measures depth along its axis.
_CAMERA_NOISE = 0.01  # 1/m, three standard deviations of a stereo camera's noise, over the square of the range
_WIDEST_LENS = 1.0  # rad to each side of a camera's axis
_TURNED = 0.02  # rad by which the sensor may turn on the base, as on a head, before its field of view is found anew
_SAMPLED_READINGS = 4096  # by which a repeated cloud is recognised
_SMALL = 12  # rays. False returns come in patches, so a surface that fewer rays have met must be seen twice.
_FLAT_TOP = 2 * LAYER  # m. A return that is no taller may lie on the top of a thing, and not on its face.
_COLUMNS_PER_CELL = 8  # that a cell fills at about a third of a metre
_WORKING_SHARE = 0.2  # A column works if this share of the lower half of its rays has a return.


class DepthSensor(Device[Cloud]):
    shape = COLUMNS, ROWS, 8

    def __init__(self, name: str, number: int, kind: int) -> None:
        super().__init__(name, number, kind)
        self._canvas = Canvas.empty()
        self._ground = Ground.empty()
        self._clouds = 0
        self._rotation: Array | None = None
        self._is_camera = True

    def aim(self, rotation: Array) -> None:
        """Take the sensor's (3, 3) rotation on the base, before each measurement."""
        if rotation is self._rotation or (
            self._rotation is not None and abs(rotation - self._rotation).max() < _TURNED
        ):
            return
        self._rotation = rotation
        self._ground = Ground.empty()
        ahead = rotation[:, 0 if rotation[2, 2] > 0.5 else 2]  # An optical frame has z ahead, and any other has z up.
        self.sensor.state["axis"] = math.atan2(ahead[1], ahead[0])
        self.sensor.has_returned[:] = False
        self.sensor.columns["top"] = -1
        self.sensor.columns["has_failed"] = False
        self.sensor.pixels["kind"] = OUTSIDE
        self.sensor.surfaces[:] = 0

    def read(self, scene: Scene, measurement: Cloud) -> int:
        self._clouds += 1
        cloud = measurement.thinned(self._clouds)
        fault = call_unchecked(read_cloud, scene, self.sensor, self.settings, cloud, self._canvas, self._ground)
        self._is_camera = self.sensor.headers[self.state["current"]]["noise_growth"] > 0
        return fault

    @staticmethod
    def sample_of(measurement: Cloud) -> np.ndarray:
        """The x of some of the points. The stride is odd, so that they do not all lie in a few columns."""
        height, width, _, point_step, x_offset, _, _ = measurement.layout
        stride = height * width // _SAMPLED_READINGS | 1
        return measurement.data[x_offset :: max(stride * point_step, 1)].copy()

    @staticmethod
    def example() -> Cloud:
        return Cloud(frozen(np.ones(3, np.float32)), (1, 1, 3, 3, 0, 1, 2), NO_TIMES, np.eye(3), np.zeros(3))

    @property
    def fixes_pose(self) -> bool:
        return not self._is_camera

    def findings(self) -> dict[str, str]:
        state = self._ground.state[0]
        error = f"pitch {math.degrees(state['tilt_x']):+.1f}, roll {-math.degrees(state['tilt_y']):+.1f}"
        return {"mounting error (deg)": error if state["views"] else "no floor seen"}

    def resolution(self, distance: float, max_slope: float) -> tuple[float, float] | None:
        """A low thing is found only once a ray meets it, so it must stand out one gap between the rays farther away.

        Within such a gap, a step down cannot be told from a slope.
        """
        rows = self.sensor.has_returned.sum(axis=1)
        if rows.max() < 2 or self.time == -math.inf:
            return None
        header = self.sensor.headers[self.state["previous"]]
        distance = max(distance - header["mount_x"], 0.0)
        column = self.sensor.columns[rows.argmax()]
        angle = (column["top"] - column["bottom"]) / (rows.max() - 1) * 2 / ROWS  # rad between rays
        height = max(float(header["height"]), LAYER)
        gap = angle * (distance**2 + height**2) / height  # m between rays on the floor
        least_height = self.settings.min_height + height_error(float(distance + gap))
        least_drop = self.settings.max_drop + (height_error(float(distance)) if self._is_camera else 0.0)
        return least_height, max(least_drop, STEP + max_slope * gap)


@kernel
def read_cloud(
    scene: Scene, sensor: Sensor, settings: SensorConfig, cloud: Cloud, canvas: Canvas, ground: Ground
) -> int:
    """As `Device.read`."""
    header = header_of(sensor)
    header.columns = COLUMNS
    header.angle_min = ANGLE_MIN
    header.increment = INCREMENT
    reach = max(scene.config.max_range, scene.config.track_range)
    draw(canvas, cloud, header, settings)
    _read_canvas(sensor, scene.body, canvas)
    _set_range_limits(sensor, settings)
    find_ground(scene, sensor, canvas, ground, settings.max_drop, reach)
    has_readings = False
    for index in range(COLUMNS):
        if sensor.columns[index].has_rays:
            _sort_by_height(sensor, settings, canvas, index, ground.floors[index // SECTOR], reach)
            _find_surface(sensor, settings, index)
            has_readings |= sensor.columns[index].free_to > 0
    _add_too_close(scene, sensor, settings, cloud)
    fill_gaps(sensor)
    _measure_surfaces(sensor)
    _fill_holes_in_floor(sensor)
    _leave_blind_zone_unseen(sensor)
    if settings.max_drop:
        add_drops(scene, sensor, ground)
    return WORKS if has_readings or len(cloud.too_close) or settings.open_field else NO_VALID_READING


@kernel
def _read_canvas(sensor: Sensor, body: Body, canvas: Canvas) -> None:
    """Fill in the pixels of the current view. Every return is an obstacle until the ground is known."""
    view = current(sensor)
    header = view.header
    state = sensor.state[0]
    body_reach = reach_of(body, header)
    least_square = state.least**2
    for index in range(COLUMNS):
        column = sensor.columns[index]
        squares = canvas.squares[index * ROWS : (index + 1) * ROWS]
        drawn = 0
        for row in range(ROWS):
            drawn += squares[row] < math.inf
        for row in range(ROWS if drawn or column.top >= 0 or column.is_gap else 0):
            pixel = view.pixels[index, row]
            if squares[row] == math.inf:
                pixel.kind = NO_RETURN if sensor.has_returned[index, row] else OUTSIDE
                continue
            point = canvas.points[index * ROWS + row]
            pixel.depth = norm(point[0], point[1])
            if pixel.depth <= body_reach and on_body(body, header.mount_x + point[0], header.mount_y + point[1]):
                pixel.kind = OUTSIDE
                continue
            pixel.kind = OBSTACLE
            least_square = min(least_square, squares[row])
            state.most = max(state.most, pixel.depth)
            _note_return(sensor, index, row)
        set_surface(view, index, 0.0)
        column.has_rays = column.top >= 0
        column.has_any_return = False
        column.is_gap = False
        column.returns = 0
        column.free_from = 0.0
        column.free_to = 0.0
        column.floor_to = 0.0
    state.least = math.sqrt(least_square)


@hot
def _note_return(sensor: Sensor, index: int, row: int) -> None:
    """The field of view is made of the pixels that have ever had a return."""
    column = sensor.columns[index]
    column.bottom = min(column.bottom, row) if column.top >= 0 else row
    column.top = max(column.top, row)
    sensor.has_returned[index, row] = True


@kernel
def _set_range_limits(sensor: Sensor, settings: SensorConfig) -> None:
    """A cloud does not state its limits, so they come from what the sensor has measured.

    A camera's limits are depths along its axis. In a corner of the image, the same depth is a longer range.
    """
    header = header_of(sensor)
    columns = 0
    rows = 0
    for index in range(COLUMNS):
        columns += sensor.columns[index].has_rays
        rows = max(rows, sensor.columns[index].top - sensor.columns[index].bottom)
    is_camera = columns < _CAMERA_COLUMNS
    half_width = min(columns * INCREMENT / 2, _WIDEST_LENS)
    corner = norm(1 / math.cos(half_width), rows / ROWS) if is_camera else 1.0
    header.noise_growth = _CAMERA_NOISE if is_camera else 0.0
    header.range_min = near_limit(sensor.state[0], settings.min_range)
    header.near = corner * header.range_min
    header.far = sensor.state[0].most / corner


@kernel
def _sort_by_height(
    sensor: Sensor, settings: SensorConfig, canvas: Canvas, index: int, floor: Any, reach: float
) -> None:
    """Sort one column's returns into ground, obstacles and what is overhead, given the `floor` of its sector."""
    view = current(sensor)
    column = sensor.columns[index]
    floor_end = (math.floor(floor.end / BIN) + 1) * BIN if floor.end else 0.0
    column.floor_from = floor.start
    last_row = -WIDEST_GAP  # of the ray below, if that met an obstacle
    for row in range(column.bottom, column.top + 1):
        pixel = view.pixels[index, row]
        if pixel.kind != OBSTACLE:
            continue
        point = canvas.points[index * ROWS + row]
        height = point[2] - ground_at(view, index, pixel.depth)
        column.free_to = max(column.free_to, pixel.depth)
        if height < settings.min_height + height_error(pixel.depth):
            pixel.kind = GROUND
            if column.floor_to < pixel.depth < floor_end and height > -2 * STEP:
                column.floor_to = pixel.depth
        elif height > settings.max_height:
            pixel.kind = OVERHEAD
        elif pixel.depth <= reach:
            # A pixel joins the return of the ray below it, so that an upright surface is one return.
            is_joined = row - last_row < WIDEST_GAP and _extend_return(sensor, index, point, pixel.depth, height)
            if not is_joined:
                _add_return(sensor, index, point[0], point[1], pixel.depth, height)
            last_row = row
            continue
        last_row = -WIDEST_GAP
    if column.returns:
        column.free_to = sensor.returns[index, 0].depth


@hot
def _extend_return(sensor: Sensor, index: int, point: np.ndarray, depth: float, height: float) -> bool:
    """Add a point to the highest return of a column that has about its depth. Returns whether there is one."""
    tolerance = range_tolerance(header_of(sensor), depth) / 2
    highest = 0
    for k in range(sensor.columns[index].returns):
        if abs(sensor.returns[index, k].depth - depth) <= tolerance:
            is_first = abs(sensor.returns[index, highest].depth - depth) > tolerance
            highest = k if is_first or sensor.returns[index, k].high > sensor.returns[index, highest].high else highest
    found = sensor.returns[index, highest]
    if abs(found.depth - depth) > tolerance or height - found.high > WIDEST_GAP * INCREMENT * depth:
        return False
    found.low = min(found.low, height)
    found.high = max(found.high, height)
    found.size += 1
    if depth < found.depth:
        found.ahead = point[0]
        found.left = point[1]
        found.depth = depth
    return True


@kernel
def _add_return(sensor: Sensor, index: int, ahead: float, left: float, depth: float, height: float) -> None:
    """Insert a return among those of a column, in the order of depth. If the column is full, the farthest goes."""
    column = sensor.columns[index]
    returns = sensor.returns[index]
    k = min(column.returns, len(returns) - 1)
    if column.returns == len(returns) and depth > returns[k].depth:
        return
    while k and returns[k - 1].depth > depth:
        returns[k] = returns[k - 1]
        k -= 1
    set_return(returns[k], ahead, left, depth, height)
    column.returns = min(column.returns + 1, len(returns))


@kernel
def _find_surface(sensor: Sensor, settings: SensorConfig, index: int) -> None:
    """Decide whether a column works. The lower half of its rays must show that, since the upper half may see no end."""
    view = current(sensor)
    column = sensor.columns[index]
    rays = 0
    returns = 0
    total_depth = 0.0
    for row in range(column.bottom, (column.bottom + column.top) // 2 + 1):
        kind = view.pixels[index, row].kind
        rays += kind != OUTSIDE
        if kind >= TOO_CLOSE:
            returns += 1
            total_depth += view.pixels[index, row].depth
    if returns > _WORKING_SHARE * rays:
        set_surface(view, index, total_depth / returns)
    column.has_any_return = view.surfaces[index] > 0 or column.returns > 0
    if settings.open_field and not column.free_to:
        column.free_to = sensor.state[0].most


@kernel
def _add_too_close(scene: Scene, sensor: Sensor, settings: SensorConfig, cloud: Cloud) -> None:
    """Add a return for each direction in which something is too close to measure, unless that may be the floor.

    The return lies where a sensor has found something before. If none has, the thing may be touching the robot.
    """
    view = current(sensor)
    header = view.header
    for ray in cloud.too_close:
        x, y, z = rotated(cloud.rotation, ray[0], ray[1], ray[2])
        index, row = divmod(pixel_of(x, y, z / np.sqrt(x * x + y * y + z * z)), ROWS)
        pixel = view.pixels[index, row]
        may_be_floor = header.height + slope_of(row) * min(sensor.state[0].least, header.near) < settings.min_height
        if pixel.kind == TOO_CLOSE or may_be_floor:
            continue
        cos, sin = direction_of(header, float(index))
        depth = distance_to_occupied(scene.space, header, cos, sin, OCCUPIED, header.near)
        off_body = distance_off_body(scene.body, header, cos, sin)
        depth = max(depth, off_body) if depth < math.inf else off_body
        height = min(header.height + slope_of(row) * depth, settings.max_height)
        pixel.kind = TOO_CLOSE
        pixel.depth = depth
        _note_return(sensor, index, row)
        column = sensor.columns[index]
        column.has_rays = True
        column.has_any_return = True
        column.free_to = 0.0
        set_surface(view, index, depth)
        _add_return(sensor, index, depth * cos, depth * sin, depth, height)


@kernel
def _measure_surfaces(sensor: Sensor) -> None:
    """Give each return the size of the surface that it lies on, and finish its other fields.

    One pass adds up the sizes from column to column, and a second pass in the other direction hands the sums back.
    """
    header = header_of(sensor)
    columns = sensor.columns
    for step in (1, -1):
        for index in range(COLUMNS) if step > 0 else range(COLUMNS - 1, -1, -1):
            other = neighbour(columns, header, index, -step) if columns[index].returns else -1
            has_neighbour = other >= 0 and (index - other) * step > 0
            for k in range(columns[index].returns):
                found = sensor.returns[index, k]
                size = 0
                for j in range(columns[other].returns if has_neighbour else 0):
                    if _is_one_surface(header, found, sensor.returns[other, j]):
                        size = max(size, sensor.returns[other, j].size)
                found.size = found.size + size if step > 0 else max(found.size, size)
                found.is_small = found.size < _SMALL
                found.may_begin_nearer = found.high - found.low < _FLAT_TOP
                found.layers = layers_between(found.low, found.high)


@hot
def _is_one_surface(header: Any, one: Any, other: Any) -> bool:
    heights_meet = other.low - _FLAT_TOP < one.high and one.low - _FLAT_TOP < other.high
    return heights_meet and abs(other.depth - one.depth) <= range_tolerance(header, one.depth)


@kernel
def _leave_blind_zone_unseen(sensor: Sensor) -> None:
    """Let the columns beside a silent one show nothing inside the blind zone.

    Something that is too close to measure may stand in the silent column. Near the sensor a cell is several columns
    wide, so the rays that pass beside that thing would free its cells.
    """
    columns = sensor.columns
    for index in range(COLUMNS):
        if columns[index].has_rays and not columns[index].has_any_return:
            for other in range(index - _COLUMNS_PER_CELL, index + _COLUMNS_PER_CELL + 1):
                columns[other % COLUMNS].free_from = header_of(sensor).near


@kernel
def _fill_holes_in_floor(sensor: Sensor) -> None:
    """Let a column's floor reach as far as that of both its neighbours. A coarse image leaves holes in a column."""
    before = 0.0
    for index in range(COLUMNS):
        column = sensor.columns[index]
        own = column.floor_to
        column.floor_to = max(own, min(before, sensor.columns[(index + 1) % COLUMNS].floor_to))
        before = own
