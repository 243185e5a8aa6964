"""Tells an object that moves from one whose visible part merely shifts."""

from __future__ import annotations

from .._checks import Array
from .._compile import kernel
from .clusters import PERSON, Clusters, apart, behind_chord, settled_share, unbroken
from .tracks import Indices
from .views import BLANK, CURRENT, FREE, OCCUPIED, UNKNOWN, Views, age, look

# Verdicts.
STILL, UNPROVEN, MOVING = range(3)

_FEWEST = 3  # returns that must show the motion,
_SHARE = 0.3  # and their share of a person's,
_RIGID_SHARE = 0.5  # or of a flat or large object's
_SETTLED = 0.8  # share of returns that have stayed in place, from which an object is still
_SAMPLES = 24  # returns of an object that are examined, about
_SHORTEST_FLAT = 0.35  # m
_FLATNESS = 0.05  # m off its chord


@kernel
def weigh_motion(views: Views, clusters: Clusters, velocity: Array, verdicts: Indices) -> None:
    """Fill `verdicts` for the objects, whose centroids move at `velocity`."""
    for index in range(len(verdicts)):
        vx, vy = velocity[index, 0], velocity[index, 1]
        if (vx == 0 and vy == 0) or is_settled(clusters, index):
            verdicts[index] = STILL
            continue
        flat = _is_flat(clusters, index)
        if _has_moved(views, clusters, index, flat, vx, vy):
            verdicts[index] = MOVING
        else:
            verdicts[index] = STILL if flat else UNPROVEN


@kernel
def _has_moved(views: Views, clusters: Clusters, index: int, flat: bool, vx: float, vy: float) -> bool:
    """Whether enough of an object's returns stand where beams passed before, or have left a place where they now pass.

    A centroid also slides when an object is uncovered or seen from a new side, but then neither happens.
    An error in the pose can cause both, so what is flat or large must also have been where its velocity says.
    A flat surface fades out where the beams graze it, so a mere lack of returns says nothing of it.
    """
    start, stop = clusters.bounds[index], clusters.bounds[index + 1]
    rigid = flat or clusters.sizes[index] > PERSON
    examined = witnesses = 0
    for i in range(start, stop, 1 + (stop - start) // _SAMPLES):
        examined += 1
        if clusters.history[i] != OCCUPIED:
            left = _left_behind(views, clusters.points[i, 0], clusters.points[i, 1], vx, vy)
            witnesses += max(clusters.history[i], left) >= (FREE if flat else BLANK) and not (rigid and left == UNKNOWN)
    return witnesses >= max(_FEWEST, (_RIGID_SHARE if rigid else _SHARE) * examined)


@kernel
def _left_behind(views: Views, x: float, y: float, vx: float, vy: float) -> int:
    """What is now where earlier views saw the return at (x, y) on its way here: UNKNOWN only if none did."""
    found = UNKNOWN
    for view in range(1, len(views.headers)):
        lag = age(views, view)
        if lag > 0 and look(views, view, x - lag * vx, y - lag * vy, CURRENT) == OCCUPIED:
            found = max(found, OCCUPIED, look(views, CURRENT, x - lag * vx, y - lag * vy, view))
    return found


@kernel
def is_settled(clusters: Clusters, index: int) -> bool:
    """Whether nearly all of an object has been in its place for a while."""
    return settled_share(clusters, index) >= _SETTLED


@kernel
def _is_flat(clusters: Clusters, index: int) -> bool:
    first, last = clusters.bounds[index], clusters.bounds[index + 1] - 1
    for i in range(first, last):
        if abs(behind_chord(clusters.points, first, last, i)) > _FLATNESS:
            return False
    return apart(clusters.points, first, last) >= _SHORTEST_FLAT and unbroken(clusters, index)
