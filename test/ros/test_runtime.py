"""What keeps a node cheap: serialised messages, polling, the allocator, and not listening to /tf."""

import array
import math
import platform
import subprocess
import sys

import numpy as np
import pytest

from ros_messages import header, odometry
from se2_cbf_filter.inputs.frames import Frames
from se2_cbf_filter.inputs.odometry import read_odometry
from se2_cbf_filter.inputs.transforms import NoTransform
from se2_cbf_filter.ros.runtime.node import ConfiguredNode
from se2_cbf_filter.ros.runtime.spinner import Spinner, set_polled
from se2_cbf_filter.ros.runtime.subscribing import best_effort, subscribe
from se2_cbf_filter.sim.messages import Message

from geometry_msgs.msg import TransformStamped  # isort: skip
from nav_msgs.msg import Odometry  # isort: skip
from rclpy.duration import Duration  # isort: skip
from rclpy.qos import QoSProfile  # isort: skip
from rclpy.serialization import serialize_message  # isort: skip
from sensor_msgs.msg import Image, PointCloud2, PointField  # isort: skip
from std_msgs.msg import Bool  # isort: skip


def decoded(bench, kind, data):
    received = []
    subscribe(bench.node, kind, "topic", received.append, best_effort(1)).callback(data)
    return received[0]


@pytest.mark.parametrize("frame", ["", "a", "ab", "abc", "kamera_ö"])
@pytest.mark.parametrize(
    "message", [PointCloud2(width=3, fields=[PointField(name="xy", offset=4)]), Image(width=3, encoding="32FC1")]
)
def test_the_data_of_a_cloud_or_an_image_is_aligned_and_not_copied(bench, message, frame):
    message.header, message.data = header(2.5, frame), array.array("B", np.float32([1, 2, 3]).tobytes())
    data = serialize_message(message)
    found = decoded(bench, type(message), data)
    numbers = np.frombuffer(found.data, np.float32)
    assert (found.header.frame_id, found.width, numbers.tolist()) == (frame, 3, [1, 2, 3])
    assert numbers.flags.aligned
    assert np.shares_memory(numbers, np.frombuffer(data, np.uint8))


def test_what_rosbags_refuses_is_left_to_rclpy(bench):
    message = odometry(header(2.5).stamp)
    assert decoded(bench, Odometry, serialize_message(message) + bytes(16)) == message


@pytest.mark.parametrize("message", [PointCloud2(fields=[PointField(name="x")], data=bytes(40)), Image(), Odometry()])
def test_a_damaged_message_is_dropped_and_the_next_is_read(bench, message):
    received, data = [], serialize_message(message)
    callback = subscribe(bench.node, type(message), "topic", received.append, best_effort(1)).callback
    for size in range(4, len(data) - 8):
        callback(data[:size])
    callback(b"\xff" * len(data))
    assert received == []
    callback(data)
    assert len(received) == 1


def test_a_polled_subscription_is_read_in_full_before_the_others(bench):
    node, order = bench.add_node("listener"), []
    subscribe(node, Bool, "command", lambda _: order.append("command"), best_effort(1))
    set_polled(subscribe(node, Bool, "stream", lambda _: order.append("stream"), best_effort(10)), True)
    stream, command = (bench.node.create_publisher(Bool, topic, 10) for topic in ("stream", "command"))
    bench.until(lambda: stream.get_subscription_count() and command.get_subscription_count())
    for publisher in (command, stream, stream, stream):
        publisher.publish(Bool())
    bench.spin(0.2)
    Spinner(node).spin_once()
    assert order == ["stream"] * 3 + ["command"]


@pytest.mark.parametrize(
    ("executor_runs", "expected"),
    [
        (False, ["command", "command", "large", "small", "command", "other"]),
        (True, ["command", "large", "other", "small", "command", "command"]),
    ],
)
def test_a_command_goes_ahead_of_large_messages_which_keep_their_order(bench, executor_runs, expected):
    node, order = bench.add_node("listener"), []
    cameras = {topic: bench.node.create_publisher(Image, topic, 10) for topic in ("left", "right")}
    for topic in cameras:
        subscribe(node, Image, topic, lambda image: order.append(image.encoding), QoSProfile(depth=10))
    subscribe(node, Bool, "command", lambda _: order.append("command"), QoSProfile(depth=10))
    command, spinner = bench.node.create_publisher(Bool, "command", 10), Spinner(node, serves=False)
    spinner._executor_due = 0.0 if executor_runs else math.inf
    bench.until(lambda: all(each.get_subscription_count() for each in (command, *cameras.values())))

    def send(publisher, message):
        publisher.publish(message)
        assert publisher.wait_for_all_acked(Duration(seconds=20))

    for topic, name, size in (("left", "large", 300_000), ("left", "small", 10), ("right", "other", 300_000)):
        send(cameras[topic], Image(encoding=name, data=array.array("B", bytes(size))))
    for _ in range(3):
        send(command, Bool())
        spinner.spin_once()
    assert order == expected


def test_odometry_is_polled_only_while_it_bears_stamps(bench):
    node = ConfiguredNode("listener", lambda given: ())
    bench.callback(node.destroy_node)
    node._listen_to_odometry("odom", lambda topic, message: None)
    (subscription,) = node.subscriptions
    for seconds in (5.0, 0.0, 6.0):
        subscription.callback(serialize_message(odometry(header(seconds).stamp)))
        assert subscription.polled == bool(seconds)


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="the settings are glibc's")
def test_the_copies_of_a_cloud_take_no_fresh_pages():
    code = """if True:
        import resource
        from se2_cbf_filter.ros.runtime.allocator import keep_freed_memory
        keep_freed_memory()
        for _ in range(5):
            before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
            [b"x" * (6_500_000 + k) for k in range(3)]
        print(resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before)
    """
    assert int(subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout) < 50


def links(*pairs):
    return Message(transforms=[TransformStamped(header=header(1, up), child_frame_id=down) for up, down in pairs])


@pytest.mark.parametrize(
    ("place", "parent"), [(Frames.to_base, "base_link"), (Frames.to_working, "base_link"), (Frames.to_working, "odom")]
)
@pytest.mark.parametrize("static", [True, False])
def test_only_a_frame_that_moves_needs_tf_however_late_its_link_comes(place, parent, static):
    frames = Frames()
    frames.trail.add(read_odometry(odometry(header(1).stamp), 1))
    assert not frames.tree.needs_moving_links()
    with pytest.raises(NoTransform):
        place(frames, "sensor", 1)
    assert frames.tree.needs_moving_links()
    frames.tree.add(links(("odom", "base_link")), static=False)
    frames.tree.add(links((parent, "sensor")), static)
    for _ in range(2):
        place(frames, "sensor", 1)
        assert frames.tree.needs_moving_links() != static
        if static:
            frames.tree.clear()  # as the listener does on leaving /tf
