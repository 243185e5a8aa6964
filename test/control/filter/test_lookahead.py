import numpy as np
import pytest
from scenes import door

from brute_force import CHAIR
from driving import drive, filtering, wall_ahead
from se2_cbf_filter import Ackermann, Ellipses, Footprint, Holonomic, Pipeline, SafetyFilter, Status, Unicycle
from se2_cbf_filter.sim.driver import WaypointDriver
from se2_cbf_filter.sim.run import ClosedLoop
from se2_cbf_filter.sim.scenario import load_scenario


def doors_passed(noise=0.0, **options):
    passed = 0
    for seed in range(12):
        random = np.random.default_rng(seed)
        episode = door(random)
        guard = SafetyFilter(episode.world.footprint, episode.world.model, **options)

        def noisy(world, nominal, guard=guard, random=random):
            seen = Ellipses(world.obstacles.center, world.obstacles.semi_axes, 0, random.normal(0, noise, (2, 2)))
            return guard.step(world.pose, world.velocity, nominal, seen).command

        episode.play(noisy if noise else filtering(guard))
        assert not episode.world.touches
        passed += episode.driver.arrived
    return passed


def test_it_opens_the_doors_at_which_a_barrier_stalls():
    assert doors_passed(lookahead=0) < doors_passed() == 12


def test_noise_on_a_walls_velocity_closes_no_door():
    assert doors_passed(noise=0.04) == 12


def test_a_door_that_few_manoeuvres_fit_is_passed():
    """It leaves 6 mm beyond the margin on each side. The posts are blunt, as a laser shows them."""
    edge, model = max(y for _, y in CHAIR) + 0.056, Unicycle(max_speed=1.0)
    places = [(2.5, side * (edge + 0.02 + 0.03 * k)) for side in (1, -1) for k in range(25)]
    for start in np.random.default_rng(0).uniform(-1, 1, (12, 3)) * (0, 0.5, 0.4):
        assert drive(Ellipses(places, np.full((50, 2), 0.02)), heading_for(6, model), 6, start=start).pose[0] > 3


def test_a_pole_dead_ahead_is_passed_on_one_side_without_dithering():
    trip = drive(Ellipses([(3, 0)], [(0.1, 0.1)]), (1, 0), 6)
    turns = np.sign(trip.commands[abs(trip.commands[:, 1]) > 0.02, 1])
    assert trip.pose[0] > 4
    assert Status.STEERING in trip.statuses
    assert np.count_nonzero(np.diff(turns)) <= 1


BASES = [Unicycle(), Holonomic(), Ackermann(wheelbase=0.4, max_steering_angle=0.5, max_steering_rate=10)]
CART = Footprint([(0.45, 0.15), (-0.1, 0.15), (-0.1, -0.15), (0.45, -0.15)])
FAST_CAR = Ackermann(1.8, 0.8, 2.5, 2.0, wheelbase=0.45, max_steering_angle=0.5, max_steering_rate=2.5)


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("model", BASES, ids=lambda model: type(model).__name__)
def test_a_far_post_is_passed_on_the_side_to_which_the_driver_turns(model, side):
    guard, wish = SafetyFilter(CART, model), np.array([1.0, 0, 0.2 * side])[model.axes]
    for tick in range(4):
        pose, post = (0.05 * tick, 0, 0.01 * tick * side), Ellipses([(1.7, 0.2 * side)], [(0.2, 0.2)])
        result = guard.step(pose, wish, wish, post)
        assert result.status is Status.STEERING
        assert side * result.command[1:].sum() > 0.2


@pytest.mark.parametrize("model", BASES, ids=lambda model: type(model).__name__)
def test_a_driver_who_has_begun_to_turn_away_is_left_to_it(model):
    wish, post = np.array([1.0, 0, 0.4])[model.axes], Ellipses([(1.8, 0.3)], [(0.2, 0.2)])
    assert SafetyFilter(CART, model).step((0, 0, 0), wish, wish, post).status is Status.PASSED


def test_a_fast_driver_is_left_alone_until_an_obstacle_is_a_second_away():
    def status(gap):
        post, guard = Ellipses([(0.55 + gap, 0.05)], [(0.1, 0.1)]), SafetyFilter(CART, Unicycle(1.6, max_accel=4))
        return guard.step((0, 0, 0), (1.5, 0), (1.5, 0), post).status

    assert (status(2.0), status(1.4)) == (Status.PASSED, Status.STEERING)


@pytest.mark.parametrize("side", [1, -1])
def test_a_fast_car_takes_no_wide_detour_for_a_far_obstacle(side):
    """It would graze the post. A slight turn away from that points it at the cupboard, two seconds on."""
    car = Ackermann(1.6, max_accel=4, wheelbase=0.33, max_steering_angle=0.42, max_steering_rate=10)
    things = Ellipses([(1.9, 0.25 * side), (3.0, -0.7 * side)], [(0.12, 0.12), (0.1, 0.7)])
    guard, wish = SafetyFilter(CART, car), (1.5, 0)
    turns = [side * guard.step((0.075 * k, 0, 0), wish, wish, things).command[1] for k in range(4)]
    assert turns[0] < 0
    assert max(turns) <= 0


@pytest.mark.parametrize("side", [1, -1])
def test_a_fast_car_is_steered_round_a_table_though_its_driver_turns_back(side):
    table = Ellipses([(2.5, 0.35 * side)], [(0.55, 0.55)])
    assert drive(table, heading_for(6, FAST_CAR), 7, CART.vertices, FAST_CAR).pose[0] > 5


@pytest.mark.parametrize(("offset", "lookahead"), [(0.25, 2), (0.35, 2), (0.49, 2), (0.45, 0), (0.49, 0)])
def test_a_round_robot_is_not_stopped_by_a_post_that_it_grazes(offset, lookahead):
    def heading_on(world):
        return 1.0, -2 * world.pose[2] * bool(lookahead)

    post = Ellipses([(1.4, offset)], [(0.15, 0.15)])
    assert drive(post, heading_on, 6, vertices=Footprint.circle(0.3).vertices, lookahead=lookahead).pose[0] > 2.5


def heading_for(x, model):
    driver = WaypointDriver(model, [(x, 0)], 0.5)
    return lambda world: driver.command(world.pose)


def door_and_trolley(half_width, center, semi_axes):
    """The jambs of a door at x = 3.5, without and with a trolley before them."""
    jambs = Ellipses([(3.5, 2 + half_width), (3.5, -2 - half_width)], [(0.06, 2)] * 2)
    return jambs, Ellipses([*jambs.center, center], [*jambs.semi_axes, semi_axes])


@pytest.mark.parametrize("aside", [-0.1, 0.05, 0.2])
def test_a_car_waits_in_front_of_a_blocked_door_and_drives_on_once_it_is_clear(aside):
    jambs, blocked = door_and_trolley(0.45, (3.1, aside), (0.3, 0.55))
    trip = drive(lambda time: blocked if time < 4 else jambs, heading_for(6, FAST_CAR), 8, CART.vertices, FAST_CAR)
    assert trip.pose[0] > 5


def test_a_fast_chair_is_not_steered_into_the_corner_beside_a_blocked_door():
    model = Unicycle(max_speed=1.2)
    _, blocked = door_and_trolley(0.65, (3.14, 0), (0.26, 0.75))
    assert abs(drive(blocked, heading_for(6, model), 6, model=model).pose[1]) < 0.3


@pytest.mark.parametrize("depth", [0.27, 0.3])
def test_a_fast_chair_waits_for_a_deep_trolley_that_blocks_a_door(depth):
    model = Unicycle(1.2, 0.4, 1.2, 0.7, 2.5, max_decel=1.8)
    _, blocked = door_and_trolley(0.6, (3.4 - depth, 0), (depth, 0.7))
    assert abs(drive(blocked, heading_for(6, model), 6, model=model).pose[1]) < 0.1


def test_a_slow_robot_winds_between_two_tables():
    tables, model = Ellipses([(2.5, -0.3), (5, 0.3)], [(0.55, 0.55)] * 2), Unicycle(0.5, 0.3, 1.8, 1.0, 3.5)
    assert drive(tables, heading_for(7, model), 30, Footprint.circle(0.2).vertices, model).pose[0] > 6


@pytest.mark.parametrize("evade", [False, True])
def test_it_does_not_steer_into_unseen_space_while_the_way_ahead_is_still_open(evade):
    scenario = load_scenario("corner")
    loop = ClosedLoop(scenario.world(), Pipeline(scenario.parameters(True) | {"evade": evade}), scenario.sensing(True))
    assert loop.run(scenario.driver(), 16).arrived


def test_a_round_robot_turns_freely_at_the_margin():
    beside = Ellipses([(0, 0.4)], [(9, 0.05)])
    assert drive(beside, (0, 1), 4, vertices=Footprint.circle(0.3).vertices).pose[2] > 3.5


def test_a_holonomic_base_steps_round_it():
    trip = drive(Ellipses([(3, 0)], [(0.1, 0.1)]), (1, 0, 0), 6, model=Holonomic())
    assert trip.pose[0] > 4
    assert abs(trip.commands[:, 1]).max() > 0.1


def test_a_turn_that_clears_the_wall_by_itself_is_left_alone():
    assert drive(wall_ahead(1.0), (0.6, 1.0), 3).statuses == {Status.LIMITED, Status.PASSED}


@pytest.mark.parametrize("half_width", [0.5, 30])
def test_docking_slowly_at_a_table_or_a_wall_stays_straight(half_width):
    trip = drive(Ellipses([(1.75, 0)], [(0.05, half_width)]), (0.25, 0), 7)
    np.testing.assert_allclose(trip.pose, (0.95, 0, 0), atol=0.01)


@pytest.mark.parametrize("speed", [0.3, 0.6, 0.8, 1.0])
def test_no_manoeuvre_gains_by_stepping_through_a_thin_wall(speed):
    for gap in (0.6, 1, 1.37, 2, 3.1):
        assert Status.STEERING not in drive(wall_ahead(gap), (speed, 0), gap / speed + 1.5).statuses, gap


def test_the_nearest_obstacles_are_kept_among_very_many():
    far = np.column_stack([np.linspace(-2, 2, 500), np.full(500, -2.0)])
    trip = drive(Ellipses([*far, (3, 0.1)], np.full((501, 2), 0.1)), (1, 0), 5)
    assert trip.pose[0] > 3.5
