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

_DEPTH = 100  # messages, as in tf2's own listener
_STATIC = QoSProfile(depth=_DEPTH, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class TfListener:
    """Listens to /tf only while a frame needs it, since that topic is busy and so is expensive for a Python node.

    In a namespace, Nav2 moves TF to the relative topics `tf` and `tf_static`, while other stacks leave it on `/tf`.
    The listener subscribes to both. Once a message has come in the namespace, it ignores the global topics, since
    they may then be another robot's.
    """

    def __init__(self, node: Node, buffer: TransformBuffer) -> None:
        self._node = node
        self._buffer = buffer
        self._is_namespaced = False  # whether TF has come on the topics in the node's namespace
        self._needs_tf = False  # whether a frame has been looked up that /tf_static does not place
        self._moving: list[Subscription] = []
        if TFMessage is not None:
            self._subscribe("tf_static", _STATIC)

    def update(self) -> None:
        """Start or stop listening to /tf. It stops if a frame was only missing because /tf_static came late."""
        if (needs_tf := self._buffer.needs_moving_links()) == self._needs_tf:
            return
        self._needs_tf = needs_tf
        if not needs_tf:
            while self._moving:
                self._node.destroy_subscription(self._moving.pop())
            self._buffer.clear()
        elif TFMessage is None:
            self._node.get_logger().warning("tf2_msgs is not installed, so only the odometry's two frames are known")
        else:
            self._moving = self._subscribe("tf", best_effort(_DEPTH))
            for subscription in self._moving:
                set_polled(subscription, True)

    def ignored_topics(self) -> list[str]:
        """The topics that are received but not used. These are the global ones, once TF has come in the namespace."""
        resolve = self._node.resolve_topic_name
        names = [(resolve(f"/{topic}"), resolve(topic)) for topic in ("tf", "tf_static")]
        return [shared for shared, own in names if self._is_namespaced and shared != own]

    def _subscribe(self, topic: str, qos: QoSProfile) -> list[Subscription]:
        shared = self._node.resolve_topic_name(f"/{topic}")
        own = self._node.resolve_topic_name(topic)
        return [
            subscribe(self._node, TFMessage, name, partial(self._on_message, qos is _STATIC, name == own), qos)
            for name in {shared, own}
        ]

    def _on_message(self, is_static: bool, is_in_namespace: bool, message: Any) -> None:
        if is_in_namespace and not self._is_namespaced:
            self._is_namespaced = True
            self._buffer.clear(static_too=True)
        if is_in_namespace or not self._is_namespaced:
            self._buffer.add(message, is_static)
