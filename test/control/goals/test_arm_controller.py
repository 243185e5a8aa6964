from collections import deque

import numpy as np
import pytest

from se2_cbf_filter import Ellipses
from se2_cbf_filter.control.goals.arm_controller import ArmController
from se2_cbf_filter.control.goals.clf_cbf_qp import ClfCbfQp
from se2_cbf_filter.models.arm import PlanarArm
from se2_cbf_filter.sim.paper.closed_loop import body_touches, run_closed_loop
from se2_cbf_filter.sim.paper.scenes import arm_scene

CLEAR = Ellipses()


def lagging(arm, control, start, obstacles, seconds, late=3):
    """A run in which each command acts `late` periods after it was made."""
    in_flight = deque([ArmController(arm).filter(start, 0 * start, CLEAR)] * late)

    def delayed(angles, now):
        in_flight.append(control(angles, now))
        return in_flight.popleft()

    return run_closed_loop(arm, delayed, start, obstacles, lambda angles: False, seconds)


@pytest.mark.parametrize("count", [1, 8])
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


@pytest.mark.parametrize(("seed", "late"), [(0, 0), (1, 4), (3, 10)])
def test_the_filter_keeps_a_flailing_arm_off_obstacles_and_within_its_limits(seed, late):
    rng = np.random.default_rng(seed)
    arm = PlanarArm((1, 0.8, 0.6), widths=0.1 * (seed % 2), joint_limits=[(-2, 2)] * 3)
    obstacles = Ellipses([(1.2, 1.1), (1.2, -1.1), (-0.5, 1.6)], rng.uniform(0.02, 0.6, (3, 2)), rng.uniform(0, 3, 3))
    controller, nominals = ArmController(arm, latency=0.2), np.repeat(rng.choice([-3, 3], (6, 3)), 50, axis=0)
    assert any(body_touches(arm, angles, obstacles) for angles in np.cumsum(0.02 * nominals, axis=0))
    upcoming = iter(nominals)
    run = lagging(arm, lambda at, now: controller.filter(at, next(upcoming), now), np.zeros(3), obstacles, 5.9, late)
    assert not run.touched()
    assert 1 < abs(run.states).max() <= 2


def test_a_held_command_that_the_barrier_allows_is_cut_short_before_it_hits():
    rng, arm, hits = np.random.default_rng(0), PlanarArm((1, 1)), 0
    published, checked = ClfCbfQp(arm, alpha_h=2.5, margin=0.05), ArmController(arm, period=0.2, latency=0)
    post = Ellipses([(1.4, 0)], [(0.3, 0.5)])
    for angles, nominal in rng.uniform(-3, 3, (200, 2, 2)) * [(0.5, 1), (3, 3)]:
        if not body_touches(arm, angles, post):
            hits += body_touches(arm, angles + 0.2 * published.step(angles, post, nominal).command, post)
            assert not body_touches(arm, angles + 0.2 * checked.filter(angles, nominal, post).command, post)
    assert hits


def test_a_safe_nominal_passes_and_zero_moves_only_with_evade():
    arm, oncoming = PlanarArm((1, 1)), Ellipses([(1.5, 0.5)], [(0.3, 0.3)], velocity=[(0, -1)])
    assert ArmController(arm).filter((0, 0), (-2, 0.5), oncoming).command.tolist() == [-2, 0.5]
    assert not ArmController(arm).filter((0, 0), (0, 0), oncoming).command.any()
    assert ArmController(arm, evade=True).filter((0, 0), (0, 0), oncoming).command[0] < -0.1
