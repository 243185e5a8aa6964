"""What `goal_controller_node` decides on top of the filter, without ROS: whose command counts, and where to."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .. import _checks as check
from .._checks import Array
from ..control.goals.goal_controller import CLFS, GoalController, Phase
from ..errors import InvalidInput
from ..geometry.footprint import Footprint
from ..inputs.command import read_command
from ..inputs.transforms import NoTransform, yaw_of
from ..models.drive import Unicycle, make_drive
from ..models.motion import Twist
from ..parameters.filter import filter_parameters
from ..parameters.table import Parameter, Values
from .diagnostics import ERROR, OK, WARN, Report
from .pipeline import Pipeline

GOAL = [
    Parameter("goal_topic", "goal_pose", "geometry_msgs/PoseStamped, as RViz's 2D Goal Pose sends it.", fixed=True),
    Parameter("clf", "polar", "The published quadratic stalls with the goal abeam.", choices=CLFS),
    Parameter("position_tolerance", 0.15, "Radius of the goal region, m.", 0.01, 100),
    Parameter("yaw_tolerance", 0.1, "rad. 3.15 accepts any heading.", 0.01, 7),
]

_TRANSFORM_TIMEOUT = 2.0  # s that a goal waits for its transform. A later start would surprise the user.
_PROGRESS = 0.05  # m or rad
_STALLED_AFTER = 3.0  # s without that much progress
_SAME_FOOTPRINT = 0.01  # m


def goal_parameters(given: Values) -> list[Parameter]:
    """The whole table, for a node that was `given` these values."""
    return [*GOAL, *filter_parameters(given)]


class GoalDriver:
    """Gives a `Pipeline` its nominal command: towards the goal, or zero. A driver who moves takes over."""

    def __init__(self, pipeline: Pipeline, values: Values) -> None:
        if pipeline.base_monitor.limits.wheelbase:
            raise InvalidInput("the goal controller turns on the spot, which an ackermann drive cannot")
        self._pipeline = pipeline
        self._values = values
        self._footprint = pipeline.surroundings.footprint.value or Footprint.circle(1.0)
        self.controller = self._new_controller()
        self.manual = False
        self._pending: tuple[str, Array, float] | None = None  # its frame, the pose and when it came
        self._refusal: str | None = None
        self._frame = ""
        self._last_progress: tuple[float, Array] = (math.inf, np.zeros(3))

    def configure(self, values: Values) -> None:
        old = self.controller
        self._values = values
        self.controller = self._new_controller()
        self.controller.set_goal(old.goal)
        self.controller.phase = old.phase

    def cancel(self, refusal: str | None = None) -> None:
        """Drop the goal and stop. `refusal` says why, if the goal was invalid."""
        self.controller.set_goal(None)
        self._pending = None
        self._refusal = refusal
        self.manual = False

    def receive_goal(self, message: Any, now: float) -> None:
        """A PoseStamped. An invalid goal still cancels the last one, so that the robot stops."""
        self.cancel()
        position = message.pose.position
        try:
            pose = check.array("its pose", (position.x, position.y, yaw_of(message.pose.orientation)), (3,))
            self._pending = message.header.frame_id, pose, now
        except InvalidInput as error:
            self.cancel(str(error))

    def yields_to(self, message: Any) -> bool:
        """Whether a driver's command takes over. The zeros of a joystick at rest do not cancel a goal."""
        try:
            moves = any(read_command(message, self._values["wheelbase"]))
        except InvalidInput:
            moves = True  # and the pipeline stops for it
        if moves:
            self.cancel()
            self.manual = True
        return self.manual

    def steer(self, now: float) -> None:
        """Call before each tick of the pipeline."""
        if self.manual:
            return
        pipeline = self._pipeline
        around = self._pipeline.surroundings
        self._place_goal(now)
        v = w = 0.0
        state = around.odometry.value
        footprint = around.footprint.value
        if state is not None and self.controller.goal is not None and state.frame != self._frame:
            self.cancel(f"the odometry's frame changed from '{self._frame}' to '{state.frame}'")
        if state is not None and footprint is not None and not around.problem(now):
            self._set_footprint(footprint)
            obstacles, age = around.obstacles(now)
            pose = np.array(state.after(around.odometry.age(now)))
            try:
                v, w = self.controller.command(pose, obstacles.after(age))
            except InvalidInput as error:
                self.cancel(str(error))
            if now < self._last_progress[0] or abs(pose - self._last_progress[1]).max() > _PROGRESS:
                self._last_progress = now, pose
        pipeline.command.accept(Twist(float(v), 0.0, float(w)), now, now)

    def report(self, now: float) -> Report:
        controller = self.controller
        result = self.controller.result
        state = self._pipeline.surroundings.odometry.value
        phase = "driven by hand" if self.manual else controller.phase.value
        values = {"goal": phase}
        if controller.goal is not None and state is not None:
            values["distance to the goal (m)"] = f"{math.dist(state.pose[:2], controller.goal[:2]):.3f}"
        if self._refusal:
            return Report(ERROR, f"goal refused: {self._refusal}", values)
        if result is not None and not result.solved:
            return Report(WARN, f"{phase}, but the QP is not solved ({result.outcome.value})", values)
        if controller.phase in (Phase.DRIVING, Phase.TURNING) and now - self._last_progress[0] > _STALLED_AFTER:
            return Report(WARN, f"{phase}, but making no progress", values)
        return Report(OK, phase, values)

    def _place_goal(self, now: float) -> None:
        """Fix a new goal in the working frame, by the latest transform."""
        if self._pending is None:
            return
        frame, pose, came = self._pending
        frames = self._pipeline.surroundings.frames
        try:
            transform = frames.to_working(frame, None)
            heading = transform.rotation[:2, :2] @ (math.cos(pose[2]), math.sin(pose[2]))
            self.controller.set_goal((*transform.apply(pose[:2])[:2], math.atan2(heading[1], heading[0])))
        except InvalidInput as error:
            if not (isinstance(error, NoTransform) and 0 <= now - came < _TRANSFORM_TIMEOUT):
                self.cancel(str(error))
            return
        self._pending = None
        self._frame = frames.latest.frame
        self._last_progress = (math.inf, np.zeros(3))

    def _set_footprint(self, footprint: Footprint) -> None:
        old = self._footprint.vertices
        new = footprint.vertices
        if old.shape != new.shape or abs(old - new).max() > _SAME_FOOTPRINT:
            self._footprint = footprint
            self.configure(self._values)

    def _new_controller(self) -> GoalController:
        same_name = ("margin", "latency", "clf", "position_tolerance", "yaw_tolerance")
        model = check.instance("model", make_drive("unicycle", self._values), Unicycle)
        return GoalController(self._footprint, model, **{name: self._values[name] for name in same_name})
