"""From a whole body to an ellipse: the minimum over its edges, and the depth on overlap."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._checks import Array, frozen
from .._compile import kernel
from .ellipses import Ellipse, extent, norm
from .point import Contact
from .segment import (
    Segment,
    coordinates,
    point_along,
    segment_bound,
    segment_contact,
    squared_distance,
    tangent_contact,
    way_out_at_corner,
)


class Outline(NamedTuple):
    """A rigid body as kernels see it: a polygon, a segment (two edges) or a point (one)."""

    edges: Array  # (M, 5), the fields of `Segment`, counter-clockwise
    radius: float  # of the circle about the body's origin that holds it
    sag: float  # the most that its boundary lies inside that circle; small for a round body
    convex: bool
    box: tuple[float, float, float, float]  # that holds it: centre x, y and half its length and width


def outline_of(vertices: Array) -> Outline:
    """From (M, 2) distinct vertices, counter-clockwise, M >= 1."""
    steps = np.roll(vertices, -1, axis=0) - vertices
    lengths = np.hypot(*steps.T)
    tangents = steps / lengths[:, None] if len(vertices) > 1 else np.array([[1.0, 0.0]])
    following = np.roll(tangents, -1, axis=0)
    turns = tangents[:, 0] * following[:, 1] - tangents[:, 1] * following[:, 0]
    low, high = vertices.min(axis=0), vertices.max(axis=0)
    radius = float(np.hypot(*vertices.T).max())
    return Outline(
        edges=frozen(np.column_stack([vertices, tangents, lengths])),
        radius=radius,
        sag=radius - float((vertices[:, 0] * tangents[:, 1] - vertices[:, 1] * tangents[:, 0]).min()),
        convex=bool((turns > -1e-12).all()),
        box=(*((high + low) / 2).tolist(), *((high - low) / 2).tolist()),
    )


@kernel
def edge(outline: Outline, index: int) -> Segment:
    """The edge that starts at vertex `index`; -1 is the last."""
    row = outline.edges[index]
    return Segment(row[0], row[1], row[2], row[3], row[4])


@kernel
def outline_bound(outline: Outline, ellipse: Ellipse) -> float:
    """A lower bound on the signed distance, from the body's box: the widest gap along four directions."""
    x, y, half_length, half_width = outline.box
    dx, dy = ellipse.x - x, ellipse.y - y
    beyond_x, beyond_y = abs(dx) - half_length, abs(dy) - half_width
    bound = max(beyond_x - extent(ellipse, 1.0, 0.0), beyond_y - extent(ellipse, 0.0, 1.0))
    if beyond_x > 0 and beyond_y > 0:
        bound = max(bound, norm(beyond_x, beyond_y) - ellipse.a)
    box_across = half_length * abs(ellipse.sin) + half_width * abs(ellipse.cos)
    return max(bound, abs(ellipse.cos * dy - ellipse.sin * dx) - box_across - ellipse.b)


@kernel
def outline_contact(outline: Outline, ellipse: Ellipse) -> Contact:
    """Signed distance from the body to the ellipse.

    On overlap, a convex body gets the exact depth. Any other gets that of its deepest edge, or, once the
    ellipse's centre is inside it, the way out through the nearest point of its boundary.
    """
    if len(outline.edges) < 3:
        return segment_contact(edge(outline, 0), ellipse)
    if contains(outline, ellipse.x, ellipse.y):
        return _convex_depth(outline, ellipse) if outline.convex else _depth_from_within(outline, ellipse)
    best = boundary_contact(outline, ellipse, -math.inf)
    return _convex_depth(outline, ellipse) if best.distance < 0 and outline.convex else best


@kernel
def boundary_contact(outline: Outline, ellipse: Ellipse, enough: float) -> Contact:
    """The contact of the nearest edge, or of any that is nearer than `enough`."""
    likely, least = 0, math.inf
    for index in range(len(outline.edges)):  # start with a likely edge, so that bounds rule out the rest
        square = squared_distance(edge(outline, index), ellipse.x, ellipse.y)
        if square < least:
            likely, least = index, square
    best = segment_contact(edge(outline, likely), ellipse)
    index, found, downhill = likely, likely, -1 if _slope(edge(outline, likely), best) > 0 else 1
    for _ in range(len(outline.edges) - 1):
        if best.distance < enough or (index == found and _is_outermost(outline, index, best)):
            break
        index = (index + downhill) % len(outline.edges)
        side, within = edge(outline, index), max(best.distance, 0.0)
        near = squared_distance(side, ellipse.x, ellipse.y) <= (within + ellipse.a) ** 2
        if near and segment_bound(side, ellipse) <= within:
            contact = segment_contact(side, ellipse)
            if contact.distance < best.distance:
                best, found = contact, index
    return best


@kernel
def _is_outermost(outline: Outline, index: int, contact: Contact) -> bool:
    """Whether a convex body lies wholly behind its contact on edge `index`, so that no other edge can be nearer."""
    if not outline.convex or contact.distance < 0:
        return False
    side = edge(outline, index)
    slope = _slope(side, contact)
    if abs(slope) < 1e-15:
        return side.tx * contact.ny - side.ty * contact.nx > 0
    return slope * _slope(edge(outline, index - 1 if slope > 0 else index + 1 - len(outline.edges)), contact) <= 0


@kernel
def _slope(side: Segment, contact: Contact) -> float:
    """The distance gained for each metre along an edge."""
    return side.tx * contact.nx + side.ty * contact.ny


@kernel
def contains(outline: Outline, x: float, y: float) -> bool:
    """Whether a point is inside the body, by counting the edges that a ray from it crosses."""
    if abs(x - outline.box[0]) > outline.box[2] or abs(y - outline.box[1]) > outline.box[3]:
        return False
    inside = False
    for index in range(len(outline.edges)):
        side, end = edge(outline, index - 1), edge(outline, index)
        if (side.y > y) != (end.y > y) and x < side.x + (y - side.y) * side.tx / side.ty:
            inside = not inside
    return inside


@kernel
def _convex_depth(outline: Outline, ellipse: Ellipse) -> Contact:
    """The widest gap over all directions, which lies along an edge's normal or within a corner's normals."""
    best = Contact(-math.inf, 1.0, 0.0, 0.0, 0.0)
    for index in range(len(outline.edges)):
        side = edge(outline, index)
        contact = tangent_contact(side, ellipse, 1.0)[0]
        if contact.distance > best.distance:
            best = contact
        best = way_out_at_corner(edge(outline, index - 1), side, ellipse, best)
    return best


@kernel
def _depth_from_within(outline: Outline, ellipse: Ellipse) -> Contact:
    nearest = Contact(math.inf, 1.0, 0.0, 0.0, 0.0)
    for index in range(len(outline.edges)):
        side = edge(outline, index)
        x, y = point_along(side, min(max(coordinates(side, ellipse.x, ellipse.y)[0], 0.0), side.length))
        apart = norm(ellipse.x - x, ellipse.y - y)
        if apart < nearest.distance:
            nx, ny = ((ellipse.x - x) / apart, (ellipse.y - y) / apart) if apart > 1e-12 else (-side.ty, side.tx)
            nearest = Contact(apart, nx, ny, x, y)
    depth = nearest.distance + extent(ellipse, nearest.nx, nearest.ny)
    return Contact(-depth, nearest.nx, nearest.ny, nearest.x, nearest.y)
