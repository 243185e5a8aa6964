import math
import subprocess
import sys

import numpy as np
import pytest
from scipy.spatial import cKDTree

from ray_cast import ray_cast
from se2_cbf_filter import Ellipses, Footprint, InvalidInput, ScanTracker, signed_distance
from se2_cbf_filter.geometry.ellipses import joined
from se2_cbf_filter.geometry.free_space import is_free
from se2_cbf_filter.perception.laser import scan_points

ORIGIN = (0.0, 0.0, 0.0)
PERIOD = 0.1
BEAMS = 720


def walls(*corners):
    ends = np.array(corners) @ (1, 1j)
    middles, steps = (ends[1:] + ends[:-1]) / 2, np.diff(ends)
    return Ellipses(pairs(middles), pairs(abs(steps) / 2 + 0.02 + 0.01j), np.angle(steps))


def discs(centers, radius, velocity=0.0):
    return Ellipses(centers, np.full((len(centers), 2), radius), velocity=velocity)


def pairs(points):
    return np.column_stack([points.real, points.imag])


ROOM = walls((-4, -3), (5, -3), (5, 3), (-4, 3), (-4, -3))
FURNISHED = joined([ROOM, discs([(1, 1.5), (1.4, 1.5), (1, 1.9), (1.4, 1.9)], 0.015), discs([(2, -1.2), (-2, 1)], 0.2)])


class Laser:
    """A noisy laser with its tracker."""

    def __init__(self, field=math.tau, noise=0.005, range_min=0.02):
        self.tracker, self.rng, self.field, self.noise = ScanTracker(), np.random.default_rng(0), field, noise
        self.range_min = range_min

    def scan(self, world, pose=ORIGIN):
        ranges = ray_cast(pose, world, BEAMS, 8.0) + self.rng.normal(0, self.noise, BEAMS)
        points = scan_points(ranges, -math.pi, math.tau / BEAMS, self.range_min, 8.0)
        return points[abs(np.angle(points @ (1, 1j))) <= self.field / 2]

    def see(self, world, time, pose=ORIGIN):
        return self.tracker.update(self.scan(world.after(time), pose), pose, time)

    def watch(self, world, seconds):
        return [self.see(world, time) for time in np.arange(0, seconds + 1e-9, PERIOD)]


def covered(points, seen):
    local = (np.asarray(points) @ (1, 1j))[:, None] - seen.center @ (1, 1j)
    local *= np.exp(-1j * seen.yaw)
    return (np.hypot(local.real / seen.semi_axes[:, 0], local.imag / seen.semi_axes[:, 1]) <= 1).any(axis=1)


def moving(seen):
    """The rows that have a velocity."""
    return np.flatnonzero(seen.velocity.any(axis=1))


def velocities_near(place, seen):
    near = np.hypot(*(seen.center - place).T) < 0.4
    assert near.any()
    return seen.velocity[near]


def test_every_return_is_covered_in_the_fixed_frame():
    laser, world = Laser(), joined([FURNISHED, discs([(3, 0)], 0.2, [(-1, 0.3)])])
    for time in np.arange(10) * PERIOD:
        pose = (time, -time, 2 * time)
        points = laser.scan(world.after(time), pose)
        seen = laser.tracker.update(points, pose, time)
        placed = pairs(points @ (1, 1j) * np.exp(1j * pose[2])) + pose[:2]
        assert covered(placed, Ellipses(seen.center, seen.semi_axes + 0.002, seen.yaw)).all()
        assert len(seen) < len(points) / 4


@pytest.mark.parametrize(
    "points",
    [
        [(2, 1)],
        [(0, 0)],
        [(1, 1)] * 50,
        [(0.05 * i, 0) for i in range(100)],
        np.random.default_rng(0).uniform(-3, 3, (1500, 2)),
        np.random.default_rng(0).normal(0, 0.05, (500, 2)),
    ],
    ids=["lone", "at the laser", "repeated", "on one beam", "scattered", "all around"],
)
def test_odd_returns_are_covered(points):
    tracker = ScanTracker()
    for step in range(4):
        shifted = np.add(points, (0.1 * step, 0))
        assert covered(shifted, tracker.update(shifted, ORIGIN, step * PERIOD)).all()


def test_no_returns_give_no_ellipses():
    assert len(ScanTracker().update([], ORIGIN, 0)) == 0


def test_the_order_of_the_returns_does_not_matter():
    laser, other, world = Laser(), ScanTracker(), joined([FURNISHED, discs([(3, 0)], 0.2, [(-1, 0)])])
    for time in np.arange(5) * PERIOD:
        points = laser.scan(world.after(time))
        shuffled = other.update(laser.rng.permutation(points), ORIGIN, time)
        np.testing.assert_array_equal(shuffled.table, laser.tracker.update(points, ORIGIN, time).table)


@pytest.mark.parametrize("half_width", [2.0, 0.5], ids=["faced", "grazed"])
def test_near_walls_have_no_hole_wider_than_five_centimetres(half_width):
    laser = Laser()
    points = laser.scan(walls((-4, half_width), (4, half_width)))
    seen = laser.tracker.update(points, ORIGIN, 0)
    for x in np.arange(-1.5, 1.5, 0.01):
        assert signed_distance(Footprint.circle(0.025), (x, half_width, 0), seen).distance.min() < 0


def test_a_noisy_laser_moves_no_wall():
    for seen in Laser(noise=0.025).watch(walls((-3, 1), (3, 1), (3, -1), (-3, -1), (-3, 1)), 1.5):
        assert not seen.velocity.any()


def test_corners_are_not_filled_in():
    laser = Laser()
    points = laser.scan(walls((-1, 0.8), (0.8, 0.8), (0.8, -1)))
    seen, probes = laser.tracker.update(points, ORIGIN, 0), laser.rng.uniform(-0.9, 1.2, (5000, 2))
    assert not covered(probes[cKDTree(points).query(probes)[0] > 0.03], seen).any()


@pytest.mark.parametrize(("noise", "room"), [(0.0, 0.015), (0.005, 0.005)])
def test_a_door_with_five_centimetres_to_spare_stays_open(noise, room):
    """Of the 25 mm on each side, the ellipses take under 10. Every return is covered, so noise takes two deviations."""
    laser, body = Laser(noise=noise), Footprint([(0.7, 0.35), (-0.3, 0.35), (-0.3, -0.35), (0.7, -0.35)])
    door = joined(walls((0, 3 * side), (0, 0.395 * side)) for side in (1, -1))
    for time in np.arange(0, 3, PERIOD):
        pose = (time - 2, 0, 0)
        assert signed_distance(body, pose, laser.see(door, time, pose)).distance.min() > room


@pytest.mark.parametrize("field", [math.tau, math.pi])
@pytest.mark.parametrize("skew", [0, 0.05], ids=["exact poses", "late poses"])
def test_a_building_stays_still_while_the_robot_drives_and_turns(field, skew):
    def pose(time):
        return time - 2.5, 0.4 * math.sin(time), 1.2 * math.sin(1.2 * time)

    laser = Laser(field=field)
    for time in np.arange(0, 6, PERIOD):
        assert not laser.tracker.update(laser.scan(FURNISHED, pose(time)), pose(time - skew), time).velocity.any()


@pytest.mark.parametrize("room", [ROOM, Ellipses()], ids=["room", "field"])
@pytest.mark.parametrize("velocity", [(0, 1.2), (-1, 0), (1, 0), (0.5, -0.5)])
def test_a_walker_is_one_moving_ellipse_with_one_id_and_its_shadow_moves_no_wall(room, velocity):
    frames = Laser().watch(joined([room, discs([(2.5, 0)], 0.22, [velocity])]), 1.3)[4:]
    for seen in frames:
        assert seen.velocity.any(axis=1).sum() == 1
        np.testing.assert_allclose(seen.velocity[moving(seen)], [velocity], atol=0.15)
    assert len({int(seen.ids[moving(seen)[0]]) for seen in frames}) == 1


@pytest.mark.parametrize("room", [ROOM, Ellipses()], ids=["room", "field"])
def test_a_walker_is_found_moving_while_the_robot_turns(room):
    laser, world = Laser(), joined([room, discs([(2.5, 0.5)], 0.22, [(-0.5, 0)])])
    frames = [laser.see(world, time, (0, 0, 1.5 * time)) for time in np.arange(0, 1.5, PERIOD)]
    for seen in frames[7:]:
        np.testing.assert_allclose(seen.velocity[moving(seen)], [(-0.5, 0)], atol=0.15)


@pytest.mark.parametrize("share", [0.8, 1.2])
def test_a_building_stays_still_when_the_wheels_slip_in_a_turn(share):
    laser = Laser()
    for time in np.arange(0, 3, PERIOD):
        turn = 0.6 * max(time - 1, 0)
        assert not laser.tracker.update(laser.scan(FURNISHED, (0, 0, turn)), (0, 0, share * turn), time).velocity.any()


def test_people_who_brush_past_each_other_keep_their_own_velocities():
    people = discs([(3.5, -0.19), (1.5, 0.19)], 0.2, [(-1, 0), (1, 0)])
    for seen in Laser().watch(joined([ROOM, people]), 1.8)[5:]:
        np.testing.assert_allclose(np.sort(seen.velocity[moving(seen), 0])[[0, -1]], [-1, 1], atol=0.3)


def test_a_cart_does_not_seem_to_swerve_as_a_walker_hides_more_of_it():
    cart = Ellipses([(4, 0)], [(0.3, 0.8)], velocity=[(-0.6, 0)])
    for seen in Laser().watch(joined([ROOM, cart, discs([(1.2, -2)], 0.2, [(0, 1)])]), 1.9)[8:]:
        rows = moving(seen)[seen.center[moving(seen), 0] > 1.8]
        assert abs(seen.velocity[rows, 1]).max() < 0.3


def test_two_legs_are_one_person():
    laser, ids = Laser(), set()
    for time in np.arange(0, 2, PERIOD):
        swing = 0.2 * math.sin(5 * time)
        seen = laser.see(joined([ROOM, discs([(1.9, swing - 1), (2.1, -swing - 1)], 0.06, [(0, 1)] * 2)]), time)
        if time > 0.4:
            np.testing.assert_allclose(seen.velocity[moving(seen)], [(0, 1)], atol=0.4)
            ids.add(int(seen.ids[moving(seen)[0]]))
    assert len(ids) == 1


def test_people_shoulder_to_shoulder_move_as_one_and_get_their_own_velocities_as_they_part():
    velocities = [(-1, 0), (-0.6, 0)]
    frames = Laser().watch(discs([(3, -0.23), (2.8, 0.23)], 0.22, velocities), 1.4)
    together, parted = (seen.velocity[moving(seen), 0] for seen in (frames[6], frames[-1]))
    assert together.mean() == pytest.approx(-0.8, abs=0.15)
    np.testing.assert_allclose(sorted(parted), [-1, -0.6], atol=0.2)


def test_a_walker_brushing_along_a_wall_is_told_from_it():
    seen = Laser().watch(joined([ROOM, discs([(-1.5, 2.85)], 0.14, [(1, 0)])]), 1.5)[-1]
    np.testing.assert_allclose(seen.velocity[moving(seen)], [(1, 0)], atol=0.2)


def test_a_vehicle_moves_in_all_its_pieces():
    box = walls((3, -0.7), (3, 0.7), (4.5, 0.7), (4.5, -0.7), (3, -0.7))
    box = Ellipses(box.center, box.semi_axes, box.yaw, [(-1.5, 0)] * 4)
    seen = Laser().watch(joined([ROOM, box]), 1.0)[-1]
    near = np.hypot(*seen.center.T) < 2
    np.testing.assert_allclose(seen.velocity[near], [(-1.5, 0)] * max(near.sum(), 1), atol=0.1)


def test_what_comes_into_range_stays_still():
    laser, posts = Laser(), discs([(8.5 + 0.16 * i, 1 + 0.1 * i) for i in range(12)], 0.08)
    for time in np.arange(0, 2, PERIOD):
        assert not laser.see(posts, time, (1.5 * time, 0, 0)).velocity.any()


def test_a_walker_who_stops_becomes_a_still_thing():
    laser = Laser()
    laser.watch(discs([(2, -1)], 0.22, [(0, 1)]), 1.0)
    frames = [laser.see(discs([(2, 0)], 0.22), time) for time in np.arange(1.1, 4, PERIOD)]
    assert len(moving(frames[0])) == 1
    for seen in frames[20:]:
        assert not seen.velocity.any()
        assert covered([(1.78, 0)], seen).all()


def test_a_walker_who_stops_may_set_off_again_for_a_while_and_furniture_may_not():
    laser, post = Laser(), discs([(2, 1.5)], 0.22)
    laser.watch(joined([ROOM, post, discs([(2, -2)], 0.22, [(0, 1)])]), 2.0)
    world = joined([ROOM, post, discs([(2, 0)], 0.22)])
    frames = [laser.see(world, time) for time in np.arange(2.1, 20, PERIOD)]
    for seen in frames[20:100]:
        [place] = seen.center[seen.velocity_uncertainty > 0]
        assert math.dist(place, (2, 0)) < 0.2
    assert not frames[-1].velocity_uncertainty.any()


PASSER_BY = discs([(-1, -2)], 0.22, [(0.8, 0)])


def test_walls_and_chair_legs_stay_still_among_walkers():
    seen = Laser().watch(joined([ROOM, discs([(1, 1.5), (1.4, 1.5)], 0.03), PASSER_BY]), 2.0)[-1]
    assert seen.velocity.any(axis=1).sum() == 1


def test_a_round_pillar_settles_though_people_keep_passing():
    laser, pillar = Laser(), joined([ROOM, discs([(0, 2)], 0.22)])
    for time in np.arange(0, 11, PERIOD):
        seen = laser.see(joined([pillar, discs([(3 * math.sin(time / 2), -2)], 0.22)]), time)
    assert len(moving(seen)) == 1
    assert not velocities_near((0, 2), seen).any()


def test_the_shadows_of_pallet_legs_stay_open():
    for seen in Laser().watch(discs([(1, -0.33), (1, 0), (1, 0.33)], 0.07), 0.6):
        assert seen.center[:, 0].max() < 1.05


def test_a_walker_is_remembered_behind_a_pillar_and_keeps_the_id():
    walker = discs([(3, -1.8)], 0.2, [(0, 1.2)])
    frames = Laser().watch(joined([ROOM, discs([(1.5, 0)], 0.2), walker]), 2.8)
    for step, seen in list(enumerate(frames))[4:]:
        np.testing.assert_allclose(seen.center[moving(seen)], walker.after(step * PERIOD).center, atol=0.35)
    assert frames[4].ids[moving(frames[4])] == frames[-1].ids[moving(frames[-1])]


def test_what_the_beams_pass_through_is_forgotten_at_once():
    laser = Laser()
    assert len(moving(laser.watch(joined([ROOM, discs([(2, -1)], 0.22, [(0, 1)])]), 1.0)[-1])) == 1
    assert len(moving(laser.see(ROOM, 1.1))) == 0


def test_a_pole_that_slips_between_the_beams_goes_only_after_three_misses():
    laser = Laser()
    laser.watch(joined([ROOM, discs([(4, 0)], 0.012)]), 0.5)
    known = [covered([(3.99, 0)], laser.see(ROOM, step * PERIOD))[0] for step in range(6, 10)]
    assert known == [True, True, False, False]


def test_a_pole_is_remembered_for_as_long_as_it_is_hidden():
    laser, pole = Laser(), discs([(3, 0)], 0.03)
    laser.watch(joined([ROOM, pole]), 1.0)
    screened = joined([ROOM, pole, discs([(1.5, 0)], 0.3)])
    frames = [laser.see(screened, time) for time in np.arange(1.5, 7.1, 0.5)]
    assert [covered([(2.98, 0)], seen)[0] for seen in (frames[6], frames[-1])] == [True, True]


@pytest.mark.parametrize("odd", [0.5, 0.3])
def test_a_repeated_or_late_stamp_does_no_harm(odd):
    laser, world = Laser(), joined([ROOM, discs([(2, -1)], 0.22, [(0, 1)])])
    laser.watch(world, 0.5)
    for time in (odd, 0.6, 0.7):
        seen = laser.see(world, time)
        np.testing.assert_allclose(seen.velocity[moving(seen)], [(0, 1)], atol=0.15)


@pytest.mark.parametrize("leap", [-50, 50])
def test_a_leap_of_the_clock_starts_afresh(leap):
    laser, world = Laser(), joined([ROOM, discs([(2, -1)], 0.22, [(0, 1)])])
    laser.watch(world, 0.5)
    frames = [
        laser.tracker.update(laser.scan(world.after(time)), ORIGIN, leap + time) for time in np.arange(5) * PERIOD
    ]
    assert [len(moving(seen)) for seen in (frames[0], frames[-1])] == [0, 1]


def test_a_clock_that_stands_still_piles_nothing_up():
    tracker = ScanTracker()
    assert {len(tracker.update([(1, 0)], ORIGIN, 7)) for _ in range(50)} == {1}


def test_nothing_is_compiled_after_a_tracker_is_made():
    """In a process of its own, where no earlier test has loaded a kernel."""
    script = """
from numba.core import event
from se2_cbf_filter import ScanTracker
tracker = ScanTracker()
with event.install_recorder("numba:compiler_lock") as compiled:
    for step in range(10):
        walker = [(2, 0.1 * step + 0.02 * k) for k in range(15)]
        tracker.update([*walker, *((4, 0.04 * k) for k in range(-99, 99))], (0, 0, 0), 0.1 * step)
print(len(compiled.buffer))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "0"


def test_a_reset_forgets_what_was_seen():
    tracker = ScanTracker()
    for step in range(6):
        tracker.update([(5, 0)], ORIGIN, step * PERIOD)
    tracker.reset()
    assert len(tracker.update([], ORIGIN, 0.6)) == 0


@pytest.mark.parametrize(
    ("name", "value"),
    [("points", [(1, math.nan)]), ("points", [(1, 2, 3)]), ("sensor_pose", (0, 0)), ("stamp", math.inf)],
)
def test_bad_input_is_refused_by_name(name, value):
    with pytest.raises(InvalidInput, match=f"^{name}"):
        ScanTracker().update(**{"points": [(1, 0)], "sensor_pose": ORIGIN, "stamp": 0, name: value})


def watch_closely(world_at, seconds, period=0.05):
    """With a fast laser that has no least range."""
    laser = Laser(range_min=0.0)
    return [laser.see(world_at(time), time) for time in np.arange(0, seconds, period)]


def test_a_slow_walker_on_open_ground_is_found_moving():
    walker = Ellipses([(1.2, -1.2)], [(0.17, 0.3)], velocity=[(0, 0.5)])
    posts = [(6 * math.cos(angle), 6 * math.sin(angle)) for angle in (-1.2, 1.2)]

    def world_at(time):
        return Ellipses([*walker.after(time).center, *posts], [(0.17, 0.3)] + [(0.1, 0.1)] * 2)

    for seen in watch_closely(world_at, 3)[30:]:
        assert np.abs(seen.velocity - (0, 0.5)).max(axis=1).min() < 0.2


def test_the_wall_behind_a_pair_of_legs_gives_them_no_velocity_across_the_corridor():
    def world_at(time):
        swing = 0.2 * math.sin(5.5 * time)
        legs = [(-3 + 1.2 * time + side * swing, 0.8 + 0.09 * side) for side in (1, -1)]
        return Ellipses([*legs, (0, 1.3), (0, -1.3)], [(0.06, 0.06)] * 2 + [(7, 0.02)] * 2)

    velocities = np.vstack([seen.velocity for seen in watch_closely(world_at, 5)])
    assert velocities[:, 0].max() > 1
    assert np.abs(velocities[:, 1]).max() < 0.6


def test_what_has_passed_over_the_laser_leaves_nothing_behind():
    walker = Ellipses([(-2, 0)], [(0.2, 0.2)], velocity=[(1, 0)])
    posts = [(5 * math.cos(angle), 5 * math.sin(angle)) for angle in np.arange(0.2, math.tau, 0.1)]

    def world_at(time):
        return Ellipses([*walker.after(time).center, *posts], [(0.2, 0.2)] + [(0.05, 0.05)] * len(posts))

    *_, seen = watch_closely(world_at, 4, period=0.0497)
    assert np.hypot(*seen.center.T).min() > 1


def test_the_sector_that_a_laser_does_not_see_is_not_free():
    seen = Laser(field=math.pi).watch(ROOM, 0.3)[-1]
    assert is_free(seen.free_space, 1.0, 0.0)
    assert not is_free(seen.free_space, -1.0, 0.0)


def test_all_that_was_in_view_may_go_at_once():
    laser = Laser()
    laser.watch(ROOM, 0.5)
    for time in (0.6, 0.7, 0.8, 0.9):
        seen = laser.see(discs([(20, 0)], 0.1), time)
    assert not len(seen)


@pytest.mark.parametrize("seed", range(5))
def test_a_scene_in_which_all_moves_does_not_drag_the_pose(seed):
    turns = np.exp(1j * np.arange(8) * math.tau / 8)
    velocities = np.random.default_rng(seed).uniform(-0.7, 0.7, (8, 2))
    boards = Ellipses(pairs(3 * turns), [(0.02, 0.9)] * 8, np.angle(turns), velocity=velocities)
    laser = Laser()
    for time in np.arange(0, 2, PERIOD / 2):
        seen = laser.see(boards, time, (0.5 * time, 0.0, 0.0))
    frame = seen.free_space.state[0]
    assert math.hypot(frame["x"], frame["y"]) < 0.02


def stride(time):
    """Of someone who walks along x at 1 m/s, 1.5 m to the left."""
    swing = 0.16 * math.sin(5.5 * time)
    return discs([(time - 2 + swing, 1.59), (time - 2 - swing, 1.41)], 0.06)


def test_two_swinging_legs_are_one_walker_at_a_steady_velocity():
    laser, ids, errors = Laser(), set(), []
    for time in np.arange(0, 4, PERIOD / 2):
        seen = laser.tracker.update(laser.scan(joined([ROOM, stride(time)])), ORIGIN, time)
        ids |= set(seen.ids[seen.ids > 0])
        errors += [math.dist(seen.velocity[0], (1, 0))] if time > 1.5 else []
    assert len(ids) == 1
    assert max(errors) < 0.15


def test_a_walker_in_the_open_keeps_their_id_though_they_give_no_return_for_a_second():
    laser, walker, ids = Laser(), discs([(2, -1.5)], 0.1, velocity=[(0, 1.2)]), []
    for tick in range(-5, 16):
        world = joined([discs([(-3, 0)], 0.5), *[walker] * (0 <= tick < 4 or tick > 13)])
        ids.append(laser.see(world, tick * PERIOD).ids.max())
    assert ids[8] == ids[-2] > 0


def test_people_who_walk_together_across_an_open_square_do_not_drag_the_pose():
    places = 2.5 * np.exp(1j * np.arange(8) * math.tau / 8)
    frames = Laser().watch(discs(pairs(places), 0.3, [(0.8, 0)] * 8), 1.5)
    frame = frames[-1].free_space.state[0]
    assert math.hypot(frame["x"], frame["y"]) < 0.02
    np.testing.assert_allclose(np.median(frames[-1].velocity[moving(frames[-1])], axis=0), (0.8, 0), atol=0.15)


def test_a_walker_is_covered_to_the_width_of_a_body_though_only_a_leg_is_seen():
    seen = Laser().watch(joined([ROOM, discs([(2, -1)], 0.06, [(0, 1)])]), 1.0)[-1]
    assert covered([(2, -0.15), (2, 0.15), (2.15, 0)], seen).all()


def test_pairs_of_lone_returns_that_drift_by_are_no_walker():
    laser = Laser()
    for step in range(12):
        specks = 2 * np.exp(1j * math.tau / BEAMS * (5 * step + np.array([0, 12])))
        points = laser.scan(ROOM)
        is_hidden = (abs(np.angle((points @ (1, 1j))[:, None] / specks)) < 0.001).any(axis=1)
        seen = laser.tracker.update(np.vstack([points[~is_hidden], pairs(specks)]), ORIGIN, step * PERIOD)
        assert not seen.velocity.any()


def test_the_side_of_a_vehicle_that_slides_along_itself_is_moving():
    sides = walls((-3, 2.4), (-3, 1.5), (-1, 1.5), (-1, 2.4))
    vehicle = Ellipses(sides.center, sides.semi_axes, sides.yaw, velocity=[(1.5, 0)] * 3)
    seen = Laser().watch(joined([ROOM, vehicle]), 1.2)[-1]
    rows = moving(seen)
    movers = Ellipses(seen.center[rows], seen.semi_axes[rows] + 0.05, seen.yaw[rows])
    assert covered([(-0.9, 1.5), (-0.2, 1.5), (0.5, 1.5)], movers).all()


def test_a_walker_keeps_a_steady_velocity_while_only_one_swinging_leg_is_seen():
    laser = Laser()
    errors = []
    for time in np.arange(0, 4, PERIOD / 2):
        legs = stride(time) if time <= 2 else discs([stride(time).center[1]], 0.06)
        seen = laser.tracker.update(laser.scan(joined([ROOM, legs])), ORIGIN, time)
        if time > 2:
            errors.append(math.dist(seen.velocity[0], (1, 0)))
    assert max(errors) < 0.3


def test_a_new_mover_may_brake_the_robot_at_once_and_steer_it_only_a_little_later():
    laser = Laser()
    laser.watch(ROOM, 1.0)
    world = joined([ROOM, discs([(2, -2)], 0.2, [(0, 1)])])
    frames = [laser.see(world, 1.1 + step * PERIOD) for step in range(8)]
    may_steer = [row < seen.confirmed for seen in frames for row in moving(seen)]
    assert not may_steer[0]
    assert may_steer[-1]


def test_a_lost_track_does_not_coast_on_while_something_is_still_where_it_was():
    laser = Laser()
    assert len(moving(laser.watch(discs([(2.06, -1)], 0.06, [(0, 1)]), 1.0)[-1])) == 1
    frames = [laser.see(walls((2, -4), (2, 4)), time) for time in np.arange(1.1, 1.6, PERIOD)]
    assert not len(moving(frames[-1]))
