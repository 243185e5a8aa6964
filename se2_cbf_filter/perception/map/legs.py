"""Someone who leaves at the edge of a laser's view leaves points behind that no ray can clear.

So the points of something as narrow as legs become doubtful there, if the rest of it has gone or a mover has passed.
"""

from __future__ import annotations

from typing import Any

from ..._compile import kernel
from ..sensors.sensor import Sensor, current, is_outside
from ..view import LASER, columns_around, locate, sweep_error, wrapped
from .anchors import SAME_THING
from .memory import CONFIRMED, DOUBTFUL, Memory

_LEGS = 0.4  # m, the width of two side by side
_EDGE = 0.05  # m. A point that is nearer to the edge cannot be cleared, since the rays around it must be in view too.


@kernel
def may_be_leg(header: Any, found: Any) -> bool:
    return header.kind == LASER and not found.drop and found.size * abs(header.increment) * found.depth <= _LEGS


@kernel
def doubt_unseen_leg(sensor: Sensor, point: Any) -> None:
    """Make a point doubtful if it may be a leg, and has left the view of the laser that saw it last."""
    header, is_own = current(sensor).header, point.sensor == sensor.state[0].number
    if point.may_be_leg and is_own and point.state == CONFIRMED and point.seen < header.time:
        place = locate(header, point.x, point.y)
        for at in columns_around(header, place, _EDGE + sweep_error(header, place)):
            if is_outside(sensor, wrapped(header, at)):
                point.state = DOUBTFUL


@kernel
def doubt_legs_around(memory: Memory, sensor: Sensor, gone: Any) -> None:
    for index in range(memory.state[0].count):
        point = memory.points[index]
        if (point.x - gone.x) ** 2 + (point.y - gone.y) ** 2 < SAME_THING**2:
            doubt_unseen_leg(sensor, point)
