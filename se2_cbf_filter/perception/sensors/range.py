"""A sonar or an infrared ranger. It says only that something lies on an arc of its cone, so the whole arc counts.

One that points down sees the floor, and with `max_drop` it is a cliff sensor.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ..._compile import kernel
from ..config import SensorConfig
from ..map.body import Body, leaves_body
from ..view import GROUND, NO_READING, NO_RETURN, OBSTACLE, OVERHEAD, TOO_CLOSE
from .laser import HOUSING, interpret
from .sensor import Sensor, current, near_limit, set_return, start_view

LEVEL = math.radians(2)
"""A laser or a ranger that is tilted by less is level, and all that it sees is an obstacle."""

MOST_COLUMNS = 65

_SPACING = 0.03  # m between the points of an arc


class Cone(NamedTuple):
    """The fields of a Range, and the sensor's place as `start_view` takes it."""

    half_angle: float
    min_range: float
    max_range: float
    mount: tuple[float, float, float]
    yaw: float
    elevation: float


@kernel
def read_range(
    sensor: Sensor, config: SensorConfig, max_slope: float, body: Body, cone: Cone, reading: float, advance: float
) -> bool:
    """Make the current view and its returns. Says whether the sensor has ever had a valid reading.

    Args:
        advance: m that the sensor has moved straight ahead since nothing was too close to measure. What is too close
            now lies at most that far within `min_range`. With 0, it may be anywhere.
    """
    view, state, level = current(sensor), sensor.state[0], math.cos(cone.elevation)
    kind, distance = interpret(reading, cone.min_range, cone.max_range)
    if kind == OBSTACLE and distance > config.max_range:
        kind = NO_RETURN
    if kind in (OBSTACLE, TOO_CLOSE):
        state.least, state.reports_close = min(state.least, distance), state.reports_close or reading < 0
    sensor.has_seen[0, 0] |= kind != NO_READING or config.open_field
    kind, edge = _against_floor(config, max_slope, cone, NO_RETURN if kind == NO_READING else kind, distance)

    header, depth = view.header, max(level * min(distance, config.max_range), HOUSING)
    half_angle, yaw = max(cone.half_angle, 1e-3), cone.yaw if level > 0.1 else math.atan2(cone.mount[1], cone.mount[0])
    count = min(2 * math.ceil(half_angle * depth / _SPACING) + 1, MOST_COLUMNS)
    start_view(header, count, yaw - half_angle, 2 * half_angle / (count - 1), cone.mount)
    header.slope, header.spread = math.tan(cone.elevation), math.tan(min(half_angle, 1.0))
    header.range_min = level * (config.min_range or cone.min_range)
    header.near = level * near_limit(state, config.min_range or cone.min_range)
    header.far = level * min(cone.max_range, config.max_range) + HOUSING
    for index in range(count):
        bearing, column, returns = header.angle_min + index * header.increment, sensor.columns[index], 0
        cos, sin = math.cos(bearing), math.sin(bearing)
        view.pixels[index, 0].kind, view.pixels[index, 0].depth = kind, depth
        outside = leaves_body(body, header.mount_x, header.mount_y, cos, sin, HOUSING)
        nearest = max(edge, outside) if edge >= 0 else outside if kind == TOO_CLOSE and not advance else math.inf
        arc = max(depth - advance, outside) if reading == -math.inf else depth
        for at in (nearest, arc if kind in (OBSTACLE, TOO_CLOSE) and depth >= outside else math.inf):
            if at < math.inf:
                found, returns = sensor.returns[index, returns], returns + 1
                set_return(found, at * cos, at * sin, at, 0.0 if edge >= 0 else header.height + header.slope * at)
                found.drop, found.partial = edge >= 0, kind != OBSTACLE
        column.returns, column.free_to = returns, 0.0 if kind == TOO_CLOSE or edge >= 0 else depth
        column.floor_from, column.floor_to = depth, max(depth, outside) + 0.1 if kind == GROUND and edge < 0 else 0.0
    return sensor.has_seen[0, 0]


@kernel
def _against_floor(config: SensorConfig, max_slope: float, cone: Cone, kind: int, distance: float) -> tuple[int, float]:
    """For a tilted ranger, tell the floor from an obstacle. Returns the kind, and the distance to a drop or -1."""
    height = cone.mount[2]
    if abs(cone.elevation) < LEVEL:
        return kind, -1.0
    # If the whole cone points at the floor, its lowest ray meets it first.
    down = min(cone.half_angle - cone.elevation, math.pi / 2) if -cone.elevation > cone.half_angle else -cone.elevation
    z, to_floor = height - distance * math.sin(down), height / math.tan(down)
    if config.max_drop and down > 0 and z < 0:
        deep = -z > config.max_drop + max_slope * distance * math.cos(down)
        if kind == NO_RETURN or (deep and kind == OBSTACLE):
            return GROUND if kind == OBSTACLE else kind, max(to_floor, 0.0)
    if kind == NO_RETURN or config.min_height <= z <= config.max_height:
        return kind, -1.0
    return GROUND if z < config.min_height else OVERHEAD, -1.0
