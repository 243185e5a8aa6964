import csv
import io
import math

import numpy as np
import pytest
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from se2_cbf_filter import Ellipses
from se2_cbf_filter.cli.main import main
from se2_cbf_filter.inputs.transform_buffer import TransformBuffer
from se2_cbf_filter.pipeline.decision import Decision
from se2_cbf_filter.replay.playback import Tick
from se2_cbf_filter.replay.tally import Tally
from se2_cbf_filter.sim.laser import ray_cast

STORE = get_typestore(Stores.ROS2_HUMBLE)
WALL = Ellipses([(2.05, 0)], [(0.05, 3)])


def make(kind, *fields):
    package, _, name = kind.rpartition("/")
    return STORE.types[f"{package or 'geometry_msgs'}/msg/{name}"](*fields)


def header(time, frame):
    return make("std_msgs/Header", make("builtin_interfaces/Time", int(time), round(1e9 * (time % 1))), frame)


def twist(speed):
    return make("Twist", make("Vector3", speed, 0, 0), make("Vector3", 0, 0, 0))


def link(time, parent, child, x, yaw):
    placed = make("Transform", make("Vector3", x, 0, 0), make("Quaternion", 0, 0, math.sin(yaw / 2), math.cos(yaw / 2)))
    return make("tf2_msgs/TFMessage", [make("TransformStamped", header(time, parent), child, placed)])


def recording():
    """A robot with its laser turned sideways drives at 0.5 m/s at a wall. The recorder's clock is 9 s off."""
    yield "/tf_static", 0, link(0, "base_link", "laser", 0.1, math.pi / 2)
    for time in np.arange(36) / 10:
        at = make("Pose", make("Point", time / 2, 0, 0), make("Quaternion", 0, 0, 0, 1))
        state = make("PoseWithCovariance", at, np.zeros(36)), make("TwistWithCovariance", twist(0.5), np.zeros(36))
        yield "/wheels", time, make("nav_msgs/Odometry", header(109 + time, "odom"), "base_link", *state)
        ranges = ray_cast((time / 2 + 0.1, 0, math.pi / 2), WALL, 360, 8).astype(np.float32)
        sweep = -math.pi, math.pi, math.tau / 360, 0, 0, 0.1, 8, ranges, np.zeros(0, np.float32)
        yield "/lidar", time, make("sensor_msgs/LaserScan", header(109 + time, "laser"), *sweep)
        yield "/joy_vel", time, twist(0.5)


def write(path, storage=StoragePlugin.SQLITE3, leave_out=(), twice=()):
    with Writer(path, version=9, storage_plugin=storage) as bag:
        connections = {}
        for topic, time, message in recording():
            for name in [topic] * (topic not in leave_out) + [f"{topic}2"] * (topic in twice):
                kind = message.__msgtype__
                connections[name] = connections.get(name) or bag.add_connection(name, kind, typestore=STORE)
                bag.write(connections[name], round(1e9 * (100 + time)), STORE.serialize_cdr(message, kind))
    return str(path)


def ticks(folder):
    with (folder / "ticks.csv").open() as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("storage", StoragePlugin)
def test_a_bag_replays_with_no_options(storage, tmp_path, capsys):
    assert main(["replay", write(tmp_path / "a $bag_$", storage), "--out", str(tmp_path)]) == 0
    rows, said = ticks(tmp_path), capsys.readouterr().out
    assert (rows[20]["status"], float(rows[20]["clearance"])) == ("passed", pytest.approx(1.3, abs=0.05))
    assert float(rows[-1]["filtered_vx"]) < 0.1 < float(rows[-1]["recorded_vx"])
    for words in ("open-loop", "assumed", "robot_radius 0.2", "+9.00 s", "would have stepped in once"):
        assert words in said
        assert words in (tmp_path / "summary.txt").read_text()
    assert min((tmp_path / name).stat().st_size for name in ("replay.png", "closest.gif")) > 5000


def test_it_takes_the_nodes_parameter_file(tmp_path):
    (tmp_path / "p.yaml").write_text("/**:\n  ros__parameters:\n    robot_radius: 0.6\n    nominal_topic: joy_vel2")
    bag = write(tmp_path / "bag", twice=["/joy_vel"])
    assert main(["replay", bag, "--out", str(tmp_path), "--params", str(tmp_path / "p.yaml")]) == 0
    assert float(ticks(tmp_path)[20]["clearance"]) == pytest.approx(0.9, abs=0.05)


@pytest.mark.parametrize(
    ("flaw", "message"),
    [
        ({"twice": ["/lidar"]}, "/lidar, /lidar2 are all possible; choose with --obstacles"),
        ({"leave_out": ["/wheels"]}, "no messages of type nav_msgs/msg/Odometry"),
        ({"leave_out": ["/tf_static"]}, "could never run; lidar: no transform from 'laser'"),
    ],
)
def test_a_missing_or_ambiguous_topic_is_named(flaw, message, tmp_path, capsys):
    assert main(["replay", write(tmp_path / "bag", **flaw), "--out", str(tmp_path)]) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize("storage", StoragePlugin)
def test_a_damaged_bag_is_named(storage, tmp_path, capsys):
    bag = write(tmp_path / "bag", storage)
    (data,) = (tmp_path / "bag").glob("bag*")
    data.write_bytes(data.read_bytes()[:30_000])
    assert main(["replay", bag, "--out", str(tmp_path)]) == 2
    assert "the bag is damaged" in capsys.readouterr().err


def test_the_recorded_tree_interpolates_across_branches():
    tree = TransformBuffer()
    tree.add(link(0, "map", "dock", 1, 0), static=True)
    for time, x, yaw in ((1, 0, 3.0), (2, 6, -3.0)):
        tree.add(link(time, "map", "odom", x, yaw), static=False)
    found = tree.lookup("dock", "odom", 1.5)
    assert (found.translation[0], abs(found.yaw)) == pytest.approx((2, math.pi))


def test_text_in_the_csv_is_no_formula():
    Tally(file := io.StringIO()).add(Tick(0.0, None, np.zeros(3), Decision(None, "stopped", "=1+1"), np.empty((0, 2))))
    assert file.getvalue().rstrip().endswith(",'=1+1")


def test_stops_for_one_cause_are_counted_together_and_keep_their_figures():
    tally = Tally(io.StringIO())
    for reason in ("scan: 0.52 s old", "scan: 0.57 s old", "odom: 0.52 s old"):
        tally.add(Tick(0.0, None, np.zeros(3), Decision(None, "stopped", reason), np.empty((0, 2))))
    assert tally.stops == {"scan: 0.52 s old": 2, "odom: 0.52 s old": 1}
