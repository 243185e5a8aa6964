"""Compares each point with the current view. This one update serves every kind of sensor.

A point that the view finds again is updated by `marking.py`, and one that it does not find by `clearing.py`. One that
is out of view is left alone.
"""

from __future__ import annotations

import math

from ..._checks import Array
from ..._compile import hot, kernel
from ..config import Config
from ..sensors.laser import HOUSING
from ..sensors.sensor import Sensor, current
from ..view import DEPTH, LASER, RANGER, Place, locate, wrapped
from .clearing import BRIEFLY, is_in_a_movers_path, weigh_evidence
from .leftovers import doubt_if_seen_through, doubt_part_of_walker
from .marking import see_again
from .memory import DOUBTFUL, GONE, TENTATIVE, Memory, grown_radius

_TENTATIVE_FOR = 0.5  # s
_SPECKLE_GAIN = 0.1  # of one view, in the mean number of false returns


@kernel
def revisit_points(memory: Memory, config: Config, sensor: Sensor, movers: Array) -> None:
    """Refresh, doubt or forget the still points. `movers` are as `list_paths` gives them."""
    header, state, false_returns = current(sensor).header, sensor.state[0], 0
    for index in range(memory.state[0].count):
        point = memory.points[index]
        if point.state == GONE or point.track >= 0 or point.transient:
            continue
        # Only a point's own kind of sensor can judge it. But a depth sensor may clear what a laser has left in doubt.
        is_left_in_doubt = point.state == DOUBTFUL and point.kind == LASER and header.kind == DEPTH
        in_range = (point.x - header.x) ** 2 + (point.y - header.y) ** 2 < (config.max_range + 1) ** 2
        if in_range and (point.kind == header.kind or is_left_in_doubt):
            false_returns += _revisit(memory, config, sensor, index, movers)
        elif in_range and header.kind == LASER and point.kind == DEPTH and is_in_a_movers_path(point, movers):
            doubt_if_seen_through(memory, config, sensor, point)
        if point.state == TENTATIVE and point.sensor == state.number and header.time - point.seen > _TENTATIVE_FOR:
            point.state, false_returns = GONE, false_returns + (point.hits == 1)
    state.speckle += _SPECKLE_GAIN * (false_returns - state.speckle) * (header.kind != RANGER)


@hot
def _revisit(memory: Memory, config: Config, sensor: Sensor, index: int, movers: Array) -> bool:
    """Says whether the point has turned out to be a false return."""
    header, point, is_false = current(sensor).header, memory.points[index], False
    place = locate(header, point.x, point.y)
    radius = grown_radius(memory, config, point, place.distance)
    if place.distance < HOUSING and not point.drop:  # the sensor itself is there now
        point.state = GONE
    elif _in_view(sensor, place) and not (
        point.kind == header.kind and see_again(memory, config, sensor, index, place, radius)
    ):
        seen_once = point.state == TENTATIVE and point.hits == 1
        weigh_evidence(memory, sensor, point, place, radius, movers)
        is_false = seen_once and point.state == GONE and point.misses > 0
    may_have_moved = point.may_be_leg or (point.kind == DEPTH and point.hits == 1)
    if may_have_moved and 0 < header.time - point.seen < BRIEFLY and is_in_a_movers_path(point, movers):
        doubt_part_of_walker(sensor, point)
    return is_false


@hot
def _in_view(sensor: Sensor, place: Place) -> bool:
    """A quick test, which spares the others most points."""
    header = current(sensor).header
    if not -1 < place.column < header.columns:
        return abs(place.column) < 2 * header.columns and wrapped(header, math.floor(place.column + 0.5)) >= 0
    column = sensor.columns[min(int(place.column + 0.5), header.columns - 1)]
    return header.kind != DEPTH or column.top >= 0 or column.gap
