"""Casts rays at the floor and at obstacles, each an upright cylinder on an ellipse."""

from __future__ import annotations

import numpy as np

from .._checks import Array
from ..geometry.ellipses import Ellipses
from .floor import Floor, Rectangle
from .world import World

_BATCH = 4096  # rays that are cast at once, so that the work stays in the processor's cache


def cast(world: World, origins: Array, directions: Array, times: Array | float) -> Array:
    """(K,) how many times its direction each ray goes before it meets the floor or an obstacle; inf if it never does.

    Args:
        origins: (K, 3), or (1, 3) for all; m.
        directions: (K, 3).
        times: (K,), or one for all; s on the world's clock.
    """
    origins, ages = np.broadcast_to(origins, directions.shape), np.broadcast_to(world.time - times, len(directions))
    heights = world.heights()
    standing = heights[:, 0] == 0
    heights = heights + world.floor.heights(_complex(world.obstacles.center))[:, None]
    heights[standing, 0] = -np.inf  # no gap opens under a wall where the floor is lower than at its centre
    nearest = np.empty(len(directions))
    for rays in (slice(first, first + _BATCH) for first in range(0, len(directions), _BATCH)):
        nearest[rays] = np.minimum(
            to_obstacles(origins[rays], directions[rays], world.obstacles, heights, ages[rays]),
            _to_floor(origins[rays], directions[rays], world.floor),
        )
    return nearest


def to_obstacles(
    origins: Array, directions: Array, obstacles: Ellipses, heights: Array, ages: Array | float = 0.0
) -> Array:
    """As `cast`, for obstacles alone.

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


def _to_floor(origins: Array, directions: Array, floor: Floor) -> Array:
    """Each ray is cut where it crosses a rectangle's side, so that each piece lies over one plane."""
    if not floor.rectangles:
        down = (directions[:, 2] < 0) & (origins[:, 2] > 0)
        return np.divide(origins[:, 2], -directions[:, 2], out=np.full(len(down), np.inf), where=down)
    starts, steps = _complex(origins), _complex(directions)
    spans = [_span(each, starts, steps) for each in floor.rectangles]
    cuts = np.sort([np.zeros(len(starts)), *(end for span in spans for end in span), np.full(len(starts), np.inf)], 0)
    begins, ends = cuts[:-1], cuts[1:]

    # Over each piece, the ray is `above + t * climb` higher than the floor.
    above, climb = np.tile(origins[:, 2], (len(begins), 1)), np.tile(directions[:, 2], (len(begins), 1))
    for each, (enters, leaves) in zip(floor.rectangles, spans, strict=True):
        over = (enters <= begins) & (begins < leaves)
        np.copyto(above, origins[:, 2] - each.height - each.slope * each.local(starts).real, where=over)
        np.copyto(climb, directions[:, 2] - each.slope * (steps / each.direction).real, where=over)
    with np.errstate(invalid="ignore", divide="ignore"):
        at_a_step, on_the_plane = above + begins * climb < -1e-6, np.where(climb < 0, -above / climb, np.inf)
    hits = np.where(at_a_step, begins, on_the_plane)
    return np.where((hits > 0) & (hits < ends) & (begins < ends), hits, np.inf).min(axis=0)


def _span(rectangle: Rectangle, starts: np.ndarray, steps: np.ndarray) -> tuple[Array, Array]:
    """Where each ray enters and leaves the space over a rectangle; both 0 if it does not."""
    offsets, step = np.array(rectangle.bounds())[:, None] - rectangle.local(starts), steps / rectangle.direction
    with np.errstate(invalid="ignore", divide="ignore"):
        sides = np.array([offsets.real / step.real, offsets.imag / step.imag])
    enters, leaves = sides.min(axis=1).max(axis=0).clip(0), sides.max(axis=1).min(axis=0)
    return np.where(enters < leaves, enters, 0), np.where(enters < leaves, leaves, 0)


def _complex(vectors: Array) -> np.ndarray:
    return vectors[:, 0] + 1j * vectors[:, 1]


def _pairs_in_line(steps: np.ndarray, centers: np.ndarray, radii: Array) -> tuple[np.ndarray, ...]:
    """The rays from the origin, and the circles, such that the one meets the other as seen from above."""
    units = steps / np.maximum(abs(steps), 1e-300)
    along = np.column_stack([units.real, units.imag]) @ np.array([centers.real, centers.imag])
    beyond = abs(centers) ** 2 - radii**2
    return np.nonzero(along >= np.where(beyond > 0, np.sqrt(abs(beyond)), -np.inf))
