"""Opens a bag and finds its topics by type."""

from __future__ import annotations

import contextlib
import heapq
import os
import re
from collections.abc import Collection, Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import yaml
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, TypesysError, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from ..errors import InvalidInput

_STORAGE = (".db3", ".mcap")


class Bag(contextlib.AbstractContextManager["Bag"]):
    """A ROS 2 bag, sqlite3 or MCAP, or a ROS 1 bag.

    One that carries no message definitions is read with Humble's, and with those of the packages that are sourced.

    Attributes:
        types: by topic, for those that have messages and can be read.
        undefined: the same for those whose type has no definition.
        start: when the first message was recorded, s.
        notes: what the user should know of how it was read.
    """

    def __init__(self, path: Path) -> None:
        self.path = path.parent if path.name == "metadata.yaml" else path
        self.notes: list[str] = []
        if not path.exists():
            raise InvalidInput(f"{path}: no such bag")
        parts = self._parts()
        with self._damage_reported(), contextlib.ExitStack() as stack:
            humble = get_typestore(Stores.ROS2_HUMBLE)
            self._readers = [stack.enter_context(AnyReader([part], default_typestore=humble)) for part in parts]
            self._stack = stack.pop_all()
        self.start = 1e-9 * min(reader.start_time for reader in self._readers)
        self.types: dict[str, str] = {}
        self.undefined: dict[str, str] = {}
        for reader in self._readers:
            for each in (each for each in reader.connections if each.msgcount):
                (self.types if _define(reader.typestore, each.msgtype) else self.undefined)[each.topic] = each.msgtype

    def __exit__(self, *exception: object) -> None:
        self._stack.close()

    def topics_of(self, types: Collection[str]) -> list[str]:
        return sorted(topic for topic, kind in self.types.items() if kind in types)

    def count(self, topics: Collection[str]) -> int:
        return sum(each.msgcount for reader in self._readers for each in reader.connections if each.topic in topics)

    def messages(self, topics: Collection[str]) -> Iterator[tuple[str, float, Any]]:
        """The topic, the time of recording and the message, one by one."""
        with self._damage_reported():
            yield from heapq.merge(*(_messages(reader, topics) for reader in self._readers), key=lambda each: each[1])

    def first(self, topics: Collection[str], count: int) -> Iterator[tuple[str, float, Any]]:
        """The first `messages`. Damage only ends them, and is reported to whoever reads the whole bag."""
        with contextlib.suppress(InvalidInput):
            yield from islice(self.messages(topics), count)

    def _parts(self) -> list[Path]:
        """The bag itself, or else the data files of a folder whose metadata.yaml is lost or names other files."""
        if not self.path.is_dir():
            return [self.path]
        fault = "has no metadata.yaml"
        if (metadata := self.path / "metadata.yaml").exists():
            with self._damage_reported():
                listed = yaml.safe_load(metadata.read_bytes())["rosbag2_bagfile_information"]["relative_file_paths"]
                missing = [Path(name).name for name in listed if not (self.path / Path(name).name).exists()]
            if not missing:
                return [self.path]
            fault = f"lacks {', '.join(missing)}, which its metadata.yaml names"
        files = sorted(file for file in self.path.iterdir() if file.suffix in _STORAGE)
        if not files:
            raise InvalidInput(f"{self.path}: {fault}; name a bag's folder, or a .db3, .mcap or .bag file")
        self.notes.append(f"The folder {fault}. Read in its place: {', '.join(file.name for file in files)}.")
        return files

    @contextlib.contextmanager
    def _damage_reported(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # damage surfaces as any error of SQLite, YAML, struct or a decompressor
            cause = " ".join(str(error).split()) or type(error).__name__
            raise InvalidInput(f"{self.path}: the bag is damaged or of an unknown format: {cause}") from None


def _messages(reader: AnyReader, topics: Collection[str]) -> Iterator[tuple[str, float, Any]]:
    wanted = [each for each in reader.connections if each.topic in topics and each.msgtype in reader.typestore.types]
    for connection, time, data in reader.messages(wanted) if wanted else ():  # none would mean all
        yield connection.topic, 1e-9 * time, reader.deserialize(data, connection.msgtype)


def _define(store: Typestore, kind: str) -> bool:
    """Whether `store` has the type, if need be from the .msg files of the sourced ROS packages."""
    found: dict[str, Any] = {}
    wanted = [kind]
    while wanted:
        name = wanted.pop()
        if name in store.types or name in found:
            continue
        files = [Path(prefix, "share", f"{name}.msg") for prefix in os.environ.get("AMENT_PREFIX_PATH", "").split(":")]
        if not re.fullmatch(r"\w+/msg/\w+", name) or not (file := next(filter(Path.is_file, files), None)):
            return False
        try:
            found |= get_types_from_msg(file.read_text(encoding="utf-8", errors="replace"), name)
        except TypesysError:
            return False
        for _, (_, detail) in found[name][1]:
            inner = detail if isinstance(detail, str) else detail[0]
            inner = inner if isinstance(inner, str) else inner[1]  # the element of an array
            wanted += [inner] if isinstance(inner, str) and "/" in inner else []
    if found:
        store.register(found)
    return True
