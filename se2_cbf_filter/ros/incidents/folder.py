"""Writes each incident as a bag in one folder, and deletes the node's oldest incidents to limit their size."""

from __future__ import annotations

import contextlib
import pickle
import re
import shutil
import subprocess
import sys
from collections.abc import Mapping, Sequence
from datetime import datetime, timezone
from pathlib import Path

from ...parameters.files import INCIDENT_PARAMETERS, write_parameter_file
from ...parameters.table import Values
from .message_types import MessageType
from .window import Record

MOST_BYTES = 2_000_000_000
"""The most bytes that one node's incidents may take on the disk."""


class IncidentFolder:
    """Each incident is a folder of its own, named after the node, the time in UTC and the event.

    Args:
        path: the folder that holds the incidents.
        node_name: the node's name with its namespace, so that several nodes can share one folder.
        most_bytes: the most that this node's incidents may take.
    """

    def __init__(self, path: Path, node_name: str, most_bytes: int = MOST_BYTES) -> None:
        self.path = path
        self._most_bytes = most_bytes
        self._prefix = node_name.strip("/").replace("/", ".")
        self._own_name = re.compile(re.escape(self._prefix) + r"-\d{8}T\d{6}\.\d{6}Z-[a-z_]+")

    def prepare(self) -> None:
        """Create the folder, or raise `OSError`. Its parents are not created, so that an unmounted disk is noticed."""
        self.path.mkdir(exist_ok=True)

    def new_path(self, event: str) -> Path:
        """The path for an incident that is saved now because of `event`."""
        moment = datetime.now(timezone.utc).strftime("%Y%m%dT%H%M%S.%fZ")
        return self.path / f"{self._prefix}-{moment}-{event.replace(' ', '_')}"

    def write(self, path: Path, records: Sequence[Record], types: Mapping[str, MessageType], values: Values) -> None:
        """Save an incident, which appears either whole or not at all. Raises `OSError`.

        Args:
            path: a result of `new_path`.
            records: the messages, in order of time.
            types: the type of each topic.
            values: the filter's parameters.
        """
        self.prepare()
        self._make_room(sum(len(record.data) for record in records))
        unfinished = self.path / f".{self._prefix}.unfinished"
        shutil.rmtree(unfinished, ignore_errors=True)  # A node that was killed while it wrote has left this behind.
        try:
            _write_bag(unfinished / path.name, records, types)
            write_parameter_file(unfinished / path.name / INCIDENT_PARAMETERS, {"/**": dict(values)})
            (unfinished / path.name).rename(path)
        finally:
            shutil.rmtree(unfinished, ignore_errors=True)

    def _make_room(self, needed: int) -> None:
        """Delete the oldest of this node's incidents until there is room for `needed` more bytes."""
        incidents = sorted(filter(self._is_own, self.path.iterdir()))
        sizes = [sum(file.stat().st_size for file in incident.iterdir()) for incident in incidents]
        excess = sum(sizes) + needed - self._most_bytes
        for incident, size in zip(incidents, sizes, strict=True):
            if excess <= 0:
                return
            shutil.rmtree(incident)
            excess -= size

    def _is_own(self, path: Path) -> bool:
        """Whether this node may delete `path`. It may not if someone has renamed the incident, or added files to it."""
        if not self._own_name.fullmatch(path.name) or path.is_symlink() or not path.is_dir():
            return False
        return {file.name for file in path.iterdir()} == {f"{path.name}.mcap", "metadata.yaml", INCIDENT_PARAMETERS}


def _write_bag(path: Path, records: Sequence[Record], types: Mapping[str, MessageType]) -> None:
    """Hand the records to the program in write_bag.py. It runs in its own session, so that Ctrl-C does not end it."""
    command = [sys.executable, str(Path(__file__).with_name("write_bag.py")), str(path)]
    writer = subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE, start_new_session=True)
    assert writer.stdin is not None
    with contextlib.suppress(BrokenPipeError):  # If the program has failed, its error output says why.
        pickle.dump({topic: tuple(kind) for topic, kind in types.items()}, writer.stdin)
        for record in records:
            pickle.dump((record.time, record.topic, record.data), writer.stdin)
        pickle.dump(None, writer.stdin)
    _, complaint = writer.communicate()
    if writer.returncode:
        lines = complaint.decode(errors="replace").splitlines()
        raise OSError(lines[-1] if lines else f"the writing process ended with status {writer.returncode}")
