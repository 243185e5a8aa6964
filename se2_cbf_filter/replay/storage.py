"""Opens one data file of a bag. `rosbags` reads a whole one; one that was cut short is read here, up to the cut."""

from __future__ import annotations

import contextlib
import shutil
import sqlite3
import struct
import sys
import tempfile
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from io import BytesIO
from pathlib import Path
from typing import IO, NamedTuple, TypeAlias

import lz4.frame
from rosbags import rosbag1, rosbag2

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

SUFFIXES = (".db3", ".mcap", ".db3.zstd", ".mcap.zstd")

_ZSTD_MAGIC, _MCAP_MAGIC = b"\x28\xb5\x2f\xfd", b"\x89MCAP0\r\n"
_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK = range(2, 7)  # MCAP's kinds of record
_BLOCK = 1 << 16  # bytes


class Channel(NamedTuple):
    topic: str
    kind: str  # the type of message
    definition: str  # as .msg or IDL text; empty if the file has none
    encoding: str  # "cdr" or "ros1", unless it is one that cannot be read


Record: TypeAlias = tuple[Channel, int, bytes]
"""A message, with its time of recording in ns."""


class DataFile(NamedTuple):
    name: str
    counts: Counter[Channel]  # of messages
    start: int  # ns
    records: Callable[[Collection[Channel]], Iterator[Record]]  # of some channels, in order
    damage: str = ""


def open_file(path: Path, stack: contextlib.ExitStack) -> DataFile:
    """Valid until `stack` closes. Raises whatever the readers do, if nothing in it can be read."""
    name, damage, log = path.name, "", Path(f"{path}-wal")
    if path.suffix == ".zstd" or (log.exists() and log.stat().st_size):
        path, damage = _unpacked(path, Path(stack.enter_context(tempfile.TemporaryDirectory())))
    if path.suffix not in SUFFIXES:
        return _whole(name, stack.enter_context(rosbag1.Reader(path)))
    try:
        found = _whole(name, stack.enter_context(rosbag2.Reader(path)))
    except Exception:  # damage surfaces as any error of SQLite, struct or a decompressor
        found = _up_to_the_cut(name, lambda: _scan_mcap(path) if path.suffix == ".mcap" else _scan_sqlite(path))
    return found._replace(damage=damage or found.damage)


def payload(data: bytes) -> bytes:
    """A recorder may compress each message. No CDR message starts as a zstd frame does."""
    return zstd.decompress(data) if data[:4] == _ZSTD_MAGIC else data


def cause_of(error: Exception) -> str:
    return " ".join(str(error).split()).rstrip(".") or type(error).__name__


def _unpacked(path: Path, folder: Path) -> tuple[Path, str]:
    """A plain copy of a compressed file, or of a database with the log that a killed recorder left; and any damage."""
    if path.suffix != ".zstd":
        for suffix in ("", "-wal"):
            shutil.copyfile(f"{path}{suffix}", folder / f"{path.name}{suffix}")
        with contextlib.closing(sqlite3.connect(folder / path.name)) as database:
            database.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        return folder / path.name, ""
    with zstd.open(path) as packed, (folder / path.stem).open("wb") as plain:
        try:
            while block := packed.read1(_BLOCK):
                plain.write(block)
        except (EOFError, zstd.ZstdError) as error:
            return folder / path.stem, cause_of(error)
    return folder / path.stem, ""


def _whole(name: str, reader: rosbag1.Reader | rosbag2.Reader) -> DataFile:
    channels = {
        each.id: Channel(each.topic, each.msgtype, each.msgdef.data, getattr(each.ext, "serialization_format", "ros1"))
        for each in reader.connections
    }
    counts: Counter[Channel] = Counter()
    for each in reader.connections:
        counts[channels[each.id]] += each.msgcount

    def records(wanted: Collection[Channel]) -> Iterator[Record]:
        connections = [each for each in reader.connections if channels[each.id] in wanted]
        for connection, time, data in reader.messages(connections) if connections else ():  # none would mean all
            yield channels[connection.id], time, data

    return DataFile(name, +counts, reader.start_time, records)


def _up_to_the_cut(name: str, scan: Callable[[], Iterator[Record]]) -> DataFile:
    counts: Counter[Channel] = Counter()
    start, damage = sys.maxsize, ""
    try:
        for channel, time, _ in scan():
            counts[channel], start = counts[channel] + 1, min(start, time)
    except Exception as error:
        if not counts:
            raise
        damage = cause_of(error)

    def records(wanted: Collection[Channel]) -> Iterator[Record]:
        latest = start
        for _, (channel, time, data) in zip(range(counts.total()), scan(), strict=False):
            latest = max(latest, time)  # they are as they were written, which is nearly in order
            if channel in wanted:
                yield channel, latest, data

    return DataFile(name, counts, start, records, damage)


def _scan_sqlite(path: Path) -> Iterator[Record]:
    with contextlib.closing(sqlite3.connect(f"{path.resolve().as_uri()}?immutable=1", uri=True)) as database:
        database.execute("PRAGMA writable_schema = ON")  # or it refuses a file that is shorter than its header says
        definitions = {}
        with contextlib.suppress(sqlite3.DatabaseError):  # from Iron on
            definitions = dict(
                database.execute("SELECT topic_type, encoded_message_definition FROM message_definitions")
            )
        topics = database.execute("SELECT id, name, type, serialization_format FROM topics")
        channels = {
            key: Channel(name, kind, definitions.get(kind, ""), encoding) for key, name, kind, encoding in topics
        }
        for key, time, data in database.execute("SELECT topic_id, timestamp, data FROM messages ORDER BY id"):
            yield channels[key], time, data


def _scan_mcap(path: Path) -> Iterator[Record]:
    """By the records' order, without the index that a recorder writes last. The format is at mcap.dev/spec."""
    schemas, channels = {0: ("", "")}, {}
    with path.open("rb") as file:
        if file.read(len(_MCAP_MAGIC)) != _MCAP_MAGIC:
            raise ValueError("it does not start as an MCAP file does")
        for kind, body in _mcap_records(file, path.stat().st_size):
            if kind == _FOOTER:
                return
            if kind == _SCHEMA:
                key, (name, _, text) = struct.unpack("<H", body.read(2))[0], [_string(body) for _ in range(3)]
                schemas[key] = name, text
            elif kind == _CHANNEL:
                key, schema = struct.unpack("<HH", body.read(4))
                channels[key] = Channel(_string(body), *schemas[schema], _string(body))
            elif kind == _MESSAGE:
                key, _, time, _ = struct.unpack("<HIQQ", body.read(22))
                yield channels[key], time, body.read()
    raise EOFError("it has no index, as when the recorder is killed")


def _mcap_records(file: IO[bytes], size: int) -> Iterator[tuple[int, BytesIO]]:
    """Each complete record's kind and content. Those in a chunk take its place, even if the chunk is cut."""
    while len(head := file.read(9)) == 9:
        kind, length = struct.unpack("<BQ", head)
        body = BytesIO(content := file.read(min(length, size)))
        if kind == _CHUNK and len(content) > 48:
            body.seek(28)
            compression, packed = _string(body), body.read()[8:]
            unpack = {"zstd": zstd.ZstdDecompressor, "lz4": lz4.frame.LZ4FrameDecompressor}
            plain = unpack[compression]().decompress(packed) if compression else packed
            yield from _mcap_records(BytesIO(plain), len(plain))
        elif len(content) == length:
            yield kind, body


def _string(body: BytesIO) -> str:
    return body.read(struct.unpack("<I", body.read(4))[0]).decode()
