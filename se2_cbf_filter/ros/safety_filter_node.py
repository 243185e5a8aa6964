"""The node that sits on cmd_vel."""

from __future__ import annotations

import math
import sys
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import rclpy
from geometry_msgs.msg import Polygon, PolygonStamped
from nav_msgs.msg import Odometry
from rclpy.duration import Duration
from std_srvs.srv import SetBool
from visualization_msgs.msg import MarkerArray

from .._checks import Array
from .decisions.clock_watch import ClockWatch
from .decisions.report import filter_report
from .decisions.supervisor import Decision, Supervisor
from .decisions.surroundings import merged, sources_from
from .markers import FilterPicture
from .messages import set_twist, twist_type
from .parameters.filter import filter_parameters
from .parameters.table import Parameter, Values
from .runtime.node import ConfiguredNode, run
from .runtime.tf_tree import TfTree
from .runtime.warm_up import warm_up
from .runtime.wiring import refuse_loop, wiring_faults
from .sources import Source

_GRACE = 1.2  # periods that the timer waits after a command, so that a driver at the same rate gets one tick each
_MARKER_PERIOD = 0.09  # s
_REPORT_GAP = 0.1  # s that a change of status waits after the last report
_WIRING_PERIOD = 1.0  # s


class SafetyFilterNode(ConfiguredNode):
    def __init__(
        self, name: str = "safety_filter_node", table: Callable[[Values], Sequence[Parameter]] = filter_parameters
    ) -> None:
        super().__init__(name, table)
        values = self.values
        refuse_loop(self, values["nominal_topic"], values["cmd_vel_topic"])
        self.supervisor = Supervisor(values, sources_from(values), TfTree(self))
        warm_up()
        self._clock_watch, self._picture = ClockWatch(), FilterPicture()
        self._decision = Decision(None, "idle", "starting")
        self._wiring_faults: list[str] = []
        self._reported_state = ""
        self._reported_at = self._drawn_at = self._wiring_at = -math.inf

        self._message = twist_type(values["stamped_output"])()
        self._output = self.create_publisher(type(self._message), values["cmd_vel_topic"], 1)
        self._markers = self.create_publisher(MarkerArray, "~/markers", 1)
        self.listen(Odometry, values["odom_topic"], self._on_odometry)
        for source in self.supervisor.surroundings.sources:
            self.listen_to_source(source, values[f"{source.name}.topic"], partial(self._on_obstacles, source))
        if values["footprint_topic"]:
            kind = PolygonStamped if values["stamped_footprint"] else Polygon
            self.listen(kind, values["footprint_topic"], self._on_footprint, latched=True)
        self.listen(twist_type(values["stamped_input"]), values["nominal_topic"], self._on_command)
        self.create_service(SetBool, "~/bypass", self._on_bypass)
        self._ticker = self.create_timer(1 / values["rate"], self._on_timer)

    def configure(self, values: Values) -> None:
        self.supervisor.configure(values)
        self._arm(1 / values["rate"])

    def keep_house(self) -> None:
        real_now = time.monotonic()
        if self._clock_watch.problem(self.now(), real_now):  # the ticker runs on that clock
            self._tick()
        if real_now - self._wiring_at > _WIRING_PERIOD:
            self._wiring_faults, self._wiring_at = (
                wiring_faults(self, self._output, self.values["nominal_topic"]),
                real_now,
            )
            for fault in self._wiring_faults:
                self.warn(fault, every=30.0)
        self._report(real_now)

    def finish(self) -> None:
        self._send(np.zeros(3))
        self._output.wait_for_all_acked(Duration(seconds=0.5))

    def _on_odometry(self, message: Any) -> None:
        self.supervisor.surroundings.receive_odometry(message, self.now())

    def _on_obstacles(self, source: Source, message: Any) -> None:
        source.receive(message, self.now(), self.supervisor.surroundings.frames)

    def _on_footprint(self, message: Any) -> None:
        self.supervisor.receive_footprint(message, self.now())

    def _on_command(self, message: Any) -> None:
        self.supervisor.receive_command(message, self.now())
        self._arm(_GRACE / self.values["rate"])
        self._tick()

    def _on_timer(self) -> None:
        if self._ticker.timer_period_ns != round(1e9 / self.values["rate"]):
            self._arm(1 / self.values["rate"])
        self._tick()

    def _on_bypass(self, request: SetBool.Request, response: SetBool.Response) -> SetBool.Response:
        response.success = self.set_parameters([rclpy.Parameter("bypass", value=request.data)])[0].successful
        response.message = "BYPASSED: commands pass unchecked" if self.supervisor.bypassed else "filtering"
        self.get_logger().warning(response.message)
        return response

    def _arm(self, seconds: float) -> None:
        self._ticker.timer_period_ns = round(1e9 * seconds)
        self._ticker.reset()

    def _tick(self) -> None:
        now, real_now = self.now(), time.monotonic()
        self._decision = self.supervisor.tick(now, self._clock_watch.problem(now, real_now))
        if self._decision.twist is not None:
            self._send(self._decision.twist)
        if self._decision.state != self._reported_state and real_now - self._reported_at > _REPORT_GAP:
            self._report(real_now)
        if real_now - self._drawn_at > _MARKER_PERIOD:
            self._drawn_at = real_now
            if self._markers.get_subscription_count():
                self._draw(now)

    def _send(self, twist: Array) -> None:
        if self.values["stamped_output"]:
            state = self.supervisor.surroundings.odometry.value
            self._message.header.stamp = self.get_clock().now().to_msg()
            self._message.header.frame_id = state.base_frame if state else self._message.header.frame_id
        set_twist(getattr(self._message, "twist", self._message), twist)
        self._output.publish(self._message)

    def _report(self, real_now: float) -> None:
        supervisor = self.supervisor
        notes = list(
            filter(None, [supervisor.warning, *(source.warning for source in supervisor.surroundings.sources)])
        )
        for note in notes:
            self.warn(note, every=math.inf)
        if self._decision.state == "idle" and self._decision.twist is not None:
            self.warn(f"stopping: {self._decision.reason}")
        self.publish_report(filter_report(supervisor, self._decision, self.now(), [*self._wiring_faults, *notes]))
        self._reported_state, self._reported_at = self._decision.state, real_now

    def _draw(self, now: float) -> None:
        supervisor = self.supervisor
        state, footprint = supervisor.surroundings.odometry.value, supervisor.footprint.value
        if state is not None and footprint is not None:
            obstacles, _ = merged(supervisor.surroundings.sources, now)
            nominal = None if supervisor.nominal.problem(now) else supervisor.nominal.value
            self._picture.draw(footprint, np.array(state.pose), obstacles, nominal, self._decision, supervisor.bypassed)
            self._markers.publish(self._picture.finish(state.frame, self.get_clock().now().to_msg()))


def main() -> int:
    return run(SafetyFilterNode)


if __name__ == "__main__":
    sys.exit(main())
