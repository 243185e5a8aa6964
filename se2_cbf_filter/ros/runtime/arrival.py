"""Publishes whether a goal has been reached."""

from __future__ import annotations

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import Bool


class Arrival:
    """A node's latched `~/arrived`, published when it changes."""

    def __init__(self, node: Node) -> None:
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._publisher, self._logger = node.create_publisher(Bool, "~/arrived", latched), node.get_logger()
        self._arrived: bool | None = None
        self.update(False)

    def update(self, arrived: bool) -> None:
        if arrived != self._arrived:
            self._arrived = arrived
            self._publisher.publish(Bool(data=arrived))
            if arrived:
                self._logger.info("arrived at the goal")
