"""RViz markers."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable
from typing import Any

import numpy as np
from geometry_msgs.msg import Point
from numpy.typing import ArrayLike
from visualization_msgs.msg import Marker, MarkerArray

from .._checks import Array
from ..geometry.distance import signed_distance
from ..geometry.ellipses import Ellipses
from ..geometry.footprint import Footprint
from ..geometry.free_space import CELL, FreeSpace, free_squares
from ..geometry.poses import placed
from ..models.motion import Pose, Twist, moved
from ..pipeline.decision import Decision
from ..pipeline.palette import BLUE, GREEN, GREY, MAGENTA, PURPLE, RED, SLATE, STATUS_COLOURS, ZONE_COLOURS, Colour
from ..pipeline.zones import ZoneOutline
from .messages import quaternion

MAX_DRAWN = 200
"""Ellipses; of more, the nearest are drawn."""

_MAX_DOTS = 600  # a message's point takes Python some microseconds
_FREE_WITHIN, _FREE_STEP = 2.4, 4  # m, and cells to a square
_TRAIL_POINTS, _TRAIL_STEP = 400, 0.05  # m
_ARC_SECONDS = 1.0
_LIFETIME = 2  # s; a node that has died leaves nothing on the screen


class Canvas:
    """Makes a MarkerArray, and deletes whatever the last one had and this one has not."""

    def __init__(self) -> None:
        self._last: dict[tuple[str, int], Marker] = {}
        self._drawn: dict[tuple[str, int], Marker] = {}

    def marker(self, namespace: str, index: int, kind: int, colour: Colour, alpha: float = 1.0) -> Marker:
        """A marker for the next array. It is the last array's, if that had one: a new one is 30 times slower."""
        marker = self._last.pop((namespace, index), None) or Marker(ns=namespace, id=index)
        marker.type, marker.lifetime.sec = kind, _LIFETIME
        marker.color.r, marker.color.g, marker.color.b, marker.color.a = *colour, alpha
        self._drawn[namespace, index] = marker
        return marker

    def line(self, namespace: str, points: ArrayLike, colour: Colour, width: float = 0.02) -> None:
        """Through (K, 2) points."""
        if len(corners := np.asarray(points, float).tolist()) > 1:
            marker = self.marker(namespace, 0, Marker.LINE_STRIP, colour)
            marker.scale.x, marker.points = width, [Point(x=x, y=y, z=0.05) for x, y in corners]

    def dots(self, namespace: str, points: Array, colour: Colour, size: float, alpha: float = 1.0) -> None:
        """Flat squares at (K, 2) points; of very many, an even share."""
        if len(points):
            marker, shown = (
                self.marker(namespace, 0, Marker.CUBE_LIST, colour, alpha),
                points[:: 1 + len(points) // _MAX_DOTS],
            )
            marker.scale.x, marker.scale.y, marker.scale.z = size, size, 0.002
            marker.points = [Point(x=x, y=y, z=0.0 if alpha < 1 else 0.04) for x, y in shown.tolist()]

    def text(self, namespace: str, words: str, at: ArrayLike, colour: Colour) -> None:
        marker = self.marker(namespace, 0, Marker.TEXT_VIEW_FACING, colour)
        marker.pose.position.x, marker.pose.position.y = np.asarray(at, float).tolist()
        marker.text, marker.pose.position.z, marker.scale.z = words, 0.6, 0.2

    def ellipses(self, obstacles: Ellipses, around: ArrayLike) -> None:
        """With arrows to where they will be in a second."""
        room = np.linalg.norm(obstacles.center - np.asarray(around), axis=1) - obstacles.semi_axes.max(axis=1)
        rows = obstacles.table[np.sort(room.argsort()[:MAX_DRAWN])].tolist()
        for index, (x, y, a, b, yaw, vx, vy, _) in enumerate(rows):
            body = self.marker("obstacles", index, Marker.CYLINDER, SLATE, 0.7)
            body.pose.position.x, body.pose.position.y, body.pose.orientation = x, y, quaternion(yaw)
            body.scale.x, body.scale.y, body.scale.z = max(2 * a, 0.01), max(2 * b, 0.01), 0.05
            if abs(vx) + abs(vy) > 0.01:
                arrow = self.marker("velocities", index, Marker.ARROW, GREY)
                arrow.points = [Point(x=x, y=y, z=0.06), Point(x=x + vx, y=y + vy, z=0.06)]
                arrow.scale.x, arrow.scale.y = 0.03, 0.08

    def finish(self, frame: str, stamp: Any) -> MarkerArray:
        for marker in self._last.values():
            marker.action = Marker.DELETE
        markers = [*self._last.values(), *self._drawn.values()]
        for marker in markers:
            marker.header.frame_id, marker.header.stamp = frame, stamp
        self._last, self._drawn = self._drawn, {}
        return MarkerArray(markers=markers)


class FilterPicture(Canvas):
    """What the filter sees and does."""

    def __init__(self) -> None:
        super().__init__()
        self._trail: deque[Array] = deque(maxlen=_TRAIL_POINTS)

    def draw(
        self,
        footprint: Footprint,
        pose: Array,
        obstacles: Ellipses,
        nominal: Twist | None,
        decision: Decision,
        bypassed: bool,
    ) -> None:
        colour = (
            STATUS_COLOURS[decision.result.status] if decision.result else GREY if decision.state == "idle" else RED
        )
        corners = placed(footprint.vertices, pose)
        self.line("footprint", np.vstack([corners, corners[:1]]), PURPLE if bypassed else colour, 0.04)
        label_at = pose[:2] + np.array([0, footprint.radius + 0.2])
        self.text("status", "BYPASSED" if bypassed else decision.state, label_at, PURPLE if bypassed else colour)
        self.ellipses(obstacles, pose[:2])
        if len(obstacles):
            gaps = signed_distance(footprint, pose, obstacles)
            nearest = gaps.distance.argmin()
            self.line("nearest", [gaps.robot_point[nearest], gaps.obstacle_point[nearest]], RED)
        for namespace, twist, shade in (("nominal", nominal, GREY), ("filtered", decision.twist, colour)):
            if twist is not None and any(twist):
                self.line(namespace, _arc(pose, twist, footprint), shade, 0.03)
        if not self._trail or np.linalg.norm(pose[:2] - self._trail[-1]) > _TRAIL_STEP:
            self._trail.append(pose[:2])
        self.line("trail", list(self._trail), BLUE)

    def draw_zones(self, zones: Iterable[ZoneOutline], pose: Array) -> None:
        """Thin and grey while empty. Each has its own namespace, by which RViz lists it."""
        for name, action_type, vertices, active in zones:
            corners = placed(np.vstack([vertices, vertices[:1]]), pose)
            self.line(f"zone {name}", corners, ZONE_COLOURS[action_type] if active else GREY, 0.03 if active else 0.01)

    def draw_memory(
        self, returns: Array, remembered: Array, free_space: FreeSpace, pose: Array, drops: Array | None = None
    ) -> None:
        """`drops` are (K, 2) points on the edges of steps down."""
        if drops is not None:
            self.dots("drops", drops, MAGENTA, 0.05)
        self.dots("returns", returns, RED, 0.03)
        self.dots("remembered", remembered, PURPLE, 0.03)
        self.dots(
            "free space",
            free_squares(free_space, pose[0], pose[1], _FREE_WITHIN, _FREE_STEP),
            GREEN,
            _FREE_STEP * CELL,
            0.15,
        )


def _arc(pose: Array, twist: Twist, footprint: Footprint) -> Array:
    """Where a twist takes the robot's nose, which shows a turn on the spot too."""
    nose = [(footprint.vertices[:, 0].max(), 0.0)]
    poses = [moved(Pose(*pose), twist, seconds) for seconds in np.linspace(0, _ARC_SECONDS, 9)]
    return np.vstack([placed(nose, each) for each in poses])
