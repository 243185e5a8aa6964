import numpy as np
import pytest
from scenes import ramming

from brute_force import CHAIR, random_polygon
from se2_cbf_filter import Ackermann, Ellipses, Footprint, Unicycle, signed_distance
from se2_cbf_filter.geometry.poses import placed
from se2_cbf_filter.sim.contact import touches
from se2_cbf_filter.sim.driver import WaypointDriver
from se2_cbf_filter.sim.run import ClosedLoop
from se2_cbf_filter.sim.world import World


def test_the_contact_test_and_the_distance_agree_though_they_share_nothing():
    random = np.random.default_rng(0)
    for k in range(40):
        footprint = Footprint(random_polygon(random, k % 2))
        pose = random.normal(size=3)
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


def twists(model, *legs, **options):
    """The base's after each command has been held for its seconds."""
    world = World(Footprint(CHAIR), model, (0, 0, 0), Ellipses().after, **options)
    found = []
    for command, seconds in legs:
        world.send(command)
        world.advance(seconds)
        found.append(world.velocity)
    return np.array(found)


def test_the_velocity_loop_covers_63_percent_in_its_time_constant():
    assert twists(Unicycle(), ((0.1, -0.2), 0.35), delay=0.05, lag=0.3)[0] == pytest.approx((0.0632, -0.1264), rel=1e-3)


def test_it_brakes_harder_than_it_accelerates_in_either_direction():
    speeds = twists(
        Unicycle(max_accel=0.5, max_decel=2), ((9, 0), 2), ((-9, 0), 0.255), ((-9, 0), 0.645), ((0, 0), 0.05)
    )
    assert speeds[:, 0] == pytest.approx((1, 0.49, -0.2, -0.1))


def test_a_command_in_the_dead_band_is_zero():
    found = twists(Unicycle(min_speed=0.06, min_yaw_rate=0.1), ((0.05, 0.11), 1), ((-0.07, -0.09), 1))
    np.testing.assert_allclose(found, [(0, 0.11), (-0.07, 0)], atol=1e-12)


def test_a_car_steers_at_its_rate_up_to_its_limit_and_centres_its_wheels_when_told_to_stop():
    car = Ackermann(max_accel=1, wheelbase=0.5, max_steering_angle=0.4, max_steering_rate=1)
    found = twists(car, ((0, 1), 1), ((1, 0), 1), ((1, 5), 0.2), ((1, 5), 1), ((0, 0), 0.3), ((-0.5, 0.2), 2))
    turns = [(0, 0), (1, 0), (1, 2 * np.tan(0.2)), (1, 2 * np.tan(0.4)), (0.7, 1.4 * np.tan(0.1)), (-0.5, 0.2)]
    np.testing.assert_allclose(found, turns, atol=1e-9)


@pytest.mark.parametrize("goal", [(4, 1), (-3, 0), (0, 0.8)])
def test_the_driver_takes_a_car_to_a_point_behind_it_or_inside_its_turning_circle(goal):
    car = Ackermann(wheelbase=0.5, max_steering_angle=0.4, max_steering_rate=2)
    world = World(Footprint(CHAIR), car, (0, 0, 0), Ellipses().after, delay=0.1)
    assert ClosedLoop(world, None).run(WaypointDriver(car, [goal], 0.2), 20).arrived


def test_random_bases_are_no_later_than_their_latency():
    shares = []
    for seed in range(30):
        episode = ramming(np.random.default_rng(seed), car=seed % 2)
        assert isinstance(episode.world.model, Ackermann) == seed % 2
        shares.append(np.array([episode.world.delay, episode.world.lag]) / episode.latency)
    assert np.sum(shares, axis=1).max() == pytest.approx(1)
    assert np.max(shares, axis=0).min() > 0.8
