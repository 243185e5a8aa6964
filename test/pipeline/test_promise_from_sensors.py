"""The promise of docs/promise.md, for a pipeline that has only a laser with a random view, rate and mount."""

import os

import numpy as np

from se2_cbf_filter import Ellipses, Pipeline, Unicycle
from se2_cbf_filter.sim.driver import WaypointDriver
from se2_cbf_filter.sim.episodes import WHEELCHAIR, Episode, among_walkers, ramming
from se2_cbf_filter.sim.laser import Laser
from se2_cbf_filter.sim.pedestrians import RADIUS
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


def behind_a_walker(random):
    """In a corridor too narrow to overtake, someone sets off, turns into the robot's way, and then stops dead."""
    speed, sets_off, stops = random.uniform(1.0, 1.4), random.uniform(0.3, 0.8), random.uniform(6, 7)
    turns, aside = sets_off + 1, random.uniform(-0.4, 0.4)

    def obstacles_at(time):
        walked = np.clip(time, sets_off, stops) - sets_off
        place = 2 + speed * walked, aside * max(1 - walked, 0)
        velocity = np.multiply((speed, -aside * (time < turns)), sets_off <= time < stops)
        axes = [(RADIUS, RADIUS), (20, 0.05), (20, 0.05)]
        return Ellipses([place, (5, 0.85), (5, -0.85)], axes, velocity=[velocity, (0, 0), (0, 0)])

    model = Unicycle(max_speed=2.0, max_accel=1.5, max_decel=random.uniform(0.6, 1.0))
    world = World(WHEELCHAIR, model, (0, 0, 0), obstacles_at, 0.1)
    return Episode(world, WaypointDriver(model, [(30, 0)], 0.5), stops + 3)


def test_a_walker_who_is_followed_may_stop_dead():
    """This fails if the stopping check trusts a mover to walk on."""
    for seed in range(EPISODES // 3):
        random = np.random.default_rng([8, seed])
        episode, sensors = behind_a_walker(random), [Laser(fov=6.28, rate=random.uniform(8, 25))]
        trip = episode.run(Pipeline(episode.parameters(sensors)), sensors)
        assert not trip.touches, seed
        assert episode.world.obstacles.center[0, 0] - episode.world.pose[0] < 1.5, seed  # hanging back does not pass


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
