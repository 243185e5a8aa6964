"""Lasers, cameras and sonars, through a pipeline."""

import math
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import pytest

from driving import SQUARE, through_pipeline
from se2_cbf_filter import Ellipses, Footprint, Unicycle
from se2_cbf_filter.sim import messages
from se2_cbf_filter.sim.camera import DepthCamera
from se2_cbf_filter.sim.laser import Laser
from se2_cbf_filter.sim.run import EPOCH
from se2_cbf_filter.sim.world import World

WALL = (5, 0), (0.05, 30)


def post_before_a_wall(radius=0.1):
    return Ellipses([(1.2, 0), WALL[0]], [(radius, radius), WALL[1]], ids=[1, 2])


def post_until(end):
    return lambda time: post_before_a_wall() if time < end else Ellipses([WALL[0]], [WALL[1]], ids=[2])


def loop_with(sensors, things_at=None, heights=None, **given):
    """Without the look-ahead, the robot stops for a post and does not go round it."""
    world = World(Footprint(SQUARE), Unicycle(), (0, 0, 0), things_at or post_until(math.inf), heights=heights)
    return through_pipeline(world, sensors, lookahead=0.0, keep_curve=True, **given)


def drive(loop, speed, seconds):
    return [loop.step((speed, 0)) for _ in range(round(20 * seconds))][-1]


def stops_at_the_post(loop):
    drive(loop, 0.5, 4)
    return not loop.world.touches and 0.6 < loop.world.pose[0] < 0.8


@pytest.mark.parametrize("too_close", ["inf", "nan", "zero", "-inf"])
def test_a_post_inside_the_least_range_stays_known(too_close):
    assert stops_at_the_post(loop_with([Laser(range_min=0.6, too_close=too_close)]))


def test_what_has_gone_is_cleared_once_it_is_in_view():
    loop = loop_with([Laser()], post_until(4))
    assert stops_at_the_post(loop)
    assert drive(loop, 0.5, 1.5).state == "passed"


def test_time_does_not_clear_a_remembered_point_but_the_user_can():
    loop = loop_with([Laser(fov=3)], lambda time: Ellipses([(0.9, 0.6), WALL[0]], [(0.1, 0.1), WALL[1]]))
    drive(loop, 0.5, 3.5)
    assert len(loop.pipeline.surroundings.remembered())
    drive(loop, 0, 20)
    behind = np.linalg.norm(loop.pipeline.surroundings.remembered() - (0.9, 0.6), axis=1) < 0.15
    assert behind.any()
    loop.pipeline.clear()
    drive(loop, 0, 0.2)
    assert not len(loop.pipeline.surroundings.remembered())


def test_the_reason_says_when_a_remembered_point_holds_the_robot():
    loop = loop_with([Laser(range_min=0.6, too_close="nan")])
    assert "a remembered point" in drive(loop, 0.5, 4).reason


def test_reversing_into_unseen_space_is_held_to_blind_speed():
    last = drive(loop_with([Laser(fov=3)], blind_speed=0.07), -0.3, 1.5)
    assert -0.0701 <= last.sent[0] < -0.03
    assert "blind_speed" in last.reason


def test_speckle_does_not_slow_the_robot_and_a_chair_leg_stops_it():
    loop = loop_with([Laser(speckle=5)], post_until(-math.inf))
    drive(loop, 0.5, 1)
    assert {loop.step((0.5, 0)).state for _ in range(100)} == {"passed"}
    loop = loop_with([Laser(speckle=5)], post_before_a_wall(0.0125).after)
    drive(loop, 0.5, 4)
    assert not loop.world.touches
    assert 0.7 < loop.world.pose[0] < 0.88


@pytest.mark.parametrize("reading", [-math.inf, math.inf, math.nan, 0.0, 0.05])
def test_a_laser_that_goes_blind_stops_the_robot(reading):
    class Blinded(Laser):
        def read(self, world, time, stamp, random):
            scan = super().read(world, time, stamp, random)
            scan.ranges[:] = reading if time > 1 else scan.ranges
            return scan

    loop = loop_with([Blinded()], Ellipses([(3, 0), (0, 2), (0, -2)], [(0.05, 30), (30, 0.05), (30, 0.05)]).after)
    assert drive(loop, 0.3, 0.9).state == "passed"
    last = drive(loop, 0.3, 1)
    assert not last.sent.any()
    assert "sensor fault" in last.reason


def test_two_lasers_on_one_topic_are_joined():
    class Rear(Laser):
        frame = "rear"

    sensors = [Laser(fov=3), Rear(fov=3, mount=(0, 0, 0.2, math.pi))]
    things = Ellipses([(1.2, 0), (-2, 0), WALL[0]], [(0.1, 0.1), (0.05, 30), WALL[1]])
    loop = loop_with(sensors, things.after, observation_sources=["scan"])
    assert stops_at_the_post(loop)
    assert drive(loop, -0.3, 1).sent[0] == pytest.approx(-0.3)


def test_an_empty_frame_id_is_refused_by_name():
    loop = loop_with([Laser()])
    drive(loop, 0.5, 0.5)
    now = EPOCH + loop.world.time
    scan = Laser().read(loop.world, loop.world.time, now, np.random.default_rng(0))
    scan.header.frame_id = ""
    loop.pipeline.receive("scan", scan, now)
    assert "frame_id" in loop.pipeline.tick(now).reason


@dataclass(kw_only=True)
class Repacked(DepthCamera):
    """Sends the same points in another layout."""

    names: tuple = ("x", "y", "z")
    dtype: str = "<f4"
    organised: bool = True

    def read(self, world, time, stamp, random):
        cloud = super().read(world, time, stamp, random)
        points = np.frombuffer(cloud.data, "<f4").reshape(cloud.height, cloud.width, -1)
        values = points[..., ["xyz".find(name) if name in "xyz" else 0 for name in self.names]].astype(self.dtype)
        values = values if self.organised else values[np.isfinite(values).all(axis=-1)][None]
        return messages.cloud(stamp, self.frame, self.names, values)


@pytest.mark.parametrize(
    "layout", [{}, {"names": ("rgb", "z", "x", "ring", "y")}, {"dtype": "<f8"}, {"organised": False}]
)
def test_a_camera_alone_stops_the_robot_for_a_post_and_not_for_the_floor(layout):
    loop = loop_with([Repacked(pitch=0.3, **layout)])
    drive(loop, 0.5, 4)
    assert stops_at_the_post(loop)


def test_a_laser_does_not_clear_what_a_camera_saw_above_it_and_a_source_can_be_switched_off():
    camera = DepthCamera(range_min=0.8)
    loop = loop_with([Laser(), camera], heights={1: (0.45, 0.6)})
    assert stops_at_the_post(loop)
    loop.pipeline.reconfigure({"points.enabled": False})
    assert drive(loop, 0.5, 1).state == "passed"


def test_a_sonar_holds_the_robot_for_what_it_finds_until_that_has_gone():
    loop = loop_with([], observation_sources=["sonar"], **{"sonar.type": "range"})

    def sent_with(reading):
        for _ in range(40):  # The ends of the arc go 1.5 s after its middle.
            now, cone = EPOCH + loop.world.time, {"field_of_view": 0.5, "min_range": 0.02, "max_range": 3.0}
            header = messages.header(now, "base_link")
            loop.pipeline.receive("sonar", SimpleNamespace(header=header, range=reading, **cone), now)
            sample = loop.step((0.08, 0))
        return sample.sent[0]

    assert sent_with(0.34) == 0
    assert sent_with(math.inf) == pytest.approx(0.08)


def test_a_jump_of_the_odometry_clears_the_memory():
    loop = loop_with([Laser(range_min=0.6, too_close="nan")])
    drive(loop, 0.5, 4)
    around, now = loop.pipeline.surroundings, EPOCH + loop.world.time
    assert len(around.remembered())
    loop.pipeline.receive("odom", messages.odometry(now, (20, 0, 0), (0, 0, 0)), now)
    loop.pipeline.tick(now)
    assert not len(around.remembered())
