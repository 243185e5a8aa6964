"""Random drives, for the benchmark and for the test of the promise."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator

from .._checks import Array
from ..errors import InvalidInput
from ..geometry.ellipses import Ellipses
from ..geometry.footprint import Footprint
from ..geometry.poses import placed
from ..models.drive import Drive, Unicycle, make_drive
from .contact import touches
from .driver import Driver, RammingDriver, WaypointDriver
from .pedestrians import RADIUS, Pedestrians
from .run import ClosedLoop, Filter, Trip, filter_parameters
from .sensor import Sensor
from .world import World

WHEELCHAIR = Footprint([(0.7, 0.32), (-0.3, 0.32), (-0.3, -0.32), (0.7, -0.32)])


@dataclass(frozen=True)
class Episode:
    """A world and its driver, fresh, and what a filter may be told about them."""

    world: World
    driver: Driver
    duration: float
    period: float = 0.05
    latency: float = 0.1

    def play(self, between: Callable[[World, Array], Array]) -> None:
        """Drive to the end, with `between` turning each of the driver's commands into the base's."""
        while self.world.time < self.duration - 1e-9 and not self.driver.arrived:
            self.world.send(between(self.world, self.driver.command(self.world.pose)))
            self.world.advance(self.period)

    def parameters(self, sensors: Sequence[Sensor]) -> dict[str, Any]:
        """Those of a `Pipeline` for this robot with `sensors`."""
        timing = {"latency": float(self.latency), "rate": 1 / self.period}
        return filter_parameters(self.world.footprint, self.world.model, sensors) | timing

    def run(self, pipeline: Filter | None, sensors: Sequence[Sensor] = (), seed: int = 0) -> Trip:
        """Drive to the end, with `pipeline` seeing only what `sensors` send."""
        return ClosedLoop(self.world, pipeline, sensors, seed).run(self.driver, self.duration, self.period)


def door(random: Generator) -> Episode:
    """A wheelchair is aimed roughly at a door 16 to 26 cm wider than itself."""
    edge = 0.32 + random.uniform(0.08, 0.13)
    wall = Ellipses([(3, edge + 2.5), (3, -edge - 2.5)], [(0.06, 2.5)] * 2)
    model, start = Unicycle(max_speed=1.0), (0, random.uniform(-0.5, 0.5), random.uniform(-0.5, 0.5))
    route = [(2.2, random.uniform(-0.2, 0.2)), (5.5, random.uniform(-0.3, 0.3))]
    return Episode(World(WHEELCHAIR, model, start, wall.after, 0.1), WaypointDriver(model, route, 0.8), 20.0)


def posts(random: Generator) -> Episode:
    """A round robot or a wheelchair is driven straight for its goal through a few scattered posts."""
    footprint, count = Footprint.circle(0.3) if random.random() < 0.5 else WHEELCHAIR, 3
    places = np.column_stack([2.0 + 2.2 * np.arange(count), random.uniform(-0.5, 0.5, count)])
    obstacles = Ellipses(places, random.uniform(0.05, 0.3, (count, 2)), random.uniform(0, math.pi, count))
    model = Unicycle(max_speed=random.uniform(0.5, 1.5))
    return Episode(World(footprint, model, (0, 0, 0), obstacles.after, 0.1), WaypointDriver(model, [(9, 0)], 0.6), 30.0)


def ramming(random: Generator, moving: bool = False, holonomic: bool = False, car: bool = False) -> Episode:
    """A random robot, whose delay and lag add up to at most its latency, is driven at poles, crates and walls."""
    footprint, model, count = _random_footprint(random), _random_drive(random, holonomic, car), 30
    long_axis = 10 ** random.uniform(-1.8, 0.3, count)
    table = np.zeros((count, 8))
    table[:, :2], table[:, 4] = random.uniform(-6, 6, (count, 2)), random.uniform(0, math.pi, count)
    table[:, 2], table[:, 3] = long_axis, np.minimum(long_axis, 10 ** random.uniform(-2, -0.3, count))
    if moving:
        table[:, 5:] = random.normal(0, (0.45, 0.45, 0.2), (count, 3))
    inflated = Ellipses(table[:, :2], table[:, 2:4] + 0.2, table[:, 4])
    obstacles = Ellipses.from_table(table[~touches(placed(footprint.vertices, (0, 0, 0)), inflated)[0]])
    return _rammed(random, footprint, model, obstacles.after)


def among_walkers(random: Generator, holonomic: bool = False, car: bool = False) -> Episode:
    """Such a robot is driven at four people who set off, turn, and stop dead in its way."""
    walkers = _Walkers(random, 4)
    episode = _rammed(random, _random_footprint(random), _random_drive(random, holonomic, car), walkers.at)
    walkers.world = episode.world
    return episode


def crowd(random: Generator, people: Pedestrians) -> Episode:
    """A wheelchair takes one person's route at another time, among people who do not see it."""
    routes = [walk[[0, -1], 1:] for walk in people.walks if math.dist(walk[0, 1:], walk[-1, 1:]) > 4]
    for _ in range(1000 if routes else 0):
        (start, goal), began = routes[random.integers(len(routes))], random.choice(people.first)
        if np.linalg.norm(people.at(began).center - start, axis=1).min(initial=np.inf) > 1.5:
            world = _among(people, began, (*start, math.atan2(goal[1] - start[1], goal[0] - start[0])))
            return Episode(world, WaypointDriver(world.model, [goal], 0.7), 20 + 2 * math.dist(start, goal))
    raise InvalidInput(
        "the pedestrians give no route: nobody walks 4 m from a place that is ever free. Are they in metres?"
    )


def generated_pedestrians(random: Generator) -> Pedestrians:
    """Five minutes of people who cross a square 14 m wide, one every two seconds, on wavering paths."""
    walks = []
    for began in np.cumsum(random.exponential(2.0, 150)):
        bearing, speed, steps = random.uniform(0, math.tau), random.uniform(0.7, 1.5), 0.4 * np.arange(1, 60)
        headings = bearing + math.pi + random.normal(0, 0.3) + np.cumsum(random.normal(0, 0.06, len(steps)))
        places = 7 * np.exp(1j * bearing) + np.cumsum(0.4 * speed * np.exp(1j * headings))
        inside = np.cumsum(abs(places) > 7.5) == 0
        walks.append(np.column_stack([began + steps, places.real, places.imag])[inside])
    return Pedestrians([walk for walk in walks if len(walk) > 1])


class _Walkers:
    """People who cross the robot's way. They may stop at any time, and do so before they walk into it.

    They set off and turn only while it could still stop for them, as the promise assumes.
    """

    world: World | None = None

    def __init__(self, random: Generator, count: int) -> None:
        self._random, self._time = random, 0.0
        self._places = random.uniform(2, 4, count) * np.exp(1j * random.uniform(0, math.tau, count))
        self._velocities = np.zeros(count, complex)

    def at(self, time: float) -> Ellipses:
        seconds, self._time = time - self._time, time
        self._places += seconds * self._velocities
        if self.world:
            self._decide(self.world, seconds)
        places, velocities = (np.column_stack([z.real, z.imag]) for z in (self._places, self._velocities))
        return Ellipses(places, np.full_like(places, RADIUS), velocity=velocities)

    def _decide(self, world: World, seconds: float) -> None:
        random, count, speed = self._random, len(self._places), math.hypot(*world.twist[:2])
        offsets = complex(*world.pose[:2]) - self._places
        gaps = abs(offsets) - world.footprint.radius - RADIUS
        near = gaps < 0.3 + speed * (0.7 + speed / world.model.limits().decel)
        headings = np.angle(offsets) + random.choice([-1, 1], count) * random.uniform(0.3, 2.5, count)
        chance = random.random(count) / seconds  # under r, r times a second
        turning = ~near & (chance < np.where(self._velocities == 0, 2.0, 0.5))
        self._velocities[turning] = (random.uniform(0.6, 1.4, count) * np.exp(1j * headings))[turning]
        about_to_bump = (gaps < 0.2) & ((self._velocities * offsets.conj()).real > 0)
        self._velocities[about_to_bump | (near & (chance < 0.7))] = 0


def _rammed(
    random: Generator, footprint: Footprint, model: Drive, obstacles_at: Callable[[float], Ellipses]
) -> Episode:
    period, latency = random.choice([0.025, 0.05, 0.1]), random.uniform(0, 0.3)
    late, lag_share = np.clip(random.uniform(-0.3, 1.3, 2), 0, 1).tolist()
    delay, lag = latency * late * (1 - lag_share), latency * late * lag_share
    world = World(footprint, model, (0, 0, 0), obstacles_at, delay, float(random.choice([1, 1.5, 10])), lag)
    return Episode(world, RammingDriver(world, random), 10.0, period, latency)


def _among(people: Pedestrians, began: float, start: tuple[float, ...]) -> World:
    """Leaves out whoever would appear from nowhere within 3 m of the robot, since nothing could stop for them."""
    admitted = dict.fromkeys(people.at(began).ids, True)

    def obstacles_at(time: float) -> Ellipses:
        present = people.at(began + time)
        for person, place in zip(present.ids, present.center, strict=True):
            if person not in admitted:
                admitted[person] = math.dist(place, world.pose[:2]) > 3
        rows = [row for row, person in enumerate(present.ids) if admitted[person]]
        return Ellipses.from_table(present.table[rows], present.ids[rows])

    world = World(WHEELCHAIR, Unicycle(max_speed=1.2), start, obstacles_at, 0.1)
    return world


def _random_drive(random: Generator, holonomic: bool, car: bool) -> Drive:
    """Half brake otherwise than they accelerate, and a third have dead bands."""
    ranges = {
        "max_speed": (0.5, 2.5),
        "max_reverse_speed": (0.2, 1.2),
        "max_yaw_rate": (0.7, 2.5),
        "max_accel": (0.4, 3.0),
        "max_yaw_accel": (0.8, 5.0),
        "wheelbase": (0.25, 1.0),
        "max_steering_angle": (0.3, 0.9),
        "max_steering_rate": (0.8, 4.0),
    }
    if random.random() < 1 / 2:
        ranges["max_decel"] = 0.5, 4.0
    if random.random() < 1 / 3:
        ranges |= {"min_speed": (0.01, 0.1), "min_yaw_rate": (0.02, 0.15)}
    name = "ackermann" if car else "holonomic" if holonomic else "unicycle"
    return make_drive(name, {key: random.uniform(*span) for key, span in ranges.items()})


def _random_footprint(random: Generator) -> Footprint:
    """Star-shaped, so often non-convex, and with its axle off centre."""
    count = random.integers(4, 10)
    angles = (np.arange(count) + random.uniform(0, 0.6, count)) * math.tau / count
    outline = random.uniform(0.45, 1, (count, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])
    return Footprint((outline + np.array([random.uniform(-0.4, 0.4), 0])) * random.uniform((0.3, 0.25), (1.1, 0.6)))
