"""Laser returns to ellipses with velocities."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._checks import Array
from ..geometry.ellipses import VX, VY, Ellipses
from .clusters import PERSON, Clusters, cluster
from .memory import COLUMNS, KEPT_FOR, WIDTH, memorise, recall
from .middles import find_middles
from .motion import weigh_motion
from .people import allow_for_swerves, believe, stir
from .pieces import cover, outline_objects
from .shadows import blind_corners, stand_ins
from .sweep import sweep_of
from .tracks import MEMORY, Flags, Tracks, carried
from .views import look_back, no_views, record

_SLACK = 0.15  # m that a centroid may jump as the view changes, besides half the object's size


class ScanTracker:
    """Turns the scans of one 2D laser into ellipses that cover every return.

    What is still becomes thin pieces with zero velocity. A walking person becomes one ellipse with a
    velocity, and is remembered for up to a second while hidden; a small still thing, for up to five.
    Whoever may be a person standing gets a token velocity, so that the filter does not trust them to stay,
    and a person close to the laser gets a second ellipse for whoever they hide. A blind corner gets a thin
    fence along its shadow. The pieces of one object share its id.

    Making the first on a machine compiles the kernels; no `update` ever does.
    """

    def __init__(self) -> None:
        self.reset()
        for stamp in (0.0, 0.1):  # compiles the kernels
            self.update([(1.0, 0.0)], (0.0, 0.0, 0.0), stamp)
        self.reset()

    def reset(self) -> None:
        """Forget all that was seen, after the fixed frame has jumped."""
        self._tracks = Tracks(caution=1.0)  # legs scatter widely, and the views catch what is false
        self._views = no_views()
        self._sightings = np.empty((0, COLUMNS))

    def update(self, points: ArrayLike, sensor_pose: ArrayLike, stamp: float) -> Ellipses:
        """The obstacles at `stamp`, in the fixed frame.

        Args:
            points: (K, 2) returns of one scan, m, in the sensor's frame and in any order. K may be 0.
            sensor_pose: (x, y, yaw) of the sensor in the fixed frame, at `stamp`.
            stamp: s. It may repeat or come late; a step of over 0.5 s back or 2 s on starts afresh.
        """
        points = check.array("points", points, (None, 2))
        pose = check.array("sensor_pose", sensor_pose, (3,))
        stamp = check.number("stamp", stamp)
        if not self._tracks.continues_at(stamp):
            self._views = no_views()
        sweep = sweep_of(points, pose)
        record(self._views, sweep, pose, stamp)
        clusters = cluster(sweep, look_back(self._views, sweep.points))
        count, middles = len(clusters.sizes), self._follow(clusters, pose, stamp)
        seen, missed = self._sightings[:count], self._sightings[count:]

        walking = self._moving(clusters, stamp) & (clusters.sizes <= PERSON)
        outline_objects(clusters, walking, seen)
        allow_for_swerves(walking, stamp, seen)
        pieces, owners = cover(clusters, walking, seen, pose)
        pieces[:, VX : VY + 1] = seen[owners, VX : VY + 1]
        unseen, hiders = stand_ins(walking, seen, pose)
        fences, corners = blind_corners(self._views, clusters, seen, pose)

        memorise(clusters, middles, self._tracks.followed_for(), seen)
        remembered, kept = recall(self._views, missed, self._tracks.unseen_for(stamp)[count:])
        table = np.concatenate([pieces, unseen, fences, remembered])
        tracks = np.concatenate([owners, hiders, corners, count + kept])
        stir(table, tracks, self._sightings, pose, stamp)
        return Ellipses.from_table(table, self._tracks.ids[tracks])

    def _follow(self, clusters: Clusters, pose: Array, stamp: float) -> Array:
        """Carry the tracks and their sightings on to the objects, and return the (N, 2) middles of those."""
        middles = np.empty_like(clusters.centroids)
        find_middles(self._views, clusters, pose, np.full(len(middles), -math.inf), middles)
        matches = self._tracks.match(middles, stamp, _SLACK + np.minimum(clusters.sizes, PERSON) / 2)
        widths = carried(self._sightings[:, WIDTH], matches, -math.inf)
        find_middles(self._views, clusters, pose, widths, middles)
        before = self._tracks.update(middles, stamp, matches, np.maximum(self._sightings[:, KEPT_FOR], MEMORY))
        self._sightings = carried(self._sightings, before, -math.inf)
        self._sightings[: len(matches), WIDTH] = widths
        return middles

    def _moving(self, clusters: Clusters, stamp: float) -> Flags:
        """(N,) whether each object is believed to move. Brings the velocities of the sightings up to date."""
        verdicts, velocity = np.empty(len(clusters.sizes), dtype=np.int64), self._tracks.velocity
        weigh_motion(self._views, clusters, velocity, verdicts)
        believe(clusters, verdicts, velocity, stamp, self._sightings)
        return np.logical_or(self._sightings[: len(verdicts), VX], self._sightings[: len(verdicts), VY])
