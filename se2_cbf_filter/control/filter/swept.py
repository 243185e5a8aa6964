"""The region that an obstacle may be in, if it can slow down or stop anywhere along its predicted path.

It is the convex hull of the ellipse as it was seen and the ellipse as it is predicted, the second widened by the
prediction error. That error grows at least in proportion to time, so the hull holds every place in between.

The distance from a convex shape to the hull is the widest gap along any direction, and along each the hull reaches as
far as the farther of its two ends. So the widest gap lies along the normal of one end, or of one of the hull's sides.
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


class Swept(NamedTuple):
    """In the body's frame. The distances below are to this region."""

    first: Ellipse
    last: Ellipse
    error: float  # m round `last`
    bulge: float  # m by which an ellipse that turns may leave the hull on its way
    moves: bool  # if not, `last` and its error are all of it


@kernel
def swept_until(frame: Frame, obstacle: Array, time: float, error: float) -> Swept:
    """For a row of `Ellipses.table`, from when it was seen until `time` seconds later."""
    if surface_speed(obstacle) == 0:
        return predicted_at(frame, obstacle, time, error)
    last, turn = seen_from(frame, obstacle, time), obstacle[YAW_RATE] * time
    bulge = (last.a - last.b) * min(turn * turn / 4, 1.0)  # an extent's second derivative is over -2 (a - b)
    return Swept(seen_from(frame, obstacle, 0.0), last, error, bulge, True)


@kernel
def predicted_at(frame: Frame, obstacle: Array, time: float, error: float) -> Swept:
    """Only the last place, for an obstacle that is trusted to carry on."""
    last = seen_from(frame, obstacle, time)
    return Swept(last, last, error, 0.0, False)


@kernel
def bound_from_outline(outline: Outline, swept: Swept) -> float:
    """A cheap lower bound on the signed distance, from the body's box."""
    if not swept.moves:
        return outline_bound(outline, swept.last) - swept.error
    x, y, half_length, half_width = outline.box
    bound = -math.inf
    ux, uy = _direction_to(swept, x, y)
    for nx, ny in ((ux, uy), (math.copysign(1.0, ux), 0.0), (0.0, math.copysign(1.0, uy))):
        nearest = nx * x + ny * y - abs(nx) * half_length - abs(ny) * half_width
        bound = max(bound, nearest - _reach(swept, nx, ny))
    return bound


@kernel
def bound_from_segment(segment: Segment, swept: Swept) -> float:
    """Likewise, from a part of an edge."""
    if not swept.moves:
        return segment_bound(segment, swept.last) - swept.error
    x, y = point_along(segment, segment.length / 2)
    nx, ny = _direction_to(swept, x, y)
    return max(_gap(segment, swept, nx, ny).distance, _gap(segment, swept, -segment.ty, segment.tx).distance)


@kernel
def swept_contact(segment: Segment, swept: Swept) -> Contact:
    """The signed distance from a segment. On overlap, or if the ellipse turns, it may be less than the true one."""
    last = segment_contact(segment, swept.last)
    if not swept.moves:
        return Contact(last.distance - swept.error, last.nx, last.ny, last.x, last.y)
    best = _wider(_gap_at(last, segment, swept), _gap_at(segment_contact(segment, swept.first), segment, swept))
    dx, dy = swept.last.x - swept.first.x, swept.last.y - swept.first.y
    length = norm(dx, dy)
    if length > swept.error:  # otherwise the last place holds the first, and the hull has no sides
        along = -swept.error / length
        for across in (math.sqrt(1 - along * along), -math.sqrt(1 - along * along)):
            nx, ny = (along * dx - across * dy) / length, (along * dy + across * dx) / length
            best = _wider(best, _gap(segment, swept, nx, ny))
    return best


@kernel
def _reach(swept: Swept, nx: float, ny: float) -> float:
    """How far the region reaches along the unit vector n: its support function."""
    first, last = swept.first, swept.last
    at_first = nx * first.x + ny * first.y + extent(first, nx, ny)
    return max(at_first, nx * last.x + ny * last.y + extent(last, nx, ny) + swept.error) + swept.bulge


@kernel
def _gap(segment: Segment, swept: Swept, nx: float, ny: float) -> Contact:
    """How far the whole segment lies beyond the region along the unit vector n."""
    x, y = point_along(segment, segment.length if nx * segment.tx + ny * segment.ty < 0 else 0.0)
    return Contact(nx * x + ny * y - _reach(swept, nx, ny), nx, ny, x, y)


@kernel
def _gap_at(contact: Contact, segment: Segment, swept: Swept) -> Contact:
    """`contact` with one end, and the gap to the whole region along its normal."""
    gap = _gap(segment, swept, contact.nx, contact.ny).distance
    return Contact(gap, contact.nx, contact.ny, contact.x, contact.y)


@kernel
def _wider(one: Contact, other: Contact) -> Contact:
    return other if other.distance > one.distance else one


@kernel
def _direction_to(swept: Swept, x: float, y: float) -> tuple[float, float]:
    """The unit vector to a point from the nearest place of the ellipse's centre."""
    dx, dy, x, y = swept.last.x - swept.first.x, swept.last.y - swept.first.y, x - swept.first.x, y - swept.first.y
    share = min(max((x * dx + y * dy) / max(dx * dx + dy * dy, 1e-12), 0.0), 1.0)
    x, y = x - share * dx, y - share * dy
    length = norm(x, y)
    return (x / length, y / length) if length > 0 else (1.0, 0.0)
