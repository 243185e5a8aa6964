"""A sonar or an infrared ranger. It says only that something lies on an arc of its cone, so the whole arc counts.

One that points down sees the floor, and with `max_drop` it is a cliff sensor.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ...._compile import call_unchecked, kernel
from ....geometry.ellipses import frame_at, into
from ....geometry.free_space import CELL
from ..blind_zone import distance_to_occupied
from ..body import distance_off_body
from ..config import SensorConfig
from ..device import LEVEL, Device
from ..health import NO_VALID_READING, WORKS
from ..sensor import HOUSING, Scene, Sensor, current, exists, header_of, previous, set_return
from ..view import DROP, GROUND, NO_RETURN, OBSTACLE, OVERHEAD, TOO_CLOSE, UNTRUSTED, direction_of, set_surface
from .laser import interpret

_COLUMNS = 65  # over the cone, so that the points of an arc lie a few centimetres apart
_NARROWEST = 1e-4  # rad, the least half angle of a cone
_STRAIGHT_DOWN = math.radians(84)  # A ranger that is steeper has no heading of its own, and faces outwards.


class Reading(NamedTuple):
    """The fields of a Range, and where the cone points in the base frame. Angles are in rad, and ranges in m."""

    range: float
    half_angle: float
    min_range: float
    max_range: float
    yaw: float
    elevation: float


class Ranger(Device[Reading]):
    shape = _COLUMNS, 1, 1
    resolves_bearing = False

    def read(self, scene: Scene, measurement: Reading) -> int:
        return call_unchecked(read_range, scene, self.sensor, self.settings, measurement)

    @staticmethod
    def sample_of(measurement: Reading) -> np.ndarray:
        return np.array([measurement.range])

    @staticmethod
    def example() -> Reading:
        return Reading(1.0, 0.5, 0.0, 2.0, 0.0, 0.0)


@kernel
def read_range(scene: Scene, sensor: Sensor, settings: SensorConfig, reading: Reading) -> int:
    """As `Device.read`. A code such as 0 or NaN means no echo, once the ranger has had one valid reading."""
    view = current(sensor)
    state = sensor.state[0]
    kind, distance = interpret(reading.range, reading.min_range, reading.max_range)
    sensor.has_returned[0, 0] |= kind != UNTRUSTED or settings.open_field
    if kind == UNTRUSTED or (kind == OBSTACLE and distance > settings.max_range):
        kind = NO_RETURN
    if kind != NO_RETURN:
        state.least = min(state.least, distance)
        state.reports_close |= reading.range < 0
    kind, drop = _tell_floor(settings, scene.config.max_slope, reading, view.header.height, kind, distance)
    _describe_cone(view.header, state, settings, reading)

    header = view.header
    depth = max(math.cos(reading.elevation) * min(distance, settings.max_range), HOUSING)
    arc = _distance_of_too_close(scene, sensor, depth) if reading.range == -math.inf else depth
    for index in range(_COLUMNS):
        cos, sin = direction_of(header, float(index))
        off_body = distance_off_body(scene.body, header, cos, sin)
        view.pixels[index, 0].kind = kind
        view.pixels[index, 0].depth = depth
        set_surface(view, index, depth if kind != NO_RETURN else 0.0)
        column = sensor.columns[index]
        column.has_rays = True
        column.has_any_return = kind != NO_RETURN
        column.returns = drop >= 0 or (kind in (OBSTACLE, TOO_CLOSE) and depth >= off_body)
        column.free_to = 0.0 if kind == TOO_CLOSE or drop >= 0 else depth
        column.floor_from = depth
        column.floor_to = max(depth, off_body) + 2 * CELL if kind == GROUND and drop < 0 else 0.0
        if column.returns:
            at = max(drop if drop >= 0 else arc, off_body)
            found = sensor.returns[index, 0]
            set_return(found, at * cos, at * sin, at, header.height + header.slope * at)
            found.may_begin_nearer = kind != OBSTACLE
            found.layers = DROP if drop >= 0 else found.layers
    return WORKS if sensor.has_returned[0, 0] else NO_VALID_READING


@kernel
def _describe_cone(header: Any, state: Any, settings: SensorConfig, reading: Reading) -> None:
    half_angle = max(reading.half_angle, _NARROWEST)
    level = math.cos(reading.elevation)
    min_range = settings.min_range or reading.min_range
    yaw = reading.yaw if abs(reading.elevation) < _STRAIGHT_DOWN else math.atan2(header.mount_y, header.mount_x)
    header.columns = _COLUMNS
    header.angle_min = yaw - half_angle
    header.increment = 2 * half_angle / (_COLUMNS - 1)
    header.slope = math.tan(reading.elevation)
    header.spread = math.tan(min(half_angle, 1.0))
    header.range_min = 0.0 if state.reports_close else level * min_range
    header.near = header.range_min
    header.far = level * min(reading.max_range, settings.max_range) + CELL


@kernel
def _distance_of_too_close(scene: Scene, sensor: Sensor, least_range: float) -> float:
    """How far away to put a thing that is too close to measure, m.

    It is where this kind of sensor has found something before. Otherwise, if the ranger has just moved towards it, it
    has only just come within the least range, as it does for a switch. Otherwise it may be touching the robot.
    """
    header = header_of(sensor)
    cos, sin = direction_of(header, (_COLUMNS - 1) / 2)
    known = distance_to_occupied(scene.space, header, cos, sin, 1 << sensor.state[0].kind, least_range)
    if known < math.inf:
        return min(known, least_range)
    before = previous(sensor, 0).header
    axis = frame_at(0.0, 0.0, math.atan2(header.sin, header.cos) + math.atan2(sin, cos))
    ahead, aside = into(axis, header.x - before.x, header.y - before.y)
    swing = abs(header.sin * before.cos - header.cos * before.sin) * least_range
    return least_range - ahead if exists(before) and ahead > abs(aside) + swing else 0.0


@kernel
def _tell_floor(
    settings: SensorConfig, max_slope: float, reading: Reading, height: float, kind: int, distance: float
) -> tuple[int, float]:
    """For a tilted ranger `height` m above the floor, tell the floor from an obstacle and from a drop.

    Returns:
        The kind of pixel, and the distance along the floor to a drop, or -1 if there is none.
    """
    if abs(reading.elevation) < LEVEL:
        return kind, -1.0
    down = -reading.elevation
    if down > reading.half_angle:  # The whole cone points at the floor, so its lowest ray meets the floor first.
        down = min(down + reading.half_angle, math.pi / 2)
    z = height - distance * math.sin(down)
    if settings.max_drop and down > 0 and z < 0:
        is_deep = -z > settings.max_drop + max_slope * distance * math.cos(down)
        if kind == NO_RETURN or (is_deep and kind == OBSTACLE):
            return GROUND if kind == OBSTACLE else kind, max(height / math.tan(down), 0.0)
    if kind == NO_RETURN or settings.min_height <= z <= settings.max_height:
        return kind, -1.0
    return GROUND if z < settings.min_height else OVERHEAD, -1.0
