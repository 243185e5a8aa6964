"""Exclusion zones: what lies in one is no obstacle, but unseen space, which the robot may creep into."""

from __future__ import annotations

from typing import NamedTuple

from ..._compile import kernel
from ...geometry.ellipses import Frame, into
from ...geometry.free_space import FreeSpace, to_odometry
from ...geometry.outline import Outline, contains
from .memory import Memory


class Zone(NamedTuple):
    outline: Outline
    frame: Frame  # in the odometry's
    layers: int  # that lie within its heights
    sensors: int  # a bit for each that it applies to
    on_base: bool  # it moves with the robot, so what is first seen in it may be a part of the robot, and is not kept


@kernel
def exclude(memory: Memory, space: FreeSpace, zone: Zone) -> None:
    """A drop is never excluded."""
    for index in range(memory.state[0].count):
        point = memory.points[index]
        if zone.sensors >> point.sensor & 1 and not (point.drop or point.layers & ~zone.layers):
            x, y = to_odometry(space, point.x, point.y)
            x, y = into(zone.frame, x - zone.frame.x, y - zone.frame.y)
            if contains(zone.outline, x, y):
                point.excluded = True
                point.transient |= zone.on_base and point.hits == 1


@kernel
def include_all(memory: Memory) -> None:
    for index in range(memory.state[0].count):
        memory.points[index].excluded = False
