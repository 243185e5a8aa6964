"""Scenes without a goal, in which the driver tries to hit things."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from robots import Robot, random_drive, random_footprint

from se2_cbf_filter import Ellipses, Footprint
from se2_cbf_filter.models.drive import Drive
from se2_cbf_filter.sim.contact import touches
from se2_cbf_filter.sim.driver import steer_towards
from se2_cbf_filter.sim.world import World

from .episode import Episode
from .obstacles import PERSON_RADIUS, clear_of, furniture, numbered, people, walls

_MANOEUVRES = {"charge": 0.45, "back": 0.15, "random": 0.25, "spin": 0.15}  # the probability of each
_MANOEUVRE_SECONDS = 0.3, 2.5  # s, the least and the most
_TARGETS = 4  # The target is one of this many nearest obstacles.
_OVERDRIVE = 1.2  # A random command goes up to this many times the base's limits.
_SPIN_GAIN = 3  # A spin multiplies the random yaw rate by this, so that it is usually at the limit.

_START_GAP = 0.2  # m that are added to an obstacle's semi-axes to test that it is clear of the robot's start

_STOPPING_MARGIN = 0.3  # m that a walker adds to the robot's stopping distance
_REACTION_SECONDS = 0.7  # s that a walker allows for the filter to notice a change, and for the base to respond
_BUMP_GAP = 0.2  # m from the robot's bounding circle at which a walker who approaches it stops
_SET_OFF_RATE = 2.0  # 1/s, how often someone who stands sets off
_TURN_RATE = 0.5  # 1/s, how often someone who walks turns
_STOP_RATE = 0.7  # 1/s, how often someone near the robot stops


def ramming_furniture(random: Generator, robot: Robot) -> Episode:
    """The driver charges at the furniture in a room, and backs into it."""
    pieces = furniture(random, random.uniform(-3.5, 3.5, (24, 2)))
    pieces = clear_of(pieces, robot, poses=np.zeros((1, 3)), gap=0.5)
    world = robot.world(numbered(pieces, walls(-4, 4, 4)))
    return Episode(world, RammingDriver(world, random), duration=12.0, latency=robot.latency)


def ramming(random: Generator, moving: bool = False, holonomic: bool = False, car: bool = False) -> Episode:
    """A random robot is driven at poles, crates and walls, which drift and turn if they are `moving`."""
    footprint = random_footprint(random)
    model = random_drive(random, holonomic, car)
    count = 30
    long_axes = 10 ** random.uniform(-1.8, 0.3, count)  # 16 mm to 2 m
    centers = random.uniform(-6, 6, (count, 2))
    yaws = random.uniform(0, math.pi, count)
    short_axes = np.minimum(long_axes, 10 ** random.uniform(-2, -0.3, count))  # 10 mm to 0.5 m
    semi_axes = np.column_stack([long_axes, short_axes])
    twists = random.normal(0, (0.45, 0.45, 0.2), (count, 3)) if moving else np.zeros((count, 3))
    is_at_start, _, _ = touches(footprint.vertices, Ellipses(centers, semi_axes + _START_GAP, yaws))
    table = np.column_stack([centers, semi_axes, yaws, twists])
    obstacles = Ellipses.from_table(table[~is_at_start])
    return _with_random_timing(random, footprint, model, obstacles.after)


def among_walkers(random: Generator, holonomic: bool = False, car: bool = False) -> Episode:
    """A random robot is driven at four people who set off, turn, and stop dead in its way."""
    walkers = _Walkers(random, count=4)
    footprint = random_footprint(random)
    model = random_drive(random, holonomic, car)
    episode = _with_random_timing(random, footprint, model, walkers.at)
    walkers.world = episode.world
    return episode


class RammingDriver:
    """Every second or two, picks a near obstacle to charge at or back into, or else holds a random command."""

    arrived = False

    def __init__(self, world: World, random: Generator) -> None:
        self._world = world
        self._random = random
        self._manoeuvre_ends_at = -math.inf

    def command(self, pose: np.ndarray) -> np.ndarray:
        """The command on the model's axes, for a robot at `pose` in the world's frame."""
        world = self._world
        model = world.model
        if world.time >= self._manoeuvre_ends_at:
            self._choose_manoeuvre(pose)
        if self._manoeuvre == "random":
            return self._random_twist[model.axes]
        if self._manoeuvre == "spin":
            forward_gain = 1 if model.limits().wheelbase else 0  # A car has to roll to turn.
            return (self._random_twist * (forward_gain, 0, _SPIN_GAIN))[model.axes]
        target = self._target_place + (world.time - self._chosen_at) * self._target_velocity
        if self._manoeuvre == "charge":
            return steer_towards(model, pose, target)
        turned_round = pose + np.array([0, 0, math.pi])
        forwards = model.twist(steer_towards(model, turned_round, target))
        return (forwards * (-1, -1, 1))[model.axes]

    def _choose_manoeuvre(self, pose: np.ndarray) -> None:
        world = self._world
        model = world.model
        random = self._random
        self._chosen_at = world.time
        self._manoeuvre_ends_at = world.time + random.uniform(*_MANOEUVRE_SECONDS)
        self._manoeuvre = random.choice(list(_MANOEUVRES), p=list(_MANOEUVRES.values()))
        top_speeds = model.max_speed, model.max_speed, model.max_yaw_rate
        self._random_twist = random.uniform(-_OVERDRIVE, _OVERDRIVE, 3) * top_speeds
        distances = np.linalg.norm(world.obstacles.center - pose[:2], axis=1)
        row = random.choice(distances.argsort()[:_TARGETS])
        self._target_place = world.obstacles.center[row]
        self._target_velocity = world.obstacles.velocity[row]


class _Walkers:
    """People who cross the robot's way. They may stop at any time, and do so before they walk into it.

    They set off and turn only while the robot could still stop for them, as docs/promise.md assumes. Their places and
    velocities are held as complex numbers, x + iy.

    Attributes:
        world: the world whose robot they watch. They stand still until it is set.
    """

    def __init__(self, random: Generator, count: int) -> None:
        self.world: World | None = None
        self._random = random
        self._time = 0.0
        self._places = random.uniform(2, 4, count) * np.exp(1j * random.uniform(0, math.tau, count))
        self._velocities = np.zeros(count, complex)

    def at(self, time: float) -> Ellipses:
        """Let them walk until `time`, s, which must be later than at the last call."""
        seconds = time - self._time
        self._time = time
        self._places += seconds * self._velocities
        if self.world:
            self._change_velocities(self.world, seconds)
        places = np.column_stack([self._places.real, self._places.imag])
        velocities = np.column_stack([self._velocities.real, self._velocities.imag])
        return people(places, velocities)

    def _change_velocities(self, world: World, seconds: float) -> None:
        random = self._random
        count = len(self._places)
        robot_speed = math.hypot(*world.twist[:2])
        to_robot = complex(*world.pose[:2]) - self._places
        gaps = abs(to_robot) - world.footprint.radius - PERSON_RADIUS
        seconds_to_stop = _REACTION_SECONDS + robot_speed / world.model.limits().decel
        is_near = gaps < _STOPPING_MARGIN + robot_speed * seconds_to_stop
        headings = np.angle(to_robot) + random.choice([-1, 1], count) * random.uniform(0.3, 2.5, count)

        # On average, a draw is below a rate of r for r steps in each second.
        draws = random.random(count) / seconds
        turns = ~is_near & (draws < np.where(self._velocities == 0, _SET_OFF_RATE, _TURN_RATE))
        new_velocities = random.uniform(0.6, 1.4, count) * np.exp(1j * headings)
        self._velocities[turns] = new_velocities[turns]

        approaches = (self._velocities * to_robot.conj()).real > 0
        is_about_to_bump = approaches & (gaps < _BUMP_GAP)
        self._velocities[is_about_to_bump | (is_near & (draws < _STOP_RATE))] = 0


def _with_random_timing(
    random: Generator, footprint: Footprint, model: Drive, obstacles_at: Callable[[float], Ellipses]
) -> Episode:
    """A ramming episode whose base has a delay and a lag that add up to at most the latency that the filter is told."""
    period = random.choice([0.025, 0.05, 0.1])
    latency = random.uniform(0, 0.3)
    # Clipping makes the extreme shares, 0 and 1, common.
    used_share, lag_share = np.clip(random.uniform(-0.3, 1.3, 2), 0, 1).tolist()
    delay = latency * used_share * (1 - lag_share)
    lag = latency * used_share * lag_share
    agility = float(random.choice([1, 1.5, 10]))
    world = World(footprint, model, (0, 0, 0), obstacles_at, delay, agility, lag)
    return Episode(world, RammingDriver(world, random), duration=10.0, period=period, latency=latency)
