"""Feeds a bag to the node's own `Pipeline`, tick by tick."""

from __future__ import annotations

import re
import statistics
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._checks import Array
from ..errors import InvalidInput
from ..inputs.sources import SOURCES
from ..inputs.watchdog import seconds_of
from ..models.motion import REST
from ..parameters.files import filter_values_from, read_parameter_file, values_for_node
from ..parameters.filter import filter_parameters
from ..parameters.scan_tracker import SCAN_TRACKER
from ..parameters.sources import LASER
from ..parameters.table import Values, cleaned, misspelt
from ..pipeline.decision import Decision
from ..pipeline.pipeline import Pipeline
from .bag import Bag
from .topics import Topics

ASSUMED = {"robot_radius": 0.2, "nominal_timeout": 0.0}
"""Without a parameter file. Many a teleop tool publishes only on change."""

_LONGEST_GAP = 10.0  # s of a silent bag that are ticked through


class Tick(NamedTuple):
    time: float  # s into the bag
    pose: Array | None
    recorded: Array  # the twist that the driver last sent, or zeros
    decision: Decision
    points: Array  # (K, 2), the lasers' last returns in the odometry's frame


class Parameters(NamedTuple):
    given: dict[str, Any]  # as the file has them, for either node
    filter: Values
    warnings: list[str]


def load_parameters(path: Path | None) -> Parameters:
    """What the nodes would take from their parameter file."""
    given = filter_values_from(path) if path else dict(ASSUMED)
    tracker = values_for_node(read_parameter_file(path), "scan_tracker_node") if path else {}
    given |= {parameter.name: tracker[parameter.name] for parameter in LASER if parameter.name in tracker}
    try:
        table = filter_parameters(given)
        values = cleaned(table, given) | {"bypass": False}
    except InvalidInput as error:
        raise InvalidInput(f"{path}: {error}") from None
    if "observation_sources" in given:
        given["observation_sources"] = values["observation_sources"]
    return Parameters(tracker | given, values, misspelt([*table, *SCAN_TRACKER], given))


class Playback:
    def __init__(self, bag: Bag, topics: Topics, parameters: Parameters) -> None:
        self._bag, self._topics = bag, topics
        self._period = 1 / parameters.filter["rate"]
        self.pipeline = Pipeline(_wired_to(bag, topics, parameters.filter))
        first = islice(bag.messages([topics.odometry]), 50)
        leads = [stamp - time for _, time, message in first if (stamp := seconds_of(message.header.stamp))]
        self.clock_offset = statistics.median(leads or [0.0])
        """s by which the robot's stamps were ahead of the recorder's clock."""

    def ticks(self, progress: Callable[[], object]) -> Iterator[Tick]:
        """`progress` is called for each message."""
        start, count = None, 1
        for topic, recorded_at, message in self._bag.messages(self._topics.all):
            now = recorded_at + self.clock_offset
            if start is None:
                start = now
                self.pipeline.command.accept(REST, now, now)  # so that clearance is known from the start
            count = max(count, int((now - start - _LONGEST_GAP) / self._period))
            while start + count * self._period <= now:
                yield self._tick(start, count * self._period)
                count += 1
            if topic in self._topics.transforms:
                topic = "tf_static" if topic.endswith("_static") else "tf"
            self.pipeline.receive(topic, message, now)
            progress()

    def _tick(self, start: float, time: float) -> Tick:
        pipeline, now = self.pipeline, start + time
        decision, state = pipeline.tick(now), pipeline.surroundings.odometry.value
        command = None if pipeline.command.problem(now) else pipeline.command.value
        pose = np.array(state.pose) if state else None
        return Tick(time, pose, np.array(command or REST), decision, pipeline.surroundings.returns())


def _wired_to(bag: Bag, topics: Topics, values: Values) -> dict[str, Any]:
    """`values`, with the bag's topics. A source of the file keeps its name and settings if its topic is replayed."""
    names = {values[f"{name}.topic"].lstrip("/"): name for name in values["observation_sources"]}
    wiring: dict[str, Any] = {"nominal_topic": topics.command, "odom_topic": topics.odometry, "footprint_topic": ""}
    wiring["observation_sources"] = []
    for topic in topics.obstacles:
        name = names.get(topic.lstrip("/")) or re.sub(r"^[^A-Za-z]*|\W", "", topic.replace("/", "_"), flags=re.ASCII)
        kinds = [kind for kind, source in SOURCES.items() if source.message_type == bag.types[topic]]
        wiring["observation_sources"].append(name)
        wiring |= {f"{name}.topic": topic} | ({} if values.get(f"{name}.type") in kinds else {f"{name}.type": kinds[0]})
    given = {**values, **wiring}
    return cleaned(filter_parameters(given), given)
