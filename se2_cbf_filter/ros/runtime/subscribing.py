"""Creates subscriptions that take little processor time in Python."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any, TypeAlias

from rclpy.callback_groups import CallbackGroup
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message, serialize_message
from rclpy.subscription import Subscription
from rosbags.serde import SerdeError
from rosbags.typesys import Stores, get_typestore

from ..messages import type_name

Tap: TypeAlias = Callable[[bytes], None]
"""A function that gets a serialised copy of each message of a topic, in order to record it."""

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
"""The QoS of a publisher whose last message also reaches those who subscribe later."""

# The types that are taken serialised. They are frequent or large, and are the same in every ROS 2 distribution.
_SERIALISED = {
    "geometry_msgs/msg/Twist",
    "geometry_msgs/msg/TwistStamped",
    "nav_msgs/msg/OccupancyGrid",
    "nav_msgs/msg/Odometry",
    "sensor_msgs/msg/CameraInfo",
    "sensor_msgs/msg/Image",
    "sensor_msgs/msg/LaserScan",
    "sensor_msgs/msg/PointCloud2",
    "tf2_msgs/msg/TFMessage",
}

_LOG_THROTTLE = 5.0  # s between two warnings of damaged messages

_typestore = cache(lambda: get_typestore(Stores.ROS2_HUMBLE))


def best_effort(depth: int) -> QoSProfile:
    """The QoS of a subscription that connects to any publisher, and queues `depth` messages."""
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)


def subscribe(
    node: Node,
    kind: type,
    topic: str,
    callback: Callable[[Any], None],
    qos: QoSProfile,
    group: CallbackGroup | None = None,
) -> Subscription:
    """Like `node.create_subscription`, but faster for the common types.

    Those are taken serialised and read by rosbags, which needs a fifth of rclpy's time and copies no array.
    So `callback` gets an object that has the message's attributes, and whose arrays may be read-only.
    A message that cannot be read is dropped, as DDS would drop it. If no good one follows, the input times out.
    If the node has a method `tap_for`, each message that can be read also goes to the `Tap` that it returns.
    """
    tap: Tap | None = node.tap_for(topic, kind) if hasattr(node, "tap_for") else None

    def tap_and_call(message: Any) -> None:
        if tap:
            tap(serialize_message(message))
        callback(message)

    if (name := type_name(kind)) not in _SERIALISED:
        return node.create_subscription(kind, topic, tap_and_call, qos, callback_group=group)
    deserialize = _typestore().deserialize_cdr

    def decode(data: bytes) -> None:
        try:
            message = deserialize(memoryview(data), name)
        except (SerdeError, AssertionError):  # rclpy accepts other encapsulations and more padding than rosbags does.
            try:
                message = deserialize_message(data, kind)
            except (RuntimeError, ValueError, MemoryError):
                warning = f"a damaged message on {topic} was dropped: its {len(data)} bytes are not a {name}"
                node.get_logger().warning(warning, throttle_duration_sec=_LOG_THROTTLE)
                return
        if tap:
            tap(data)
        callback(message)

    return node.create_subscription(kind, topic, decode, qos, callback_group=group, raw=True)


class LatchedTopic:
    """Asks for the messages that were sent earlier, but only once a publisher offers them.

    Such a subscription gets nothing from other publishers, and makes both sides log that their QoS is incompatible.
    """

    def __init__(self, node: Node, kind: type, topic: str, callback: Callable[[Any], None], depth: int) -> None:
        self._node = node
        self._kind = kind
        self._topic = topic
        self._callback = callback
        self._qos = QoSProfile(depth=depth, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._is_subscribed = False

    def update(self) -> None:
        """Subscribe if a latching publisher has appeared. Call it about once a second."""
        if self._is_subscribed:
            return
        peers = self._node.get_publishers_info_by_topic(self._topic)
        if any(peer.qos_profile.durability == self._qos.durability for peer in peers):
            subscribe(self._node, self._kind, self._topic, self._callback, self._qos)
            self._is_subscribed = True
