"""The filter node without ROS: messages and the time go in, a command and its reason come out."""

from __future__ import annotations

import math
import os
import time
import warnings
from collections import deque
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .. import _checks as check
from ..control.filter.result import FilterResult, Status
from ..control.filter.safety_filter import SafetyFilter
from ..errors import InvalidInput
from ..geometry.ellipses import Ellipses
from ..geometry.footprint import Footprint
from ..inputs.command import CommandInput
from ..models.motion import REST, Twist
from ..parameters.files import filter_values_from
from ..parameters.filter import drive_from, filter_options, filter_parameters, footprint_from
from ..parameters.sections import misnamed_filter_sections
from ..parameters.table import Values, cleaned, misspelt
from ..parameters.zones import zones_from
from .base_monitor import BaseMonitor
from .capacity import refuse_too_many_sensors
from .causes import (
    Explanation,
    explain_bad_input,
    explain_drop,
    explain_input,
    explain_obstacle,
    explain_step,
    explain_stop,
    row_to_explain,
)
from .decision import Cause, Decision
from .diagnostics import Report, decision_report, input_values, step_time_values
from .odometry_watch import OdometryWatch
from .restrictions import Restrictions
from .state import Event, StateTracker
from .surroundings import Surroundings
from .timing import TickTimer
from .zones import ZoneOutline

_EXTRA_ZEROS = 0.2  # s for which zeros are repeated, beyond the latency, before the output goes silent
# A tick that is this many s late shows that the process was frozen. The base's own time-out may have stopped it by now.
_FROZEN = 0.5
_TIMED_STEPS = 1000  # the number of the filter's steps over which the diagnostics report its time
_BLOCKED_SHARE = 0.25  # of blind_speed. A robot that is told to move and is sent less than this counts as blocked.


class Pipeline:
    """Everything that `safety_filter_node` decides: whether to filter, brake, pass a command on, or send nothing.

    Give it every message with `receive`, and call `tick` for the command to send. All times are in seconds, on the
    clock that also stamps the messages.

    Args:
        parameters: the node's parameters by their dotted names, such as {"robot_radius": 0.2, "scan.type": "scan"}.

    Attributes:
        values: the checked value of every parameter.
        surroundings: the odometry, the outline and the obstacle sources.
        command: the driver's latest command.
        base_monitor: what has been measured of how the base follows its commands.
        timer: what has been measured of the time between ticks.
        step_seconds: how long the filter's recent steps took.

    Raises:
        InvalidInput: for a bad value. An unknown name only gets a `UserWarning`.
    """

    def __init__(self, parameters: Mapping[str, Any]) -> None:
        values = _checked(parameters)
        self.values = values
        refuse_too_many_sensors(values)
        self.surroundings = Surroundings(values)
        self.command = CommandInput()
        self._restrictions = Restrictions(self.surroundings)
        self.open_loop = False
        """Whether the base obeys the driver and not the filter, as in a replay."""
        self._odometry_watch = OdometryWatch()
        self.timer = TickTimer()
        self.step_seconds: deque[float] = deque(maxlen=_TIMED_STEPS)
        sensing = self.surroundings.sensing
        self._tracker = StateTracker([source.name for source in sensing.sources] if sensing else [])
        self._last_motion = -math.inf  # the last time at which the robot was driven, or was still braking
        _require_footprint(values)
        self._model = drive_from(values)
        self.base_monitor = BaseMonitor(self._model, values["latency"])
        # Until a published footprint comes, the filter only brakes, and any shape will do.
        footprint = self.surroundings.footprint.value or Footprint.circle(1.0)
        self._filter = SafetyFilter(footprint, self._model, **filter_options(values))
        self._apply(values)
        self._receivers: dict[str, list[Callable[[Any, float], None]]] = {}
        inputs = [*self.surroundings.receivers(), *self._restrictions.receivers()]
        for topic, receiver in [(values["nominal_topic"], self.command.receive), *inputs]:
            self._receivers.setdefault(topic.lstrip("/"), []).append(receiver)

    @classmethod
    def from_file(cls, path: str | os.PathLike[str]) -> Pipeline:
        """Make a pipeline from the node's parameter file. A section under a wrong name gets a `UserWarning`."""
        given = filter_values_from(Path(path))
        for warning in misnamed_filter_sections(Path(path)):
            warnings.warn(warning, stacklevel=2)
        try:
            return cls(given)
        except InvalidInput as error:
            raise InvalidInput(f"{path}: {error}") from None

    def receive(self, topic: str, message: Any, now: float, waited: float = 0.0) -> None:
        """Take one message. A bad message never raises, but stops the robot with a reason.

        Args:
            topic: its topic as the parameters name it, or "tf" or "tf_static". Any other gets a `UserWarning`, once.
            message: any object with the ROS message's attributes.
            now: the present time, in s.
            waited: the seconds for which it lay in a queue before `now`. A message without a stamp is that old.
        """
        now = _seconds(now)
        topic = topic.lstrip("/")
        if topic not in self._receivers:
            warnings.warn(f"topic {topic!r} is ignored; {check.did_you_mean(topic, self._receivers)}", stacklevel=2)
            self._receivers[topic] = []
        arrived = now - check.number("waited", waited, 0) if waited else now
        self._note_time(now)
        for receiver in self._receivers[topic]:
            receiver(message, arrived)

    def tick(self, now: float, clock_problem: str | None = None) -> Decision:
        """Decide what to send to the base. Call it for each of the driver's commands, and at least at `rate`.

        Args:
            now: the present time, in s.
            clock_problem: the reason why `now` cannot be trusted, if the caller knows one. It stops the robot.
        """
        now = _seconds(now)
        decision = self._decide(now, clock_problem)
        asked = None if decision.cause is Cause.NO_COMMAND else self.command.value
        self._tracker.update(decision, asked or REST, now)
        self._monitor_base(now)
        return decision

    @property
    def decision(self) -> Decision:
        """The decision of the last tick."""
        return self._tracker.decision

    @property
    def events(self) -> list[Event]:
        """The events that began with the last tick: an overlap, a long block or a sensor fault."""
        return self._tracker.events

    def state(self) -> Report:
        """The `.level`, `.message` and `.values` that the node publishes on `~/state` for the last tick."""
        return self._tracker.report()

    def diagnostics(self, now: float) -> Report:
        """The `.level`, `.message` and `.values` that the node publishes on /diagnostics at `now`, in s."""
        surroundings = self.surroundings
        state = self.decision.state
        faults = self.notes() + self.timer.warnings(now)
        if self.bypassed and state != "bypassed":
            faults.append("the filter is bypassed")
        if state == "idle" and (problem := surroundings.problem(now)):
            faults.append(problem)

        values = {"bypassed": str(self.bypassed).lower()}
        values |= input_values([self.command, surroundings.odometry, *surroundings.sources], now)
        if surroundings.sensing:
            values |= surroundings.sensing.values()
        if zones := self.zone_outlines():
            values["active zones"] = ", ".join(zone.name for zone in zones if zone.active) or "none"
        values["overruns"] = str(self.timer.overruns)
        values |= step_time_values(self.step_seconds)
        return decision_report(self.decision, values).with_warnings(faults)

    def reconfigure(self, changes: Mapping[str, Any]) -> None:
        """Give new values to the parameters named in `changes`, or raise `InvalidInput` and change nothing."""
        values = _checked({**self.values, **changes})
        for parameter in filter_parameters(self.values):
            if parameter.fixed and values.get(parameter.name) != self.values[parameter.name]:
                raise InvalidInput(f"{parameter.name} is read only at the start")
        _require_footprint(values)
        self.surroundings.check(values)
        zones_from(values)  # This raises for a bad zone.
        model = drive_from(values)
        latency = values["latency"]
        monitor = self.base_monitor
        options = filter_options(values)
        del options["latency"]  # The filter works with the measured latency, and not with the stated one.
        if (model, latency) != monitor.stated:
            monitor = monitor.restated(model, latency)
            options |= {"model": model, "measured": monitor.model, "latency": monitor.latency}
        self._filter.reconfigure(**options)
        self._model = model
        self.base_monitor = monitor
        self._apply(values)

    def clear(self) -> None:
        """Forget what the sensors have seen, as the service ~/clear does."""
        self.surroundings.clear()

    def stopping_path(self) -> check.Array:
        """The poses through which the robot would come to rest after the last tick.

        They are (K, 3) rows of x, y and yaw in the odometry's frame, in m and rad. K is 0 if the filter did not run.
        """
        return self._filter.stopping_path() if self.decision.result else np.empty((0, 3))

    def zone_outlines(self) -> list[ZoneOutline]:
        """The name and action_type of each enabled zone, its vertices in the base frame, and whether it is occupied."""
        return self._restrictions.zones.outlines()

    @property
    def bypassed(self) -> bool:
        """Whether commands are passed on unchecked."""
        return bool(self.values["bypass"])

    def notes(self) -> list[str]:
        """Sentences on what the user should mend. None of it stops the robot."""
        notes = self.surroundings.warnings()
        if self.command.value and self.command.value.vy and not self.base_monitor.limits.lateral:
            notes.append("linear.y is ignored; if the base can move sideways, set the parameter drive to holonomic")
        if not any(source.enabled for source in self.surroundings.sources):
            notes.append("every source is disabled, so nothing is guarded")
        sensing = self.surroundings.sensing
        return notes + self.base_monitor.warnings() + (sensing.notes() if sensing else [])

    def _apply(self, values: Values) -> None:
        """Hand checked parameters to the inputs and the restrictions."""
        self.values = dict(values)
        self.command.timeout = values["nominal_timeout"]
        self.command.wheelbase = self.base_monitor.limits.wheelbase
        self.surroundings.configure(values)
        self._restrictions.configure(values)

    def _decide(self, now: float, clock_problem: str | None) -> Decision:
        self._note_time(now)
        was_driven = self.decision.result is not None or any(self.decision.twist or ())
        elapsed = self.timer.elapsed(now, 1 / self.values["rate"], was_driven)
        # Without a clock the filter cannot ramp down. While it is bypassed, its record of the commands is wrong.
        if clock_problem or self.bypassed:
            self._filter.reset()
        is_overridden = self._restrictions.override.is_held(now)
        if why := self._reason_to_stop(now, clock_problem, is_overridden):
            return self._stop(now, elapsed, why)
        self._last_motion = now
        if self.bypassed:
            return Decision(self.command.value, "bypassed", "commands pass unchecked", cause=Cause.BYPASS)
        try:
            return self._run_filter(now, elapsed, is_overridden)
        except InvalidInput as error:
            return self._stop(now, elapsed, explain_bad_input(None, str(error)))

    def _reason_to_stop(self, now: float, clock_problem: str | None, is_overridden: bool) -> Explanation | None:
        """Bring the inputs up to date, and say why they allow no motion, or None."""
        surroundings = self.surroundings
        problem = surroundings.problem(now) or self._restrictions.zones.update(now)
        if clock_problem:
            return Explanation(Cause.CLOCK, clock_problem)
        if command_problem := self.command.problem(now):
            if self.command.is_silent(now):
                return Explanation(Cause.NO_COMMAND, command_problem)
            return explain_bad_input(self.command, command_problem)
        if self.bypassed:
            return None
        if is_overridden:  # The override still needs the pose and the outline, to keep the robot away from drops.
            return explain_input(surroundings.odometry, now) or explain_input(surroundings.footprint, now)
        if problem:
            return explain_stop(surroundings, problem, now)
        sent = self.command.value if self.open_loop else self.decision.twist
        if surroundings.sensing and (
            problem := self._odometry_watch.problem(surroundings.sensing.unreported_motion, sent)
        ):
            return Explanation(Cause.INVALID_INPUT, problem, surroundings.odometry.name)
        return explain_input(self._restrictions.speed_limit, now)

    def _run_filter(self, now: float, elapsed: float, is_overridden: bool) -> Decision:
        """Apply the restrictions to the driver's command, filter what is left, and explain the result."""
        surroundings = self.surroundings
        sensing = surroundings.sensing
        assert self.command.value is not None
        # The restrictions and the filter work with the base's true velocities, which may be higher than its commands.
        velocity = self.base_monitor.velocity_for(self.command.value)
        nominal, restrictions = self._restrictions.apply(velocity, is_overridden, self.base_monitor)
        obstacles, age = (self._restrictions.known_drops(), 0.0) if is_overridden else surroundings.obstacles(now)
        result = self._step(now, elapsed, nominal, obstacles, age)
        twist = self._command_for(result.command)

        row = row_to_explain(result)
        if row is None:
            obstacle = None
        elif is_overridden:
            obstacle = explain_drop(obstacles, row)
        else:
            obstacle = explain_obstacle(surroundings, obstacles, row, now)
        blind_speed = self.values["blind_speed"]
        why = explain_step(result, obstacle, restrictions, sensing, nominal, self.base_monitor.limits, blind_speed)
        if sensing and not is_overridden:
            is_blocked = any(nominal) and math.hypot(twist.vx, twist.vy) < _BLOCKED_SHARE * blind_speed
            sensing.note_blocked(result.limiting if is_blocked else None, now)

        # The filter has seen only the restricted command, so its status must be corrected to refer to the driver's.
        if restrictions and result.status in (Status.PASSED, Status.LIMITED):
            while_moving = Status.MODIFIED if any(nominal) else Status.BRAKING
            result.status = Status.BLOCKED if twist == REST else while_moving
        state = "overridden" if why.cause is Cause.OVERRIDE else result.status.value
        return Decision(twist, state, why.reason, result, obstacles, why.zone, why.cause, why.source, why.place)

    def _step(self, now: float, elapsed: float, nominal: Twist, obstacles: Ellipses, age: float) -> FilterResult:
        """Run one step of the filter, `elapsed` s after the last one and among `obstacles` that are `age` s old."""
        surroundings = self.surroundings
        state = surroundings.odometry.value
        assert state is not None
        assert surroundings.footprint.value is not None
        self._filter.set_footprint(surroundings.footprint.value)
        axes = self._model.axes
        vx, vy, w = state.twist
        measured = vx, vy, w * self.base_monitor.turn_ratio
        began = time.perf_counter()
        result = self._filter.step(
            state.pose,
            measured[axes],
            nominal[axes],
            obstacles,
            elapsed=elapsed,
            pose_age=surroundings.odometry.age(now),
            obstacle_age=age,
        )
        self.step_seconds.append(time.perf_counter() - began)
        return result

    def _stop(self, now: float, elapsed: float, why: Explanation) -> Decision:
        """Brake along the stopping path that was last checked.

        Once the robot is at rest and the driver is silent, nothing is sent, so that a multiplexer can switch away.
        """
        if elapsed > 1 / self.values["rate"] + _FROZEN:
            self._filter.reset()  # The rest of the ramp would set the base going again.
        twist = self._command_for(self._filter.brake(elapsed=elapsed))
        if twist != REST:
            self._last_motion = now
        is_at_rest = now - self._last_motion > self.base_monitor.latency + _EXTRA_ZEROS
        if is_at_rest:
            self._filter.reset()  # Something else may drive the base in the meantime.
        if why.cause is Cause.NO_COMMAND:
            return Decision(None if is_at_rest else twist, "idle", why.reason, cause=why.cause)
        return Decision(twist, "stopped", why.reason, cause=why.cause, source=why.source)

    def _monitor_base(self, now: float) -> None:
        """Compare the odometry with the commands, and give the filter the base as it is measured."""
        monitor = self.base_monitor
        surroundings = self.surroundings
        filtered = None if self.bypassed else self.decision.twist
        sent = self.command.value if self.open_loop else filtered
        response_changed = monitor.update(now, sent, surroundings.odometry.value)
        slip_changed = monitor.allow_for_slip(surroundings.turn_ratio)
        if response_changed or slip_changed:
            try:
                self._filter.reconfigure(measured=monitor.model, latency=monitor.latency)
                monitor.refusal = ""
            except InvalidInput as error:  # The brakes are so weak that no stop can be checked.
                monitor.refusal = str(error)

    def _command_for(self, velocity: check.Array) -> Twist:
        """The command that makes the base move at `velocity`, which is (vx, vy, w) or (vx, w) as the model has it."""
        values = velocity.tolist()
        twist = Twist(*values) if len(values) == 3 else Twist(values[0], 0.0, values[1])
        return self.base_monitor.command_for(twist)

    def _note_time(self, now: float) -> None:
        """Take a reading of the clock, and adjust all stored times if it has stepped back."""
        if step := self.surroundings.note_time(now):
            self.timer = TickTimer()
            self._last_motion = now
            self.command.shift_clock(step.seconds)
            self._restrictions.override.reset()
            if step.is_long:  # The command may belong to an earlier run of a simulation or a bag.
                self.command.reset()
                self._filter.reset()
        self.timer.note(now)


def _checked(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """A checked value for every parameter. An unknown name gets a warning."""
    if not isinstance(parameters, Mapping) or not all(isinstance(name, str) for name in parameters):
        raise InvalidInput("parameters must be a dictionary from names to values")
    table = filter_parameters(parameters)
    for warning in misspelt(table, parameters):
        warnings.warn(warning, stacklevel=3)
    return cleaned(table, parameters)


def _require_footprint(values: Values) -> None:
    if footprint_from(values) is None and not values["footprint_topic"]:
        raise InvalidInput("the robot has no shape: set footprint, robot_radius or footprint_topic")


def _seconds(now: float) -> float:
    """Check a time. This runs for every message, so the usual case is tested first."""
    return now if type(now) is float and math.isfinite(now) else check.number("now", now)
