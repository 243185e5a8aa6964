"""What the user has declared to be no obstacle: the contents of exclusion zones, and a load.

The cells of what lies in a zone stay occupied, so the robot enters them only at `blind_speed`, or at the zone's speed.
"""

from __future__ import annotations

from typing import NamedTuple

from ..._compile import kernel
from ...geometry.ellipses import Frame, into
from ...geometry.free_space import FreeSpace, to_odometry
from ...geometry.outline import Outline, contains
from ..free_space.body import Body, on_body
from ..free_space.view import DROP
from .memory import Memory
from .states import ON_ROBOT, REMOVED, change_state


class Zone(NamedTuple):
    outline: Outline
    frame: Frame  # where the zone's own frame lies in the odometry's
    layers: int  # that lie within its heights
    sensors: int  # a bit for each sensor that it applies to
    on_base: bool  # It moves with the robot, so what first appears in it may be a part of the robot.
    speed: float = 0.0  # m/s at which its contents may be met; 0 for `blind_speed`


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


@kernel
def remove_load(memory: Memory, old: Body, new: Body) -> None:
    """Remove the points that the outline has grown over. They are the load, such as the legs of a lifted cart."""
    robot = memory.state[0]
    base = Frame(robot.x, robot.y, robot.cos, robot.sin)
    for index in range(robot.count):
        point = memory.points[index]
        ahead, left = into(base, point.x - base.x, point.y - base.y)
        if point.layers != DROP and on_body(new, ahead, left) and not on_body(old, ahead, left):
            change_state(point, REMOVED)
