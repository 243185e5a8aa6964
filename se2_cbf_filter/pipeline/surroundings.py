"""Odometry, outline and obstacle sources together: where the robot is and what is around it."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..geometry.ellipses import VX, Ellipses, joined
from ..inputs.footprint import FootprintInput
from ..inputs.frames import Frames
from ..inputs.odometry import State, read_odometry
from ..inputs.sources import SOURCES, Source
from ..inputs.transform_buffer import TransformBuffer
from ..inputs.watchdog import BAD_MESSAGE, Input, cause_of
from ..parameters.filter import footprint_from
from ..parameters.sources import check_sources
from ..parameters.table import Values

_CLOCK_JUMP = 0.05  # s. A smaller step back is a caller whose times are slightly out of order.


class Surroundings:
    """Keeps the obstacles in the odometry's frame, and drops them when that frame jumps.

    Args:
        values: a node's parameters. Those of the odometry and the outline may be missing, as they are for an arm.
    """

    def __init__(self, values: Values) -> None:
        self.transforms = TransformBuffer()
        self.frames = Frames(self.transforms)
        self.odometry: Input[State] = Input("odom", 0.0)
        self.footprint = FootprintInput()
        self.sources = [SOURCES[values[f"{name}.type"]](name, 0.0) for name in values["observation_sources"]]
        self._tf: Input[bool] = Input("tf", 0.0)
        self._tf.accept(True, 0.0, 0.0)
        self.values: Values = {}
        self._time = -math.inf
        self.configure(values)

    def check(self, values: Values) -> None:
        """Raise if `configure` would."""
        footprint_from(values)
        check_sources(values)

    def configure(self, values: Values) -> None:
        self.check(values)
        retyped = any(values.get(name) != self.values.get(name) for name in ("footprint", "robot_radius"))
        if retyped and (typed := footprint_from(values)) is not None:
            self.footprint.accept(typed, 0.0, 0.0)
        self.values, self.odometry.timeout = values, values.get("odom_timeout", 0.0)
        for source in self.sources:
            source.configure(values)

    def receivers(self) -> list[tuple[str, Callable[[Any, float], None]]]:
        """Each topic, and what takes its messages and their times of arrival."""
        values = self.values
        return [
            (values["odom_topic"], self.receive_odometry),
            ("tf", partial(self.receive_transforms, False)),
            ("tf_static", partial(self.receive_transforms, True)),
            *([(values["footprint_topic"], self.receive_footprint)] if values["footprint_topic"] else []),
            *((values[f"{source.name}.topic"], partial(self.receive_obstacles, source)) for source in self.sources),
        ]

    def receive_odometry(self, message: Any, now: float) -> None:
        try:
            state = read_odometry(message, now, self.values["odom_twist_in_world"])
            self.odometry.check_stamp(state.stamp, now)
        except BAD_MESSAGE as error:
            self.odometry.reject(cause_of(error), now)
            return
        self.odometry.accept(state, state.stamp, now)
        if self.frames.trail.add(state):
            for source in self.sources:
                source.start_over()
                if source.timeout:  # without one, nothing says that more will come
                    source.discard("the odometry jumped; waiting for the next message")

    def receive_transforms(self, static: bool, message: Any, now: float) -> None:
        try:
            self.transforms.add(message, static)
            self._tf.accept(True, now, now)
        except BAD_MESSAGE as error:
            self._tf.reject(cause_of(error), now)

    def receive_footprint(self, message: Any, now: float) -> None:
        self.footprint.receive(message, now, self.frames)

    def receive_obstacles(self, source: Source, message: Any, now: float) -> None:
        source.body = self.footprint.value
        source.receive(message, now, self.frames)

    def problem(self, now: float) -> str | None:
        """Bring the inputs up to date, and say why the picture cannot be trusted, or None."""
        self.footprint.update(now, self.frames)
        for source in self.sources:
            source.update(now, self.frames)
        inputs: list[Input[Any]] = [self._tf, self.odometry, *self.sources]
        problems = [each.problem(now) for each in inputs]
        if self.values.get("footprint_topic"):
            problems.insert(0, self.footprint.problem(now))
        return "; ".join(filter(None, problems)) or None

    def obstacles(self, now: float) -> tuple[Ellipses, float]:
        """Those of all sources at one time, and its age: that of the oldest source in which anything moves."""
        seen = [(source.value, source.age(now)) for source in self.sources if source.value is not None]
        age = max((age for value, age in seen if np.count_nonzero(value.table[:, VX:])), default=0.0)
        if len(seen) == 1:
            return seen[0][0], age
        return joined(value.after(own_age - age) for value, own_age in seen), age

    def returns(self) -> np.ndarray:
        """(K, 2), what each sensor last measured, in the odometry's frame."""
        return np.vstack([np.empty((0, 2)), *(getattr(source, "points", np.empty((0, 2))) for source in self.sources)])

    def describe(self, obstacles: Ellipses, row: int) -> str:
        """Name a row of `obstacles`."""
        name, first = "", 0
        for source in self.sources:
            if first <= row:
                name, first = source.name, first + len(source.value or ())
        x, y = obstacles.center[row].tolist()
        return f"{name} {obstacles.ids[row]} at ({x:.2f}, {y:.2f})"

    def note_time(self, now: float) -> bool:
        """Start over if the clock has jumped back, as when a bag loops or a simulation is reset. Says if it has."""
        jumped, self._time = now < self._time - _CLOCK_JUMP, now
        if jumped:
            self._start_over()
        return jumped

    def _start_over(self) -> None:
        self.odometry.forget()
        self.frames.trail.states.clear()
        self.transforms.clear()
        for source in self.sources:
            source.start_over()
            if source.timeout:
                source.forget()
