"""The simulator's own contact test. It shares no code with the filter's distance, so it can catch a fault there."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .._checks import Array
from ..geometry.ellipses import Ellipses
from ..geometry.poses import rotations

THINNEST = 1e-9
"""m. A shorter semi-axis counts as this long, so that a point or a line can be scaled to the unit disc."""

TINY = 1e-300
"""The least divisor, which keeps a vector of length zero from giving NaN."""


def to_unit_discs(obstacles: Ellipses) -> Array:
    """(N, 2, 2) matrices. Each turns offsets from an ellipse's centre into a frame in which it is the unit disc."""
    return rotations(-obstacles.yaw) / np.maximum(obstacles.semi_axes, THINNEST)[:, :, None]


def touches(corners: Array, obstacles: Ellipses) -> tuple[NDArray[np.bool_], Array, Array]:
    """Test a polygon or a segment against each of N ellipses.

    The polygon is mapped into the frame in which the ellipse is the unit disc. The two touch if a side comes within 1
    of the origin there, or if the polygon encloses the origin.

    Args:
        corners: (M, 2), in the same frame as `obstacles`, m.

    Returns:
        (N,) whether they touch.
        (N, 2) the point of the outline that is deepest in the ellipse, or nearest to it in that frame, m.
        (N, 2) the unit direction from that point into the ellipse.
    """
    maps = to_unit_discs(obstacles)
    starts = np.einsum("nij,nmj->nmi", maps, corners - obstacles.center[:, None])
    ends = np.roll(starts, -1, axis=1)
    sides = ends - starts

    # The point of each side that is nearest to the origin, and how far along the side it lies.
    shares = np.clip(-(starts * sides).sum(axis=2) / np.maximum((sides**2).sum(axis=2), TINY), 0, 1)
    nearest_on_sides = starts + shares[..., None] * sides
    rows = np.arange(len(obstacles))
    deepest_side = (nearest_on_sides**2).sum(axis=2).argmin(axis=1)
    nearest = nearest_on_sides[rows, deepest_side]
    outline_touches = (nearest**2).sum(axis=1) <= 1

    # The origin is enclosed if the ray from it along x crosses an odd number of sides.
    crosses_x_axis = (starts[..., 1] > 0) != (ends[..., 1] > 0)
    is_to_the_right = (starts[..., 0] * sides[..., 1] - starts[..., 1] * sides[..., 0]) * sides[..., 1] > 0
    encloses_centre = (crosses_x_axis & is_to_the_right).sum(axis=1) % 2 == 1

    true_sides = np.roll(corners, -1, axis=0) - corners
    points = corners[deepest_side] + shares[rows, deepest_side, None] * true_sides[deepest_side]
    inward = -np.einsum("nij,ni->nj", maps, nearest)
    inward /= np.maximum(np.linalg.norm(inward, axis=1, keepdims=True), TINY)
    return encloses_centre | outline_touches, points, inward
