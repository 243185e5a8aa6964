"""Runs the real node for a long time, while a driver rams furniture that comes and goes.

The robot has a laser, and also a camera if tf2_msgs is installed. Each publisher restarts in turn. The run fails if the
node ends, if its memory grows, or if the robot hits anything fast.
"""

from __future__ import annotations

import argparse
import os
import sys
import tempfile
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import psutil
import rclpy
from geometry_msgs.msg import TransformStamped, Twist
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from robots import ODOMETER, ROBOTS
from scenes.obstacles import furniture
from scenes.rams import RammingDriver
from tqdm import trange
from visualization_msgs.msg import MarkerArray

from se2_cbf_filter import Ellipses, Pipeline
from se2_cbf_filter.ros.processes import keep_dds_private, node_process
from se2_cbf_filter.ros.runtime.spinner import Spinner
from se2_cbf_filter.ros.runtime.tf_listener import TFMessage
from se2_cbf_filter.ros.simulator_node import MESSAGE_TYPES, ros_message
from se2_cbf_filter.sim import messages
from se2_cbf_filter.sim.run import filter_parameters
from se2_cbf_filter.sim.sensor import Sensor
from se2_cbf_filter.sim.world import World

NAMESPACE = f"/se2_cbf_soak_{os.getpid()}"
ROBOT = ROBOTS["wheelchair"]
LASER = replace(ROBOT.laser, beams=1080, delay=0)
RESTART_EVERY = 7  # s. Each time, one publisher is down for a second.
SLOW = 0.15  # m/s. The robot may enter space that it has not seen at blind_speed, which is less.
MOST_GROWTH = 5  # MB by which the node may grow between the first and the last tenth of the time

_TRANSPORT_DELAY = 0.05  # s that DDS adds to the base's delay
_COMMAND_PERIOD = 0.05  # s


class SimulatedRobot(Node):
    """Publishes its sensors and a ramming driver's commands, obeys cmd_vel, and asks for the markers."""

    def __init__(self, world: World, sensors: Sequence[Sensor], random: np.random.Generator) -> None:
        super().__init__("robot", namespace=NAMESPACE)
        self._world = world
        self._random = random
        self._driver = RammingDriver(world, random)
        self._types = {sensor.topic: MESSAGE_TYPES[sensor.source_type] for sensor in sensors}
        self._types["cmd_vel_nominal"] = Twist
        self.outputs = {topic: self.create_publisher(kind, topic, 1) for topic, kind in self._types.items()}
        if TFMessage:
            mounts = [ros_message(TransformStamped(), each.transform(), {}) for each in sensors if each.source_type]
            latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
            self.create_publisher(TFMessage, "/tf_static", latched).publish(TFMessage(transforms=mounts))
        self.create_subscription(Twist, "cmd_vel", self._on_answer, 10)
        self.create_subscription(MarkerArray, "safety_filter_node/markers", lambda _: None, 1, raw=True)
        for sensor in sensors:
            self.create_timer(1 / sensor.rate, lambda sensor=sensor: self._sense(sensor))
        self.create_timer(_COMMAND_PERIOD, self._command)
        self._spinner = Spinner(self)
        self._began = time.time()

    def toggle(self, topic: str) -> None:
        """Stop a publisher, or start it again."""
        if topic in self.outputs:
            self.destroy_publisher(self.outputs.pop(topic))
        else:
            self.outputs[topic] = self.create_publisher(self._types[topic], topic, 1)

    def drive(self, seconds: float) -> None:
        """Publish and obey for `seconds` of real time."""
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            self._spinner.spin_once()

    def _catch_up(self) -> None:
        """Advance the world to the real time."""
        self._world.advance(max(time.time() - self._began - self._world.time, 0))

    def _sense(self, sensor: Sensor) -> None:
        self._catch_up()
        measured_at = self._world.time - sensor.delay
        self._publish(sensor.topic, sensor.read(self._world, measured_at, self._began + measured_at, self._random))

    def _command(self) -> None:
        world = self._world
        self._publish("cmd_vel_nominal", messages.twist(world.model.twist(self._driver.command(world.pose))))

    def _publish(self, topic: str, plain: messages.Message) -> None:
        if topic in self.outputs:
            self.outputs[topic].publish(ros_message(self._types[topic](), plain, {}))

    def _on_answer(self, twist: Twist) -> None:
        self._catch_up()
        self._world.send((twist.linear.x, twist.angular.z))


def renewed(obstacles: Ellipses, pose: np.ndarray, random: np.random.Generator) -> Ellipses:
    """The furniture a second later. A tenth of it has gone, and a few pieces have appeared in view.

    They appear farther from the robot's `pose` than it needs to stop.
    """
    kept = random.random(len(obstacles)) > 0.1
    count = random.integers(1, 5)
    places = random.uniform(3.5, 6, count) * np.exp(1j * (pose[2] + random.uniform(-1.2, 1.2, count)))
    new = furniture(random, pose[:2] + np.column_stack([places.real, places.imag]))
    ids = np.concatenate([obstacles.ids[kept], random.integers(1 << 30, size=count)])
    return Ellipses.from_table(np.vstack([obstacles.table[kept], new.table]), ids)


def node_parameters(sensors: Sequence[Sensor]) -> dict[str, Any]:
    """The filter's parameters for the robot with `sensors`."""
    values = filter_parameters(ROBOT.footprint, ROBOT.model, sensors)
    values["latency"] = ROBOT.latency + _TRANSPORT_DELAY
    values["open_field"] = True  # The world has no walls, so many beams never get a return.
    if not TFMessage:
        x, y, _, yaw = map(float, LASER.mount)
        values |= {"laser_from_tf": False, "laser_pose": [x, y, yaw]}
    return values


def soak(seconds: int) -> bool:
    """Drive for `seconds` of real time, print the result, and return whether all went well."""
    random = np.random.default_rng(0)
    pieces = renewed(Ellipses(), np.zeros(3), random)
    world = ROBOT.world(lambda _: pieces)  # The function sees each new value of `pieces`.
    sensors = [ODOMETER, LASER]
    if TFMessage:  # Only TF can say where a camera is, and the ROS wheels lack its messages.
        sensors.append(ROBOT.camera)
    values = node_parameters(sensors)
    Pipeline(values)  # This compiles the kernels, so that the node need only load them.
    memory = []  # the node's in each second, MB
    travelled = 0.0  # m
    keep_dds_private()
    rclpy.init(args=[], signal_handler_options=rclpy.signals.SignalHandlerOptions.NO)
    with (
        tempfile.NamedTemporaryFile("a") as log,
        node_process("safety_filter_node", NAMESPACE, values, log) as process,
    ):
        while process.poll() is None and "ready" not in Path(log.name).read_text():
            time.sleep(0.1)
        robot = SimulatedRobot(world, sensors, random)
        topics = list(robot.outputs)
        for second in trange(seconds, mininterval=5):
            if process.poll() is not None:
                break
            cycle, second_of_cycle = divmod(second, RESTART_EVERY)
            if second_of_cycle >= RESTART_EVERY - 2:  # The first call stops the publisher, and the second starts it.
                robot.toggle(topics[cycle % len(topics)])
            memory.append(psutil.Process(process.pid).memory_info().rss / 1e6)
            pieces = renewed(pieces, world.pose, random)
            before = world.pose[:2]
            robot.drive(1)
            travelled += np.linalg.norm(world.pose[:2] - before)
        robot.destroy_node()
        rclpy.shutdown()
        said = Path(log.name).read_text()
        if "Traceback" in said or process.poll() is not None:
            print(f"the node failed; it said:\n{said}")
            return False
    tenths = [part.max() for part in np.array_split(memory, min(10, len(memory)))]
    fast = sum(touch.closing_speed > SLOW for touch in world.touches)
    print(f"drove {travelled:.0f} m; contacts {len(world.touches)}, {fast} over {SLOW} m/s")
    print("the node's most memory in each tenth of the time (MB):", *(f"{most:.1f}" for most in tenths))
    return travelled > 0 and not fast and tenths[-1] < tenths[0] + MOST_GROWTH


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=600)
    sys.exit(0 if soak(max(round(parser.parse_args().seconds), 1)) else 1)
