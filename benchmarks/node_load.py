"""Measures the real node over DDS, beside a bare node and Nav2's Collision Monitor, if that is installed."""

from __future__ import annotations

import argparse
import contextlib
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple

import laps
import numpy as np
import psutil
import rclpy
from ament_index_python import PackageNotFoundError, get_package_prefix
from laps import CAMERA, CAMERAS, LASER, ROBOT
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from tables import heading, row

from se2_cbf_filter import Pipeline, Se2CbfError
from se2_cbf_filter.parameters.files import write_parameter_file
from se2_cbf_filter.ros.processes import keep_dds_private, node_process
from se2_cbf_filter.sim.run import filter_parameters

NAMESPACE = f"/se2_cbf_benchmark_{os.getpid()}"
NODES = {"bare": "a bare Python node", "nav2": "Nav2's Collision Monitor", "filter": "safety_filter_node"}
LOADS = {"scan": "laser", "pointcloud": "laser and clouds", "depth_image": "laser and depth images"}

_SETTLING = 3.0  # s of driving before the measurement: once without commands, and once with them
_PATIENCE = 60.0  # s that a node gets to start
_POLL_PERIOD = 0.02  # s between looks at its log meanwhile


class Cost(NamedTuple):
    """What one node has cost under one load."""

    cpu: float  # % of a core
    memory: float  # resident MB
    round_trips: np.ndarray  # s from each command to its answer
    driving: float  # the share of the answers that were not a stop. A filter that has stopped costs less.


def cost(node: str, load: str, seconds: float) -> Cost:
    """Measure one of `NODES` under one of `LOADS` for `seconds`."""
    keep_dds_private()
    start = {"bare": _bare_node, "nav2": _collision_monitor, "filter": _filter_node}[node]
    if node == "filter":
        Pipeline(_filter_values(load))  # This compiles the kernels, so that the node need only load them.
    with contextlib.ExitStack() as stack:
        if load != "scan":
            stack.enter_context(laps.camera(NAMESPACE, load))
        rclpy.init(args=[], signal_handler_options=rclpy.signals.SignalHandlerOptions.NO)
        stack.callback(rclpy.try_shutdown)
        base = laps.Base(NAMESPACE)
        log = stack.enter_context(tempfile.NamedTemporaryFile("a"))
        stack.callback(base.destroy_node)
        began = time.perf_counter()
        process = stack.enter_context(start(base, load, log))
        while "ready" not in Path(log.name).read_text():
            _require_working(process.poll() is None and time.perf_counter() - began < _PATIENCE, node, log)
            time.sleep(_POLL_PERIOD)
        watched = psutil.Process(process.pid)
        # The base drives on whatever it is sent. Commands wait until all inputs have come, or the filter would stop it
        # and then find that it does not obey.
        base.drive(_SETTLING, commands=False)
        _require_working(base.drive(_SETTLING)[:, 1].any(), node, log)
        watched.cpu_percent()
        round_trips, speeds = base.drive(seconds).T
        return Cost(watched.cpu_percent(), watched.memory_info().rss / 1e6, round_trips, np.mean(speeds != 0))


def _require_working(working: bool, node: str, log: IO[str]) -> None:
    if not working:
        raise Se2CbfError(f"{NODES[node]} lets no command through; it said:\n{Path(log.name).read_text()}")


def _filter_values(load: str) -> dict[str, Any]:
    values = filter_parameters(ROBOT.footprint, ROBOT.model, [LASER] if load == "scan" else [LASER, CAMERAS[load]])
    if laps.TFMessage is None:
        values |= {"laser_from_tf": False, "laser_pose": [float(LASER.mount[k]) for k in (0, 1, 3)]}
    return values | {"latency": ROBOT.delay + ROBOT.lag}


def _filter_node(base: laps.Base, load: str, log: IO[str]) -> contextlib.AbstractContextManager[subprocess.Popen]:
    return node_process("safety_filter_node", NAMESPACE, _filter_values(load), log)


def _bare_node(base: laps.Base, load: str, log: IO[str]) -> contextlib.AbstractContextManager[subprocess.Popen]:
    return _running([sys.executable, Path(__file__).with_name("bare_node.py"), NAMESPACE, load], log)


@contextlib.contextmanager
def _collision_monitor(base: laps.Base, load: str, log: IO[str]) -> Iterator[subprocess.Popen]:
    """Run Nav2's monitor with the approach polygon of nav2_bringup, and without a lifecycle manager."""
    sources = {LASER.topic: "scan"} | ({} if load == "scan" else {CAMERA.topic: load})
    values = {
        "base_frame_id": "base_link",
        "cmd_vel_in_topic": "cmd_vel_nominal",
        "enable_stamped_cmd_vel": False,
        "bond_heartbeat_period": 0.0,
        "transform_tolerance": 0.2,
        "source_timeout": 1.0,
        "polygons": ["body"],
        "body.type": "polygon",
        "body.action_type": "approach",
        "body.points": str(ROBOT.footprint.vertices.tolist()),
        "body.time_before_collision": 1.2,
        "body.min_points": 6,
        "observation_sources": list(sources),
    }
    for name, kind in sources.items():
        values |= {f"{name}.type": kind, f"{name}.topic": name, f"{name}.min_height": 0.15, f"{name}.max_height": 2.0}
    with tempfile.TemporaryDirectory() as scratch:
        write_parameter_file(file := Path(scratch, "monitor.yaml"), {"/**": values})
        command = [_installed_monitor(), "--ros-args", "-r", f"__ns:={NAMESPACE}", "--params-file", file]
        with _running(command, log) as process:
            client = base.create_client(ChangeState, "collision_monitor/change_state")
            while not client.wait_for_service(1):
                _require_working(process.poll() is None, "nav2", log)
            for transition in (Transition.TRANSITION_CONFIGURE, Transition.TRANSITION_ACTIVATE):
                answer = client.call_async(ChangeState.Request(transition=Transition(id=transition)))
                base.spinner.spin_until_future_complete(answer, 5)
            print("ready", file=log, flush=True)
            yield process


def _installed_monitor() -> Path | None:
    with contextlib.suppress(PackageNotFoundError, OSError):  # The second is raised if no workspace is sourced.
        return Path(get_package_prefix("nav2_collision_monitor"), "lib/nav2_collision_monitor/collision_monitor")
    return None


@contextlib.contextmanager
def _running(command: list[Any], log: IO[str]) -> Iterator[subprocess.Popen]:
    with subprocess.Popen(command, stdout=log, stderr=log) as process:
        try:
            yield process
        finally:
            process.kill()


def _why_not_measurable(node: str, load: str) -> str | None:
    """The reason why `node` cannot be measured under `load`, or None if it can."""
    if node == "nav2" and _installed_monitor() is None:
        return "not installed"
    if node == "nav2" and load == "depth_image":
        return "cannot"
    return "needs tf2_msgs" if load != "scan" and laps.TFMessage is None else None


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=30, help="the length of each measurement (default: 30)")
    parser.add_argument("--nodes", nargs="+", choices=NODES, default=list(NODES))
    parser.add_argument("--loads", nargs="+", choices=LOADS, default=list(LOADS))
    options = parser.parse_args()
    if not 1 <= options.seconds <= 3600:
        parser.error("--seconds must be from 1 to 3600")
    heading("", "", "% of a core", "MB", "round trip, median (ms)", "99th percentile", "driving (%)")
    for load in options.loads:
        for node in options.nodes:
            if reason := _why_not_measurable(node, load):
                row(LOADS[load], NODES[node], reason, *[""] * 4)
                continue
            found = cost(node, load, options.seconds)
            trips = (f"{1e3 * seconds:.1f}" for seconds in np.percentile(found.round_trips, (50, 99)))
            row(LOADS[load], NODES[node], f"{found.cpu:.1f}", found.memory, *trips, 100 * found.driving)


if __name__ == "__main__":
    try:
        main()
    except Se2CbfError as error:
        sys.exit(f"error: {error}")
