"""Scenes in which the floor is not level."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator
from robots import Robot

from se2_cbf_filter.sim.floor import Floor, Patch

from .episode import Episode, along_route
from .obstacles import numbered, walls

_CORRIDOR_WIDTH = 4.0  # m
_LANDING_LENGTH = 1.5  # m
# The depth in m and the number of steps of a kerb, a flight of stairs and a loading bay.
_DROPS = (0.12, 0), (1.02, 6), (1.1, 0)
_STAIRS_LENGTH = 1.7  # m
_PIT_LENGTH = 30  # m, so that the robot meets no other edge of the lower floor
_PIT_WIDTH = 60  # m


def ramps(random: Generator, robot: Robot) -> Episode:
    """A clear corridor rises or falls by 4 to 8 % to a landing, and then returns to its first height."""
    length = random.uniform(2, 3)
    height = random.choice([-1, 1]) * length * random.uniform(0.04, 0.08)
    start, landing_start, landing_end, end = np.cumsum([2, length, _LANDING_LENGTH, length])
    floor = Floor(
        [
            Patch((start, 0), (landing_start, 0), _CORRIDOR_WIDTH, (0, height)),
            Patch((landing_start, 0), (landing_end, 0), _CORRIDOR_WIDTH, (height, height)),
            Patch((landing_end, 0), (end, 0), _CORRIDOR_WIDTH, (height, 0)),
        ]
    )
    corridor = walls(-2, end + 5, _CORRIDOR_WIDTH / 2 - 0.1)
    return along_route(robot, numbered(corridor), [(end + 2, 0)], floor=floor)


def drops(random: Generator, robot: Robot) -> Episode:
    """The driver heads over a kerb, down stairs or off a loading bay, at up to 35 degrees from a right angle."""
    edge_x = robot.front + random.uniform(2.5, 3.5)
    downwards = np.exp(1j * random.uniform(-0.6, 0.6))  # as x + iy
    depth, steps = _DROPS[random.integers(len(_DROPS))]
    places = edge_x + downwards * np.array([0, _STAIRS_LENGTH, _PIT_LENGTH])
    edge, foot_of_stairs, end = ((place.real, place.imag) for place in places)
    patches = [Patch(edge, end, _PIT_WIDTH, (-depth, -depth))]
    if steps:
        patches.append(Patch(edge, foot_of_stairs, _PIT_WIDTH, (0, -depth), steps))
    return along_route(robot, numbered(walls(-2, edge_x + 6, 3)), [(edge_x + 2, 0)], floor=Floor(patches))
