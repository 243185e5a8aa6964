"""Feeds a bag to the node's own `Supervisor`, tick by tick."""

from __future__ import annotations

import statistics
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._checks import Array
from ..errors import InvalidInput
from ..inputs.sources import SOURCES, Source
from ..inputs.sources.scan import ScanSource
from ..inputs.transform_buffer import RecordedTree
from ..inputs.watchdog import seconds_of
from ..parameters.files import read_parameter_file, values_for_node
from ..parameters.filter import BODY, filter_parameters
from ..parameters.sources import LASER
from ..parameters.table import Values, cleaned, misspelt
from ..pipeline.pipeline import Decision, Supervisor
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
    laser: Values
    warnings: list[str]


def load_parameters(path: Path | None) -> Parameters:
    """What the nodes would take from their parameter file."""
    nodes = read_parameter_file(path) if path else {"/**": ASSUMED}
    given, for_laser = values_for_node(nodes, "safety_filter_node"), values_for_node(nodes, "scan_tracker_node")
    if not given:
        raise InvalidInput(f"{path}: has no parameters for safety_filter_node or /**")
    table = filter_parameters(given)
    try:
        values = cleaned(table, given) | {"bypass": False}
        laser = cleaned([*BODY, *LASER], {name: values[name] for name in ("footprint", "robot_radius")} | for_laser)
    except InvalidInput as error:
        raise InvalidInput(f"{path}: {error}") from None
    if "observation_sources" in given:
        given["observation_sources"] = values["observation_sources"]
    return Parameters(for_laser | given, values, laser, misspelt([*table, *LASER], given))


class Playback:
    def __init__(self, bag: Bag, topics: Topics, parameters: Parameters) -> None:
        self._bag, self._topics, self._tree = bag, topics, RecordedTree()
        self._sources = {topic: _source(topic, bag.types[topic], parameters) for topic in topics.obstacles}
        self._period = 1 / parameters.filter["rate"]
        values = {**parameters.filter, "footprint_topic": ""}
        self.supervisor = Supervisor(values, list(self._sources.values()), self._tree)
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
                self.supervisor.nominal.accept(np.zeros(3), now, now)  # so that clearance is known from the start
            count = max(count, int((now - start - _LONGEST_GAP) / self._period))
            while start + count * self._period <= now:
                yield self._tick(start, count * self._period)
                count += 1
            self._deliver(topic, message, now)
            progress()

    def _deliver(self, topic: str, message: Any, now: float) -> None:
        around = self.supervisor.surroundings
        if topic == self._topics.command:
            self.supervisor.receive_command(message, now)
        elif topic == self._topics.odometry:
            around.receive_odometry(message, now)
        elif topic in self._sources:
            self._sources[topic].receive(message, now, around.frames)
        else:
            self._tree.add(message, static=topic.endswith("_static"))

    def _tick(self, start: float, time: float) -> Tick:
        supervisor, now = self.supervisor, start + time
        decision, state = supervisor.tick(now), supervisor.surroundings.odometry.value
        command = None if supervisor.nominal.problem(now) else supervisor.nominal.value
        points = [source.points for source in self._sources.values() if isinstance(source, ScanSource)]
        return Tick(
            time,
            np.array(state.pose) if state else None,
            np.zeros(3) if command is None else command,
            decision,
            np.vstack([np.empty((0, 2)), *points]),
        )


def _source(topic: str, message_type: str, parameters: Parameters) -> Source:
    """Named as in the parameter file, if that has a source on this topic, so that its settings apply."""
    values = parameters.filter
    names = {values[f"{name}.topic"].lstrip("/"): name for name in values["observation_sources"]}
    name = names.get(topic.lstrip("/"), topic)
    if message_type == ScanSource.message_type:
        return ScanSource(name, 0.0, parameters.laser)
    return next(kind for kind in SOURCES.values() if kind.message_type == message_type)(name, 0.0)
