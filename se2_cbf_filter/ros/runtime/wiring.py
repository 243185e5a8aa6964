"""Finds the mistakes in a node's topics of which ROS says nothing, such as a base that bypasses the filter."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any

from rclpy.node import Node

from ...errors import InvalidInput
from ..messages import type_name

# The value that stamped_input or stamped_output must have for each type.
_STAMPED_SETTING = {"geometry_msgs/msg/Twist": "false", "geometry_msgs/msg/TwistStamped": "true"}
_OBSERVERS = re.compile(r"_ros2cli_.*|rosbag2_recorder.*|demo_recorder")  # nodes that are known to drive nothing
_UNKNOWN_NAME = "_NODE_NAME_UNKNOWN_"  # what a node is called until DDS has learnt its name


def refuse_loop(node: Node, input_topic: str, output_topic: str) -> None:
    """Raise `InvalidInput` if the two topics are the same after remapping."""
    if (topic := node.resolve_topic_name(input_topic)) == node.resolve_topic_name(output_topic):
        raise InvalidInput(f"the input and the output are both {topic}, so the node would feed itself; remap one")


def wiring_faults(node: Node, output: Any, nominal_topic: str, is_discovered: bool) -> list[str]:
    """A sentence for each mistake in the topics of a node that filters commands.

    The look-ups in the ROS graph get each topic as it was given. They apply the remappings themselves, so a name that
    was resolved already could be remapped twice.

    Args:
        node: the node.
        output: its publisher of commands.
        nominal_topic: the topic of the driver's commands.
        is_discovered: whether DDS has had time to find the other nodes.
    """
    listeners = node.get_subscriptions_info_by_topic(output.topic)
    faults = _other_publishers(node, output)
    if is_discovered and all(_OBSERVERS.fullmatch(peer.node_name) for peer in listeners):
        faults.append(f"nothing listens to {output.topic_name}, so this node guards nothing; move the base to it")
    faults += _unfiltered_listeners(node, output, nominal_topic)
    faults += _type_mismatches(output, listeners, "stamped_output")
    for subscription in node.subscriptions:
        senders = node.get_publishers_info_by_topic(subscription.topic)
        is_nominal = subscription.topic == nominal_topic
        if is_nominal and len(drivers := _full_names(senders)) > 1:
            topic = subscription.topic_name
            faults.append(f"{' and '.join(drivers)} all publish on {topic}, and the last command of any counts")
        faults += _type_mismatches(subscription, senders, "stamped_input" if is_nominal else None)
    return list(dict.fromkeys(faults))


def _other_publishers(node: Node, output: Any) -> list[str]:
    """A fault if another node sends commands straight to the base."""
    publishers = node.get_publishers_info_by_topic(output.topic)
    if len(publishers) <= 1:
        return []
    names = sorted({peer.node_name for peer in publishers} - {node.get_name()}) or [f"a second {node.get_name()}"]
    return [f"{', '.join(names)} also publishes on {output.topic_name}, past this node"]


def _unfiltered_listeners(node: Node, output: Any, nominal_topic: str) -> list[str]:
    """A fault if another node, which may be the base, takes the driver's commands unfiltered."""
    listeners = [
        peer
        for peer in node.get_subscriptions_info_by_topic(nominal_topic)
        if peer.node_name != _UNKNOWN_NAME and not _OBSERVERS.fullmatch(peer.node_name)
    ]
    names = [name for name in _full_names(listeners) if name != node.get_fully_qualified_name()]
    if not names:
        return []
    return [
        f"{', '.join(names)} also listens to {node.resolve_topic_name(nominal_topic)}, which is not filtered;"
        f" if that is the base, move it to {output.topic_name}"
    ]


def _full_names(peers: Iterable[Any]) -> list[str]:
    return sorted({f"{peer.node_namespace.rstrip('/')}/{peer.node_name}" for peer in peers})


def _type_mismatches(endpoint: Any, peers: Iterable[Any], parameter: str | None) -> list[str]:
    """A fault for each of the `peers` of a publisher or a subscription that uses another message type than it does.

    `parameter` is the one that switches this endpoint between Twist and TwistStamped, if there is one.
    """
    own_type = type_name(endpoint.msg_type)
    faults = []
    for peer in peers:
        if peer.topic_type == own_type:
            continue
        fault = f"{peer.node_name} uses {peer.topic_type} on {endpoint.topic_name}, and this node {own_type}"
        if parameter and own_type in _STAMPED_SETTING and peer.topic_type in _STAMPED_SETTING:
            fault += f"; set {parameter} to {_STAMPED_SETTING[peer.topic_type]}"
        faults.append(fault)
    return faults
