"""The `main` of every node. It reports errors at the start, handles stop signals, and shuts down cleanly."""

from __future__ import annotations

import contextlib
import gc
import os
import signal
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import rclpy
from rclpy.exceptions import NameValidationException, ParameterException
from rclpy.signals import SignalHandlerOptions

from ...errors import Se2CbfError
from ...parameters.command_line import parameter_files, tidied_arguments
from .allocator import free_llvm_code, keep_freed_memory
from .executor import UNTESTED_RCLPY, spinner_for
from .node import ConfiguredNode
from .rclpy_version import IS_TESTED
from .spinner import rclpy_implementation

_STARTUP_ERRORS = (
    NameValidationException,
    ParameterException,
    rclpy_implementation.RCLError,
    rclpy_implementation.RCLInvalidROSArgsError,
    rclpy_implementation.UnknownROSArgsError,
)


def run(make_node: Callable[[], ConfiguredNode]) -> int:
    """Make a node and spin it until Ctrl-C or SIGTERM. Returns the exit status: 2 if it refused to start, else 0."""
    # During the start a signal ends the process at once. No motion has been commanded yet, and an exception that is
    # raised inside the compiler would be swallowed.
    _on_stop_signals(lambda *_: os._exit(0))
    try:
        with tempfile.TemporaryDirectory() as scratch:
            # rclpy's own handlers would shut DDS down before the node has sent its final stop command.
            rclpy.init(args=tidied_arguments(sys.argv, Path(scratch)), signal_handler_options=SignalHandlerOptions.NO)
        node = make_node()
        if files := parameter_files(sys.argv):
            node.get_logger().info(f"ROS was handed a tidied copy of {', '.join(files)}; the originals are unchanged")
    except (Se2CbfError, *_STARTUP_ERRORS) as error:
        print(f"error: {error}", file=sys.stderr)
        rclpy.try_shutdown()
        return 2
    signals_received: list[object] = []
    _on_stop_signals(lambda number, _: signals_received.append(number))
    if not IS_TESTED:
        node.get_logger().warning(UNTESTED_RCLPY)
    spinner = spinner_for(node)
    free_llvm_code()
    gc.freeze()  # A full collection would otherwise walk through all that numba has loaded, and delay a tick.
    keep_freed_memory()
    node.get_logger().info("ready")
    try:
        while not signals_received:
            spinner.spin_once()
    finally:
        _on_stop_signals(signal.SIG_IGN)
        node.finish()
        with contextlib.suppress(rclpy_implementation.RCLError):
            node.destroy_node()
            rclpy.try_shutdown()
    return 0


def _on_stop_signals(handler: Any) -> None:
    """Install `handler` for SIGINT, SIGTERM and SIGHUP. If SIGHUP is ignored, as under nohup, it stays ignored.

    SIGINT is handled even if it is ignored. A shell ignores it in each job that a script starts in the background,
    but `ros2 launch` in such a job still ends its nodes with it.
    """
    signal.signal(signal.SIGINT, handler)
    signal.signal(signal.SIGTERM, handler)
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        signal.signal(signal.SIGHUP, handler)
