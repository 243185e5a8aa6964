import math

import numpy as np
import pytest

from brute_force import CHAIR
from se2_cbf_filter import Ellipses, Footprint, Unicycle
from se2_cbf_filter.geometry.poses import placed
from se2_cbf_filter.inputs.odometry import read_odometry
from se2_cbf_filter.inputs.transforms import Transform
from se2_cbf_filter.inputs.watchdog import seconds_of
from se2_cbf_filter.sim.camera import DepthCamera
from se2_cbf_filter.sim.contact import to_unit_discs
from se2_cbf_filter.sim.laser import Laser, ray_cast
from se2_cbf_filter.sim.odometer import Odometer
from se2_cbf_filter.sim.world import World

WALL = Ellipses([(2.05, 0)], [(0.05, 1e3)])


def world_of(obstacles, command=(0, 0), seconds=1.0, start=(0, 0, 0), **options):
    world = World(Footprint(CHAIR), Unicycle(), start, obstacles.after, agility=1e3, **options)
    world.send(command)
    world.advance(seconds)
    return world


def read(sensor, world):
    return sensor.read(world, world.time, 100 + world.time, np.random.default_rng(0))


def test_a_ray_ends_on_the_nearest_surface_within_its_range():
    obstacles = Ellipses([(1, 3), (1, 6), (-20, 0)], [(1, 0.5), (1, 1), (1, 1)])
    np.testing.assert_allclose(ray_cast((1, 0, np.pi / 2), obstacles, 4, 10), (np.inf, np.inf, 2.5, np.inf))
    assert np.isinf(ray_cast((0, 0, 0), Ellipses(), 4, 10)).all()


@pytest.mark.parametrize("sweep", ["counterclockwise", "clockwise", "instant"])
@pytest.mark.parametrize("stamp", ["start", "sent"])
def test_each_beam_ends_where_a_moving_obstacle_was_at_the_beams_own_time(sweep, stamp):
    cart = Ellipses([(1, 3)], [(1.5, 0.4)], velocity=[(0.5, -0.3)], yaw_rate=0.4)
    world = world_of(cart, (1, 1))
    scan = read(Laser(mount=(0.4, -0.1, 0.2, 0.7), fov=4.7, rate=5, sweep=sweep, stamp=stamp, noise=0), world)
    since_first = scan.time_increment * np.arange(720)[:: -1 if sweep == "clockwise" else 1]
    times = seconds_of(scan.header.stamp) - 100 + since_first - (stamp == "sent") * since_first.max()
    assert times.max() == pytest.approx(1)
    assert np.ptp(times) == pytest.approx(0 if sweep == "instant" else 0.2 * 4.7 / math.tau)
    assert (scan.angle_min, scan.angle_max) == pytest.approx((-2.35, 2.35))
    beams = np.flatnonzero(np.isfinite(scan.ranges))
    assert len(beams) > 50
    for beam in beams:
        time, angle = times[beam], scan.angle_min + beam * scan.angle_increment
        on_base = placed(scan.ranges[beam] * np.array([np.cos(angle), np.sin(angle)]), (0.4, -0.1, 0.7))
        point, then = placed(on_base, (np.sin(time), 1 - np.cos(time), time)), cart.after(time)
        assert np.linalg.norm(to_unit_discs(then)[0] @ (point - then.center[0])) == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "value"), [("inf", np.inf), ("nan", np.nan), ("zero", 0), ("65.533", 65.533), ("range_max", 12)]
)
def test_no_return_and_too_close_are_reported_as_drivers_do(name, value):
    world = world_of(WALL)
    behind_and_ahead = read(Laser(beams=2, no_return=name, range_min=3), world).ranges
    np.testing.assert_allclose(behind_and_ahead, (value, -np.inf))
    np.testing.assert_allclose(read(Laser(beams=2, too_close=name, range_min=3), world).ranges, (np.inf, value))


def test_noise_dropouts_and_speckle_come_at_their_rates():
    world, narrow = world_of(WALL), {"fov": 0.01, "beams": 10_000}
    assert read(Laser(**narrow, noise=0.02), world).ranges.std() == pytest.approx(0.02, rel=0.05)
    assert np.isinf(read(Laser(**narrow, dropout=0.1), world).ranges).mean() == pytest.approx(0.1, rel=0.1)
    assert (read(Laser(**narrow, speckle=500, rate=2), world).ranges < 1.97).sum() == pytest.approx(250, rel=0.2)


def test_a_camera_sees_the_floor_and_a_table_top_that_the_laser_passes_under():
    table = Ellipses([(1, 4)], [(0.5, 0.5)], ids=[7])
    world = world_of(table, start=(1, 2, math.pi / 2 - 0.2), heights={7: (0.7, 0.75)})
    assert np.isinf(read(Laser(), world).ranges).all()
    camera = DepthCamera(mount=(0.3, 0, 1.2, 0.2), pitch=0.4, noise=0)
    cloud = read(camera, world)
    optical = np.frombuffer(cloud.data, "<f4").reshape(cloud.height, cloud.width, 4)[..., :3]
    assert np.isnan(optical[0]).all()
    assert (optical[-1, -1] > 0).all()  # to the right, down and ahead
    points = Transform.planar(*world.pose).after(Transform.from_message(camera.transform().transform)).apply(optical)
    floor, top = points[points[..., 2] < 0.3], points[points[..., 2] >= 0.3]
    assert min(len(floor), len(top)) > 100
    assert abs(floor[:, 2]).max() < 1e-5
    assert 0.7 <= top[:, 2].min() < top[:, 2].max() == pytest.approx(0.75)
    assert np.linalg.norm(top[:, :2] - (1, 4), axis=1).max() == pytest.approx(0.5, abs=1e-5)


@pytest.mark.parametrize(
    ("errors", "command", "pose"),
    [
        ({}, (1, 1), (math.sin(2), 1 - math.cos(2), 2)),
        ({"distance_error": 0.05}, (1, 0), (2.1, 0, 0)),
        ({"turn_error": -0.1}, (0, 1), (0, 0, 1.8)),
        ({"heading_drift": 0.02}, (1, 0), (2, 0.04, 0.04)),
    ],
)
def test_odometry_drifts_by_its_errors(errors, command, pose):
    world, odometer = world_of(Ellipses(), command, seconds=0), Odometer(**errors)
    read(odometer, world)
    for _ in range(40):
        world.advance(0.05)
        state = read_odometry(read(odometer, world), 0.0)
    assert state.pose == pytest.approx(pose, abs=2e-3)
    assert odometer.to_world(np.array([state.pose[:2]]))[0] == pytest.approx(world.pose[:2])
