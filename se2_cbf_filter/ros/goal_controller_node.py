"""The filter node with a driver of its own, which heads for a goal pose."""

from __future__ import annotations

import sys
from typing import Any

from geometry_msgs.msg import PoseStamped
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray

from ..control.goals.goal_controller import Phase
from ..geometry.poses import placed
from ..parameters.table import Values
from ..pipeline.diagnostics import Report
from ..pipeline.goal import GoalDriver, goal_parameters
from ..pipeline.palette import GREEN
from .markers import THICK
from .runtime.commanding import Arrival
from .runtime.main import run
from .safety_filter_node import SafetyFilterNode

_ARROW = [(0, 0), (0.5, 0), (0.35, 0.1), (0.35, -0.1), (0.5, 0)]  # the goal's marker, in m in the goal's frame


class GoalControllerNode(SafetyFilterNode):
    """Connects a `GoalDriver` to ROS. Its commands pass the filter as any driver's do."""

    def __init__(self) -> None:
        super().__init__("goal_controller_node", goal_parameters)
        self._driver = GoalDriver(self.pipeline, self.values)
        self._arrival = Arrival(self)
        # A goal is sent only once, so this subscription is reliable.
        self.create_subscription(PoseStamped, self.values["goal_topic"], self._on_goal, 1)
        self.create_service(Trigger, "~/cancel", self._on_cancel)

    def configure(self, values: Values) -> None:
        super().configure(values)
        self._driver.configure(values)

    def diagnostics(self) -> Report:
        report = super().diagnostics()
        own = self._driver.report(self.now())
        level = max(own.level, report.level)
        message = f"{own.message}; {report.message}"
        return Report(level, message, own.values | report.values)

    def _on_goal(self, message: PoseStamped) -> None:
        self._driver.receive_goal(message, self.now())
        self._arrival.update(False)

    def _on_cancel(self, request: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._driver.cancel()
        response.success = True
        return response

    def _on_command(self, message: Any, waited: float) -> None:
        if self._driver.yields_to(message):
            super()._on_command(message, waited)

    def command(self, now: float, clock_problem: str | None) -> None:
        self._driver.steer(now)
        super().command(now, clock_problem)
        self._arrival.update(self._driver.controller.phase is Phase.ARRIVED)

    def draw(self, now: float) -> MarkerArray | None:
        if (goal := self._driver.controller.goal) is not None:
            self.picture.line("goal", placed(_ARROW, goal), GREEN, THICK)
        return super().draw(now)


def main() -> int:
    return run(GoalControllerNode)


if __name__ == "__main__":
    sys.exit(main())
