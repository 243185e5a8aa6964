"""Exclusion zones. What lies in one is no obstacle. Its cells stay occupied, so the robot may only creep into it."""

from __future__ import annotations

from typing import NamedTuple

from ..._compile import kernel
from ...geometry.ellipses import Frame, into
from ...geometry.free_space import FreeSpace, to_odometry
from ...geometry.outline import Outline, contains
from .memory import Memory
from .states import ON_ROBOT, change_state


class Zone(NamedTuple):
    outline: Outline
    frame: Frame  # where the zone's own frame lies in the odometry's
    layers: int  # that lie within its heights
    sensors: int  # a bit for each sensor that it applies to
    on_base: bool  # It moves with the robot, so what first appears in it may be a part of the robot.


@kernel
def exclude(memory: Memory, space: FreeSpace, zone: Zone) -> None:
    """Mark the points that lie wholly in a zone. A drop lies in no layer, so it is never excluded."""
    for index in range(memory.state[0].count):
        point = memory.points[index]
        if zone.sensors >> point.sensor & 1 and not point.layers & ~zone.layers:
            x, y = to_odometry(space, point.x, point.y)
            x, y = into(zone.frame, x - zone.frame.x, y - zone.frame.y)
            if contains(zone.outline, x, y):
                point.is_excluded = True
                if zone.on_base and point.hits == 1:
                    change_state(point, ON_ROBOT)
