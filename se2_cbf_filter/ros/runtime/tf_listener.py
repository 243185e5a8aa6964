"""Feeds a node's transform buffer from TF's topics."""

from __future__ import annotations

from functools import partial
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from ...inputs.transform_buffer import TransformBuffer

try:
    from tf2_msgs.msg import TFMessage
except ImportError:
    TFMessage = None

_STATIC = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_DYNAMIC = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)


class TfListener:
    """Listens to /tf only once a frame is missing, since that topic is busy and is expensive for a Python node.

    Under a namespace, Nav2 moves TF to `tf` and `tf_static`, and other stacks leave it on `/tf`. Both are heard,
    and from the first message in the namespace on, only that counts: `/tf` may then be another robot's.
    """

    def __init__(self, node: Node, buffer: TransformBuffer) -> None:
        self._node, self._buffer = node, buffer
        self._misses, self._namespaced = 0, False
        buffer.on_miss = self._on_miss
        if TFMessage is not None:
            self._subscribe("tf_static", _STATIC)

    def _on_miss(self) -> None:
        self._misses += 1
        if self._misses > 1:
            return
        if TFMessage is None:
            self._node.get_logger().warning("tf2_msgs is not installed, so only the odometry's two frames are known")
        else:
            self._subscribe("tf", _DYNAMIC)

    def _subscribe(self, topic: str, qos: QoSProfile) -> None:
        shared, own = self._node.resolve_topic_name(f"/{topic}"), self._node.resolve_topic_name(topic)
        for name in {shared, own}:
            self._node.create_subscription(TFMessage, name, partial(self._on_message, qos is _STATIC, name == own), qos)

    def _on_message(self, static: bool, own: bool, message: Any) -> None:
        if own and not self._namespaced:
            self._namespaced = True
            self._buffer.clear(static_too=True)
        if own or not self._namespaced:
            self._buffer.add(message, static)
