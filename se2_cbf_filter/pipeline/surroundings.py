"""Odometry, outline and obstacle sources together: where the robot is and what is around it."""

from __future__ import annotations

from collections.abc import Callable, Collection
from functools import partial
from typing import Any

import numpy as np

from .._checks import Array
from ..geometry.ellipses import VX, Ellipses, joined
from ..geometry.free_space import SensedEllipses
from ..inputs.exclusion_zones import ExclusionZone, enabled_zones
from ..inputs.footprint import FootprintInput
from ..inputs.frames import Frames
from ..inputs.odometry import State, read_odometry
from ..inputs.sources import SOURCES, Source
from ..inputs.sources.depth_image import DepthImageSource
from ..inputs.sources.occupancy_grid import OccupancyGridSource
from ..inputs.sources.sensor import SensorSource
from ..inputs.sources.tracks import TrackSource
from ..inputs.transform_buffer import TransformBuffer
from ..inputs.watchdog import BAD_MESSAGE, Input
from ..parameters.filter import footprint_from
from ..parameters.sources import check_sources
from ..parameters.table import Values
from .sensing import NO_POINTS, Sensing
from .timing import ClockStep, ClockSteps


class Surroundings:
    """Keeps the obstacles in the odometry's frame, and drops them when that frame jumps.

    Args:
        values: a node's parameters. Those of the odometry and the outline may be missing, as they are for an arm.

    Attributes:
        sensing: what the scans, clouds and ranges among the sources feed, or None if there are none.
    """

    def __init__(self, values: Values) -> None:
        self.check(values)
        self.transforms = TransformBuffer()
        self.frames = Frames(self.transforms)
        self.odometry: Input[State] = Input("odom", 0.0)
        self.footprint = FootprintInput()
        self.sources: list[Source[Any]] = [
            SOURCES[values[f"{name}.type"]](name, 0.0) for name in values["observation_sources"]
        ]
        self._tracks = [source for source in self.sources if isinstance(source, TrackSource)]
        self._grids = [source for source in self.sources if isinstance(source, OccupancyGridSource)]
        sensors = [source for source in self.sources if isinstance(source, SensorSource)]
        self.sensing = Sensing(sensors) if sensors else None
        self._tf: Input[bool] = Input("tf", 0.0)
        self._tf.accept(True, 0.0, 0.0)
        self._inputs: list[Input[Any]] = [self._tf, self.odometry, *self.sources]
        if values.get("footprint_topic"):
            self._inputs.insert(0, self.footprint)
        self.values: Values = {}
        self._exclusion_zones: list[ExclusionZone] = []
        self._clock_steps = ClockSteps()
        self.configure(values)

    @staticmethod
    def check(values: Values) -> None:
        """Raise if `configure` would."""
        footprint_from(values)
        check_sources(values)

    def configure(self, values: Values) -> None:
        self.check(values)
        self._take_typed_footprint(values)
        self.values = values
        self.odometry.timeout = values.get("odom_timeout", 0.0)
        for source in self.sources:
            source.configure(values)
        if self.sensing:
            self.sensing.configure(values, self.footprint.value)
            self._exclusion_zones = enabled_zones(values, self.sensing.sources)

    def receivers(self) -> list[tuple[str, Callable[[Any, float], None]]]:
        """Each topic, and what takes its messages and their times of arrival."""
        values = self.values
        return [
            (values["odom_topic"], self.receive_odometry),
            ("tf", partial(self.receive_transforms, False)),
            ("tf_static", partial(self.receive_transforms, True)),
            *([(values["footprint_topic"], self.receive_footprint)] if values["footprint_topic"] else []),
            *((values[f"{source.name}.topic"], partial(self.receive_obstacles, source)) for source in self.sources),
            *((each.info_topic, each.receive_info) for each in self.sources if isinstance(each, DepthImageSource)),
        ]

    def receive_odometry(self, message: Any, now: float) -> None:
        try:
            state = read_odometry(message, now, self.values["odom_twist_in_world"])
            self.odometry.check_stamp(state.stamp, now)
        except BAD_MESSAGE as error:
            self.odometry.refuse(error, now)
            return
        self.odometry.accept(state, state.stamp, now)
        if self.frames.trail.add(state):
            self.frames.forget_places()
            self.clear()
            for source in self.sources:
                source.clear_history()
                if source.timeout or isinstance(source, SensorSource):  # any other may never send again
                    source.invalidate("the odometry jumped; waiting for the next message")

    def receive_transforms(self, static: bool, message: Any, now: float) -> None:
        try:
            self.transforms.add(message, static)
            self._tf.accept(True, now, now)
        except BAD_MESSAGE as error:
            self._tf.refuse(error, now)

    def receive_footprint(self, message: Any, now: float) -> None:
        self.footprint.receive(message, now, self.frames)
        self._pass_on_footprint()

    def receive_obstacles(self, source: Source[Any], message: Any, now: float) -> None:
        source.receive(message, now, self.frames)
        if self.sensing:
            self.sensing.save_returns(source, self.frames)

    def clear(self) -> None:
        """Forget what the sensors have seen. The robot waits for their next messages."""
        if self.sensing:
            self.sensing.clear()

    def problem(self, now: float) -> str | None:
        """Bring the inputs up to date, and say why they cannot be trusted, or None."""
        self.footprint.update(now, self.frames)
        self._pass_on_footprint()
        for source in self.sources:
            source.update(now, self.frames)
            if self.sensing:
                self.sensing.save_returns(source, self.frames)
        problems = [problem for each in self._inputs if (problem := each.problem(now))]
        if problems:
            return "; ".join(problems)
        return self.sensing.update(self.frames, now) if self.sensing else None

    def warnings(self) -> list[str]:
        """What the user should mend in the sources and their exclusion zones."""
        of_sources = [source.warning for source in self.sources]
        of_zones = [zone.warning(self.frames) for zone in self._exclusion_zones]
        return list(filter(None, of_sources + of_zones))

    def failed_input(self, now: float) -> Input[Any] | None:
        """The first input that `problem` has complained of, if any."""
        return next((each for each in self._inputs if each.problem(now)), None)

    def obstacles(self, now: float) -> tuple[Ellipses, float]:
        """The obstacles of all sources at one common time, and that time's age, s.

        It is the time of the oldest source in which anything moves.
        """
        sensed = self.sensing.obstacles if self.sensing else None
        seen = [(source.value, source.age(now)) for source in self._tracks if source.value is not None]
        if self.sensing and sensed is not None:
            seen.insert(0, (sensed, max(now - self.sensing.time, 0.0)))
            if len(seen) == 1:
                return seen[0]
        age = max((age for value, age in seen if np.count_nonzero(value.table[:, VX:])), default=0.0)
        if len(seen) == 1:
            return seen[0][0], age
        both = joined(value.after(own_age - age) for value, own_age in seen)
        if sensed is not None:
            columns = both.table, both.ids, both.velocity_uncertainty
            both = SensedEllipses(*columns, sensed.free_space, sensed.points, sensed.sensed, sensed.confirmed)
        return both, age

    def returns(self, names: Collection[str] | None = None) -> Array:
        """(K, 2) points of each sensor's last measurement, in the odometry's frame; or of the sources named."""
        return self.sensing.returns(names) if self.sensing else NO_POINTS

    def remembered(self) -> Array:
        """(K, 2) points that the sensors found earlier, and have not seen since."""
        return self.sensing.remembered() if self.sensing else NO_POINTS

    def drops(self) -> Array:
        """(K, 2) points on the edges of drops."""
        return self.sensing.drops() if self.sensing else NO_POINTS

    @property
    def turn_ratio(self) -> float:
        """The base's true turn over the odometry's, as the sensors show it."""
        return self.sensing.turn_ratio if self.sensing else 1.0

    def describe(self, obstacles: Ellipses, row: int, now: float) -> str:
        """Name a row of `obstacles`."""
        x, y = obstacles.table[row, :2].tolist()
        place = f"at ({x:.2f}, {y:.2f})"
        source = self.source_of_shape(obstacles, row)
        if source is None:
            assert self.sensing is not None
            return self.sensing.describe(row, place, now)
        if isinstance(source, OccupancyGridSource):
            return f"the occupied cells of {source.name} {place}"
        return f"{source.name} {obstacles.ids[row]} {place}"

    def source_of_shape(self, obstacles: Ellipses, row: int) -> TrackSource | None:
        """The source of a row of `obstacles`, or None if the sensors have found it."""
        first = obstacles.sensed if isinstance(obstacles, SensedEllipses) else 0
        found = None
        for source in self._tracks:
            if first <= row:
                found = source
                first += len(source.value or ())
        return found

    def note_time(self, now: float) -> ClockStep | None:
        """Follow the clock if it has stepped back, and return that step.

        What was seen is kept, since time synchronisation moves nothing. When a bag loops or a simulation restarts,
        it is forgotten: either the clock shows that, or the next pose jumps.
        """
        step = self._clock_steps.note(now)
        if step is None:
            return None
        self._shift_clock(step.seconds)
        if step.is_restart:
            self._reset()
        elif step.is_long:
            self.odometry.invalidate("the clock stepped back; waiting for the next message")
        return step

    def _shift_clock(self, seconds: float) -> None:
        for each in self._inputs:
            each.shift_clock(seconds)
        self.frames.trail.shift_clock(seconds)
        if self.odometry.value is not None:
            self.odometry.value = self.frames.trail.latest
        self.transforms.shift_clock(seconds)
        if self.sensing:
            self.sensing.shift_clock(seconds)

    def _take_typed_footprint(self, values: Values) -> None:
        """A new shape replaces a published outline. A new padding does not, since it applies only to a typed one."""
        names = ["footprint", "robot_radius"]
        if not self.footprint.is_published:
            names.append("footprint_padding")
        has_changed = any(values.get(name) != self.values.get(name) for name in names)
        if has_changed and (typed := footprint_from(values)):
            self.footprint.accept(typed, 0.0, 0.0)
            self.footprint.is_published = False

    def _pass_on_footprint(self) -> None:
        if self.footprint.value is not None:
            for grid in self._grids:
                grid.body_radius = self.footprint.value.radius
        if self.sensing and self.footprint.value is not self.sensing.body:
            self.sensing.configure(self.values, self.footprint.value)

    def _reset(self) -> None:
        self.odometry.reset()
        self.frames.trail.clear()
        self.frames.forget_places()
        self.transforms.clear()
        self.clear()
        for source in self.sources:
            source.clear_history()
            if source.timeout:
                source.reset()
