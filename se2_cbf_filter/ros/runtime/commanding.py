"""The base class of the nodes that command hardware. It checks the clock and the wiring, and sends a final stop."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from typing import Any

from rclpy.duration import Duration
from rclpy.node import Node
from std_msgs.msg import Bool
from visualization_msgs.msg import MarkerArray

from ...parameters.table import Parameter, Values
from ...pipeline.timing import ClockWatch
from ...pipeline.warm_up import warm_up
from .node import ConfiguredNode, T
from .subscribing import LATCHED, best_effort
from .wiring import refuse_loop, wiring_faults

_MARKER_PERIOD = 0.09  # s between two drawings. It is just under two ticks at 20 Hz, so that every second tick draws.
_DISCOVERY_TIME = 3.0  # s after the start during which DDS may not have found the base yet
_LAST_WAIT = Duration(seconds=0.5)  # for the base to acknowledge the final stop


class CommandingNode(ConfiguredNode):
    """A node that sends commands.

    A subclass calls `start` once, and `tick` on a timer. It implements `command`, `command_stop`, `report` and `draw`.
    """

    def __init__(self, name: str, table: Callable[[Values], Sequence[Parameter]]) -> None:
        super().__init__(name, table)
        self._clock_watch = ClockWatch()
        self._markers = self.create_publisher(MarkerArray, "~/markers", 1)
        self._drawn_at = -math.inf
        self._started_at = time.monotonic()

    def start(self, output_type: Any, topic: str, input_type: Any, build: Callable[[], T]) -> T:
        """Create the publisher `output`, and return the result of `build`.

        `build` may take minutes if it has to compile. Until it is done, every command is answered with zero.

        Args:
            output_type: the message class of the commands that the node sends.
            topic: the topic on which it sends them.
            input_type: the message class of the driver's commands.
            build: makes the node's pipeline.
        """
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
        """Decide on a command and publish it on `output`.

        Args:
            now: the node's time, in s.
            clock_problem: the reason why that time cannot be trusted, or None.
        """
        raise NotImplementedError

    def command_stop(self) -> None:
        """Publish zero on `output`."""
        raise NotImplementedError

    def report(self) -> None:
        """Publish the diagnostics."""
        raise NotImplementedError

    def draw(self, now: float) -> MarkerArray | None:
        """The markers for the time `now`, or None if there is nothing to show. It is called only if someone listens."""
        raise NotImplementedError

    def tick(self) -> None:
        """Send one command, and the markers if they are due."""
        now = self.now()
        real_now = time.monotonic()
        self.command(now, self._clock_watch.problem(now, real_now))
        if real_now - self._drawn_at > _MARKER_PERIOD:
            self._drawn_at = real_now
            if self._markers.get_subscription_count() and (markers := self.draw(now)) is not None:
                self._markers.publish(markers)

    def monitor(self) -> None:
        # The subclass's timer runs on the node's clock. If that clock stands still, tick from here to stop the robot.
        if self._clock_watch.problem(self.now(), time.monotonic()):
            self.tick()
        self.report()

    def check_connections(self) -> list[str]:
        nominal_topic = self.values["nominal_topic"]
        is_discovered = time.monotonic() - self._started_at > _DISCOVERY_TIME
        return wiring_faults(self, self.output, nominal_topic, is_discovered) + super().check_connections()

    def finish(self) -> None:
        self.command_stop()
        self.output.wait_for_all_acked(_LAST_WAIT)


class Arrival:
    """Publishes a node's latched `~/arrived` whenever it changes."""

    def __init__(self, node: Node) -> None:
        self._publisher = node.create_publisher(Bool, "~/arrived", LATCHED)
        self._logger = node.get_logger()
        self._arrived: bool | None = None
        self.update(False)

    def update(self, arrived: bool) -> None:
        if arrived != self._arrived:
            self._arrived = arrived
            self._publisher.publish(Bool(data=arrived))
            if arrived:
                self._logger.info("arrived at the goal")
