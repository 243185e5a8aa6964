"""The node in front of a planar arm's joint velocity controller."""

from __future__ import annotations

import math
import sys
import time
from functools import partial
from typing import Any

import numpy as np
from rclpy.duration import Duration
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray

from ..sim.contact import placed
from ..sim.palette import BLUE, GREEN, ORANGE, RED
from .decisions.arm_supervisor import ArmSupervisor
from .decisions.clock_watch import ClockWatch
from .decisions.report import ERROR, OK, WARN
from .markers import Canvas
from .parameters.arm import arm_parameters
from .parameters.table import Values
from .runtime.arrival import Arrival
from .runtime.node import ConfiguredNode, run
from .runtime.tf_tree import TfTree
from .runtime.warm_up import warm_up
from .runtime.wiring import refuse_loop, wiring_faults
from .sources import Source

_MARKER_PERIOD = 0.09  # s
_WIRING_PERIOD = 1.0  # s
_COLOURS = {OK: BLUE, WARN: ORANGE, ERROR: RED}


class ArmControllerNode(ConfiguredNode):
    def __init__(self) -> None:
        super().__init__("arm_controller_node", arm_parameters)
        values = self.values
        refuse_loop(self, values["nominal_topic"], values["commands_topic"])
        self._supervisor = supervisor = ArmSupervisor(values, TfTree(self))
        warm_up()
        self._clock_watch, self._canvas, self._arrival = ClockWatch(), Canvas(), Arrival(self)
        self._drawn_at = self._wiring_at = -math.inf
        self._faults: list[str] = []

        self._output = self.create_publisher(Float64MultiArray, values["commands_topic"], 1)
        self._markers = self.create_publisher(MarkerArray, "~/markers", 1)
        self.listen(JointState, values["joint_states_topic"], self._on_joint_states, depth=10)  # a topic that is shared
        self.listen(Float64MultiArray, values["nominal_topic"], self._on_nominal)
        for source in supervisor.surroundings.sources:
            self.listen_to_source(source, values[f"{source.name}.topic"], partial(self._on_obstacles, source))
        self.create_subscription(JointState, values["goal_topic"], self._on_goal, 1)
        self.create_service(Trigger, "~/cancel", self._on_cancel)
        self.create_timer(1 / values["rate"], self._tick)

    def configure(self, values: Values) -> None:
        self._supervisor.configure(values)

    def keep_house(self) -> None:
        real_now = time.monotonic()
        if self._clock_watch.problem(self.now(), real_now):  # the timer runs on that clock
            self._tick()
        if real_now - self._wiring_at > _WIRING_PERIOD:
            self._faults, self._wiring_at = wiring_faults(self, self._output), real_now
        notes = [*self._faults, *filter(None, (source.warning for source in self._supervisor.surroundings.sources))]
        for note in notes:
            self.warn(note, every=30.0)
        report = self._supervisor.report(self.now())
        level = max(report.level, WARN if notes else OK)
        self.publish_report(report._replace(level=level, message="; ".join([report.message, *notes])))

    def finish(self) -> None:
        self._output.publish(Float64MultiArray(data=[0.0] * self._supervisor.arm.inputs))
        self._output.wait_for_all_acked(Duration(seconds=0.5))

    def _on_joint_states(self, message: JointState) -> None:
        self._supervisor.receive_joint_states(message, self.now())

    def _on_nominal(self, message: Float64MultiArray) -> None:
        self._supervisor.receive_nominal(message, self.now())

    def _on_obstacles(self, source: Source, message: Any) -> None:
        source.receive(message, self.now(), self._supervisor.surroundings.frames)

    def _on_goal(self, message: JointState) -> None:
        self._supervisor.receive_goal(message)
        self._arrival.update(self._supervisor.arrived)

    def _on_cancel(self, request: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._supervisor.cancel()
        response.success = True
        return response

    def _tick(self) -> None:
        now, real_now = self.now(), time.monotonic()
        rates = self._supervisor.tick(now, self._clock_watch.problem(now, real_now))
        self._output.publish(Float64MultiArray(data=rates.tolist()))
        self._arrival.update(self._supervisor.arrived)
        if real_now - self._drawn_at > _MARKER_PERIOD:
            self._drawn_at = real_now
            if self._markers.get_subscription_count():
                self._draw(now)

    def _draw(self, now: float) -> None:
        supervisor, canvas = self._supervisor, self._canvas
        arm, angles, colour = supervisor.arm, supervisor.angles, _COLOURS[supervisor.level]
        canvas.ellipses(supervisor.obstacles(now), arm.base[:2])
        canvas.text("status", supervisor.state, arm.base[:2] - (0, 0.4), colour)
        if supervisor.goal is not None:
            canvas.line("goal", arm.joints(supervisor.goal), GREEN)
        if angles is not None:
            canvas.line("arm", arm.joints(angles), colour, 0.04)
            for name, link, pose in zip(supervisor.joints, arm.parts, arm.poses(angles), strict=True):
                if link.radius:
                    outline = placed(link.boundary(chords=4), pose)
                    canvas.line(f"link of {name}", np.vstack([outline, outline[:1]]), colour)
        self._markers.publish(canvas.finish(supervisor.frame, self.get_clock().now().to_msg()))


def main() -> int:
    return run(ArmControllerNode)


if __name__ == "__main__":
    sys.exit(main())
