"""Keeps the last sighting of each track, and reports it while the laser cannot see the thing."""

from __future__ import annotations

import numpy as np

from .._checks import Array
from .._compile import kernel
from ..geometry.ellipses import VX, VY, YAW_RATE, A, B, X, Y
from .clusters import PERSON, Clusters
from .tracks import MEMORY, Flags, Indices
from .views import BLANK, CURRENT, FREE, OCCUPIED, Views, look

# A sighting is a row of `Ellipses.table`, then these columns.
WIDTH = 8  # m, from `find_middles`
PROVEN_AT = 9  # the stamp at which it was last shown to move
WALKED = 10  # m that it has been shown to move
STILL_SINCE = 11  # the stamp at which it was first seen, or last given a velocity
COMPANY_AT = 12  # the stamp at which a walker was last near it
WARY = 13  # 1 if it may be a person, and so is not trusted to stay
USUAL_VX, USUAL_VY, USUAL_AT = 14, 15, 16  # its velocity averaged over the last moments, up to this stamp
KEPT_FOR = 17  # s for which it is reported while missed
_SAMPLE_X, _SAMPLE_Y = 18, 19  # a place on it
_RETURNS = 20
COLUMNS = 21

_LARGEST_STILL = 0.6  # m. A larger still object is seldom hidden whole, and one ellipse would fit it badly.
_STILL_MEMORY = 5.0  # times longer than a moving one that a still object is kept
_POLE = 0.05  # m, the largest radius of a pole
_FLICKER = 0.3  # s for which something dark may give no return


@kernel
def memorise(clusters: Clusters, middles: Array, followed_for: Array, sightings: Array) -> None:
    """Complete the `sightings` of this scan's objects. The longer one has been followed, the longer it is kept."""
    for index in range(len(sightings)):
        row, start, stop = sightings[index], clusters.bounds[index], clusters.bounds[index + 1]
        moving, (x, y) = row[VX] != 0 or row[VY] != 0, clusters.points[(start + stop) // 2]
        if moving and clusters.sizes[index] <= PERSON:  # the whole body, not the sliver that was last in view
            x, y, radius = middles[index, 0], middles[index, 1], row[WIDTH] / 2
            row[X], row[Y], row[A], row[B] = x, y, max(row[A], radius), max(row[B], radius)
        row[_SAMPLE_X], row[_SAMPLE_Y], row[_RETURNS] = x, y, stop - start
        if moving:
            row[KEPT_FOR] = min(followed_for[index], MEMORY)
        else:
            row[KEPT_FOR] = _STILL_MEMORY * min(followed_for[index], MEMORY) * (clusters.sizes[index] <= _LARGEST_STILL)


def recall(views: Views, sightings: Array, unseen_for: Array) -> tuple[Array, Indices]:
    """Rows of `Ellipses.table` for the missed tracks that may still be there, and which of `sightings` they are."""
    hidden = np.empty(len(sightings), dtype=np.bool_)
    _look_for(views, sightings, unseen_for, hidden)
    kept = hidden.nonzero()[0]
    table = sightings[kept, : YAW_RATE + 1]
    table[:, X : Y + 1] += unseen_for[kept, None] * table[:, VX : VY + 1]
    return table, kept


@kernel
def _look_for(views: Views, sightings: Array, unseen_for: Array, hidden: Flags) -> None:
    """Fill `hidden`, and give up for good what the beams pass through or what has become part of something else.

    A single return may come from something thin enough to stand between two beams, so it is given longer.
    A pole is kept through a merger, which is often only the edge of what is about to hide it.
    """
    for index in range(len(sightings)):
        row, time = sightings[index], unseen_for[index]
        found = look(views, CURRENT, row[_SAMPLE_X] + time * row[VX], row[_SAMPLE_Y] + time * row[VY], CURRENT)
        passed = found == FREE or (found == BLANK and time > _FLICKER)
        merged = found == OCCUPIED and row[VX] == row[VY] == 0
        if (passed and (row[_RETURNS] > 1 or time > MEMORY)) or (merged and max(row[A], row[B]) > _POLE):
            row[KEPT_FOR] = 0.0
        hidden[index] = time <= row[KEPT_FOR] and not merged
