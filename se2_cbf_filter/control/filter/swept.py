"""The region in which an obstacle may be, if it can slow down or stop anywhere along its predicted path.

The region is the convex hull of two ends: the ellipse as it was seen, and the predicted ellipse widened by the
prediction error. That error grows at least in proportion to time, so the hull holds every place in between.

The distance from a convex shape to the hull is the widest gap along any direction. Along each direction, the hull
reaches as far as the farther of its two ends. So the widest gap lies along the normal at the nearest point of one end,
or along the normal of one of the hull's two straight sides.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ..._checks import Array
from ..._compile import kernel
from ...geometry.ellipses import YAW_RATE, Ellipse, Frame, extent, norm, seen_from, surface_speed
from ...geometry.outline import Outline, outline_bound
from ...geometry.point import Contact
from ...geometry.segment import Segment, point_along, segment_bound, segment_contact

_LEAST_SQUARE = 1e-12  # m^2, which avoids a division by zero


class Swept(NamedTuple):
    """The region of one obstacle, in the body's frame."""

    first: Ellipse  # as it was seen
    last: Ellipse  # as it is predicted
    error: float  # m by which `last` is widened
    bulge: float  # m by which an ellipse that turns may stick out of the hull on its way
    moves: bool  # If this is false, the region is only the widened `last`.


@kernel
def swept_until(frame: Frame, obstacle: Array, time: float, error: float) -> Swept:
    """The region of an obstacle that may stop anywhere on its way.

    Args:
        frame: the body's pose in the fixed frame.
        obstacle: a row of `Ellipses.table`.
        time: s since the obstacle was seen.
        error: m, the prediction error at that time.
    """
    if surface_speed(obstacle) == 0:
        return predicted_at(frame, obstacle, time, error)
    last = seen_from(frame, obstacle, time)
    turn = obstacle[YAW_RATE] * time
    # The second derivative of an ellipse's extent with respect to its yaw is at least -2 (a - b).
    bulge = (last.a - last.b) * min(turn * turn / 4, 1.0)
    return Swept(seen_from(frame, obstacle, 0.0), last, error, bulge, True)


@kernel
def predicted_at(frame: Frame, obstacle: Array, time: float, error: float) -> Swept:
    """The region of an obstacle that is trusted not to stop. The arguments are those of `swept_until`."""
    last = seen_from(frame, obstacle, time)
    return Swept(last, last, error, 0.0, False)


@kernel
def bound_from_outline(outline: Outline, swept: Swept) -> float:
    """A cheap lower bound on the signed distance from the body to the region, m. It uses the body's bounding box."""
    if not swept.moves:
        return outline_bound(outline, swept.last) - swept.error
    x, y, half_length, half_width = outline.box
    ux, uy = _direction_to(swept, x, y)
    bound = -math.inf
    for nx, ny in ((ux, uy), (math.copysign(1.0, ux), 0.0), (0.0, math.copysign(1.0, uy))):
        box_start = nx * x + ny * y - abs(nx) * half_length - abs(ny) * half_width
        bound = max(bound, box_start - _support(swept, nx, ny))
    return bound


@kernel
def bound_from_segment(segment: Segment, swept: Swept) -> float:
    """A cheap lower bound on the distance from a part of an edge to the region, m."""
    if not swept.moves:
        return segment_bound(segment, swept.last) - swept.error
    x, y = point_along(segment, segment.length / 2)
    nx, ny = _direction_to(swept, x, y)
    return max(_gap(segment, swept, nx, ny).distance, _gap(segment, swept, -segment.ty, segment.tx).distance)


@kernel
def swept_contact(segment: Segment, swept: Swept) -> Contact:
    """The signed distance from a segment to the region. On overlap, or if the ellipse turns, it may be too small."""
    last = segment_contact(segment, swept.last)
    if not swept.moves:
        return Contact(last.distance - swept.error, last.nx, last.ny, last.x, last.y)
    first = segment_contact(segment, swept.first)
    best = _wider(_gap_along_normal(last, segment, swept), _gap_along_normal(first, segment, swept))

    dx = swept.last.x - swept.first.x
    dy = swept.last.y - swept.first.y
    length = norm(dx, dy)
    if length <= swept.error:  # The widened last end holds the first, so the hull has no straight sides.
        return best
    along = -swept.error / length
    for side in (1.0, -1.0):
        across = side * math.sqrt(1 - along * along)
        nx = (along * dx - across * dy) / length
        ny = (along * dy + across * dx) / length
        best = _wider(best, _gap(segment, swept, nx, ny))
    return best


@kernel
def _support(swept: Swept, nx: float, ny: float) -> float:
    """How far the region reaches from the body's origin along the unit vector n, m. This is its support function."""
    at_first = nx * swept.first.x + ny * swept.first.y + extent(swept.first, nx, ny)
    at_last = nx * swept.last.x + ny * swept.last.y + extent(swept.last, nx, ny) + swept.error
    return max(at_first, at_last) + swept.bulge


@kernel
def _gap(segment: Segment, swept: Swept, nx: float, ny: float) -> Contact:
    """How far the whole segment lies beyond the region along the unit vector n."""
    x, y = point_along(segment, segment.length if nx * segment.tx + ny * segment.ty < 0 else 0.0)
    return Contact(nx * x + ny * y - _support(swept, nx, ny), nx, ny, x, y)


@kernel
def _gap_along_normal(contact: Contact, segment: Segment, swept: Swept) -> Contact:
    """A contact with one end of the region, whose distance is replaced by the gap to the whole region."""
    gap = _gap(segment, swept, contact.nx, contact.ny).distance
    return Contact(gap, contact.nx, contact.ny, contact.x, contact.y)


@kernel
def _wider(one: Contact, other: Contact) -> Contact:
    return other if other.distance > one.distance else one


@kernel
def _direction_to(swept: Swept, x: float, y: float) -> tuple[float, float]:
    """The unit vector towards a point, from the nearest place on the path of the ellipse's centre."""
    path_x = swept.last.x - swept.first.x
    path_y = swept.last.y - swept.first.y
    dx = x - swept.first.x
    dy = y - swept.first.y
    share = (dx * path_x + dy * path_y) / max(path_x * path_x + path_y * path_y, _LEAST_SQUARE)
    share = min(max(share, 0.0), 1.0)
    dx -= share * path_x
    dy -= share * path_y
    length = norm(dx, dy)
    return (dx / length, dy / length) if length > 0 else (1.0, 0.0)
