"""Brings the memory and the free space up to date with a sonar's or an infrared ranger's reading.

It says only that something lies somewhere on an arc of its cone, so the whole arc is remembered.
"""

from __future__ import annotations

import math

from .._compile import kernel
from ..geometry.ellipses import Frame, into, norm, out_of
from ..geometry.free_space import CELL, FreeSpace, mark_ray
from .beams import range_tolerance
from .config import Config
from .memory import RANGE, Memory, add_point, grown_radius

_SPACING = 0.03  # m between the points of an arc


@kernel
def update_cone(
    memory: Memory,
    space: FreeSpace,
    config: Config,
    sensor: Frame,
    height: float,
    name: int,
    half_angle: float,
    min_range: float,
    depth: float,
    found: bool,
    time: float,
) -> None:
    """The cone is clear from `min_range` to `depth`, at which something was `found` or not."""
    steps = math.ceil(2 * half_angle * depth / _SPACING)
    left = right = False  # whether a point stands at that end of the arc already
    for index in range(memory.state[0].count):
        point = memory.points[index]
        x, y = into(sensor, point.x - sensor.x, point.y - sensor.y)
        distance = norm(x, y)
        if point.kind != RANGE or distance > depth + 1 or abs(point.low - height) > 0.05 + distance * half_angle:
            continue
        angle, slack = math.atan2(y, x), range_tolerance(distance) + grown_radius(memory, config, point, distance)
        if abs(angle) > half_angle + 1e-3 / distance or distance > depth + slack * found:
            continue
        # A point at the end of the arc is not replaced, so that what leaves the cone bit by bit stays known.
        at_end = (
            found and steps > 1 and abs(distance - depth) < _SPACING and (half_angle - abs(angle)) * distance < _SPACING
        )
        if at_end and not (left if angle > 0 else right):
            left, right = left or angle > 0, right or angle <= 0
        elif distance > min_range + 0.05 or (found and depth > min_range + 0.05):
            point.hits = 0
    for step in range(steps + 1 if found and depth <= config.max_range else 0):
        if not ((step == 0 and right) or (step == steps and left)):
            angle = half_angle * (2 * step / steps - 1) if steps else 0.0
            dx, dy = out_of(sensor, depth * math.cos(angle), depth * math.sin(angle))
            point = memory.points[
                add_point(memory, RANGE, name, sensor.x + dx, sensor.y + dy, height, _SPACING / 2, time)
            ]
            point.transient = depth <= min_range + 0.05  # no reading could clear it, or take its place
    reach = min(depth, config.free_range)
    rays = max(math.ceil(2 * half_angle * reach / (0.7 * CELL)), 1)
    for ray in range(rays + 1):
        angle = half_angle * (2 * ray / rays - 1)
        dx, dy = out_of(sensor, reach * math.cos(angle), reach * math.sin(angle))
        mark_ray(space, sensor.x, sensor.y, sensor.x + dx, sensor.y + dy)
