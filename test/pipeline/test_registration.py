"""The scan matcher and the tracker, through a pipeline."""

import math

import numpy as np
import pytest

from driving import SQUARE, through_pipeline
from readings import Robot
from se2_cbf_filter import Ackermann, Ellipses, Footprint, Unicycle, signed_distance
from se2_cbf_filter.geometry.ellipses import joined
from se2_cbf_filter.geometry.free_space import is_free
from se2_cbf_filter.geometry.poses import placed
from se2_cbf_filter.models.motion import Twist
from se2_cbf_filter.sim import messages
from se2_cbf_filter.sim.camera import DepthCamera
from se2_cbf_filter.sim.floor import Floor, Patch
from se2_cbf_filter.sim.laser import Laser
from se2_cbf_filter.sim.odometer import Odometer
from se2_cbf_filter.sim.run import EPOCH
from se2_cbf_filter.sim.world import World

CORRIDOR = Ellipses([(0, 2), (0, -2)], [(300, 0.05), (300, 0.05)], ids=[5, 6])
ROOM = joined([CORRIDOR, Ellipses([(4, 0), (-3, 0)], [(0.05, 30), (0.05, 30)], ids=[7, 8])])


def loop_with(sensors, things_at=ROOM.after):
    return through_pipeline(World(Footprint(SQUARE), Unicycle(), (0, 0, 0), things_at), sensors)


def obstacles(loop):
    return loop.pipeline.surroundings.obstacles(EPOCH + loop.world.time)[0]


def weave(loop, seconds):
    """Turn to and fro, and say in how many ticks something seemed to move."""
    movers = 0
    for tick in range(round(20 * seconds)):
        loop.step((0.0, 1.2 * math.copysign(1, math.cos(tick / 12))))
        movers += obstacles(loop).ids.any()
    return movers


@pytest.mark.parametrize("error", [0.0, 0.3])
def test_slip_is_measured_named_and_allowed_for(error):
    loop = loop_with([Laser(rate=10), Odometer(turn_error=error)])
    assert not weave(loop, 6)
    assert loop.pipeline.surroundings.turn_ratio == pytest.approx(1 / (1 + error), abs=0.03)
    assert any("wheels slip" in note for note in loop.pipeline.notes()) == (error > 0)
    assert (loop.pipeline.base_monitor.turn_ratio < 0.9) == (error > 0)


def test_a_car_that_understeers_is_checked_on_the_arc_that_it_makes():
    car = Ackermann(wheelbase=0.5, max_steering_angle=0.5)
    loop = through_pipeline(
        World(Footprint(SQUARE), car, (0, -1, 0), ROOM.after), [Laser(rate=10), Odometer(turn_error=0.3)]
    )
    for _ in range(120):
        loop.step((0.7, 0.7))
    monitor = loop.pipeline.base_monitor
    assert monitor.model.limits().curvature == pytest.approx(car.limits().curvature / 1.3, rel=0.13)
    assert monitor.command_for(Twist(1.0, 0.0, monitor.model.limits().curvature)).w == pytest.approx(
        car.limits().curvature
    )


def pose_error(loop):
    """How far the last view was placed from where it was taken, m. The robot must have come to rest."""
    base = loop.pipeline.surroundings.sensing.perception.memory.state[0]
    return math.dist((base["x"], base["y"]), loop.world.pose[:2])


def drive(loop, speed, distance):
    for tick in range(-10, round(20 * distance / speed) + 30):
        loop.step((speed * (0 <= tick < 20 * distance / speed), 0))


@pytest.mark.parametrize("error", [-0.15, 0.15])
def test_a_point_out_of_view_stays_in_place_though_the_odometry_is_wrong(error):
    post = Ellipses([(-0.1, 0.8)], [(0.05, 0.05)], ids=[1])
    loop = loop_with([Laser(rate=10, fov=3.6), Odometer(distance_error=error)], lambda _: joined([ROOM, post]))
    drive(loop, 0.3, 0.6)
    ahead = loop.pipeline.surroundings.odometry.value.pose[0] - loop.world.pose[0]
    nearest = signed_distance(Footprint.circle(1e-4), (ahead - 0.1, 0.75, 0), obstacles(loop)).distance.min()
    assert nearest < 0.02  # the odometry is off by 0.09 m


def test_the_pose_does_not_drift_while_the_robot_creeps():
    loop = loop_with([Laser(rate=5, beams=360, noise=0.03)])
    drive(loop, 0.1, 1.5)
    assert pose_error(loop) < 0.02


@pytest.mark.parametrize("rise", [0.25, -0.25])
def test_a_laser_that_meets_a_ramp_does_not_drag_the_pose_along(rise):
    floor = Floor([Patch((1.5, 0), (4.5, 0), 9, (0, rise)), Patch((4.5, 0), (7.5, 0), 9, (rise, 0))])
    world = World(Footprint(SQUARE), Unicycle(), (0, 0, 0), CORRIDOR.after, floor=floor)
    loop = through_pipeline(world, [Laser(rate=10, mount=(0, 0, 0.2, 0))], bypass=True)
    drive(loop, 1.0, 8)
    assert world.pose[0] > 7
    assert pose_error(loop) < 0.1


def test_wheels_that_overstate_the_distance_are_named():
    loop = loop_with([Laser(rate=10), Odometer(distance_error=0.3)])
    for _ in range(100):
        loop.step((0.6, 0))
    assert any("the base drives 8" in note for note in loop.pipeline.notes())


@pytest.mark.parametrize(
    ("sweep", "shown"), [("counterclockwise", "first beam first"), ("clockwise", "last beam first")]
)
def test_the_direction_of_the_sweep_is_found(sweep, shown):
    loop = loop_with([Laser(rate=10, sweep=sweep)])
    weave(loop, 4)
    assert loop.pipeline.diagnostics(EPOCH + loop.world.time).values["scan sweep"] == shown


def test_late_stamps_are_found():
    class Late(Laser):
        def read(self, world, time, stamp, random):
            return super().read(world, max(time - 0.08, 0), stamp, random)

    loop = loop_with([Late(rate=10)])
    weave(loop, 6)
    shown = loop.pipeline.diagnostics(EPOCH + loop.world.time).values["scan stamp offset (s)"]
    assert float(shown) == pytest.approx(-0.08, abs=0.02)


def test_a_corridor_corrects_nothing_along_itself():
    loop = loop_with([Laser(rate=10)], CORRIDOR.after)
    for _ in range(120):
        loop.step((1.0, 0))
    assert abs(loop.pipeline.surroundings.sensing.free_space.state["x"][0]) < 0.1


def walker(time, until=math.inf):
    return joined([ROOM, Ellipses([(3, -1.2 + 0.8 * min(time, until))], [(0.15, 0.15)], ids=[1])])


def test_a_person_seen_by_a_laser_and_a_camera_is_one_track():
    loop = loop_with([Laser(rate=10), DepthCamera(range_max=6.0)], walker)
    for _ in range(40):
        loop.step((0, 0))
    seen = obstacles(loop)
    assert np.count_nonzero(seen.ids) == 1
    np.testing.assert_allclose(seen.velocity[0], (0, 0.8), atol=0.1)
    assert 0 < seen.velocity_uncertainty[0] < 0.3


def test_a_track_reacts_when_someone_stops():
    loop = loop_with([Laser(rate=10)], lambda time: walker(time, until=1.5))
    for _ in range(45):
        loop.step((0, 0))
    assert np.abs(obstacles(loop).velocity).max() < 0.1


def test_the_lasers_points_of_a_walker_outlast_a_track_that_ends_between_two_scans():
    loop = loop_with([Laser(rate=5), DepthCamera(range_max=6.0)], walker)
    for _ in range(33):
        loop.step((0, 0))
    assert obstacles(loop).ids.any()
    perception = loop.pipeline.surroundings.sensing.perception
    perception.tracker.tracks["id"] = 0
    for _ in range(4):
        loop.step((0, 0))
        places, sensors, *_ = perception.points()
        assert (np.hypot(*(places[sensors == 0] - (3, 0.1)).T) < 0.4).any()


def test_a_long_thing_has_its_rate_of_turn():
    def truck(time):
        return joined([ROOM, Ellipses([(3 - 0.5 * time, 0)], [(0.02, 0.9)], yaw=0.2 * (time - 1.5), ids=[1])])

    loop = loop_with([Laser(rate=10)], truck)
    for _ in range(60):
        loop.step((0, 0))
    seen = obstacles(loop)
    assert seen.ids.any()
    np.testing.assert_allclose(seen.yaw_rate[seen.ids > 0], 0.2, atol=0.07)


class Faulty(Odometer):
    """From one second on, it reports its pose of that time, moved on at `SPEED`."""

    SPEED = 0.0

    def read(self, world, time, stamp, random):
        if time <= 1:
            self.last = world.state_at(time)[0]
            return super().read(world, time, stamp, random)
        return messages.odometry(stamp, np.add(self.last, (self.SPEED * (time - 1), 0, 0)), (self.SPEED, 0, 0))


def low_box_loop(odometer):
    """The robot has seen a low box ahead and to the left, which is out of its camera's view from then on."""
    things = joined([ROOM, Ellipses([(1.5, 0.4)], [(0.1, 0.1)], ids=[1])])
    world = World(Footprint(SQUARE), Unicycle(), (0, 0, 0), things.after, heights={1: (0, 0.12)})
    loop = through_pipeline(world, [Laser(rate=10), DepthCamera(pitch=0.2), odometer], **{"points.timeout": 0})
    for _ in range(16):
        loop.step((0, 0))
    del loop.sensors[-1]
    return loop


def box_error(loop):
    """How far the box lies from the remembered obstacles, both as seen from the robot, m."""
    near_side = placed(np.subtract([(1.4, 0.37)], loop.world.pose[:2]), (0, 0, -loop.world.pose[2]))
    place = placed(near_side, loop.pipeline.surroundings.odometry.value.pose)[0]
    return signed_distance(Footprint.circle(1e-4), (*place, 0), obstacles(loop)).distance.min()


def test_wheels_that_spin_on_the_spot_leave_the_map_in_place():
    class Spinning(Faulty):
        SPEED = 0.4

    loop = low_box_loop(Spinning())
    for _ in range(50):
        loop.step((0, 0))
    assert box_error(loop) < 0.05


def test_a_chair_that_is_turned_by_hand_keeps_its_map_and_may_then_be_driven():
    loop = low_box_loop(Faulty())
    for tick in range(60):
        loop.step((0, 0), period=0.0)
        loop.world.send((0, 0.6 * (6 < tick < 46)))
        loop.world.advance(0.05)
    assert loop.world.pose[2] > 1
    assert box_error(loop) < 0.05
    assert loop.step((0.1, 0)).state != "stopped"


def test_dead_encoders_stop_the_robot_until_it_is_cleared():
    loop = loop_with([Laser(rate=10), Faulty()])
    samples = [loop.step((0.5, 0)) for _ in range(60)]
    assert samples[-1].state == "stopped"
    assert "check the encoders" in samples[-1].reason
    assert loop.world.pose[0] < 1
    loop.pipeline.clear()
    assert [loop.step((0.1, 0)) for _ in range(4)][-1].state != "stopped"


def test_a_truck_that_pulls_away_in_a_yard_does_not_drag_the_map_along():
    truck = Ellipses([(4, 0)], [(0.02, 1.25)], velocity=[(0.2, 0)])
    loop = loop_with([Laser(rate=10)], truck.after)
    for _ in range(80):
        loop.step((0.5, 0))
    assert abs(loop.pipeline.surroundings.sensing.free_space.state["x"][0]) < 0.01
    assert not loop.pipeline.notes()


def test_where_the_scans_contradict_the_odometry_and_give_no_pose_free_space_out_of_view_is_unseen():
    def room(time):
        size = 1.0 if time < 1 else 0.88
        return Ellipses(size * ROOM.center, ROOM.semi_axes)

    loop = loop_with([Laser(rate=10, fov=5)], room)
    space = loop.pipeline.surroundings.sensing.free_space
    for _ in range(18):
        loop.step((0.5, 0))
    assert is_free(space, -0.25, 0.0)
    for _ in range(6):
        loop.step((0.5, 0))
    assert not is_free(space, -0.25, 0.0)
    assert any("contradict the odometry" in note for note in loop.pipeline.notes())


def test_a_heading_that_jumps_in_a_turn_is_put_right_though_the_laser_looks_only_ahead():
    """A scan with a wrong stamp has that effect."""
    robot = Robot()
    beams = np.arange(-57, 57)
    for step in range(16):
        heading = 0.05 * min(step, 11)  # The robot comes to rest, so that the learnt stamp offset has no effect.
        bearings = np.radians(beams) + heading
        ranges = 4 / np.maximum(abs(np.cos(bearings)), abs(np.sin(bearings)))  # to the walls of a square room
        robot.scan(dict(zip(beams, ranges, strict=True)), 0, 0, heading + 0.25 * (step >= 8), fov=2.0)
    assert not robot.problem()
    frame = robot.pipeline.surroundings.sensing.free_space.state[0]
    assert frame["sin"] == pytest.approx(-0.25, abs=0.02)
