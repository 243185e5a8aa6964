"""Runs a scenario through the real nodes, each a process of its own, and watches over DDS."""

from __future__ import annotations

import bisect
import contextlib
import os
import tempfile
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from ..control.filter.result import Status
from ..errors import Se2CbfError
from ..inputs.odometry import State, read_odometry
from ..inputs.watchdog import seconds_of
from ..sim.run import Sample, Trip
from ..sim.scenario import Scenario
from .processes import keep_dds_private, node_process

_START_WITHIN = 120.0  # s


class _Watcher(Node):
    def __init__(self, namespace: str) -> None:
        super().__init__("demo", namespace=namespace)
        self.states: list[State] = []
        self.statuses: list[tuple[float, Status]] = [(0.0, Status.PASSED)]
        self.reports: dict[str, dict[str, str]] = {"simulator_node": {}, "safety_filter_node": {}}
        self.create_subscription(Odometry, "odom", lambda m: self.states.append(read_odometry(m, 0.0)), 50)
        self.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 50)

    def simulated(self, key: str) -> float:
        return float(self.reports["simulator_node"].get(key, 0))

    @property
    def arrived(self) -> bool:
        return self.reports["simulator_node"].get("arrived") == "true"

    def trip(self, filtered: bool) -> Trip:
        started, samples = self.simulated("started at (s)"), []
        for state in self.states:
            _, status = self.statuses[bisect.bisect(self.statuses, state.stamp, key=lambda entry: entry[0]) - 1]
            if state.stamp >= started:
                samples.append(Sample(state.stamp - started, np.array(state.pose), status if filtered else None))
        steps = [self.reports["safety_filter_node"].get(f"step time, {which} (ms)") for which in ("median", "worst")]
        return Trip(
            samples,
            step_ms=(float(steps[0]), float(steps[1])) if steps[0] and steps[1] else None,
            least_clearance=self.simulated("least clearance (m)"),
            contacts=int(self.simulated("contacts")),
            arrived=self.arrived,
        )

    def _on_diagnostics(self, message: Any) -> None:
        for status in message.status:
            namespace, _, node = f"/{status.name}".rpartition("/")
            if namespace == self.get_namespace():
                self.reports[node] = values = {pair.key: pair.value for pair in status.values}
                if "status" in values:
                    known = {each.value: each for each in Status}
                    self.statuses.append(
                        (seconds_of(message.header.stamp), known.get(values["status"], Status.BRAKING))
                    )


def run_over_dds(
    source: str, scenario: Scenario, filtered: bool, laser: bool, progress: Callable[[float], object]
) -> Trip:
    """`source` names `scenario` to the simulator."""
    keep_dds_private()
    namespace, robot = f"/se2_cbf_demo_{os.getpid()}", scenario.parameters()
    nodes = {
        "simulator_node": {"scenario": source, "laser": laser},
        "safety_filter_node": robot | {"evade": True, "bypass": not filtered, "scan_tracker": laser},
    }
    with contextlib.ExitStack() as stack:
        log = stack.enter_context(tempfile.TemporaryFile("w+"))
        context = rclpy.get_default_context()
        rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
        stack.callback(context.try_shutdown)
        watcher, executor = _Watcher(namespace), SingleThreadedExecutor()
        stack.callback(watcher.destroy_node)
        executor.add_node(watcher)
        running = {
            name: stack.enter_context(node_process(name, namespace, values, log, ["-r", "/tf:=tf"]))
            for name, values in nodes.items()
        }
        deadline = time.monotonic() + _START_WITHIN
        while not watcher.arrived and watcher.simulated("time (s)") < scenario.duration:
            executor.spin_once(0.1)
            progress(watcher.simulated("time (s)"))
            ended = [name for name, process in running.items() if process.poll() is not None]
            if ended or (not watcher.simulated("started at (s)") and time.monotonic() > deadline):
                log.seek(0)
                trouble = f"{ended[0]} ended early" if ended else "the nodes did not start"
                raise Se2CbfError(f"{trouble}. They said:\n{log.read()[-3000:]}")
        return watcher.trip(filtered)
