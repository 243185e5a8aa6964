"""The listener against tf2's own broadcasters."""

import contextlib

import pytest

pytest.importorskip("tf2_ros")

import tf2_ros
from geometry_msgs.msg import TransformStamped

from ros_messages import header
from se2_cbf_filter.inputs.transform_buffer import TransformBuffer
from se2_cbf_filter.inputs.transforms import NoTransform
from se2_cbf_filter.ros.runtime.spinner import Spinner
from se2_cbf_filter.ros.runtime.tf_listener import TfListener

AS_NAV2_DOES = ["--ros-args", "-r", "/tf:=tf", "-r", "/tf_static:=tf_static"]


def broadcast(bench, node, base_x, laser_x):
    """odom to base_link on tf, and base_link to laser, once, on tf_static."""

    def link(parent, child, x):
        message = TransformStamped(header=header(bench.stamp(), parent), child_frame_id=child)
        message.transform.translation.x = x
        return message

    tf2_ros.StaticTransformBroadcaster(node).sendTransform(link("base_link", "laser", laser_x))
    moving = tf2_ros.TransformBroadcaster(node)
    bench.node.create_timer(0.02, lambda: moving.sendTransform(link("odom", "base_link", base_x)))


def listen(bench, node):
    """A function that spins the node and returns the laser's x in odom, or None."""
    buffer = TransformBuffer()
    node.create_timer(0.02, TfListener(node, buffer).update)
    spinner = Spinner(node)

    def laser_x():
        spinner.spin_once()
        with contextlib.suppress(NoTransform):
            return buffer.lookup("odom", "laser", None).translation[0]

    return laser_x


@pytest.mark.parametrize(
    ("namespace", "broadcaster", "listener"),
    [("/", [], []), ("/robot", [], []), ("/robot", AS_NAV2_DOES, []), ("/robot", AS_NAV2_DOES, AS_NAV2_DOES)],
    ids=["no namespace", "global TF", "TF in the namespace", "both remapped"],
)
def test_it_hears_moving_frames_and_static_ones_sent_before_it_started(bench, namespace, broadcaster, listener):
    broadcast(bench, bench.add_node("robot", namespace, broadcaster), 2.0, 0.25)
    laser_x = listen(bench, bench.add_node("listener", namespace, listener))
    bench.until(lambda: laser_x() == 2.25, 20)


def test_tf_in_the_namespace_displaces_another_robots_on_the_global_topics(bench):
    laser_x = listen(bench, bench.add_node("listener", "/robot"))
    broadcast(bench, bench.add_node("other", "/"), 10.0, 0.5)
    bench.until(lambda: laser_x() == 10.5, 20)
    broadcast(bench, bench.add_node("own", "/robot", AS_NAV2_DOES), 2.0, 0.25)
    bench.until(lambda: laser_x() == 2.25, 20)
    broadcast(bench, bench.add_node("late", "/"), 20.0, 0.75)
    seen = []
    bench.until(lambda: seen.append(laser_x()) or len(seen) == 30)
    assert set(seen) == {2.25}
