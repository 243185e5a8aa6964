"""Keeps the last sighting of each track, and reports it while the laser cannot see the thing."""

from __future__ import annotations

import numpy as np

from .._checks import Array
from .._compile import kernel
from ..geometry.ellipses import VX, VY, YAW_RATE, A, B, X, Y
from .clusters import PERSON, Clusters
from .tracks import Indices
from .views import BLANK, CURRENT, FREE, OCCUPIED, Views, look

# A sighting is a row of `Ellipses.table`, then these columns.
WIDTH = 8  # m, from `find_middles`
PROVEN_AT = 9  # the stamp at which it was last shown to move
_SAMPLE_X, _SAMPLE_Y = 10, 11  # a place on it
_RETURNS = 12
_KEPT_FOR = 13  # s
COLUMNS = 14

_LARGEST_STILL = 0.6  # m. A larger still object is seldom hidden whole, and one ellipse would fit it badly.
_FLICKER = 0.3  # s for which something dark may give no return


@kernel
def memorise(clusters: Clusters, middles: Array, followed_for: Array, sightings: Array) -> None:
    """Complete the `sightings` of this scan's objects. Each is good for as long as it has been followed."""
    for index in range(len(sightings)):
        row, start, stop = sightings[index], clusters.bounds[index], clusters.bounds[index + 1]
        moving, (x, y) = row[VX] != 0 or row[VY] != 0, clusters.points[(start + stop) // 2]
        if moving and clusters.sizes[index] <= PERSON:  # the whole body, not the sliver that was last in view
            x, y, radius = middles[index, 0], middles[index, 1], row[WIDTH] / 2
            row[X], row[Y], row[A], row[B] = x, y, max(row[A], radius), max(row[B], radius)
        row[_SAMPLE_X], row[_SAMPLE_Y], row[_RETURNS] = x, y, stop - start
        row[_KEPT_FOR] = followed_for[index] if moving or clusters.sizes[index] <= _LARGEST_STILL else 0.0


def recall(views: Views, sightings: Array, unseen_for: Array) -> tuple[Array, Indices]:
    """Rows of `Ellipses.table` for the missed tracks that may still be there, and which of `sightings` they are."""
    _forget_the_gone(views, sightings, unseen_for)
    kept = np.flatnonzero(unseen_for <= sightings[:, _KEPT_FOR])
    table = sightings[kept, : YAW_RATE + 1]
    table[:, X : Y + 1] += unseen_for[kept, None] * table[:, VX : VY + 1]
    return table, kept


@kernel
def _forget_the_gone(views: Views, sightings: Array, unseen_for: Array) -> None:
    """Give up what the beams now pass through, and still things that are now part of something else.

    What gave a single return may be thin enough to stand between two beams, so passing it proves nothing.
    """
    for index in range(len(sightings)):
        row, time = sightings[index], unseen_for[index]
        found = look(views, CURRENT, row[_SAMPLE_X] + time * row[VX], row[_SAMPLE_Y] + time * row[VY], CURRENT)
        passed = found == FREE or (found == BLANK and time > _FLICKER)
        if (passed and row[_RETURNS] > 1) or (found == OCCUPIED and row[VX] == row[VY] == 0):
            row[_KEPT_FOR] = 0.0
