"""The rules of the first tier: what frees a cell, what takes that back, and when a sensor is no longer trusted."""

import math

import numpy as np
import pytest

from driving import SQUARE, through_pipeline
from readings import Robot, board, post
from se2_cbf_filter import Cause, Ellipses, Footprint, Unicycle
from se2_cbf_filter.sim import messages
from se2_cbf_filter.sim.camera import DepthCamera, DepthImageCamera
from se2_cbf_filter.sim.floor import Floor, Patch
from se2_cbf_filter.sim.laser import Laser
from se2_cbf_filter.sim.lidar import Lidar
from se2_cbf_filter.sim.run import EPOCH
from se2_cbf_filter.sim.world import World

ROOM = Ellipses([(9, 0), (-4, 0), (0, 3), (0, -3)], [(0.05, 30), (0.05, 30), (30, 0.05), (30, 0.05)], ids=[5, 6, 7, 8])
SILENT = math.inf


def loop_with(sensors, things=ROOM, heights=None, floor=None, model=None, **given):
    world = World(Footprint(SQUARE), model or Unicycle(), (0, 0, 0), things.after, heights=heights, floor=floor)
    return through_pipeline(world, sensors, keep_curve=True, **given)


def drive(loop, speed, seconds):
    return [loop.step((speed, 0)) for _ in range(round(20 * seconds))][-1]


def with_thing(center, semi_axes):
    return Ellipses([*ROOM.center, center], [*ROOM.semi_axes, semi_axes], ids=[*ROOM.ids, 1])


def with_laser_and_camera():
    return Robot("pointcloud", observation_sources=["s", "laser"], **{"laser.type": "scan", "s.timeout": 0})


def wall(first, last, distance=2.0):
    return dict.fromkeys(range(first, last), distance)


def restriction(robot):
    assert not robot.problem()
    device = robot.pipeline.surroundings.sensing.perception.devices[0]
    return device.describe_restriction() if device.restricts else ""


def test_a_return_takes_freedom_back_and_two_views_through_the_cell_give_it_again():
    robot = Robot()
    free = []
    for readings in ({}, post(1.02), {}, {}):
        robot.scan(readings)
        free.append(robot.is_free(1.02))
    assert free == [True, False, False, True]


def test_a_laser_does_not_free_the_cell_of_a_low_box_that_a_camera_found():
    robot = with_laser_and_camera()
    robot.cloud(board(1.02, -0.45, -0.38), rows=(-0.5, 0.4))
    for _ in range(5):
        robot.scan({})
    assert not robot.is_free(1.02)
    assert robot.is_free(1.5)


def test_a_tall_thing_goes_as_a_whole_but_a_low_one_that_was_seen_after_it_stays():
    for low_box, stays in ((False, False), (True, True)):
        robot = Robot("pointcloud")
        robot.cloud(board(1.02, -0.45, 0.3), rows=(-0.5, 0.4))
        if low_box:
            robot.cloud(board(1.02, -0.45, -0.38), rows=(-0.5, 0.4))
        for _ in range(3):
            robot.cloud(board(3.0), rows=(-0.2, 0.4))
        assert robot.is_free(1.02) != stays


@pytest.mark.parametrize(("scans", "is_freed"), [(3, True), (15, False)])
def test_rays_without_a_return_clear_only_what_was_there_briefly(scans, is_freed):
    robot = Robot()
    for readings in [post(1.02)] * scans + [{}] * 4:
        robot.scan(readings | wall(60, 120), rest=SILENT)
    assert robot.is_free(1.02) == is_freed


def test_a_lone_return_counts_only_when_the_next_view_has_it_too():
    robot = Robot()
    free = []
    for readings in ({}, {0: 1.02}, {0: 1.02}):
        robot.scan(readings)
        free.append(robot.is_free(1.02))
    assert free == [True, True, False]


@pytest.mark.parametrize(("lifetime", "is_free"), [(2.0, False), (10.0, True), (0.0, True)])
def test_free_space_that_is_not_seen_again_expires(lifetime, is_free):
    robot = Robot(free_space_lifetime=lifetime)
    robot.scan({})
    for _ in range(25):
        robot.scan({}, fov=1.0)
    assert robot.is_free(1.0)
    assert robot.is_free(-1.0) == is_free


@pytest.mark.parametrize(("turn", "is_free"), [(2.0, True), (4.0, False)])
def test_free_space_expires_as_a_robot_with_only_a_camera_turns(turn, is_free):
    robot = Robot("pointcloud", **{"s.timeout": 0})
    robot.cloud(board(3.0))
    for yaw in np.arange(0, turn, 0.1):
        robot.move(0, 0, yaw)
        robot.problem()
    assert robot.is_free(1.0) == is_free


def test_rays_beside_a_pole_that_is_too_close_to_measure_do_not_free_its_cell():
    robot = Robot("pointcloud")
    robot.cloud(lambda left, up: np.full(up.shape, 1.0), rows=(-0.2, 0.4))
    robot.pipeline.clear()
    robot.cloud(lambda left, up: np.where(abs(left - 0.05) < 0.03, np.nan, 3.0), rows=(-0.2, 0.4))
    assert not robot.is_free(0.52, 0.025)
    assert robot.is_free(0.52, -0.17)


@pytest.mark.parametrize("code", [math.inf, math.nan, 0.0, 12.0])
def test_a_sector_that_loses_a_wall_is_named_until_it_has_returns_again(code):
    robot = Robot()
    for readings in [{}] * 6 + [wall(-20, 20, code)] * 3:
        robot.scan(readings, rest=2.0)
    assert restriction(robot).startswith("s: sensor fault")
    assert restriction(robot).endswith("moves at blind_speed towards -20 to 20 degrees")
    assert robot.knows(2.0)
    assert not robot.is_free(2.2)
    robot.scan({}, rest=2.0)
    assert not restriction(robot)


def test_a_wide_thing_that_recedes_out_of_sight_is_no_fault():
    robot = Robot()
    for distance in [*np.arange(1.0, 2.6, 0.2), SILENT, SILENT]:
        robot.scan(wall(-20, 20, distance) | wall(60, 120), rest=SILENT)
    assert not restriction(robot)


def test_a_sector_that_darkens_slowly_fails_once_it_has_missed_surfaces_that_lie_apart():
    robot = Robot(max_speed=2.0)
    for _ in range(12):
        robot.scan({}, rest=3.0)
    for half in range(2, 16, 2):
        robot.scan(wall(-half, half, SILENT), rest=3.0)
    assert not restriction(robot)
    for step in range(1, 16):
        robot.scan(wall(-14, 14, SILENT), 0, 0, 0.05 * step, rest=3.0 + step / 1000)
    assert "lost their returns" in restriction(robot)


def test_a_laser_that_fades_is_blind_before_its_last_return_has_gone():
    robot = Robot()
    random = np.random.default_rng(0)
    for share in np.linspace(0, 0.92, 30):
        robot.scan({beam - 180: SILENT for beam in np.flatnonzero(random.random(360) < share)}, rest=5.0)
    assert "vanished" in robot.problem()


def test_the_open_end_of_a_corridor_works_again_after_the_floor_has_left_it():
    robot = Robot()
    walls = {beam: 2 / abs(math.sin(math.radians(beam))) for beam in range(-180, 180) if 10 <= abs(beam) <= 170}
    for readings in [walls | wall(-9, 10, 3.0)] * 6 + [walls] * 3:
        robot.scan(readings, rest=math.nan)
    assert not restriction(robot)


def test_a_sonar_that_loses_its_echo_frees_nothing_and_holds_nothing():
    robot = Robot("range")
    for reading in [2.0] * 5 + [SILENT] * 20:
        robot.sonar(reading)
    assert robot.gap(2.0) == math.inf
    assert not robot.is_free(2.2)


class Covered(DepthCamera):
    """From one second on, its middle or all of it has no depth."""

    half_width = 1.0  # of the image

    def read(self, world, time, stamp, random):
        cloud = super().read(world, time, stamp, random)
        points = np.frombuffer(cloud.data, "<f4").reshape(cloud.height, cloud.width, -1)[..., :3].copy()
        points[:, (abs(np.linspace(-1, 1, cloud.width)) <= self.half_width) & (time > 1)] = np.nan
        return messages.cloud(stamp, self.frame, "xyz", points)


@pytest.mark.parametrize(("noise", "is_fault"), [(0.01, True), (0.0, False)])
def test_a_camera_that_repeats_an_empty_floor_has_hung_only_if_it_had_noise(noise, is_fault):
    """The pose never repeats exactly, as with odometry that comes from a Kalman filter."""
    robot = Robot("pointcloud")
    dice = np.random.default_rng(0)

    def floor(errors):
        return lambda left, up: -0.5 / up * (1 + errors)

    for step in range(3):
        robot.move(1e-5 * step)
        errors = dice.normal(0, noise, (30, 100))
        robot.cloud(floor(errors), rows=(-0.6, -0.305))
    robot.move(0.3)
    robot.cloud(floor(errors), rows=(-0.6, -0.305))
    assert ("stays the same" in restriction(robot)) == is_fault


def test_a_blind_camera_forbids_motion_into_its_view_and_lets_the_robot_back_away():
    step_down = Floor([Patch((3.0, 0), (12, 0), 9, (-0.3, -0.3))])
    loop = loop_with([Laser(), Covered(mount=(0.25, 0, 0.6, 0), pitch=0.3, max_drop=0.08)], floor=step_down)
    drive(loop, 0.3, 0.9)
    assert len(loop.pipeline.surroundings.drops())  # which must not excuse the silence
    last = drive(loop, 0.3, 1.1)
    assert not last.sent.any()
    assert "points: sensor fault" in last.reason
    assert "does not move towards -90 to 90 degrees" in last.reason
    assert (loop.pipeline.decision.cause, loop.pipeline.decision.source) == (Cause.SENSOR_FAULT, "points")
    assert not loop.step((0, 1.0)).sent.any()
    assert drive(loop, -0.1, 1).sent[0] == pytest.approx(-0.1)


@pytest.mark.parametrize("has_zone", [True, False])
def test_a_camera_that_a_dock_has_come_too_close_to_lets_the_robot_touch_it_only_in_a_zone(has_zone):
    zone = {"z.type": "circle", "z.radius": 2.0, "z.enabled": has_zone, "points.exclusion_zones": ["z"]}
    camera = DepthCamera(mount=(0.25, 0, 0.4, 0), range_min=0.5)
    loop = loop_with([camera], with_thing((1.05, 0), (0.05, 1.2)), **zone)
    drive(loop, 0.1, 8)
    assert bool(loop.world.touches) == has_zone


def test_a_laser_does_not_stand_in_for_the_part_of_a_camera_that_has_failed():
    class Soiled(Covered):
        half_width = 0.4

    loop = loop_with([Laser(), Soiled(mount=(0.25, 0, 0.6, 0), pitch=0.3)])
    assert drive(loop, 0.5, 0.9).state == "passed"
    assert drive(loop, 0.5, 1.5).sent[0] == pytest.approx(0.1)


def test_minus_infinity_in_a_depth_image_is_something_too_close_to_measure():
    class Honest(DepthImageCamera):
        code = -math.inf

        def read(self, world, time, stamp, random):
            depths = np.full((self.height, self.width), 3.0, "<f4") + random.normal(0, 0.001, self.width).astype("<f4")
            depths[10:20, 35:45] = self.code
            return messages.image(stamp, self.frame, "32FC1", depths)

    class NoReading(Honest):
        code = math.nan

    for camera, is_held in ((Honest, True), (NoReading, False)):
        loop = loop_with([Laser(), camera(mount=(0.28, 0, 1.6, 0))], **{"depth.max_height": 3.0})
        drive(loop, 0.5, 1)
        assert (loop.world.pose[0] < 0.01) == is_held


def test_a_laser_below_the_base_frame_clears_what_has_gone():
    robot = Robot(laser_from_tf=True)
    mount = messages.mount("slung", (0, 0, -0.03), np.eye(3))
    robot.pipeline.receive("tf_static", messages.Message(transforms=[mount]), robot.now)
    for readings in [post(1.02)] * 4 + [{}] * 4:
        robot.scan(readings, frame="slung")
    assert not robot.knows(1.02)
    assert robot.is_free(1.02)


def test_a_kerb_that_a_lidar_has_seen_does_not_become_ground_from_nearer_by():
    pavement = Floor([Patch((4.0, 0), (12, 0), 9, (0.15, 0.15))])
    loop = loop_with([Lidar(mount=(0, 0, 0.5, 0), columns=360)], floor=pavement)
    drive(loop, 0.4, 11)
    assert not loop.world.touches
    assert loop.world.pose[0] > 3


def test_a_lidar_stops_for_a_shallow_step_down():
    step_down = Floor([Patch((4.0, 0), (12, 0), 9, (-0.12, -0.12))])
    loop = loop_with([Lidar(mount=(0, 0, 0.5, 0), columns=360, max_drop=0.08)], floor=step_down)
    drive(loop, 1.0, 8)
    assert not loop.world.touches
    assert loop.world.pose[0] > 2


def test_the_diagnostics_give_a_height_that_the_robot_does_stop_for_and_warn_of_it():
    def fast_loop(things, heights=None):
        model = Unicycle(max_speed=2.0, max_accel=2.0, max_decel=1.0)
        return loop_with([Lidar(mount=(0, 0, 0.5, 0), columns=360)], things, heights, model=model)

    loop = fast_loop(ROOM)
    drive(loop, 0, 0.2)
    least = float(loop.pipeline.diagnostics(EPOCH + loop.world.time).values["lidar least height at max_speed (m)"])
    assert 0.1 < least < 0.2
    assert loop.pipeline.notes() == [
        f"lidar: at max_speed it stops only for things over {least:.2f} m high; lower max_speed"
    ]
    loop = fast_loop(with_thing((6, 0), (0.15, 0.4)), {1: (0, least + 0.01)})
    drive(loop, 2.0, 5)
    assert not loop.world.touches
    assert loop.world.pose[0] > 5


def test_a_slow_robot_gets_no_such_warning():
    loop = loop_with([DepthCamera(pitch=0.3, max_drop=0.08)], model=Unicycle(max_speed=0.5))
    drive(loop, 0, 0.2)
    assert loop.pipeline.diagnostics(EPOCH + loop.world.time).values["points least drop at max_speed (m)"] == "0.08"
    assert not loop.pipeline.notes()


def test_beams_that_a_wall_loses_show_no_free_space_behind_it():
    robot = Robot()
    robot.scan(dict.fromkeys((-1, 0, 1), SILENT), rest=1.0)
    assert robot.is_free(0.7)
    assert not robot.is_free(1.3)


def test_two_things_that_leave_one_behind_the_other_do_not_make_a_direction_fail():
    robot = Robot()
    for readings in [wall(-3, 3, 3.0)] * 12 + [wall(-3, 3, 1.0)] * 12 + [{}] * 3:
        robot.scan(readings, rest=SILENT)
    assert not robot.problem()
    assert not robot.pipeline.surroundings.sensing.perception.devices[0].sensor.columns["has_failed"].any()
