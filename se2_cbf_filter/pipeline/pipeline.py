"""Everything that `safety_filter_node` decides, without ROS: filter, brake, pass through, or keep silent."""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import LARGEST, Array
from ..control.filter.result import FilterResult
from ..control.filter.safety_filter import SafetyFilter
from ..errors import InvalidInput
from ..geometry.ellipses import Ellipses
from ..geometry.footprint import Footprint
from ..inputs.frames import NoTransform, TransformTree
from ..inputs.sources import Source
from ..inputs.watchdog import Input, stamp_of
from ..models.drive import Holonomic
from ..parameters.filter import TICK_ALLOWANCE, drive_from, filter_from, footprint_from
from ..parameters.table import Values
from .surroundings import Surroundings, configure_sources, merged

_LINGER = 0.2  # s for which zeros are repeated, beyond the latency, before the output goes silent


@dataclass(frozen=True)
class Decision:
    """The outcome of one tick."""

    twist: Array | None  # (vx, vy, w) to send, or None to send nothing
    state: str  # a `Status` value, or "stopped", "idle" or "bypassed"
    reason: str = ""  # if the filter ran, the limiting obstacle
    result: FilterResult | None = None  # if the filter ran,
    obstacles: Ellipses | None = None  # and on what


class Supervisor:
    """Takes messages and the time, in seconds, and says what to send."""

    def __init__(self, values: Values, sources: Sequence[Source], tree: TransformTree | None = None) -> None:
        self.surroundings = Surroundings(sources, tree)
        self.nominal: Input[Array] = Input("command", 0.0)
        self.footprint: Input[Footprint] = Input("footprint", 0.0)
        self.bypassed = False
        self.warning: str | None = None
        self.overruns, self.last_overrun = 0, -math.inf
        self.step_seconds: deque[float] = deque(maxlen=1000)
        self._values: Values = {}
        self._guard: SafetyFilter
        self._polygon: Any = None
        self._last_tick: float | None = None
        self._last_motion = -math.inf
        self.configure(values)

    def configure(self, values: Values) -> None:
        """Take new parameter values, or raise and change nothing."""
        typed = footprint_from(values)
        if typed is None and not values["footprint_topic"]:
            raise InvalidInput("the robot has no shape: set footprint, robot_radius or footprint_topic")
        retyped = any(values[name] != self._values.get(name) for name in ("footprint", "robot_radius"))
        footprint = typed if retyped else self.footprint.value
        guard = filter_from(values, footprint or Footprint.circle(1.0))  # without one, the filter only brakes
        if self._values:
            guard._take_over(self._guard)
        if retyped and typed is not None:
            self.footprint.accept(typed, 0.0, 0.0)
        self._guard, self._model, self._values = guard, drive_from(values), values
        self.nominal.timeout, self.bypassed = values["nominal_timeout"], values["bypass"]
        self.surroundings.configure(values)
        configure_sources(self.surroundings.sources, values)

    def receive_command(self, message: Any, now: float) -> None:
        """A Twist or a TwistStamped."""
        twist = getattr(message, "twist", message)
        stamp = stamp_of(message.header, now) if twist is not message else now
        vx, vy, w = twist.linear.x, twist.linear.y, twist.angular.z
        try:
            if not abs(vx) + abs(vy) + abs(w) <= LARGEST:
                raise InvalidInput(f"not finite: linear.x {vx}, linear.y {vy}, angular.z {w}")
            self.nominal.check_stamp(stamp, now)
        except InvalidInput as error:
            self.nominal.reject(str(error), now)
            return
        if vy and not isinstance(self._model, Holonomic):
            self.warning = "linear.y is ignored; if the base can move sideways, set the parameter drive to holonomic"
        self.nominal.accept(np.array([vx, vy, w]), stamp, now)

    def receive_footprint(self, message: Any, now: float) -> None:
        """A Polygon in the base frame, or a PolygonStamped in any."""
        self._polygon = message
        self._place_footprint(now)

    def tick(self, now: float, clock_problem: str | None = None) -> Decision:
        elapsed = self._elapsed(now)
        if self._polygon is not None:
            self._place_footprint(now)
        if clock_problem:  # no time passes in which to brake
            self._guard.reset()
            return self._stop(now, elapsed, clock_problem)
        if self.bypassed:
            self._guard.reset()
        problem = self.surroundings.problem(now)
        problem = self.nominal.problem(now) or (None if self.bypassed else self.footprint.problem(now) or problem)
        if problem:
            return self._stop(now, elapsed, problem)
        self._last_motion = now
        if self.bypassed:
            return Decision(self.nominal.value, "bypassed", "commands pass unchecked")
        try:
            return self._filter(now, elapsed)
        except InvalidInput as error:
            return self._stop(now, elapsed, str(error))

    def _filter(self, now: float, elapsed: float) -> Decision:
        odometry, axes = self.surroundings.odometry, self._model.axes
        assert odometry.value is not None
        assert self.nominal.value is not None
        obstacles, age = merged(self.surroundings.sources, now)
        began = time.perf_counter()
        result = self._guard.step(
            odometry.value.pose,
            odometry.value.twist[axes],
            self.nominal.value[axes],
            obstacles,
            elapsed=elapsed,
            pose_age=odometry.age(now),
            obstacle_age=age,
        )
        self.step_seconds.append(time.perf_counter() - began)
        reason = "" if result.limiting is None else self.surroundings.describe(obstacles, result.limiting)
        return Decision(self._model.twist(result.command), result.status.value, reason, result, obstacles)

    def _stop(self, now: float, elapsed: float, reason: str) -> Decision:
        """Brake along the stop that was last checked. With the driver silent, then fall silent, for a mux."""
        twist = self._model.twist(self._guard.brake(elapsed=elapsed))
        if twist.any():
            self._last_motion = now
        at_rest = now - self._last_motion > self._values["latency"] + _LINGER
        if at_rest:
            self._guard.reset()  # something else may drive the base meanwhile
        if self.nominal.is_silent(now) and not reason.startswith("clock"):
            return Decision(None if at_rest else twist, "idle", reason)
        return Decision(twist, "stopped", reason)

    def _elapsed(self, now: float) -> float:
        period = 1 / self._values["rate"]
        elapsed, self._last_tick = period if self._last_tick is None else now - self._last_tick, now
        if self.surroundings.note_time(now):
            self.nominal.forget()
            self._guard.reset()
            self._last_motion, self.last_overrun = now, -math.inf
            return period
        if elapsed > 1.2 * TICK_ALLOWANCE * period and now - self._last_motion <= elapsed + 1e-9:
            self.overruns, self.last_overrun = self.overruns + 1, now
        return min(elapsed, LARGEST)

    def _place_footprint(self, now: float) -> None:
        polygon = getattr(self._polygon, "polygon", self._polygon)
        points = np.array([(point.x, point.y) for point in polygon.points]).reshape(-1, 2)
        try:
            if polygon is not self._polygon:
                header = self._polygon.header
                points = self.surroundings.frames.to_base(header.frame_id, stamp_of(header, now)).apply(points)[:, :2]
            footprint = Footprint(points)
        except NoTransform as error:
            if self.footprint.value is None or now - stamp_of(self._polygon.header, -math.inf) > 0.5:
                self.footprint.discard(str(error))
            return
        except InvalidInput as error:
            self.footprint.reject(str(error), now)
        else:
            self.footprint.accept(footprint, now, now)
            self._guard._outline = footprint.outline
        self._polygon = None
