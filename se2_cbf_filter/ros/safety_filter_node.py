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
from std_srvs.srv import SetBool
from visualization_msgs.msg import MarkerArray

from .._checks import Array
from ..inputs.sources import Source
from ..parameters.filter import filter_parameters
from ..parameters.table import Parameter, Values
from ..pipeline.diagnostics import filter_report
from ..pipeline.pipeline import Decision, Supervisor
from ..pipeline.surroundings import merged, sources_from
from .markers import FilterPicture
from .messages import set_twist, twist_type
from .runtime.commanding import CommandingNode
from .runtime.node import run
from .runtime.tf_tree import TfTree

_GRACE = 1.2  # periods that the timer waits after a command, so that a driver at the same rate gets one tick each
_REPORT_GAP = 0.1  # s that a change of status waits after the last report


class SafetyFilterNode(CommandingNode):
    def __init__(
        self, name: str = "safety_filter_node", table: Callable[[Values], Sequence[Parameter]] = filter_parameters
    ) -> None:
        super().__init__(name, table)
        values = self.values
        self.supervisor = Supervisor(values, sources_from(values), TfTree(self))
        self._picture, self._decision = FilterPicture(), Decision(None, "idle", "starting")
        self._reported_state, self._reported_at = "", -math.inf

        self._message = twist_type(values["stamped_output"])()
        self.open_output(type(self._message), values["cmd_vel_topic"])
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

    def command(self, now: float, clock_problem: str | None) -> None:
        self._decision = self.supervisor.tick(now, clock_problem)
        if self._decision.twist is not None:
            self._send(self._decision.twist)
        if self._decision.state != self._reported_state and time.monotonic() - self._reported_at > _REPORT_GAP:
            self.report()

    def command_stop(self) -> None:
        self._send(np.zeros(3))

    def report(self) -> None:
        supervisor, decision = self.supervisor, self._decision
        notes = list(filter(None, [supervisor.warning, *(each.warning for each in supervisor.surroundings.sources)]))
        for note in notes:
            self.warn(note, every=math.inf)
        if decision.state == "idle" and decision.twist is not None:
            self.warn(f"stopping: {decision.reason}")
        self.publish_report(filter_report(supervisor, decision, self.now(), [*self.wiring_faults, *notes]))
        self._reported_state, self._reported_at = decision.state, time.monotonic()

    def draw(self, now: float) -> MarkerArray | None:
        supervisor = self.supervisor
        state, footprint = supervisor.surroundings.odometry.value, supervisor.footprint.value
        if state is None or footprint is None:
            return None
        obstacles, _ = merged(supervisor.surroundings.sources, now)
        nominal = None if supervisor.nominal.problem(now) else supervisor.nominal.value
        self._picture.draw(footprint, np.array(state.pose), obstacles, nominal, self._decision, supervisor.bypassed)
        return self._picture.finish(state.frame, self.get_clock().now().to_msg())

    def _on_odometry(self, message: Any) -> None:
        self.supervisor.surroundings.receive_odometry(message, self.now())

    def _on_obstacles(self, source: Source, message: Any) -> None:
        source.receive(message, self.now(), self.supervisor.surroundings.frames)

    def _on_footprint(self, message: Any) -> None:
        self.supervisor.receive_footprint(message, self.now())

    def _on_command(self, message: Any) -> None:
        self.supervisor.receive_command(message, self.now())
        self._arm(_GRACE / self.values["rate"])
        self.tick()

    def _on_timer(self) -> None:
        if self._ticker.timer_period_ns != round(1e9 / self.values["rate"]):
            self._arm(1 / self.values["rate"])
        self.tick()

    def _on_bypass(self, request: SetBool.Request, response: SetBool.Response) -> SetBool.Response:
        response.success = self.set_parameters([rclpy.Parameter("bypass", value=request.data)])[0].successful
        response.message = "BYPASSED: commands pass unchecked" if self.supervisor.bypassed else "filtering"
        self.get_logger().warning(response.message)
        return response

    def _arm(self, seconds: float) -> None:
        self._ticker.timer_period_ns = round(1e9 * seconds)
        self._ticker.reset()

    def _send(self, twist: Array) -> None:
        if self.values["stamped_output"]:
            state = self.supervisor.surroundings.odometry.value
            self._message.header.stamp = self.get_clock().now().to_msg()
            self._message.header.frame_id = state.base_frame if state else self._message.header.frame_id
        set_twist(getattr(self._message, "twist", self._message), twist)
        self.output.publish(self._message)


def main() -> int:
    return run(SafetyFilterNode)


if __name__ == "__main__":
    sys.exit(main())
