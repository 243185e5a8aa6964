"""The signed distance from a segment to an ellipse. This is the paper's Procedure 2, extended to overlap.

Each function takes its segments, points and ellipses in one common frame. Lengths are in metres.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from .._compile import kernel
from .ellipses import Ellipse, extent, extreme_point, norm
from .point import Contact, normal_through, point_contact


class Segment(NamedTuple):
    """A segment that starts at (x, y) and runs along the unit vector (tx, ty).

    If it is an edge of a body, the body lies on its left.
    """

    x: float
    y: float
    tx: float
    ty: float
    length: float


@kernel
def point_along(segment: Segment, along: float) -> tuple[float, float]:
    """The point that lies `along` m from the segment's start."""
    return segment.x + along * segment.tx, segment.y + along * segment.ty


@kernel
def coordinates(segment: Segment, x: float, y: float) -> tuple[float, float]:
    """How far a point lies along the segment, and how far to its right. The right of an edge is outside the body."""
    dx = x - segment.x
    dy = y - segment.y
    return segment.tx * dx + segment.ty * dy, segment.ty * dx - segment.tx * dy


@kernel
def squared_distance(segment: Segment, x: float, y: float) -> float:
    """The square of the distance from the segment to a point."""
    along, right = coordinates(segment, x, y)
    return max(-along, along - segment.length, 0.0) ** 2 + right**2


@kernel
def segment_bound(segment: Segment, ellipse: Ellipse) -> float:
    """A cheap lower bound on the distance, which is never negative: the distance to a box around the ellipse."""
    along, right = coordinates(segment, ellipse.x, ellipse.y)
    gap_along = max(-along, along - segment.length) - extent(ellipse, segment.tx, segment.ty)
    gap_across = abs(right) - extent(ellipse, segment.ty, -segment.tx)
    return norm(max(gap_along, 0.0), max(gap_across, 0.0))


@kernel
def tangent_contact(segment: Segment, ellipse: Ellipse, side: float) -> tuple[Contact, float]:
    """The gap between the segment's line and the tangent of the ellipse that is parallel to it.

    Args:
        side: 1 if the ellipse is taken to lie on the segment's right, and -1 if on its left.

    Returns:
        The contact, and how far along the segment the foot of the tangent point lies. The gap is the distance to the
        segment only if that foot lies between 0 and the segment's length.
    """
    nx = -side * segment.ty
    ny = side * segment.tx
    tangent_x, tangent_y = extreme_point(ellipse, nx, ny)
    foot, right = coordinates(segment, tangent_x, tangent_y)
    x, y = point_along(segment, min(max(foot, 0.0), segment.length))
    return Contact(side * right, nx, ny, x, y), foot


@kernel
def segment_contact(segment: Segment, ellipse: Ellipse) -> Contact:
    """The signed distance from the segment to the ellipse."""
    _, center_right = coordinates(segment, ellipse.x, ellipse.y)
    tangent, foot = tangent_contact(segment, ellipse, math.copysign(1.0, center_right))
    if tangent.distance >= 0:  # The line misses the ellipse.
        if 0 < foot < segment.length:
            return tangent
        return point_contact(tangent.x, tangent.y, ellipse)

    middle, half_length = _chord(segment, ellipse)
    if middle + half_length < 0 or middle - half_length > segment.length:  # The line cuts it beyond an end.
        x, y = point_along(segment, 0.0 if middle < 0 else segment.length)
        return point_contact(x, y, ellipse)

    # They overlap. The shortest way to separate them is across the segment, or past one of its two ends.
    end_x, end_y = point_along(segment, segment.length)
    backwards = Segment(end_x, end_y, -segment.tx, -segment.ty, segment.length)
    best = separation_at_corner(backwards, segment, ellipse, tangent)
    return separation_at_corner(segment, backwards, ellipse, best)


@kernel
def separation_at_corner(arriving: Segment, leaving: Segment, ellipse: Ellipse, best: Contact) -> Contact:
    """Look for a shorter way to separate a body from an ellipse, in which a given corner is the last point to touch.

    Args:
        arriving, leaving: the edges that end and start at the corner, which must be convex.
        best: the shortest way that is known so far. It is returned if this corner gives no shorter one.
    """
    for side in (1.0, -1.0):
        contact = normal_through(leaving.x, leaving.y, ellipse, side)
        along_leaving = contact.nx * leaving.tx + contact.ny * leaving.ty
        along_arriving = contact.nx * arriving.tx + contact.ny * arriving.ty
        touches_last = along_leaving >= 0 >= along_arriving
        if touches_last and contact.distance > best.distance:
            best = contact
    return best


@kernel
def _chord(segment: Segment, ellipse: Ellipse) -> tuple[float, float]:
    """The chord that the segment's line cuts from the ellipse: how far along its middle lies, and half its length."""
    x, y = _to_unit_circle(ellipse, segment.x - ellipse.x, segment.y - ellipse.y)
    tx, ty = _to_unit_circle(ellipse, segment.tx, segment.ty)
    square = tx * tx + ty * ty
    middle = -(x * tx + y * ty) / square
    half_length = math.sqrt(max(square - (x * ty - y * tx) ** 2, 0.0)) / square
    return middle, half_length


@kernel
def _to_unit_circle(ellipse: Ellipse, x: float, y: float) -> tuple[float, float]:
    """A vector, in the coordinates in which the ellipse is the unit circle."""
    return (ellipse.cos * x + ellipse.sin * y) / ellipse.a, (ellipse.cos * y - ellipse.sin * x) / ellipse.b
