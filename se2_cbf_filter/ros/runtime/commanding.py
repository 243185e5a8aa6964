"""What the nodes that command hardware share: an output, and checks of the clock and of the wiring."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from typing import Any

from rclpy.duration import Duration
from rclpy.qos import QoSProfile, ReliabilityPolicy
from visualization_msgs.msg import MarkerArray

from ...inputs.clock import ClockWatch
from ...parameters.table import Parameter, Values
from ...pipeline.warm_up import warm_up
from .node import ConfiguredNode, T
from .wiring import refuse_loop, wiring_faults

_MARKER_PERIOD = 0.09  # s
_WIRING_PERIOD = 1.0  # s
_WIRING_REMINDER = 30.0  # s


class CommandingNode(ConfiguredNode):
    """A subclass calls `start`, calls `tick` on a timer, and fills in the four steps that raise here.

    Attributes:
        wiring_faults: as last found.
    """

    def __init__(self, name: str, table: Callable[[Values], Sequence[Parameter]]) -> None:
        super().__init__(name, table)
        self.wiring_faults: list[str] = []
        self._clock_watch = ClockWatch()
        self._markers = self.create_publisher(MarkerArray, "~/markers", 1)
        self._drawn_at = self._wiring_at = -math.inf

    def start(self, output_type: Any, topic: str, input_type: Any, build: Callable[[], T]) -> T:
        """Make the publisher `output`, and call `build`. Until that has compiled, commands are answered with zero."""
        refuse_loop(self, self.values["nominal_topic"], topic)
        self.output = self.create_publisher(output_type, topic, 1)
        best_effort = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
        answering = self.create_subscription(
            input_type, self.values["nominal_topic"], lambda _: self.command_stop(), best_effort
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
        now, real_now = self.now(), time.monotonic()
        self.command(now, self._clock_watch.problem(now, real_now))
        if real_now - self._drawn_at > _MARKER_PERIOD:
            self._drawn_at = real_now
            if self._markers.get_subscription_count() and (markers := self.draw(now)) is not None:
                self._markers.publish(markers)

    def monitor(self) -> None:
        real_now = time.monotonic()
        if self._clock_watch.problem(self.now(), real_now):  # the subclass's timer runs on that clock
            self.tick()
        if real_now - self._wiring_at > _WIRING_PERIOD:
            self._wiring_at = real_now
            self.wiring_faults = wiring_faults(self, self.output, self.values["nominal_topic"])
            for fault in self.wiring_faults:
                self.warn(fault, every=_WIRING_REMINDER)
        self.report()

    def finish(self) -> None:
        self.command_stop()
        self.output.wait_for_all_acked(Duration(seconds=0.5))
