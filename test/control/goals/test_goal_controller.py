import math

import numpy as np
import pytest

from brute_force import CHAIR
from se2_cbf_filter import Ellipses, Footprint, Holonomic, InvalidInput, SafetyFilter, Unicycle
from se2_cbf_filter.control.goals.goal_controller import GoalController, Phase
from se2_cbf_filter.sim.world import World

BODY, CLEAR = Footprint(CHAIR), Ellipses()
IN_THE_WAY = {
    "a post dead ahead": Ellipses([(3, 0)], [(0.5, 0.5)]),
    "a wide wall": Ellipses([(3, 0)], [(0.1, 3)]),
    "a wall at the bumper": Ellipses([(0.9, 0)], [(0.1, 2)]),
    "a wall of pieces": Ellipses([(3, y) for y in np.arange(-2, 2.1, 0.5)], [(0.1, 0.3)] * 9),
    "a door": Ellipses([(3, 4.95), (3, -4.05)], [(0.1, 4.05)] * 2),
    "someone crossing": Ellipses([(3, -2.5)], [(0.3, 0.3)], velocity=[(0, 1)]),
}


def drive(goal, obstacles=CLEAR, delay=0.1, seconds=15, reverse=0.5, **options):
    """A lagging base under the controller and the filter, and the controller."""
    model = Unicycle(max_reverse_speed=reverse)
    world, guard = World(BODY, model, (0, 0, 0), obstacles.after, delay), SafetyFilter(BODY, model, latency=delay)
    controller = GoalController(BODY, model, latency=delay, **options)
    controller.set_goal(goal)
    while world.time < seconds and (controller.phase is not Phase.ARRIVED or world.velocity.any()):
        nominal = controller.command(world.pose, world.obstacles)
        world.send(guard.step(world.pose, world.velocity, nominal, world.obstacles).command)
        world.advance(0.05)
    assert not world.touches
    return world, controller


@pytest.mark.parametrize(("delay", "reverse"), [(0, 0.5), (0.3, 0)])
@pytest.mark.parametrize("goal", [(0, 2, 0), (-2, 0, 0), (0, -0.3, 2), (2, 1, -3), (0, 0, 3)])
def test_it_comes_to_rest_at_goals_abeam_and_behind(goal, delay, reverse):
    world, controller = drive(goal, delay=delay, reverse=reverse)
    assert controller.phase is Phase.ARRIVED
    assert math.dist(world.pose[:2], goal[:2]) <= 0.15
    assert abs(math.remainder(world.pose[2] - goal[2], math.tau)) <= 0.1


def test_the_quadratic_reaches_a_goal_ahead_and_stalls_abeam():
    assert drive((2, 0, 0), clf="quadratic")[1].phase is Phase.ARRIVED
    np.testing.assert_allclose(drive((0, 2, 0), clf="quadratic", seconds=3)[0].pose, 0, atol=1e-6)


@pytest.mark.parametrize("obstacles", IN_THE_WAY.values(), ids=IN_THE_WAY)
def test_it_gets_past(obstacles):
    assert drive((6, 0, 0), obstacles)[1].phase is Phase.ARRIVED


def test_it_waits_by_a_goal_that_is_covered():
    world, controller = drive((3, 0, 0), IN_THE_WAY["a post dead ahead"], seconds=8)
    assert (controller.phase, controller.result.limiting) == (Phase.DRIVING, 0)
    assert math.dist(world.pose[:2], (3, 0)) < 1.5


def test_it_stands_without_a_goal_and_after_arriving():
    controller = GoalController(BODY, Unicycle(), yaw_tolerance=4)
    assert not controller.command((0, 0, 0), CLEAR).any()
    controller.set_goal((0, 0, 3))
    assert not controller.command((0, 0, 0), CLEAR).any()
    assert not controller.command((5, 0, 0), CLEAR).any()


@pytest.mark.parametrize("change", [{"model": Holonomic()}, {"clf": "cubic"}, {"position_tolerance": 0}])
def test_bad_settings_are_refused_by_name(change):
    with pytest.raises(InvalidInput, match=next(iter(change))):
        GoalController(**{"footprint": BODY, "model": Unicycle()} | change)
