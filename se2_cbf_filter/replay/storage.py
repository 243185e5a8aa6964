"""Opens one data file of a bag.

The rosbags library reads a file that is intact. A file that was cut short is read here, up to the cut.
"""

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
from itertools import islice
from pathlib import Path
from typing import IO, NamedTuple, TypeAlias

import lz4.frame
from rosbags import rosbag1, rosbag2

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

SUFFIXES = (".db3", ".mcap", ".db3.zstd", ".mcap.zstd")

_ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_BLOCK = 1 << 16  # bytes that are decompressed at a time

# The MCAP format is specified at mcap.dev/spec.
_MCAP_MAGIC = b"\x89MCAP0\r\n"
_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK = range(2, 7)  # the kinds of record
_RECORD_HEAD = struct.Struct("<BQ")  # its kind, and the length of its content
_SCHEMA_HEAD = struct.Struct("<H")  # its id
_CHANNEL_HEAD = struct.Struct("<HH")  # its id, and its schema's id
_MESSAGE_HEAD = struct.Struct("<HIQQ")  # its channel's id, its sequence number, and its times of logging and publishing
_CHUNK_HEAD = struct.Struct("<QQQI")  # its first and last times, its uncompressed size, and a checksum
_STRING_LENGTH = struct.Struct("<I")
_RECORDS_LENGTH = struct.Struct("<Q")  # of the records in a chunk
_LONGEST_EMPTY_CHUNK = 48  # bytes. A chunk that is cut to this length or less holds no record.
_DECOMPRESSORS = {"zstd": zstd.ZstdDecompressor, "lz4": lz4.frame.LZ4FrameDecompressor}


class Channel(NamedTuple):
    """A topic as one data file has it."""

    topic: str
    kind: str  # the type of message
    definition: str  # as .msg or IDL text; empty if the file has none
    encoding: str  # "cdr" or "ros1", unless it is one that cannot be read


Record: TypeAlias = tuple[Channel, int, bytes]
"""A message: its channel, its time of recording in ns, and its bytes."""


class DataFile(NamedTuple):
    """An open data file."""

    name: str
    counts: Counter[Channel]  # the number of messages in each channel
    start: int  # ns, when the first was recorded
    records: Callable[[Collection[Channel]], Iterator[Record]]  # yields those of some channels in the order of time
    damage: str = ""  # why the file could not be read to its end


def open_file(path: Path, stack: contextlib.ExitStack) -> DataFile:
    """Open a data file until `stack` closes. If nothing in it can be read, this raises whatever its reader does."""
    name = path.name
    damage = ""
    log = Path(f"{path}-wal")
    if path.suffix == ".zstd":
        path, damage = _decompressed(path, _temporary_folder(stack))
    elif log.exists() and log.stat().st_size:
        path = _with_log_applied(path, _temporary_folder(stack))
    if path.suffix not in SUFFIXES:
        return _intact(name, stack.enter_context(rosbag1.Reader(path)))
    try:
        found = _intact(name, stack.enter_context(rosbag2.Reader(path)))
    except Exception:  # Damage can show as any error of SQLite, struct or a decompressor.
        found = _up_to_the_cut(name, lambda: _scan_mcap(path) if path.suffix == ".mcap" else _scan_sqlite(path))
    return found._replace(damage=damage or found.damage)


def payload(data: bytes) -> bytes:
    """A message's bytes, decompressed if the recorder compressed them. No CDR message starts as a zstd frame does."""
    return zstd.decompress(data) if data[:4] == _ZSTD_MAGIC else data


def cause_of(error: Exception) -> str:
    """An error's message as a clause on one line."""
    return " ".join(str(error).split()).rstrip(".") or type(error).__name__


def _temporary_folder(stack: contextlib.ExitStack) -> Path:
    return Path(stack.enter_context(tempfile.TemporaryDirectory()))


def _with_log_applied(path: Path, folder: Path) -> Path:
    """A copy in `folder` of an SQLite database, with the write-ahead log that a killed recorder left beside it."""
    for suffix in ("", "-wal"):
        shutil.copyfile(f"{path}{suffix}", folder / f"{path.name}{suffix}")
    with contextlib.closing(sqlite3.connect(folder / path.name)) as database:
        database.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    return folder / path.name


def _decompressed(path: Path, folder: Path) -> tuple[Path, str]:
    """A plain copy in `folder` of a zstd file, and the reason why it ends early, or ""."""
    copy = folder / path.stem
    with zstd.open(path) as packed, copy.open("wb") as plain:
        try:
            while block := packed.read1(_BLOCK):
                plain.write(block)
        except (EOFError, zstd.ZstdError) as error:
            return copy, cause_of(error)
    return copy, ""


def _intact(name: str, reader: rosbag1.Reader | rosbag2.Reader) -> DataFile:
    """A file that the rosbags library has opened."""
    channels = {}
    counts: Counter[Channel] = Counter()
    for connection in reader.connections:
        encoding = getattr(connection.ext, "serialization_format", "ros1")
        channel = Channel(connection.topic, connection.msgtype, connection.msgdef.data, encoding)
        channels[connection.id] = channel
        if connection.msgcount:
            counts[channel] += connection.msgcount

    def records(wanted: Collection[Channel]) -> Iterator[Record]:
        connections = [connection for connection in reader.connections if channels[connection.id] in wanted]
        if not connections:  # The reader would take an empty list to mean all of them.
            return
        for connection, time, data in reader.messages(connections):
            yield channels[connection.id], time, data

    return DataFile(name, counts, reader.start_time, records)


def _up_to_the_cut(name: str, scan: Callable[[], Iterator[Record]]) -> DataFile:
    """A damaged file. Each call of `scan` reads its messages from the start, and raises an error at the damage."""
    counts: Counter[Channel] = Counter()
    start = sys.maxsize
    damage = ""
    try:
        for channel, time, _ in scan():
            counts[channel] += 1
            start = min(start, time)
    except Exception as error:
        if not counts:
            raise
        damage = cause_of(error)

    def records(wanted: Collection[Channel]) -> Iterator[Record]:
        latest = start
        for channel, time, data in islice(scan(), counts.total()):
            # The messages come as they were written, which is only nearly the order of their times.
            latest = max(latest, time)
            if channel in wanted:
                yield channel, latest, data

    return DataFile(name, counts, start, records, damage)


def _scan_sqlite(path: Path) -> Iterator[Record]:
    """The messages of an SQLite file in the order of writing, without its index of times."""
    with contextlib.closing(sqlite3.connect(f"{path.resolve().as_uri()}?immutable=1", uri=True)) as database:
        # Without this, SQLite refuses a file that is shorter than its header says.
        database.execute("PRAGMA writable_schema = ON")
        definitions = {}
        with contextlib.suppress(sqlite3.DatabaseError):  # Bags from before ROS 2 Iron lack this table.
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
    """The messages of an MCAP file in the order of writing, without the index that a recorder writes last."""
    schemas = {0: ("", "")}  # the type and its definition, by id. The id 0 means that a channel has no schema.
    channels = {}
    with path.open("rb") as file:
        if file.read(len(_MCAP_MAGIC)) != _MCAP_MAGIC:
            raise ValueError("it does not start as an MCAP file does")
        for kind, body in _mcap_records(file, path.stat().st_size):
            if kind == _FOOTER:
                return
            if kind == _SCHEMA:
                (schema_id,) = _read(body, _SCHEMA_HEAD)
                name, _, definition = (_read_string(body) for _ in range(3))
                schemas[schema_id] = name, definition
            elif kind == _CHANNEL:
                channel_id, schema_id = _read(body, _CHANNEL_HEAD)
                topic, encoding = (_read_string(body) for _ in range(2))
                channels[channel_id] = Channel(topic, *schemas[schema_id], encoding)
            elif kind == _MESSAGE:
                channel_id, _, time, _ = _read(body, _MESSAGE_HEAD)
                yield channels[channel_id], time, body.read()
    raise EOFError("it has no index, as when the recorder is killed")


def _mcap_records(file: IO[bytes], size: int) -> Iterator[tuple[int, BytesIO]]:
    """The kind and the content of each complete record in a file of `size` bytes.

    A chunk is replaced by the records in it. Of a chunk that is cut short, those before the cut are given.
    """
    while len(head := file.read(_RECORD_HEAD.size)) == _RECORD_HEAD.size:
        kind, length = _RECORD_HEAD.unpack(head)
        content = file.read(min(length, size))  # A damaged length may be larger than the memory.
        body = BytesIO(content)
        if kind == _CHUNK and len(content) > _LONGEST_EMPTY_CHUNK:
            body.seek(_CHUNK_HEAD.size)
            compression = _read_string(body)
            packed = body.read()[_RECORDS_LENGTH.size :]
            plain = _DECOMPRESSORS[compression]().decompress(packed) if compression else packed
            yield from _mcap_records(BytesIO(plain), len(plain))
        elif len(content) == length:
            yield kind, body


def _read(body: BytesIO, layout: struct.Struct) -> tuple[int, ...]:
    return layout.unpack(body.read(layout.size))


def _read_string(body: BytesIO) -> str:
    (length,) = _read(body, _STRING_LENGTH)
    return body.read(length).decode()
