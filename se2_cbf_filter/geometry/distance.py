"""Signed distance from a footprint to ellipses, with its gradients by both poses."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._checks import Array
from .._compile import kernel
from .ellipses import Ellipse, Ellipses, Frame, frame_at, into, out_of, room_around, seen_from
from .footprint import Footprint
from .outline import Outline, contains, edge, outline_bound, outline_contact
from .point import Contact
from .segment import squared_distance


@dataclass(frozen=True, eq=False)
class Distances:
    """What `signed_distance` returns: a row for each ellipse, in the fixed frame.

    Attributes:
        distance: (N,), m. On overlap, minus the depth, which is exact for a convex footprint.
        robot_gradient: (N, 3), by the robot's x, y and yaw.
        obstacle_gradient: (N, 3), by the ellipse's x, y and yaw.
        robot_point: (N, 2), the footprint's nearest point.
        obstacle_point: (N, 2), the ellipse's nearest point.
    """

    distance: Array
    robot_gradient: Array
    obstacle_gradient: Array
    robot_point: Array
    obstacle_point: Array


def signed_distance(footprint: Footprint, pose: ArrayLike, obstacles: Ellipses) -> Distances:
    """Distance from `footprint`, placed at `pose` (x, y, yaw), to each of `obstacles`."""
    return outline_distances(check.instance("footprint", footprint, Footprint).outline, pose, obstacles)


def outline_distances(outline: Outline, pose: ArrayLike, obstacles: Ellipses) -> Distances:
    """`signed_distance` for any body, a segment or a point too."""
    count = len(check.instance("obstacles", obstacles, Ellipses))
    distance, by_robot, by_obstacle = np.empty(count), np.empty((count, 3)), np.empty((count, 3))
    points = np.empty((count, 2))
    _measure(outline, check.array("pose", pose, (3,)), obstacles.table, distance, by_robot, by_obstacle, points)
    return Distances(distance, by_robot, by_obstacle, points, points - distance[:, None] * by_robot[:, :2])


@kernel
def body_turn_gradient(contact: Contact) -> float:
    """d distance / d yaw of the body: lever x normal, about the body's origin."""
    return contact.x * contact.ny - contact.y * contact.nx


@kernel
def ellipse_turn_gradient(contact: Contact, ellipse: Ellipse) -> float:
    """d distance / d yaw of the ellipse: minus lever x normal, about its centre."""
    return (contact.y - ellipse.y) * contact.nx - (contact.x - ellipse.x) * contact.ny


@kernel
def nearest_obstacle(outline: Outline, frame: Frame, obstacles: Array, time: float) -> tuple[float, int]:
    """The least signed distance to any row of `obstacles`, `time` seconds on, and that row; inf and -1 for none."""
    nearest, least = -1, math.inf
    for index in range(len(obstacles)):  # start with a likely one, so that bounds rule out the rest
        room = room_around(frame.x, frame.y, obstacles[index], time)
        if room < least:
            nearest, least = index, room
    if nearest < 0:
        return least, nearest
    likely, least = nearest, outline_contact(outline, seen_from(frame, obstacles[nearest], time)).distance
    for index in range(len(obstacles)):
        if index != likely and room_around(frame.x, frame.y, obstacles[index], time) - outline.radius < least:
            ellipse = seen_from(frame, obstacles[index], time)
            if outline_bound(outline, ellipse) < least:
                distance = outline_contact(outline, ellipse).distance
                if distance < least:
                    nearest, least = index, distance
    return least, nearest


@kernel
def nearest_point(outline: Outline, frame: Frame, points: Array) -> float:
    """The least signed distance to any of (K, 2) `points`; inf for none."""
    within = math.inf  # of the origin, where the nearest must lie
    for index in range(len(points)):
        within = min(within, (points[index, 0] - frame.x) ** 2 + (points[index, 1] - frame.y) ** 2)
    least, within = math.inf, (math.sqrt(within) + outline.sag + 1e-9) ** 2
    for index in range(len(points)):
        dx, dy = points[index, 0] - frame.x, points[index, 1] - frame.y
        if dx * dx + dy * dy <= within:
            x, y = into(frame, dx, dy)
            square = math.inf
            for side in range(len(outline.edges)):
                square = min(square, squared_distance(edge(outline, side), x, y))
            least = min(least, -math.sqrt(square) if contains(outline, x, y) else math.sqrt(square))
    return least


@kernel
def _measure(
    outline: Outline, pose: Array, obstacles: Array, distance: Array, by_robot: Array, by_obstacle: Array, points: Array
) -> None:
    frame = frame_at(pose[0], pose[1], pose[2])
    for i in range(len(obstacles)):
        ellipse = seen_from(frame, obstacles[i], 0.0)
        contact = outline_contact(outline, ellipse)
        nx, ny = out_of(frame, contact.nx, contact.ny)
        x, y = out_of(frame, contact.x, contact.y)
        distance[i] = contact.distance
        by_robot[i, 0], by_robot[i, 1], by_robot[i, 2] = nx, ny, body_turn_gradient(contact)
        by_obstacle[i, 0], by_obstacle[i, 1], by_obstacle[i, 2] = -nx, -ny, ellipse_turn_gradient(contact, ellipse)
        points[i, 0], points[i, 1] = frame.x + x, frame.y + y
