"""What happens to a point that a view did not find."""

from __future__ import annotations

from typing import Any

from ..._compile import hot, kernel
from ..free_space.evidence import evidence_by_layer
from ..free_space.sensor import Sensor, current
from ..free_space.view import DROP, Place, count_layers, range_tolerance
from .marking import POSE_ERROR
from .memory import Memory
from .states import CONFIRMED, NEW, PART_LEFT, REMOVED, change_state

SAME_THING = 0.45
"""m. Points that lie closer together than this may be parts of one person or one door."""

# A view counts as one miss for each layer of a point that it sees through.
_MISSES = 3  # It takes this many to clear a point, since a chair's leg can slip between two rays.
_HEIGHT_ERROR = 3  # layers. Fewer may seem to have gone only because the height of the ground was wrong.


@hot
def look_through(memory: Memory, sensor: Sensor, point: Any, place: Place, radius: float) -> None:
    """Remove the heights of a point that enough views have seen through, and the point with the last of them.

    A ray without a return counts too, but only where the sensor is known to see. The thing may then only be dark. If it
    had returns for a second or more, its cells stay occupied. The point may lie within `radius` m of its `place`.
    """
    view = current(sensor)
    depth = range_tolerance(view.header, place.distance) + radius
    seen = evidence_by_layer(view, sensor.columns, place, point.layers, radius + POSE_ERROR, depth)
    # A point that has drifted lies beside its thing, which has new points by now. Without this, it would never go.
    has_drifted = seen.is_hit
    if has_drifted:
        seen = evidence_by_layer(view, sensor.columns, place, point.layers, 0.0, depth)
    could_be_seen = place.distance - radius > view.header.near or point.state != CONFIRMED
    empty = seen.free | (seen.silent if (could_be_seen and not has_drifted) or seen.free else 0)
    if not empty:
        return
    point.misses = min(point.misses + count_layers(empty), _MISSES)  # Each layer has rays of its own.
    if point.misses < _MISSES and point.state != NEW:
        return

    empty |= seen.between_rays
    is_clearly_empty = empty == point.layers or count_layers(empty) >= _HEIGHT_ERROR
    # A point cannot drift while the robot stands. If it then lies beside its thing, the thing has moved.
    may_be_pose_error = has_drifted and radius > point.radius
    if is_clearly_empty and not may_be_pose_error and point.state != NEW and point.layers != DROP:
        _suspect_neighbours(memory, point, view.header.time)
    if empty == point.layers:
        change_state(point, REMOVED)
    else:
        point.layers &= ~empty
        point.misses = 0
        if is_clearly_empty:
            change_state(point, PART_LEFT)


@kernel
def _suspect_neighbours(memory: Memory, gone: Any, time: float) -> None:
    """Things go as a whole. So the points beside one that has left are suspect, until they are seen again.

    Without this, the half of a door that lies in a blind zone, or the feet that a camera no longer sees, would hold the
    robot for good.
    """
    for index in range(memory.state[0].count):
        point = memory.points[index]
        if (point.x - gone.x) ** 2 + (point.y - gone.y) ** 2 < SAME_THING**2 and point.seen < time:
            change_state(point, PART_LEFT)
