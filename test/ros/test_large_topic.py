"""Large messages, at the real node over DDS."""

import array
import itertools
import signal
from types import SimpleNamespace

import pytest

from ros_messages import header, odometry, table
from se2_cbf_filter import Ellipses
from se2_cbf_filter.ros.runtime import large_topic
from se2_cbf_filter.ros.runtime.large_topic import LargeTopic

from nav_msgs.msg import Odometry  # isort: skip
from rclpy.qos import QoSProfile, ReliabilityPolicy  # isort: skip
from sensor_msgs.msg import PointCloud2  # isort: skip

NODE = "safety_filter_node"
RELIABLE, BEST_EFFORT = ReliabilityPolicy.RELIABLE, ReliabilityPolicy.BEST_EFFORT


class Tracker:
    """Publishes one obstacle, padded to `size` bytes."""

    def __init__(self, bench, reliability, size):
        self.bench = bench
        self.message = table(bench.stamp(), Ellipses([(3, 0)], [(0.1, 0.1)]), "odom")
        self.message.data = array.array("B", bytes(self.message.data).ljust(size, b"\0"))
        self.message.row_step = len(self.message.data)
        self.publisher = bench.node.create_publisher(
            PointCloud2, "obstacles", QoSProfile(depth=2, reliability=reliability)
        )
        self.timer = bench.node.create_timer(0.1, self.send)

    def send(self):
        self.message.header = header(self.bench.stamp(), "odom")
        self.publisher.publish(self.message)

    def stop(self):
        self.timer.cancel()
        self.bench.node.destroy_publisher(self.publisher)


@pytest.fixture
def node(bench):
    process = bench.start(NODE, robot_radius=0.2, obstacle_timeout=1.0)
    bench.repeat(Odometry, "odom", lambda: odometry(bench.stamp()), 0.05)
    says(bench, "obstacles: no message yet")
    return process


def says(bench, words):
    bench.until(lambda: words in bench.report(NODE)["message"])


def receives(bench, reliability):
    """Wait until the node has just one subscription, of that kind, and fresh messages on it."""

    def subscriptions():
        return [peer.qos_profile.reliability for peer in bench.node.get_subscriptions_info_by_topic("obstacles")]

    bench.until(lambda: subscriptions() == [reliability], 30)
    bench.spin(0.6)
    bench.until(lambda: float(bench.report(NODE)["obstacles age (s)"]) < 0.3, 30)


def test_the_subscription_follows_publishers_that_start_late_restart_and_differ(bench, node):
    first = Tracker(bench, RELIABLE, 6_500_000)
    receives(bench, RELIABLE)
    first.stop()
    second = Tracker(bench, BEST_EFFORT, 0)
    receives(bench, BEST_EFFORT)
    second.stop()
    Tracker(bench, RELIABLE, 0).timer.cancel()
    bench.until(lambda: bench.node.get_subscriptions_info_by_topic("obstacles")[0].qos_profile.reliability == RELIABLE)
    Tracker(bench, BEST_EFFORT, 0)
    receives(bench, BEST_EFFORT)
    assert "are lost" not in bench.log
    assert "Traceback" not in bench.log


def test_losses_from_a_best_effort_publisher_are_reported_with_the_remedy(bench, node):
    tracker = Tracker(bench, BEST_EFFORT, 200_000)
    receives(bench, BEST_EFFORT)
    node.send_signal(signal.SIGSTOP)  # so that the transport overflows on any machine
    for _ in range(100):
        tracker.send()
    node.send_signal(signal.SIGCONT)
    says(bench, "/obstacles are lost, and its publisher is best-effort: make it reliable, or start it with")
    assert "large_messages.xml" in bench.report(NODE)["message"]


def test_a_best_effort_publisher_from_which_nothing_arrives_is_reported_too(bench, node):
    Tracker(bench, BEST_EFFORT, 0).timer.cancel()
    says(bench, "/obstacles, and its publisher is best-effort; if it sends large messages, make it reliable")


def test_losses_before_the_first_check_of_a_new_publisher_count(bench):
    topic = LargeTopic(bench.node, PointCloud2, "obstacles", lambda _: None, 1)
    lost = SimpleNamespace(total_count=0)
    topic._losses = SimpleNamespace(take_event=lambda: lost)
    assert topic.check() is None
    Tracker(bench, BEST_EFFORT, 0)
    bench.until(lambda: bench.node.count_publishers("obstacles"))
    lost.total_count = 100
    assert "are lost" in topic.check()


@pytest.mark.parametrize(
    ("gaps", "size", "reported"),
    [
        ([0.1, 0.1, 0.8] * 4, 600_000, True),
        ([0.1, 0.1, 0.8] * 4, 1000, False),
        ([0.1, 0.1, 0.8] * 4 + [0.1] * 50, 600_000, False),
        ([0.1] * 6 + [3.0] + [0.1] * 6, 600_000, False),
        ([0.001, 0.13] * 6, 600_000, False),
        ([1.0] * 12, 600_000, False),
    ],
    ids=["pauses", "small", "recovered", "once", "in pairs", "slow"],
)
def test_pauses_of_a_reliable_publisher_are_reported_with_the_remedy(bench, monkeypatch, gaps, size, reported):
    topic = LargeTopic(bench.node, PointCloud2, "obstacles", lambda _: None, 1)
    Tracker(bench, RELIABLE, 0).timer.cancel()
    bench.until(lambda: bench.node.count_publishers("obstacles"))
    assert topic.check() is None
    monkeypatch.setattr(large_topic, "time", SimpleNamespace(monotonic=itertools.accumulate(gaps).__next__))
    for _ in gaps:
        topic._on_message(SimpleNamespace(data=bytes(size)))
    said = topic.check()
    assert "pause for up to 0.8 s, and its publisher is reliable: start it with" in said if reported else said is None


@pytest.mark.parametrize(
    ("middleware", "rclpy_major", "words"),
    [
        ("rmw_fastrtps_cpp", 7, "FASTRTPS_DEFAULT_PROFILES_FILE"),
        ("rmw_fastrtps_dynamic_cpp", 9, "FASTDDS_DEFAULT_PROFILES_FILE"),
        ("rmw_cyclonedds_cpp", 7, "net.core.rmem_max"),
        ("rmw_zenoh_cpp", 9, "rmw_zenoh_cpp"),
    ],
)
def test_the_remedy_fits_the_middleware(middleware, rclpy_major, words):
    remedy = large_topic._tuning_for(middleware, rclpy_major)
    assert words in remedy
    assert ("large_messages.xml" in remedy) == ("FAST" in words)
