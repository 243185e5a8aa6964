import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import safety
from collision_monitor import STOCK, CollisionMonitor

from brute_force import CHAIR
from driving import wall_ahead
from se2_cbf_filter import Ellipses, Footprint, Unicycle
from se2_cbf_filter.sim.laser import Laser
from se2_cbf_filter.sim.run import ClosedLoop
from se2_cbf_filter.sim.world import World

ROOT = Path(__file__).parents[1]


def run(folder, only, pedestrians="t;id;x;y\n0;a;0;0\n5;a;6;0\n20;b;3;-4\n40;b;3;4\n"):
    (folder / "people.csv").write_text(pedestrians)
    options = ["--count", "1", "--only", only, "--pedestrians", folder / "people.csv", "--out", folder]
    return subprocess.run([sys.executable, ROOT / "benchmarks/safety.py", *options], capture_output=True, text=True)


def test_the_safety_benchmark_takes_a_users_pedestrians(tmp_path):
    done = run(tmp_path, "tracks")
    assert "| crowd" + " | 0 / 0 / 1" * 5 in done.stdout, done.stderr


def test_it_says_what_is_wrong_with_them(tmp_path):
    done = run(tmp_path, "tracks", "t,id,x,y\n0,a,0,0\n1,a,1,0\n")
    assert done.returncode == 1
    assert "nobody walks 4 m" in done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize(
    ("obstacles", "speed"),
    [
        (wall_ahead(1.4), 1),
        (wall_ahead(0.66), 0.5),
        (wall_ahead(0.05), 0),
        (Ellipses([(1.3, 0)], [(0.0125, 0.0125)]), 1),  # under six beams meet a chair leg
    ],
)
def test_the_model_of_nav2_scales_the_command_by_the_time_to_collision(obstacles, speed):
    world = World(Footprint(CHAIR), Unicycle(), (0, 0, 0), obstacles.after)
    loop = ClosedLoop(world, CollisionMonitor(world.footprint, STOCK), [Laser(noise=0)])
    np.testing.assert_allclose(loop.step((1, 0)).sent, (speed, 0, 0))


@pytest.mark.parametrize("scene", ["someone stops", "a way that clears", "drops", "ramps"])
def test_without_a_filter_each_robot_crashes_in_a_scene_unless_the_way_is_clear(scene):
    outcomes = [safety.drive(scene, safety.FILTERS["no filter"], 0, index) for index in range(4)]
    assert [(each.arrived, each.crash_speed is None) for each in outcomes] == [(True, scene == "ramps")] * 4


@pytest.mark.parametrize("scene", ["someone stops", "a way that clears"])
def test_a_robot_that_waits_finds_the_way_clear(scene):
    episode = safety.SCENES[scene](np.random.default_rng(0), safety.ROBOTS["cart"])
    episode.world.advance(5)
    trip = episode.run(None)
    assert (trip.arrived, trip.contacts) == (True, 0)


@pytest.mark.parametrize("scene", ["a blind corner", "someone sets off"])
def test_someone_who_steps_out_is_hit_without_a_filter_and_not_with_step_out_speed(scene):
    cart = list(safety.ROBOTS).index("cart")
    assert safety.drive(scene, safety.FILTERS["no filter"], 0, cart).crash_speed is not None
    careful = safety.drive(scene, safety.with_step_out, 0, cart)
    assert careful.arrived
    assert careful.crash_speed is None


def test_a_mujoco_robot_hits_the_furniture_only_without_the_filter():
    pytest.importorskip("mujoco")
    ram = runpy.run_path(str(ROOT / "examples/mujoco_robot.py"))["ram"]
    assert ram(0, filtered=False, seconds=6)[0]
    hits, driven = ram(0, filtered=True, seconds=6)
    assert (hits, driven > 2) == (0, True)
