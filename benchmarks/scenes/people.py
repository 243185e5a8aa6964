"""Scenes in which the robot is driven to a goal among people who do not give way."""

from __future__ import annotations

import math

import numpy as np
from numpy.random import Generator
from robots import WHEELCHAIR, Robot

from se2_cbf_filter import Ellipses, InvalidInput, Unicycle
from se2_cbf_filter.sim.driver import WaypointDriver
from se2_cbf_filter.sim.world import World

from .episode import Episode, along_route, free_drive, route_length, time_to_reach
from .obstacles import PERSON_RADIUS, WAIT_SECONDS, WALL_HALF_THICKNESS, numbered, pausing, people, walls
from .pedestrians import Pedestrians

_WALKING_SPEEDS = 0.8, 1.4  # m/s, the least and the most of someone who stops or steps out
_HALL_HALF_WIDTH = 11  # m, which leaves people room to walk in from the side
_PASSAGE_WIDTH = 1.2  # m
_PASSAGE_WALL_HALF_LENGTH = 4.0  # m

_SHORTEST_ROUTE = 4  # m
_FREE_AT_START = 1.5  # m around the robot's start in which nobody stands
_NEAREST_APPEARANCE = 3  # m from the robot
_ROUTE_ATTEMPTS = 1000


def crossing(random: Generator, robot: Robot) -> Episode:
    """Two people are timed to walk into the robot's path."""
    length = route_length(robot)
    unhindered = free_drive(robot, [(length, 0)])
    shares_of_drive = random.uniform((0.35, 0.7), (0.5, 0.9))
    meetings = unhindered[(shares_of_drive * len(unhindered)).astype(int)]
    headings = random.choice([-1, 1], 2) * random.uniform(1.1, 2.0, 2)
    velocities = random.uniform(0.7, 1.4, (2, 1)) * np.column_stack([np.cos(headings), np.sin(headings)])
    meeting_times = meetings[:, :1]
    meeting_places = meetings[:, 1:3]
    walkers = people(meeting_places - meeting_times * velocities, velocities)
    return along_route(robot, numbered(walkers, walls(-8, length + 8, _HALL_HALF_WIDTH)), [(length, 0)])


def stopping(random: Generator, robot: Robot) -> Episode:
    """Someone who would have crossed just ahead of the robot stops in its path, and later walks on."""
    length = route_length(robot)
    vy = random.choice([-1, 1]) * random.uniform(*_WALKING_SPEEDS)
    x = length * random.uniform(0.45, 0.6)
    y = random.uniform(-0.1, 0.1)
    reached_at = time_to_reach(robot, x - PERSON_RADIUS)
    distance_to_get_clear = robot.half_width + PERSON_RADIUS + random.uniform(0.1, 0.4)
    stops_at = reached_at - distance_to_get_clear / abs(vy)
    person = people(np.array([(x, y)]), np.array([(0, vy)]))
    hall = walls(-2, length + 3, _HALL_HALF_WIDTH)
    return along_route(robot, pausing(person, stops_at, reached_at + WAIT_SECONDS, hall), [(length, 0)])


def passers(random: Generator, robot: Robot) -> Episode:
    """Six people walk along a corridor, and pass 0.4 to 1 m from the robot. Those on the left come towards it."""
    length = route_length(robot)
    sides = np.tile([-1, 1], 3)
    count = len(sides)
    y = sides * (robot.half_width + PERSON_RADIUS + random.uniform(0.4, 1.0, count))
    x = np.where(sides > 0, random.uniform(3, length + 8, count), random.uniform(-5, length / 2, count))
    velocities = np.column_stack([-sides * random.uniform(0.7, 1.4, count), np.zeros(count)])
    walkers = people(np.column_stack([x, y]), velocities)
    return along_route(robot, numbered(walkers, walls(-30, 40, 2.2)), [(length, 0)])


def blind_corner(random: Generator, robot: Robot) -> Episode:
    """The robot follows a wall at 25 to 60 cm. Someone waits in a side passage, and walks out just ahead of it."""
    half_length = _PASSAGE_WALL_HALF_LENGTH
    half_thickness = WALL_HALF_THICKNESS
    side = random.choice([-1, 1])
    near_corner = route_length(robot) * random.uniform(0.5, 0.65)
    far_corner = near_corner + _PASSAGE_WIDTH
    wall_offset = robot.half_width + random.uniform(0.25, 0.6) + half_thickness
    lane_walls = Ellipses(
        center=[(near_corner - half_length, side * wall_offset), (far_corner + half_length, side * wall_offset)],
        semi_axes=[(half_length, half_thickness)] * 2,
    )
    # The walls overlap at the corners, because an ellipse ends in a point.
    passage_y = side * (wall_offset + half_length - half_thickness)
    passage_walls = Ellipses(
        center=[(near_corner - half_thickness, passage_y), (far_corner + half_thickness, passage_y)],
        semi_axes=[(half_thickness, half_length)] * 2,
    )
    x = near_corner + PERSON_RADIUS + random.uniform(0.05, 0.3)
    y = side * (wall_offset + PERSON_RADIUS + random.uniform(0.6, 1.0))
    return _stepping_out(random, robot, (x, y), lane_walls, passage_walls)


def setting_off(random: Generator, robot: Robot) -> Episode:
    """Someone stands in full view, 30 to 80 cm beside the robot's way, and sets off across it just ahead of it."""
    x = route_length(robot) * random.uniform(0.5, 0.65)
    y = random.choice([-1, 1]) * (robot.half_width + PERSON_RADIUS + random.uniform(0.3, 0.8))
    return _stepping_out(random, robot, (x, y))


def crowd(random: Generator, pedestrians: Pedestrians) -> Episode:
    """A wheelchair takes the route of one of `pedestrians`, at another time than they did."""
    ends_of_walks = [walk[[0, -1], 1:] for walk in pedestrians.walks]
    routes = [ends for ends in ends_of_walks if math.dist(*ends) > _SHORTEST_ROUTE]
    for _ in range(_ROUTE_ATTEMPTS if routes else 0):
        start, goal = routes[random.integers(len(routes))]
        start_time = random.choice(pedestrians.first_times)
        distances = np.linalg.norm(pedestrians.at(start_time).center - start, axis=1)
        if distances.min(initial=np.inf) > _FREE_AT_START:
            yaw = math.atan2(goal[1] - start[1], goal[0] - start[0])
            world = _wheelchair_among(pedestrians, start_time, (*start, yaw))
            driver = WaypointDriver(world.model, [goal], tolerance=0.7)
            return Episode(world, driver, duration=20 + 2 * math.dist(start, goal))
    raise InvalidInput(
        f"the pedestrians give no route: nobody walks {_SHORTEST_ROUTE} m from a place that is ever free."
        " Are they in metres?"
    )


def _stepping_out(random: Generator, robot: Robot, place: tuple[float, float], *cover: Ellipses) -> Episode:
    """Someone stands at `place`, perhaps behind the walls of `cover`, and then crosses the robot's way.

    They time it by the robot's speed of the moment, to enter its way 0.1 to 0.5 s before its front arrives. So a robot
    cannot avoid them merely by being late.
    """
    x, y = place
    length = route_length(robot)
    speed = random.uniform(*_WALKING_SPEEDS)
    lead_seconds = (abs(y) - PERSON_RADIUS - robot.half_width) / speed + random.uniform(0.1, 0.5)
    hall = walls(-2, length + 3, _HALL_HALF_WIDTH)
    standing = numbered(people(np.array([place]), np.zeros((1, 2))), *cover, hall)
    walking = numbered(people(np.array([place]), np.array([(0, -math.copysign(speed, y))])), *cover, hall)
    sets_off_at = math.inf  # s

    def obstacles_at(time: float) -> Ellipses:
        nonlocal sets_off_at
        if time > 0 and sets_off_at == math.inf:
            gap = x - PERSON_RADIUS - robot.front - episode.world.pose[0]
            if gap <= lead_seconds * episode.world.twist[0]:
                sets_off_at = time
        return standing if time < sets_off_at else walking.after(time - sets_off_at)

    episode = along_route(robot, obstacles_at, [(length, 0)])
    return episode


def _wheelchair_among(pedestrians: Pedestrians, start_time: float, start: tuple[float, ...]) -> World:
    """A world whose time 0 is `start_time` of the recording.

    It leaves out anyone whose recording begins close to the robot. No filter could stop for someone who appears there.
    """
    is_included = dict.fromkeys(pedestrians.at(start_time).ids, True)

    def obstacles_at(time: float) -> Ellipses:
        present = pedestrians.at(start_time + time)
        for person, place in zip(present.ids, present.center, strict=True):
            if person not in is_included:
                is_included[person] = math.dist(place, world.pose[:2]) > _NEAREST_APPEARANCE
        rows = [row for row, person in enumerate(present.ids) if is_included[person]]
        return Ellipses.from_table(present.table[rows], present.ids[rows])

    world = World(WHEELCHAIR, Unicycle(max_speed=1.2), start, obstacles_at, delay=0.1)
    return world
