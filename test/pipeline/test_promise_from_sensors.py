"""The promise of docs/promise.md, for a pipeline that has only a laser with a random view, rate and mount."""

import numpy as np

from se2_cbf_filter import Pipeline
from se2_cbf_filter.sim.episodes import ramming
from se2_cbf_filter.sim.laser import Laser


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
