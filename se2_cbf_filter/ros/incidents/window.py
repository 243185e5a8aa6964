"""Keeps the serialised messages of the last seconds, within a limit on memory."""

from __future__ import annotations

from collections import deque
from collections.abc import Collection, Hashable
from typing import NamedTuple

MOST_BYTES = 256_000_000
"""That limit. With a camera's clouds, it decides how far back the window reaches, and the time does not."""

_OVERHEAD = 150  # bytes that Python needs for a `Record`, beyond its data


class Record(NamedTuple):
    """One serialised message."""

    time: float  # s, on the node's clock
    topic: str
    data: bytes
    key: Hashable = None  # A later message replaces this one only if it has the same topic and key.


class Window:
    """The messages of the last seconds.

    It also keeps the last message of each topic that has left the window, since a latched message still applies.

    Attributes:
        seconds: how far back it reaches at most.
        size: the bytes that it holds.
    """

    def __init__(self, seconds: float, most_bytes: int = MOST_BYTES) -> None:
        self.seconds = seconds
        self.size = 0
        self._most_bytes = most_bytes
        self._recent: deque[Record] = deque()
        self._earlier: dict[tuple[str, Hashable], Record] = {}

    def add(self, record: Record) -> None:
        """Add a message. If the clock has stepped back, the window starts again, since a bag must be in order."""
        while self._recent and self._recent[-1].time > record.time:
            self._retire_oldest()
        self._recent.append(record)
        self.size += _size_of(record)
        while self._recent and (self.size > self._most_bytes or self._recent[0].time < record.time - self.seconds):
            self._retire_oldest()

    def records(self, lasting: Collection[str]) -> list[Record]:
        """The window's messages in order. Before them come the last earlier ones of the topics in `lasting`."""
        if not self._recent:
            return []
        start = self._recent[0].time
        earlier = [record._replace(time=start) for record in self._earlier.values() if record.topic in lasting]
        return [*earlier, *self._recent]

    def _retire_oldest(self) -> None:
        record = self._recent.popleft()
        if replaced := self._earlier.pop((record.topic, record.key), None):
            self.size -= _size_of(replaced)
        self._earlier[record.topic, record.key] = record


def _size_of(record: Record) -> int:
    return len(record.data) + _OVERHEAD
