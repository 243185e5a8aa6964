"""Combines the odometry, the outline and the obstacle sources: where the robot is, and what is around it."""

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

    Every `now` is a time in seconds on the node's clock. A bad message does not raise, but shows in `problem`.

    Args:
        values: a node's parameters. Those of the odometry and the outline may be missing, as they are for an arm.

    Attributes:
        transforms: what has come on TF.
        frames: the look-up of any frame, from TF and the odometry together.
        odometry: the latest odometry.
        footprint: the robot's outline.
        sources: the obstacle sources, in the order of `observation_sources`.
        sensing: the perception that the scans, clouds and ranges feed, or None if no source is of those kinds.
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
        self._tf: Input[bool] = Input("tf", 0.0)  # It is valid from the start, until a malformed TF message comes.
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
        """Raise `InvalidInput` if `configure` would refuse these parameters."""
        footprint_from(values)
        check_sources(values)

    def configure(self, values: Values) -> None:
        """Take new parameters, or raise `InvalidInput` and change nothing."""
        self.check(values)
        self._take_footprint_parameters(values)
        self.values = values
        self.odometry.timeout = values.get("odom_timeout", 0.0)
        for source in self.sources:
            source.configure(values)
        if self.sensing:
            self.sensing.configure(values, self.footprint.value)
            self._exclusion_zones = enabled_zones(values, self.sensing.sources)

    def receivers(self) -> list[tuple[str, Callable[[Any, float], None]]]:
        """Each topic, and the function that takes a message of that topic and its time of arrival."""
        values = self.values
        receivers: list[tuple[str, Callable[[Any, float], None]]] = [
            (values["odom_topic"], self.receive_odometry),
            ("tf", partial(self.receive_transforms, False)),
            ("tf_static", partial(self.receive_transforms, True)),
        ]
        if values["footprint_topic"]:
            receivers.append((values["footprint_topic"], self.receive_footprint))
        for source in self.sources:
            receivers.append((values[f"{source.name}.topic"], partial(self.receive_obstacles, source)))
        for source in self.sources:
            if isinstance(source, DepthImageSource):
                receivers.append((source.info_topic, source.receive_info))
        return receivers

    def receive_odometry(self, message: Any, now: float) -> None:
        """Take a nav_msgs/Odometry."""
        try:
            state = read_odometry(message, now, self.values["odom_twist_in_world"])
            self.odometry.check_stamp(state.stamp, now)
        except BAD_MESSAGE as error:
            self.odometry.refuse(error, now)
            return
        self.odometry.accept(state, state.stamp, now)
        has_jumped = self.frames.trail.add(state)
        if has_jumped:
            self._forget_after_jump()

    def receive_transforms(self, static: bool, message: Any, now: float) -> None:
        """Take a tf2_msgs/TFMessage. `static` says whether it came on /tf_static."""
        try:
            self.transforms.add(message, static)
            self._tf.accept(True, now, now)
        except BAD_MESSAGE as error:
            self._tf.refuse(error, now)

    def receive_footprint(self, message: Any, now: float) -> None:
        """Take a geometry_msgs/Polygon or PolygonStamped."""
        self.footprint.receive(message, now, self.frames)
        self._distribute_footprint()

    def receive_obstacles(self, source: Source[Any], message: Any, now: float) -> None:
        """Take a message of one of the `sources`."""
        source.receive(message, now, self.frames)
        if self.sensing:
            self.sensing.save_returns(source, self.frames)

    def clear(self) -> None:
        """Forget what the sensors have seen. The robot waits for their next messages."""
        if self.sensing:
            self.sensing.clear()

    def problem(self, now: float) -> str | None:
        """Bring the inputs up to date. Return the reason why they cannot be trusted, or None if they can."""
        self.footprint.update(now, self.frames)
        self._distribute_footprint()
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
        """The first input that has a problem, or None."""
        return next((each for each in self._inputs if each.problem(now)), None)

    def obstacles(self, now: float) -> tuple[Ellipses, float]:
        """The obstacles of all sources in the odometry's frame, and the age in s of the time at which they are given.

        That time is the stamp of the oldest source in which anything moves. The rows from the sensors come first,
        and then those of each other source.
        """
        sensed = self.sensing.obstacles if self.sensing else None
        parts = [(source.value, source.age(now)) for source in self._tracks if source.value is not None]
        if self.sensing and sensed is not None:
            parts.insert(0, (sensed, max(now - self.sensing.time, 0.0)))
            if len(parts) == 1:
                return parts[0]
        age = max((own_age for part, own_age in parts if np.count_nonzero(part.table[:, VX:])), default=0.0)
        if len(parts) == 1:
            return parts[0][0], age
        together = joined(part.after(own_age - age) for part, own_age in parts)
        if sensed is not None:
            columns = together.table, together.ids, together.velocity_uncertainty
            together = SensedEllipses(*columns, sensed.free_space, sensed.points, sensed.sensed, sensed.confirmed)
        return together, age

    def returns(self, names: Collection[str] | None = None) -> Array:
        """The (K, 2) points of each sensor's last measurement, in m in the odometry's frame.

        Args:
            names: the sources whose points are wanted, or None for all.
        """
        return self.sensing.returns(names) if self.sensing else NO_POINTS

    def remembered(self) -> Array:
        """The (K, 2) points that the sensors found earlier and have not seen since, in m in the odometry's frame."""
        return self.sensing.remembered() if self.sensing else NO_POINTS

    def drops(self) -> Array:
        """The (K, 2) points on the edges of drops, in m in the odometry's frame."""
        return self.sensing.drops() if self.sensing else NO_POINTS

    @property
    def turn_ratio(self) -> float:
        """The ratio of the base's true turn, as the sensors show it, to the turn that the odometry reports."""
        return self.sensing.turn_ratio if self.sensing else 1.0

    def describe(self, obstacles: Ellipses, row: int, now: float) -> str:
        """Words that tell the user what and where a `row` of `obstacles` is."""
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
        """Take a reading of the clock. If the clock has stepped back, adjust all stored times and return the step.

        What was seen is kept, since a correction of the clock moves nothing in the world. It is forgotten only if a bag
        has looped or a simulation has restarted. Either the step itself shows that, or the next pose does by jumping.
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

    def _take_footprint_parameters(self, values: Values) -> None:
        """Use the outline in the parameters, if it has changed.

        A new shape replaces a published outline. A new padding does not, since it does not apply to a published one.
        """
        names = ["footprint", "robot_radius"]
        if not self.footprint.is_published:
            names.append("footprint_padding")
        has_changed = any(values.get(name) != self.values.get(name) for name in names)
        if has_changed and (footprint := footprint_from(values)):
            self.footprint.accept(footprint, 0.0, 0.0)
            self.footprint.is_published = False

    def _distribute_footprint(self) -> None:
        """Give the latest outline to the sources that depend on it."""
        if self.footprint.value is not None:
            for grid in self._grids:
                grid.body_radius = self.footprint.value.radius
        if self.sensing and self.footprint.value is not self.sensing.body:
            self.sensing.configure(self.values, self.footprint.value)

    def _forget_after_jump(self) -> None:
        """Forget what was placed in the odometry's frame before it jumped, and wait for new messages."""
        self.frames.forget_places()
        self.clear()
        for source in self.sources:
            source.clear_history()
            if source.timeout or isinstance(source, SensorSource):  # Any other source may never send again.
                source.invalidate("the odometry jumped; waiting for the next message")

    def _reset(self) -> None:
        """Start again after a bag has looped or a simulation has restarted."""
        self.odometry.reset()
        self.frames.trail.clear()
        self.frames.forget_places()
        self.transforms.clear()
        self.clear()
        for source in self.sources:
            source.clear_history()
            if source.timeout:
                source.reset()
