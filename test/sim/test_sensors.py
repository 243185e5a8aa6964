import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from brute_force import CHAIR
from ray_cast import ray_cast
from se2_cbf_filter import Ellipses, Footprint, Unicycle
from se2_cbf_filter.geometry.poses import placed
from se2_cbf_filter.inputs.odometry import read_odometry
from se2_cbf_filter.inputs.transforms import Transform, xyz, xyzw
from se2_cbf_filter.inputs.watchdog import seconds_of
from se2_cbf_filter.sim.camera import DepthCamera, DepthImageCamera
from se2_cbf_filter.sim.contact import to_unit_discs
from se2_cbf_filter.sim.floor import Floor, Patch
from se2_cbf_filter.sim.laser import Laser
from se2_cbf_filter.sim.lidar import Lidar
from se2_cbf_filter.sim.odometer import Odometer
from se2_cbf_filter.sim.ranger import Ranger
from se2_cbf_filter.sim.sensor import Tracks
from se2_cbf_filter.sim.world import World

WALL = Ellipses([(2.05, 0)], [(0.05, 1e3)])
RAMP = Floor([Patch((-10, 0), (10, 0), 20, (-1, 1))])
KERB = Floor([Patch((1, 0), (9, 0), 20, (-0.15, -0.15))])


def world_of(obstacles, command=(0, 0), seconds=1.0, start=(0, 0, 0), **options):
    world = World(Footprint(CHAIR), Unicycle(), start, obstacles.after, agility=1e3, **options)
    world.send(command)
    world.advance(seconds)
    return world


def read(sensor, world):
    return sensor.read(world, world.time, 100 + world.time, np.random.default_rng(0))


def records(cloud):
    """A PointCloud2's points, (height, width), by its own description of them."""
    formats = [{2: "u1", 4: "<u2", 6: "<u4", 7: "<f4", 8: "<f8"}[field.datatype] for field in cloud.fields]
    names, offsets = zip(*((field.name, field.offset) for field in cloud.fields), strict=True)
    layout = {"names": names, "formats": formats, "offsets": offsets, "itemsize": cloud.point_step}
    return np.frombuffer(cloud.data, layout).reshape(cloud.height, cloud.width)


def points_of(cloud):
    return np.column_stack([records(cloud)[name].ravel() for name in "xyz"])


def on_base(sensor, points):
    return Transform.from_message(sensor.transform().transform).apply(points)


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
        time = times[beam]
        angle = scan.angle_min + beam * scan.angle_increment
        mounted = placed(scan.ranges[beam] * np.array([np.cos(angle), np.sin(angle)]), (0.4, -0.1, 0.7))
        point = placed(mounted, (np.sin(time), 1 - np.cos(time), time))
        then = cart.after(time)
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
    world = world_of(WALL)
    narrow = {"fov": 0.01, "beams": 10_000}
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
    floor = points[points[..., 2] < 0.3]
    top = points[points[..., 2] >= 0.3]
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
    world = world_of(Ellipses(), command, seconds=0)
    odometer = Odometer(**errors)
    read(odometer, world)
    for _ in range(40):
        world.advance(0.05)
        state = read_odometry(read(odometer, world), 0.0)
    assert state.pose == pytest.approx(pose, abs=2e-3)
    assert odometer.to_world(np.array([state.pose[:2]]))[0] == pytest.approx(world.pose[:2])


def test_odometry_with_tilt_and_tf_put_a_cameras_points_on_the_ramp():
    world = world_of(Ellipses(), start=(2, 1, 0.7), floor=RAMP)
    camera = DepthCamera(mount=(0.3, 0.1, 0.8, -0.4), pitch=0.9, roll=0.2, noise=0)
    pose = read(Odometer(tilt=True), world).pose.pose
    points = Rotation.from_quat(xyzw(pose.orientation)).apply(on_base(camera, points_of(read(camera, world))))
    x, _, z = (points + xyz(pose.position)).T
    assert z == pytest.approx(0.1 * x, abs=1e-5)
    level = read(Odometer(), world).pose.pose
    assert (level.position.z, level.orientation.x, level.orientation.y) == (0, 0, 0)


@pytest.mark.parametrize(("error", "slopes"), [((0, 0.03, 0), (0.03, 0)), ((0.03, 0, 0), (0, -0.03))])
def test_a_mounting_error_tilts_the_floor_because_tf_does_not_know_of_it(error, slopes):
    lidar = Lidar(mount_error=error, noise=0, range_max=5)
    points = on_base(lidar, points_of(read(lidar, world_of(Ellipses()))))
    plane = np.linalg.lstsq(np.column_stack([points[:, :2], np.ones(len(points))]), points[:, 2], rcond=None)[0]
    assert plane == pytest.approx((*slopes, 0), abs=1e-3)


def test_a_laser_meets_the_floor_when_it_is_tilted_faces_a_ramp_or_brakes():
    def ahead(world, **options):
        return read(Laser(beams=2, noise=0, **options), world).ranges[1]

    assert ahead(world_of(Ellipses()), pitch=0.3) == pytest.approx(0.2 / math.sin(0.3))
    assert ahead(world_of(Ellipses(), floor=Floor([Patch((1, 0), (9, 0), 2, (0, 0.8))]))) == pytest.approx(3)
    world = World(Footprint(CHAIR), Unicycle(max_decel=1), (0, 0, 0), Ellipses().after, brake_pitch=0.05)
    for speed, seconds, reading in ((1, 3, np.inf), (0, 0.9, 0.2 / math.tan(0.05))):
        world.send((speed, 0))
        world.advance(seconds)
        assert ahead(world) == pytest.approx(reading, rel=1e-3)


@pytest.mark.parametrize(("name", "value"), [("nan", np.nan), ("range_max+1", 13), ("-1", -1)])
@pytest.mark.parametrize(("sector", "beams"), [((-0.1, 1.6), [4, 5, 6]), ((2, -2), [0, 1, 7])])
def test_a_masked_sector_always_reads_its_code(sector, beams, name, value):
    expected = read(Laser(beams=8), world_of(WALL)).ranges
    expected[beams] = value
    np.testing.assert_array_equal(read(Laser(beams=8, masked=sector, masked_as=name), world_of(WALL)).ranges, expected)


@pytest.mark.parametrize(
    ("encoding", "pixel", "unit", "empty"), [("16UC1", "<u2", 1e-3, 0), ("32FC1", "<f4", 1, np.nan)]
)
def test_a_depth_image_and_its_info_give_the_cloud(encoding, pixel, unit, empty):
    world = world_of(Ellipses([(2, 0.5)], [(0.3, 0.3)]), floor=KERB)
    camera = DepthImageCamera(encoding=encoding)
    sent = camera.read_all(world, 1.0, 101.0, np.random.default_rng(0))
    assert list(sent) == [camera.parameters()["info_topic"], "depth"]
    info, image = sent.values()
    cloud = points_of(read(DepthCamera(), world))
    assert (info.header, info.width, info.height, image.encoding) == (image.header, 80, 45, encoding)
    assert image.step * image.height == len(image.data)
    depths = unit * np.frombuffer(image.data, pixel)
    seen = np.isfinite(cloud[:, 2])
    np.testing.assert_array_equal(np.unique(depths[~seen]), [empty])
    rows, columns = np.divmod(np.arange(len(depths)), image.width)
    rays = np.column_stack([columns, rows, np.ones(len(rows))]) @ np.linalg.inv(info.k.reshape(3, 3)).T
    np.testing.assert_allclose((rays * depths[:, None])[seen], cloud[seen], atol=5.1e-4)


@pytest.mark.parametrize("pattern", ["rings", "non_repeating"])
@pytest.mark.parametrize("times", ["velodyne", "ouster", "livox"])
def test_a_lidars_points_lie_on_the_wall_only_when_placed_by_their_own_times(times, pattern):
    lidar = Lidar(times=times, pattern=pattern, columns=180, range_max=6, noise=0)
    cloud = read(lidar, world_of(WALL, (1, 1)))
    fields = records(cloud).ravel()
    stamp = seconds_of(cloud.header.stamp)
    name, unit, since = {"velodyne": ("time", 1, stamp), "ouster": ("t", 1e-9, stamp)}.get(
        times, ("timestamp", 1e-9, 0)
    )
    seconds = since + unit * fields[name].astype(float) - 100
    assert stamp == pytest.approx(101 if times == "velodyne" else 100.9, abs=1e-3)
    assert (seconds.min(), seconds.max()) == pytest.approx((0.9, 1), abs=1e-3)
    x, y, z = on_base(lidar, points_of(cloud)).T
    wall = (z > 1e-3) & (fields["intensity"] > 0)
    assert wall.sum() > 500
    assert (np.sin(seconds) + x * np.cos(seconds) - y * np.sin(seconds))[wall] == pytest.approx(2, abs=1e-3)
    assert np.ptp((x * np.cos(1) - y * np.sin(1))[wall]) > 0.1


def test_each_lidar_driver_reports_no_return_in_its_own_way():
    world = world_of(Ellipses())
    clouds = {times: read(Lidar(times=times, columns=10), world) for times in ("none", "ouster", "livox")}
    assert (records(clouds["none"]).shape, records(clouds["none"]).dtype.names) == ((1, 70), (*"xyz", "intensity"))
    assert np.isnan(records(clouds["ouster"])["x"]).all(axis=1).tolist() == [True] * 9 + [False] * 7
    assert (points_of(clouds["livox"]) == 0).all(axis=1).sum() == 90
    assert read(Lidar(range_max=1), world).width == 0


@pytest.mark.parametrize(("pattern", "least", "most"), [("rings", 16, 16), ("non_repeating", 950, 960)])
def test_a_pattern_that_never_repeats_fills_the_gaps_between_rings(pattern, least, most):
    lidar = Lidar(pattern=pattern, columns=20, noise=0)
    room = [(3, 0), (-3, 0), (0, 3), (0, -3)]
    world = world_of(Ellipses(room, [(0.1, 9), (0.1, 9), (9, 0.1), (9, 0.1)]))
    x, y, z = np.vstack(
        [points_of(lidar.read(world, 1, 7 + turn / 10, np.random.default_rng(0))) for turn in range(3)]
    ).T
    assert least <= 1 + (np.diff(np.sort(np.arctan2(z, np.hypot(x, y)))) > 1e-5).sum() <= most


def test_raindrops_come_at_their_rate_and_near_by():
    ranges = np.linalg.norm(points_of(read(Lidar(elevations=(0, 0.5), rain=2000), world_of(Ellipses()))), axis=1)
    assert len(ranges) == pytest.approx(200, rel=0.2)
    assert 0.4 <= ranges.min() < ranges.max() <= 3.4


@pytest.mark.parametrize(("bearing", "reading"), [(0, 1), (0.24, 1), (-0.24, 1), (0.3, np.inf)])
def test_a_sonar_hears_a_chair_leg_anywhere_in_its_cone_and_not_the_floor(bearing, reading):
    leg = Ellipses([(1.02 * math.cos(bearing), 1.02 * math.sin(bearing))], [(0.02, 0.02)])
    assert read(Ranger(noise=0), world_of(leg)).range == pytest.approx(reading, abs=0.015)


@pytest.mark.parametrize("radiation", ["ultrasound", "infrared"])
@pytest.mark.parametrize(("x", "most", "reading"), [(0, 1, 0.1), (0.4, 1, 0.25), (0.4, 0.2, 0)])
def test_a_ranger_that_points_down_measures_the_drop(radiation, x, most, reading):
    cliff = Ranger(
        mount=(0.7, 0, 0.1, 0), pitch=math.pi / 2, radiation=radiation, range_max=most, no_return="zero", noise=0
    )
    message = read(cliff, world_of(Ellipses(), start=(x, 0, 0), floor=KERB))
    assert (message.range, message.radiation_type) == (pytest.approx(reading), radiation == "infrared")


def test_the_ideal_tracker_reports_edges_too():
    table = records(read(Tracks(), world_of(WALL, floor=KERB)))[0]
    assert sorted(zip(table["x"].round(2), table["y"].round(2), strict=True)) == [
        (1, 0),
        (2.05, 0),
        (5, -10),
        (5, 10),
        (9, 0),
    ]
