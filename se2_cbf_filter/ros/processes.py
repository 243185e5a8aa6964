"""Starts this package's nodes as processes that cannot reach a real robot, and ends them again."""

from __future__ import annotations

import contextlib
import ctypes
import os
import random
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO, Any

from ..parameters.files import write_parameter_file

_PR_SET_PDEATHSIG = 1  # the number of one of prctl's options, from prctl.h
_DOMAINS = range(1, 101)  # the values of ROS_DOMAIN_ID that are safe on Linux, without the default of 0
_PATIENCE = 3.0  # s that a node gets to end before it is killed

# The environment variables that could make DDS reach other hosts.
_DISCOVERY_OVERRIDES = (
    "ROS_STATIC_PEERS",
    "ROS_DISCOVERY_SERVER",
    "FASTRTPS_DEFAULT_PROFILES_FILE",
    "FASTDDS_DEFAULT_PROFILES_FILE",
    "CYCLONEDDS_URI",
)


def keep_dds_private() -> None:
    """Keep this process and its children on this host, in a domain other than the user's."""
    domains = [str(domain) for domain in _DOMAINS if str(domain) != os.environ.get("ROS_DOMAIN_ID")]
    os.environ.update(ROS_DOMAIN_ID=random.choice(domains), ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST")
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    for name in _DISCOVERY_OVERRIDES:
        os.environ.pop(name, None)


@contextlib.contextmanager
def node_process(
    node: str, namespace: str, values: dict[str, Any], log: IO[Any] | None = None, arguments: Sequence[str] = ()
) -> Iterator[subprocess.Popen[bytes]]:
    """Run one of this package's nodes until the `with` block ends.

    Args:
        node: the name of its module, such as "safety_filter_node".
        namespace: the namespace to run it in.
        values: its parameters.
        log: the file that gets its output. By default that is this process's own output.
        arguments: further ROS arguments, such as remappings.
    """
    with tempfile.TemporaryDirectory() as scratch:
        file = Path(scratch, "parameters.yaml")
        write_parameter_file(file, {"/**": values} if values else {})
        command = [sys.executable, "-m", f"{__package__}.{node}", "--ros-args", "-r", f"__ns:={namespace}"]
        if values:
            command += ["--params-file", str(file)]
        command += arguments
        process = subprocess.Popen(command, stdout=log, stderr=log, preexec_fn=_end_with_parent)
        try:
            yield process
        finally:
            try:
                process.terminate()
                process.wait(_PATIENCE)
            except (subprocess.TimeoutExpired, KeyboardInterrupt):
                process.kill()
                process.wait()


def _end_with_parent() -> None:
    """Have the system end the new process if its parent dies."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)
