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
    """A ROS 2 bag, sqlite3 or MCAP, or a ROS 1 bag. Each data file is read by itself, so that damage costs little.

    Attributes:
        types: by topic, for those that have messages and can be read.
        undefined: the same for those whose type has no definition.
        start: when the first message was recorded, s.
        notes: what the user should know of how it was read.
    """

    def __init__(self, path: Path) -> None:
        self.path = path.parent if path.name == "metadata.yaml" else path
        self.notes: list[str] = []
        self.types: dict[str, str] = {}
        self.undefined: dict[str, str] = {}
        self._files: list[DataFile] = []
        self._faults: dict[str, str] = {}  # by file or topic
        if not path.exists():
            raise InvalidInput(f"{path}: no such bag")
        with contextlib.ExitStack() as stack:
            for part in self._parts():
                try:
                    self._files.append(file := open_file(part, stack))
                    self._faults |= {part.name: f"is cut short: {file.damage}"} if file.damage else {}
                except Exception as error:  # damage surfaces as any error of SQLite, struct or a decompressor
                    self._faults[part.name] = f"cannot be read: {cause_of(error)}"
            if not self._files:
                raise InvalidInput(f"{self.path}: the bag is damaged or of an unknown format: {self._causes()}")
            self._find_types()
            self._stack = stack.pop_all()
        self.start = 1e-9 * min(file.start for file in self._files)

    def __exit__(self, *exception: object) -> None:
        self._stack.close()

    @property
    def damage(self) -> str:
        """What could not be read so far, or ""."""
        return f"the bag is damaged: {self._causes()}" if self._faults else ""

    def topics_of(self, types: Collection[str]) -> list[str]:
        return sorted(topic for topic, kind in self.types.items() if kind in types)

    def count(self, topics: Collection[str]) -> int:
        return sum(file.counts[channel] for file in self._files for channel in self._channels(file, topics))

    def messages(self, topics: Collection[str]) -> Iterator[tuple[str, float, Any]]:
        """The topic, the time of recording and the message, one by one. What cannot be read is left to `damage`."""
        return heapq.merge(*(self._messages(file, topics) for file in self._files), key=lambda each: each[1])

    def first(self, topics: Collection[str], count: int) -> Iterator[tuple[str, float, Any]]:
        return islice(self.messages(topics), count)

    def _parts(self) -> list[Path]:
        """The data files: those that metadata.yaml names, or if it is lost or names others, all in the folder."""
        if not self.path.is_dir():
            return [self.path]
        fault = "has no metadata.yaml"
        if (metadata := self.path / "metadata.yaml").exists():
            try:
                listed = yaml.safe_load(metadata.read_bytes())["rosbag2_bagfile_information"]["relative_file_paths"]
                files = [self.path / Path(name).name for name in listed]
            except (yaml.YAMLError, LookupError, TypeError):
                files = []
            missing = [file.name for file in files if not file.exists()]
            if files and not missing:
                return files
            fault = (
                f"lacks {', '.join(missing)}, which its metadata.yaml names" if files else "has a broken metadata.yaml"
            )
        files = sorted(file for file in self.path.iterdir() if file.name.endswith(SUFFIXES))
        files = [file for file in files if file.suffix != ".zstd" or file.with_suffix("") not in files]
        if not files:
            inside = [*(each.parent for each in self.path.glob("*/metadata.yaml")), *self.path.glob("*.bag")]
            example = f", such as {min(inside)}" if inside else ""
            raise InvalidInput(f"{self.path}: {fault}; name a bag's folder, or a .db3, .mcap or .bag file{example}")
        self.notes.append(f"The folder {fault}. Read in its place: {', '.join(file.name for file in files)}.")
        return files

    def _find_types(self) -> None:
        """The events of services and actions are no topics."""
        channels = [each for file in self._files for each in file.counts if not re.search("/(srv|action)/", each.kind)]
        self._definitions = Definitions({_type(each): each.definition for each in channels if each.definition})
        for channel in dict.fromkeys(channels):
            if channel.encoding in ("cdr", "ros1"):
                defined = self._definitions.define(_type(channel))
                (self.types if defined else self.undefined)[_topic(channel)] = _type(channel)
            else:
                self.notes.append(f"Skipped {_topic(channel)}, which is serialised as {channel.encoding}, not as CDR.")

    def _channels(self, file: DataFile, topics: Collection[str]) -> set[Channel]:
        return {each for each in file.counts if _topic(each) in topics and self.types.get(_topic(each)) == _type(each)}

    def _messages(self, file: DataFile, topics: Collection[str]) -> Iterator[tuple[str, float, Any]]:
        store, names = (
            self._definitions.store,
            {each: (_topic(each), _type(each)) for each in self._channels(file, topics)},
        )
        try:
            for channel, time, data in file.records(names) if names else ():
                topic, kind = names[channel]
                try:
                    is_cdr = channel.encoding == "cdr"
                    message = (
                        store.deserialize_cdr(payload(data), kind) if is_cdr else store.deserialize_ros1(data, kind)
                    )
                except Exception:
                    origin = "its own" if channel.definition else "Humble's or the sourced"
                    self._faults[topic] = f"has messages that do not fit {origin} definition of {kind}"
                else:
                    if hasattr(message, "K"):  # ROS 1 spells a CameraInfo's matrices in capitals
                        vars(message).update({name.lower(): getattr(message, name) for name in "DKRP"})
                    yield topic, 1e-9 * time, message
        except Exception as error:
            self._faults[file.name] = f"is cut short: {cause_of(error)}"

    def _causes(self) -> str:
        return "; ".join(f"{where} {fault}" for where, fault in self._faults.items())


def _topic(channel: Channel) -> str:
    return "/" + channel.topic.lstrip("/")


def _type(channel: Channel) -> str:
    """The oldest bags leave out /msg/."""
    return channel.kind.replace("/", "/msg/") if channel.kind.count("/") == 1 else channel.kind
