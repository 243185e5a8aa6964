"""The node's state, override and incidents over DDS, and the parts that keep and write an incident."""

import array
import csv
import importlib.util
import resource
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from driving import wall_ahead
from plain_robot import PlainRobot
from ros_messages import header, odometry, pose, table, twist
from se2_cbf_filter import Ellipses, InvalidInput
from se2_cbf_filter.cli import replay
from se2_cbf_filter.cli.main import main
from se2_cbf_filter.replay.bag import Bag
from se2_cbf_filter.ros import state_publisher
from se2_cbf_filter.ros.incidents.folder import IncidentFolder
from se2_cbf_filter.ros.incidents.message_types import message_type
from se2_cbf_filter.ros.incidents.window import Record, Window
from se2_cbf_filter.ros.runtime.node import ConfiguredNode
from se2_cbf_filter.ros.state_publisher import StatePublisher

from diagnostic_msgs.msg import DiagnosticStatus  # isort: skip
from geometry_msgs.msg import Point32, Polygon, Twist  # isort: skip
from nav_msgs.msg import OccupancyGrid, Odometry  # isort: skip
from rclpy.qos import DurabilityPolicy, QoSProfile  # isort: skip
from rclpy.serialization import deserialize_message, serialize_message  # isort: skip
from sensor_msgs.msg import CameraInfo, PointCloud2, Range  # isort: skip
from std_msgs.msg import Bool  # isort: skip
from std_srvs.srv import Trigger  # isort: skip
from visualization_msgs.msg import Marker, MarkerArray  # isort: skip

NODE = "safety_filter_node"
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def test_a_day_at_work_leaves_an_incident_whose_replay_finds_the_same_cause(bench, tmp_path, monkeypatch):
    folder = tmp_path / "incidents"
    given = {"incident_folder": str(folder), "incident_seconds": 4.0, "override_topic": "button"}
    given |= {"footprint_topic": "load", "stamped_footprint": False, "nominal_timeout": 0.0}
    given |= {"observation_sources": ["obstacles", "mask"], "mask.type": "occupancy_grid"}
    bench.start(NODE, "-r", "odom:=wheels", **given)

    load = Polygon(points=[Point32(x=x, y=y) for x, y in [(0.7, 0.3), (-0.3, 0.3), (-0.3, -0.3), (0.7, -0.3)]])
    bench.node.create_publisher(Polygon, "load", LATCHED).publish(load)
    mask = OccupancyGrid(header=header(1, "odom"), data=array.array("b", [100] * 40))
    mask.info.width, mask.info.height, mask.info.resolution, mask.info.origin = 1, 40, 0.05, pose(0.75, -1)
    bench.node.create_publisher(OccupancyGrid, "mask", LATCHED).publish(mask)
    scene = {"obstacles": Ellipses(), "button": None}
    bench.repeat(Odometry, "wheels", lambda: odometry(bench.stamp()), 0.05)
    bench.repeat(PointCloud2, "obstacles", lambda: table(bench.stamp(), scene["obstacles"]), 0.1)
    bench.repeat(Bool, "button", lambda: scene["button"], 0.1)
    driver = bench.node.create_publisher(Twist, "cmd_vel_nominal", 1)
    joystick = bench.node.create_timer(0.1, lambda: driver.publish(twist(0.5)))
    states = []
    bench.node.create_subscription(DiagnosticStatus, f"{NODE}/state", lambda state: states.append(state), LATCHED)

    def reaches(**wanted):
        states.clear()
        bench.until(lambda: states and wanted.items() <= {each.key: each.value for each in states[-1].values}.items())

    reaches(status="blocked", cause="keep-out", source="mask", asked_vx="0.500")
    joystick.cancel()  # Its last command stands. By the incident, that and the latched topics have left the window.
    scene["button"] = Bool(data=True)
    reaches(status="overridden", sent_vx="0.150")
    scene["button"] = None
    reaches(cause="keep-out", sent_vx="0.000")
    bench.spin(2.5)
    scene["obstacles"] = wall_ahead(-0.02)
    reaches(status="overlap", cause="obstacle", source="obstacles")
    bench.until(lambda: list(folder.glob("*-overlap")))
    assert bench.log.count("overlap (overlap: obstacles 0 at") == 1

    (incident,) = folder.glob("*-overlap")
    with Bag(incident) as bag:
        assert {"/cmd_vel", f"/{NODE}/state"} < set(bag.types)
    for name in ("plot_replay", "film_closest"):
        monkeypatch.setattr(replay, name, lambda *_: None)
    assert main(["replay", str(incident), "--out", str(tmp_path)]) == 0
    with (tmp_path / "ticks.csv").open() as file:
        found = [(row["status"], row["cause"]) for row in csv.DictReader(file)]
    assert ("blocked", "keep-out") in found
    assert [each for each in found if each[0] != "stopped"][-1] == ("overlap", "obstacle")

    snapshot = Path(bench.call(Trigger, f"{NODE}/snapshot", Trigger.Request()).message)
    bench.until(snapshot.exists)
    bench.until(lambda: str(snapshot) in bench.log)
    folder.rename(tmp_path / "moved")
    folder.write_text("not a folder")
    bench.until(lambda: bench.call(Trigger, f"{NODE}/snapshot", Trigger.Request()).success)
    bench.until(lambda: "incidents cannot be saved in" in bench.report(NODE)["message"])

    bench.node.destroy_publisher(driver)
    reaches(status="idle", cause="no command")
    assert states[-1].message == "idle: command: its last publisher has gone (a valid message ends the stop)"
    assert "Traceback" not in bench.log


@pytest.mark.skipif(importlib.util.find_spec("nav2_msgs") is not None, reason="the package is installed")
def test_nav2s_state_needs_its_package(bench):
    node = ConfiguredNode("listener", lambda given: ())
    bench.callback(node.destroy_node)
    node.values = {"state_topic": "monitor_state"}
    with pytest.raises(InvalidInput, match="state_topic needs the message package nav2_msgs: install ros-"):
        StatePublisher(node)


@pytest.mark.parametrize(("constants", "action"), [({"LIMIT": 4}, 4), ({}, 2)], ids=["jazzy", "humble"])
def test_nav2s_state_is_sent_on_a_change_and_has_no_action_that_the_message_lacks(monkeypatch, constants, action):
    monkeypatch.setattr(state_publisher, "message_class", lambda *_: type("State", (SimpleNamespace,), constants))
    sent = []
    node = SimpleNamespace(
        values={"state_topic": "monitor_state"},
        status_name="filter",
        get_name=lambda: "filter",
        create_publisher=lambda kind, topic, qos: SimpleNamespace(msg_type=kind, publish=sent.append),
        sender=lambda publisher, topic: lambda message: None,
    )
    publisher = StatePublisher(node)
    robot = PlainRobot(speed_limit_topic="limit")
    for limit in (0.0, 0.0, 0.2, 0.3):
        robot.send("limit", SimpleNamespace(percentage=False, speed_limit=limit))
        robot.run(0.1)
        publisher.update(robot.pipeline)
    assert [(each.action_type, each.polygon_name) for each in sent] == [(0, ""), (action, "speed limit")]


@pytest.mark.parametrize(
    "message", [Range(range=2.5), CameraInfo(d=[0.5]), Odometry(), MarkerArray(markers=[Marker(text="ö")])]
)
def test_a_message_can_be_read_from_its_definition_alone(message):
    name, definition, _ = message_type(type(message))
    store = get_typestore(Stores.EMPTY)
    store.register(get_types_from_msg(definition, name))
    read = store.deserialize_cdr(serialize_message(message), name)
    assert deserialize_message(bytes(store.serialize_cdr(read, name)), type(message)) == message


def test_the_window_keeps_to_its_time_and_its_cap_but_not_at_the_cost_of_what_is_latched():
    window = Window(seconds=5.0, most_bytes=100_000)
    for key, data in [("laser", b"old"), ("camera", b"camera"), ("laser", b"laser")]:
        window.add(Record(0.0, "/tf_static", data, key))
    for second in range(20):
        window.add(Record(float(second), "/odom", b"pose"))
    records = window.records(lasting={"/tf_static"})
    assert [(record.time, record.data) for record in records[:3]] == [(14, b"camera"), (14, b"laser"), (14, b"pose")]
    for _ in range(50):
        window.add(Record(19.0, "/cloud", bytes(10_000)))
    records = window.records(lasting={"/tf_static", "/cloud"})
    assert 80_000 < sum(len(record.data) for record in records) <= window.size <= 100_000
    window.add(Record(3.0, "/odom", b"pose"))
    assert [record.time for record in window.records(lasting={"/tf_static"})] == [3.0] * 3


def test_only_the_nodes_own_oldest_incidents_make_room(tmp_path):
    noise = array.array("b", np.random.default_rng(0).bytes(100_000))
    records = [Record(1.0, "/mask", serialize_message(OccupancyGrid(data=noise)))]

    def save(node_name):
        folder = IncidentFolder(tmp_path, node_name, most_bytes=250_000)
        path = folder.new_path("long block")
        folder.write(path, records, {"/mask": message_type(OccupancyGrid)}, {"robot_radius": 0.2})
        return path

    of_another_robot = save("/two/filter")
    annotated = save("/one/filter")
    (annotated / "notes.txt").write_text("keep this")
    own = [save("/one/filter") for _ in range(4)]
    assert set(tmp_path.iterdir()) == {of_another_robot, annotated, *own[2:]}


def test_a_disk_that_fills_up_is_named_and_leaves_no_half_written_bag(tmp_path):
    folder = IncidentFolder(tmp_path, "/filter")
    records = [Record(1.0, "/button", bytes(1_000_000))] * 9
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (2_000_000, limits[1]))
    try:
        with pytest.raises(OSError, match=r"^File too large$"):
            folder.write(folder.new_path("snapshot"), records, {"/button": message_type(Bool)}, {})
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert list(tmp_path.iterdir()) == []
