"""The robot's own outline. Returns from it are ignored, and the space that it stands on is free."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from ..._compile import kernel
from ...geometry.ellipses import Frame, into
from ...geometry.free_space import CELL
from ...geometry.outline import Outline, contains, edge
from ...geometry.segment import squared_distance

_STEP = CELL / 5  # m, along a ray that is followed off the body


class Body(NamedTuple):
    outline: Outline  # a single point if it is not known
    padding: float  # m around it, within which a return is the robot itself


@kernel
def on_body(body: Body, x: float, y: float) -> bool:
    """Whether a point of the base frame lies inside the outline, or within the padding around it."""
    center_x, center_y, half_length, half_width = body.outline.box
    if abs(x - center_x) > half_length + body.padding or abs(y - center_y) > half_width + body.padding:
        return False
    return contains(body.outline, x, y) or (body.padding > 0 and _is_near_an_edge(body.outline, x, y, body.padding))


@kernel
def is_under(outline: Outline, base: Frame, x: float, y: float, depth: float) -> bool:
    """Whether a point of the map frame lies more than `depth` m inside the outline of a robot at `base`."""
    ahead, left = into(base, x - base.x, y - base.y)
    return contains(outline, ahead, left) and not (depth > 0 and _is_near_an_edge(outline, ahead, left, depth))


@kernel
def distance_off_body(body: Body, header: Any, cos: float, sin: float) -> float:
    """How far a ray goes from the sensor until it is off the body, m. Its direction is along the base's axes."""
    distance = 2 * _STEP
    while on_body(body, header.mount_x + distance * cos, header.mount_y + distance * sin):
        distance += _STEP
    return distance


@kernel
def reach_of(body: Body, header: Any) -> float:
    """A distance from the sensor, beyond which no return can lie on the body, m."""
    return body.outline.radius + body.padding + math.hypot(header.mount_x, header.mount_y)


@kernel
def base_of(header: Any) -> Frame:
    """Where the base was in the map frame when a view was taken."""
    x = header.x - header.cos * header.mount_x + header.sin * header.mount_y
    y = header.y - header.sin * header.mount_x - header.cos * header.mount_y
    return Frame(x, y, header.cos, header.sin)


@kernel
def _is_near_an_edge(outline: Outline, x: float, y: float, distance: float) -> bool:
    for index in range(len(outline.edges)):
        if squared_distance(edge(outline, index), x, y) <= distance * distance:
            return True
    return False
