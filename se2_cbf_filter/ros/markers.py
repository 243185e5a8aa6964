"""RViz markers."""

from __future__ import annotations

import textwrap
from collections import Counter, deque
from collections.abc import Iterable, Mapping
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
from ..pipeline.decision import Cause, Decision
from ..pipeline.palette import BLUE, GREEN, GREY, MAGENTA, PURPLE, RED, SLATE, STATUS_COLOURS, ZONE_COLOURS, Colour
from ..pipeline.zones import ZoneOutline
from .messages import quaternion

MAX_DRAWN = 200
"""Ellipses; of more, the nearest are drawn."""

_MAX_DOTS = 600  # a message's point takes Python some microseconds
_FREE_WITHIN = 2.4  # m, and cells to a square
_FREE_STEP = 4
_TRAIL_POINTS = 400  # m
_TRAIL_STEP = 0.05
_PERSON_RADIUS = 0.2  # m, of the ring round a place from which someone could step out
_TRAIL_JUMP = 2.0  # m. A longer step was not driven: the odometry was reset, or nobody was watching.
_ARC_SECONDS = 1.0
_LIFETIME = 2  # s; a node that has died leaves nothing on the screen
_DELETIONS = 10  # arrays that repeat a deletion, because a busy RViz skips some
_TEXT_HEIGHT = 0.18  # m, m, characters
_LINE_HEIGHT = 0.19
_TEXT_COLUMNS = 56
_CAPTION_GAP = 0.5  # m below the robot, so that it hides nothing that is about to be touched
_ARROW_HEAD = np.array([(-0.1, 0.06), (0.0, 0.0), (-0.1, -0.06)])  # m, for a long arrow along x
_CIRCLE = np.column_stack([np.cos(np.linspace(0, 2 * np.pi, 25)), np.sin(np.linspace(0, 2 * np.pi, 25))])


class Canvas:
    """Makes a MarkerArray, and deletes whatever the last one had and this one has not."""

    def __init__(self) -> None:
        self._last: dict[tuple[str, int], Marker] = {}
        self._deletions: Counter[tuple[str, int]] = Counter()
        self._drawn: dict[tuple[str, int], Marker] = {}

    def marker(self, namespace: str, index: int, kind: int, colour: Colour, alpha: float = 1.0) -> Marker:
        """A marker for the next array. It is the last array's, if that had one: a new one is 30 times slower."""
        marker = self._last.pop((namespace, index), None) or Marker(ns=namespace, id=index)
        marker.action = Marker.ADD
        marker.type = kind
        marker.lifetime.sec = _LIFETIME
        marker.frame_locked = True  # or, in another fixed frame, RViz hides a marker that is newer than TF
        marker.color.r, marker.color.g, marker.color.b, marker.color.a = *colour, alpha
        self._drawn[namespace, index] = marker
        return marker

    def line(self, namespace: str, points: ArrayLike, colour: Colour, width: float = 0.02) -> None:
        """Through (K, 2) points."""
        if len(corners := np.asarray(points, float).tolist()) > 1:
            marker = self.marker(namespace, 0, Marker.LINE_STRIP, colour)
            marker.scale.x = width
            marker.points = [Point(x=x, y=y, z=0.05) for x, y in corners]

    def dots(self, namespace: str, points: Array, colour: Colour, size: float, alpha: float = 1.0) -> None:
        """Squares at (K, 2) points; of very many, an even share."""
        if len(points):
            marker = self.marker(namespace, 0, Marker.POINTS, colour, alpha)  # RViz would darken a CUBE_LIST
            marker.scale.x = marker.scale.y = size
            shown = points[:: 1 + len(points) // _MAX_DOTS]
            marker.points = [Point(x=x, y=y, z=0.0 if alpha < 1 else 0.04) for x, y in shown.tolist()]

    def caption(self, paragraphs: Mapping[str, tuple[str, Colour]], top: ArrayLike) -> None:
        """Texts and their colours by namespace, one under another, on a white background that starts at `top`."""
        x, y = np.asarray(top, float).tolist()
        rows = 0
        columns = 0
        for namespace, (words, colour) in paragraphs.items():
            escaped = words.encode("ascii", "backslashreplace").decode()  # RViz's font has only ASCII
            if lines := textwrap.wrap(escaped, _TEXT_COLUMNS, max_lines=4):
                marker = self.marker(namespace, 0, Marker.TEXT_VIEW_FACING, _darker(colour))
                marker.pose.position = Point(x=x, y=y - _LINE_HEIGHT * (rows + 0.5 + len(lines) / 2), z=1.05)
                marker.text = "\n".join(lines)
                marker.scale.z = _TEXT_HEIGHT
                marker.scale.x = _TEXT_HEIGHT / 2  # the width of a space, which is otherwise over a metre
                rows = rows + len(lines)
                columns = max(columns, *map(len, lines))
        background = self.marker("text background", 0, Marker.LINE_STRIP, (1.0, 1.0, 1.0), 0.85)  # a line is not shaded
        background.scale.x = height = _LINE_HEIGHT * (rows + 1)
        reach = _TEXT_HEIGHT * (columns / 4 + 0.5)
        background.points = [Point(x=end, y=y - height / 2, z=1.0) for end in (x - reach, x + reach)]

    def ellipses(self, obstacles: Ellipses, around: ArrayLike) -> None:
        """With arrows to where they will be in a second."""
        room = np.linalg.norm(obstacles.center - np.asarray(around), axis=1) - obstacles.semi_axes.max(axis=1)
        rows = obstacles.table[np.sort(room.argsort()[:MAX_DRAWN])].tolist()
        for index, (x, y, a, b, yaw, vx, vy, _) in enumerate(rows):
            body = self.marker("obstacles", index, Marker.CYLINDER, SLATE, 0.7)
            body.pose.position.x = x
            body.pose.position.y = y
            body.pose.orientation = quaternion(yaw)
            body.scale.x, body.scale.y, body.scale.z = max(2 * a, 0.01), max(2 * b, 0.01), 0.05
            if abs(vx) + abs(vy) > 0.01:
                arrow = self.marker("velocities", index, Marker.ARROW, GREY)
                arrow.points = [Point(x=x, y=y, z=0.06), Point(x=x + vx, y=y + vy, z=0.06)]
                arrow.scale.x, arrow.scale.y = 0.03, 0.08

    def finish(self, frame: str, stamp: Any) -> MarkerArray:
        for marker in self._last.values():
            marker.action = Marker.DELETE
            marker.points = []
        markers = [*self._last.values(), *self._drawn.values()]
        for marker in markers:
            marker.header.frame_id = frame
            marker.header.stamp = stamp
        self._deletions = Counter({key: self._deletions[key] + 1 for key in self._last})
        repeated = {key: marker for key, marker in self._last.items() if self._deletions[key] < _DELETIONS}
        self._last = repeated | self._drawn
        self._drawn = {}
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
        colour, state = (PURPLE, "BYPASSED") if bypassed else (colour, decision.state)
        corners = placed(footprint.vertices, pose)
        self.line("footprint", np.vstack([corners, corners[:1]]), colour, 0.04)
        paragraphs = {
            "asked": (f"asked: {_in_words(nominal)}", SLATE),
            "sent": (f"sent: {_in_words(decision.twist)}", colour),
            "status": (state, colour),
            "reason": (decision.reason, SLATE),
        }
        self.caption(paragraphs, pose[:2] - (0, footprint.radius + _CAPTION_GAP))
        for namespace, twist, shade, width in (
            ("nominal", nominal, SLATE, 0.02),
            ("filtered", decision.twist, colour, 0.04),
        ):
            if twist is not None and any(twist):
                self.line(namespace, _arrow(pose, twist, footprint), shade, width)
        self.ellipses(obstacles, pose[:2])
        if len(obstacles):
            gaps = signed_distance(footprint, pose, obstacles)
            nearest = gaps.distance.argmin()
            self.line("nearest", [gaps.robot_point[nearest], gaps.obstacle_point[nearest]], GREY, 0.01)
        if decision.result and decision.result.limiting is not None and decision.obstacles is not None:
            x, y, a, b, yaw = decision.obstacles.table[decision.result.limiting, :5]
            self.line("limiting", placed(_CIRCLE * (a + 0.06, b + 0.06), (x, y, yaw)), colour, 0.03)
        if decision.cause is Cause.STEP_OUT and decision.place:
            self.line("hiding place", _CIRCLE * _PERSON_RADIUS + decision.place, colour, 0.03)
        self._draw_trail(pose[:2])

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
            0.25,
        )

    def _draw_trail(self, place: Array) -> None:
        step = np.linalg.norm(place - self._trail[-1]) if self._trail else np.inf
        if step > _TRAIL_JUMP:
            self._trail.clear()
        if step > _TRAIL_STEP:
            self._trail.append(place)
        self.line("trail", list(self._trail), BLUE, 0.01)


def _darker(colour: Colour) -> Colour:
    """For text, since amber is hard to read on white."""
    red, green, blue = (0.75 * part for part in colour)
    return red, green, blue


def _in_words(twist: Twist | None) -> str:
    if twist is None:
        return "nothing"
    vx, vy, w = (round(value, 2) + 0.0 for value in twist)  # the sum turns -0.0 into 0.0
    return f"{vx:.2f} m/s, " + (f"{vy:.2f} m/s left, " if vy else "") + f"{w:.2f} rad/s"


def _arrow(pose: Array, twist: Twist, footprint: Footprint) -> Array:
    """Where a twist takes the robot's nose, or in reverse its tail. That shows a turn on the spot too."""
    along = footprint.vertices[:, 0]
    end = [(along.min() if twist.vx < 0 else along.max(), 0.0)]
    poses = [moved(Pose(*pose), twist, seconds) for seconds in np.linspace(0, _ARC_SECONDS, 9)]
    arc = np.vstack([placed(end, each) for each in poses])
    steps = np.diff(arc, axis=0)
    head = _ARROW_HEAD * min(np.linalg.norm(steps, axis=1).sum() / 0.3, 1)
    return np.vstack([arc, placed(head, (*arc[-1], np.arctan2(steps[-1, 1], steps[-1, 0])))])
