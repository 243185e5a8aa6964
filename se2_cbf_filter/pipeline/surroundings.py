"""Odometry and obstacle sources together: where the robot is and what is around it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import InvalidInput
from ..geometry.ellipses import VX, Ellipses, joined
from ..inputs.frames import Frames, TransformTree
from ..inputs.odometry import State, read_odometry
from ..inputs.sources import SOURCES, Source
from ..inputs.watchdog import Input
from ..parameters.table import Values


def sources_from(values: Values) -> list[Source]:
    """The sources that `observation_sources` names. `configure_sources` gives them their time-outs."""
    return [SOURCES[values[f"{name}.type"]](name, 0.0) for name in values["observation_sources"]]


def configure_sources(sources: Sequence[Source], values: Values) -> None:
    for source in sources:
        timeout = values.get(f"{source.name}.timeout", -1)
        source.timeout = timeout if timeout >= 0 else values["obstacle_timeout"]
        source.relative_velocity = values.get(f"{source.name}.relative_velocity", False)


def merged(sources: Sequence[Source], now: float) -> tuple[Ellipses, float]:
    """The obstacles of all sources at one time, and its age: that of the oldest source in which anything moves."""
    seen = [(source.value, source.age(now)) for source in sources if source.value is not None]
    age = max((age for value, age in seen if np.count_nonzero(value.table[:, VX:])), default=0.0)
    if len(seen) == 1:
        return seen[0][0], age
    return joined(value.after(own_age - age) for value, own_age in seen), age


class Surroundings:
    """Keeps the obstacles in the odometry's frame, and drops them when that frame jumps."""

    def __init__(self, sources: Sequence[Source], tree: TransformTree | None = None) -> None:
        self.sources, self.frames = sources, Frames(tree)
        self.odometry: Input[State] = Input("odom", 0.0)
        self._twist_in_world, self._time = False, -math.inf

    def configure(self, values: Values) -> None:
        self.odometry.timeout, self._twist_in_world = values["odom_timeout"], values["odom_twist_in_world"]

    def receive_odometry(self, message: Any, now: float) -> None:
        try:
            state = read_odometry(message, now, self._twist_in_world)
            self.odometry.check_stamp(state.stamp, now)
        except InvalidInput as error:
            self.odometry.reject(str(error), now)
            return
        self.odometry.accept(state, state.stamp, now)
        if self.frames.trail.add(state):
            for source in self.sources:
                source.start_over()
                if source.timeout:  # without one, nothing says that more will come
                    source.discard("the odometry jumped; waiting for the next message")

    def problem(self, now: float) -> str | None:
        """Bring the sources up to date, and say why the picture cannot be trusted, or None."""
        for source in self.sources:
            source.update(now, self.frames)
        problems = [self.odometry.problem(now), *(source.problem(now) for source in self.sources)]
        return "; ".join(filter(None, problems)) or None

    def describe(self, obstacles: Ellipses, row: int) -> str:
        """Name a row of `merged`."""
        name, first = "", 0
        for source in self.sources:
            if first <= row:
                name, first = source.name, first + len(source.value or ())
        x, y = obstacles.center[row].tolist()
        return f"{name} {obstacles.ids[row]} at ({x:.2f}, {y:.2f})"

    def note_time(self, now: float) -> bool:
        """Start over if the clock has jumped back, as when a bag loops or a simulation is reset. Says if it has."""
        jumped, self._time = now < self._time, now
        if jumped:
            self._start_over()
        return jumped

    def _start_over(self) -> None:
        self.odometry.forget()
        self.frames.trail.states.clear()
        if self.frames.tree is not None:
            self.frames.tree.clear()
        for source in self.sources:
            source.start_over()
            if source.timeout:
                source.forget()
