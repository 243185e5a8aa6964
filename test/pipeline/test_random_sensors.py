"""Random sensors of every kind, with random blind zones, masks and codes for no return."""

import os

import numpy as np
import pytest

from driving import SQUARE, through_pipeline
from se2_cbf_filter import Ellipses, Footprint, Unicycle
from se2_cbf_filter.sim.camera import DepthCamera, DepthImageCamera
from se2_cbf_filter.sim.laser import Laser
from se2_cbf_filter.sim.lidar import Lidar
from se2_cbf_filter.sim.ranger import Ranger
from se2_cbf_filter.sim.world import World

KINDS = ["laser", "cloud", "image", "lidar", "ranger"]
SEEDS = range(int(os.environ.get("PROMISE_EPISODES", 3)))
POST, WALL = (1.9, 0.0), ((4.2, 0), (0.05, 30))


def random_sensor(kind, random):
    x, pick = random.uniform(0, 0.28), random.choice
    codes = {"no_return": str(pick(["inf", "nan", "zero"])), "too_close": str(pick(["-inf", "inf", "nan", "zero"]))}
    if kind == "laser":
        start = random.uniform(0.6, 2.0)
        mask = {"masked": (start, start + random.uniform(0, 1.5)), "masked_as": str(pick(["nan", "zero"]))}
        field = {"fov": random.uniform(2, 6.28), "beams": int(pick([240, 720]))}
        return Laser(mount=(x, 0, 0.2, 0), range_min=random.uniform(0.02, 0.9), rate=10, **field, **mask, **codes)
    if kind == "ranger":
        return Ranger(mount=(0.3, 0, 0.2, 0), range_min=random.uniform(0.02, 0.4), range_max=5.0, rate=10, **codes)
    mount, near = (x, 0, random.uniform(0.25, 0.6), 0), random.uniform(0.2, 0.9)
    if kind == "lidar":
        timing = {"times": str(pick(["velodyne", "ouster", "livox", "none"])), "rain": random.uniform(0, 20)}
        return Lidar(mount=mount, range_min=near, columns=360, pattern=str(pick(["rings", "non_repeating"])), **timing)
    camera = DepthCamera if kind == "cloud" else DepthImageCamera
    return camera(mount=mount, range_min=near, range_max=5.0, pitch=random.uniform(0, 0.25))


def loop_with(kind, seed, until):
    random = np.random.default_rng([seed, KINDS.index(kind)])
    sensor, radius = random_sensor(kind, random), random.uniform(0.04, 0.25)
    both, wall = (
        Ellipses([POST, WALL[0]], [(radius, radius), WALL[1]], ids=[1, 2]),
        Ellipses([WALL[0]], [WALL[1]], ids=[2]),
    )
    world = World(
        Footprint(SQUARE), Unicycle(), (0, 0, 0), lambda time: both if time < until else wall, heights={1: (0, 1.0)}
    )
    return through_pipeline(world, [sensor], lookahead=0.0, keep_curve=True, blind_speed=0.25)


def drive(loop, speed, seconds):
    for _ in range(round(20 * seconds)):
        loop.step((speed, 0))


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", KINDS)
def test_a_still_thing_that_was_seen_is_never_touched(kind, seed):
    loop = loop_with(kind, seed, until=np.inf)
    drive(loop, 0.7, 7)
    assert not loop.world.touches
    assert loop.world.pose[0] > 1.1


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", KINDS)
def test_a_thing_that_has_gone_from_where_a_sensor_sees_does_not_hold_the_robot(kind, seed):
    loop = loop_with(kind, seed, until=1.0)
    drive(loop, 0.0, 2)
    drive(loop, 0.7, 7)
    assert loop.world.pose[0] > POST[0]
