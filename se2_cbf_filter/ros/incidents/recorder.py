"""Decides when an incident is saved, and writes it on another thread so that no tick is delayed."""

from __future__ import annotations

import math
import os
import sys
import threading
import time
from collections.abc import Hashable
from pathlib import Path

from rclpy.serialization import deserialize_message

from ..._checks import printable
from ...parameters.table import Values
from ...pipeline.pipeline import Pipeline
from ...pipeline.state import Event
from ..runtime.node import ConfiguredNode
from ..runtime.subscribing import Tap
from .folder import IncidentFolder
from .message_types import MessageType, message_type
from .window import Record, Window

_SECONDS_AFTER = 1.0  # of real time after an event, which are saved with it
_SWITCH_INTERVAL = 1e-4  # s for which the writing thread may keep the interpreter from a tick. The default is 5 ms.
_LAST_WAIT = 3.0  # s that a node waits for the disk when it ends
_STATIC_TRANSFORMS = "tf_static"


class IncidentRecorder:
    """Keeps the node's last messages, and saves them after an event.

    Each topic is recorded under the name that the parameters give it, and not under its remapped name. So the saved
    parameters always fit the bag.

    Attributes:
        fault: the reason why the last incident was not saved, or None.
    """

    def __init__(self, node: ConfiguredNode, pipeline: Pipeline) -> None:
        self.fault: str | None = None
        self._node = node
        self._pipeline = pipeline
        path = Path(os.path.expanduser(node.values["incident_folder"])).absolute()
        self._folder = IncidentFolder(path, node.get_fully_qualified_name())
        self._window = Window(node.values["incident_seconds"])
        self._types: dict[str, MessageType] = {}  # by topic
        self._due: dict[Event, float] = {}  # the real time at which each event that has happened is to be saved
        self._saved_at: dict[Event, float] = {}  # the real time at which each kind of event was last saved
        self._writer: threading.Thread | None = None
        try:
            self._folder.prepare()
        except (OSError, ValueError) as error:
            self.fault = self._describe_fault(error)

    def tap(self, topic: str, kind: type) -> Tap:
        """A function that records a serialised message of the class `kind` on `topic`."""
        topic = _name_in_bag(topic)
        self._types[topic] = message_type(kind)
        is_static = topic.endswith(_STATIC_TRANSFORMS)

        def record(data: bytes) -> None:
            key = _child_frames(data, kind) if is_static else None
            self._window.add(Record(self._node.now(), topic, data, key))

        return record

    def note(self, event: Event) -> None:
        """Plan to save an event that has just begun.

        If it recurs, it waits for half of `incident_seconds`, so that a flickering fault writes few bags.
        """
        earliest = self._saved_at.get(event, -math.inf) + self._window.seconds / 2
        self._due.setdefault(event, max(time.monotonic() + _SECONDS_AFTER, earliest))

    def update(self) -> None:
        """Start to save an event that is due. Call it a few times a second."""
        self._window.seconds = self._node.values["incident_seconds"]
        now = time.monotonic()
        for event, due in list(self._due.items()):
            if due <= now and self.save(event.value):
                del self._due[event]
                self._saved_at[event] = now

    def save(self, event: str) -> Path | None:
        """Start to save the last seconds under the name `event`.

        Returns the folder in which they will appear, or None while an earlier incident is still being written.
        """
        if self._writer and self._writer.is_alive():
            return None
        path = self._folder.new_path(event)
        records = self._window.records(self._latched_topics())
        # The tracker's parameters have been merged into the filter's, so a replay must not merge them again.
        values = {**self._pipeline.values, "scan_tracker": False}
        arguments = path, records, self._node.ignored_topics(), values
        self._writer = threading.Thread(target=self._write, args=arguments, daemon=True)
        self._writer.start()
        return path

    def close(self) -> None:
        """Save an event that is still due, and wait a moment for the disk."""
        if self._due:
            self.save(next(iter(self._due)).value)
        if self._writer:
            self._writer.join(_LAST_WAIT)

    def _write(self, path: Path, records: list[Record], ignored: list[str], values: Values) -> None:
        """Write one incident, without the `ignored` topics. This runs on a thread of its own."""
        usual_interval = sys.getswitchinterval()
        sys.setswitchinterval(_SWITCH_INTERVAL)
        try:
            used = [record for record in records if record.topic not in ignored]
            self._folder.write(path, used, dict(self._types), values)
        except (OSError, ValueError) as error:
            self.fault = self._describe_fault(error)
        else:
            self.fault = None
            self._node.get_logger().info(printable(f"saved an incident in {path}"))
        finally:
            sys.setswitchinterval(usual_interval)

    def _latched_topics(self) -> set[str]:
        """The topics whose last message a replay needs, even if it came before the saved seconds.

        Every source is among them, so that the replay also stops for one that has long been silent.
        """
        values = self._pipeline.values
        topics = [values["footprint_topic"], values["speed_limit_topic"]]
        topics += [topic for topic in self._types if topic.endswith(_STATIC_TRANSFORMS)]
        for source in self._pipeline.surroundings.sources:
            topics += [values[f"{source.name}.topic"], getattr(source, "info_topic", "")]
        if not values["nominal_timeout"] and self._pipeline.command.value is not None:
            topics.append(values["nominal_topic"])
        return {_name_in_bag(topic) for topic in topics if topic}

    def _describe_fault(self, error: Exception) -> str:
        return f"incidents cannot be saved in {self._folder.path}: {getattr(error, 'strerror', None) or error}"


def _name_in_bag(topic: str) -> str:
    return "/" + topic.lstrip("/")


def _child_frames(data: bytes, kind: type) -> Hashable:
    """The child frames of a serialised TFMessage.

    Each publisher of static transforms sends a message of its own, and some repeat it. The frames tell them apart.
    """
    return frozenset(link.child_frame_id for link in deserialize_message(data, kind).transforms)
