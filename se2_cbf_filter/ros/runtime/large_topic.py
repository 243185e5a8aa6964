"""Subscribes to large messages such as clouds so that they arrive, or tells the user why they do not."""

from __future__ import annotations

import contextlib
import time
from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np
from rclpy.impl.implementation_singleton import rclpy_implementation as rcl
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.utilities import get_rmw_implementation_identifier

from ..._checks import Array
from .rclpy_version import IS_TESTED, KILTED, MAJOR
from .subscribing import subscribe

_CHECKS = 6  # the number of calls of `check` over which lost messages are counted
_TOLERATED_SHARE = 0.1  # of the messages, that may be lost without a warning
_TOLERATED_COUNT = 2  # So many losses, or so many pauses, never give a warning.
_DEFAULT_SEGMENT = 512 << 10  # bytes of shared memory that Fast DDS gives a publisher
_TIMED_MESSAGES = 50  # the number of messages among which pauses are counted
_PAUSE_FACTOR = 3  # A gap between two messages is a pause if it is this many times as long as usual,
_LEAST_PAUSE = 0.25  # and is also longer than this many seconds.


class LargeTopic:
    """A subscription that is reliable while all its publishers are, and best-effort otherwise.

    DDS sends a large message in fragments, and a best-effort subscription loses the whole message if it loses one of
    them. A reliable subscription avoids that, but gets nothing from a best-effort publisher.

    Args:
        node: the node that subscribes.
        kind: the message class.
        topic: the topic's name.
        callback: gets each message.
        depth: how many messages are queued.
    """

    def __init__(self, node: Node, kind: type, topic: str, callback: Callable[[Any], None], depth: int) -> None:
        self._node = node
        self._kind = kind
        self._topic = topic
        self._callback = callback
        self._depth = depth
        self._losses: Any = None  # the middleware's event that counts lost messages, if it has one
        self._subscribe(ReliabilityPolicy.BEST_EFFORT)

    def check(self) -> str | None:
        """Match the publishers' reliability, and return what the user should mend. Call it about once a second."""
        offered = {peer.qos_profile.reliability for peer in self._node.get_publishers_info_by_topic(self._topic)}
        if not offered:
            self._counts.clear()
            self._arrivals.clear()
            self._count()  # Without this, what a new publisher loses before the next check would be missed.
            return None
        is_reliable = offered == {ReliabilityPolicy.RELIABLE}
        wanted = ReliabilityPolicy.RELIABLE if is_reliable else ReliabilityPolicy.BEST_EFFORT
        if wanted != self._subscription.qos_profile.reliability:
            self._losses = None  # It would keep the old subscription alive.
            self._node.destroy_subscription(self._subscription)
            self._subscribe(wanted)
        self._count()
        return self._fault(is_reliable)

    def _fault(self, is_reliable: bool) -> str | None:
        """Describe how messages go missing, if they do. `is_reliable` says whether all publishers are."""
        topic = self._subscription.topic_name
        tuning = _tuning_for(get_rmw_implementation_identifier(), MAJOR)
        remedy = tuning if is_reliable else f"make it reliable, or {tuning}"
        publisher = f"its publisher is {'reliable' if is_reliable else 'best-effort'}"

        arrived, lost = (last - first for first, last in zip(self._counts[0], self._counts[-1], strict=True))
        if lost > max(_TOLERATED_SHARE * (arrived + lost), _TOLERATED_COUNT):
            return f"{lost / (arrived + lost):.0%} of the messages on {topic} are lost, and {publisher}: {remedy}"
        # A reliable publisher that cannot repeat its fragments in time skips the message, and DDS counts no loss.
        pauses = _pauses(np.diff(list(self._arrivals)))
        if len(pauses) > _TOLERATED_COUNT:
            return f"the large messages on {topic} pause for up to {pauses.max():.1f} s, and {publisher}: {remedy}"
        # DDS learns of a loss only from a later message that arrives whole.
        if not is_reliable and not self._arrived and len(self._counts) == _CHECKS:
            return f"nothing has arrived on {topic}, and {publisher}; if it sends large messages, {remedy}"
        return None

    def _subscribe(self, reliability: ReliabilityPolicy) -> None:
        qos = QoSProfile(depth=self._depth, reliability=reliability)
        self._subscription = subscribe(self._node, self._kind, self._topic, self._on_message, qos)
        self._arrived = 0
        # How many messages had arrived and how many had been lost in all, at each of the last checks.
        self._counts: deque[tuple[int, int]] = deque([(0, 0)], _CHECKS)
        # The times of arrival of the last messages that were too large for the default segment.
        self._arrivals: deque[float] = deque(maxlen=_TIMED_MESSAGES)
        self._losses = None
        if not IS_TESTED:  # Counting the losses takes the subscription's private handle.
            return
        event = getattr(rcl, "EventHandle", None) or rcl.QoSEvent  # Humble has the second name.
        with contextlib.suppress(rcl.UnsupportedEventTypeError):
            lost = rcl.rcl_subscription_event_type_t.RCL_SUBSCRIPTION_MESSAGE_LOST
            self._losses = event(self._subscription.handle, lost)

    def _count(self) -> None:
        self._counts.append((self._arrived, self._losses.take_event().total_count if self._losses else 0))

    def _on_message(self, message: Any) -> None:
        self._arrived += 1
        if len(getattr(message, "data", ())) > _DEFAULT_SEGMENT:
            self._arrivals.append(time.monotonic())
        self._callback(message)


def _tuning_for(middleware: str, rclpy_major: int) -> str:
    """Advice on how to get a publisher's large messages through this `middleware`."""
    if "fastrtps" in middleware or "fastdds" in middleware:
        variable = "FASTDDS_DEFAULT_PROFILES_FILE" if rclpy_major >= KILTED else "FASTRTPS_DEFAULT_PROFILES_FILE"
        return f"start it with {variable} naming this package's config/large_messages.xml"
    if "cyclonedds" in middleware:
        return "raise the sysctl net.core.rmem_max, and SocketReceiveBufferSize in this node's CYCLONEDDS_URI"
    return f"give {middleware} larger buffers, or send smaller messages"


def _pauses(gaps: Array) -> Array:
    """Those of the `gaps` between messages, in s, that are much longer than usual."""
    if not len(gaps):
        return gaps
    usual = np.sort(gaps)[len(gaps) // 4]  # The lower quartile is still a usual gap if most gaps are pauses.
    return gaps[gaps > max(_PAUSE_FACTOR * usual, _LEAST_PAUSE)]
