"""The one barrier-row builder: how fast each near feature of a body gains distance from each ellipse.

A row says that, for a body with the twist (vx, vy, w) in its own frame,

    d distance / dt = BY_VX vx + BY_VY vy + BY_W w + DRIFT,

where DRIFT is what the ellipse's own motion adds. There is a row for each corner and each edge that faces
the ellipse. One for the nearest point alone would leap from end to end of a flat side between ticks.
"""

from __future__ import annotations

from .._checks import Array
from .._compile import kernel
from ..geometry.distance import body_turn_gradient, ellipse_turn_gradient
from ..geometry.ellipses import VX, VY, YAW_RATE, Ellipse, Frame, into, norm, room_around, seen_from, surface_speed
from ..geometry.outline import Outline, edge, outline_bound, outline_contact
from ..geometry.point import Contact, point_contact
from ..geometry.segment import Segment, tangent_contact

# Columns of a row. OBSTACLE is the ellipse's row in its table.
BY_VX, BY_VY, BY_W, DRIFT, DISTANCE, OBSTACLE = range(6)
COLUMNS = 6

YAW_WEIGHT = 3.0
"""Footprint radii at which a QP on these rows weighs yaw rate. At 1 it counter-steers, squares up and stalls."""

_LEAN = 0.5
"""A corner gets a row while the ellipse lies within asin(_LEAN) of the directions in which it is outermost."""


@kernel
def barrier_rows(
    outline: Outline,
    frame: Frame,
    obstacles: Array,
    time: float,
    reach: float,
    foresight: float,
    nearest_only: bool,
    rows: Array,
) -> int:
    """Fill `rows` for a body at `frame` among `obstacles`, `time` seconds on, and return how many.

    Features farther off than `reach` plus `foresight` seconds of the ellipse's motion are left out.
    `nearest_only` gives one row an ellipse, as published; otherwise one has at most 2 M + 1.
    Rows that do not fit are dropped.
    """
    count = 0
    for index in range(len(obstacles)):
        obstacle = obstacles[index]
        within = reach + foresight * surface_speed(obstacle)
        if room_around(frame.x, frame.y, obstacle, time) - outline.radius > within:
            continue
        ellipse = seen_from(frame, obstacle, time)
        bound = outline_bound(outline, ellipse)
        if bound > within:
            continue
        first = count
        if nearest_only or bound < 0:
            nearest = outline_contact(outline, ellipse)
            if nearest_only or nearest.distance < 0:
                count = _add(rows, count, nearest, ellipse)
        if not nearest_only:
            count = _add_features(rows, count, outline, ellipse, within)
        vx, vy = into(frame, obstacle[VX], obstacle[VY])
        for k in range(first, count):
            rows[k, DRIFT] = rows[k, DRIFT] * obstacle[YAW_RATE] - rows[k, BY_VX] * vx - rows[k, BY_VY] * vy
            rows[k, OBSTACLE] = index
    return count


@kernel
def _add_features(rows: Array, count: int, outline: Outline, ellipse: Ellipse, within: float) -> int:
    for index in range(len(outline.edges)):
        arriving, side = edge(outline, index - 1), edge(outline, index)
        tangent, foot = tangent_contact(side, ellipse, 1.0)
        if 0 <= tangent.distance <= within and 0 < foot < side.length:
            count = _add(rows, count, tangent, ellipse)
        dx, dy = ellipse.x - side.x, ellipse.y - side.y
        reflex = arriving.tx * side.ty - arriving.ty * side.tx < -1e-12
        hidden = _lean(arriving, side, dx, dy) - ellipse.a > _LEAN * (norm(dx, dy) + ellipse.a)
        if not (reflex or hidden) and norm(dx, dy) - ellipse.a <= within:
            corner = point_contact(side.x, side.y, ellipse)
            if corner.distance <= within and _lean(arriving, side, -corner.nx, -corner.ny) <= _LEAN:
                count = _add(rows, count, corner, ellipse)
    return count


@kernel
def _lean(arriving: Segment, leaving: Segment, x: float, y: float) -> float:
    """How far a vector from a corner reaches back along either of its edges."""
    if leaving.length == 0:
        return 0.0
    return max(x * leaving.tx + y * leaving.ty, -x * arriving.tx - y * arriving.ty)


@kernel
def _add(rows: Array, count: int, contact: Contact, ellipse: Ellipse) -> int:
    """Append a row. Its DRIFT is that of a unit yaw rate, until the caller applies the ellipse's motion."""
    if count == len(rows):
        return count
    row = rows[count]
    row[BY_VX], row[BY_VY], row[BY_W] = contact.nx, contact.ny, body_turn_gradient(contact)
    row[DRIFT], row[DISTANCE] = ellipse_turn_gradient(contact, ellipse), contact.distance
    return count + 1
