"""The simulator's own contact test. It shares nothing with the filter's distance, so it can catch a fault there."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .._checks import Array
from ..geometry.ellipses import Ellipses
from ..geometry.poses import rotations


def to_unit_discs(obstacles: Ellipses) -> Array:
    """(N, 2, 2) maps that take each ellipse, about its centre, to the unit disc."""
    return rotations(-obstacles.yaw) / np.maximum(obstacles.semi_axes, 1e-9)[:, :, None]


def touches(corners: Array, obstacles: Ellipses) -> tuple[NDArray[np.bool_], Array, Array]:
    """Test a polygon or a segment, (M, 2) in the fixed frame, against each ellipse.

    Returns:
        (N,) whether they touch; (N, 2) the outline's deepest point; (N, 2) the unit direction from there
        into the ellipse.
    """
    maps = to_unit_discs(obstacles)
    starts = np.einsum("nij,nmj->nmi", maps, corners - obstacles.center[:, None])
    sides = np.roll(starts, -1, axis=1) - starts
    shares = np.clip(-(starts * sides).sum(axis=2) / np.maximum((sides**2).sum(axis=2), 1e-300), 0, 1)
    feet = starts + shares[..., None] * sides
    rows, deepest = np.arange(len(obstacles)), (feet**2).sum(axis=2).argmin(axis=1)
    foot = feet[rows, deepest]

    straddles = (starts[..., 1] > 0) != (np.roll(starts[..., 1], -1, axis=1) > 0)
    to_the_right = (starts[..., 0] * sides[..., 1] - starts[..., 1] * sides[..., 0]) * sides[..., 1] > 0
    encloses_centre = (straddles & to_the_right).sum(axis=1) % 2 == 1

    points = corners[deepest] + shares[rows, deepest, None] * (np.roll(corners, -1, axis=0) - corners)[deepest]
    inward = -np.einsum("nij,ni->nj", maps, foot)
    inward /= np.maximum(np.linalg.norm(inward, axis=1, keepdims=True), 1e-300)
    return encloses_centre | ((foot**2).sum(axis=1) <= 1), points, inward
