"""The node that sends safe rates to the joint velocity controller of a planar arm."""

from __future__ import annotations

import math
import sys
from functools import partial
from typing import Any

from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray

from ..geometry.poses import placed
from ..inputs.sources import Source
from ..parameters.arm import arm_parameters
from ..parameters.table import Values
from ..pipeline.arm import ArmPipeline
from ..pipeline.diagnostics import ERROR, OK, WARN
from ..pipeline.palette import BLUE, GREEN, ORANGE, RED
from .markers import THICK, Canvas
from .runtime.command_topic import PUBLISHER_GONE
from .runtime.commanding import Arrival, CommandingNode
from .runtime.main import run

_COLOURS = {OK: BLUE, WARN: ORANGE, ERROR: RED}  # of the arm, for each level of the diagnostics
_CAPTION_OFFSET = (0.0, -0.3)  # m from the arm's base
_CORNER_CHORDS = 4  # straight lines that draw a link's rounded corner
_JOINT_STATES_DEPTH = 10  # Several publishers may share that topic, each with some of the joints.


class ArmControllerNode(CommandingNode):
    """Connects an `ArmPipeline` to ROS."""

    def __init__(self) -> None:
        super().__init__("arm_controller_node", arm_parameters)
        values = self.values
        rates = Float64MultiArray
        self._pipeline = self.start(rates, values["commands_topic"], rates, lambda: ArmPipeline(values))
        surroundings = self._pipeline.surroundings
        self._canvas = Canvas()
        self._arrival = Arrival(self)

        self.listen_to_tf(surroundings.transforms)
        self.listen(JointState, values["joint_states_topic"], self._on_joint_states, _JOINT_STATES_DEPTH)
        self._driver_topic = self.listen_to_commands(Float64MultiArray, values["nominal_topic"], self._on_nominal)
        for source in surroundings.sources:
            self.listen_to_source(source, values[f"{source.name}.topic"], partial(self._on_obstacles, source))
        self.create_subscription(JointState, values["goal_topic"], self._on_goal, 1)
        self.create_service(Trigger, "~/cancel", self._on_cancel)
        self.create_timer(1 / values["rate"], self.tick)

    def configure(self, values: Values) -> None:
        self._pipeline.configure(values)

    def monitor(self) -> None:
        # Without a time-out, the last command of a driver that has died would hold for ever.
        if self._driver_topic.has_just_lost_publishers and not self.values["nominal_timeout"]:
            self._pipeline.nominal.withdraw(PUBLISHER_GONE)
        super().monitor()

    def command(self, now: float, clock_problem: str | None) -> None:
        self.output.publish(Float64MultiArray(data=self._pipeline.tick(now, clock_problem).tolist()))
        self._arrival.update(self._pipeline.arrived)

    def command_stop(self) -> None:
        self.output.publish(Float64MultiArray(data=[0.0] * len(self.values["joints"])))

    def report(self) -> None:
        notes = self._pipeline.surroundings.warnings()
        for note in notes:
            self.warn(note, every=math.inf)
        self.publish_report(self._pipeline.report(self.now()).with_warnings(notes))

    def draw(self, now: float) -> MarkerArray:
        pipeline = self._pipeline
        canvas = self._canvas
        arm = pipeline.arm
        angles = pipeline.angles
        colour = _COLOURS[pipeline.level]
        canvas.ellipses(pipeline.obstacles(now), arm.base[:2])
        canvas.caption({"status": (pipeline.state, colour)}, arm.base[:2] + _CAPTION_OFFSET)
        if pipeline.goal is not None:
            canvas.line("goal", arm.joints(pipeline.goal), GREEN)
        if angles is not None:
            canvas.line("arm", arm.joints(angles), colour, THICK)
            for name, link, pose in zip(pipeline.joints, arm.parts, arm.poses(angles), strict=True):
                if link.radius:
                    outline = placed(link.boundary(chords=_CORNER_CHORDS), pose)
                    canvas.polygon(f"link of {name}", outline, colour)
        return canvas.finish(pipeline.frame, self.get_clock().now().to_msg())

    def _on_joint_states(self, message: JointState) -> None:
        self._pipeline.receive_joint_states(message, self.now())

    def _on_nominal(self, message: Float64MultiArray, waited: float) -> None:
        self._pipeline.receive_nominal(message, self.now() - waited)

    def _on_obstacles(self, source: Source[Any], message: Any) -> None:
        self._pipeline.surroundings.receive_obstacles(source, message, self.now())

    def _on_goal(self, message: JointState) -> None:
        self._pipeline.receive_goal(message)
        self._arrival.update(self._pipeline.arrived)

    def _on_cancel(self, request: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._pipeline.cancel()
        response.success = True
        return response


def main() -> int:
    return run(ArmControllerNode)


if __name__ == "__main__":
    sys.exit(main())
