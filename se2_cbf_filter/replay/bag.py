"""Opens a bag and finds its topics by type."""

from __future__ import annotations

import contextlib
import heapq
import re
from collections.abc import Collection, Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import yaml

from ..errors import InvalidInput
from .definitions import Definitions
from .storage import SUFFIXES, Channel, DataFile, cause_of, open_file, payload


class Bag(contextlib.AbstractContextManager["Bag"]):
    """A ROS 2 bag in sqlite3 or MCAP, or a ROS 1 bag.

    Each data file is read by itself, so that damage to one does not cost the others.

    Args:
        path: the bag's folder, its metadata.yaml, or one data file.

    Attributes:
        types: the type of message of each topic that has messages and can be read. Topics start with a slash.
        undefined: the type of each topic that cannot be read, because no definition of that type was found.
        start: when the first message was recorded, s.
        notes: sentences that tell the user how the bag was read.
    """

    def __init__(self, path: Path) -> None:
        self.path = path.parent if path.name == "metadata.yaml" else path
        self.notes: list[str] = []
        self.types: dict[str, str] = {}
        self.undefined: dict[str, str] = {}
        self._files: list[DataFile] = []
        self._faults: dict[str, str] = {}  # what is wrong, by the name of the file or the topic
        if not path.exists():
            raise InvalidInput(f"{path}: no such bag")
        with contextlib.ExitStack() as stack:
            for data_path in self._data_paths():
                try:
                    file = open_file(data_path, stack)
                except Exception as error:  # Damage can show as any error of SQLite, struct or a decompressor.
                    self._faults[data_path.name] = f"cannot be read: {cause_of(error)}"
                    continue
                self._files.append(file)
                if file.damage:
                    self._faults[data_path.name] = f"is cut short: {file.damage}"
            if not self._files:
                raise InvalidInput(f"{self.path}: the bag is damaged or of an unknown format: {self._causes()}")
            self._find_types()
            self._stack = stack.pop_all()
        self.start = 1e-9 * min(file.start for file in self._files)

    def __exit__(self, *exception: object) -> None:
        self._stack.close()

    @property
    def damage(self) -> str:
        """A clause that says what could not be read so far, or "" if all could."""
        return f"the bag is damaged: {self._causes()}" if self._faults else ""

    def topics_of(self, types: Collection[str]) -> list[str]:
        """The topics whose type of message is one of `types`, in alphabetical order."""
        return sorted(topic for topic, kind in self.types.items() if kind in types)

    def count(self, topics: Collection[str]) -> int:
        """The number of messages on `topics`."""
        return sum(file.counts[channel] for file in self._files for channel in self._channels(file, topics))

    def messages(self, topics: Collection[str]) -> Iterator[tuple[str, float, Any]]:
        """Each message on `topics` in the order of recording, as its topic, its time of recording in s, and itself.

        What cannot be read is skipped, and is then named in `damage`.
        """
        return heapq.merge(*(self._messages(file, topics) for file in self._files), key=lambda entry: entry[1])

    def first(self, topics: Collection[str], count: int) -> Iterator[tuple[str, float, Any]]:
        """The first `count` of `messages`."""
        return islice(self.messages(topics), count)

    def first_message(self, topic: str) -> Any:
        """The first message on `topic` that can be read, or None."""
        return next((message for _, _, message in self.messages([topic])), None)

    def _data_paths(self) -> list[Path]:
        """The data files that metadata.yaml names. If that is missing or wrong, they are all those in the folder."""
        if not self.path.is_dir():
            return [self.path]
        metadata = self.path / "metadata.yaml"
        if not metadata.exists():
            return self._paths_in_folder("has no metadata.yaml")
        try:
            listed = yaml.safe_load(metadata.read_bytes())["rosbag2_bagfile_information"]["relative_file_paths"]
            paths = [self.path / Path(name).name for name in listed]
        except (yaml.YAMLError, LookupError, TypeError):
            paths = []
        if not paths:
            return self._paths_in_folder("has a broken metadata.yaml")
        if missing := [path.name for path in paths if not path.exists()]:
            return self._paths_in_folder(f"lacks {', '.join(missing)}, which its metadata.yaml names")
        return paths

    def _paths_in_folder(self, fault: str) -> list[Path]:
        """All the data files in the folder. `fault` tells the user why its metadata.yaml was not used."""
        paths = sorted(path for path in self.path.iterdir() if path.name.endswith(SUFFIXES))
        # A file that is there both compressed and plain is read once.
        paths = [path for path in paths if path.suffix != ".zstd" or path.with_suffix("") not in paths]
        if not paths:
            bags_inside = [*(path.parent for path in self.path.glob("*/metadata.yaml")), *self.path.glob("*.bag")]
            example = f", such as {min(bags_inside)}" if bags_inside else ""
            raise InvalidInput(f"{self.path}: {fault}; name a bag's folder, or a .db3, .mcap or .bag file{example}")
        self.notes.append(f"The folder {fault}. Read in its place: {', '.join(path.name for path in paths)}.")
        return paths

    def _find_types(self) -> None:
        """Fill in `types` and `undefined`. The recorded events of services and actions are left out."""
        channels = [
            channel for file in self._files for channel in file.counts if not re.search("/(srv|action)/", channel.kind)
        ]
        carried = {_type(channel): channel.definition for channel in channels if channel.definition}
        self._definitions = Definitions(carried)
        for channel in dict.fromkeys(channels):
            topic = _topic(channel)
            if channel.encoding not in ("cdr", "ros1"):
                self.notes.append(f"Skipped {topic}, which is serialised as {channel.encoding}, not as CDR.")
            elif self._definitions.define(_type(channel)):
                self.types[topic] = _type(channel)
            else:
                self.undefined[topic] = _type(channel)

    def _channels(self, file: DataFile, topics: Collection[str]) -> set[Channel]:
        """The channels of `file` that carry one of `topics` with the type that `types` gives for it."""
        return {
            channel
            for channel in file.counts
            if _topic(channel) in topics and self.types.get(_topic(channel)) == _type(channel)
        }

    def _messages(self, file: DataFile, topics: Collection[str]) -> Iterator[tuple[str, float, Any]]:
        names = {channel: (_topic(channel), _type(channel)) for channel in self._channels(file, topics)}
        if not names:
            return
        try:
            for channel, nanoseconds, data in file.records(names):
                topic, kind = names[channel]
                try:
                    message = self._deserialise(data, kind, channel.encoding)
                except Exception:
                    origin = "its own" if channel.definition else "Humble's or the sourced"
                    self._faults[topic] = f"has messages that do not fit {origin} definition of {kind}"
                    continue
                if hasattr(message, "K"):  # ROS 1 spells a CameraInfo's matrices in capitals.
                    vars(message).update({name.lower(): getattr(message, name) for name in "DKRP"})
                yield topic, 1e-9 * nanoseconds, message
        except Exception as error:
            self._faults[file.name] = f"is cut short: {cause_of(error)}"

    def _deserialise(self, data: bytes, kind: str, encoding: str) -> Any:
        store = self._definitions.store
        return store.deserialize_cdr(payload(data), kind) if encoding == "cdr" else store.deserialize_ros1(data, kind)

    def _causes(self) -> str:
        return "; ".join(f"{where} {fault}" for where, fault in self._faults.items())


def _topic(channel: Channel) -> str:
    """The channel's topic, with one slash at its start."""
    return "/" + channel.topic.lstrip("/")


def _type(channel: Channel) -> str:
    """The channel's type in the form package/msg/Name. The oldest bags leave out the middle part."""
    return channel.kind.replace("/", "/msg/") if channel.kind.count("/") == 1 else channel.kind
