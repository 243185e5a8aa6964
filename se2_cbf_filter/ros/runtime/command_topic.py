"""Subscribes to a driver's commands so that the last one is not lost, and an old one is not taken for new."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription

from .spinner import SpinnerOnly, set_gate, set_polled
from .subscribing import best_effort, subscribe

PUBLISHER_GONE = "its last publisher has gone"
"""The reason that is given when a command is withdrawn."""

_LAG_PERIOD = 1.0  # s. The usual lag of a message is the least that was seen in this period and the one before it.


class QueueTime:
    """Works out how long a message has waited, from the times that the middleware gives it.

    The time of reception is not enough. While the process is frozen, the middleware is frozen too, and receives the
    backlog only on waking. The time of sending shows that delay, but is read from the sender's clock, which may be
    off. So it counts only as far as the message took longer than those just before it.
    """

    def __init__(self) -> None:
        self._period_start = -math.inf
        self._least_lag = math.inf  # s from sending to reading, in this period
        self._earlier_least_lag = math.inf  # the same in the last period that had a message

    def waited(self, sent: float, received: float, now: float) -> float:
        """The seconds for which a message has waited.

        Args:
            sent: the system time at which it was sent, in s, or 0 if that is not known.
            received: the system time at which the middleware received it, in s, or 0 if that is not known.
            now: the present system time, in s.
        """
        if abs(now - self._period_start) > _LAG_PERIOD:
            self._period_start = now
            self._earlier_least_lag = self._least_lag
            self._least_lag = math.inf
        lag = now - sent if sent else 0.0
        self._least_lag = min(self._least_lag, lag)
        usual_lag = min(self._least_lag, self._earlier_least_lag)
        since_reception = now - received if received else 0.0
        return max(lag - usual_lag, since_reception)


class CommandTopic:
    """Subscribes twice: best-effort, which hears any publisher at once, and reliably if a publisher offers that.

    The reliable subscription delivers what the other has lost. Switching from one to the other would leave a gap in
    which a command to stop could be lost.

    Args:
        node: the node that subscribes.
        kind: the message class.
        topic: the topic's name.
        callback: gets each message once, and the seconds for which it has waited.

    Attributes:
        has_just_lost_publishers: whether the last `update` found that all publishers have gone.
    """

    def __init__(self, node: Node, kind: type, topic: str, callback: Callable[[Any, float], None]) -> None:
        self.has_just_lost_publishers = False
        self._node = node
        self._kind = kind
        self._topic = topic
        self._resolved_topic = node.resolve_topic_name(topic)  # `count_publishers` applies no remappings.
        self._callback = callback
        self._group = SpinnerOnly()
        self._queue_time = QueueTime()
        self._last_sent = 0  # the time at which the last message was sent, in ns
        self._waited = 0.0  # s for which that message has waited
        self._has_heard = False
        self._reliable: Subscription | None = None
        self._subscribe(best_effort(1))

    def update(self) -> None:
        """Look at who publishes, and add the reliable subscription if it is offered. Call it a few times a second."""
        has_publishers = self._node.count_publishers(self._resolved_topic) > 0
        self.has_just_lost_publishers = self._has_heard and not has_publishers
        if not has_publishers:
            self._has_heard = False
        elif self._reliable is None and self._has_reliable_publisher():
            self._reliable = self._subscribe(QoSProfile(depth=1, reliability=ReliabilityPolicy.RELIABLE))
            set_polled(self._reliable, True)

    def _has_reliable_publisher(self) -> bool:
        peers = self._node.get_publishers_info_by_topic(self._topic)
        return any(peer.qos_profile.reliability == ReliabilityPolicy.RELIABLE for peer in peers)

    def _subscribe(self, qos: QoSProfile) -> Subscription:
        subscription = subscribe(self._node, self._kind, self._topic, self._on_message, qos, self._group)
        set_gate(subscription, self._is_new)
        return subscription

    def _is_new(self, info: dict[str, Any]) -> bool:
        """Whether a message is not a repeat. Most messages come on both subscriptions, one right after the other."""
        sent = info["source_timestamp"]
        if sent and sent == self._last_sent:
            return False
        self._last_sent = sent
        self._waited = self._queue_time.waited(1e-9 * sent, 1e-9 * info["received_timestamp"], time.time())
        self._has_heard = True
        return True

    def _on_message(self, message: Any) -> None:
        self._callback(message, self._waited)
