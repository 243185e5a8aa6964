"""Finds the wiring faults that ROS lets pass in silence."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any

from rclpy.node import Node

from ...errors import InvalidInput
from ..messages import type_name

_TWISTS = {"geometry_msgs/msg/Twist": "false", "geometry_msgs/msg/TwistStamped": "true"}
_OBSERVERS = re.compile(r"_ros2cli_.*|rosbag2_recorder.*|demo_recorder")  # nodes that are known to drive nothing
_UNKNOWN = "_NODE_NAME_UNKNOWN_"  # until DDS has learnt the name


def refuse_loop(node: Node, input_topic: str, output_topic: str) -> None:
    if (topic := node.resolve_topic_name(input_topic)) == node.resolve_topic_name(output_topic):
        raise InvalidInput(f"the input and the output are both {topic}, so the node would feed itself; remap one")


def wiring_faults(node: Node, output: Any, nominal_topic: str, discovered: bool) -> list[str]:
    """Commands that pass this node or reach nobody, several drivers, and peers that use another type than it does.

    Args:
        discovered: whether DDS has had time to find the other nodes.
    """
    # The look-ups get each topic as it was given. They apply the remaps, so a resolved name could be moved twice.
    faults = []
    input_topic = node.resolve_topic_name(nominal_topic)
    others = node.get_publishers_info_by_topic(output.topic)
    if len(others) > 1:
        names = sorted({peer.node_name for peer in others} - {node.get_name()}) or [f"a second {node.get_name()}"]
        faults.append(f"{', '.join(names)} also publishes on {output.topic_name}, past this node")
    listeners = node.get_subscriptions_info_by_topic(output.topic)
    if discovered and all(_OBSERVERS.fullmatch(peer.node_name) for peer in listeners):
        faults.append(f"nothing listens to {output.topic_name}, so this node guards nothing; move the base to it")
    rivals = [peer for peer in node.get_subscriptions_info_by_topic(nominal_topic) if peer.node_name != _UNKNOWN]
    names = _names(peer for peer in rivals if not _OBSERVERS.fullmatch(peer.node_name))
    if names := [name for name in names if name != node.get_fully_qualified_name()]:
        faults.append(
            f"{', '.join(names)} also listens to {input_topic}, which is not filtered;"
            f" if that is the base, move it to {output.topic_name}"
        )
    faults += _mismatches(output, listeners, "stamped_output")
    for subscription in node.subscriptions:
        senders = node.get_publishers_info_by_topic(subscription.topic)
        is_nominal = subscription.topic == nominal_topic
        if is_nominal and len(names := _names(senders)) > 1:
            faults.append(f"{' and '.join(names)} all publish on {input_topic}, and the last command of any counts")
        faults += _mismatches(subscription, senders, "stamped_input" if is_nominal else None)
    return list(dict.fromkeys(faults))


def _names(peers: Iterable[Any]) -> list[str]:
    return sorted({f"{peer.node_namespace.rstrip('/')}/{peer.node_name}" for peer in peers})


def _mismatches(endpoint: Any, peers: Iterable[Any], parameter: str | None) -> list[str]:
    ours = type_name(endpoint.msg_type)
    parameter = parameter if ours in _TWISTS else None
    return [
        f"{peer.node_name} uses {peer.topic_type} on {endpoint.topic_name}, and this node {ours}"
        + (f"; set {parameter} to {_TWISTS[peer.topic_type]}" if parameter and peer.topic_type in _TWISTS else "")
        for peer in peers
        if peer.topic_type != ours
    ]
