"""The signed distance from a footprint to ellipses, and its gradients with respect to the poses of both."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._checks import Array
from .._compile import kernel
from .ellipses import Ellipse, Ellipses, Frame, distance_bound, frame_at, into, out_of, seen_from
from .footprint import Footprint
from .outline import Outline, contains, edge, outline_bound, outline_contact
from .point import Contact
from .segment import squared_distance

_ROUNDING = 1e-9  # m


@dataclass(frozen=True, eq=False)
class Distances:
    """What `signed_distance` returns. Each array has a row for each ellipse, and is in the fixed frame.

    Attributes:
        distance: (N,), m. On overlap it is minus the depth, which is exact for a convex footprint.
        robot_gradient: (N, 3), the derivatives of the distance with respect to the robot's x, y and yaw.
        obstacle_gradient: (N, 3), those with respect to the ellipse's x, y and yaw.
        robot_point: (N, 2), m, the nearest point of the footprint.
        obstacle_point: (N, 2), m, the nearest point of the ellipse.
    """

    distance: Array
    robot_gradient: Array
    obstacle_gradient: Array
    robot_point: Array
    obstacle_point: Array


def signed_distance(footprint: Footprint, pose: ArrayLike, obstacles: Ellipses) -> Distances:
    """Measure the distance from a robot to each obstacle.

    Args:
        footprint: the robot's outline, in its base frame.
        pose: the robot's (x, y, yaw) in the fixed frame, in m and rad.
        obstacles: in the fixed frame.
    """
    return outline_distances(check.instance("footprint", footprint, Footprint).outline, pose, obstacles)


def outline_distances(outline: Outline, pose: ArrayLike, obstacles: Ellipses) -> Distances:
    """As `signed_distance`, for any body. The body may also be a segment or a point."""
    count = len(check.instance("obstacles", obstacles, Ellipses))
    pose = check.array("pose", pose, (3,))
    distance = np.empty(count)
    robot_gradient = np.empty((count, 3))
    obstacle_gradient = np.empty((count, 3))
    robot_point = np.empty((count, 2))
    _fill_distances(outline, pose, obstacles.table, distance, robot_gradient, obstacle_gradient, robot_point)
    obstacle_point = robot_point - distance[:, None] * robot_gradient[:, :2]
    return Distances(distance, robot_gradient, obstacle_gradient, robot_point, obstacle_point)


@kernel
def body_turn_gradient(contact: Contact) -> float:
    """The derivative of the distance with respect to the body's yaw, m/rad.

    It is the cross product of the lever arm from the body's origin and the contact's normal.
    """
    return contact.x * contact.ny - contact.y * contact.nx


@kernel
def ellipse_turn_gradient(contact: Contact, ellipse: Ellipse) -> float:
    """The derivative of the distance with respect to the ellipse's yaw, m/rad.

    It is minus the cross product of the lever arm from the ellipse's centre and the contact's normal.
    """
    return (contact.y - ellipse.y) * contact.nx - (contact.x - ellipse.x) * contact.ny


@kernel
def nearest_obstacle(outline: Outline, frame: Frame, obstacles: Array, time: float) -> tuple[float, int]:
    """Find the obstacle that is nearest to a body.

    Args:
        frame: the body's pose in the fixed frame.
        obstacles: rows of `Ellipses.table`, in the fixed frame.
        time: s for which the obstacles move on before they are measured.

    Returns:
        The least signed distance in m, and the row of that obstacle. Without obstacles, they are inf and -1.
    """
    # The search starts with a likely obstacle, so that cheap bounds rule out most of the others.
    first = -1
    least_bound = math.inf
    for index in range(len(obstacles)):
        bound = distance_bound(frame.x, frame.y, obstacles[index], time)
        if bound < least_bound:
            first = index
            least_bound = bound
    if first < 0:
        return math.inf, -1

    nearest = first
    least = outline_contact(outline, seen_from(frame, obstacles[first], time)).distance
    for index in range(len(obstacles)):
        if index != first and distance_bound(frame.x, frame.y, obstacles[index], time) - outline.radius < least:
            ellipse = seen_from(frame, obstacles[index], time)
            if outline_bound(outline, ellipse) < least:
                distance = outline_contact(outline, ellipse).distance
                if distance < least:
                    nearest = index
                    least = distance
    return least, nearest


@kernel
def nearest_point(outline: Outline, frame: Frame, points: Array) -> float:
    """The least signed distance from a body to any of some points, m. Without points, it is inf.

    Args:
        frame: the body's pose in the fixed frame.
        points: (K, 2), m, in the fixed frame.
    """
    # The point nearest to the outline is at most `outline.sag` farther from the origin than the one nearest to that.
    least_square = math.inf
    for index in range(len(points)):
        least_square = min(least_square, (points[index, 0] - frame.x) ** 2 + (points[index, 1] - frame.y) ** 2)
    search_radius = math.sqrt(least_square) + outline.sag + _ROUNDING

    least = math.inf
    for index in range(len(points)):
        dx = points[index, 0] - frame.x
        dy = points[index, 1] - frame.y
        if dx * dx + dy * dy <= search_radius * search_radius:
            x, y = into(frame, dx, dy)
            square = math.inf
            for side in range(len(outline.edges)):
                square = min(square, squared_distance(edge(outline, side), x, y))
            least = min(least, -math.sqrt(square) if contains(outline, x, y) else math.sqrt(square))
    return least


@kernel
def _fill_distances(
    outline: Outline,
    pose: Array,
    obstacles: Array,
    distance: Array,
    robot_gradient: Array,
    obstacle_gradient: Array,
    robot_point: Array,
) -> None:
    """Fill the last four arguments, which are the attributes of `Distances` with the same names."""
    frame = frame_at(pose[0], pose[1], pose[2])
    for index in range(len(obstacles)):
        ellipse = seen_from(frame, obstacles[index], 0.0)
        contact = outline_contact(outline, ellipse)
        distance[index] = contact.distance

        nx, ny = out_of(frame, contact.nx, contact.ny)
        robot_gradient[index, 0] = nx
        robot_gradient[index, 1] = ny
        robot_gradient[index, 2] = body_turn_gradient(contact)
        obstacle_gradient[index, 0] = -nx
        obstacle_gradient[index, 1] = -ny
        obstacle_gradient[index, 2] = ellipse_turn_gradient(contact, ellipse)

        dx, dy = out_of(frame, contact.x, contact.y)
        robot_point[index, 0] = frame.x + dx
        robot_point[index, 1] = frame.y + dy
