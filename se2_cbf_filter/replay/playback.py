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
from .motion import MOVING
from .stream import Stream
from .survey import Survey
from .topics import absolute

STARTING = "starting"
"""The state of a tick before every input has begun. A recorder subscribes to them one by one."""

_SETTLING = 0.3  # s after the last input has begun, by which the inputs must fit together
_STATIC_MESSAGES = 100
_LONGEST_GAP = 10.0  # s of a silent bag that are ticked through


class Tick(NamedTuple):
    """Poses and points are in the odometry's frame."""

    time: float  # s into the bag
    pose: Array | None
    recorded: Array  # the twist that the driver last sent, or zeros
    decision: Decision
    points: Array  # (K, 2), the sensors' last returns
    measured: Array = np.zeros(3)  # the odometry's twist
    remembered: Array = np.empty((0, 2))
    stopping_path: Array = np.empty((0, 3))
    timed_out: bool = False  # the robot drove on under a command that was too old for the filter
    drops: Array = np.empty((0, 2))  # points on edges of the floor
    zones: Sequence[tuple[str, str, Array, bool]] = ()  # as `Pipeline.zone_outlines` gives them
    stood_in: bool = False  # the bag had no command yet, so `recorded` is the measured twist
    footprint: Footprint | None = None  # None until a published one has come

    @property
    def filtered(self) -> Array:
        return np.array(self.decision.twist or REST)

    @property
    def clearance(self) -> float:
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
    def __init__(self, stream: Stream, values: Values) -> None:
        self.stream, self.survey = stream, Survey(stream)
        self.period = 1 / values["rate"]
        self.pipeline = Pipeline(_wired_to(stream, values))
        self.pipeline.open_loop = True
        self.last_to_begin = ""
        """The topic that the start of the replay waited for."""
        self._awaited = {stream.odometry_topic, *stream.topics.sources}
        self._started_by, self._commanded = math.inf, False

    def ticks(self, progress: Callable[[], object]) -> Iterator[Tick]:
        """`progress` is called for each message."""
        stream, topics, count = self.stream, self.stream.topics, 1
        self.pipeline.command.accept(REST, stream.start, stream.start)  # so that clearance is known from the start
        # A node gets the static transforms as it starts, whenever the recorder did. The earliest of a link counts.
        static = [topic for topic in topics.transforms if topic.endswith("_static")]
        for _, _, message in reversed(list(stream.bag.first(static, _STATIC_MESSAGES))):
            self.pipeline.receive("tf_static", message, stream.start)
        for topic, now, message in stream.messages(progress):
            count = max(count, int((now - stream.start - _LONGEST_GAP) / self.period))
            while stream.start + count * self.period <= now:
                yield self._tick(count * self.period)
                count += 1
            self.survey.add(topic, now, message)
            self._commanded |= topic == topics.command
            if topic in self._awaited:
                self._awaited.remove(topic)
                if not self._awaited:
                    self._started_by, self.last_to_begin = now + _SETTLING, topic
            if topic in topics.transforms:
                self.pipeline.receive("tf_static" if topic in static else "tf", message, now)
            elif topic == topics.command or topic != topics.base_command:
                self.pipeline.receive(topic, message, now)
            if topic == stream.odometry_topic and not self._commanded:
                self._command_as_measured(now)

    def _command_as_measured(self, now: float) -> None:
        if state := self.pipeline.surroundings.odometry.value:
            vx, vy, w = np.where(np.abs(state.twist) > MOVING, state.twist, 0.0).tolist()
            self.pipeline.command.accept(
                Twist(vx, vy if self.pipeline.values["drive"] == "holonomic" else 0.0, w), now, now
            )

    def _tick(self, time: float) -> Tick:
        pipeline, around, now = self.pipeline, self.pipeline.surroundings, self.stream.start + time
        decision, state, last = pipeline.tick(now), around.odometry.value, pipeline.command.value
        if decision.result:
            self._awaited, self._started_by = set(), -math.inf
        elif now < self._started_by:
            decision = decision._replace(state=STARTING, reason="the recording has only begun")
        measured = np.array(state.twist if state and not around.odometry.problem(now) else REST)
        return Tick(
            time,
            pose=np.array(state.pose) if state else None,
            recorded=np.array(REST if pipeline.command.problem(now) else last),
            decision=decision,
            points=around.returns(),
            measured=measured,
            remembered=around.remembered(),
            stopping_path=pipeline.stopping_path() if decision.result else np.empty((0, 3)),
            timed_out=decision.state == "idle" and any(last or REST) and bool((abs(measured) > MOVING).any()),
            drops=around.drops(),
            zones=pipeline.zone_outlines(),
            stood_in=not self._commanded,
            footprint=around.footprint.value,
        )


def _wired_to(stream: Stream, values: Values) -> dict[str, Any]:
    """`values`, with the bag's topics. A source of the file keeps its name and settings if its topic is replayed."""
    topics, in_file = stream.topics, values["observation_sources"]
    wiring: dict[str, Any] = {"nominal_topic": topics.command or "no commands", "odom_topic": stream.odometry_topic}
    if footprint_from(values) is None and not topics.other_inputs["footprint_topic"]:
        raise InvalidInput(
            f"{stream.bag.path}: has no outline on {values['footprint_topic']}; set footprint or robot_radius"
        )
    wiring |= topics.other_inputs
    wiring |= {} if topics.command else {"nominal_timeout": 0.0}
    wiring |= {} if topics.odometry else {"odom_twist_in_world": False}
    names: list[str] = []
    for topic, kind in topics.sources.items():
        own = [name for name in in_file if absolute(values[f"{name}.topic"]) == topic]
        for name in own or [source_name(topic, [*names, *in_file])]:
            names.append(name)
            typed = SOURCES.get(values.get(f"{name}.type", ""))
            if typed is None or typed.message_type != SOURCES[kind].message_type:
                wiring[f"{name}.type"] = kind
            wiring[f"{name}.topic"] = topic
            if topic in topics.camera_infos:
                wiring[f"{name}.info_topic"] = topics.camera_infos[topic]
    for zone in listed_names(values, "polygons"):  # It loses the sources that are not replayed, and is off with none.
        if sources := listed_names(values, f"{zone}.sources_names"):
            left = [name for name in sources if name in names or name not in in_file]
            wiring |= {f"{zone}.sources_names": left} if left else {f"{zone}.enabled": False}
    given = {**values, **wiring, "observation_sources": names}
    return cleaned(filter_parameters(given), given)
