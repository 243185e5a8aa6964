"""Scenes in which the robot is driven to a goal past doors and furniture."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from numpy.random import Generator
from robots import WHEELCHAIR, WHEELCHAIR_HALF_WIDTH, Robot

from se2_cbf_filter import Ellipses, Footprint, Unicycle
from se2_cbf_filter.sim.driver import WaypointDriver
from se2_cbf_filter.sim.world import World

from .episode import Episode, along_route, free_drive, route_length, time_to_reach
from .obstacles import WAIT_SECONDS, clear_of, doorway, furniture, numbered, pausing, walls

_DOOR_CLEARANCE = 0.08, 0.13  # m, the least and the most on each side of the robot
_TABLE_TOP = 0.7, 0.75  # m above the floor, its underside and its top
_PEDESTAL_RADIUS = 0.04  # m
_PIECES_PER_METRE = 5  # of furniture along a route, before those in the way are taken out


def door(random: Generator) -> Episode:
    """A wheelchair without lag is aimed roughly at a door 16 to 26 cm wider than itself. Nothing else is near."""
    wall = doorway(3, WHEELCHAIR_HALF_WIDTH + random.uniform(*_DOOR_CLEARANCE), half_length=2.5)
    model = Unicycle(max_speed=1.0)
    start = 0, random.uniform(-0.5, 0.5), random.uniform(-0.5, 0.5)
    route = [(2.2, random.uniform(-0.2, 0.2)), (5.5, random.uniform(-0.3, 0.3))]
    world = World(WHEELCHAIR, model, start, wall.after, delay=0.1)
    return Episode(world, WaypointDriver(model, route, tolerance=0.8), duration=20.0)


def door_in_room(random: Generator, robot: Robot) -> Episode:
    """As `door`, for any robot, and in a room whose walls the sensors can see."""
    wall = doorway(3, robot.half_width + random.uniform(*_DOOR_CLEARANCE))
    route = [(2.0, random.uniform(-0.15, 0.15)), (5.5, random.uniform(-0.3, 0.3))]
    start = 0, *random.uniform(-0.4, 0.4, 2)
    return along_route(robot, numbered(wall, walls(-2, 8, 3)), route, start)


def blocked_door(random: Generator, robot: Robot) -> Episode:
    """A trolley stands across a doorway until the robot has come up to it, and is then wheeled away."""
    half_width = robot.half_width + random.uniform(0.2, 0.35)
    half_depth = random.uniform(0.2, 0.3)
    velocity = 0, random.choice([-1, 1]) * random.uniform(0.5, 1.0)
    far_side = 3.4  # the x at which the trolley ends, just before the door
    trolley = Ellipses([(far_side - half_depth, 0)], [(half_depth, half_width + 0.1)], velocity=[velocity])
    leaves_at = time_to_reach(robot, far_side - 2 * half_depth) + WAIT_SECONDS
    obstacles_at = pausing(trolley, 0.0, leaves_at, doorway(3.5, half_width), walls(-2, 9, 3))
    episode = along_route(robot, obstacles_at, [(6, 0)])
    return replace(episode, duration=episode.duration + WAIT_SECONDS)


def posts(random: Generator) -> Episode:
    """A round robot or a wheelchair is driven straight for its goal through three scattered posts."""
    footprint = Footprint.circle(0.3) if random.random() < 0.5 else WHEELCHAIR
    count = 3
    obstacles = Ellipses(
        center=np.column_stack([2.0 + 2.2 * np.arange(count), random.uniform(-0.5, 0.5, count)]),
        semi_axes=random.uniform(0.05, 0.3, (count, 2)),
        yaw=random.uniform(0, math.pi, count),
    )
    model = Unicycle(max_speed=random.uniform(0.5, 1.5))
    world = World(footprint, model, (0, 0, 0), obstacles.after, delay=0.1)
    return Episode(world, WaypointDriver(model, [(9, 0)], tolerance=0.6), duration=30.0)


def table_tops(random: Generator, robot: Robot) -> Episode:
    """The driver heads through two tables on pedestals. Only a camera can see their tops."""
    aside = random.choice([-1, 1], 2) * (robot.half_width + random.uniform(0.1, 0.3, 2))
    places = np.column_stack([(2.5, 5.0), aside])
    tops = Ellipses(places, random.uniform(0.45, 0.6, (2, 2)))
    pedestals = Ellipses(places, np.full((2, 2), _PEDESTAL_RADIUS))
    obstacles = numbered(tops, pedestals, walls(-2, 9, 3))
    return along_route(robot, obstacles, [(7, 0)], heights={0: _TABLE_TOP, 1: _TABLE_TOP})


def clear_route(random: Generator, robot: Robot) -> Episode:
    """A winding route that keeps at least 20 cm from all furniture, so that a filter has no need to act."""
    length = route_length(robot)
    route = np.column_stack([np.linspace(0, length, 4)[1:], random.uniform(-0.1, 0.1, 3) * length])
    places = random.uniform((0, -2.2), (length, 2.2), (round(_PIECES_PER_METRE * length), 2))
    poses = free_drive(robot, route)[:, 1:]
    pieces = clear_of(furniture(random, places), robot, poses, gap=0.2)
    return along_route(robot, numbered(pieces, walls(-2, length + 3, 3)), route)
