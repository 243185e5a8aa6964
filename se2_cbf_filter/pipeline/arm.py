"""Everything that `arm_controller_node` decides, without ROS: head for a goal, filter, or stop."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .. import _checks as check
from .._checks import Array
from ..control.goals.arm_controller import ArmController
from ..control.goals.clf_cbf_qp import ControlResult
from ..errors import InvalidInput
from ..geometry.ellipses import Ellipses
from ..inputs.odometry import State
from ..inputs.watchdog import Input, stamp_of
from ..parameters.arm import arm_from
from ..parameters.table import Values
from .capacity import refuse_too_many_sensors
from .diagnostics import ERROR, OK, WARN, Report, input_values
from .surroundings import Surroundings

_STANDSTILL = 0.005  # rad/s. An arm whose joints are all sent less than this counts as standing.
_MARGIN_TOLERANCE = 0.002  # m by which the arm may enter the margin without a warning


class ArmPipeline:
    """Takes messages and the time, and says which joint rates to send. Every `now` is a time in seconds.

    A goal holds until the next goal comes, or until a driver sends rates that are not all zero.

    Args:
        values: the checked parameters of `arm_controller_node`.

    Attributes:
        arm: the model of the arm.
        frame: the working frame, in whose xy plane the arm moves.
        joints: the latest angle of each joint, in rad, by the joint's name.
        nominal: the driver's latest rates, in rad/s.
        surroundings: the obstacle sources.
        goal: the (K,) angles to reach, in rad, or None.
        arrived: whether the arm has been at that goal. With `evade` it may leave again, and then returns.
        level: OK, WARN or ERROR, for the last tick.
        state: what the last tick did, in a few words.
    """

    def __init__(self, values: Values) -> None:
        self.arm = arm_from(values)
        self.frame = values["frame_id"].lstrip("/")
        options = {name: values[name] for name in ("margin", "latency", "evade", "solver")}
        self._controller = ArmController(self.arm, period=1 / values["rate"], **options)
        self.joints: dict[str, Input[float]] = {name: Input(f"joint {name}", 0.0) for name in values["joints"]}
        self.nominal: Input[Array] = Input("command", 0.0)
        refuse_too_many_sensors(values)
        self.surroundings = Surroundings(values)
        self.goal: Array | None = None
        self.arrived = False
        self.level = OK
        self.state = "starting"
        self._reason = ""
        self._refusal: str | None = None
        self._clearance = math.nan
        self._set_fixed_odometry()
        self.configure(values)

    def configure(self, values: Values) -> None:
        """Take new parameters, or raise `InvalidInput` and change nothing."""
        self.surroundings.check(values)
        self._values = values
        self.nominal.timeout = values["nominal_timeout"]
        for joint in self.joints.values():
            joint.timeout = values["joint_states_timeout"]
        self.surroundings.configure(values)

    @property
    def angles(self) -> Array | None:
        """The last measured angles in rad, or None while one of them is missing."""
        angles = [joint.value for joint in self.joints.values()]
        return None if None in angles else np.array(angles)

    def obstacles(self, now: float) -> Ellipses:
        """The obstacles in the working frame, predicted to `now`."""
        obstacles, age = self.surroundings.obstacles(now)
        return obstacles.after(age)

    def receive_joint_states(self, message: Any, now: float) -> None:
        """Take a sensor_msgs/JointState with any of the joints, in any order."""
        stamp = stamp_of(message.header, now)
        for index, name in enumerate(message.name):
            if (joint := self.joints.get(name)) is None:
                continue
            try:
                joint.check_stamp(stamp, now)
                angle = check.number("its position", _positions(message)[index], -check.LARGEST, check.LARGEST)
            except InvalidInput as error:
                joint.reject(str(error), now)
                continue
            if self.arm.joint_limits is None and joint.value is not None:  # The encoder may wrap round at pi.
                angle += math.tau * round((joint.value - angle) / math.tau)
            joint.accept(angle, stamp, now)

    def receive_goal(self, message: Any) -> None:
        """Take a goal as a sensor_msgs/JointState. An invalid one still cancels the last, so that the arm stops."""
        try:
            goal = self._read_goal(message)
        except InvalidInput as error:
            self.cancel()
            self._refusal = f"goal refused: {error}"
            return
        if self.goal is None or (goal != self.goal).any():
            self.cancel()
            self.goal = goal

    def cancel(self) -> None:
        """Drop the goal and the driver's rates, so that the arm stops."""
        self._drop_goal()
        self.nominal.reset()

    def receive_nominal(self, message: Any, now: float) -> None:
        """Take a driver's rates, in rad/s, as a std_msgs/Float64MultiArray."""
        if any(message.data):
            self._drop_goal()
        try:
            self.nominal.accept(check.array("the rates", message.data, (self.arm.inputs,)), now, now)
        except InvalidInput as error:
            self.nominal.reject(str(error), now)

    def tick(self, now: float, clock_problem: str | None = None) -> Array:
        """The rates to send, in rad/s. Zeros must be sent too, since a velocity controller keeps its last command.

        Args:
            now: the present time, in s.
            clock_problem: the reason why `now` cannot be trusted, if the caller knows one. It stops the arm.
        """
        if self.surroundings.note_time(now):
            self._set_fixed_odometry()
            self.nominal.reset()
            for joint in self.joints.values():
                joint.reset()
        joint_problem = next(filter(None, (joint.problem(now) for joint in self.joints.values())), None)
        problems = [clock_problem, joint_problem, self.surroundings.problem(now), self._refusal]
        if problem := "; ".join(filter(None, problems)):
            return self._stop(ERROR, "stopped", problem)
        if self.goal is None and (problem := self.nominal.problem(now) or ""):
            if self.nominal.is_silent(now):
                return self._stop(OK, "idle", f"no goal; {problem}")
            return self._stop(ERROR, "stopped", problem)
        try:
            return self._control(now)
        except InvalidInput as error:
            return self._stop(ERROR, "stopped", str(error))

    def report(self, now: float) -> Report:
        """What the node publishes on /diagnostics for the last tick."""
        inputs: list[Input[Any]] = [*self.joints.values(), self.nominal, *self.surroundings.sources]
        values = {
            "status": self.state,
            "arrived": str(self.arrived).lower(),
            "clearance (m)": "unknown" if math.isnan(self._clearance) else f"{self._clearance:.3f}",
            **input_values(inputs, now),
        }
        return Report(self.level, ": ".join(filter(None, [self.state, self._reason])), values)

    def _drop_goal(self) -> None:
        self.goal = None
        self.arrived = False
        self._refusal = None

    def _control(self, now: float) -> Array:
        """Head for the goal, or else filter the driver's rates."""
        angles = self.angles
        obstacles = self.obstacles(now)
        assert angles is not None
        age = max(joint.age(now) for joint in self.joints.values())
        if self.goal is None:
            assert self.nominal.value is not None
            result = self._controller.filter(angles, self.nominal.value, obstacles, age)
            state = "filtering"
            wants_to_move = bool(self.nominal.value.any())
        else:
            result = self._controller.to_goal(angles, self.goal, obstacles, age)
            wants_to_move = bool(abs(angles - self.goal).max() > self._values["goal_tolerance"])
            state = "moving to the goal" if wants_to_move else "arrived"
            self.arrived |= not wants_to_move
        warning = self._warning(result, wants_to_move)
        self.level = WARN if warning else OK
        self.state = warning or state
        self._clearance = result.clearance
        limiting = result.limiting
        self._reason = "" if limiting is None else f"limited by {self.surroundings.describe(obstacles, limiting, now)}"
        return result.command

    def _warning(self, result: ControlResult, wants_to_move: bool) -> str | None:
        if not result.solved:
            return f"QP {result.outcome.value}"
        if result.clearance < self._values["margin"] - _MARGIN_TOLERANCE:
            return "inside the margin" if result.clearance >= 0 else "overlap"
        is_blocked = wants_to_move and result.limiting is not None and abs(result.command).max() < _STANDSTILL
        return "blocked" if is_blocked else None

    def _stop(self, level: int, state: str, reason: str) -> Array:
        self.level = level
        self.state = state
        self._reason = reason
        self._clearance = math.nan
        return self._controller.stop()

    def _read_goal(self, message: Any) -> Array:
        """The goal's angles in the order of the joints. A message without names must have them in that order."""
        positions = message.position
        if message.name:
            if missing := [name for name in self.joints if name not in message.name]:
                raise InvalidInput(f"it lacks {', '.join(missing)}")
            positions = [_positions(message)[message.name.index(name)] for name in self.joints]
        goal = check.array("its positions", positions, (self.arm.states,))
        limits = self.arm.joint_limits
        if limits is not None and (outside := np.flatnonzero(goal != np.clip(goal, *limits.T))).size:
            index = outside[0]
            name = list(self.joints)[index]
            raise InvalidInput(f"{name} at {goal[index]:g} is outside its limits {limits[index].tolist()}")
        return goal

    def _set_fixed_odometry(self) -> None:
        """The obstacle sources need an odometry, so give them that of a base which stands at the frame's origin."""
        state = State(0.0, (0.0, 0.0, 0.0), (0.0, 0.0, 0.0), self.frame, self.frame)
        self.surroundings.odometry.accept(state, 0.0, 0.0)
        self.surroundings.frames.trail.add(state)


def _positions(message: Any) -> Any:
    if len(message.position) != len(message.name):
        raise InvalidInput(f"the message has {len(message.name)} names and {len(message.position)} positions")
    return message.position
