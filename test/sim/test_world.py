import numpy as np
import pytest

from brute_force import CHAIR, random_polygon
from se2_cbf_filter import Ellipses, Footprint, SafetyFilter, Unicycle, signed_distance
from se2_cbf_filter.geometry.poses import placed
from se2_cbf_filter.sim.contact import touches
from se2_cbf_filter.sim.laser import ray_cast
from se2_cbf_filter.sim.run import run_scenario
from se2_cbf_filter.sim.scenario import SHIPPED, load_scenario
from se2_cbf_filter.sim.world import World


def test_the_contact_test_and_the_distance_agree_though_they_share_nothing():
    random = np.random.default_rng(0)
    for k in range(40):
        footprint, pose = Footprint(random_polygon(random, k % 2)), random.normal(size=3)
        obstacles = Ellipses(
            random.normal(size=(50, 2)), 10 ** random.uniform(-2, 0.3, (50, 2)), random.normal(size=50)
        )
        overlapping = signed_distance(footprint, pose, obstacles).distance < 0
        assert touches(placed(footprint.vertices, pose), obstacles)[0].tolist() == overlapping.tolist()


@pytest.mark.parametrize(("agility", "speed"), [(1, 0.45), (2, 0.9)])
def test_the_base_lags_and_ramps(agility, speed):
    world = World(Footprint(CHAIR), Unicycle(), (0, 0, 0), Ellipses().after, delay=0.123, agility=agility)
    world.send((9, 0))
    world.advance(0.423)
    assert world.velocity == pytest.approx((speed, 0))


@pytest.mark.parametrize(("command", "walking", "at_fault"), [(1, 0, True), (0, -1, False)])
def test_a_contact_is_counted_once_and_blamed_on_who_closes(command, walking, at_fault):
    person = Ellipses([(1.5, 0)], [(0.2, 0.2)], velocity=[(walking, 0)], ids=[8])
    world = World(Footprint(CHAIR), Unicycle(), (0, 0, 0), person.after)
    world.send((command, 0))
    for _ in range(30):
        world.advance(0.05)
    assert [(touch.obstacle, touch.at_fault) for touch in world.touches] == [(8, at_fault)]


def test_the_laser_sees_the_nearest_surface_within_its_range():
    obstacles = Ellipses([(1, 3), (1, 6), (-20, 0)], [(1, 0.5), (1, 1), (1, 1)])
    np.testing.assert_allclose(ray_cast((1, 0, np.pi / 2), obstacles, 4, 10), (np.inf, np.inf, 2.5, np.inf))


@pytest.mark.parametrize("name", SHIPPED)
def test_each_shipped_scenario_is_a_hit_without_the_filter_and_clean_with_it(name):
    scenario = load_scenario(name)
    assert run_scenario(scenario, None).contacts
    for laser in (False, True):
        trip = run_scenario(scenario, SafetyFilter(scenario.footprint, scenario.model, evade=True), laser=laser)
        assert (trip.contacts, trip.arrived) == (0, True)
