"""Finds the wiring faults that ROS lets pass in silence."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from rclpy.node import Node

from ...errors import InvalidInput

_TWISTS = {"geometry_msgs/msg/Twist": "false", "geometry_msgs/msg/TwistStamped": "true"}


def refuse_loop(node: Node, input_topic: str, output_topic: str) -> None:
    if (topic := node.resolve_topic_name(input_topic)) == node.resolve_topic_name(output_topic):
        raise InvalidInput(f"the input and the output are both {topic}, so the node would feed itself; remap one")


def wiring_faults(node: Node, output: Any, nominal_topic: str) -> list[str]:
    """Other publishers on `output`, several on the input, and peers that use another type than this node does."""
    faults = []
    others = node.get_publishers_info_by_topic(output.topic_name)
    if len(others) > 1:
        names = sorted({peer.node_name for peer in others} - {node.get_name()}) or [f"a second {node.get_name()}"]
        faults.append(f"{', '.join(names)} also publishes on {output.topic_name}, past this node")
    drivers = node.get_publishers_info_by_topic(topic := node.resolve_topic_name(nominal_topic))
    if len(names := sorted({f"{peer.node_namespace.rstrip('/')}/{peer.node_name}" for peer in drivers})) > 1:
        faults.append(f"{' and '.join(names)} all publish on {topic}, and the last command of any counts")
    listeners = node.get_subscriptions_info_by_topic(output.topic_name)
    faults += _mismatches(output, listeners, "stamped_output")
    for subscription in node.subscriptions:
        is_nominal = subscription.topic_name == node.resolve_topic_name(nominal_topic)
        senders = node.get_publishers_info_by_topic(subscription.topic_name)
        faults += _mismatches(subscription, senders, "stamped_input" if is_nominal else None)
    return list(dict.fromkeys(faults))


def _mismatches(endpoint: Any, peers: Iterable[Any], parameter: str | None) -> list[str]:
    kind = endpoint.msg_type
    ours = f"{kind.__module__.split('.')[0]}/msg/{kind.__name__}"
    parameter = parameter if ours in _TWISTS else None
    return [
        f"{peer.node_name} uses {peer.topic_type} on {endpoint.topic_name}, and this node {ours}"
        + (f"; set {parameter} to {_TWISTS[peer.topic_type]}" if parameter and peer.topic_type in _TWISTS else "")
        for peer in peers
        if peer.topic_type != ours
    ]
