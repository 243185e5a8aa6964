"""The walls, doors, furniture and people from which scenes are built. Places are in the world's frame, in metres."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from robots import Robot

from se2_cbf_filter import Ellipses, signed_distance
from se2_cbf_filter.geometry.ellipses import joined

PERSON_RADIUS = 0.22  # m
WALL_HALF_THICKNESS = 0.05  # m
WAIT_SECONDS = 2.5  # s for which something blocks the way, counted from when the robot would have reached it

_JAMB_HALF_THICKNESS = 0.06  # m
_GOLDEN_ANGLE = 2.39996  # rad
_AREA_PER_PERSON = 1.5  # m^2
_CROWD_CENTER = 0.2  # m ahead of the origin, the middle of a wheelchair
_NEAREST_SQUARED = 1.7  # m^2, the square of the first person's distance from there


def walls(back: float, front: float, side: float) -> Ellipses:
    """A room from x = `back` to x = `front`, and from y = -`side` to y = `side`.

    An ellipse tapers, so each wall is a fifth longer than the room to close the corners.
    """
    middle = (back + front) / 2
    along = 0.6 * (front - back), WALL_HALF_THICKNESS
    across = WALL_HALF_THICKNESS, 1.2 * side
    return Ellipses([(middle, side), (middle, -side), (back, 0), (front, 0)], [along, along, across, across])


def doorway(x: float, half_width: float, half_length: float = 2.0) -> Ellipses:
    """Two walls across the x axis, each twice `half_length` long, with an opening between them."""
    y = half_width + half_length
    return Ellipses([(x, y), (x, -y)], [(_JAMB_HALF_THICKNESS, half_length)] * 2)


def people(places: np.ndarray, velocities: np.ndarray, ids: np.ndarray | None = None) -> Ellipses:
    """People at (N, 2) `places`, who walk at (N, 2) `velocities` in m/s."""
    return Ellipses(places, np.full(places.shape, PERSON_RADIUS), velocity=velocities, ids=ids)


def furniture(random: Generator, places: np.ndarray) -> Ellipses:
    """A piece at each of (N, 2) `places`. Chair legs 25 to 50 mm thick alternate with things like bins and sofas."""
    semi_axes = random.uniform((0.15, 0.1), (0.7, 0.3), (len(places), 2))
    legs = semi_axes[::2]
    legs[:] = random.uniform(0.0125, 0.025, (len(legs), 1))
    return Ellipses(places, semi_axes, random.uniform(0, math.pi, len(places)))


def crowd_around(random: Generator, count: int) -> Ellipses:
    """People spread evenly along a spiral around a wheelchair at the origin. The first stands in its way."""
    rank = np.arange(count)
    distances = np.sqrt(_NEAREST_SQUARED + _AREA_PER_PERSON * rank / np.pi)
    bearings = _GOLDEN_ANGLE * rank + random.normal(0, 0.1)
    places = _CROWD_CENTER + distances * np.exp(1j * bearings)
    return Ellipses(
        center=np.column_stack([places.real, places.imag]),
        semi_axes=random.uniform((0.15, 0.22), (0.2, 0.3), (count, 2)),
        yaw=random.uniform(0, np.pi, count),
        velocity=random.normal(0, 0.3, (count, 2)),
    )


def numbered(*groups: Ellipses) -> Ellipses:
    """All the groups together. Each obstacle's id is its row."""
    return Ellipses.from_table(joined(groups).table)


def clear_of(obstacles: Ellipses, robot: Robot, poses: np.ndarray, gap: float) -> Ellipses:
    """The obstacles that are at least `gap` m from the robot at each of (K, 3) `poses`."""
    gaps = np.min([signed_distance(robot.footprint, pose, obstacles).distance for pose in poses], axis=0)
    return Ellipses.from_table(obstacles.table[gaps >= gap])


def pausing(mover: Ellipses, stops_at: float, leaves_at: float, *still: Ellipses) -> Callable[[float], Ellipses]:
    """The obstacles as a function of time, when one of them pauses on its way.

    Args:
        mover: where it pauses, with the velocity that it has before and after.
        stops_at, leaves_at: the start and the end of the pause, s.
        still: the other obstacles.
    """
    moving = numbered(mover, *still)
    standing = numbered(Ellipses(mover.center, mover.semi_axes), *still)

    def obstacles_at(time: float) -> Ellipses:
        if time < stops_at:
            return moving.after(time - stops_at)
        if time < leaves_at:
            return standing
        return moving.after(time - leaves_at)

    return obstacles_at
