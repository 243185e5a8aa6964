"""Casts rays at obstacles, each an upright cylinder on an ellipse."""

from __future__ import annotations

import numpy as np

from .._checks import Array
from ..geometry.ellipses import Ellipses


def cast(origins: Array, directions: Array, obstacles: Ellipses, heights: Array, ages: Array | float = 0.0) -> Array:
    """(K,) how many times its direction each ray goes before it enters an obstacle; inf if it never does.

    Args:
        origins: (K, 3), or (3,) for all; m.
        directions: (K, 3).
        heights: (N, 2), the bottom and the top of each obstacle, m.
        ages: (K,), or one for all; s by which each ray is older than `obstacles`.
    """
    origins, ages = np.broadcast_to(origins, directions.shape), np.broadcast_to(ages, len(directions))
    starts, steps, centers, velocities = map(_complex, (origins, directions, obstacles.center, obstacles.velocity))
    radii = obstacles.semi_axes.max(axis=1) + abs(velocities) * abs(ages).max() + abs(starts - starts[0]).max()
    rays, rows = _pairs_in_line(steps, centers - starts[0], radii)

    # In each ellipse's own frame, scaled so that it is the unit disc.
    turns = np.exp(-1j * (obstacles.yaw[rows] - ages[rays] * obstacles.yaw_rate[rows]))
    a, b = np.maximum(obstacles.semi_axes[rows], 1e-9).T
    start, step = (starts[rays] - centers[rows] + ages[rays] * velocities[rows]) * turns, steps[rays] * turns
    x, y, dx, dy = start.real / a, start.imag / b, step.real / a, step.imag / b
    square = dx * dx + dy * dy
    with np.errstate(invalid="ignore", divide="ignore"):  # a miss is NaN, and a level ray never leaves its height
        middle, half = -(x * dx + y * dy) / square, np.sqrt(square - (x * dy - y * dx) ** 2) / square
        at_bottom, at_top = (heights[rows].T - origins[rays, 2]) / directions[rays, 2]
    enters = np.maximum(middle - half, np.minimum(at_bottom, at_top))
    hit = (enters > 0) & (enters <= np.minimum(middle + half, np.maximum(at_bottom, at_top)))
    nearest = np.full(len(directions), np.inf)
    np.minimum.at(nearest, rays[hit], enters[hit])
    return nearest


def _complex(vectors: Array) -> np.ndarray:
    return vectors[:, 0] + 1j * vectors[:, 1]


def _pairs_in_line(steps: np.ndarray, centers: np.ndarray, radii: Array) -> tuple[np.ndarray, ...]:
    """The rays from the origin, and the circles, such that the one meets the other as seen from above."""
    units = steps / np.maximum(abs(steps), 1e-300)
    along = np.column_stack([units.real, units.imag]) @ np.array([centers.real, centers.imag])
    beyond = abs(centers) ** 2 - radii**2
    return np.nonzero(along >= np.where(beyond > 0, np.sqrt(abs(beyond)), -np.inf))
