"""Random drives for a robot with sensors, and the still picture in which steps are timed."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.random import Generator
from robots import Robot

from se2_cbf_filter import Ellipses, signed_distance
from se2_cbf_filter.geometry.ellipses import joined
from se2_cbf_filter.sim.driver import RammingDriver, WaypointDriver
from se2_cbf_filter.sim.episodes import Episode
from se2_cbf_filter.sim.floor import Floor, Patch
from se2_cbf_filter.sim.pedestrians import RADIUS
from se2_cbf_filter.sim.run import ClosedLoop

_RAMMING_SECONDS = 12.0
_PATIENCE = 3  # times the time at full speed, after which a drive has not arrived
_TABLE_TOP = 0.7, 0.75  # m above the floor
_WAIT = 2.5  # s for which someone stays in the robot's way, from when it would have reached them
_WALKING_SPEEDS = 0.8, 1.4  # m/s, of someone who steps out
_WALL = 0.05  # m, half the thickness of a wall
_PASSAGE_WIDTH = 1.2  # m
_PASSAGE_WALL = 4.0  # m, half the length of each wall at a side passage


def ramming(random: Generator, robot: Robot) -> Episode:
    """The driver charges at furniture and backs into it."""
    pieces = _clear_of(furniture(random, random.uniform(-3.5, 3.5, (24, 2))), robot, np.zeros((1, 3)), 0.5)
    world = robot.world(_numbered(pieces, _walls(-4, 4, 4)))
    return Episode(world, RammingDriver(world, random), _RAMMING_SECONDS, latency=robot.delay + robot.lag)


def table_tops(random: Generator, robot: Robot) -> Episode:
    """The driver heads through two tables on pedestals, whose tops only the camera sees."""
    places = np.column_stack([(2.5, 5.0), random.choice([-1, 1], 2) * (robot.half_width + random.uniform(0.1, 0.3, 2))])
    tables = Ellipses(places, random.uniform(0.45, 0.6, (2, 2))), Ellipses(places, np.full((2, 2), 0.04))
    return _driven(robot, _numbered(*tables, _walls(-2, 9, 3)), [(7, 0)], heights={0: _TABLE_TOP, 1: _TABLE_TOP})


def doors(random: Generator, robot: Robot) -> Episode:
    """The robot is aimed roughly at a door 16 to 26 cm wider than itself."""
    edge = robot.half_width + random.uniform(0.08, 0.13)
    jambs = Ellipses([(3, edge + 2), (3, -edge - 2)], [(0.06, 2)] * 2)
    route = [(2.0, random.uniform(-0.15, 0.15)), (5.5, random.uniform(-0.3, 0.3))]
    return _driven(robot, _numbered(jambs, _walls(-2, 8, 3)), route, (0, *random.uniform(-0.4, 0.4, 2)))


def crossing(random: Generator, robot: Robot) -> Episode:
    """Two people, who do not give way, are timed to walk into the robot's path."""
    length, unhindered = _length(robot), _free_drive(robot, [(_length(robot), 0)])
    meetings = unhindered[(random.uniform((0.35, 0.7), (0.5, 0.9)) * len(unhindered)).astype(int)]
    headings = random.choice([-1, 1], 2) * random.uniform(1.1, 2.0, 2)
    velocities = random.uniform(0.7, 1.4, (2, 1)) * np.column_stack([np.cos(headings), np.sin(headings)])
    people = _people(meetings[:, 1:3] - meetings[:, :1] * velocities, velocities)
    return _driven(robot, _numbered(people, _walls(-8, length + 8, 11)), [(length, 0)])


def stopping(random: Generator, robot: Robot) -> Episode:
    """Someone who would have crossed just ahead of the robot stops in its path, and later walks on."""
    length, speed = _length(robot), random.choice([-1, 1]) * random.uniform(0.8, 1.4)
    place = np.array([[length * random.uniform(0.45, 0.6), random.uniform(-0.1, 0.1)]])
    reached = _time_to(robot, place[0, 0] - RADIUS)
    stops = reached - (robot.half_width + RADIUS + random.uniform(0.1, 0.4)) / abs(speed)
    person, walls = _people(place, np.array([[0, speed]])), _walls(-2, length + 3, 11)
    return _driven(robot, _pausing(person, stops, reached + _WAIT, walls), [(length, 0)])


def blind_corner(random: Generator, robot: Robot) -> Episode:
    """The robot follows a wall at 25 to 60 cm. Someone waits in a side passage, and walks out just ahead of it."""
    length = _length(robot)
    side = random.choice([-1, 1])
    corner = length * random.uniform(0.5, 0.65)
    wall = robot.half_width + random.uniform(0.25, 0.6) + _WALL
    along = (_PASSAGE_WALL, _WALL)
    across = (_WALL, _PASSAGE_WALL)
    far_corner = corner + _PASSAGE_WIDTH
    # The walls overlap at the corners, because an ellipse ends in a point.
    inside = side * (wall + _PASSAGE_WALL - _WALL)
    lane_walls = Ellipses(
        [(corner - _PASSAGE_WALL, side * wall), (far_corner + _PASSAGE_WALL, side * wall)], [along] * 2
    )
    passage_walls = Ellipses([(corner - _WALL, inside), (far_corner + _WALL, inside)], [across] * 2)
    place = (corner + RADIUS + random.uniform(0.05, 0.3), side * (wall + RADIUS + random.uniform(0.6, 1.0)))
    return _stepping_out(random, robot, place, lane_walls, passage_walls)


def setting_off(random: Generator, robot: Robot) -> Episode:
    """Someone stands in full view, 30 to 80 cm beside the robot's way, and sets off across it just ahead of it."""
    x = _length(robot) * random.uniform(0.5, 0.65)
    y = random.choice([-1, 1]) * (robot.half_width + RADIUS + random.uniform(0.3, 0.8))
    return _stepping_out(random, robot, (x, y))


def clearing(random: Generator, robot: Robot) -> Episode:
    """A trolley stands across a doorway until the robot has come up to it, and is then wheeled away."""
    edge, depth = robot.half_width + random.uniform(0.2, 0.35), random.uniform(0.2, 0.3)
    jambs = Ellipses([(3.5, edge + 2), (3.5, -edge - 2)], [(0.06, 2)] * 2)
    velocity = 0, random.choice([-1, 1]) * random.uniform(0.5, 1.0)
    trolley = Ellipses([(3.4 - depth, 0)], [(depth, edge + 0.1)], velocity=[velocity])
    leaves = _time_to(robot, 3.4 - 2 * depth) + _WAIT
    episode = _driven(robot, _pausing(trolley, 0.0, leaves, jambs, _walls(-2, 9, 3)), [(6, 0)])
    return replace(episode, duration=episode.duration + _WAIT)


def ramps(random: Generator, robot: Robot) -> Episode:
    """A clear corridor rises or falls by 4 to 8 %, to a landing and back."""
    run, width = random.uniform(2, 3), 4.0
    height = random.choice([-1, 1]) * run * random.uniform(0.04, 0.08)
    marks = np.cumsum([2, run, 1.5, run])
    heights = (0, height), (height, height), (height, 0)
    floor = Floor(Patch((marks[k], 0), (marks[k + 1], 0), width, heights[k]) for k in range(3))
    walls = _walls(-2, marks[-1] + 5, width / 2 - 0.1)
    return _driven(robot, _numbered(walls), [(marks[-1] + 2, 0)], floor=floor)


def drops(random: Generator, robot: Robot) -> Episode:
    """The driver heads over a kerb, down stairs or off a loading bay, up to 35 degrees from square on."""
    edge, direction = robot.front + random.uniform(2.5, 3.5), np.exp(1j * random.uniform(-0.6, 0.6))
    depth, steps = ((0.12, 0), (1.02, 6), (1.1, 0))[random.integers(3)]
    start, foot, end = ((place.real, place.imag) for place in edge + direction * np.array([0, 1.7, 30]))
    stairs = [Patch(start, foot, 60, (0, -depth), steps)] if steps else []
    floor = Floor([Patch(start, end, 60, (-depth, -depth)), *stairs])
    return _driven(robot, _numbered(_walls(-2, edge + 6, 3)), [(edge + 2, 0)], floor=floor)


def sound_drive(random: Generator, robot: Robot) -> Episode:
    """A winding route that keeps at least 20 cm from all furniture."""
    length = _length(robot)
    route = np.column_stack([np.linspace(0, length, 4)[1:], random.uniform(-0.1, 0.1, 3) * length])
    pieces = furniture(random, random.uniform((0, -2.2), (length, 2.2), (round(5 * length), 2)))
    pieces = _clear_of(pieces, robot, _free_drive(robot, route)[:, 1:], 0.2)
    return _driven(robot, _numbered(pieces, _walls(-2, length + 3, 3)), route)


def passers(random: Generator, robot: Robot) -> Episode:
    """Six people walk along a corridor, either way, and pass 0.4 to 1 m from the robot's side."""
    length, sides = _length(robot), np.tile([-1, 1], 3)
    lanes = sides * (robot.half_width + RADIUS + random.uniform(0.4, 1.0, 6))
    starts = np.where(sides > 0, random.uniform(3, length + 8, 6), random.uniform(-5, length / 2, 6))
    velocities = np.column_stack([-sides * random.uniform(0.7, 1.4, 6), np.zeros(6)])
    people = _people(np.column_stack([starts, lanes]), velocities)
    return _driven(robot, _numbered(people, _walls(-30, 40, 2.2)), [(length, 0)])


def furniture(random: Generator, places: np.ndarray) -> Ellipses:
    """Chair legs 25 to 50 mm thick, and things the size of bins and sofas, in turn."""
    semi_axes = random.uniform((0.15, 0.1), (0.7, 0.3), (len(places), 2))
    semi_axes[::2] = random.uniform(0.0125, 0.025, (len(semi_axes[::2]), 1))
    return Ellipses(places, semi_axes, random.uniform(0, math.pi, len(places)))


def crowd_around(random: Generator, count: int) -> Ellipses:
    """People on a sunflower spiral around a wheelchair at the origin, 1.5 m^2 each, the first of them in its way."""
    rank = np.arange(count)
    places = 0.2 + np.sqrt(1.7 + 1.5 * rank / np.pi) * np.exp(1j * (2.39996 * rank + random.normal(0, 0.1)))
    axes, yaw = random.uniform((0.15, 0.22), (0.2, 0.3), (count, 2)), random.uniform(0, np.pi, count)
    return Ellipses(np.column_stack([places.real, places.imag]), axes, yaw, random.normal(0, 0.3, (count, 2)))


def _driven(
    robot: Robot,
    obstacles: Ellipses | Callable[[float], Ellipses],
    route: list,
    start: tuple = (0, 0, 0),
    **options: Any,
) -> Episode:
    duration = _PATIENCE * (1 + route[-1][0] / robot.model.max_speed)
    driver = WaypointDriver(robot.model, route, 0.6)
    return Episode(robot.world(obstacles, start, **options), driver, duration, latency=robot.delay + robot.lag)


def _length(robot: Robot) -> float:
    """m that take it eight seconds."""
    return 8 * robot.model.max_speed


def _free_drive(robot: Robot, route: list) -> np.ndarray:
    """Rows of time and pose, with nothing in the way."""
    episode = _driven(robot, Ellipses(), route)
    trip = ClosedLoop(episode.world, None).run(episode.driver, episode.duration)
    return np.array([(sample.time, *sample.pose) for sample in trip.samples])


def _time_to(robot: Robot, x: float) -> float:
    """s until its front has come that far, with nothing in the way."""
    times, places = _free_drive(robot, [(x + 1, 0)]).T[:2]
    return float(times[np.searchsorted(places, x - robot.front)])


def _pausing(mover: Ellipses, stops: float, leaves: float, *still: Ellipses) -> Callable[[float], Ellipses]:
    """The obstacles at a time. `mover` is at its given place from `stops` to `leaves`, and otherwise under way."""
    moving, standing = _numbered(mover, *still), _numbered(Ellipses(mover.center, mover.semi_axes), *still)
    return lambda time: standing if stops <= time < leaves else moving.after(time - (stops if time < stops else leaves))


def _stepping_out(random: Generator, robot: Robot, place: tuple[float, float], *walls: Ellipses) -> Episode:
    """Someone stands at `place`, and then crosses the robot's way without giving way.

    They time it by the robot's speed of the moment, to enter its way 0.1 to 0.5 s before its front arrives. So a robot
    cannot avoid them merely by being late.
    """
    x, y = place
    length = _length(robot)
    speed = random.uniform(*_WALKING_SPEEDS)
    warning = (abs(y) - RADIUS - robot.half_width) / speed + random.uniform(0.1, 0.5)  # s
    hall = _walls(-2, length + 3, 11)
    standing = _numbered(_people(np.array([place]), np.zeros((1, 2))), *walls, hall)
    walking = _numbered(_people(np.array([place]), np.array([(0, -math.copysign(speed, y))])), *walls, hall)
    sets_off = math.inf  # s

    def obstacles_at(time: float) -> Ellipses:
        nonlocal sets_off
        if time > 0 and sets_off == math.inf:
            gap = x - RADIUS - robot.front - episode.world.pose[0]
            if gap <= warning * episode.world.twist[0]:
                sets_off = time
        return standing if time < sets_off else walking.after(time - sets_off)

    episode = _driven(robot, obstacles_at, [(length, 0)])
    return episode


def _clear_of(obstacles: Ellipses, robot: Robot, poses: np.ndarray, gap: float) -> Ellipses:
    gaps = np.min([signed_distance(robot.footprint, pose, obstacles).distance for pose in poses], axis=0)
    return Ellipses.from_table(obstacles.table[gaps >= gap])


def _walls(back: float, front: float, side: float) -> Ellipses:
    middle, along, across = (back + front) / 2, (0.6 * (front - back), 0.05), (0.05, 1.2 * side)
    return Ellipses([(middle, side), (middle, -side), (back, 0), (front, 0)], [along, along, across, across])


def _people(places: np.ndarray, velocities: np.ndarray) -> Ellipses:
    return Ellipses(places, np.full(places.shape, RADIUS), velocity=velocities)


def _numbered(*groups: Ellipses) -> Ellipses:
    """Joined, with their rows as ids."""
    return Ellipses.from_table(joined(groups).table)
