"""What is remembered, grown, confirmed and cleared, from readings that are written out beam by beam."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

from se2_cbf_filter import Footprint, Pipeline, signed_distance
from se2_cbf_filter.geometry.free_space import is_free
from se2_cbf_filter.perception.view import BLOCKED
from se2_cbf_filter.sim import messages

DOT = Footprint.circle(1e-4)
SIZE = 0.15  # m, the robot's radius


class Robot:
    """A pipeline that is told its pose, and one reading every 0.1 s."""

    def __init__(self, kind="scan", **given):
        values = {"robot_radius": SIZE, "observation_sources": ["s"], "s.type": kind, "open_field": True}
        self.pipeline, self.now, self.pose = Pipeline(values | given), 100.0, (0.0, 0.0, 0.0)
        for frame, height in (("low", 0.2), ("high", 0.5)):
            mount = messages.mount(frame, (0, 0, height), np.eye(3))
            self.pipeline.receive("tf_static", SimpleNamespace(transforms=[mount]), self.now)

    def send(self, frame="low", **fields):
        topic = self.pipeline.values["observation_sources"][-1]
        self.pipeline.receive(topic, SimpleNamespace(header=messages.header(self.now, frame), **fields), self.now)

    def move(self, x=0.0, y=0.0, yaw=0.0):
        """In steps that are no jump."""
        steps = max(math.ceil(10 * math.dist(self.pose, (x, y, yaw))), 1)
        twist = np.subtract((x, y, yaw), self.pose) * 10 / steps * (0, 0, 1)
        for pose in np.linspace(self.pose, (x, y, yaw), steps + 1)[1:]:
            self.now += 0.1
            self.pipeline.receive("odom", messages.odometry(self.now, pose, twist), self.now)
        self.pose = x, y, yaw

    def scan(self, readings, *pose, rest=5.0, beams=360, range_min=0.05, fov=math.tau, sweep=0.0, frame="low"):
        """`readings` are by beam, counted from straight ahead."""
        self.move(*pose or self.pose)
        count = round(beams * fov / math.tau)
        ranges = np.full(count, rest, np.float32)
        for beam, reading in readings.items():
            ranges[count // 2 + beam] = reading
        angles = {"angle_min": -(count // 2) * math.tau / beams, "angle_increment": math.tau / beams}
        self.send(frame, ranges=ranges, range_min=range_min, range_max=12.0, time_increment=sweep / beams, **angles)

    def sonar(self, reading, *pose):
        self.move(*pose or self.pose)
        self.send(range=reading, field_of_view=0.5, min_range=0.3, max_range=3.0)

    def cloud(self, depth_at, spacing=0.01, rows=(-0.4, 0.4)):
        """Rays `spacing` apart in slope, to the left and up, each of which ends at `depth_at(left, up)` ahead."""
        self.move(*self.pose)
        left, up = np.meshgrid(np.arange(-0.5, 0.5, spacing), np.arange(*rows, spacing))
        points = np.stack([np.ones_like(up), left, up], axis=-1) * depth_at(left, up)[..., None]
        self.pipeline.receive("s", messages.cloud(self.now, "high", "xyz", points.astype("<f4")), self.now)

    def problem(self):
        return self.pipeline.surroundings.problem(self.now)

    def gap(self, x, y=0.0):
        """From a place to what the filter keeps clear of."""
        assert not self.problem()
        obstacles = self.pipeline.surroundings.obstacles(self.now)[0]
        return signed_distance(DOT, (x, y, 0), obstacles).distance.min(initial=math.inf)

    def is_free(self, x, y=0.0):
        assert not self.problem()
        return is_free(self.pipeline.surroundings.sensing.perception.map.free_space, x, y)

    def doubts(self, x, y=0.0):
        """Whether the robot would enter a place at `blind_speed`."""
        return not self.knows(x, y) and not self.is_free(x, y)

    def knows(self, x, y=0.0):
        return self.gap(x, y) < 0.03


def post(distance, beam=0):
    return dict.fromkeys((beam - 1, beam, beam + 1), distance)


def look_ahead_only(robot, *pose):
    robot.scan({}, *pose, rest=math.inf, fov=0.2)


def post_to_the_left():
    robot = Robot()
    robot.scan(post(1.0, 90), rest=math.inf)
    return robot


def test_a_point_out_of_view_grows_with_the_distance_driven_up_to_a_limit():
    robot = post_to_the_left()
    before = robot.gap(0, 0.5)
    look_ahead_only(robot, 1.5)
    assert before - robot.gap(0, 0.5) == pytest.approx(0.03, abs=0.003)
    for x in (-1.5, 1.5, -1.5):
        look_ahead_only(robot, x)
    assert before - robot.gap(0, 0.5) == pytest.approx(0.08, abs=0.003)


def test_a_point_out_of_view_grows_with_the_angle_turned():
    robot = post_to_the_left()
    before = robot.gap(0, 0.5)
    look_ahead_only(robot, 0, 0, -2)
    assert before - robot.gap(0, 0.5) == pytest.approx(0.04, abs=0.003)


def test_a_noisy_pose_at_rest_grows_nothing():
    robot = post_to_the_left()
    before = robot.gap(0, 0.5)
    for step in range(200):
        look_ahead_only(robot, 0.002 * (-1) ** step)
    assert robot.gap(0, 0.5) == pytest.approx(before, abs=0.001)


@pytest.mark.parametrize(("depth", "stays"), [(0.01, True), (0.08, False)])
def test_a_point_that_the_robot_stands_on_goes_and_one_that_it_touches_stays(depth, stays):
    robot = post_to_the_left()
    look_ahead_only(robot, 0, 1 - SIZE + depth)
    assert robot.knows(0, 1) == stays


def test_a_laser_does_not_clear_what_one_at_another_height_saw():
    robot = Robot()
    robot.scan(post(0.5))
    for _ in range(4):
        robot.scan({}, frame="high")
    assert robot.knows(0.5)


def test_a_thing_inside_the_least_range_still_hides_what_is_behind_it():
    robot = Robot()
    robot.scan(post(2.0), range_min=0.5)
    wide = range(-12, 13)
    robot.scan(dict.fromkeys(wide, 0.6), range_min=0.5)
    for _ in range(4):
        robot.scan(dict.fromkeys(wide, math.inf), 0.2, range_min=0.5)
    assert robot.knows(0.6)
    assert robot.knows(2.0)


def test_someone_who_walks_in_under_the_least_range_stays_known():
    robot = Robot()
    for distance in [math.inf] * 10 + list(np.arange(2.0, 0.51, -0.08)) + [math.inf] * 30:
        half = round(math.degrees(0.15 / distance))
        robot.scan(dict.fromkeys(range(-half, half + 1), distance), rest=math.inf, range_min=0.5)
    assert robot.knows(0.56)


@pytest.mark.parametrize("walks_off", [True, False])
def test_a_leg_that_has_just_left_the_view_is_doubted_if_someone_walks_off_from_there(walks_off):
    robot = Robot()
    for _ in range(8):
        robot.scan(dict.fromkeys(range(78, 89), 0.6), fov=math.pi)
    for step in range(6):
        beam = 84 - 10 * step
        robot.scan(dict.fromkeys(range(beam - 5, beam + 5), 0.62) if walks_off else {}, 0.1, fov=math.pi)
    assert robot.doubts(0.07, 0.6) if walks_off else robot.knows(0.07, 0.6)


@pytest.mark.parametrize("goes", [True, False])
def test_the_half_of_a_leg_that_is_out_of_view_is_doubted_when_the_other_half_goes(goes):
    robot = Robot()
    for _ in range(8):
        robot.scan(dict.fromkeys(range(70, 89), 0.4), fov=math.pi)
    for _ in range(15):
        robot.scan(dict.fromkeys(range(80, 90), 0.39), 0.07, fov=math.pi)
    for _ in range(4):
        robot.scan({} if goes else dict.fromkeys(range(80, 90), 0.39), fov=math.pi)
    assert robot.doubts(0.03, 0.4) if goes else robot.knows(0.03, 0.4)


def door(distance, half_width=0.4):
    beams = range(-89, 90)
    return {
        k: distance / math.cos(math.radians(k)) for k in beams if abs(distance * math.tan(math.radians(k))) < half_width
    }


@pytest.mark.parametrize("goes", [True, False])
def test_the_part_of_a_door_in_the_blind_zone_is_doubted_when_the_rest_goes(goes):
    robot = Robot()
    for x in np.arange(0, 0.35, 0.05):
        readings = {beam: reading if reading > 0.5 else math.inf for beam, reading in door(0.75 - x).items()}
        robot.scan(readings, x, range_min=0.5)
    for _ in range(8):
        robot.scan(dict.fromkeys(readings, math.inf) if goes else readings, range_min=0.5)
    assert robot.doubts(0.75) if goes else robot.knows(0.75)


def test_someone_who_stands_and_then_steps_into_the_blind_zone_stays_known():
    robot = Robot()
    for distance in [0.65] * 10 + [0.52] + [math.inf] * 10:
        robot.scan(dict.fromkeys(range(-12, 13), distance), range_min=0.5)
    assert robot.knows(0.52)


def test_a_thing_just_beyond_the_least_range_stays_though_noise_loses_its_returns():
    robot = Robot()
    robot.scan(post(0.53), range_min=0.5)
    for _ in range(4):
        robot.scan(dict.fromkeys(range(-12, 13), math.inf), range_min=0.5)
    assert robot.knows(0.53)


@pytest.mark.parametrize(("beams", "lost"), [(360, 3), (1440, 7)])
def test_a_few_beams_without_a_return_do_not_clear_a_dark_post(beams, lost):
    robot, dark = Robot(), range(-(lost // 2), lost // 2 + 1)
    robot.scan(dict.fromkeys(dark, 1.0), beams=beams)
    for _ in range(4):
        robot.scan(dict.fromkeys(dark, math.inf), beams=beams)
    assert robot.knows(1.0)


def test_a_point_that_may_have_drifted_inside_the_least_range_stays():
    robot = post_to_the_left()
    for x in (2, 0):
        look_ahead_only(robot, x)
    for _ in range(4):
        robot.scan({}, 0, 0.42, rest=math.inf, range_min=0.5)
    assert robot.knows(0, 1)


def test_a_point_at_the_edge_of_a_shadow_stays_since_the_pose_may_be_a_little_off():
    robot = Robot()
    robot.scan(post(1.0), beams=1440)
    robot.scan(dict.fromkeys(range(5, 40), 0.5), beams=1440)
    assert robot.knows(1.0)


def test_a_thin_leg_counts_when_it_is_next_seen_by_another_beam():
    for shift in (1, 2):
        robot = Robot()
        robot.scan({0: 0.6})
        assert not robot.knows(0.6)
        robot.scan({shift: 0.6})
        assert robot.knows(0.6)


def test_a_range_between_an_edge_and_the_wall_behind_it_is_no_obstacle():
    robot = Robot()
    for _ in range(3):
        robot.scan(post(1.0) | {2: 2.0}, rest=3.0)
    assert robot.knows(1.0)
    assert robot.gap(2.0) > 0.5


def test_a_wall_that_beams_graze_counts_at_once():
    robot = Robot()
    robot.scan({beam: 0.25 / math.sin(math.radians(beam)) for beam in range(5, 90)})
    assert robot.knows(0.25 / math.tan(math.radians(7)), 0.25)


def test_a_wall_that_was_watched_for_long_is_followed_when_it_comes_a_little_nearer():
    robot = Robot()
    for distance in [1.0] * 100 + [0.96] * 10:
        robot.scan(post(distance))
    assert robot.gap(0.5) < 0.46


def test_a_point_that_has_grown_is_put_right_by_the_first_scan_that_sees_it_again():
    robot = Robot()
    for _ in range(5):
        robot.scan(post(1.0, 90), rest=math.inf)
    look_ahead_only(robot, 1.0)
    robot.scan(post(0.96, 90), 0.0, rest=math.inf)
    assert robot.gap(0, 0.5) < 0.46


@pytest.mark.parametrize("direction", [1, -1])
def test_until_the_sweeps_direction_is_known_both_are_covered(direction):
    robot = Robot()
    robot.scan(post(2.0, 170), 0, 0, 0.1, rest=math.inf, sweep=0.1)
    bearing = 0.05 + math.radians(170) + direction * 0.1 * 170 / 360
    assert robot.gap(2 * math.cos(bearing), 2 * math.sin(bearing)) < 0


def test_a_covered_laser_is_a_fault_from_its_first_scan():
    robot = Robot()
    robot.scan({}, rest=-math.inf)
    assert "covered" in robot.problem()


@pytest.mark.parametrize("pose", [(0.2, 0, 0), (0, 0, 0.2)])
def test_a_scan_that_stays_the_same_while_the_robot_moves_is_a_fault(pose):
    robot = Robot()
    robot.scan(post(1.0))
    robot.scan(post(1.0), *pose)
    assert "stays the same" in robot.problem()


def test_a_sector_that_turns_dark_is_doubted():
    robot = Robot()
    for first in [0] * 6 + [120] * 5:
        robot.scan({beam - 150: 2.0 for beam in range(first, 300)}, rest=math.inf)
    assert robot.doubts(0.0, -2.0)
    assert robot.knows(0.0, 2.0)


@pytest.mark.parametrize(
    ("had", "lost", "is_fault"), [(300, 280, True), (300, 60, False), (40, 40, True), (4, 4, False)]
)
def test_nearly_all_that_was_in_view_cannot_vanish_at_once(had, lost, is_fault):
    robot = Robot()
    for first in [0] * 6 + [lost]:
        robot.scan({beam - 150: 2.0 for beam in range(first, had)}, rest=math.inf)
    assert ("vanished" in (robot.problem() or "")) == is_fault


def test_two_legs_are_not_joined_across_the_gap_between_them():
    robot = Robot()
    for _ in range(2):
        robot.scan({5: 1.0, 30: 1.1})
    assert robot.knows(1.0, 0.09)
    assert robot.gap(0.97, 0.32) > 0.15


def board(depth, low=-0.1, high=0.1):
    return lambda left, up: np.where((abs(left) < 0.1) & (low < up) & (up < high), depth, 3.0)


@pytest.mark.parametrize("spacing", [0.002, 0.01, 0.05])
def test_a_dense_or_a_sparse_cloud_clears_what_has_gone(spacing):
    robot = Robot("pointcloud")
    robot.cloud(board(1.0), spacing)
    assert robot.knows(1.0)
    robot.cloud(board(3.0), spacing)
    assert not robot.knows(1.0)


def test_a_single_point_of_a_dense_cloud_counts_when_it_is_seen_again():
    for left, up in np.random.default_rng(0).uniform(-0.3, 0.3, (8, 2)):
        robot = Robot("pointcloud")
        for again in (False, True):
            robot.cloud(
                lambda y, z, at=(left, up): np.where((abs(y - at[0]) < 0.001) & (abs(z - at[1]) < 0.001), 1, 3), 0.002
            )
            assert robot.knows(1.0, left) == again


@pytest.mark.parametrize("depths", [(1.0, 1.018), (1.018, 1.0)])
def test_the_nearest_part_of_a_thing_stands_for_it(depths):
    robot = Robot("pointcloud")
    robot.cloud(lambda left, up: np.where(up < 0, *depths))
    assert robot.gap(0.5) < 0.495


def test_a_camera_keeps_what_has_come_too_close_for_it():
    robot = Robot("pointcloud")
    robot.cloud(board(0.5))
    robot.cloud(board(np.nan, -0.2, 0.2))
    assert robot.knows(0.5)


@pytest.mark.parametrize(("side", "is_doubted"), [(0.0, True), (0.46, False)])
def test_a_camera_is_known_to_see_nearer_in_the_middle_of_its_image_than_at_the_edge(side, is_doubted):
    robot = Robot("pointcloud")
    for depth in (1.0, 1.0, *[5.0] * 5):
        robot.cloud(lambda left, up, depth=depth: np.full(up.shape, depth))
    ahead = 1.24 / math.hypot(1, side)
    for depth in (ahead, ahead, *[math.nan] * 5):
        robot.cloud(lambda left, up, depth=depth: np.where((abs(left - side) < 0.04) & (abs(up) < 0.1), depth, 5.0))
    assert robot.knows(ahead, side * ahead) != is_doubted


@pytest.mark.parametrize("row", [0, 1])
def test_a_wire_in_a_single_row_of_a_large_image_is_found(row):
    robot = Robot("pointcloud")
    for _ in range(2):
        robot.cloud(lambda left, up: np.where(abs(up - 0.002 * row) < 1e-3, 1.5, 5.0), 0.002, (-0.5, 0.5))
    assert robot.knows(1.5)


def test_what_has_just_left_the_edge_of_a_cameras_view_stays():
    robot = Robot("pointcloud")
    robot.cloud(board(1.0, 0.375, 0.385), rows=(-0.4, 0.385))
    robot.move(0.02)
    robot.cloud(board(2.9), rows=(-0.4, 0.385))
    assert robot.knows(1.0)


@pytest.mark.parametrize(("half_width", "stays"), [(0.015, True), (0.3, False)])
def test_far_rays_clear_a_thing_only_if_it_was_ever_too_wide_to_slip_between_them(half_width, stays):
    robot = Robot("pointcloud")
    for half in (half_width, half_width, 0.015, 0.015):
        robot.cloud(lambda left, up, half=half: np.where((abs(left) < half) & (abs(up) < 0.03), 2.5, 3.5))
    robot.move(0.1)
    for _ in range(4):
        robot.cloud(board(3.4))
    assert robot.knows(2.5) == stays


def fast_scan(robot, readings, seconds=0.025):
    robot.now += seconds
    robot.pipeline.receive("odom", messages.odometry(robot.now, robot.pose, (0, 0, 0)), robot.now)
    ranges = np.full(360, 5.0, np.float32)
    ranges[[180 + beam for beam in readings]] = list(readings.values())
    robot.send(ranges=ranges, range_min=0.05, range_max=12.0, angle_min=-math.pi, angle_increment=math.tau / 360)


@pytest.mark.parametrize("earlier", [1, 2, 3])
def test_a_tick_gets_the_newest_scan_of_a_fast_laser(earlier):
    robot = Robot()
    for _ in range(earlier):
        fast_scan(robot, post(3.0, 90))
    fast_scan(robot, post(1.0))
    assert robot.knows(1.0)


def test_a_fast_lasers_scan_that_a_newer_one_replaces_before_the_tick_costs_no_update():
    robot = Robot()
    perception = robot.pipeline.surroundings.sensing.perception
    before = perception.version
    for _ in range(9):
        fast_scan(robot, post(1.0))
    assert perception.version - before == 5


def test_a_tall_thing_is_doubted_when_one_half_has_gone_and_cleared_with_the_other():
    robot = Robot("pointcloud")
    robot.cloud(board(1.5, -0.2, 0.2))
    robot.cloud(board(1.0, 0.05, 0.4))
    assert robot.doubts(1.5)
    for _ in range(3):
        robot.cloud(board(3.0))
    assert robot.is_free(1.5)


def test_what_slips_out_of_a_sonars_cone_bit_by_bit_stays_known():
    robot = Robot("range")
    for step in range(200):
        robot.sonar(1.0, 0, 0, -0.0005 * step)
    assert robot.knows(math.cos(0.25), math.sin(0.25))


def test_a_sonar_keeps_what_has_come_inside_its_least_range():
    robot = Robot("range")
    robot.sonar(0.5)
    robot.sonar(math.inf, 0.25)
    assert robot.knows(0.5)


def test_a_sonar_that_reads_too_close_for_a_moment_leaves_nothing_behind():
    robot = Robot("range")
    robot.sonar(-math.inf)
    assert robot.knows(0.3)
    robot.sonar(math.inf)
    assert not robot.knows(0.3)


@pytest.mark.parametrize("code", [math.nan, 0.0, 13.0])
def test_a_masked_sector_neither_clears_nor_shows_free_space(code):
    robot, mask = Robot(open_field=False), dict.fromkeys(range(60, 120), code)
    robot.scan(mask | post(1.0))
    assert not robot.is_free(0.3, 1.0)
    for step in range(6):
        robot.scan(mask | {-170: 4.0 + step / 100}, 0, 0, -math.pi / 2)
    assert robot.knows(1.0)


def test_a_corridor_that_runs_out_of_range_is_free_though_the_laser_sends_nan():
    robot = Robot(open_field=False)
    ranges = {beam: 1 / abs(math.sin(math.radians(beam + 0.01))) for beam in range(-180, 180)}
    robot.scan({beam: reading if reading < 12 else math.nan for beam, reading in ranges.items()})
    assert robot.is_free(2.0)


def test_such_a_corridor_is_free_with_someone_standing_in_it():
    robot = Robot(open_field=False)
    walls = {beam: 1.2 / abs(math.sin(math.radians(beam))) for beam in range(-180, 180) if 6 <= abs(beam) <= 174}
    robot.scan(walls | post(8.0, beam=4), rest=math.nan)
    assert robot.is_free(2.0)


def test_a_laser_that_understates_its_least_range_keeps_what_it_loses():
    robot = Robot()
    for x in np.arange(0, 1.0, 0.05):
        near = dict.fromkeys(range(-20, 21), math.inf)
        robot.scan(near | (post(1.5 - x) if 1.5 - x > 0.9 else {}), x, range_min=0.0, rest=5.0 + x / 100)
    assert robot.knows(1.5)


def test_a_source_that_is_switched_off_takes_its_free_space_with_it():
    robot = Robot()
    robot.scan({})
    assert robot.is_free(1.0)
    robot.pipeline.reconfigure({"s.enabled": False})
    assert not robot.is_free(1.0)


def test_echoes_whose_stamps_drift_apart_are_still_used():
    robot, fields = Robot(), {"angle_min": -1.0, "angle_increment": 0.01, "range_min": 0.05, "range_max": 12.0}
    mount = messages.mount("echo", (0, 0, 0.2), np.eye(3))
    robot.pipeline.receive("tf_static", SimpleNamespace(transforms=[mount]), robot.now)
    for lag, distance in [(0.0, 3.0)] * 3 + [(0.02, 1.0)] * 3:
        robot.move()
        for frame in ("low", "echo"):
            robot.send(frame, ranges=np.full(201, distance, np.float32), **fields)
            robot.now += lag
    assert robot.knows(1.0)


@pytest.mark.parametrize("code", [0.0, -1.0, math.nan])
def test_a_sonars_code_for_no_echo_is_no_obstacle(code):
    robot = Robot("range", open_field=False)
    robot.sonar(code)
    assert "open_field" in robot.problem()
    robot.sonar(2.0)
    robot.sonar(code)
    assert robot.gap(0.3) > 1


def test_what_trips_a_switch_stays_where_it_was_when_it_tripped():
    robot = Robot("range")
    for x in np.arange(0, 0.3, 0.01):
        robot.move(x)
        robot.send(range=-math.inf if x > 0.195 else math.inf, field_of_view=0.1, min_range=0.3, max_range=0.3)
    assert robot.knows(0.49)
    assert not robot.knows(0.42)


@pytest.mark.parametrize(("top", "is_excluded"), [(0.3, True), (0.1, False)])
def test_an_exclusion_zone_honours_its_heights(top, is_excluded):
    zone = {"z.type": "circle", "z.radius": 1.2, "z.enabled": True, "z.max_height": top}
    robot = Robot(**{"s.exclusion_zones": ["z"]}, **zone)
    robot.scan(post(1.0))
    assert robot.doubts(1.0) == is_excluded


def floor_with_patch(start, end, lower):
    """For a sensor 0.5 m up. The rays that should meet the floor between two distances end `lower` m below it."""

    def depth_at(left, up):
        distance = 0.5 / np.maximum(-up, 0.01)
        return np.where((start < distance) & (distance < end), distance * (1 + 2 * lower), distance)

    return depth_at


@pytest.mark.parametrize(("start", "is_drop"), [(1.2, True), (3.0, False)])
def test_floor_that_a_camera_measures_too_low_is_a_drop_only_nearby(start, is_drop):
    robot = Robot("pointcloud", **{"s.max_drop": 0.08})
    for _ in range(3):
        robot.cloud(floor_with_patch(start, start + 1, 0.14), rows=(-0.7, -0.1))
    assert not robot.problem()
    assert bool(len(robot.pipeline.surroundings.drops())) == is_drop


def test_a_post_that_hides_the_floor_before_a_drop_puts_no_drop_at_the_robot():
    robot, floor = Robot("pointcloud", **{"s.max_drop": 0.08}), floor_with_patch(1.5, 9, 0.3)
    for _ in range(3):
        robot.cloud(lambda left, up: np.where((left > 0.1) & (left < 0.2), 0.5, floor(left, up)), 0.004, (-0.7, -0.1))
    assert not robot.problem()
    assert robot.pipeline.surroundings.drops()[:, 0].min() > 1.3


@pytest.mark.parametrize("walks", [True, False])
def test_what_a_camera_sees_once_beside_a_walker_is_doubted_when_it_leaves_the_view(walks):
    robot = Robot("pointcloud")
    for step in range(16):
        side = -0.7 + 0.08 * step if walks else 0.3

        def depth_at(left, up, side=side, step=step):
            is_glimpse = (step == 12) & (abs(left - 0.1) < 0.05) & (up > 0.33)
            is_walker = (abs(left * (2 - robot.pose[0]) - side) < 0.15) & (abs(up) < 0.2)
            return np.where(is_glimpse, 1.55, np.where(is_walker, 2.0, 3.5) - robot.pose[0])

        if step == 13:
            robot.move(0.4)
        robot.cloud(depth_at)
    assert robot.knows(1.55, 0.155) != walks


@pytest.mark.parametrize("was_free", [False, True])
def test_a_thing_that_a_camera_has_lost_has_a_back_unless_that_place_was_seen_free(was_free):
    robot = Robot("pointcloud")
    if was_free:
        robot.cloud(board(3.0))
    robot.cloud(board(2.0))
    assert not robot.knows(2.22)
    robot.move(0.3, 0.0, 2.0)
    robot.cloud(board(3.0))
    assert robot.knows(2.0)
    assert robot.knows(2.22) != was_free


@pytest.mark.parametrize(("low", "walks", "stays"), [(-0.3, True, False), (-0.3, False, True), (-0.1, True, True)])
def test_a_cameras_point_in_a_walkers_path_is_doubted_if_a_laser_sees_through_it(low, walks, stays):
    robot = Robot("pointcloud", observation_sources=["s", "laser"], **{"laser.type": "scan", "s.timeout": 0})
    for _ in range(2):
        robot.cloud(board(1.5, low))
    for step in range(20):
        robot.scan(dict.fromkeys(range(3 * step - 35, 3 * step - 25), 1.9) if walks else {})
    assert robot.knows(1.5) == stays


def test_a_coarse_camera_that_is_pitched_can_clear_in_every_direction():
    """Its rays fill only a part of some columns of the view."""
    robot, (cos, sin) = Robot("pointcloud"), (math.cos(0.4), math.sin(0.4))
    left, up = np.meshgrid(np.arange(-0.5, 0.5, 0.022), np.arange(-0.2, 0.6, 0.022))
    rays = np.stack([cos + sin * up, left, cos * up - sin], axis=-1)
    robot.move()
    robot.pipeline.receive("s", messages.cloud(robot.now, "high", "xyz", (0.6 * rays).astype("<f4")), robot.now)
    sensor = robot.pipeline.surroundings.sensing.perception.devices[0].sensor
    kinds = sensor.pixels["kind"][sensor.state["previous"][0]]
    assert (kinds[165:195, 35:65] != BLOCKED).all()


@pytest.mark.parametrize("tenths", [1, 4])
def test_a_cameras_point_goes_with_the_lasers_though_the_last_scan_was_some_tenths_of_a_second_old(tenths):
    robot = Robot("pointcloud", observation_sources=["s", "laser"], **{"laser.type": "scan", "s.timeout": 0})
    for _ in range(2):
        robot.scan(post(1.5))
    for _ in range(tenths):
        robot.cloud(board(1.5, -0.3))
    for _ in range(5):
        robot.scan(post(1.5))
    assert robot.knows(1.5, 0.12)
    for _ in range(8):
        robot.scan({})
    assert not robot.knows(1.5, 0.12)
