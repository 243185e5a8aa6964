"""Publishes the filter's state: on `~/state`, and on request in the form of Nav2's Collision Monitor."""

from __future__ import annotations

import math
import time
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus

from ..pipeline.pipeline import Pipeline
from ..pipeline.state import LIMIT, SLOWDOWN, nav2_state
from .messages import diagnostic_status, message_class
from .runtime.node import ConfiguredNode
from .runtime.subscribing import LATCHED

_REPEAT_AFTER = 0.95  # s of real time. With the wait for the next tick, the state is repeated once a second.


class StatePublisher:
    """Publishes the state for `node`. Raises `InvalidInput` if `state_topic` is set and nav2_msgs is missing."""

    def __init__(self, node: ConfiguredNode) -> None:
        self._name = node.status_name
        publisher = node.create_publisher(DiagnosticStatus, "~/state", LATCHED)
        self._send = node.sender(publisher, f"{node.get_name()}/state")
        self._published: tuple[object, ...] = ()
        self._published_at = -math.inf
        self._nav2_publisher: Any = None
        self._nav2_published: tuple[int, str] | None = None
        if topic := node.values["state_topic"]:
            kind = message_class("nav2_msgs/msg/CollisionMonitorState", "state_topic")
            self._nav2_publisher = node.create_publisher(kind, topic, LATCHED)

    def update(self, pipeline: Pipeline) -> None:
        """Publish if the status, the cause, the source or the zone has changed, or if a second has passed."""
        decision = pipeline.decision
        state = decision.state, decision.cause, decision.source, decision.zone
        now = time.monotonic()
        if state != self._published or now - self._published_at > _REPEAT_AFTER:
            self._published = state
            self._published_at = now
            self._send(diagnostic_status(self._name, pipeline.state()))
        if self._nav2_publisher is not None:
            self._update_nav2(pipeline)

    def _update_nav2(self, pipeline: Pipeline) -> None:
        """Publish on `state_topic` if the state has changed, as the Collision Monitor does."""
        decision = pipeline.decision
        state = nav2_state(decision, pipeline.values.get(f"{decision.zone}.action_type", ""))
        if state == self._nav2_published:
            return
        self._nav2_published = state
        action, name = state
        kind = self._nav2_publisher.msg_type
        if action == LIMIT and not hasattr(kind, "LIMIT"):  # Humble's message lacks it.
            action = SLOWDOWN
        self._nav2_publisher.publish(kind(action_type=action, polygon_name=name))
