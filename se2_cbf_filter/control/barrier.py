"""Builds the barrier rows of every controller: how the distance from a body to each ellipse changes with time.

For a body with the twist (vx, vy, w) in its own frame, a row says that

    d distance / dt = row[BY_VX] vx + row[BY_VY] vy + row[BY_W] w + row[DRIFT],

where DRIFT comes from the ellipse's own motion. Each corner and each edge that faces an ellipse has a row. With a row
for the nearest point alone, that point would jump from one end of a flat side to the other between two ticks.
"""

from __future__ import annotations

from .._checks import Array
from .._compile import kernel
from ..geometry.distance import body_turn_gradient, ellipse_turn_gradient
from ..geometry.ellipses import VX, VY, YAW_RATE, Ellipse, Frame, distance_bound, into, norm, seen_from, surface_speed
from ..geometry.outline import STRAIGHT, Outline, edge, outline_bound, outline_contact
from ..geometry.point import Contact, point_contact
from ..geometry.segment import Segment, tangent_contact

# The columns of a row. DISTANCE is the signed distance in m, and OBSTACLE is the ellipse's row in its table.
BY_VX, BY_VY, BY_W, DRIFT, DISTANCE, OBSTACLE = range(6)
COLUMNS = 6

YAW_WEIGHT = 3.0
"""A QP on these rows weighs a change of yaw rate as the change of speed at this many footprint radii.

With a weight of 1, the QP steers against the driver until the robot faces the obstacle squarely, where it stalls.
"""

# A corner is the body's outermost point for a range of directions. It gets a row while the direction to the ellipse
# lies in that range, or outside it by an angle whose sine is at most this.
_CORNER_TOLERANCE = 0.5


@kernel
def barrier_rows(
    outline: Outline,
    frame: Frame,
    obstacles: Array,
    time: float,
    reach: float,
    reach_time: float,
    nearest_only: bool,
    rows: Array,
) -> int:
    """Fill in the barrier rows of a body, and return how many there are.

    Args:
        frame: the body's pose in the fixed frame.
        obstacles: rows of `Ellipses.table`, in the fixed frame.
        time: s for which the obstacles move on before they are measured.
        reach: m. A corner or an edge that is farther than this from a still obstacle gets no row.
        reach_time: s. For a moving obstacle, the distance that it covers in this time is added to `reach`.
        nearest_only: give each ellipse one row, as the paper does. Otherwise, with M edges, it has at most 2 M + 1.
        rows: (capacity, COLUMNS), the output. Rows that do not fit are dropped.
    """
    count = 0
    for index in range(len(obstacles)):
        obstacle = obstacles[index]
        within = reach + reach_time * surface_speed(obstacle)
        if distance_bound(frame.x, frame.y, obstacle, time) - outline.radius > within:
            continue
        ellipse = seen_from(frame, obstacle, time)
        bound = outline_bound(outline, ellipse)
        if bound > within:
            continue

        first = count
        if nearest_only or bound < 0:
            nearest = outline_contact(outline, ellipse)
            if nearest_only or nearest.distance < 0:
                count = _add_row(rows, count, nearest, ellipse)
        if not nearest_only:
            count = _add_edges_and_corners(rows, count, outline, ellipse, within)

        vx, vy = into(frame, obstacle[VX], obstacle[VY])
        for k in range(first, count):
            rows[k, DRIFT] = rows[k, DRIFT] * obstacle[YAW_RATE] - rows[k, BY_VX] * vx - rows[k, BY_VY] * vy
            rows[k, OBSTACLE] = index
    return count


@kernel
def _add_edges_and_corners(rows: Array, count: int, outline: Outline, ellipse: Ellipse, within: float) -> int:
    """Append a row for each edge and corner that faces the ellipse from at most `within` m. Returns the new count."""
    for index in range(len(outline.edges)):
        side = edge(outline, index)
        tangent, foot = tangent_contact(side, ellipse, 1.0)
        if 0 <= tangent.distance <= within and 0 < foot < side.length:
            count = _add_row(rows, count, tangent, ellipse)

        # Cheap tests on the ellipse's centre rule out most corners before their exact contact is computed.
        arriving = edge(outline, index - 1)
        dx = ellipse.x - side.x
        dy = ellipse.y - side.y
        is_concave = arriving.tx * side.ty - arriving.ty * side.tx < -STRAIGHT
        faces_away = _along_edges(arriving, side, dx, dy) - ellipse.a > _CORNER_TOLERANCE * (norm(dx, dy) + ellipse.a)
        if not (is_concave or faces_away) and norm(dx, dy) - ellipse.a <= within:
            corner = point_contact(side.x, side.y, ellipse)
            if corner.distance <= within and _along_edges(arriving, side, -corner.nx, -corner.ny) <= _CORNER_TOLERANCE:
                count = _add_row(rows, count, corner, ellipse)
    return count


@kernel
def _along_edges(arriving: Segment, leaving: Segment, x: float, y: float) -> float:
    """The larger of a vector's components along the two edges of a corner, each directed away from the corner.

    It is at most 0 if the corner is the body's outermost point in the direction of the vector.
    """
    if leaving.length == 0:  # The body is a point.
        return 0.0
    return max(x * leaving.tx + y * leaving.ty, -x * arriving.tx - y * arriving.ty)


@kernel
def _add_row(rows: Array, count: int, contact: Contact, ellipse: Ellipse) -> int:
    """Append the row of a contact, and return the new count.

    DRIFT is that of an ellipse that turns at 1 rad/s. `barrier_rows` then applies the ellipse's real motion.
    """
    if count == len(rows):
        return count
    rows[count, BY_VX] = contact.nx
    rows[count, BY_VY] = contact.ny
    rows[count, BY_W] = body_turn_gradient(contact)
    rows[count, DRIFT] = ellipse_turn_gradient(contact, ellipse)
    rows[count, DISTANCE] = contact.distance
    return count + 1
