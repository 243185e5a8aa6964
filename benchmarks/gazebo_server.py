"""Runs gazebo/world.sdf in this process, a tick at a time, and gives its messages as ros_gz_bridge would."""

from __future__ import annotations

import math
import os
import tempfile
import threading
import time
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from scipy.spatial.transform import Rotation

from se2_cbf_filter import Se2CbfError
from se2_cbf_filter.sim import messages
from se2_cbf_filter.sim.messages import Message

FILES = Path(__file__).parents[1] / "gazebo"
TICK = 0.05  # s
SENSOR_TOPICS = ("odom", "scan", "camera/camera_info", "camera/depth")

_PERIODS = {"odom": 0.02, "ground_truth": 0.02, "scan": 0.1, "camera/depth": 0.1, "camera/camera_info": 0.1}  # s
_PATIENCE = 120.0  # s of real time to wait for a message
_DELIVERY_SECONDS = 0.002  # of real time, for Gazebo's own thread to deliver a command
_SERVICE_TIMEOUT_MS = 5000
_AT_REST = 1e-3  # the speed in m/s plus the yaw rate in rad/s, below which the robot has stopped
_SETTLING_TICKS = 6  # for the robot to come to rest on the floor after it has been moved
_PLACE_TOLERANCE = 0.1  # m


def mounts() -> Message:
    """What gazebo.launch.py publishes on tf_static."""
    transforms = []
    for frame in ElementTree.parse(FILES / "robot.sdf").iter("frame"):
        pose = np.array(frame.findtext("pose", "").split(), float)
        rotation = Rotation.from_euler("xyz", pose[3:]).as_matrix()
        transforms.append(messages.mount(frame.attrib["name"], pose[:3], rotation))
    return Message(transforms=transforms)


class Gazebo:
    """The running simulation.

    Attributes:
        now: the simulated time, s.
        touched: the names of the links that the robot's body touched in the last tick.
    """

    def __init__(self) -> None:
        # Keep to this host, and away from any other Gazebo on it.
        os.environ.update(GZ_IP="127.0.0.1", GZ_PARTITION=f"se2_cbf_benchmark_{os.getpid()}")
        os.environ["GZ_SIM_RESOURCE_PATH"] = str(FILES)
        try:
            from gz import sim, transport
            from gz.msgs import camera_info_pb2, contacts_pb2, image_pb2, laserscan_pb2, odometry_pb2, twist_pb2
        except ImportError as error:
            raise Se2CbfError(
                f"this needs Gazebo 10 with its Python bindings; see docs/simulator.md ({error})"
            ) from None

        self.now = 0.0
        self.touched: set[str] = set()
        self._inbox: list[tuple[str, Any]] = []  # the topics and the messages since the last tick
        self._latest: dict[str, Any] = {}  # the last message on each topic
        self._arrival = threading.Condition()  # It guards those two, which Gazebo's threads write.
        self._node = transport.Node()
        self._twist_type = twist_pb2.Twist
        for topic, kind in {
            "odom": odometry_pb2.Odometry,
            "ground_truth": odometry_pb2.Odometry,
            "scan": laserscan_pb2.LaserScan,
            "camera/depth": image_pb2.Image,
            "camera/camera_info": camera_info_pb2.CameraInfo,
            "contacts": contacts_pb2.Contacts,
        }.items():
            self._node.subscribe(kind, topic, partial(self._receive, topic))
        self._commands = self._node.advertise("cmd_vel_safe", self._twist_type)
        world = ElementTree.parse(FILES / "world.sdf")
        self._physics_step = float(world.findtext(".//max_step_size", ""))
        next(world.iter("real_time_factor")).text = "0"  # as fast as it can
        with tempfile.NamedTemporaryFile(suffix=".sdf") as file:
            world.write(file.name)
            self._fixture = sim.TestFixture(file.name)
            self._fixture.finalize()
        deadline = time.monotonic() + _PATIENCE
        while silent := _PERIODS.keys() - self._latest.keys():  # The renderer starts in a thread of its own.
            if time.monotonic() > deadline:
                raise Se2CbfError(f"Gazebo sends nothing on {', '.join(sorted(silent))}; can it render with EGL?")
            self._run()
            time.sleep(0.1)

    @property
    def pose(self) -> np.ndarray:
        """The robot's true x, y and yaw in the world's frame."""
        pose = self._latest["ground_truth"].pose
        turn = Rotation.from_quat([getattr(pose.orientation, axis) for axis in "xyzw"])
        return np.array([pose.position.x, pose.position.y, turn.as_euler("xyz")[2]])

    def step(self, v: float, w: float) -> list[tuple[str, Message]]:
        """Drive for a tick at `v` m/s and `w` rad/s. Returns its topics and messages of sensors, oldest first."""
        self._commands.publish(self._twist_type(linear={"x": v}, angular={"z": w}))
        time.sleep(_DELIVERY_SECONDS)
        self._run()
        with self._arrival:
            if not self._arrival.wait_for(self._up_to_date, _PATIENCE):
                raise Se2CbfError("Gazebo has stopped publishing")
            arrived = self._inbox
            self._inbox = []
        contacts = [contact for topic, message in arrived if topic == "contacts" for contact in message.contact]
        self.touched = {contact.collision2.name.split("::")[1] for contact in contacts}
        sensed = [(topic, message) for topic, message in arrived if topic in SENSOR_TOPICS]
        sensed.sort(key=lambda pair: (_stamp(pair[1]), SENSOR_TOPICS.index(pair[0])))
        return [(topic, _as_ros(topic, message)) for topic, message in sensed]

    def place(self, x: float, y: float, z: float, yaw: float) -> None:
        """Stop the robot, move it, and let it settle. The odometry does not notice the move."""
        from gz.msgs.boolean_pb2 import Boolean
        from gz.msgs.pose_pb2 import Pose

        while abs((twist := self._latest["odom"].twist).linear.x) + abs(twist.angular.z) > _AT_REST:
            self.step(0.0, 0.0)
        turn = {"z": math.sin(yaw / 2), "w": math.cos(yaw / 2)}
        pose = Pose(name="robot", position={"x": x, "y": y, "z": z}, orientation=turn)
        self._node.request("/world/rooms/set_pose", pose, Pose, Boolean, _SERVICE_TIMEOUT_MS)
        for _ in range(_SETTLING_TICKS):
            self.step(0.0, 0.0)
        if math.dist(self.pose[:2], (x, y)) > _PLACE_TOLERANCE:
            raise Se2CbfError("Gazebo did not move the robot to its start")

    def _receive(self, topic: str, message: Any) -> None:
        with self._arrival:
            self._inbox.append((topic, message))
            self._latest[topic] = message
            self._arrival.notify()

    def _run(self) -> None:
        """Simulate one tick."""
        if not self._fixture.server().run(True, round(TICK / self._physics_step), False):
            raise Se2CbfError("Gazebo does not run; its own messages above say why")
        self.now += TICK

    def _up_to_date(self) -> bool:
        """Whether every message that was due by now has come."""
        ages = {topic: self.now - _stamp(self._latest[topic]) for topic in _PERIODS}
        return all(ages[topic] < period - self._physics_step / 2 for topic, period in _PERIODS.items())


def _stamp(message: Any) -> float:
    return message.header.stamp.sec + 1e-9 * message.header.stamp.nsec


def _as_ros(topic: str, message: Any) -> Message:
    """One of Gazebo's messages on `SENSOR_TOPICS`, with the attributes of its ROS counterpart."""
    labels = {entry.key: entry.value[0] for entry in message.header.data}
    stamp = _stamp(message)
    frame = labels["frame_id"]
    if topic == "odom":
        return Message(
            header=messages.header(stamp, frame),
            child_frame_id=labels["child_frame_id"],
            pose=Message(pose=message.pose),
            twist=Message(twist=message.twist),
        )
    if topic == "scan":
        return messages.scan(
            stamp,
            frame,
            np.array(message.ranges),
            angle_min=message.angle_min,
            angle_increment=message.angle_step,
            range_min=message.range_min,
            range_max=message.range_max,
        )
    if topic == "camera/depth":
        return messages.image(stamp, frame, "32FC1", np.frombuffer(message.data, "<f4").reshape(message.height, -1))
    info = messages.camera_info(stamp, frame, message.width, message.height, message.intrinsics.k[0])
    info.k = np.array(message.intrinsics.k)
    info.p = np.array(message.projection.p)
    return info
