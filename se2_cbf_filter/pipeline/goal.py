"""What `goal_controller_node` adds to the filter, without ROS: it drives to a goal unless a driver takes over."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from .. import _checks as check
from .._checks import Array
from ..control.goals.goal_controller import CLFS, GoalController, Phase
from ..errors import InvalidInput
from ..geometry.footprint import Footprint
from ..inputs.command import read_command
from ..inputs.transforms import NoTransform, yaw_of
from ..models.drive import Unicycle, make_drive
from ..models.motion import REST, Twist
from ..parameters.filter import filter_parameters
from ..parameters.table import Parameter, Values
from .diagnostics import ERROR, OK, WARN, Report
from .pipeline import Pipeline

GOAL = [
    Parameter("goal_topic", "goal_pose", "geometry_msgs/PoseStamped, as RViz's 2D Goal Pose sends it.", fixed=True),
    Parameter(
        "clf", "polar", "The Lyapunov function. The paper's quadratic stalls if the goal is to one side.", choices=CLFS
    ),
    Parameter("position_tolerance", 0.15, "Radius of the goal region, m.", 0.01, 100),
    Parameter("yaw_tolerance", 0.1, "Allowed error of the final heading, rad. 3.15 accepts any heading.", 0.01, 7),
]

_TRANSFORM_TIMEOUT = 2.0  # s that a goal waits for its transform. A later start would surprise the user.
_PROGRESS = 0.05  # m or rad by which the pose must change to count as progress
_STALLED_AFTER = 3.0  # s without progress, after which the diagnostics warn
_SAME_FOOTPRINT = 0.01  # m. The controller is made again only if a vertex of the outline moves farther.


class _PendingGoal(NamedTuple):
    """A goal that waits for its transform."""

    frame: str
    pose: Array  # x, y and yaw in that frame, in m and rad
    arrived: float  # s


def goal_parameters(given: Values) -> list[Parameter]:
    """The table of the goal controller's parameters, with those of the sources and the zones that `given` names."""
    return [*GOAL, *filter_parameters(given)]


class GoalDriver:
    """Gives a `Pipeline` its nominal command, which leads to the goal or is zero. Every `now` is a time in seconds.

    Args:
        pipeline: the filter that the commands go to.
        values: the checked parameters of `goal_controller_node`.

    Attributes:
        controller: what steers to the goal.
        manual: whether a driver has taken over.
    """

    def __init__(self, pipeline: Pipeline, values: Values) -> None:
        if pipeline.base_monitor.limits.wheelbase:
            raise InvalidInput("the goal controller turns on the spot, which an ackermann drive cannot")
        self._pipeline = pipeline
        self._values = values
        self._footprint = pipeline.surroundings.footprint.value or Footprint.circle(1.0)
        self.controller = self._new_controller()
        self.manual = False
        self._pending: _PendingGoal | None = None
        self._refusal: str | None = None
        self._frame = ""  # the odometry's frame when the goal was set
        self._progress_time = math.inf  # when the robot last made progress, or inf if it has not set off
        self._progress_pose: Array = np.zeros(3)  # where it was then

    def configure(self, values: Values) -> None:
        """Take new parameters, and keep the goal."""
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
        """Take a geometry_msgs/PoseStamped. An invalid goal still cancels the last one, so that the robot stops."""
        self.cancel()
        position = message.pose.position
        try:
            pose = check.array("its pose", (position.x, position.y, yaw_of(message.pose.orientation)), (3,))
            self._pending = _PendingGoal(message.header.frame_id, pose, now)
        except InvalidInput as error:
            self.cancel(str(error))

    def yields_to(self, message: Any) -> bool:
        """Take a driver's command, and return whether the driver is now in control.

        The zeros of a joystick at rest do not cancel a goal.
        """
        try:
            moves = any(read_command(message, self._values["wheelbase"]))
        except InvalidInput:
            moves = True  # The pipeline then gets the bad command, and stops for it.
        if moves:
            self.cancel()
            self.manual = True
        return self.manual

    def steer(self, now: float) -> None:
        """Give the pipeline the next command towards the goal. Call it before each tick of the pipeline."""
        if self.manual:
            return
        surroundings = self._pipeline.surroundings
        self._place_goal(now)
        state = surroundings.odometry.value
        footprint = surroundings.footprint.value
        if state is not None and self.controller.goal is not None and state.frame != self._frame:
            self.cancel(f"the odometry's frame changed from '{self._frame}' to '{state.frame}'")

        command = REST
        if state is not None and footprint is not None and not surroundings.problem(now):
            self._set_footprint(footprint)
            obstacles, age = surroundings.obstacles(now)
            pose = np.array(state.after(surroundings.odometry.age(now)))
            try:
                speed, yaw_rate = self.controller.command(pose, obstacles.after(age))
                command = Twist(float(speed), 0.0, float(yaw_rate))
            except InvalidInput as error:
                self.cancel(str(error))
            if now < self._progress_time or abs(pose - self._progress_pose).max() > _PROGRESS:
                self._progress_time = now
                self._progress_pose = pose
        self._pipeline.command.accept(command, now, now)

    def report(self, now: float) -> Report:
        """How far the robot has got with its goal, for the diagnostics."""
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
        if controller.phase in (Phase.DRIVING, Phase.TURNING) and now - self._progress_time > _STALLED_AFTER:
            return Report(WARN, f"{phase}, but making no progress", values)
        return Report(OK, phase, values)

    def _place_goal(self, now: float) -> None:
        """Convert a new goal to the odometry's frame with the latest transform. It stays fixed in that frame."""
        if self._pending is None:
            return
        frame, pose, arrived = self._pending
        frames = self._pipeline.surroundings.frames
        try:
            transform = frames.to_working(frame, None)
            x, y, _ = transform.apply(pose[:2])
            heading = transform.rotation[:2, :2] @ (math.cos(pose[2]), math.sin(pose[2]))
            self.controller.set_goal((x, y, math.atan2(heading[1], heading[0])))
        except InvalidInput as error:
            may_still_come = isinstance(error, NoTransform) and 0 <= now - arrived < _TRANSFORM_TIMEOUT
            if not may_still_come:
                self.cancel(str(error))
            return
        self._pending = None
        self._frame = frames.latest.frame
        self._progress_time = math.inf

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
