"""Casts rays at the floor and at obstacles, each of which is an upright cylinder on an ellipse.

A ray is the set of points origin + t * direction, for t > 0, in the world's frame. The functions return the t of the
first hit, which is a distance in metres if the direction has length 1. Seen from above, places and directions are
complex numbers, x + iy.
"""

from __future__ import annotations

import numpy as np

from .._checks import Array
from ..geometry.ellipses import Ellipses
from .contact import THINNEST, TINY
from .floor import Floor, Rectangle
from .world import World

_BATCH = 4096  # rays that are cast at once, so that the work stays in the processor's cache
_HEIGHT_TOLERANCE = 1e-6  # m, so that rounding does not make a step where two planes join


def cast(world: World, origins: Array, directions: Array, times: Array | float) -> Array:
    """(K,) the t at which each ray first meets the floor or an obstacle, or inf if it never does.

    Args:
        origins: (K, 3), or (1, 3) for all rays, m.
        directions: (K, 3).
        times: (K,), or one for all rays. It is when the ray was sent, in s on the world's clock.
    """
    origins = np.broadcast_to(origins, directions.shape)
    ages = np.broadcast_to(world.time - times, len(directions))
    heights = world.heights()
    stands_on_floor = heights[:, 0] == 0
    heights = heights + world.floor.heights(_from_above(world.obstacles.center))[:, None]
    heights[stands_on_floor, 0] = -np.inf  # No gap opens under a wall where the floor is lower than at its centre.
    hits = np.empty(len(directions))
    for first in range(0, len(directions), _BATCH):
        batch = slice(first, first + _BATCH)
        hits[batch] = np.minimum(
            to_obstacles(origins[batch], directions[batch], world.obstacles, heights, ages[batch]),
            _to_floor(origins[batch], directions[batch], world.floor),
        )
    return hits


def to_obstacles(
    origins: Array, directions: Array, obstacles: Ellipses, heights: Array, ages: Array | float = 0.0
) -> Array:
    """(K,) the t at which each ray first meets one of N obstacles, or inf if it never does.

    Args:
        origins: (K, 3), or (3,) for all rays, m.
        directions: (K, 3).
        heights: (N, 2), the z of the bottom and of the top of each obstacle, m.
        ages: (K,), or one for all rays. A ray meets the obstacles where they were this many seconds ago.
    """
    origins = np.broadcast_to(origins, directions.shape)
    ages = np.broadcast_to(ages, len(directions))
    starts = _from_above(origins)
    steps = _from_above(directions)
    centers = _from_above(obstacles.center)
    velocities = _from_above(obstacles.velocity)

    # Keep only the pairs of a ray and an obstacle that could meet. The circles allow for motion during the sweep.
    radii = obstacles.semi_axes.max(axis=1) + abs(velocities) * abs(ages).max() + abs(starts - starts[0]).max()
    rays, rows = _rays_through_circles(steps, centers - starts[0], radii)

    # Express each ray in its ellipse's own frame, scaled so that the ellipse is the unit disc.
    to_ellipse = np.exp(-1j * (obstacles.yaw[rows] - ages[rays] * obstacles.yaw_rate[rows]))
    start = (starts[rays] - centers[rows] + ages[rays] * velocities[rows]) * to_ellipse
    step = steps[rays] * to_ellipse
    a, b = np.maximum(obstacles.semi_axes[rows], THINNEST).T
    x, y = start.real / a, start.imag / b
    dx, dy = step.real / a, step.imag / b

    # The ray is inside the cylinder while it is both over the disc and between the bottom and the top.
    step_squared = dx * dx + dy * dy
    with np.errstate(invalid="ignore", divide="ignore"):  # A miss gives NaN, and a level ray gives infinities.
        chord_middle = -(x * dx + y * dy) / step_squared
        half_chord = np.sqrt(step_squared - (x * dy - y * dx) ** 2) / step_squared
        at_bottom, at_top = (heights[rows].T - origins[rays, 2]) / directions[rays, 2]
    enters = np.maximum(chord_middle - half_chord, np.minimum(at_bottom, at_top))
    leaves = np.minimum(chord_middle + half_chord, np.maximum(at_bottom, at_top))
    is_hit = (enters > 0) & (enters <= leaves)
    hits = np.full(len(directions), np.inf)
    np.minimum.at(hits, rays[is_hit], enters[is_hit])
    return hits


def _to_floor(origins: Array, directions: Array, floor: Floor) -> Array:
    """(K,) the t at which each ray first meets the floor, or inf if it never does."""
    count = len(origins)
    z = origins[:, 2]
    dz = directions[:, 2]
    if not floor.rectangles:
        return np.divide(z, -dz, out=np.full(count, np.inf), where=(dz < 0) & (z > 0))

    # Cut each ray wherever it crosses a rectangle's side, so that each piece lies over one plane.
    starts = _from_above(origins)
    steps = _from_above(directions)
    spans = [_span_over(rectangle, starts, steps) for rectangle in floor.rectangles]
    cuts = np.sort([np.zeros(count), *(end for span in spans for end in span), np.full(count, np.inf)], axis=0)
    begins = cuts[:-1]
    ends = cuts[1:]

    # Over each piece, the ray is `above + t * climb` higher than the floor.
    above = np.tile(z, (len(begins), 1))
    climb = np.tile(dz, (len(begins), 1))
    for rectangle, (enters, leaves) in zip(floor.rectangles, spans, strict=True):
        is_over = (enters <= begins) & (begins < leaves)
        np.copyto(above, z - rectangle.height - rectangle.slope * rectangle.local(starts).real, where=is_over)
        np.copyto(climb, dz - rectangle.slope * (steps / rectangle.direction).real, where=is_over)

    # A piece that begins below its plane has hit the face of a step.
    with np.errstate(invalid="ignore", divide="ignore"):
        hits_step = above + begins * climb < -_HEIGHT_TOLERANCE
        on_plane = np.where(climb < 0, -above / climb, np.inf)
    hits = np.where(hits_step, begins, on_plane)
    return np.where((hits > 0) & (hits < ends) & (begins < ends), hits, np.inf).min(axis=0)


def _span_over(rectangle: Rectangle, starts: np.ndarray, steps: np.ndarray) -> tuple[Array, Array]:
    """The t at which each ray enters and leaves the space over a rectangle. Both are 0 if it never enters."""
    to_bounds = np.array(rectangle.bounds())[:, None] - rectangle.local(starts)
    local_steps = steps / rectangle.direction
    with np.errstate(invalid="ignore", divide="ignore"):
        # The indices are the axis, the lower or the upper bound, and the ray.
        crossings = np.array([to_bounds.real / local_steps.real, to_bounds.imag / local_steps.imag])
    enters = crossings.min(axis=1).max(axis=0).clip(0)
    leaves = crossings.max(axis=1).min(axis=0)
    return np.where(enters < leaves, enters, 0), np.where(enters < leaves, leaves, 0)


def _from_above(vectors: Array) -> np.ndarray:
    """The x + iy of each row."""
    return vectors[:, 0] + 1j * vectors[:, 1]


def _rays_through_circles(steps: np.ndarray, centers: np.ndarray, radii: Array) -> tuple[np.ndarray, ...]:
    """The indices of each ray from the origin and each circle that it meets, as two arrays of the same length.

    A ray meets a circle if the centre lies at least as far along the ray as the tangent from the origin is long.
    Every ray meets a circle that contains the origin.
    """
    units = steps / np.maximum(abs(steps), TINY)
    along = np.column_stack([units.real, units.imag]) @ np.array([centers.real, centers.imag])
    tangents_squared = abs(centers) ** 2 - radii**2
    return np.nonzero(along >= np.where(tangents_squared > 0, np.sqrt(abs(tangents_squared)), -np.inf))
