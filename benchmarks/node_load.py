"""Drives the real node over DDS from a simulated robot, in real time."""

from __future__ import annotations

import contextlib
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np
import psutil
import rclpy
import scenes
from geometry_msgs.msg import Twist
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from robots import ODOMETER, ROBOTS

from se2_cbf_filter import Pipeline, Se2CbfError
from se2_cbf_filter.ros.processes import keep_dds_private, node_process
from se2_cbf_filter.ros.simulator_node import MESSAGE_TYPES, ros_message
from se2_cbf_filter.sim import messages
from se2_cbf_filter.sim.driver import Driver
from se2_cbf_filter.sim.run import filter_parameters
from se2_cbf_filter.sim.sensor import Sensor
from se2_cbf_filter.sim.world import World

NAMESPACE = f"/se2_cbf_benchmark_{os.getpid()}"
ROBOT = ROBOTS["wheelchair"]
LASER = replace(ROBOT.laser, beams=1080, delay=0)
TICKS = 100  # a second, at which what is due is published
COMMAND_EVERY = 5  # ticks

_TRANSPORT = 0.05  # s that DDS and those ticks add to the base's delay


class SimulatedRobot(Node):
    """Publishes its sensors and its driver's commands, and obeys cmd_vel."""

    def __init__(self, world: World, driver: Driver, sensors: Sequence[Sensor]) -> None:
        super().__init__("robot", namespace=NAMESPACE)
        self.world, self.driver, self.sensors = world, driver, [replace(sensor) for sensor in sensors]
        self.round_trips: list[float] = []
        self._types = {sensor.topic: MESSAGE_TYPES[sensor.source_type] for sensor in sensors}
        self._types["cmd_vel_nominal"] = Twist
        self.outputs = {topic: self.create_publisher(kind, topic, 1) for topic, kind in self._types.items()}
        self.create_subscription(Twist, "cmd_vel", self._on_answer, 10)
        self._spinner, self._random, self._asked_at = SingleThreadedExecutor(), np.random.default_rng(0), 0.0
        self._spinner.add_node(self)

    def toggle(self, topic: str) -> None:
        """Stop a publisher, or start it again."""
        if topic in self.outputs:
            self.destroy_publisher(self.outputs.pop(topic))
        else:
            self.outputs[topic] = self.create_publisher(self._types[topic], topic, 1)

    def wait_for(self, process: subprocess.Popen) -> None:
        while not self.outputs["cmd_vel_nominal"].get_subscription_count():
            _check_running(process)
            self._spin_until(time.perf_counter() + 0.05)
        self._spin_until(time.perf_counter() + 1)

    def drive(self, seconds: float) -> None:
        world, began = self.world, time.perf_counter() - self.world.time
        for tick in range(round(seconds * TICKS)):
            before, stamp = world.time, 1e-9 * self.get_clock().now().nanoseconds
            world.advance(time.perf_counter() - began - world.time)
            for sensor in self.sensors:
                for due in sensor.times_due(before, world.time)[-1:]:
                    self._publish(sensor.topic, sensor.read(world, due, stamp - world.time + due, self._random))
            if tick % COMMAND_EVERY == 0:
                self._publish("cmd_vel_nominal", messages.twist(world.model.twist(self.driver.command(world.pose))))
                self._asked_at = time.perf_counter()
            self._spin_until(max(began + (int(world.time * TICKS) + 1) / TICKS, time.perf_counter() + 0.001))

    def _publish(self, topic: str, plain: Any) -> None:
        if topic in self.outputs:
            self.outputs[topic].publish(ros_message(self._types[topic](), plain, {}))

    def _on_answer(self, twist: Twist) -> None:
        self.world.send((twist.linear.x, twist.angular.z))
        if self._asked_at:
            self.round_trips.append(time.perf_counter() - self._asked_at)
        self._asked_at = 0.0

    def _spin_until(self, end: float) -> None:
        while (left := end - time.perf_counter()) > 0:
            self._spinner.spin_once(left)


@contextlib.contextmanager
def simulated_robot(world: World, driver: Driver, sensors: Sequence[Sensor]) -> Iterator[SimulatedRobot]:
    keep_dds_private()
    rclpy.init(args=[])
    robot = SimulatedRobot(world, driver, sensors)
    try:
        yield robot
    finally:
        robot.destroy_node()
        rclpy.try_shutdown()


def node_values(sensors: Sequence[Sensor]) -> dict[str, Any]:
    """The filter node's parameters. Its kernels are compiled here, so that it need only load them."""
    x, y, _, yaw = map(float, LASER.mount)
    values = filter_parameters(ROBOT.footprint, ROBOT.model, sensors)
    values |= {"latency": ROBOT.delay + ROBOT.lag + _TRANSPORT, "laser_from_tf": False, "laser_pose": [x, y, yaw]}
    Pipeline(values)
    return values


def measure(bare: bool, seconds: float) -> tuple[float, float, float, float]:
    """Milliseconds until it is ready, % of a core, resident MB, and the median round trip in microseconds."""
    episode, sensors = scenes.ramming(np.random.default_rng(0), ROBOT), [ODOMETER, LASER]
    values = node_values(sensors)
    with simulated_robot(episode.world, episode.driver, sensors) as robot, tempfile.NamedTemporaryFile("w") as log:
        began = time.perf_counter()
        with _bare_node(log) if bare else node_process("safety_filter_node", NAMESPACE, values, log) as process:
            while "ready" not in Path(log.name).read_text():
                _check_running(process)
                time.sleep(0.02)
            ready, watched = time.perf_counter() - began, psutil.Process(process.pid)
            robot.wait_for(process)
            watched.cpu_percent()
            robot.drive(seconds)
            load = watched.cpu_percent(), watched.memory_info().rss / 1e6
            return 1e3 * ready, *load, 1e6 * float(np.median(robot.round_trips))


@contextlib.contextmanager
def _bare_node(log: IO[str]) -> Iterator[subprocess.Popen]:
    with subprocess.Popen([sys.executable, Path(__file__).with_name("bare_node.py"), NAMESPACE], stdout=log) as process:
        try:
            yield process
        finally:
            process.kill()


def _check_running(process: subprocess.Popen) -> None:
    if process.poll() is not None:
        raise Se2CbfError(f"the node ended with status {process.returncode}")
