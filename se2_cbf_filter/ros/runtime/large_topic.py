"""Gets large messages to arrive, or says why they do not."""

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

_CHECKS = 6  # over which losses are counted
_TOLERATED = 0.1  # share of the messages that may be lost
_DEFAULT_SEGMENT = 512 << 10  # bytes of shared memory that Fast DDS gives a publisher
_TIMED = 50  # messages among which pauses are counted
_LEAST_PAUSE = 0.25  # s


class LargeTopic:
    """A subscription that is reliable while all its publishers are, and best-effort otherwise.

    DDS sends a large message in fragments, and a best-effort subscription loses the whole with any one of them.
    A reliable one gets nothing from a best-effort publisher.
    """

    def __init__(self, node: Node, kind: type, topic: str, callback: Callable[[Any], None], depth: int) -> None:
        self._node = node
        self._kind = kind
        self._topic = topic
        self._callback = callback
        self._depth = depth
        self._losses: Any = None
        self._subscribe(ReliabilityPolicy.BEST_EFFORT)

    def check(self) -> str | None:
        """Follow the publishers, and say what the user should mend. Call it about once a second."""
        offered = {peer.qos_profile.reliability for peer in self._node.get_publishers_info_by_topic(self._topic)}
        if not offered:
            self._counts.clear()
            self._arrivals.clear()
            self._count()  # or what a new publisher loses before the next check would be missed
            return None
        reliable = offered == {ReliabilityPolicy.RELIABLE}
        wanted = ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT
        if wanted != self._subscription.qos_profile.reliability:
            self._losses = None  # it would keep the subscription alive
            self._node.destroy_subscription(self._subscription)
            self._subscribe(wanted)
        self._count()
        arrived, lost = (last - first for first, last in zip(self._counts[0], self._counts[-1], strict=True))
        topic = self._subscription.topic_name
        tuning = _tuning_for(get_rmw_implementation_identifier(), MAJOR)
        remedy = tuning if reliable else f"make it reliable, or {tuning}"
        publisher = f"its publisher is {'reliable' if reliable else 'best-effort'}"
        if lost > max(_TOLERATED * (arrived + lost), 2):
            return f"{lost / (arrived + lost):.0%} of the messages on {topic} are lost, and {publisher}: {remedy}"
        # A reliable publisher that cannot repeat its fragments in time skips the message, and DDS counts no loss.
        if len(pauses := _pauses(np.diff(list(self._arrivals)))) > 2:
            return f"the large messages on {topic} pause for up to {pauses.max():.1f} s, and {publisher}: {remedy}"
        # DDS learns of a loss only from a later message that arrives whole.
        if not (reliable or self._arrived) and len(self._counts) == _CHECKS:
            return f"nothing has arrived on {topic}, and {publisher}; if it sends large messages, {remedy}"
        return None

    def _subscribe(self, reliability: ReliabilityPolicy) -> None:
        qos = QoSProfile(depth=self._depth, reliability=reliability)
        self._subscription = subscribe(self._node, self._kind, self._topic, self._on_message, qos)
        self._arrived = 0
        self._counts: deque[tuple[int, int]] = deque([(0, 0)], _CHECKS)  # arrived and lost, in all
        self._arrivals: deque[float] = deque(maxlen=_TIMED)  # of messages that overflow the default segment
        self._losses = None
        if not IS_TESTED:  # Counting the losses takes the subscription's private handle.
            return
        event = getattr(rcl, "EventHandle", None) or rcl.QoSEvent  # the second is Humble's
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
    """How to get a publisher's large messages through the middleware of this name."""
    if "fastrtps" in middleware or "fastdds" in middleware:
        variable = "FASTDDS_DEFAULT_PROFILES_FILE" if rclpy_major >= KILTED else "FASTRTPS_DEFAULT_PROFILES_FILE"
        return f"start it with {variable} naming this package's config/large_messages.xml"
    if "cyclonedds" in middleware:
        return "raise the sysctl net.core.rmem_max, and SocketReceiveBufferSize in this node's CYCLONEDDS_URI"
    return f"give {middleware} larger buffers, or send smaller messages"


def _pauses(gaps: Array) -> Array:
    """Those that are three times as long as the usual ones."""
    return gaps[gaps > max(3 * np.sort(gaps)[len(gaps) // 4], _LEAST_PAUSE)] if len(gaps) else gaps
