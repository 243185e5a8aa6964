"""The node that simulates a planar arm among moving ellipses, in real time."""

from __future__ import annotations

import sys

import numpy as np
from geometry_msgs.msg import TransformStamped
from sensor_msgs.msg import JointState, PointCloud2
from std_msgs.msg import Float64MultiArray, Header

from .. import _checks as check
from ..errors import InvalidInput
from ..parameters.arm import ARM, arm_from, for_each_joint
from ..parameters.table import Parameter
from ..pipeline.diagnostics import ERROR, OK, Report
from ..sim.arm_world import ArmWorld, to_and_fro
from ..sim.paper.scenes import arm_scene
from ..sim.scenario import load_scenario
from .messages import ellipse_table
from .runtime.main import run
from .runtime.node import ConfiguredNode
from .runtime.tf_listener import TFMessage

PARAMETERS = [
    *ARM,
    Parameter("start", [0.0], "One angle for each joint, or one for all, rad.", -100, 100, fixed=True),
    Parameter("goal", [0.0], "Angles as for start. The driver sends the arm there and back.", -100, 100, fixed=True),
    Parameter("driver", False, "Publish those goals on joint_goal."),
    Parameter("scenario", "", "Take the obstacles of this scenario. Empty for the arm scene's.", fixed=True),
    Parameter("delay", 0.02, "That the arm lags a command, s.", 0, 1, fixed=True),
    Parameter("rate", 50.0, "Of joint states and obstacles, Hz.", 5, 500, fixed=True),
]

_TURN_AT = 12.0  # s after which the ellipses of the arm scene turn back. They are out of reach by then.
_REACHED = 0.01  # rad within which every joint must be of its goal
_LONGEST_STEP = 1.0  # s. A longer step of the clock is a jump, which the simulation does not follow.


class ArmSimulatorNode(ConfiguredNode):
    """The simulation starts with the first command that moves the arm, so a controller may take its time to start."""

    def __init__(self) -> None:
        super().__init__("arm_simulator_node", lambda given: PARAMETERS)
        values = self.values
        arm = arm_from(values)
        start = for_each_joint(values, "start")
        goal = for_each_joint(values, "goal")
        scenario = load_scenario(values["scenario"]) if values["scenario"] else None
        obstacles_at = scenario.obstacles.after if scenario else to_and_fro(arm_scene().obstacles, _TURN_AT)
        self._world = ArmWorld(arm, start, obstacles_at, values["delay"])
        self._goals = (goal, start)
        self._goals_reached = 0
        self._simulated_until: float | None = None  # the node's time that the simulation has reached, once it runs

        self._joint_states = self.create_publisher(JointState, "joint_states", 1)
        self._obstacles = self.create_publisher(PointCloud2, "obstacles", 1)
        self._goal = self.create_publisher(JointState, "joint_goal", 1)
        self._tf = self.create_publisher(TFMessage, "/tf", 100) if TFMessage else None
        self.listen(Float64MultiArray, "commands", self._on_command, depth=10)
        self.create_timer(1 / values["rate"], self._tick)

    def monitor(self) -> None:
        world = self._world
        if self.values["driver"]:
            self._send_goal()
        values = {
            "time (s)": f"{world.time:.3f}",
            "contacts": str(world.contacts),
            "goals reached": str(self._goals_reached),
        }
        state = "waiting for a command" if self._simulated_until is None else "running"
        self.publish_report(Report(ERROR, "contact", values) if world.contacts else Report(OK, state, values))

    def _send_goal(self) -> None:
        """Send the two goals in turn, each until the arm has reached it."""
        if abs(self._world.angles - self._goals[self._goals_reached % 2]).max() < _REACHED:
            self._goals_reached += 1
        goal = self._goals[self._goals_reached % 2]
        self._goal.publish(JointState(name=self.values["joints"], position=goal.tolist()))

    def _on_command(self, message: Float64MultiArray) -> None:
        try:
            rates = check.array("commands", message.data, self._world.rates.shape)
        except InvalidInput as error:
            self.warn(f"{error}; stopping")
            rates = np.zeros_like(self._world.rates)
        if self._simulated_until is None and rates.any():
            self._simulated_until = self.now()
        if self._simulated_until is not None:
            self._catch_up(self.now())
            self._world.send(rates)

    def _catch_up(self, now: float) -> None:
        """Advance the simulation to the node's time `now`, in s."""
        if self._simulated_until is not None:
            behind = now - self._simulated_until
            self._simulated_until = now
            self._world.advance(behind if 0 <= behind < _LONGEST_STEP else 0.0)

    def _tick(self) -> None:
        time = self.get_clock().now()
        world = self._world
        self._catch_up(1e-9 * time.nanoseconds)
        header = Header(stamp=time.to_msg(), frame_id=self.values["frame_id"])
        positions = world.angles.tolist()
        rates = world.rates.tolist()
        self._joint_states.publish(
            JointState(header=header, name=self.values["joints"], position=positions, velocity=rates)
        )
        self._obstacles.publish(ellipse_table(world.obstacles, header))
        if self._tf:
            tip = TransformStamped(header=header, child_frame_id="tip")
            tip.transform.translation.x, tip.transform.translation.y = world.arm.joints(world.angles)[-1].tolist()
            self._tf.publish(TFMessage(transforms=[tip]))


def main() -> int:
    return run(ArmSimulatorNode)


if __name__ == "__main__":
    sys.exit(main())
