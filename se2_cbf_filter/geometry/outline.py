"""The signed distance from a whole body to an ellipse: the minimum over its edges, or the depth of an overlap.

Points and ellipses are given in the body's frame. Lengths are in metres.
"""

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
    separation_at_corner,
    squared_distance,
    tangent_contact,
)

STRAIGHT = 1e-12
"""A corner counts as straight if the sine of its turn is smaller than this."""

_PERPENDICULAR = 1e-15  # Unit vectors are perpendicular if their dot product is smaller.
_SAME_POINT = 1e-12  # m


class Outline(NamedTuple):
    """A rigid body in the form that kernels take: a polygon, a segment (two edges) or a point (one edge)."""

    edges: Array  # (M, 5), the fields of `Segment` for each edge, counter-clockwise
    radius: float  # m, of the circle about the body's origin that holds the body
    sag: float  # m, the most by which the boundary lies inside that circle. It is small for a round body.
    convex: bool
    box: tuple[float, float, float, float]  # m, the bounding box: x and y of its centre, half its length and width


def outline_of(vertices: Array) -> Outline:
    """Make an outline from (M, 2) distinct vertices in counter-clockwise order, m. M is at least 1."""
    steps = np.roll(vertices, -1, axis=0) - vertices
    lengths = np.hypot(*steps.T)
    tangents = steps / lengths[:, None] if len(vertices) > 1 else np.array([[1.0, 0.0]])
    next_tangents = np.roll(tangents, -1, axis=0)
    turns = tangents[:, 0] * next_tangents[:, 1] - tangents[:, 1] * next_tangents[:, 0]
    edge_distances = vertices[:, 0] * tangents[:, 1] - vertices[:, 1] * tangents[:, 0]  # from the origin to each line
    low = vertices.min(axis=0)
    high = vertices.max(axis=0)
    radius = float(np.hypot(*vertices.T).max())
    return Outline(
        edges=frozen(np.column_stack([vertices, tangents, lengths])),
        radius=radius,
        sag=radius - float(edge_distances.min()),
        convex=bool((turns > -STRAIGHT).all()),
        box=(*((high + low) / 2).tolist(), *((high - low) / 2).tolist()),
    )


@kernel
def edge(outline: Outline, index: int) -> Segment:
    """The edge that starts at vertex `index`. A negative index counts from the end."""
    row = outline.edges[index]
    return Segment(row[0], row[1], row[2], row[3], row[4])


@kernel
def outline_bound(outline: Outline, ellipse: Ellipse) -> float:
    """A cheap lower bound on the signed distance from the body to the ellipse.

    It is the widest gap between the body's bounding box and the ellipse along four directions: the two axes of the
    box, the line from its nearest corner, and the minor axis of the ellipse.
    """
    x, y, half_length, half_width = outline.box
    dx = ellipse.x - x
    dy = ellipse.y - y
    beyond_x = abs(dx) - half_length
    beyond_y = abs(dy) - half_width
    bound = max(beyond_x - extent(ellipse, 1.0, 0.0), beyond_y - extent(ellipse, 0.0, 1.0))
    if beyond_x > 0 and beyond_y > 0:
        bound = max(bound, norm(beyond_x, beyond_y) - ellipse.a)
    box_along_minor_axis = half_length * abs(ellipse.sin) + half_width * abs(ellipse.cos)
    return max(bound, abs(ellipse.cos * dy - ellipse.sin * dx) - box_along_minor_axis - ellipse.b)


@kernel
def outline_contact(outline: Outline, ellipse: Ellipse) -> Contact:
    """The signed distance from the body to the ellipse.

    On overlap, the distance is minus the depth. The depth is exact for a convex body. For any other body it is the
    depth of the deepest edge. If the ellipse's centre is inside such a body, it is how far the ellipse must move to
    leave through the nearest point of the boundary.
    """
    if len(outline.edges) < 3:
        return segment_contact(edge(outline, 0), ellipse)
    if contains(outline, ellipse.x, ellipse.y):
        return _convex_depth(outline, ellipse) if outline.convex else _depth_from_inside(outline, ellipse)
    best = boundary_contact(outline, ellipse, -math.inf)
    if best.distance < 0 and outline.convex:
        return _convex_depth(outline, ellipse)
    return best


@kernel
def boundary_contact(outline: Outline, ellipse: Ellipse, stop_below: float) -> Contact:
    """The contact of the edge that is nearest to the ellipse.

    Args:
        stop_below: m. The search ends at the first edge that is nearer than this, even if another is nearer still.
    """
    # The search starts at the edge nearest to the ellipse's centre, so that cheap bounds rule out most of the others.
    first = 0
    least_square = math.inf
    for index in range(len(outline.edges)):
        square = squared_distance(edge(outline, index), ellipse.x, ellipse.y)
        if square < least_square:
            first = index
            least_square = square
    best = segment_contact(edge(outline, first), ellipse)
    best_index = first

    # It goes round the outline in the direction in which the distance falls.
    step = -1 if _slope(edge(outline, first), best) > 0 else 1
    index = first
    for _ in range(len(outline.edges) - 1):
        if best.distance < stop_below or (index == best_index and _is_nearest_of_all(outline, index, best)):
            break
        index = (index + step) % len(outline.edges)
        side = edge(outline, index)
        to_beat = max(best.distance, 0.0)
        is_near = squared_distance(side, ellipse.x, ellipse.y) <= (to_beat + ellipse.a) ** 2
        if is_near and segment_bound(side, ellipse) <= to_beat:
            contact = segment_contact(side, ellipse)
            if contact.distance < best.distance:
                best = contact
                best_index = index
    return best


@kernel
def _is_nearest_of_all(outline: Outline, index: int, contact: Contact) -> bool:
    """Whether a convex body lies wholly behind its contact on edge `index`, so that no other edge can be nearer."""
    if not outline.convex or contact.distance < 0:
        return False
    side = edge(outline, index)
    slope = _slope(side, contact)
    if abs(slope) < _PERPENDICULAR:  # The contact lies inside the edge, which must then face the ellipse.
        return side.tx * contact.ny - side.ty * contact.nx > 0
    # The contact lies at a corner. The distance must also grow along the other edge of that corner.
    neighbour = index - 1 if slope > 0 else index + 1 - len(outline.edges)
    return slope * _slope(edge(outline, neighbour), contact) <= 0


@kernel
def _slope(side: Segment, contact: Contact) -> float:
    """How much the distance grows for each metre that the contact moves along an edge."""
    return side.tx * contact.nx + side.ty * contact.ny


@kernel
def contains(outline: Outline, x: float, y: float) -> bool:
    """Whether a point is inside the body. It counts the edges that a ray from the point crosses."""
    box_x, box_y, half_length, half_width = outline.box
    if abs(x - box_x) > half_length or abs(y - box_y) > half_width:
        return False
    is_inside = False
    for index in range(len(outline.edges)):
        side = edge(outline, index - 1)
        end_y = edge(outline, index).y
        if (side.y > y) != (end_y > y) and x < side.x + (y - side.y) * side.tx / side.ty:
            is_inside = not is_inside
    return is_inside


@kernel
def _convex_depth(outline: Outline, ellipse: Ellipse) -> Contact:
    """The exact contact of a convex body that overlaps the ellipse.

    The signed distance of two convex shapes is the widest gap along any direction. That direction is the normal of an
    edge, or lies between the normals of the two edges of a corner.
    """
    best = Contact(-math.inf, 1.0, 0.0, 0.0, 0.0)
    for index in range(len(outline.edges)):
        side = edge(outline, index)
        contact, _ = tangent_contact(side, ellipse, 1.0)
        if contact.distance > best.distance:
            best = contact
        best = separation_at_corner(edge(outline, index - 1), side, ellipse, best)
    return best


@kernel
def _depth_from_inside(outline: Outline, ellipse: Ellipse) -> Contact:
    """The contact of a non-convex body that holds the ellipse's centre, at the boundary point nearest to the centre."""
    nearest = Contact(math.inf, 1.0, 0.0, 0.0, 0.0)
    for index in range(len(outline.edges)):
        side = edge(outline, index)
        along, _ = coordinates(side, ellipse.x, ellipse.y)
        x, y = point_along(side, min(max(along, 0.0), side.length))
        distance = norm(ellipse.x - x, ellipse.y - y)
        if distance >= nearest.distance:
            continue
        if distance > _SAME_POINT:
            nearest = Contact(distance, (ellipse.x - x) / distance, (ellipse.y - y) / distance, x, y)
        else:
            nearest = Contact(distance, -side.ty, side.tx, x, y)
    depth = nearest.distance + extent(ellipse, nearest.nx, nearest.ny)
    return Contact(-depth, nearest.nx, nearest.ny, nearest.x, nearest.y)
