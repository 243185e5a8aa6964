"""Bases that are not as their parameters say, driven through a pipeline."""

import numpy as np

from se2_cbf_filter import Ellipses, Footprint, Pipeline, Unicycle
from se2_cbf_filter.sim.laser import Laser
from se2_cbf_filter.sim.run import ClosedLoop, filter_parameters
from se2_cbf_filter.sim.world import World


def closed_loop(model):
    world = World(Footprint.circle(0.3), model, (0, 0, 0), Ellipses([(8, 0)], [(0.05, 30)]).after, 0.1)
    sensors = [Laser(beams=360)]
    return ClosedLoop(world, Pipeline(filter_parameters(world.footprint, model, sensors)), sensors)


def test_a_stop_goes_through_at_once():
    loop = closed_loop(Unicycle(max_speed=1.0))
    assert [loop.step((1, 0)) for _ in range(50)][-1].sent[0] > 0.9
    assert not loop.step((0, 0)).sent.any()


def test_commands_are_zero_or_above_the_dead_band():
    loop = closed_loop(Unicycle(max_speed=1.0, min_speed=0.1))
    sent = [loop.step((speed, 0)).sent for speed in 0.4 * np.sin(np.linspace(0, np.pi, 60))]
    speeds = np.array([abs(twist[0]) for twist in sent if twist is not None])
    assert speeds.max() > 0.3
    assert speeds[speeds > 0].min() >= 0.1 - 1e-9
