"""Feeds a bag to the node's own `Pipeline`, tick by tick."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._checks import Array
from ..errors import InvalidInput
from ..geometry.footprint import Footprint
from ..inputs.sources import SOURCES
from ..models.motion import REST, Twist
from ..parameters.filter import filter_parameters, footprint_from
from ..parameters.sources import source_name
from ..parameters.table import Values, cleaned, listed_names
from ..pipeline.decision import Cause, Decision
from ..pipeline.pipeline import Pipeline
from .motion import MOVING, is_moving
from .stream import Stream
from .survey import Survey
from .topics import Topics, absolute

STARTING = "starting"
"""The state of a tick before every input has begun. A recorder subscribes to them one by one."""

TIME_TOLERANCE = 1e-6
"""Times of ticks that differ by less than this differ only by rounding, s."""

_SETTLING = 0.3  # s after the last input has begun, from when a stop counts as a bad input
_STATIC_MESSAGES = 100  # on /tf_static, which are read before the replay starts
_LONGEST_GAP = 10.0  # s. Of a longer gap in the bag, only this much is replayed.


class Tick(NamedTuple):
    """One step of a replay. Poses and points are in the odometry's frame, and twists are (vx, vy, w)."""

    time: float  # s into the bag
    pose: Array | None  # x, y and yaw; None until the odometry has begun
    recorded: Array  # the twist that the driver last sent, or zeros
    decision: Decision  # what the filter would have done
    points: Array  # (K, 2), the sensors' last returns
    measured: Array = np.zeros(3)  # the odometry's twist
    remembered: Array = np.empty((0, 2))  # the points that the filter remembers
    stopping_path: Array = np.empty((0, 3))  # the poses along the stop that it checked
    timed_out: bool = False  # whether the robot drove on under a command that was too old for the filter
    drops: Array = np.empty((0, 2))  # points on edges of the floor
    zones: Sequence[tuple[str, str, Array, bool]] = ()  # as `Pipeline.zone_outlines` gives them
    stood_in: bool = False  # whether the bag had no command yet, so that `recorded` is the measured twist
    footprint: Footprint | None = None  # None until a published one has come

    @property
    def filtered(self) -> Array:
        """The twist that the filter would have sent, or zeros if it would have sent none."""
        return np.array(self.decision.twist or REST)

    @property
    def clearance(self) -> float:
        """The distance to the nearest obstacle in m, or NaN if the filter could not run."""
        return self.decision.result.clearance if self.decision.result else np.nan

    @property
    def stepped_in(self) -> bool:
        """Whether an obstacle, unseen space, a zone or the speed limit held the command back."""
        result = self.decision.result
        return result is not None and (result.limiting is not None or result.unseen or self.restricted_alone)

    @property
    def restricted_alone(self) -> bool:
        """Whether a zone, a speed limit or a hiding place reduced the command, and nothing else held it back."""
        return self.decision.cause in (Cause.ZONE, Cause.SPEED_LIMIT, Cause.STEP_OUT)


class Playback:
    """One replay of a bag.

    Args:
        stream: the bag's messages.
        values: the filter's parameters. Their topics are replaced by the bag's.

    Attributes:
        pipeline: the filter.
        survey: what the messages so far show of the robot.
        period: s between ticks.
        last_to_begin: the topic that the start of the replay waited for.
    """

    def __init__(self, stream: Stream, values: Values) -> None:
        self.stream = stream
        self.survey = Survey(stream)
        self.period = 1 / values["rate"]
        self.pipeline = Pipeline(_wired_to(stream, values))
        self.pipeline.open_loop = True
        self.last_to_begin = ""
        self._awaited_topics = {stream.odometry_topic, *stream.topics.sources}
        self._starting_until = math.inf  # s on the robot's clock, before which a stop has the state `STARTING`
        self._has_had_command = False

    def ticks(self, progress: Callable[[], object]) -> Iterator[Tick]:
        """Run through the bag, and yield a tick for each period. `progress` is called for each message."""
        start = self.stream.start
        # A command of zero makes the filter run, so that the clearance is known from the start.
        self.pipeline.command.accept(REST, start, start)
        self._deliver_static_transforms()
        next_tick = 1
        for topic, now, message in self.stream.messages(progress):
            next_tick = max(next_tick, int((now - start - _LONGEST_GAP) / self.period))
            while start + next_tick * self.period <= now:
                yield self._tick(next_tick * self.period)
                next_tick += 1
            self.survey.add(topic, now, message)
            self._note_arrival(topic, now)
            self._deliver(topic, now, message)

    def _deliver_static_transforms(self) -> None:
        """A node gets these as it starts, however late the recorder got them.

        They are delivered in reverse, so that the earliest version of each link is the one in force.
        """
        topics = [topic for topic in self.stream.topics.transforms if topic.endswith("_static")]
        for _, _, message in reversed(list(self.stream.bag.first(topics, _STATIC_MESSAGES))):
            self.pipeline.receive("tf_static", message, self.stream.start)

    def _note_arrival(self, topic: str, now: float) -> None:
        """Keep track of which inputs have begun."""
        if topic == self.stream.topics.command:
            self._has_had_command = True
        if topic in self._awaited_topics:
            self._awaited_topics.remove(topic)
            if not self._awaited_topics:
                self._starting_until = now + _SETTLING
                self.last_to_begin = topic

    def _deliver(self, topic: str, now: float, message: Any) -> None:
        topics = self.stream.topics
        is_output_of_recorded_filter = topic == topics.base_command and topic != topics.command
        if topic in topics.transforms:
            self.pipeline.receive("tf_static" if topic.endswith("_static") else "tf", message, now)
        elif not is_output_of_recorded_filter:
            self.pipeline.receive(topic, message, now)
        if topic == self.stream.odometry_topic and not self._has_had_command:
            self._command_as_measured(now)

    def _command_as_measured(self, now: float) -> None:
        """Give the filter the odometry's twist in place of a command."""
        state = self.pipeline.surroundings.odometry.value
        if not state:
            return
        vx, vy, w = np.where(np.abs(state.twist) > MOVING, state.twist, 0.0).tolist()
        if self.pipeline.values["drive"] != "holonomic":
            vy = 0.0
        self.pipeline.command.accept(Twist(vx, vy, w), now, now)

    def _tick(self, time: float) -> Tick:
        """Run the filter at `time`, in s into the bag."""
        pipeline = self.pipeline
        surroundings = pipeline.surroundings
        now = self.stream.start + time
        decision = pipeline.tick(now)
        if decision.result:
            self._awaited_topics = set()
            self._starting_until = -math.inf
        elif now < self._starting_until:
            decision = decision._replace(state=STARTING, reason="the recording has only begun")
        state = surroundings.odometry.value
        last_command = pipeline.command.value
        measured = np.array(state.twist if state and not surroundings.odometry.problem(now) else REST)
        return Tick(
            time,
            pose=np.array(state.pose) if state else None,
            recorded=np.array(REST if pipeline.command.problem(now) else last_command),
            decision=decision,
            points=surroundings.returns(),
            measured=measured,
            remembered=surroundings.remembered(),
            stopping_path=pipeline.stopping_path() if decision.result else np.empty((0, 3)),
            timed_out=decision.state == "idle" and any(last_command or REST) and bool(is_moving(measured)),
            drops=surroundings.drops(),
            zones=pipeline.zone_outlines(),
            stood_in=not self._has_had_command,
            footprint=surroundings.footprint.value,
        )


def _wired_to(stream: Stream, values: Values) -> dict[str, Any]:
    """The parameters `values`, changed so that the filter listens to the topics that are replayed."""
    topics = stream.topics
    if footprint_from(values) is None and not topics.other_inputs["footprint_topic"]:
        raise InvalidInput(
            f"{stream.bag.path}: has no outline on {values['footprint_topic']}; set footprint or robot_radius"
        )
    wired = {
        **values,
        **topics.other_inputs,
        "nominal_topic": topics.command or "no commands",
        "odom_topic": stream.odometry_topic,
    }
    if not topics.command:
        wired["nominal_timeout"] = 0.0
    if not topics.odometry:
        wired["odom_twist_in_world"] = False
    wired |= _source_wiring(topics, values)
    wired |= _zone_wiring(values, replayed=wired["observation_sources"])
    return cleaned(filter_parameters(wired), wired)


def _source_wiring(topics: Topics, values: Values) -> dict[str, Any]:
    """The parameters that give each replayed topic a source. A source of the file keeps its name and its settings."""
    in_file = values["observation_sources"]
    names: list[str] = []
    wiring: dict[str, Any] = {"observation_sources": names}
    for topic, kind in topics.sources.items():
        names_in_file = [name for name in in_file if absolute(values[f"{name}.topic"]) == topic]
        for name in names_in_file or [source_name(topic, [*names, *in_file])]:
            names.append(name)
            stated = SOURCES.get(values.get(f"{name}.type", ""))
            if stated is None or stated.message_type != SOURCES[kind].message_type:
                wiring[f"{name}.type"] = kind
            wiring[f"{name}.topic"] = topic
            if topic in topics.camera_infos:
                wiring[f"{name}.info_topic"] = topics.camera_infos[topic]
    return wiring


def _zone_wiring(values: Values, replayed: list[str]) -> dict[str, Any]:
    """The parameters that take from each zone the sources that are not `replayed`. A zone with none left is off."""
    wiring: dict[str, Any] = {}
    for zone in listed_names(values, "polygons"):
        sources = listed_names(values, f"{zone}.sources_names")
        # A name that the file does not list as a source stays, so that the filter reports the mistake.
        remaining = [name for name in sources if name in replayed or name not in values["observation_sources"]]
        if remaining:
            wiring[f"{zone}.sources_names"] = remaining
        elif sources:
            wiring[f"{zone}.enabled"] = False
    return wiring
