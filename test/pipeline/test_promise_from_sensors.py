"""The promise of docs/promise.md, for a pipeline that has only a laser with a random view, rate and mount."""

import os

import numpy as np

from se2_cbf_filter import Pipeline
from se2_cbf_filter.sim.episodes import among_walkers, ramming
from se2_cbf_filter.sim.laser import Laser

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
