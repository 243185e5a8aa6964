"""Compiles what a node's markers and velocity estimates use, so that no tick has to."""

from __future__ import annotations

from ..geometry.distance import signed_distance
from ..geometry.ellipses import Ellipses
from ..geometry.footprint import Footprint
from ..models.motion import REST, Pose, moved
from ..perception.detections import DetectionTracker


def warm_up() -> None:
    post = Ellipses([(2, 0)], [(1, 1)])
    signed_distance(Footprint.circle(1), (0, 0, 0), post)
    moved(Pose(0.0, 0.0, 0.0), REST, 0.0)
    tracker = DetectionTracker()
    for stamp in (0.0, 0.1):
        tracker.update(post, stamp, [0])
