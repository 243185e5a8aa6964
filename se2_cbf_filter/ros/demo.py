"""Runs a scenario through the real nodes, each in a process of its own, and records the drive over DDS."""

from __future__ import annotations

import contextlib
import os
import tempfile
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from ..errors import Se2CbfError
from ..inputs.odometry import read_odometry
from ..pipeline.pipeline import Pipeline
from ..sim.laser import Laser
from ..sim.messages import Message
from ..sim.odometer import without_drift
from ..sim.run import Sample, Trip, with_points
from ..sim.scenario import Scenario
from ..sim.sensor import RangeSensor, Sensor
from .processes import keep_dds_private, node_process
from .runtime.tf_listener import TFMessage
from .simulator_node import topics_of

_START_WITHIN = 120.0  # s that the nodes get to start
_LONGEST_WAIT = 0.1  # s for a message, before the processes are checked again
_QUOTED_CHARACTERS = 3000  # from the end of the nodes' log, in an error message
_OWN_TF = ["-r", "/tf:=tf", "-r", "/tf_static:=tf_static"]  # These move TF into the demo's namespace.


class _Recorder(Node):
    """Records the drive.

    The film shows the points that the filter sees, which the node does not publish. So the recorder gives the sensors'
    messages to a pipeline of its own as well.

    Attributes:
        samples: the robot's true pose and its commands over time.
        reports: the latest diagnostic values of each node.
    """

    def __init__(self, namespace: str, sensors: Sequence[Sensor], pipeline: Pipeline) -> None:
        super().__init__("demo_recorder", namespace=namespace)
        self.samples: list[Sample] = []
        self.reports: dict[str, dict[str, str]] = {"simulator_node": {}, "safety_filter_node": {}}
        self._latest = Sample(0.0, np.zeros(3), np.zeros(3), None)
        self._pipeline = pipeline
        mounted = [sensor for sensor in sensors if isinstance(sensor, RangeSensor)]
        self._receive("tf_static", Message(transforms=[sensor.transform() for sensor in mounted]))
        topics = {"odom": Odometry}
        for sensor in mounted:
            topics |= topics_of(sensor)
        for topic, kind in topics.items():
            self.create_subscription(kind, topic, partial(self._receive, topic), 10)
        self.create_subscription(Odometry, "ground_truth", self._on_truth, 50)
        self.create_subscription(Twist, "cmd_vel_nominal", partial(self._on_command, "asked"), 10)
        self.create_subscription(Twist, "cmd_vel", partial(self._on_command, "sent"), 10)
        self.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 50)

    def simulated(self, key: str) -> float:
        """A number from the simulator's diagnostics, or 0 before the first report."""
        return float(self.reports["simulator_node"].get(key, 0))

    @property
    def arrived(self) -> bool:
        return self.reports["simulator_node"].get("arrived") == "true"

    def trip(self) -> Trip:
        """The drive so far, with times that count from the start of the simulation."""
        started = self.simulated("started at (s)")
        samples = [sample._replace(time=sample.time - started) for sample in self.samples if sample.time >= started]
        report = self.reports["safety_filter_node"]
        median = report.get("step time, median (ms)")
        worst = report.get("step time, worst (ms)")
        return Trip(
            samples,
            step_ms=(float(median), float(worst)) if median and worst else None,
            least_clearance=self.simulated("least clearance (m)"),
            contacts=int(self.simulated("contacts")),
            arrived=self.arrived,
        )

    def _receive(self, topic: str, message: Any) -> None:
        self._pipeline.receive(topic, message, 1e-9 * self.get_clock().now().nanoseconds)

    def _on_truth(self, message: Any) -> None:
        truth = read_odometry(message, 0.0)
        surroundings = self._pipeline.surroundings
        status = self.reports["safety_filter_node"].get("status", "")
        sample = self._latest._replace(time=truth.stamp, pose=np.array(truth.pose), state=status)
        self._pipeline.tick(1e-9 * self.get_clock().now().nanoseconds)
        if (odometry := surroundings.odometry.value) is not None:
            reckoned = odometry.after(truth.stamp - odometry.stamp)
            sample = with_points(sample, self._pipeline, partial(without_drift, reckoned=reckoned, true=truth.pose))
        self.samples.append(sample)

    def _on_command(self, which: str, message: Any) -> None:
        change: dict[str, Any] = {which: np.array([message.linear.x, message.linear.y, message.angular.z])}
        self._latest = self._latest._replace(**change)

    def _on_diagnostics(self, message: Any) -> None:
        for status in message.status:
            namespace, _, node = f"/{status.name}".rpartition("/")
            if namespace == self.get_namespace():
                self.reports[node] = {pair.key: pair.value for pair in status.values}


def mount_parameters(sensors: Sequence[Sensor]) -> dict[str, Any] | None:
    """The parameters that tell the filter where `sensors` are, for an installation without TF's messages.

    The result is empty if TF can be used. It is None if TF is missing and parameters cannot replace it, since they
    describe only one level laser.
    """
    mounted = [sensor for sensor in sensors if isinstance(sensor, RangeSensor)]
    if TFMessage is not None or not mounted:
        return {}
    if len(mounted) > 1 or not isinstance(mounted[0], Laser) or mounted[0].pitch or mounted[0].roll:
        return None
    x, y, _, yaw = map(float, mounted[0].mount)
    return {"laser_from_tf": False, "laser_pose": [x, y, yaw]}


def run_over_dds(
    source: str,
    scenario: Scenario,
    laser: bool,
    filter_values: dict[str, Any],
    pipeline: Pipeline,
    progress: Callable[[float], object],
) -> Trip:
    """Run the simulator and the filter until the robot arrives or the scenario ends, and return the drive.

    Args:
        source: the scenario's name or file, for the simulator.
        scenario: the same scenario, loaded.
        laser: whether the filter gets sensor data, and not the true obstacles.
        filter_values: the parameters of the filter node.
        pipeline: a pipeline like that of the filter node. It only provides the points for the film.
        progress: is called with the simulated time, in s.
    """
    keep_dds_private()
    namespace = f"/se2_cbf_demo_{os.getpid()}"
    nodes = {"simulator_node": {"scenario": source, "laser": laser}, "safety_filter_node": filter_values}
    with contextlib.ExitStack() as stack:
        log = stack.enter_context(tempfile.TemporaryFile("w+"))
        context = rclpy.get_default_context()
        rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
        stack.callback(context.try_shutdown)
        recorder = _Recorder(namespace, scenario.sensing(laser), pipeline)
        executor = SingleThreadedExecutor()
        stack.callback(recorder.destroy_node)
        executor.add_node(recorder)
        running = {
            name: stack.enter_context(node_process(name, namespace, values, log, _OWN_TF))
            for name, values in nodes.items()
        }
        deadline = time.monotonic() + _START_WITHIN
        while not recorder.arrived and recorder.simulated("time (s)") < scenario.duration:
            executor.spin_once(_LONGEST_WAIT)
            progress(recorder.simulated("time (s)"))
            ended = [name for name, process in running.items() if process.poll() is not None]
            if ended or (not recorder.simulated("started at (s)") and time.monotonic() > deadline):
                log.seek(0)
                trouble = f"{ended[0]} ended early" if ended else "the nodes did not start"
                raise Se2CbfError(f"{trouble}. They said:\n{log.read()[-_QUOTED_CHARACTERS:]}")
        return recorder.trip()
