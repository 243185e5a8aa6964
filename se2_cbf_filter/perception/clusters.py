"""Groups a scan's returns, taken in order of bearing, into surfaces and those into objects."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._checks import Array
from .._compile import kernel
from ..geometry.ellipses import norm
from .sweep import Sweep
from .tracks import Flags, Indices
from .views import FREE, OCCUPIED

PERSON = 1.0
"""m, the largest that one person looks."""

_GAP = 0.1  # m, up to which neighbouring returns are one surface
_GAP_IN_BEAMS = 2.5  # or this many beam spacings at their range,
_WIDEST_GAP = 0.3  # m, up to this
_LONGEST_GRAZE = 1.0  # m between returns in line on a surface that the beams graze
_STRAIGHT = 0.03  # m off that line
_NOTCH = 0.05  # m, the shallowest dent that parts two objects,
_NOTCH_SIDE = 0.15  # between the returns this many m to either side
_NOISE_SPAN = 6.0  # standard deviations of range that a gap or a dent must also exceed
_FEWEST_INTRUDERS = 3  # returns, to be cut out of a long surface

_LEG = 0.3  # m, the largest that a leg looks
_STRIDE = 0.7  # m between the legs of a person
_LEG_SEARCH = 6  # surfaces that may show from one leg to the other


class Clusters(NamedTuple):
    """K returns, sorted so that each of N objects is a slice."""

    points: Array  # (K, 2), m, in the fixed frame
    history: Indices  # (K,), from `look_back`
    linked: Flags  # (K,), whether a return is on one surface with the next
    bounds: Indices  # (N + 1,); object i is bounds[i] : bounds[i + 1]
    centroids: Array  # (N, 2)
    sizes: Array  # (N,), m, twice as far as any return is from the centroid
    noise: float  # m, of the sweep


def cluster(sweep: Sweep, history: Indices) -> Clusters:
    """The objects among a sweep's returns."""
    points, linked = sweep.points, np.zeros(len(history), dtype=np.bool_)
    _link(sweep, linked)
    together = linked.copy()
    _cut_at_notches(points, max(_NOTCH, _NOISE_SPAN * sweep.noise), linked, together)
    _cut_out_intruders(points, history, together)
    surfaces = _measured(points, history, linked, np.concatenate([[True], ~together]).nonzero()[0], sweep.noise)
    owners = np.arange(len(surfaces.sizes))
    _pair_legs(surfaces, owners)
    owners = owners.repeat(surfaces.bounds[1:] - surfaces.bounds[:-1])
    order, counts = owners.argsort(kind="stable"), np.bincount(owners)
    bounds = np.concatenate([[0], counts[counts > 0].cumsum()])
    linked = linked[order]
    linked[:-1] &= order[1:] == order[:-1] + 1
    linked[-1:] = False
    return _measured(points.take(order, axis=0), history[order], linked, bounds, sweep.noise)


@kernel
def settled_share(clusters: Clusters, index: int) -> float:
    """The share of an object's returns whose place was occupied a while ago, and has not been seen empty."""
    start, stop = clusters.bounds[index], clusters.bounds[index + 1]
    count = 0
    for i in range(start, stop):
        count += clusters.history[i] == OCCUPIED
    return count / (stop - start)


@kernel
def unbroken(clusters: Clusters, index: int) -> bool:
    """Whether an object is a single surface, not a pair of legs."""
    whole = True
    for i in range(clusters.bounds[index], clusters.bounds[index + 1] - 1):
        whole &= clusters.linked[i]
    return whole


@kernel
def apart(points: Array, i: int, j: int) -> float:
    return norm(points[j, 0] - points[i, 0], points[j, 1] - points[i, 1])


@kernel
def behind_chord(points: Array, first: int, last: int, i: int) -> float:
    """How far return i lies beyond the line from `first` to `last`, as the laser sees it; negative in front."""
    dx, dy = points[last, 0] - points[first, 0], points[last, 1] - points[first, 1]
    return (dy * (points[i, 0] - points[first, 0]) - dx * (points[i, 1] - points[first, 1])) / max(norm(dx, dy), 1e-9)


def _measured(points: Array, history: Indices, linked: Flags, bounds: Indices, noise: float) -> Clusters:
    count = len(bounds) - 1
    clusters = Clusters(points, history, linked, bounds, np.empty((count, 2)), np.empty(count), noise)
    _measure(clusters)
    return clusters


@kernel
def _measure(clusters: Clusters) -> None:
    points = clusters.points
    for index in range(len(clusters.sizes)):
        start, stop = clusters.bounds[index], clusters.bounds[index + 1]
        x = y = radius = 0.0
        for i in range(start, stop):
            x, y = x + points[i, 0], y + points[i, 1]
        x, y = x / (stop - start), y / (stop - start)
        for i in range(start, stop):
            radius = max(radius, norm(points[i, 0] - x, points[i, 1] - y))
        clusters.centroids[index, 0], clusters.centroids[index, 1], clusters.sizes[index] = x, y, 2 * radius


@kernel
def _link(sweep: Sweep, linked: Flags) -> None:
    points, ranges = sweep.points, sweep.ranges
    for i in range(len(points) - 1):
        gap, beam = apart(points, i, i + 1), sweep.beam_spacing * min(ranges[i], ranges[i + 1])
        if gap <= min(max(_GAP, _NOISE_SPAN * sweep.noise, _GAP_IN_BEAMS * beam), _WIDEST_GAP):
            linked[i] = True
        elif gap <= _LONGEST_GRAZE and gap**2 - (ranges[i] - ranges[i + 1]) ** 2 <= (_GAP_IN_BEAMS * beam) ** 2:
            linked[i] = _in_line(points, i - 1, i, i + 1) or _in_line(points, i + 2, i + 1, i)


@kernel
def _in_line(points: Array, first: int, middle: int, last: int) -> bool:
    """Whether the step from `middle` to `last` carries on the one from `first`, in direction and about in length."""
    if not 0 <= first < len(points):
        return False
    ux, uy = points[middle, 0] - points[first, 0], points[middle, 1] - points[first, 1]
    vx, vy = points[last, 0] - points[middle, 0], points[last, 1] - points[middle, 1]
    before, after = norm(ux, uy), norm(vx, vy)
    return after <= 2 * before and ux * vx + uy * vy > 0 and abs(ux * vy - uy * vx) <= _STRAIGHT * (before + after)


@kernel
def _cut_at_notches(points: Array, least: float, linked: Flags, together: Flags) -> None:
    """Cut each surface at the bottom of every dent: between people who walk side by side, or in a room's corner."""
    before = after = bottom = 0
    deepest = least
    for i in range(len(points)):
        if i == 0 or not linked[i - 1]:
            before = i
        while before < i and apart(points, before + 1, i) >= _NOTCH_SIDE:
            before += 1
        after = max(after, i)
        while linked[after] and apart(points, i, after) < _NOTCH_SIDE:
            after += 1
        depth = behind_chord(points, before, after, i)
        if depth > deepest:
            deepest, bottom = depth, i
        elif deepest > least and depth < least / 2:
            together[bottom], deepest = False, least


@kernel
def _cut_out_intruders(points: Array, history: Indices, together: Flags) -> None:
    """Cut from a long surface each stretch that mostly stands where it was free: a person against a wall."""
    start = 0
    for last in range(len(points)):
        if together[last]:
            continue
        if apart(points, start, last) > PERSON:
            first, intruders = start, 0
            for i in range(start, last + 2):
                if i <= last and history[i] != OCCUPIED:
                    intruders += history[i] == FREE
                    continue
                if intruders >= max(_FEWEST_INTRUDERS, (i - first) / 2):
                    together[first - 1] = together[i - 1] = False
                first, intruders = i + 1, 0
        start = last + 1


@kernel
def _pair_legs(surfaces: Clusters, owners: Indices) -> None:
    """Give one owner to small surfaces within a stride of each other, unless they have stood there for a while."""
    for first in range(len(owners)):
        if owners[first] == first and _may_be_leg(surfaces, first):
            for other in range(first + 1, min(first + 1 + _LEG_SEARCH, len(owners))):
                near = owners[other] == other and apart(surfaces.centroids, first, other) <= _STRIDE
                if near and _may_be_leg(surfaces, other):
                    owners[other] = first


@kernel
def _may_be_leg(surfaces: Clusters, index: int) -> bool:
    return surfaces.sizes[index] <= _LEG and settled_share(surfaces, index) < 0.5
