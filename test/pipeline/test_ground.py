"""Ramps, drops and tilted sensors, through a pipeline."""

import math

import numpy as np
import pytest

from driving import SQUARE, through_pipeline
from se2_cbf_filter import Ellipses, Footprint, Unicycle
from se2_cbf_filter.sim.camera import DepthCamera, DepthImageCamera
from se2_cbf_filter.sim.floor import Floor, Patch
from se2_cbf_filter.sim.laser import Laser
from se2_cbf_filter.sim.lidar import Lidar
from se2_cbf_filter.sim.odometer import Odometer
from se2_cbf_filter.sim.ranger import Ranger
from se2_cbf_filter.sim.run import EPOCH
from se2_cbf_filter.sim.world import World

WALLS = Ellipses([(9, 0), (0, 4), (0, -4)], [(0.05, 30), (30, 0.05), (30, 0.05)], ids=[7, 8, 9])
CAMERA = {"mount": (0.25, 0, 0.6, 0), "pitch": 0.4}


def loop_with(sensors, patches=(), box=None, **given):
    """`box` is the x of one that is 11 cm high."""
    things = WALLS
    if box:
        things = Ellipses([*WALLS.center, (box, 0)], [*WALLS.semi_axes, (0.15, 0.2)], ids=[7, 8, 9, 1])
    world = World(
        Footprint(SQUARE),
        Unicycle(),
        (0, 0, 0),
        things.after,
        heights={1: (0, 0.11)},
        floor=Floor(patches),
        brake_pitch=0.01,
    )
    return through_pipeline(world, sensors, lookahead=0.0, keep_curve=True, **given)


def drive(loop, speed, seconds):
    return [loop.step((speed, 0)) for _ in range(round(20 * seconds))][-1]


def ramp(rise):
    return [Patch((1.5, 0), (3.5, 0), 9, (0, rise)), Patch((3.5, 0), (12, 0), 9, (rise, rise))]


def step_down(depth):
    return [Patch((2.0, 0), (12, 0), 9, (-depth, -depth))]


@pytest.mark.parametrize("rise", [0.0, 0.16, -0.16])
@pytest.mark.parametrize(
    "sensor",
    [
        DepthImageCamera(**CAMERA, mount_error=(0.02, 0.03, 0), max_drop=0.08),
        Lidar(mount=(0, 0, 0.4, 0), mount_error=(0.02, -0.02, 0)),
    ],
    ids=["camera", "lidar"],
)
def test_the_robot_takes_a_ramp_and_stops_at_a_low_box_on_the_landing(sensor, rise):
    loop = loop_with([sensor], ramp(rise), box=6.5)
    drive(loop, 1.0, 9)
    assert not loop.world.touches
    assert loop.world.pose[0] > 5.7


def test_ground_that_is_steeper_than_max_slope_is_an_obstacle():
    loop = loop_with([DepthCamera(**CAMERA)], ramp(0.6))
    drive(loop, 1.0, 4)
    assert loop.world.pose[0] < 1.7


def test_the_diagnostics_show_the_mounting_error():
    loop = loop_with([DepthCamera(**CAMERA, mount_error=(0, math.radians(2), 0))])
    drive(loop, 0.0, 1)
    shown = loop.pipeline.diagnostics(EPOCH + loop.world.time).values["points mounting error (deg)"]
    assert float(shown.split()[1].rstrip(",")) == pytest.approx(2, abs=0.3)


@pytest.mark.parametrize(("depth", "reached"), [(0.12, 1.5), (3.0, 1.4)])
def test_a_drop_is_remembered_and_never_entered(depth, reached):
    """Over the deep one, the camera has no return at all from x = 1.4 on, and the robot does not drive on blind."""
    loop = loop_with([DepthImageCamera(**CAMERA, max_drop=0.08)], step_down(depth), creep_after=0.5)
    last = drive(loop, 1.0, 7)
    assert not loop.world.touches
    assert loop.world.pose[0] > reached
    assert "a drop" in last.reason
    assert np.abs(loop.pipeline.surroundings.drops()[:, 0] - 2).min() < 0.05
    assert drive(loop, -0.1, 1).sent[0] < -0.05


def test_a_threshold_is_no_drop():
    loop = loop_with([DepthImageCamera(**CAMERA, max_drop=0.08)], step_down(0.02))
    drive(loop, 1.0, 6)
    assert loop.world.pose[0] > 3


def test_a_small_robot_that_pitches_on_a_threshold_takes_the_floor_for_no_drop():
    sill = Floor([Patch((0.8, 0), (1.2, 0), 9, (0.02, 0.02)), Patch((1.2, 0), (12, 0), 9, (0.02, -0.8))])
    world = World(
        Footprint.circle(0.06), Unicycle(max_speed=0.2, max_reverse_speed=0.2), (0, 0, 0), WALLS.after, floor=sill
    )
    camera = DepthCamera(mount=(0.03, 0, 0.2, 0), pitch=0.1, max_drop=0.08)
    loop = through_pipeline(world, [camera], lookahead=0.0)
    drive(loop, 0.2, 8)
    assert world.pose[0] > 1.4


def test_a_ranger_that_points_down_is_a_cliff_sensor():
    cliff = Ranger(mount=(0.3, 0, 0.2, 0), pitch=0.7, radiation="infrared", fov=0.05, range_max=0.8, max_drop=0.08)
    loop = loop_with([Laser(), cliff], step_down(0.3))
    last = drive(loop, 0.3, 8)
    assert not loop.world.touches
    assert loop.world.pose[0] > 1.4
    assert "a drop" in last.reason


def test_a_tilted_laser_sees_a_low_box_and_not_the_floor():
    loop = loop_with([Laser(), Laser(topic="tilted", mount=(0.28, 0, 0.6, 0), pitch=0.35, fov=2, beams=240)], box=3.0)
    drive(loop, 0.5, 7)
    assert not loop.world.touches
    assert loop.world.pose[0] > 2.2


@pytest.mark.parametrize("tilt", [False, True])
def test_a_laser_that_meets_the_floor_finds_no_movers(tilt):
    loop, movers = loop_with([Laser(mount=(0, 0, 0.15, 0)), Odometer(tilt=tilt)], ramp(-0.18)), 0
    for _ in range(100):
        loop.step((1.0, 0))
        movers += loop.pipeline.surroundings.obstacles(EPOCH + loop.world.time)[0].ids.any()
    assert loop.world.pose[0] > 3.5
    assert not movers


@pytest.mark.parametrize(("creep_after", "passes"), [(0.0, False), (1.0, True)])
def test_creep_after_lets_the_robot_into_what_no_sensor_can_see(creep_after, passes):
    loop = loop_with([Laser(), DepthCamera(**CAMERA)], box=1.5, creep_after=creep_after)
    assert "back away" in drive(loop, 0.5, 3).reason
    loop.world.obstacles_at = WALLS.after
    speeds = [loop.step((0.5, 0)).sent[0] for _ in range(70)]
    assert (loop.world.pose[0] > 1.1) == passes
    assert max(speeds) < 0.2
