"""From a segment to an ellipse: the paper's Procedure 2, with its end points and overlap."""

from __future__ import annotations

import math
from typing import NamedTuple

from .._compile import kernel
from .ellipses import Ellipse, extent, extreme_point, norm
from .point import Contact, normal_through, point_contact


class Segment(NamedTuple):
    """From (x, y) along the unit vector (tx, ty). As an edge, it has the body on its left."""

    x: float
    y: float
    tx: float
    ty: float
    length: float


@kernel
def point_along(segment: Segment, along: float) -> tuple[float, float]:
    return segment.x + along * segment.tx, segment.y + along * segment.ty


@kernel
def coordinates(segment: Segment, x: float, y: float) -> tuple[float, float]:
    """How far a point lies along the segment, and to its right: outside, for an edge."""
    dx, dy = x - segment.x, y - segment.y
    return segment.tx * dx + segment.ty * dy, segment.ty * dx - segment.tx * dy


@kernel
def squared_distance(segment: Segment, x: float, y: float) -> float:
    along, right = coordinates(segment, x, y)
    return max(-along, along - segment.length, 0.0) ** 2 + right**2


@kernel
def segment_bound(segment: Segment, ellipse: Ellipse) -> float:
    """A cheap lower bound on the distance, never negative: that to the box around the ellipse."""
    along, right = coordinates(segment, ellipse.x, ellipse.y)
    past_end = max(-along, along - segment.length) - extent(ellipse, segment.tx, segment.ty)
    return norm(max(past_end, 0.0), max(abs(right) - extent(ellipse, segment.ty, -segment.tx), 0.0))


@kernel
def tangent_contact(segment: Segment, ellipse: Ellipse, side: float) -> tuple[Contact, float]:
    """The gap between the segment's line and an ellipse taken to be on its right (`side` 1) or left (-1).

    Also gives how far along the segment the tangent point's foot lies.
    """
    nx, ny = -side * segment.ty, side * segment.tx
    tangent_x, tangent_y = extreme_point(ellipse, nx, ny)
    foot, right = coordinates(segment, tangent_x, tangent_y)
    x, y = point_along(segment, min(max(foot, 0.0), segment.length))
    return Contact(side * right, nx, ny, x, y), foot


@kernel
def segment_contact(segment: Segment, ellipse: Ellipse) -> Contact:
    """Signed distance from the segment to the ellipse."""
    side = math.copysign(1.0, coordinates(segment, ellipse.x, ellipse.y)[1])
    tangent, foot = tangent_contact(segment, ellipse, side)
    if tangent.distance >= 0:
        return tangent if 0 < foot < segment.length else point_contact(tangent.x, tangent.y, ellipse)
    middle, half = _chord(segment, ellipse)
    if middle + half < 0 or middle - half > segment.length:
        x, y = point_along(segment, 0.0 if middle < 0 else segment.length)
        return point_contact(x, y, ellipse)
    backwards = Segment(*point_along(segment, segment.length), -segment.tx, -segment.ty, segment.length)
    return way_out_at_corner(segment, backwards, ellipse, way_out_at_corner(backwards, segment, ellipse, tangent))


@kernel
def way_out_at_corner(arriving: Segment, leaving: Segment, ellipse: Ellipse, best: Contact) -> Contact:
    """The shallower of `best` and any way out of an overlap in which a convex corner is the last to touch."""
    for side in (1.0, -1.0):
        contact = normal_through(leaving.x, leaving.y, ellipse, side)
        last = (
            contact.nx * leaving.tx + contact.ny * leaving.ty
            >= 0
            >= (contact.nx * arriving.tx + contact.ny * arriving.ty)
        )
        if last and contact.distance > best.distance:
            best = contact
    return best


@kernel
def _chord(segment: Segment, ellipse: Ellipse) -> tuple[float, float]:
    """Where the segment's line is inside the ellipse: the middle of that stretch, and half its length."""
    x, y = _to_unit_circle(ellipse, segment.x - ellipse.x, segment.y - ellipse.y)
    tx, ty = _to_unit_circle(ellipse, segment.tx, segment.ty)
    square = tx * tx + ty * ty
    return -(x * tx + y * ty) / square, math.sqrt(max(square - (x * ty - y * tx) ** 2, 0.0)) / square


@kernel
def _to_unit_circle(ellipse: Ellipse, x: float, y: float) -> tuple[float, float]:
    return (ellipse.cos * x + ellipse.sin * y) / ellipse.a, (ellipse.cos * y - ellipse.sin * x) / ellipse.b
