"""A thing that goes can leave points that have no anchor, and that no ray can check. They become doubtful.

They lie in a laser's blind zone, or at the edge of a view. At the edge only parts of people count: a wall goes on
behind the robot, whatever happens to the part in view.
"""

from __future__ import annotations

from typing import Any

from ..._compile import kernel
from ...geometry.ellipses import norm
from ...geometry.free_space import CELL
from ..config import Config
from ..evidence import FREE, OCCUPIED, evidence_at
from ..sensors.sensor import Sensor, current, is_outside
from ..view import LASER, LAYER, Place, columns_around, layers_between, locate, sweep_error, wrapped
from .anchors import SAME_THING
from .memory import CONFIRMED, DOUBTFUL, GONE, STEADY, Memory, grown_radius

_LEGS = 0.4  # m, the width of two side by side
_EDGE = 0.05  # m. A point that is nearer to the edge cannot be cleared, since the rays around it must be in view too.
_NOISE = 0.1  # m. With a return this near, it was only a noisy point that has gone, and no part of the thing.


@kernel
def may_be_leg(header: Any, found: Any) -> bool:
    return header.kind == LASER and not found.drop and found.size * abs(header.increment) * found.depth <= _LEGS


@kernel
def doubt_leftovers(memory: Memory, sensor: Sensor, gone: Any, place: Place) -> None:
    """For a laser's point that has just been cleared or doubted at `place`."""
    view = current(sensor)
    header, was_leg = view.header, gone.state == GONE and gone.may_be_leg and gone.seen - gone.first_seen >= STEADY
    by_blind_zone = header.near < place.distance < header.near + SAME_THING
    if by_blind_zone:
        by_blind_zone = evidence_at(view, place, header.height, header.height, _NOISE, _NOISE, False) != OCCUPIED
    for index in range(memory.state[0].count if was_leg or by_blind_zone else 0):
        point = memory.points[index]
        apart = norm(point.x - gone.x, point.y - gone.y)
        if was_leg and apart < SAME_THING:
            _doubt_unseen_leg(sensor, point)
        # What was seen later may be the same thing after a step into the blind zone.
        if by_blind_zone and apart < 2 * SAME_THING and gone.first_seen <= point.seen <= gone.seen:
            _doubt_in_blind_zone(sensor, point)


@kernel
def doubt_part_of_walker(sensor: Sensor, point: Any) -> None:
    """For a point in a mover's path: a laser's that may be a leg, or a depth sensor's that was seen only once."""
    if point.kind == LASER:
        _doubt_unseen_leg(sensor, point)
    elif _is_lost(sensor, point) and not point.drop:
        point.state = DOUBTFUL


@kernel
def doubt_if_seen_through(memory: Memory, config: Config, sensor: Sensor, point: Any) -> None:
    """For a depth sensor's point in a mover's path. It must reach above and below the plane of this laser."""
    view = current(sensor)
    header, plane = view.header, layers_between(view.header.height - LAYER, view.header.height + LAYER)
    if point.state == CONFIRMED and point.layers & plane == plane and header.time - point.seen > STEADY:
        place = locate(header, point.x, point.y)
        radius = grown_radius(memory, config, point, place.distance) + _EDGE
        if evidence_at(view, place, header.height, header.height, radius, radius + _NOISE, True) == FREE:
            point.state = DOUBTFUL


@kernel
def _doubt_unseen_leg(sensor: Sensor, point: Any) -> None:
    """Make a point doubtful if it may be a leg, and has left the view of the laser that saw it last."""
    header = current(sensor).header
    if point.may_be_leg and _is_lost(sensor, point):
        place = locate(header, point.x, point.y)
        for at in columns_around(header, place, _EDGE + sweep_error(header, place)):
            if is_outside(sensor, wrapped(header, at)):
                point.state = DOUBTFUL


@kernel
def _doubt_in_blind_zone(sensor: Sensor, point: Any) -> None:
    header = current(sensor).header
    column, distance = locate(header, point.x, point.y)
    if (
        _is_lost(sensor, point)
        and distance < header.near + CELL
        and not is_outside(sensor, wrapped(header, round(column)))
    ):
        point.state = DOUBTFUL


@kernel
def _is_lost(sensor: Sensor, point: Any) -> bool:
    """Whether a confirmed point is this sensor's, and was not seen again in its current view."""
    is_own = point.sensor == sensor.state[0].number
    return is_own and point.state == CONFIRMED and point.seen < current(sensor).header.time
