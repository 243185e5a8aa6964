"""What the nodes that command hardware share: an output, checks of the clock and the wiring, and `~/arrived`."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from typing import Any

from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import Bool
from visualization_msgs.msg import MarkerArray

from ...parameters.table import Parameter, Values
from ...pipeline.timing import ClockWatch
from ...pipeline.warm_up import warm_up
from .node import ConfiguredNode, T
from .subscribing import best_effort
from .wiring import refuse_loop, wiring_faults

_MARKER_PERIOD = 0.09  # s
_DISCOVERY = 3.0  # s after the start within which DDS may not have found the base


class CommandingNode(ConfiguredNode):
    """A subclass calls `start`, calls `tick` on a timer, and fills in the four steps that raise here."""

    def __init__(self, name: str, table: Callable[[Values], Sequence[Parameter]]) -> None:
        super().__init__(name, table)
        self._clock_watch = ClockWatch()
        self._markers = self.create_publisher(MarkerArray, "~/markers", 1)
        self._drawn_at = -math.inf
        self._started_at = time.monotonic()

    def start(self, output_type: Any, topic: str, input_type: Any, build: Callable[[], T]) -> T:
        """Make the publisher `output`, and call `build`. Until that has compiled, commands are answered with zero."""
        refuse_loop(self, self.values["nominal_topic"], topic)
        self.output = self.create_publisher(output_type, topic, 1)
        answering = self.create_subscription(
            input_type, self.values["nominal_topic"], lambda _: self.command_stop(), best_effort(1)
        )

        def build_all() -> T:
            built = build()
            warm_up()
            return built

        built = self.compile(build_all)
        self.destroy_subscription(answering)
        return built

    def command(self, now: float, clock_problem: str | None) -> None:
        """Decide, and publish on `output`."""
        raise NotImplementedError

    def command_stop(self) -> None:
        """Publish zero on `output`."""
        raise NotImplementedError

    def report(self) -> None:
        """Publish the diagnostics."""
        raise NotImplementedError

    def draw(self, now: float) -> MarkerArray | None:
        """The markers, if there is anything to show. Called only while someone listens."""
        raise NotImplementedError

    def tick(self) -> None:
        now = self.now()
        real_now = time.monotonic()
        self.command(now, self._clock_watch.problem(now, real_now))
        if real_now - self._drawn_at > _MARKER_PERIOD:
            self._drawn_at = real_now
            if self._markers.get_subscription_count() and (markers := self.draw(now)) is not None:
                self._markers.publish(markers)

    def monitor(self) -> None:
        if self._clock_watch.problem(self.now(), time.monotonic()):  # the subclass's timer runs on that clock
            self.tick()
        self.report()

    def check_connections(self) -> list[str]:
        nominal_topic = self.values["nominal_topic"]
        discovered = time.monotonic() - self._started_at > _DISCOVERY
        return wiring_faults(self, self.output, nominal_topic, discovered) + super().check_connections()

    def finish(self) -> None:
        self.command_stop()
        self.output.wait_for_all_acked(Duration(seconds=0.5))


class Arrival:
    """A node's latched `~/arrived`, published when it changes."""

    def __init__(self, node: Node) -> None:
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._publisher = node.create_publisher(Bool, "~/arrived", latched)
        self._logger = node.get_logger()
        self._arrived: bool | None = None
        self.update(False)

    def update(self, arrived: bool) -> None:
        if arrived != self._arrived:
            self._arrived = arrived
            self._publisher.publish(Bool(data=arrived))
            if arrived:
                self._logger.info("arrived at the goal")
