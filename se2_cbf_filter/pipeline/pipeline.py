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

_LINGER = 0.2  # s for which zeros are repeated, beyond the latency, before the output goes silent
_FROZEN = 0.5  # s by which a tick is late if the process was frozen. A base's own time-out may have stopped it by then.


class Pipeline:
    """Everything that `safety_filter_node` decides: filter, brake, pass through, or keep silent.

    Args:
        parameters: the node's, flat, such as {"robot_radius": 0.2, "scan.type": "scan"}.

    Raises:
        InvalidInput: for a bad value. An unknown name gets a `UserWarning`.
    """

    def __init__(self, parameters: Mapping[str, Any]) -> None:
        self.values = values = _checked(parameters)
        refuse_too_many_sensors(values)
        self.surroundings = Surroundings(values)
        self.command = CommandInput()
        self._restrictions = Restrictions(self.surroundings)
        self.open_loop = False
        """Whether the base obeys the driver and not the filter, as in a replay."""
        self._odometry_watch = OdometryWatch()
        self.timer = TickTimer()
        self.step_seconds: deque[float] = deque(maxlen=1000)
        sensing = self.surroundings.sensing
        self._tracker = StateTracker([source.name for source in sensing.sources] if sensing else [])
        self._last_motion = -math.inf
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
        """From the node's parameter file. A section under a wrong name gets a `UserWarning`."""
        given = filter_values_from(Path(path))
        for warning in misnamed_filter_sections(Path(path)):
            warnings.warn(warning, stacklevel=2)
        try:
            return cls(given)
        except InvalidInput as error:
            raise InvalidInput(f"{path}: {error}") from None

    def receive(self, topic: str, message: Any, now: float, waited: float = 0.0) -> None:
        """Take a message that arrives at `now`, s. A bad one never raises, but stops the robot with a reason.

        Args:
            topic: as the parameters name it, or "tf" or "tf_static". Any other gets a `UserWarning`, once.
            message: any object with the ROS message's attributes.
            waited: s for which it lay in a queue before `now`. A message without a stamp is that old.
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
        """What to send at `now`, s. Call it for each command, and at least at `rate`.

        Args:
            clock_problem: why `now` cannot be trusted, if the caller knows a reason. It stops the robot.
        """
        now = _seconds(now)
        decision = self._decide(now, clock_problem)
        asked = None if decision.cause is Cause.NO_COMMAND else self.command.value
        self._tracker.update(decision, asked or REST, now)
        self._monitor_base(now)
        return decision

    @property
    def decision(self) -> Decision:
        """That of the last tick."""
        return self._tracker.decision

    @property
    def events(self) -> list[Event]:
        """What began with the last tick: an overlap, a long block or a sensor fault."""
        return self._tracker.events

    def state(self) -> Report:
        """The `.level`, `.message` and `.values` that the node publishes on `~/state` for the last tick."""
        return self._tracker.report()

    def diagnostics(self, now: float) -> Report:
        """The `.level`, `.message` and `.values` that the node publishes for the last tick."""
        around = self.surroundings
        state = self.decision.state
        faults = self.notes() + self.timer.warnings(now)
        if self.bypassed and state != "bypassed":
            faults.append("the filter is bypassed")
        if state == "idle" and (problem := around.problem(now)):
            faults.append(problem)
        values = {"bypassed": str(self.bypassed).lower()}
        values |= input_values([self.command, around.odometry, *around.sources], now)
        values |= around.sensing.values() if around.sensing else {}
        if zones := self.zone_outlines():
            values["active zones"] = ", ".join(zone.name for zone in zones if zone.active) or "none"
        values |= {"overruns": str(self.timer.overruns)} | step_time_values(self.step_seconds)
        return decision_report(self.decision, values).with_warnings(faults)

    def reconfigure(self, changes: Mapping[str, Any]) -> None:
        """Change parameters while running, or raise `InvalidInput` and change nothing."""
        values = _checked({**self.values, **changes})
        for parameter in filter_parameters(self.values):
            if parameter.fixed and values.get(parameter.name) != self.values[parameter.name]:
                raise InvalidInput(f"{parameter.name} is read only at the start")
        _require_footprint(values)
        self.surroundings.check(values)
        zones_from(values)  # raises for a bad zone
        model = drive_from(values)
        latency = values["latency"]
        monitor = self.base_monitor
        options = filter_options(values)
        del options["latency"]  # The filter works with the measured one.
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
        """(K, 3) poses, in the odometry's frame, through which the robot would come to rest after the last tick."""
        return self._filter.stopping_path() if self.decision.result else np.empty((0, 3))

    def zone_outlines(self) -> list[ZoneOutline]:
        """Each enabled zone's name, action_type, (M, 2) vertices in the base frame, and whether something is in it."""
        return self._restrictions.zones.outlines()

    @property
    def bypassed(self) -> bool:
        return bool(self.values["bypass"])

    def notes(self) -> list[str]:
        """What the user should mend, though the robot may drive."""
        notes = self.surroundings.warnings()
        if self.command.value and self.command.value.vy and not self.base_monitor.limits.lateral:
            notes.append("linear.y is ignored; if the base can move sideways, set the parameter drive to holonomic")
        if not any(source.enabled for source in self.surroundings.sources):
            notes.append("every source is disabled, so nothing is guarded")
        sensing = self.surroundings.sensing
        return notes + self.base_monitor.warnings() + (sensing.notes() if sensing else [])

    def _apply(self, values: Values) -> None:
        self.values = dict(values)
        self.command.timeout = values["nominal_timeout"]
        self.command.wheelbase = self.base_monitor.limits.wheelbase
        self.surroundings.configure(values)
        self._restrictions.configure(values)

    def _decide(self, now: float, clock_problem: str | None) -> Decision:
        self._note_time(now)
        driven = self.decision.result is not None or any(self.decision.twist or ())
        elapsed = self.timer.elapsed(now, 1 / self.values["rate"], driven)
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
        around = self.surroundings
        problem = around.problem(now) or self._restrictions.zones.update(now)
        if clock_problem:
            return Explanation(Cause.CLOCK, clock_problem)
        if command_problem := self.command.problem(now):
            if self.command.is_silent(now):
                return Explanation(Cause.NO_COMMAND, command_problem)
            return explain_bad_input(self.command, command_problem)
        if self.bypassed:
            return None
        if is_overridden:  # It still needs the pose and the outline, to keep the robot from the drops.
            return explain_input(around.odometry, now) or explain_input(around.footprint, now)
        if problem:
            return explain_stop(around, problem, now)
        sent = self.command.value if self.open_loop else self.decision.twist
        if around.sensing and (problem := self._odometry_watch.problem(around.sensing.unreported_motion, sent)):
            return Explanation(Cause.INVALID_INPUT, problem, around.odometry.name)
        return explain_input(self._restrictions.speed_limit, now)

    def _run_filter(self, now: float, elapsed: float, is_overridden: bool) -> Decision:
        around = self.surroundings
        assert self.command.value is not None
        # The restrictions and the filter work with the base's true velocities, which may be higher than its commands.
        velocity = self.base_monitor.velocity_for(self.command.value)
        nominal, restrictions = self._restrictions.apply(velocity, is_overridden, self.base_monitor)
        obstacles, age = (self._restrictions.known_drops(), 0.0) if is_overridden else around.obstacles(now)
        result = self._step(now, elapsed, nominal, obstacles, age)
        twist = self._twist(result.command)

        obstacle = None
        if (row := row_to_explain(result)) is not None:
            obstacle = explain_drop(obstacles, row) if is_overridden else explain_obstacle(around, obstacles, row, now)
        blind_speed = self.values["blind_speed"]
        limits = self.base_monitor.limits
        why = explain_step(result, obstacle, restrictions, around.sensing, nominal, limits, blind_speed)
        if around.sensing and not is_overridden:
            is_blocked = any(nominal) and math.hypot(twist.vx, twist.vy) < blind_speed / 4
            around.sensing.note_blocked(result.limiting if is_blocked else None, now)

        if restrictions and result.status in (Status.PASSED, Status.LIMITED):  # The filter saw only what was left.
            while_moving = Status.MODIFIED if any(nominal) else Status.BRAKING
            result.status = Status.BLOCKED if twist == REST else while_moving
        state = "overridden" if why.cause is Cause.OVERRIDE else result.status.value
        return Decision(twist, state, why.reason, result, obstacles, why.zone, why.cause, why.source, why.place)

    def _step(self, now: float, elapsed: float, nominal: Twist, obstacles: Ellipses, age: float) -> FilterResult:
        """One step of the filter, among `obstacles` that are `age` s old."""
        around = self.surroundings
        state = around.odometry.value
        assert state is not None
        assert around.footprint.value is not None
        self._filter.set_footprint(around.footprint.value)
        axes = self._model.axes
        began = time.perf_counter()
        result = self._filter.step(
            state.pose,
            (*state.twist[:2], state.twist[2] * self.base_monitor.turn_ratio)[axes],
            nominal[axes],
            obstacles,
            elapsed=elapsed,
            pose_age=around.odometry.age(now),
            obstacle_age=age,
        )
        self.step_seconds.append(time.perf_counter() - began)
        return result

    def _stop(self, now: float, elapsed: float, why: Explanation) -> Decision:
        """Brake along the stop that was last checked. With no driver, send nothing at rest, so a mux can switch."""
        if elapsed > 1 / self.values["rate"] + _FROZEN:
            self._filter.reset()  # The rest of the ramp would set the base going again.
        twist = self._twist(self._filter.brake(elapsed=elapsed))
        if twist != REST:
            self._last_motion = now
        at_rest = now - self._last_motion > self.base_monitor.latency + _LINGER
        if at_rest:
            self._filter.reset()  # something else may drive the base meanwhile
        if why.cause is Cause.NO_COMMAND:
            return Decision(None if at_rest else twist, "idle", why.reason, cause=why.cause)
        return Decision(twist, "stopped", why.reason, cause=why.cause, source=why.source)

    def _monitor_base(self, now: float) -> None:
        """Compare the odometry with the commands, and give the filter the base as it is measured."""
        monitor = self.base_monitor
        around = self.surroundings
        filtered = None if self.bypassed else self.decision.twist
        sent = self.command.value if self.open_loop else filtered
        response_changed = monitor.update(now, sent, around.odometry.value)
        slip_changed = monitor.allow_for_slip(around.turn_ratio)
        if response_changed or slip_changed:
            try:
                self._filter.reconfigure(measured=monitor.model, latency=monitor.latency)
                monitor.refusal = ""
            except InvalidInput as error:  # brakes so weak that no stop can be checked
                monitor.refusal = str(error)

    def _twist(self, velocity: check.Array) -> Twist:
        """The command that gives a velocity on the model's axes."""
        values = velocity.tolist()
        return self.base_monitor.command_for(Twist(*values) if len(values) == 3 else Twist(values[0], 0.0, values[1]))

    def _note_time(self, now: float) -> None:
        if step := self.surroundings.note_time(now):
            self.timer = TickTimer()
            self._last_motion = now
            self.command.shift_clock(step.seconds)
            self._restrictions.override.reset()
            if step.is_long:  # The command may be that of another run.
                self.command.reset()
                self._filter.reset()
        self.timer.note(now)


def _checked(parameters: Mapping[str, Any]) -> dict[str, Any]:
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
    return now if type(now) is float and math.isfinite(now) else check.number("now", now)
