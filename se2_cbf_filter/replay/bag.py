"""Opens a bag and finds its topics by type."""

from __future__ import annotations

import contextlib
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_typestore

from ..errors import InvalidInput


class Bag(contextlib.AbstractContextManager["Bag"]):
    """A ROS 2 bag, sqlite3 or MCAP. One that carries no message definitions is read with Humble's."""

    def __init__(self, path: Path) -> None:
        self.path = path.parent if path.name == "metadata.yaml" else path
        if not path.exists():
            raise InvalidInput(f"{path}: no such bag")
        if path.is_dir() and not (path / "metadata.yaml").exists():
            raise InvalidInput(f"{path}: has no metadata.yaml; name a bag's folder, or its .db3 or .mcap file")
        with self._damage_reported():
            self._reader = AnyReader([self.path], default_typestore=get_typestore(Stores.ROS2_HUMBLE))
            self._reader.open()
        known = self._reader.typestore.fielddefs
        self._connections = [each for each in self._reader.connections if each.msgcount and each.msgtype in known]
        self.types = {each.topic: each.msgtype for each in self._connections}
        """By topic, for those that have messages and can be read."""
        self.skipped = sorted({each.topic for each in self._reader.connections if each.msgtype not in known})

    def __exit__(self, *exception: object) -> None:
        self._reader.close()

    def topics_of(self, types: Collection[str]) -> list[str]:
        return sorted(topic for topic, kind in self.types.items() if kind in types)

    def count(self, topics: Collection[str]) -> int:
        return sum(each.msgcount for each in self._connections if each.topic in topics)

    def messages(self, topics: Collection[str]) -> Iterator[tuple[str, float, Any]]:
        """The topic, the time of recording and the message, one by one."""
        with self._damage_reported():
            for connection, time, data in self._reader.messages([c for c in self._connections if c.topic in topics]):
                yield connection.topic, 1e-9 * time, self._reader.deserialize(data, connection.msgtype)

    @contextlib.contextmanager
    def _damage_reported(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # damage surfaces as any error of SQLite, YAML, struct or a decompressor
            cause = " ".join(str(error).split()) or type(error).__name__
            raise InvalidInput(f"{self.path}: the bag is damaged or of an unknown format: {cause}") from None
