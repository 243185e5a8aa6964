from collections import deque

import numpy as np
import pytest

from se2_cbf_filter import Ellipses
from se2_cbf_filter.control.arm_controller import ArmController
from se2_cbf_filter.models.arm import PlanarArm
from se2_cbf_filter.sim.closed_loop import body_touches, run_closed_loop
from se2_cbf_filter.sim.paper_scenes import arm_scene

CLEAR = Ellipses()


def lagging(arm, control, start, obstacles, seconds, late=3):
    """A run in which each command acts `late` periods after it was made."""
    in_flight = deque([control(start, obstacles)] * late)

    def delayed(angles, now):
        in_flight.append(control(angles, now))
        return in_flight.popleft()

    return run_closed_loop(arm, delayed, start, obstacles, lambda angles: False, seconds)


@pytest.mark.parametrize("count", [1, 2, 8])
def test_any_arm_reaches_its_goal_within_its_rates(count):
    arm, goal = PlanarArm([0.5] * count, max_rates=1.5), np.linspace(2, -1, count)
    controller = ArmController(arm, latency=0.06)
    run = lagging(arm, lambda angles, now: controller.to_goal(angles, goal, now), np.zeros(count), CLEAR, 5)
    np.testing.assert_allclose(run.states[-1], goal, atol=0.02)
    assert abs(run.series("command")).max() == pytest.approx(1.5)


def test_a_lagging_arm_with_width_dodges_and_arrives_without_chatter():
    scene, arm = arm_scene(), PlanarArm((1.5, 1.25, 1.0), widths=0.15)
    controller, goal = ArmController(arm, latency=0.06, evade=True), scene.clf.goal
    run = lagging(arm, lambda angles, now: controller.to_goal(angles, goal, now), scene.start, scene.obstacles, 12)
    assert not run.touched()
    np.testing.assert_allclose(run.states[-1], goal, atol=0.02)
    assert abs(np.diff(run.series("command"), axis=0)).sum() < 60


@pytest.mark.parametrize("seed", range(6))
def test_the_filter_keeps_a_flailing_arm_off_obstacles_and_within_its_limits(seed):
    rng = np.random.default_rng(seed)
    arm = PlanarArm((1, 0.8, 0.6), widths=0.1 * (seed % 2), joint_limits=[(-2, 2)] * 3)
    obstacles = Ellipses([(1.2, 1.1), (1.2, -1.1), (-0.5, 1.6)], rng.uniform(0.02, 0.6, (3, 2)), rng.uniform(0, 3, 3))
    controller, nominals = ArmController(arm, latency=0.06), np.repeat(rng.choice([-3, 3], (6, 3)), 50, axis=0)
    assert any(body_touches(arm, angles, obstacles) for angles in np.cumsum(0.02 * nominals, axis=0))
    upcoming = iter(nominals)
    run = lagging(arm, lambda angles, now: controller.filter(angles, next(upcoming), now), np.zeros(3), obstacles, 5.9)
    assert not run.touched()
    assert 1 < abs(run.states).max() <= 2


def test_a_swing_that_the_barrier_cannot_see_is_cut_short():
    """The tip is passing the ellipse, so the distance is not yet falling; the arc then bends into it."""
    arm, obstacles = PlanarArm((1, 1)), Ellipses([(0.44, 0)], [(0.5, 5)])
    controller, angles = ArmController(arm, latency=0.2), np.array([0, np.pi / 2])
    command = controller.filter(angles, (0, 3), obstacles).command
    assert controller._distances(angles + 0.22 * command, obstacles)[1] >= 0.025


def test_a_safe_nominal_passes_and_zero_moves_only_with_evade():
    arm, oncoming = PlanarArm((1, 1)), Ellipses([(1.5, 0.5)], [(0.3, 0.3)], velocity=[(0, -1)])
    assert ArmController(arm).filter((0, 0), (-2, 0.5), oncoming).command.tolist() == [-2, 0.5]
    assert not ArmController(arm).filter((0, 0), (0, 0), oncoming).command.any()
    assert ArmController(arm, evade=True).filter((0, 0), (0, 0), oncoming).command[0] < -0.1
