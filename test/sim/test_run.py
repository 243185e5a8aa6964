from types import SimpleNamespace

import numpy as np
import pytest

from brute_force import CHAIR
from se2_cbf_filter import Ellipses, Footprint, Pipeline, Unicycle
from se2_cbf_filter.inputs.watchdog import seconds_of
from se2_cbf_filter.sim.laser import Laser
from se2_cbf_filter.sim.odometer import Odometer
from se2_cbf_filter.sim.run import ClosedLoop, filter_parameters
from se2_cbf_filter.sim.scenario import SHIPPED, load_scenario
from se2_cbf_filter.sim.world import World


def test_messages_arrive_in_order_at_their_rates_and_delays_and_only_the_answer_drives():
    heard = []
    pipeline = SimpleNamespace(
        receive=lambda *arguments: heard.append(arguments),
        tick=lambda now: SimpleNamespace(twist=(0, 0, 1), state="modified", reason=""),
    )
    world = World(Footprint(CHAIR), Unicycle(), (0, 0, 0), Ellipses().after)
    loop = ClosedLoop(world, pipeline, [Laser(rate=7.5, delay=0.12, stamp="sent"), Odometer(rate=30)])
    for _ in range(40):
        loop.step((1, 0))
    assert world.twist == pytest.approx((0, 0, 1))
    assert heard[0][0] == "tf_static"
    assert np.diff([now for *_, now in heard]).min() >= 0
    for name, rate, delay in (("scan", 7.5, 0.12), ("odom", 30, 0)):
        stamps, arrivals = np.array([(seconds_of(m.header.stamp), now) for topic, m, now in heard if topic == name]).T
        assert np.diff(arrivals) == pytest.approx(1 / rate)
        assert arrivals - stamps == pytest.approx(delay, abs=1e-6)


@pytest.mark.parametrize("laser", [False, True])
@pytest.mark.parametrize("name", SHIPPED)
def test_each_shipped_scenario_is_a_hit_without_the_filter_and_clean_with_it(name, laser):
    scenario = load_scenario(name)
    assert ClosedLoop(scenario.world(), None).run(scenario.driver(), scenario.duration).contacts
    pipeline = Pipeline(scenario.parameters(laser) | {"evade": True})
    trip = ClosedLoop(scenario.world(), pipeline, scenario.sensing(laser)).run(scenario.driver(), scenario.duration)
    assert trip.touches == []
    assert trip.arrived


def test_a_sample_holds_the_points_of_a_post_that_has_left_the_field_of_view():
    post = Ellipses([(2, 0.8)], [(0.1, 0.1)])
    world = World(Footprint(CHAIR), Unicycle(), (0, 0, 0), post.after)
    sensors = [Laser(fov=2), Odometer(distance_error=0.01)]
    pipeline = Pipeline(filter_parameters(world.footprint, world.model, sensors) | {"blind_speed": 1.0})
    loop = ClosedLoop(world, pipeline, sensors, keep_points=True)
    samples = [loop.step((1, 0)) for _ in range(60)]
    assert len(samples[-1].returns) == 0
    for points in (samples[0].returns, samples[-1].remembered):
        assert len(points) > 3
        assert np.linalg.norm(points - post.center, axis=1) == pytest.approx(0.1, abs=0.04)
