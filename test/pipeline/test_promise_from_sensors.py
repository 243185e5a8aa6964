"""The promise of docs/promise.md, for a pipeline that has only a laser with a random view, rate and mount."""

import os

import numpy as np
from robots import WHEELCHAIR
from scenes import Episode, among_walkers, ramming
from scenes.obstacles import PERSON_RADIUS

from se2_cbf_filter import Ellipses, Pipeline, Unicycle
from se2_cbf_filter.sim.driver import WaypointDriver
from se2_cbf_filter.sim.laser import Laser
from se2_cbf_filter.sim.world import World

EPISODES = int(os.environ.get("PROMISE_EPISODES", 12))


def test_still_obstacles_are_never_touched():
    driven = 0
    for seed in range(6):
        random = np.random.default_rng([5, seed])
        episode = ramming(random, holonomic=seed % 3 == 1, car=seed % 3 == 2)
        mount = (*random.uniform(-0.1, 0.1, 2).tolist(), 0.2, random.uniform(-0.3, 0.3))
        sensors = [Laser(fov=random.uniform(3.2, 6.28), rate=random.uniform(8, 25), mount=mount)]
        trip = episode.run(Pipeline(episode.parameters(sensors)), sensors)
        assert not trip.touches, seed
        driven += trip.distance
    assert driven > 6


def crossing_walker(random):
    """Someone sets off beside the robot's way, turns to cross it well ahead of the robot, and stops dead in it."""
    speed, side, stops = random.uniform(1.2, 1.5), random.choice([-1, 1]), 5.0
    model = Unicycle(max_speed=1.5, max_accel=1.5, max_decel=random.uniform(0.5, 0.7))
    place = 0.7 + 1.5 * (stops - 0.6) + random.uniform(1.7, 2.0)  # m ahead of where the robot's front would be by then

    def obstacles_at(time):
        along, across = np.clip(time - 1, 0, 1), np.clip(time - 2, 0, stops - 2)
        center = place + speed * (along - 1), side * speed * (stops - 2 - across)
        velocity = speed * (1 <= time < 2), -side * speed * (2 <= time < stops)
        walls = [(5, 6), (5, -6), (13, 0)], [(12, 0.05), (12, 0.05), (0.05, 8)]
        return Ellipses([center, *walls[0]], [(PERSON_RADIUS,) * 2, *walls[1]], velocity=[velocity, *np.zeros((3, 2))])

    world = World(WHEELCHAIR, model, (0, 0, 0), obstacles_at, 0.1)
    return Episode(world, WaypointDriver(model, [(30, 0)], 0.5), stops + 4)


def test_a_walker_who_crosses_may_stop_dead():
    """This fails if the stopping check trusts a mover to walk on. The robot may not swerve, so it has to brake."""
    for seed in range(EPISODES // 3):
        random = np.random.default_rng([8, seed])
        episode, sensors = crossing_walker(random), [Laser(fov=6.28, rate=random.uniform(8, 25))]
        trip = episode.run(Pipeline(episode.parameters(sensors) | {"keep_curve": True}), sensors)
        assert not trip.touches, seed
        assert trip.least_clearance < 0.5, seed  # standing still does not pass


def test_the_robot_never_closes_on_walkers_who_start_stop_and_turn():
    driven = 0
    for seed in range(EPISODES):
        random = np.random.default_rng([7, seed])
        episode = among_walkers(random, holonomic=seed % 3 == 1, car=seed % 3 == 2)
        sensors = [Laser(fov=6.28, rate=random.uniform(8, 25))]
        trip = episode.run(Pipeline(episode.parameters(sensors)), sensors)
        assert not [touch for touch in trip.touches if touch.at_fault], seed
        driven += trip.distance
    assert driven > 2 * EPISODES
