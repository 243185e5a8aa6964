"""Publishes the messages of a wheelchair that drives in a circle among furniture, whatever a filter answers.

So every filter gets the same load. The room repeats around the circle, so that a few rendered scans and clouds serve
for a drive of any length.
"""

from __future__ import annotations

import contextlib
import functools
import math
import multiprocessing
import os
import time
from collections.abc import Iterator
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
import rclpy
from geometry_msgs.msg import TransformStamped, Twist
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.time import Time
from robots import ROBOTS
from scenes.obstacles import clear_of, furniture, numbered
from sensor_msgs.msg import LaserScan

from se2_cbf_filter import Ellipses
from se2_cbf_filter.geometry.poses import placed
from se2_cbf_filter.ros.runtime.allocator import keep_freed_memory
from se2_cbf_filter.ros.runtime.tf_listener import TFMessage
from se2_cbf_filter.ros.simulator_node import ros_message, topics_of
from se2_cbf_filter.sim import messages
from se2_cbf_filter.sim.camera import DepthImageCamera
from se2_cbf_filter.sim.sensor import RangeSensor

ROBOT = ROBOTS["wheelchair"]
LASER = replace(ROBOT.laser, beams=1080, delay=0, sweep="instant")
CAMERA = replace(ROBOT.camera, width=848, height=480, rate=LASER.rate, delay=0)
CAMERAS = {camera.source_type: camera for camera in (CAMERA, DepthImageCamera(**asdict(CAMERA)))}
LARGE_MESSAGES = Path(__file__).parents[1] / "config" / "large_messages.xml"

_SECTORS = 8  # how often the room repeats around the circle
_FRAMES = 24  # measurements in each sector
_RADIUS = 1.5  # m, of the circle
_YAW_RATE = math.tau / _SECTORS * LASER.rate / _FRAMES  # rad/s
_FURNITURE_GAP = 0.25  # m that all furniture keeps from the robot
_COUNT_TOLERANCE = 1e-3  # of a period, so that waking a little early does not repeat a message
_ODOMETRY_PERIOD = 0.02  # s
_COMMAND_PERIOD = 0.0503  # s. It is not quite 20 Hz, so that commands meet the sensors' messages at every phase


def _pose_at(seconds: float) -> tuple[float, float, float]:
    """The robot's x, y and yaw at a time. The circle is centred on the origin."""
    angle = math.remainder(_YAW_RATE * seconds, math.tau)
    return _RADIUS * math.sin(angle), -_RADIUS * math.cos(angle), angle


def _room() -> Ellipses:
    """One sector's wall and furniture, repeated around the circle."""
    random = np.random.default_rng(0)
    lap = np.array([_pose_at(seconds) for seconds in np.linspace(0, math.tau / _YAW_RATE, 100)])
    pieces = furniture(random, random.uniform((-1, -4), (1, -2), (8, 2)))
    wall = Ellipses([(0, -4.5)], [(2.5, 0.05)])
    sector = numbered(clear_of(pieces, ROBOT, lap, _FURNITURE_GAP), wall)
    sectors = [
        Ellipses(placed(sector.center, (0, 0, angle)), sector.semi_axes, sector.yaw + angle)
        for angle in math.tau / _SECTORS * np.arange(_SECTORS)
    ]
    return numbered(*sectors)


def _rendered(sensor: RangeSensor) -> list[dict[str, messages.Message]]:
    """For each measurement of a sensor in one sector of the room, its messages by topic."""
    room = _room()
    random = np.random.default_rng(0)
    worlds = (ROBOT.world(room, _pose_at(frame / sensor.rate)) for frame in range(_FRAMES))
    return [sensor.read_all(world, time=0, stamp=0, random=random) for world in worlds]


class Base(Node):
    """Publishes the odometry, TF, the scans and the driver's commands, and times the answers."""

    def __init__(self, namespace: str) -> None:
        super().__init__("base", namespace=namespace)
        self._scans = [ros_message(LaserScan(), sent[LASER.topic], {}) for sent in _rendered(LASER)]
        self._odometry = self.create_publisher(Odometry, "odom", 10)
        self._laser = self.create_publisher(LaserScan, LASER.topic, 5)
        self._driver = self.create_publisher(Twist, "cmd_vel_nominal", 1)
        self._command = ros_message(Twist(), messages.twist((_RADIUS * _YAW_RATE, 0, _YAW_RATE)), {})
        if TFMessage:
            self._tf = self.create_publisher(TFMessage, "/tf", 100)
            mounts = [ros_message(TransformStamped(), sensor.transform(), {}) for sensor in (LASER, CAMERA)]
            latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
            self.create_publisher(TFMessage, "/tf_static", latched).publish(TFMessage(transforms=mounts))
        self.create_subscription(Twist, "cmd_vel", self._on_answer, 10)
        self.spinner = SingleThreadedExecutor()
        self.spinner.add_node(self)
        self._asked_at = 0.0  # when the oldest command without an answer was sent, or 0 if there is none
        self._answers: list[tuple[float, float]] = []

    def drive(self, seconds: float, commands: bool = True) -> np.ndarray:
        """Publish for `seconds` of real time, with or without the driver's `commands`.

        Returns:
            (K, 2), for each answered command its round trip in s, and the speed in its answer in m/s.
        """
        senders = {_ODOMETRY_PERIOD: self._send_odometry, 1 / LASER.rate: self._send_scan}
        if commands:
            senders[_COMMAND_PERIOD] = self._send_command
        self._answers = []
        end = time.time() + seconds
        counts = {period: _next_count(period) for period in senders}
        while time.time() < end:
            period = min(counts, key=lambda period: counts[period] * period)
            while (left := counts[period] * period - time.time()) > 0:
                self.spinner.spin_once(left)
            senders[period](counts[period])
            counts[period] = _next_count(period)
        return np.reshape(self._answers, (-1, 2))

    def _send_odometry(self, count: int) -> None:
        stamp = count * _ODOMETRY_PERIOD
        odometry = messages.odometry(stamp, _pose_at(stamp), (self._command.linear.x, 0, _YAW_RATE))
        self._odometry.publish(ros_message(Odometry(), odometry, {}))
        if TFMessage:
            link = messages.transform(stamp, messages.ODOM_FRAME, messages.BASE_FRAME, odometry.pose.pose)
            self._tf.publish(TFMessage(transforms=[ros_message(TransformStamped(), link, {})]))

    def _send_scan(self, count: int) -> None:
        self._laser.publish(_stamped(self._scans[count % _FRAMES], count))

    def _send_command(self, count: int) -> None:
        self._asked_at = self._asked_at or time.time()
        self._driver.publish(self._command)

    def _on_answer(self, twist: Twist, info: dict[str, Any]) -> None:
        """Time the round trip by DDS's own time of arrival, which this process cannot delay by being busy."""
        if self._asked_at and (seconds := 1e-9 * info["received_timestamp"] - self._asked_at) > 0:
            self._answers.append((seconds, twist.linear.x))
            self._asked_at = 0.0


@contextlib.contextmanager
def camera(namespace: str, source_type: str) -> Iterator[None]:
    """A context in which another process publishes the messages of one of `CAMERAS`, reliably."""
    arguments = namespace, CAMERAS[source_type], _camera_frames(source_type)
    process = multiprocessing.get_context("spawn").Process(target=_publish, args=arguments)
    process.start()
    try:
        yield
    finally:
        process.terminate()
        process.join()


@functools.cache
def _camera_frames(source_type: str) -> list[dict[str, messages.Message]]:
    return _rendered(CAMERAS[source_type])


def _publish(namespace: str, sensor: RangeSensor, rendered: list[dict[str, messages.Message]]) -> None:
    """Publish a camera's `rendered` measurements over and over, for as long as the parent process lives."""
    # Without larger buffers, Nav2's best-effort subscription would get few of the clouds.
    os.environ["FASTRTPS_DEFAULT_PROFILES_FILE"] = str(LARGE_MESSAGES)
    keep_freed_memory()
    rclpy.init(args=[], signal_handler_options=rclpy.signals.SignalHandlerOptions.NO)
    node = Node("camera", namespace=namespace)
    outputs = [
        (node.create_publisher(kind, topic, 2), [ros_message(kind(), sent[topic], {}) for sent in rendered])
        for topic, kind in topics_of(sensor).items()
    ]
    while multiprocessing.parent_process().is_alive():
        count = _next_count(1 / CAMERA.rate)
        time.sleep(max(count / CAMERA.rate - time.time(), 0))
        for publisher, frames in outputs:
            publisher.publish(_stamped(frames[count % len(frames)], count))


def _next_count(period: float) -> int:
    """The number of the next multiple of `period` in Unix time. Every process gets the same, so they stay in step."""
    return math.floor(time.time() / period + _COUNT_TOLERANCE) + 1


def _stamped(message: Any, count: int) -> Any:
    """`message`, stamped with the time of the sensors' measurement number `count`."""
    message.header.stamp = Time(nanoseconds=round(1e9 * count / LASER.rate)).to_msg()
    return message
