"""The paper's claims, on computed runs."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from paper_robustness import perturbed

from se2_cbf_filter import Ellipses, signed_distance
from se2_cbf_filter.models.part import Part
from se2_cbf_filter.sim.paper.scenes import CIRCLE, TRIANGLE, arm_scene, unicycle_scene
from se2_cbf_filter.viz.paper_figures import distance_field

SCENES = {"triangle": unicycle_scene(), "circle": unicycle_scene(CIRCLE), "arm": arm_scene()}


@pytest.fixture(scope="module")
def runs():
    return {name: scene.run() for name, scene in SCENES.items()}


@pytest.mark.parametrize("name", SCENES)
def test_the_goal_is_reached_untouched_past_active_barriers(runs, name):
    run = runs[name]
    scene = SCENES[name]
    assert np.linalg.norm(scene.path(run)[-1] - scene.goal) <= scene.goal_radius
    assert run.series("solved").all()
    assert run.series("clearance").min() > 0
    assert not run.touched()
    assert len(set(run.series("limiting")) - {None}) >= 2


@pytest.mark.parametrize("name", SCENES)
def test_v_falls_overall_and_rises_only_while_a_barrier_is_active(runs, name):
    values = runs[name].series("lyapunov")
    rises = np.flatnonzero(np.diff(values) > 0)
    assert values[-1] < 0.01 * values[0]
    assert all(runs[name].results[k].limiting is not None for k in rises)
    assert len(rises) or name == "triangle"


def sides_passed(run):
    """For the two ellipses of the gate: 1 if the robot leaves it to the left, -1 if to the right."""
    centers = np.array([run.obstacles.after(time).center[:2] for time in run.times])
    bearings = np.unwrap(np.angle((run.states[:, None, :2] - centers) @ (1, 1j)), axis=0)
    return np.sign(bearings[-1] - bearings[0]).tolist()


def test_the_triangle_takes_the_gap_and_the_circle_goes_round(runs):
    assert sides_passed(runs["triangle"]) == [1, -1]
    assert sides_passed(runs["circle"]) == [1, 1]
    assert SCENES["circle"].path_length(runs["circle"]) > 1.2 * SCENES["triangle"].path_length(runs["triangle"])


def test_the_joint_rates_reach_their_bound_and_stay_within_it(runs):
    assert abs(np.diff(runs["arm"].states, axis=0) / 0.02).max() == pytest.approx(3)


@pytest.mark.parametrize("name", ["triangle", "arm"])
def test_the_scenes_are_not_knife_edge(name):
    rng = np.random.default_rng(1)
    for _ in range(2):
        run = perturbed(SCENES[name], rng).run()
        assert run.arrived
        assert not run.touched()


def test_the_circle_understates_the_room_that_the_triangle_has():
    obstacle = Ellipses([(1, 0)], [(2, 1)], 0.4)
    places = np.random.default_rng(0).uniform(4, 6, (50, 2))
    triangle, circle = (distance_field(part, 1.0, obstacle, places) for part in (Part(TRIANGLE.vertices), CIRCLE))
    assert triangle[0] == pytest.approx(signed_distance(TRIANGLE, (*places[0], 1), obstacle).distance[0])
    assert (circle <= triangle).all()


def test_the_boat_example_needs_its_barrier(capsys):
    runpy.run_path(str(Path(__file__).parents[2] / "examples/boat_in_a_current.py"), run_name="__main__")
    blind, guarded = capsys.readouterr().out.splitlines()
    assert "hit something" in blind
    assert "arrived" in guarded
    assert guarded.endswith("touched nothing, 0 QPs unsolved")
