"""Draws what a node sees and does as RViz markers. All lengths are in metres, and all points are in one frame."""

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
"""The most ellipses that are drawn. If there are more, the nearest are chosen."""

# The widths of lines.
THIN = 0.01
NORMAL = 0.02
BOLD = 0.03
THICK = 0.04

# The heights at which things are drawn, which decide what hides what when seen from above.
_DOT_Z = 0.04
_LINE_Z = 0.05
_ARROW_Z = 0.06
_TEXT_BACKGROUND_Z = 1.0
_TEXT_Z = 1.05

_LIFETIME = 2  # s, so that a node that has died leaves nothing on the screen
_DELETIONS = 10  # how many arrays repeat the deletion of a marker, since a busy RViz skips some
_MAX_DOTS = 600  # in one marker, since Python takes some microseconds for each point of a message

_TEXT_HEIGHT = 0.18
_LINE_HEIGHT = 0.19
_CHARACTER_WIDTH = _TEXT_HEIGHT / 2
_TEXT_COLUMNS = 56  # characters in a line
_TEXT_LINES = 4  # in a paragraph, at most
_TEXT_BRIGHTNESS = 0.75  # of its colour, since amber is hard to read on white
_TEXT_BACKGROUND_ALPHA = 0.85
_WHITE = (1.0, 1.0, 1.0)
_CAPTION_GAP = 0.5  # between the robot and the text, so that the text hides nothing that is about to be touched

_OBSTACLE_HEIGHT = 0.05
_OBSTACLE_ALPHA = 0.7
_LEAST_DIAMETER = 0.01  # so that an ellipse of no width can be seen
_LEAST_SPEED = 0.01  # m/s, from which an obstacle gets an arrow
_VELOCITY_HEAD_WIDTH = 0.08
_RING_GAP = 0.06  # between the obstacle that limits the command and the ring round it
_PERSON_RADIUS = 0.2  # of the ring round a place from which someone could step out

_POINT_SIZE = 0.03
_DROP_SIZE = 0.05
_FREE_WITHIN = 2.4  # from the robot, within which the free space is drawn
_FREE_STEP = 4  # cells along the side of each square of free space
_FREE_ALPHA = 0.25

_TRAIL_POINTS = 400
_TRAIL_STEP = 0.05  # between two points of the trail
_TRAIL_JUMP = 2.0  # A longer step was not driven. Either the odometry was reset, or nobody was watching.

_ARC_TIMES = np.linspace(0, 1.0, 9)  # s ahead, at which the arrow of a command has its points
_ARROW_HEAD = np.array([(-0.1, 0.06), (0.0, 0.0), (-0.1, -0.06)])  # for an arrow along x that ends at the origin
_FULL_HEAD_LENGTH = 0.3  # A shorter arrow gets a smaller head.

_CIRCLE_ANGLES = np.linspace(0, 2 * np.pi, 25)
_CIRCLE = np.column_stack([np.cos(_CIRCLE_ANGLES), np.sin(_CIRCLE_ANGLES)])


class Canvas:
    """Collects markers for a MarkerArray. The array also deletes those that the last one had and this one has not."""

    def __init__(self) -> None:
        # The markers are kept by their namespace and id.
        self._drawn: dict[tuple[str, int], Marker] = {}  # those for the next array
        self._last: dict[tuple[str, int], Marker] = {}  # those of the last array that have not been drawn again
        self._deletions: Counter[tuple[str, int]] = Counter()  # how many arrays have deleted each of those

    def marker(self, namespace: str, index: int, kind: int, colour: Colour, alpha: float = 1.0) -> Marker:
        """Add a marker of the type `kind` to the next array, and return it for the caller to fill in.

        The marker of the last array is reused if there is one, since making a new one is 30 times slower.
        """
        marker = self._last.pop((namespace, index), None) or Marker(ns=namespace, id=index)
        marker.action = Marker.ADD
        marker.type = kind
        marker.lifetime.sec = _LIFETIME
        marker.frame_locked = True  # Otherwise, with another fixed frame, RViz hides a marker that is newer than TF.
        marker.color.r, marker.color.g, marker.color.b = colour
        marker.color.a = alpha
        self._drawn[namespace, index] = marker
        return marker

    def line(self, namespace: str, points: ArrayLike, colour: Colour, width: float = NORMAL) -> None:
        """Draw a line through (K, 2) points."""
        corners = np.asarray(points, float).tolist()
        if len(corners) > 1:
            marker = self.marker(namespace, 0, Marker.LINE_STRIP, colour)
            marker.scale.x = width
            marker.points = [Point(x=x, y=y, z=_LINE_Z) for x, y in corners]

    def polygon(self, namespace: str, corners: Array, colour: Colour, width: float = NORMAL) -> None:
        """Draw a closed line through (K, 2) corners."""
        self.line(namespace, np.vstack([corners, corners[:1]]), colour, width)

    def dots(self, namespace: str, points: Array, colour: Colour, size: float, alpha: float = 1.0) -> None:
        """Draw a square of side `size` at each of (K, 2) points. Too many points are thinned evenly."""
        if len(points):
            marker = self.marker(namespace, 0, Marker.POINTS, colour, alpha)  # RViz would shade a CUBE_LIST.
            marker.scale.x = size
            marker.scale.y = size
            shown = points[:: 1 + len(points) // _MAX_DOTS]
            z = 0.0 if alpha < 1 else _DOT_Z
            marker.points = [Point(x=x, y=y, z=z) for x, y in shown.tolist()]

    def caption(self, paragraphs: Mapping[str, tuple[str, Colour]], top: ArrayLike) -> None:
        """Draw paragraphs one under another, on a white background.

        Args:
            paragraphs: the text and the colour of each, by its namespace.
            top: x and y of the middle of the background's upper edge.
        """
        x, y = np.asarray(top, float).tolist()
        rows = 0
        columns = 0
        for namespace, (words, colour) in paragraphs.items():
            escaped = words.encode("ascii", "backslashreplace").decode()  # RViz's font has only ASCII.
            if lines := textwrap.wrap(escaped, _TEXT_COLUMNS, max_lines=_TEXT_LINES):
                marker = self.marker(namespace, 0, Marker.TEXT_VIEW_FACING, _darker(colour))
                marker.pose.position = Point(x=x, y=y - _LINE_HEIGHT * (rows + 0.5 + len(lines) / 2), z=_TEXT_Z)
                marker.text = "\n".join(lines)
                marker.scale.z = _TEXT_HEIGHT
                marker.scale.x = _CHARACTER_WIDTH  # This is the width of a space, which is otherwise over a metre.
                rows += len(lines)
                columns = max(columns, *map(len, lines))

        # The background is a wide line, since RViz does not shade lines.
        background = self.marker("text background", 0, Marker.LINE_STRIP, _WHITE, _TEXT_BACKGROUND_ALPHA)
        height = _LINE_HEIGHT * (rows + 1)
        half_width = _CHARACTER_WIDTH * (columns / 2 + 1)
        ends = x - half_width, x + half_width
        background.scale.x = height
        background.points = [Point(x=end, y=y - height / 2, z=_TEXT_BACKGROUND_Z) for end in ends]

    def ellipses(self, obstacles: Ellipses, around: ArrayLike) -> None:
        """Draw the obstacles nearest to the point `around`, with arrows to where they will be in a second."""
        gaps = np.linalg.norm(obstacles.center - np.asarray(around), axis=1) - obstacles.semi_axes.max(axis=1)
        rows = obstacles.table[np.sort(gaps.argsort()[:MAX_DRAWN])].tolist()
        for index, (x, y, a, b, yaw, vx, vy, _) in enumerate(rows):
            body = self.marker("obstacles", index, Marker.CYLINDER, SLATE, _OBSTACLE_ALPHA)
            body.pose.position.x, body.pose.position.y = x, y
            body.pose.orientation = quaternion(yaw)
            body.scale.x = max(2 * a, _LEAST_DIAMETER)
            body.scale.y = max(2 * b, _LEAST_DIAMETER)
            body.scale.z = _OBSTACLE_HEIGHT
            if abs(vx) + abs(vy) > _LEAST_SPEED:
                arrow = self.marker("velocities", index, Marker.ARROW, GREY)
                arrow.points = [Point(x=x, y=y, z=_ARROW_Z), Point(x=x + vx, y=y + vy, z=_ARROW_Z)]
                arrow.scale.x = BOLD
                arrow.scale.y = _VELOCITY_HEAD_WIDTH

    def finish(self, frame: str, stamp: Any) -> MarkerArray:
        """Return what has been drawn as an array in `frame` with the time message `stamp`, and start the next."""
        for marker in self._last.values():
            marker.action = Marker.DELETE
            marker.points = []
        markers = [*self._last.values(), *self._drawn.values()]
        for marker in markers:
            marker.header.frame_id = frame
            marker.header.stamp = stamp
        self._deletions = Counter({key: self._deletions[key] + 1 for key in self._last})
        to_delete_again = {key: marker for key, marker in self._last.items() if self._deletions[key] < _DELETIONS}
        self._last = to_delete_again | self._drawn
        self._drawn = {}
        return MarkerArray(markers=markers)


class FilterPicture(Canvas):
    """Draws what the filter sees and does. A `pose` is the robot's x, y and yaw in the odometry's frame."""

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
        """Draw the robot, its commands and the obstacles.

        Args:
            footprint: the robot's outline in the base frame.
            pose: the robot's pose.
            obstacles: the obstacles in the odometry's frame.
            nominal: the driver's command, or None if there is no valid one.
            decision: the filter's last decision.
            bypassed: whether the filter is bypassed.
        """
        colour = PURPLE if bypassed else _colour_of(decision)
        self.polygon("footprint", placed(footprint.vertices, pose), colour, THICK)
        paragraphs = {
            "asked": (f"asked: {_in_words(nominal)}", SLATE),
            "sent": (f"sent: {_in_words(decision.twist)}", colour),
            "status": ("BYPASSED" if bypassed else decision.state, colour),
            "reason": (decision.reason, SLATE),
        }
        self.caption(paragraphs, pose[:2] - (0, footprint.radius + _CAPTION_GAP))
        if nominal is not None and any(nominal):
            self.line("nominal", _arrow(pose, nominal, footprint), SLATE)
        if decision.twist is not None and any(decision.twist):
            self.line("filtered", _arrow(pose, decision.twist, footprint), colour, THICK)

        self.ellipses(obstacles, pose[:2])
        if len(obstacles):
            gaps = signed_distance(footprint, pose, obstacles)
            nearest = gaps.distance.argmin()
            self.line("nearest", [gaps.robot_point[nearest], gaps.obstacle_point[nearest]], GREY, THIN)
        if decision.result and decision.result.limiting is not None and decision.obstacles is not None:
            x, y, a, b, yaw = decision.obstacles.table[decision.result.limiting, :5]
            self.line("limiting", placed(_CIRCLE * (a + _RING_GAP, b + _RING_GAP), (x, y, yaw)), colour, BOLD)
        if decision.cause is Cause.STEP_OUT and decision.place:
            self.line("hiding place", _CIRCLE * _PERSON_RADIUS + decision.place, colour, BOLD)
        self._draw_trail(pose[:2])

    def draw_zones(self, zones: Iterable[ZoneOutline], pose: Array) -> None:
        """Draw the zones, thin and grey while they are empty. Each has its own namespace, by which RViz lists it."""
        for name, action_type, vertices, is_active in zones:
            colour = ZONE_COLOURS[action_type] if is_active else GREY
            self.polygon(f"zone {name}", placed(vertices, pose), colour, BOLD if is_active else THIN)

    def draw_memory(
        self, returns: Array, remembered: Array, free_space: FreeSpace, pose: Array, drops: Array | None = None
    ) -> None:
        """Draw what the sensors have found. All points are (K, 2) and in the odometry's frame.

        Args:
            returns: the points of the last measurements.
            remembered: the points that were seen earlier.
            free_space: the grid of free space, which is drawn only near the robot.
            pose: the robot's pose.
            drops: the points on the edges of steps down.
        """
        if drops is not None:
            self.dots("drops", drops, MAGENTA, _DROP_SIZE)
        self.dots("returns", returns, RED, _POINT_SIZE)
        self.dots("remembered", remembered, PURPLE, _POINT_SIZE)
        squares = free_squares(free_space, pose[0], pose[1], _FREE_WITHIN, _FREE_STEP)
        self.dots("free space", squares, GREEN, _FREE_STEP * CELL, _FREE_ALPHA)

    def _draw_trail(self, place: Array) -> None:
        step = np.linalg.norm(place - self._trail[-1]) if self._trail else np.inf
        if step > _TRAIL_JUMP:
            self._trail.clear()
        if step > _TRAIL_STEP:
            self._trail.append(place)
        self.line("trail", list(self._trail), BLUE, THIN)


def _colour_of(decision: Decision) -> Colour:
    if decision.result:
        return STATUS_COLOURS[decision.result.status]
    return GREY if decision.state == "idle" else RED


def _darker(colour: Colour) -> Colour:
    red, green, blue = (_TEXT_BRIGHTNESS * part for part in colour)
    return red, green, blue


def _in_words(twist: Twist | None) -> str:
    if twist is None:
        return "nothing"
    vx, vy, w = (round(value, 2) + 0.0 for value in twist)  # Adding 0.0 turns -0.0 into 0.0.
    sideways = f"{vy:.2f} m/s left, " if vy else ""
    return f"{vx:.2f} m/s, {sideways}{w:.2f} rad/s"


def _arrow(pose: Array, twist: Twist, footprint: Footprint) -> Array:
    """The (K, 2) points of an arrow along the path on which `twist` takes the robot's front, or in reverse its rear.

    Unlike the path of the base's origin, that also shows a turn on the spot.
    """
    xs = footprint.vertices[:, 0]
    leading_point = [(xs.min() if twist.vx < 0 else xs.max(), 0.0)]
    poses = [moved(Pose(*pose), twist, seconds) for seconds in _ARC_TIMES]
    arc = np.vstack([placed(leading_point, each) for each in poses])
    steps = np.diff(arc, axis=0)
    head = _ARROW_HEAD * min(np.linalg.norm(steps, axis=1).sum() / _FULL_HEAD_LENGTH, 1)
    final_heading = np.arctan2(steps[-1, 1], steps[-1, 0])
    return np.vstack([arc, placed(head, (*arc[-1], final_heading))])
