import array
import itertools
import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ray_cast import ray_cast
from ros_messages import frames_at, header, odometry, pose, real_or_plain, table, twist, vector
from se2_cbf_filter import Ellipses
from se2_cbf_filter.geometry.poses import placed
from se2_cbf_filter.inputs.frames import NoTransform
from se2_cbf_filter.inputs.odometry import read_odometry
from se2_cbf_filter.inputs.sources import SOURCES
from se2_cbf_filter.inputs.sources.scan import ScanSource
from se2_cbf_filter.inputs.sources.solids import Shape, covering
from se2_cbf_filter.inputs.transforms import Transform
from se2_cbf_filter.parameters.filter import footprint_from
from se2_cbf_filter.parameters.scan_tracker import SCAN_TRACKER, as_source
from se2_cbf_filter.parameters.sources import SOURCE_TYPES
from se2_cbf_filter.parameters.table import cleaned
from se2_cbf_filter.pipeline.sensing import Sensing
from se2_cbf_filter.sim.contact import to_unit_discs
from track_messages import autoware_objects, derived_objects, detections

sensor_msgs = pytest.importorskip("sensor_msgs.msg")
geometry_msgs = pytest.importorskip("geometry_msgs.msg")
Marker, MarkerArray = (real_or_plain("visualization_msgs", name) for name in ("Marker", "MarkerArray"))

NOW = 50.0
ROOT2 = math.sqrt(2)


def received(kind, message, frames=None):
    source = SOURCES[kind]("seen", 0.5)
    source.receive(message, NOW, frames or frames_at(NOW))
    return source


def holds(obstacles, points):
    """Whether each of `points` lies in one of `obstacles`."""
    inside = np.einsum("nij,knj->kni", to_unit_discs(obstacles), np.asarray(points)[:, None] - obstacles.center)
    return (np.linalg.norm(inside, axis=2).min(axis=1) <= 1 + 1e-6).all()


class Mast:
    """A tree that knows only where a sensor is on the base."""

    def __init__(self, mount):
        self.mount = mount

    def is_fixed(self, base, frame):
        return False

    def lookup(self, target, source, stamp):
        if (target, source) != ("base_link", "sensor") or self.mount is None:
            raise NoTransform("not connected")
        return self.mount


def cloud(records, height=1, padding=0, **changes):
    kinds = {"f4": 7, "f8": 8, "u4": 6, "u1": 2}
    fields = [
        sensor_msgs.PointField(name=name, offset=offset, datatype=kinds[kind.str[1:]], count=1)
        for name, (kind, offset) in records.dtype.fields.items()
    ]
    data = b"".join(row.tobytes() + bytes(padding) for row in records.reshape(height, -1))
    sizes = {"height": height, "width": len(records) // height, "point_step": records.itemsize}
    sizes |= {"row_step": len(data) // height, "is_bigendian": records.dtype[0].byteorder == ">"}
    return sensor_msgs.PointCloud2(header=header(NOW), fields=fields, data=array.array("B", data), **sizes | changes)


def test_the_table_survives_a_round_trip():
    sent = Ellipses([(1, 2)], [(3, 4)], 0.5, [(6, 7)], 0.8, ids=[2**40])
    got = received("ellipses", table(NOW, sent)).value
    assert (got.table.tolist(), got.ids.tolist()) == (sent.table.tolist(), [2**40])


def test_the_table_carries_a_velocity_uncertainty():
    sent = Ellipses([(1, 2)], [(3, 4)], velocity=[(1, 0)], velocity_uncertainty=[0.25])
    assert received("ellipses", table(NOW, sent)).value.velocity_uncertainty.tolist() == [0.25]


def test_a_table_may_be_padded_big_endian_in_rows_and_carry_more():
    names, formats = ["b", "intensity", "y", "x", "a", "id"], [">f4", "u1", ">f8", ">f4", ">f4", ">u4"]
    records = np.zeros(4, {"names": names, "formats": formats, "offsets": [0, 5, 7, 16, 24, 28], "itemsize": 37})
    records["x"], records["y"], records["a"], records["b"], records["id"] = [1, 2, 3, 4], -1, 0.5, 0.25, [9, 8, 7, 6]
    got = received("ellipses", cloud(records, height=2, padding=11)).value
    assert got.table.tolist() == [[x, -1, 0.5, 0.25, 0, 0, 0, 0] for x in (1, 2, 3, 4)]
    assert got.ids.tolist() == [9, 8, 7, 6]


@pytest.mark.parametrize(
    ("names", "changes", "cause"),
    [
        ("xab", {}, "no field y"),
        ("xyab", {"width": 3}, "inconsistent sizes"),
        ("xyab", {"width": 1, "row_step": 16}, "inconsistent sizes"),
        ("xyab", {"width": 0}, "inconsistent sizes"),
        ("xyab", {"point_step": 12}, "overruns point_step"),
        ("xyab", {"width": 2**31, "height": 2**31}, "over the limit of 20000"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(names, changes, cause):
    message = cloud(np.ones(2, [(name, "<f4") for name in names]))
    for name, value in changes.items():
        setattr(message, name, value)
    assert cause in received("ellipses", message).problem(NOW)


def test_an_upside_down_sensor_on_a_turned_base_is_undone_velocities_included():
    mount = Transform(np.diag([1.0, -1, -1]), np.array([0.5, 0, 1]))
    seen = Ellipses([(2, 1)], [(0.4, 0.2)], 0.3, [(1, 0.5)], 0.7)
    got = received("ellipses", table(NOW, seen, "sensor"), frames_at(NOW, (10, 0, math.pi / 2), tree=Mast(mount))).value
    np.testing.assert_allclose(got.table[0, [0, 1, 2, 3, 5, 6, 7]], (11, 2.5, 0.4, 0.2, 0.5, 1, -0.7), atol=1e-9)
    assert math.remainder(got.yaw[0] - (math.pi / 2 - 0.3), math.pi) == pytest.approx(0)


def test_a_message_waits_for_its_transform():
    frames = frames_at(NOW, tree=Mast(None))
    source = received("ellipses", table(NOW, Ellipses([(2, 0)], [(1, 1)]), "sensor"), frames)
    assert "no transform from 'sensor' to 'odom'" in source.problem(NOW)
    frames.tree.mount = Transform.planar(1, 0, 0)
    source.update(NOW + 0.05, frames)
    assert (source.problem(NOW + 0.05), source.value.center.tolist()) == (None, [[3, 0]])


def test_seen_late_from_a_moving_base_a_post_stands_still_and_a_walker_walks():
    source, frames = SOURCES["detections"]("seen", 0.5), frames_at(NOW, velocity=(1, 0.8))

    def base(t):
        return 1.25 * math.sin(0.8 * t), 1.25 * (1 - math.cos(0.8 * t)), 0.8 * t

    for t in np.arange(1, 40) * 0.05:
        frames.trail.add(read_odometry(odometry(NOW + t, base(t), (1, 0.8)), 0))
        then = t - 0.03
        local = Transform.planar(*base(then)).inverse().apply(np.array([(4, 0), (then, 5)]))
        source.receive(detections(header(NOW + then, "base_link"), local[:, :2]), NOW + t, frames)
    np.testing.assert_allclose(source.value.center[0], (4, 0), atol=0.002)
    assert not source.value.velocity[0].any()
    np.testing.assert_allclose(source.value.velocity[1], (1, 0), atol=0.01)


def test_velocities_relative_to_the_robot_are_made_absolute_on_request():
    source = SOURCES["ellipses"]("radar", 0.5)
    source.relative_velocity = True
    wall = Ellipses([(2, 0)], [(0.1, 3)], 0, [(-1, -1)], -0.5)
    source.receive(table(NOW, wall, "base_link"), NOW, frames_at(NOW, (3, 4, 1), (1, 0.5)))
    np.testing.assert_allclose(source.value.table[0, 5:], 0, atol=1e-12)


@pytest.mark.parametrize("shape", Shape)
def test_the_shadow_of_a_solid_at_any_tilt_is_covered(shape):
    random = np.random.default_rng(0)
    ball = random.normal(size=(300, 3))
    surface = {
        Shape.BOX: np.array(list(itertools.product((-1, 1), repeat=3))),
        Shape.ELLIPSOID: ball / np.linalg.norm(ball, axis=1, keepdims=True),
        Shape.CYLINDER: np.column_stack([np.cos(3 * ball[:, 0]), np.sin(3 * ball[:, 0]), np.sign(ball[:, 2])]),
    }[shape]
    for turn in Rotation.from_quat(random.normal(size=(30, 4))).as_matrix():
        half = random.uniform(0.05, 2, 3)
        assert holds(Ellipses([(0, 0)], *covering(turn[None, :2], half[None], shape)), (surface * half) @ turn[:2].T)


def test_a_detected_box_becomes_the_least_ellipse_around_it():
    got = received("detections", detections(header(NOW), [(3, 1)], size=(2, 1, 5), yaw=0.5)).value
    np.testing.assert_allclose(got.semi_axes, [(ROOT2, ROOT2 / 2)], atol=1e-5)
    assert holds(got, placed([(1, 0.5), (-1, 0.5)], (3, 1, 0.5)))


def test_a_derived_objects_twist_is_along_the_headers_axes():
    got = received("derived_objects", derived_objects(header(NOW), pose(3, 1, math.pi / 2), twist(1, 0.2))).value
    np.testing.assert_allclose(got.table[0, [0, 1, 2, 3, 5, 6, 7]], (3, 1, 0.3, 0.3, 1, 0, 0.2), atol=1e-5)
    assert got.ids.tolist() == [7]


def test_an_autoware_twist_is_along_the_objects_own_axes():
    got = received("autoware", autoware_objects(header(NOW), pose(3, 1, math.pi / 2), twist(1, 0.2))).value
    np.testing.assert_allclose(got.table[0, [0, 1, 2, 5, 6, 7]], (3, 1, 2 * ROOT2, 0, 1, 0.2), atol=1e-5)


def test_an_autoware_polygon_is_covered_though_off_centre():
    corners = [(0, 0), (2, 0), (2, 1)]
    got = received("autoware", autoware_objects(header(NOW), pose(3, 1, 1), twist(), corners)).value
    assert holds(got, placed(corners, (3, 1, 1)))


def marker(name, x=0, kind=3, action=0, lifetime=0, stamp=NOW, frame="odom", **more):
    namespace, index = name[0], int(name[1])
    message = Marker(
        header=header(stamp, frame), ns=namespace, id=index, type=kind, action=action, pose=pose(x), **more
    )
    message.scale, message.lifetime.sec = vector(1, 0.5, 2), lifetime
    return message


def test_markers_stand_until_they_are_replaced_deleted_or_expire():
    source, frames = SOURCES["markers"]("seen", 0), frames_at(NOW)

    def send(*markers, at=NOW):
        source.receive(MarkerArray(markers=markers), at, frames)
        return sorted(source.value.center[:, 0])

    assert send(marker("a1", 1), marker("b1", 2), marker("b2", 3), marker("c1", 4, lifetime=2)) == [1, 2, 3, 4]
    assert send(marker("a1", 5), marker("t1", 9, kind=Marker.TEXT_VIEW_FACING)) == [2, 3, 4, 5]
    assert send(marker("b1", action=Marker.DELETE)) == [3, 4, 5]
    assert send(marker("b0", action=Marker.DELETEALL)) == [4, 5]
    source.update(NOW + 2.1, frames)
    assert source.value.center[:, 0].tolist() == [5]
    assert send(Marker(action=Marker.DELETEALL), marker("d1", 6, stamp=0), at=NOW + 3) == [6]
    assert source.warning is None
    send(marker("m1", kind=Marker.MESH_RESOURCE), at=NOW + 3)
    assert "type 10 are ignored" in source.warning


def test_each_kind_of_marker_has_its_size():
    spots = [geometry_msgs.Point(x=1.0), geometry_msgs.Point(x=2.0)]
    markers = [marker("a1", kind=Marker.CYLINDER), marker("a2", kind=Marker.SPHERE), marker("a3", kind=Marker.CUBE)]
    got = received("markers", MarkerArray(markers=[*markers, marker("a4", 5, Marker.SPHERE_LIST, points=spots)])).value
    np.testing.assert_allclose(got.semi_axes, np.outer([1, 1, ROOT2, 1, 1], (0.5, 0.25)), atol=1e-5)
    assert got.center[:, 0].tolist() == [0, 0, 0, 6, 7]


def test_a_moving_marker_gets_a_velocity_and_loses_it_when_it_is_left_alone():
    source, frames = SOURCES["markers"]("seen", 0), frames_at(NOW)
    for t in np.arange(10) * 0.1:
        source.receive(MarkerArray(markers=[marker("a1", t, stamp=NOW + t)]), NOW + t, frames)
        source.receive(MarkerArray(markers=[marker("b1", 9, stamp=NOW + t + 0.05)]), NOW + t + 0.05, frames)
    np.testing.assert_allclose(source.value.table[:, [0, 5]], [(0.95, 1), (9, 0)], atol=1e-6)
    source.update(NOW + 5, frames)
    np.testing.assert_allclose(source.value.table[:, [0, 5]], [(0.9, 0), (9, 0)], atol=1e-6)


def scan(ranges, increment=math.tau / 360, **more):
    limits = {"angle_min": -math.copysign(math.pi, increment), "range_min": 0.1, "range_max": 10.0}
    return sensor_msgs.LaserScan(
        header=header(NOW, "sensor"), angle_increment=increment, ranges=ranges, **limits, **more
    )


def scanned(message, frames, **given):
    source, values = ScanSource("scan", 0.5), as_source(cleaned(SCAN_TRACKER, given))
    source.configure(values)
    sensing = Sensing([source])
    sensing.configure(values, footprint_from(values))
    source.receive(message, NOW, frames)
    return sensing.perception.points()[0], source.problem(NOW) or sensing.update(frames, NOW)


@pytest.mark.parametrize(("upside_down", "clockwise"), [*itertools.product([False, True], repeat=2)])
@pytest.mark.parametrize("from_tf", [False, True])
def test_a_turned_or_upside_down_laser_sees_things_where_they_are(upside_down, clockwise, from_tf):
    post, base, on_base = Ellipses([(3, 2)], [(0.2, 0.2)]), (1, 0, 0.5), (0.4, 0.1, 2.0)
    ranges = ray_cast((*placed([on_base[:2]], base)[0], 2.5), post, 360, 10)
    ranges = np.roll(ranges[::-1], 1) if upside_down != clockwise else ranges
    roll = Transform(np.diag([1.0, -1, -1] if upside_down else [1.0, 1, 1]), np.zeros(3))
    frames = frames_at(NOW, base, tree=Mast(Transform.planar(*on_base).after(roll) if from_tf else None))
    typed = {} if from_tf else {"laser_from_tf": False, "laser_pose": on_base, "laser_upside_down": upside_down}
    points, _ = scanned(scan(ranges.tolist(), (-1 if clockwise else 1) * math.tau / 360), frames, **typed)
    np.testing.assert_allclose(np.linalg.norm(points - (3, 2), axis=1), 0.2, atol=0.005)
    assert len(points) > 3


def test_the_robots_own_body_is_masked_and_a_dead_laser_is_a_fault():
    frames, given = frames_at(NOW), {"laser_from_tf": False, "robot_radius": 0.3}
    points, _ = scanned(scan([0.25] * 180 + [0.4] * 180), frames, **given)
    assert len(points) > 50
    np.testing.assert_allclose(np.linalg.norm(points, axis=1), 0.4, atol=0.001)
    assert "sensor fault" in scanned(scan([0.0] * 360), frames, **given)[1]
    assert scanned(scan([0.0] * 360), frames, open_field=True, **given)[1] is None


@pytest.mark.parametrize(("delay", "middle"), [(0.11, 0.05), (0, -0.05)], ids=["by its first beam", "as it was sent"])
def test_a_scan_counts_from_the_middle_of_its_sweep_however_it_is_stamped(delay, middle):
    source = ScanSource("scan", 0.5)
    source.configure(as_source(cleaned(SCAN_TRACKER, {"laser_from_tf": False})))
    sensing = Sensing([source])
    source.receive(scan([1.0] * 100, time_increment=0.001), NOW + delay, frames_at(NOW))
    assert sensing.perception.devices[0].time == pytest.approx(NOW + middle, abs=1e-6)


def test_each_marker_is_placed_at_its_own_stamp():
    frames = frames_at(NOW - 0.4, velocity=(1, 0))
    frames.trail.add(read_odometry(odometry(NOW, (0.4, 0, 0), (1, 0)), NOW))
    markers = [marker("a1", 2, stamp=NOW - 0.4, frame="base_link"), marker("a2", 5, frame="base_link")]
    assert received("markers", MarkerArray(markers=markers), frames).value.center[:, 0] == pytest.approx([2, 5.4])


def test_every_type_that_the_parameters_allow_has_a_source():
    assert tuple(SOURCES) == SOURCE_TYPES
