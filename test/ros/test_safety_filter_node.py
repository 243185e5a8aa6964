"""The real node, as a process, over DDS."""

import importlib.util
import math
import os
import signal
import time

import pytest

from driving import wall_ahead
from ros_messages import FOOTPRINT, header, odometry, pose, table, twist
from se2_cbf_filter import Ellipses
from track_messages import autoware_objects, derived_objects, detections

from geometry_msgs.msg import Point32, Polygon, TransformStamped, Twist, TwistStamped  # isort: skip
from nav_msgs.msg import Odometry  # isort: skip
from rosgraph_msgs.msg import Clock  # isort: skip
from sensor_msgs.msg import PointCloud2  # isort: skip
from std_srvs.srv import SetBool  # isort: skip
from visualization_msgs.msg import MarkerArray  # isort: skip

NODE = "safety_filter_node"


class Robot:
    """Stands at the origin, and is told to drive on."""

    def __init__(self, bench, *arguments, reliable=False, stamp=None, **values):
        self.bench, self.obstacles, self.speed, self.frame = bench, Ellipses(), 0.5, "odom"
        stamp = stamp or bench.stamp
        self.process = bench.start(NODE, *arguments, **{"footprint": FOOTPRINT} | values)
        self.sent = bench.record(TwistStamped if values.get("stamped_output") else Twist, "cmd_vel")
        bench.repeat(Odometry, "odom", lambda: odometry(stamp()), reliable=reliable)
        self.tracker = bench.repeat(
            PointCloud2, "obstacles", lambda: table(stamp(), self.obstacles, self.frame), 0.05, reliable
        )
        if values.get("stamped_input"):
            self.driver = bench.repeat(TwistStamped, "cmd_vel_nominal", lambda: TwistStamped(twist=twist(self.speed)))
        else:
            self.driver = bench.repeat(Twist, "cmd_vel_nominal", lambda: twist(self.speed), reliable=reliable)

    def gets(self, speed):
        self.sent.clear()
        self.bench.until(lambda: self.sent and getattr(self.sent[-1], "twist", self.sent[-1]).linear.x == speed)

    def is_told(self, words):
        self.bench.until(lambda: words in self.bench.report(NODE)["message"])


@pytest.mark.parametrize(
    ("ending", "reliable", "either_executor"),
    [
        (signal.SIGINT, False, "installed rclpy"),
        (signal.SIGTERM, True, "installed rclpy"),
        (signal.SIGTERM, True, "untested rclpy"),
    ],
    indirect=["either_executor"],
)
def test_it_drives_stops_with_a_reason_recovers_and_ends_on_zero(bench, ending, reliable, either_executor):
    robot = Robot(bench, reliable=reliable)
    robot.gets(0.5)
    robot.tracker.cancel()
    robot.gets(0)
    robot.is_told("stopped: obstacles: the last is")
    bench.spin(0.6)
    assert 1 <= bench.log.count("stopped: obstacles: the last is") <= 2
    robot.tracker.reset()
    robot.gets(0.5)
    robot.process.send_signal(ending)
    bench.until(lambda: robot.process.poll() is not None)
    bench.spin(0.2)
    assert (robot.process.returncode, robot.sent[-1]) == (0, Twist())
    assert "Traceback" not in bench.log


def test_stamped_both_ways_and_a_command_is_answered_without_waiting_for_the_timer(bench):
    robot = Robot(bench, stamped_input=True, stamped_output=True, rate=1, odom_timeout=5)
    robot.gets(0.5)
    began = time.time()
    for speed in (0.1, 0.2, 0.3, 0.4, 0.5, 0.6):
        robot.speed = speed
        robot.gets(speed)
    robot.sent.clear()
    bench.until(lambda: len(robot.sent) > 40, 30)  # more than the timer can send by then
    assert robot.sent[-1].header.stamp.sec >= int(began)
    assert robot.sent[-1].header.frame_id == "base_link"


def test_with_the_driver_silent_it_brakes_and_falls_silent(bench):
    robot = Robot(bench)
    robot.gets(0.5)
    robot.driver.cancel()
    robot.gets(0)
    bench.spin(1)
    robot.sent.clear()
    bench.spin(0.5)
    assert not robot.sent
    robot.is_told("idle: command")


def test_a_first_start_answers_with_zero_and_says_that_it_compiles(bench, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", os.devnull)
    robot = Robot(bench)
    robot.gets(0)
    robot.is_told("compiling")
    robot.is_told("cannot be written")
    assert "ready" not in bench.log


def test_wiring_faults_misspellings_and_defaults_are_named(bench, tmp_path):
    (file := tmp_path / "robot.yaml").write_text(f"{NODE}: {{ros__parameters: {{latency: 0.3}}}}")  # in no namespace
    bench.start(NODE, "--params-file", str(file), robot_radius=0.3, max_acel=2)
    bench.node.create_publisher(TwistStamped, "cmd_vel_nominal", 1)
    bench.node.create_subscription(TwistStamped, "cmd_vel", lambda _: None, 1)
    bench.node.create_publisher(TwistStamped, "cmd_vel", 1)
    hints = ("set stamped_input to true", "set stamped_output to true", "bench also publishes on")
    bench.until(lambda: all(hint in bench.report(NODE)["message"] and hint in bench.log for hint in hints))
    assert "did you mean max_accel?" in bench.log
    assert f"under {NODE} are ignored, since the node is {bench.namespace}/{NODE}" in bench.log
    assert "left at their defaults: latency 0.1, max_accel 1.5" in bench.log


@pytest.mark.parametrize(
    "wiring",
    [
        "-p nominal_topic:=cmd_vel -p cmd_vel_topic:=cmd_vel_safe",
        "-r cmd_vel_nominal:=cmd_vel -r cmd_vel:=cmd_vel_safe",
    ],
)
def test_a_base_that_was_left_on_the_input_is_named_until_it_is_moved(bench, wiring):
    bench.start(NODE, *wiring.split(), robot_radius=0.3)
    base, recorder = (bench.add_node(name) for name in ("diffbot_base_controller", "rosbag2_recorder"))
    for topic in ("cmd_vel", "cmd_vel_safe"):
        recorder.create_subscription(Twist, topic, lambda _: None, 1)
    unfiltered = base.create_subscription(Twist, "cmd_vel", lambda _: None, 1)
    here = bench.namespace
    hints = (
        f"nothing listens to {here}/cmd_vel_safe",
        f"; {here}/diffbot_base_controller also listens to {here}/cmd_vel,",
    )
    bench.until(lambda: all(hint in bench.report(NODE)["message"] for hint in hints))
    assert "guards nothing" in bench.log
    base.destroy_subscription(unfiltered)
    base.create_subscription(Twist, "cmd_vel_safe", lambda _: None, 1)
    bench.until(lambda: "listens" not in bench.report(NODE)["message"], 20)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "set footprint, robot_radius or footprint_topic"),
        ("-p footprint:=[[1,1],[-1,-1],[1,-1],[-1,1.5]]", "footprint crosses itself"),
        ("-p robot_radius:=1 -p max_accel:=-2", "max_accel must be from"),
        ("-p robot_radius:=1 -r cmd_vel_nominal:=cmd_vel", "would feed itself"),
        ("-p robot_radius:=1 -p odom_topic:=a//b", "a//b"),
        ("--params-file missing.yaml", "missing.yaml: No such file"),
        ("-p use_sim_time:=3", "use_sim_time"),
        ("-p robot_radius:=1 -p obstacles.type:=autoware", "install ros-"),
    ],
)
def test_a_bad_start_is_refused_in_plain_words(bench, arguments, message):
    if "autoware" in arguments and importlib.util.find_spec("autoware_perception_msgs"):
        pytest.skip("the package is installed")
    assert bench.start(NODE, *arguments.split()).wait(120) == 2
    assert message in bench.log
    assert "Traceback" not in bench.log


def test_parameters_the_bypass_and_the_footprint_change_live(bench, either_executor):
    robot = Robot(bench, footprint_topic="load", stamped_footprint=False)
    markers = bench.record(MarkerArray, f"{NODE}/markers")
    robot.speed = 2.0
    assert bench.set_parameter(NODE, "max_speed", 1).successful
    robot.gets(1)
    for name, value, reason in [
        ("max_speed", -1, "must be from"),
        ("footprint", "[1]", "footprint"),
        ("drive", "holonomic", "drive"),
    ]:
        answer = bench.set_parameter(NODE, name, value)
        assert not answer.successful
        assert reason in answer.reason
    robot.gets(1)

    robot.obstacles = wall_ahead(3)
    load = Polygon(points=[Point32(x=3.69, y=0.0), Point32(x=0.0, y=1.0), Point32(x=0.0, y=-1.0)])
    bench.repeat(Polygon, "load", lambda: load, 0.2)
    robot.gets(0)
    robot.is_told("inside the margin")

    assert bench.call(SetBool, f"{NODE}/bypass", SetBool.Request(data=True)).success
    robot.gets(2)
    robot.is_told("bypassed")
    bench.until(lambda: markers and "BYPASSED" in [marker.text for marker in markers[-1].markers])
    bench.call(SetBool, f"{NODE}/bypass", SetBool.Request(data=False))
    robot.gets(0)
    assert bench.log.count("rclpy's own executor") == either_executor


def test_a_zone_is_switched_drawn_and_named_while_running(bench):
    zone = {"type": "circle", "radius": 4.0, "action_type": "limit", "linear_limit": 0.25, "enabled": False}
    robot = Robot(bench, polygons=["near"], **{f"near.{name}": value for name, value in zone.items()})
    robot.obstacles, markers = Ellipses([(0, 3)], [(0.1, 0.1)]), bench.record(MarkerArray, f"{NODE}/markers")

    def outline():
        shown = [marker for marker in markers[-1].markers if marker.action != marker.DELETE] if markers else []
        return [point for marker in shown if marker.ns == "zone near" for point in marker.points]

    robot.gets(0.5)
    assert bench.set_parameter(NODE, "near.enabled", True).successful
    robot.gets(0.25)
    robot.is_told("near")
    bench.until(outline, 20)
    assert all(math.hypot(point.x, point.y) == pytest.approx(4, rel=0.02) for point in outline())
    assert bench.set_parameter(NODE, "near.enabled", False).successful
    robot.gets(0.5)
    bench.until(lambda: not outline(), 20)


def test_a_simulated_clock_may_be_late_slow_paused_or_looped(bench):
    clock = {"now": 0.0, "step": 0.0}

    def tick():
        clock["now"] += clock["step"]
        return Clock(clock=header(clock["now"]).stamp) if clock["now"] else None

    bench.repeat(Clock, "clock", tick, 0.01)
    robot = Robot(bench, "-r", "/clock:=clock", stamp=lambda: header(clock["now"]).stamp, use_sim_time=True)
    robot.is_told("nothing has come on /clock")
    clock.update(now=500.0, step=0.003)
    robot.gets(0.5)
    clock["step"] = 0.0
    robot.is_told("clock: paused")
    robot.gets(0)
    clock.update(now=20.0, step=0.01)
    robot.gets(0.5)


def test_obstacles_in_any_frame_come_through_tf2(bench):
    tf2_ros = pytest.importorskip("tf2_ros")
    robot = Robot(bench)
    robot.obstacles, robot.frame = Ellipses([(0, 1)], [(0.1, 0.1)]), "camera"
    robot.is_told("no transform from 'camera'")
    bench.until(lambda: bench.node.count_subscribers("/tf") == 1)

    def link(parent, child, x, yaw):
        message = TransformStamped(header=header(bench.stamp(), parent), child_frame_id=child)
        message.transform.translation.x, message.transform.rotation = x, pose(yaw=yaw).orientation
        return message

    static = tf2_ros.StaticTransformBroadcaster(bench.node)
    static.sendTransform(link("base_link", "camera", 2.0, -math.pi / 2))
    bench.until(lambda: bench.report(NODE).get("clearance (m)") == "2.200")
    bench.until(lambda: bench.node.count_subscribers("/tf") == 0, 20)  # /tf_static was only late
    moving = tf2_ros.TransformBroadcaster(bench.node)
    bench.node.create_timer(0.05, lambda: moving.sendTransform(link("map", "odom", -4.0, 0)))
    robot.obstacles, robot.frame = Ellipses([(0, 0)], [(0.1, 0.1)]), "map"
    bench.until(lambda: bench.report(NODE).get("clearance (m)") == "3.200")


@pytest.mark.parametrize(
    ("kind", "package", "make", "clearance"),
    [
        ("detections", "vision_msgs", lambda stamp: detections(stamp, [(4, 0)]), "3.017"),
        ("derived_objects", "derived_object_msgs", lambda stamp: derived_objects(stamp, pose(4), twist()), "3.000"),
        ("autoware", "autoware_perception_msgs", lambda stamp: autoware_objects(stamp, pose(4), twist()), "0.472"),
    ],
)
def test_a_second_source_with_its_real_message_package(bench, kind, package, make, clearance):
    pytest.importorskip(package)
    robot = Robot(bench, observation_sources=["obstacles", "extra"], **{"extra.type": kind, "extra.topic": "tracks"})
    robot.is_told("extra: no message yet")
    bench.repeat(type(make(header(0))), "tracks", lambda: make(header(bench.stamp())), 0.1)
    bench.until(lambda: bench.report(NODE).get("clearance (m)") == clearance)


def test_a_second_driver_is_named(bench):
    robot = Robot(bench)
    bench.add_node("joystick").create_publisher(Twist, "cmd_vel_nominal", 1)
    robot.is_told("/joystick all publish on")
