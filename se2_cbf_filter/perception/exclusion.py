"""Exclusion zones: what lies in one is no obstacle, but unseen space, which the robot may creep into."""

from __future__ import annotations

from typing import NamedTuple

from .._compile import kernel
from ..geometry.ellipses import Frame, into
from ..geometry.free_space import FreeSpace, cell_of, set_cell
from ..geometry.outline import Outline, contains
from .memory import Memory

_AROUND = 2  # cells on each side of an excluded point


class Zone(NamedTuple):
    outline: Outline
    frame: Frame  # in the fixed one
    sensors: int  # a bit for each that it applies to
    on_base: bool  # it moves with the robot, so what is first seen in it may be a part of the robot, and is not kept


@kernel
def exclude(memory: Memory, space: FreeSpace, zone: Zone) -> None:
    for index in range(memory.state[0].count):
        point = memory.points[index]
        if point.hits and zone.sensors >> point.sensor & 1 and holds(zone, point.x, point.y):
            point.excluded = True
            point.transient |= zone.on_base and point.hits == 1
            for i in range(cell_of(point.x) - _AROUND, cell_of(point.x) + _AROUND + 1):
                for j in range(cell_of(point.y) - _AROUND, cell_of(point.y) + _AROUND + 1):
                    set_cell(space, i, j, False)


@kernel
def holds(zone: Zone, x: float, y: float) -> bool:
    x, y = into(zone.frame, x - zone.frame.x, y - zone.frame.y)
    return contains(zone.outline, x, y)
