"""What is remembered, grown, confirmed and cleared, from readings that are written out beam by beam."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

from readings import SIZE, Robot, board, post
from se2_cbf_filter.perception.free_space.view import OUTSIDE
from se2_cbf_filter.sim import messages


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
    robot.scan(post(2.0), range_min=0.5, rest=math.inf)
    robot.scan(dict.fromkeys(range(-12, 13), 0.6) | post(3.0, 90), range_min=0.5, rest=math.inf)
    for _ in range(4):
        robot.scan(dict.fromkeys(range(80, 100), 3.0), 0.2, range_min=0.5, rest=math.inf)
    assert robot.knows(0.6)
    assert robot.knows(2.0)


def test_someone_who_walks_in_under_the_least_range_stays_known():
    robot = Robot()
    for distance in [math.inf] * 10 + list(np.arange(2.0, 0.51, -0.08)) + [math.inf] * 30:
        half = round(math.degrees(0.15 / distance))
        robot.scan(dict.fromkeys(range(-half, half + 1), distance), rest=math.inf, range_min=0.5)
    assert robot.knows(0.56)


@pytest.mark.parametrize("goes", [True, False])
def test_the_half_of_a_leg_that_is_out_of_view_is_forgotten_when_the_other_half_goes(goes):
    robot = Robot()
    for _ in range(8):
        robot.scan(dict.fromkeys(range(70, 89), 0.4), fov=math.pi)
    for _ in range(15):
        robot.scan(dict.fromkeys(range(80, 90), 0.39), 0.07, fov=math.pi)
    for _ in range(20):
        robot.scan({} if goes else dict.fromkeys(range(80, 90), 0.39), fov=math.pi)
    assert robot.doubts(0.03, 0.4) if goes else robot.knows(0.03, 0.4)


def door(distance, half_width=0.4):
    beams = range(-89, 90)
    return {
        k: distance / math.cos(math.radians(k)) for k in beams if abs(distance * math.tan(math.radians(k))) < half_width
    }


def test_the_part_of_a_door_in_the_blind_zone_stays_while_the_rest_does():
    robot = Robot()
    for x in np.arange(0, 0.35, 0.05):
        readings = {beam: reading if reading > 0.5 else math.inf for beam, reading in door(0.75 - x).items()}
        room = {beam: 5 - x * math.cos(math.radians(beam)) for beam in range(-180, 180)}
        robot.scan(room | readings, x, range_min=0.5)
    for _ in range(20):
        robot.scan(room | readings, range_min=0.5)
    assert robot.knows(0.75)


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


@pytest.mark.parametrize(("first_beam", "stays"), [(4, True), (12, False)])
def test_a_point_at_the_edge_of_a_shadow_stays_since_the_pose_may_be_a_little_off(first_beam, stays):
    robot = Robot()
    robot.scan(post(1.0), beams=1440)
    for _ in range(5):  # more than the three that clear a point
        robot.scan(dict.fromkeys(range(first_beam, 40), 0.5), beams=1440)
    assert robot.knows(1.0) == stays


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


@pytest.mark.parametrize("row", [0, 1])
def test_a_wire_in_a_single_row_of_a_large_image_is_found(row):
    robot = Robot("pointcloud")
    for _ in range(2):
        robot.cloud(lambda left, up: np.where(abs(up - 0.002 * row) < 1e-3, 1.5, 5.0), 0.002, (-0.5, 0.5))
    assert robot.knows(1.5)


@pytest.mark.parametrize(("top_of_view", "stays"), [(0.385, True), (0.5, False)])
def test_what_has_just_left_the_edge_of_a_cameras_view_stays(top_of_view, stays):
    robot = Robot("pointcloud")
    robot.cloud(board(1.0, 0.375, 0.385), rows=(-0.4, top_of_view))
    robot.move(0.02)
    for _ in range(5):  # more than the three that clear a point
        robot.cloud(board(2.9), rows=(-0.4, top_of_view))
    assert robot.knows(1.0) == stays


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


def test_a_tall_thing_is_forgotten_when_one_half_has_gone_and_its_place_is_free_with_the_other():
    robot = Robot("pointcloud")
    robot.cloud(board(1.5, -0.2, 0.2))
    for _ in range(20):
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
    assert robot.knows(SIZE + 0.02)
    for _ in range(20):
        robot.sonar(math.inf)
    assert robot.gap(0.3) == math.inf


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
    assert "open_field" in robot.pipeline.notes()[0]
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


def test_a_coarse_camera_that_is_pitched_can_clear_in_every_direction():
    """Its rays fill only a part of some columns of the view."""
    robot, (cos, sin) = Robot("pointcloud"), (math.cos(0.4), math.sin(0.4))
    left, up = np.meshgrid(np.arange(-0.5, 0.5, 0.022), np.arange(-0.2, 0.6, 0.022))
    rays = np.stack([cos + sin * up, left, cos * up - sin], axis=-1)
    robot.move()
    robot.pipeline.receive("s", messages.cloud(robot.now, "high", "xyz", (0.6 * rays).astype("<f4")), robot.now)
    sensor = robot.pipeline.surroundings.sensing.perception.devices[0].sensor
    kinds = sensor.pixels["kind"][sensor.state["previous"][0]]
    assert (kinds[165:195, 35:65] != OUTSIDE).all()


@pytest.mark.parametrize(("scans", "steers"), [(1, False), (3, True)])
def test_what_has_just_appeared_may_brake_the_robot_and_steers_it_only_once_it_is_confirmed(scans, steers):
    robot = Robot()
    for readings in [{}] * 4 + [post(1.0)] * scans:
        robot.scan(readings)
    assert robot.knows(1.0)
    obstacles = robot.pipeline.surroundings.obstacles(robot.now)[0]
    rows = np.flatnonzero(np.hypot(*obstacles.center.T) < 2)
    assert set(rows < obstacles.confirmed) == {steers}


def test_a_point_that_has_drifted_to_beside_its_thing_goes():
    robot = Robot()
    for _ in range(3):
        robot.scan(post(1.0, 90), beams=360)
    for x in (2, 0):
        look_ahead_only(robot, x)
    for step in range(4):
        robot.scan(post(1.0, 94), rest=5.0 + step / 1000)
    assert robot.gap(0.06, 1.0) > 0.07


def test_the_load_that_the_outline_grows_over_is_no_obstacle():
    robot = Robot()
    for _ in range(3):
        robot.scan(post(0.3) | post(0.5, 90))
    robot.pipeline.reconfigure({"robot_radius": 0.32})
    assert not robot.knows(0.3)
    assert robot.knows(0, 0.5)


def test_a_stray_frame_is_forgotten_and_a_second_laser_that_falls_silent_is_not():
    for messages_sent, is_waited_for in ((1, False), (5, True)):
        robot = Robot()
        for frame in ["low"] + ["high"] * messages_sent + ["low"] * 8:
            robot.scan(post(1.0) if frame == "high" else {}, frame=frame)
            problem = robot.problem()
        assert ("call ~/clear" in (problem or "")) == is_waited_for
        if is_waited_for:
            robot.pipeline.clear()
            robot.scan({})
        assert not robot.knows(1.0)


def test_a_door_that_slides_open_slowly_leaves_nothing_at_the_edges_of_the_view():
    robot = Robot("pointcloud")
    for gap in [0.0] * 5 + list(np.arange(0, 0.4, 0.015)) + [0.4] * 20:
        robot.cloud(lambda left, up, gap=gap: np.where(abs(left) >= gap, 1.0, 3.0), rows=(-0.27, 0.27))
    assert robot.gap(1.0) > 0.3
