"""Feeds a node's transform buffer from TF's topics."""

from __future__ import annotations

from functools import partial
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.subscription import Subscription

from ...inputs.transform_buffer import TransformBuffer
from .spinner import set_polled
from .subscribing import best_effort, subscribe

try:
    from tf2_msgs.msg import TFMessage
except ImportError:
    TFMessage = None

_STATIC = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class TfListener:
    """Listens to /tf only while a frame needs it, since that topic is busy and is expensive for a Python node.

    Under a namespace, Nav2 moves TF to `tf` and `tf_static`, and other stacks leave it on `/tf`. Both are heard,
    and from the first message in the namespace on, only that counts: `/tf` may then be another robot's.
    """

    def __init__(self, node: Node, buffer: TransformBuffer) -> None:
        self._node = node
        self._buffer = buffer
        self._namespaced = self._needed = False
        self._moving: list[Subscription] = []
        if TFMessage is not None:
            self._subscribe("tf_static", _STATIC)

    def update(self) -> None:
        """Start or stop listening to /tf. A frame may only have been missing because /tf_static was late."""
        if (needed := self._buffer.needs_moving_links()) == self._needed:
            return
        self._needed = needed
        if not needed:
            while self._moving:
                self._node.destroy_subscription(self._moving.pop())
            self._buffer.clear()
        elif TFMessage is None:
            self._node.get_logger().warning("tf2_msgs is not installed, so only the odometry's two frames are known")
        else:
            self._moving = self._subscribe("tf", best_effort(100))
            for subscription in self._moving:
                set_polled(subscription, True)

    def ignored_topics(self) -> list[str]:
        """Those that it hears and does not use: the global ones, once TF has come in the namespace."""
        resolve = self._node.resolve_topic_name
        names = [(resolve(f"/{topic}"), resolve(topic)) for topic in ("tf", "tf_static")]
        return [shared for shared, own in names if self._namespaced and shared != own]

    def _subscribe(self, topic: str, qos: QoSProfile) -> list[Subscription]:
        shared = self._node.resolve_topic_name(f"/{topic}")
        own = self._node.resolve_topic_name(topic)
        return [
            subscribe(self._node, TFMessage, name, partial(self._on_message, qos is _STATIC, name == own), qos)
            for name in {shared, own}
        ]

    def _on_message(self, static: bool, own: bool, message: Any) -> None:
        if own and not self._namespaced:
            self._namespaced = True
            self._buffer.clear(static_too=True)
        if own or not self._namespaced:
            self._buffer.add(message, static)
