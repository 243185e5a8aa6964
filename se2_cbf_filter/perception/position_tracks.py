"""Follows positions from one message to the next: which is which, and how fast each moves.

These are a detector's objects, whose noise is not stated and which have no scans to confirm motion against. So unlike
`tracker`, this fits a line to each one's last positions, and reports a velocity only if that fit is significant.
"""

from __future__ import annotations

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._checks import Array
from .._compile import kernel
from ..geometry.ellipses import norm

Indices: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]

_COAST = 1.0  # s for which a track outlives its last sighting
_LONGEST_GAP = 2.0  # s between stamps, after which nothing is known any more
_LATEST = 0.5  # s. A stamp up to this far back is a late message; farther back, the clock was reset.
_MOST_MISSED = 256  # tracks, beyond one for each position

_CANDIDATES = 4  # nearest tracks that a position may continue
_FEW_PAIRS = 5000  # of a position and a track, up to which trying them all is quicker than a tree
_JITTER = 0.15  # m that a position may be from its prediction, besides what the next two add
_TOP_SPEED = 6.0  # m/s, of a track whose velocity is not known yet
_SWERVE = 1.5  # m/s by which a known velocity may be wrong
_STALENESS = 0.3  # m of distance that a second without a sighting counts for when tracks compete
_HINTED = 0.4  # share of its distance that a hinted match counts for

# A trail holds a track's sightings, newest first, and NaN where there are none.
_TIME, _X, _Y = range(3)
_TRAIL = 24  # sightings
_SPACING = 0.045  # s between those kept, so that a fast sensor's trail is as long as a slow one's
_WINDOW = 0.29  # s, the shortest that a velocity is fitted over, if the trail is that long
_NOISE = 0.02  # m, the least standard deviation assumed of a position
_SIGNIFICANCE = 5.5  # standard deviations from zero, by that noise, at which a velocity is believed,
_SCATTER_SIGNIFICANCE = 4.0  # and by the scatter about its fit
_FIRST_SPEED = 3.0  # m/s, the most that is believed of only two sightings


class PositionTracks:
    """After an update, row i follows position i, and the tracks that were missed come after those.

    Attributes:
        ids: (T,), never used twice.
        velocity: (T, 2), m/s; exactly zero unless the motion stands out from the noise.
    """

    def __init__(self) -> None:
        self.ids: Indices = np.empty(0, dtype=np.int64)
        self.velocity: Array = np.empty((0, 2))
        self._trails: Array = np.empty((0, _TRAIL, 3))
        self._latest = -math.inf
        self._next_id = 0

    def _continues_at(self, stamp: float) -> bool:
        """Whether `stamp` is near enough to those before it for the past to count."""
        return -_LATEST <= stamp - self._latest <= _LONGEST_GAP

    def _unseen_for(self, stamp: float) -> Array:
        """(T,) s from each track's last sighting to `stamp`."""
        return stamp - self._trails[:, 0, _TIME]

    def match(self, positions: Array, stamp: float, hints: Indices | None) -> Indices:
        """The row that each of (N, 2) `positions` continues, or -1: the nearest pairs first, within each track's reach.

        Args:
            hints: (N,) the row that each position is said to continue, or -1. It is checked like any other.
        """
        matches = np.full(len(positions), -1, dtype=np.int64)
        if not (len(positions) and len(self.ids) and self._continues_at(stamp)):
            return matches
        unseen = self._unseen_for(stamp)
        expected = self._trails[:, 0, _X:] + unseen[:, None] * self.velocity
        young = np.isnan(self._trails[:, 2, _TIME])
        reach = _JITTER + np.abs(unseen) * np.where(young, _TOP_SPEED, _SWERVE) * (unseen <= _LONGEST_GAP)
        distances, candidates = _nearest(positions, expected)
        costs = distances
        if hints is not None:
            hinted = np.where(hints < 0, math.inf, np.hypot(*(positions - expected[hints]).T))
            costs = np.column_stack([_HINTED * hinted, distances])
            distances, candidates = np.column_stack([hinted, distances]), np.column_stack([hints, candidates])
        rows, columns = np.nonzero(distances <= reach[candidates])
        tracks = candidates[rows, columns]
        order = np.argsort(costs[rows, columns] + _STALENESS * unseen[tracks], kind="stable")
        _match_greedily(rows[order], tracks[order], np.zeros(len(expected), dtype=np.bool_), matches)
        return matches

    def update(self, positions: Array, stamp: float, matches: Indices) -> None:
        """Take in matched `positions`. A repeated or late stamp teaches nothing about velocity."""
        unseen, continues = self._unseen_for(stamp), self._continues_at(stamp)
        self._latest = max(self._latest, stamp) if continues else stamp
        missed = (unseen > 0) & (unseen <= _COAST) & continues
        missed[matches[matches >= 0]] = False
        before = np.concatenate([matches, missed.nonzero()[0][: len(positions) + _MOST_MISSED]])

        trails, velocity = np.empty((len(before), _TRAIL, 3)), np.empty((len(before), 2))
        _extend_trails(self._trails, before, np.array(positions, order="C"), stamp, trails, velocity)
        ids, new = np.append(self.ids, -1)[before], (before < 0).nonzero()[0]
        ids[new] = self._next_id + np.arange(len(new))
        self.ids, self.velocity, self._trails, self._next_id = ids, velocity, trails, self._next_id + len(new)


def _nearest(positions: Array, places: Array) -> tuple[Array, Indices]:
    """For each position, the distances and rows of its few nearest `places`, in no order."""
    from scipy.spatial import cKDTree, distance  # 10 MB, which a robot without detections need not load

    count = min(_CANDIDATES, len(places))
    if len(positions) * len(places) > _FEW_PAIRS:
        return cKDTree(places, balanced_tree=False).query(positions, range(1, count + 1))
    distances = distance.cdist(positions, places)
    rows = distances.argpartition(count - 1)[:, :count]
    return distances[np.arange(len(rows))[:, None], rows], rows


@kernel
def _match_greedily(rows: Indices, tracks: Indices, taken: Flags, matches: Indices) -> None:
    for i in range(len(rows)):
        if matches[rows[i]] < 0 and not taken[tracks[i]]:
            matches[rows[i]], taken[tracks[i]] = tracks[i], True


@kernel
def _extend_trails(old: Array, before: Indices, positions: Array, stamp: float, trails: Array, velocity: Array) -> None:
    """Fill each row of `trails` from row `before` of `old` and its new position, and fit its velocity."""
    for row in range(len(before)):
        source, trail = before[row], trails[row]
        sighted = row < len(positions) and (source < 0 or stamp > old[source, 0, _TIME])
        crowded = source >= 0 and old[source, 0, _TIME] - old[source, 1, _TIME] < _SPACING
        shift = 1 if sighted and not crowded else 0
        for k in range(shift, _TRAIL):
            for column in range(3):
                trail[k, column] = old[source, k - shift, column] if source >= 0 else math.nan
        if sighted:
            trail[0, _TIME], trail[0, _X], trail[0, _Y] = stamp, positions[row, 0], positions[row, 1]
        velocity[row, 0], velocity[row, 1] = _fit_velocity(trail)


@kernel
def _fit_velocity(trail: Array) -> tuple[float, float]:
    """The least-squares velocity over the shortest window in which it stands out from the noise, or zero.

    Brisk motion is thus followed with little lag, and slow motion is still found.
    """
    sum_t = sum_x = sum_y = sum_tt = sum_tx = sum_ty = sum_squares = 0.0
    for k in range(_TRAIL):
        t, x, y = trail[k, _TIME] - trail[0, _TIME], trail[k, _X] - trail[0, _X], trail[k, _Y] - trail[0, _Y]
        if not t >= -_LONGEST_GAP:
            break
        sum_t, sum_x, sum_y = sum_t + t, sum_x + x, sum_y + y
        sum_tt, sum_tx, sum_ty = sum_tt + t * t, sum_tx + t * x, sum_ty + t * y
        sum_squares += x * x + y * y
        oldest = k == _TRAIL - 1 or not trail[0, _TIME] - trail[k + 1, _TIME] <= _LONGEST_GAP
        if k == 0 or (t > -_WINDOW and not oldest):
            continue
        count = k + 1
        spread = sum_tt - sum_t * sum_t / count
        vx, vy = (sum_tx - sum_t * sum_x / count) / spread, (sum_ty - sum_t * sum_y / count) / spread
        explained = (vx * vx + vy * vy) * spread
        residual = sum_squares - (sum_x * sum_x + sum_y * sum_y) / count - explained
        floor = max((_SIGNIFICANCE * _NOISE) ** 2, _SCATTER_SIGNIFICANCE**2 * residual / (2 * max(count - 2, 1)))
        if explained > floor and norm(vx, vy) < (_FIRST_SPEED if count == 2 else 2 * _TOP_SPEED):
            return vx, vy
    return 0.0, 0.0
