"""The robot's own outline, on which returns are ignored."""

from __future__ import annotations

from typing import NamedTuple

from ..._compile import kernel
from ...geometry.outline import Outline, contains, edge
from ...geometry.segment import squared_distance


class Body(NamedTuple):
    outline: Outline  # a single point if it is not known
    padding: float  # m around it, within which a return is the robot itself


@kernel
def on_body(body: Body, x: float, y: float) -> bool:
    """Whether a point of the base frame lies within the padding of the outline."""
    outline, padding = body
    center_x, center_y, half_length, half_width = outline.box
    if abs(x - center_x) > half_length + padding or abs(y - center_y) > half_width + padding or len(outline.edges) < 3:
        return False
    if contains(outline, x, y):
        return True
    for index in range(len(outline.edges)):  # noqa: SIM110 - numba has no generators
        if squared_distance(edge(outline, index), x, y) <= padding * padding:
            return True
    return False


@kernel
def leaves_body(body: Body, x: float, y: float, cos: float, sin: float, distance: float) -> float:
    """The least distance, from `distance` on, at which a ray from (x, y) in the base frame is off the body."""
    while on_body(body, x + distance * cos, y + distance * sin):
        distance += 0.01
    return distance
