"""The speed limit and the state over DDS, with the real nav2_msgs. Where that package is missing, these skip."""

import csv
from pathlib import Path

import pytest

pytest.importorskip("nav2_msgs")

from geometry_msgs.msg import Twist
from nav2_msgs.msg import CollisionMonitorState, SpeedLimit
from nav_msgs.msg import Odometry
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import PointCloud2
from std_srvs.srv import Trigger

from driving import wall_ahead
from ros_messages import FOOTPRINT, odometry, table, twist
from se2_cbf_filter import Ellipses
from se2_cbf_filter.cli import replay
from se2_cbf_filter.cli.main import main

NODE = "safety_filter_node"
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
AS_IN_NAV2 = QoSProfile(depth=10)  # of the speed filter's publisher


class Robot:
    """Stands at the origin, and is told to drive on at 0.5 m/s."""

    def __init__(self, bench, **values):
        self.bench = bench
        self.obstacles = Ellipses()
        bench.start(NODE, footprint=FOOTPRINT, max_speed=1.0, speed_limit_topic="speed_limit", **values)
        self.sent = bench.record(Twist, "cmd_vel")
        bench.repeat(Odometry, "odom", lambda: odometry(bench.stamp()))
        bench.repeat(Twist, "cmd_vel_nominal", lambda: twist(0.5), 0.05)
        self.tracker = bench.repeat(PointCloud2, "obstacles", lambda: table(bench.stamp(), self.obstacles), 0.05)

    def gets(self, speed):
        self.sent.clear()
        self.bench.until(lambda: self.sent and self.sent[-1].linear.x == pytest.approx(speed))


def speed_filter(bench):
    """A publisher like that of Nav2's speed filter, once the node has found it."""
    publisher = bench.node.create_publisher(SpeedLimit, "speed_limit", AS_IN_NAV2)
    bench.until(lambda: publisher.get_subscription_count() == 2)  # One is best-effort, and the other is reliable.
    return publisher


def test_each_limit_is_sent_once_and_holds_until_the_next(bench, either_executor):
    robot = Robot(bench)
    limits = speed_filter(bench)
    robot.gets(0.5)
    limits.publish(SpeedLimit(speed_limit=0.2))
    robot.gets(0.2)
    limits.publish(SpeedLimit(speed_limit=30.0, percentage=True))
    robot.gets(0.3)
    limits.publish(SpeedLimit(speed_limit=float("nan")))
    robot.gets(0)
    limits.publish(SpeedLimit(speed_limit=0.0))
    robot.gets(0.5)
    assert "Traceback" not in bench.log
    assert "incompatible" not in bench.log


def test_a_limit_that_was_latched_before_the_start_is_obeyed(bench):
    bench.node.create_publisher(SpeedLimit, "speed_limit", LATCHED).publish(SpeedLimit(speed_limit=0.2))
    robot = Robot(bench)
    bench.until(lambda: "the speed limit is 0.2 m/s" in bench.report(NODE)["message"])
    robot.gets(0.2)


def test_the_state_is_sent_on_each_change_as_the_collision_monitor_sends_it(bench):
    robot = Robot(bench, state_topic="monitor_state")
    limits = speed_filter(bench)
    states = bench.record(CollisionMonitorState, "monitor_state")

    def reaches(action, name):
        bench.until(lambda: states and states[-1] == CollisionMonitorState(action_type=action, polygon_name=name))

    robot.gets(0.5)
    limits.publish(SpeedLimit(speed_limit=0.2))
    reaches(CollisionMonitorState.LIMIT, "speed limit")
    limits.publish(SpeedLimit(speed_limit=0.0))
    reaches(CollisionMonitorState.DO_NOTHING, "")
    robot.obstacles = wall_ahead(0.03)
    reaches(CollisionMonitorState.STOP, "obstacle")
    robot.tracker.cancel()
    reaches(CollisionMonitorState.STOP, "invalid source")
    count = len(states)
    bench.spin(1.5)
    assert len(states) == count


def test_an_incident_keeps_a_limit_that_is_older_than_its_seconds(bench, tmp_path, monkeypatch):
    robot = Robot(bench, incident_folder=str(tmp_path / "incidents"), incident_seconds=2.0)
    speed_filter(bench).publish(SpeedLimit(speed_limit=0.2))
    robot.gets(0.2)
    bench.spin(3)
    incident = Path(bench.call(Trigger, f"{NODE}/snapshot", Trigger.Request()).message)
    bench.until(incident.exists)
    for name in ("plot_replay", "film_closest"):
        monkeypatch.setattr(replay, name, lambda *_: None)
    assert main(["replay", str(incident), "--out", str(tmp_path)]) == 0
    with (tmp_path / "ticks.csv").open() as file:
        assert "speed limit" in {row["cause"] for row in csv.DictReader(file)}
