"""A program that writes an MCAP bag at the path in its argument, from messages on its standard input.

It runs in a process of its own, since rosbags copies each message while it holds Python's interpreter lock. For a
large map, that would keep a node from ticking for tens of milliseconds. It imports nothing of this package, so that it
starts quickly.

The input is a series of pickles. The first maps each topic to its type's name, definition and digest. Each further one
is a message's time in s, its topic and its serialised data, and the last is None. On a failure, the program prints the
cause and exits with status 1.
"""

from __future__ import annotations

import os
import pickle
import sys
from pathlib import Path
from typing import IO, Final

from rosbags.rosbag2 import StoragePlugin, Writer

_BAG_VERSION: Final = 8  # the oldest that rosbags writes, and so the one that the most distributions read
_NICENESS = 10  # so that the node gets the processor first


def write_bag(path: Path, stream: IO[bytes]) -> None:
    """Write the bag at `path` from the pickles in `stream`."""
    types = pickle.load(stream)
    with Writer(path, version=_BAG_VERSION, storage_plugin=StoragePlugin.MCAP) as bag:
        connections = {}
        while message := pickle.load(stream):
            time, topic, data = message
            if topic not in connections:
                name, definition, digest = types[topic]
                connections[topic] = bag.add_connection(topic, name, msgdef=definition, rihs01=digest)
            bag.write(connections[topic], round(1e9 * time), data)


if __name__ == "__main__":
    os.nice(_NICENESS)
    try:
        write_bag(Path(sys.argv[1]), sys.stdin.buffer)
    except OSError as error:
        sys.exit(error.strerror or str(error))
