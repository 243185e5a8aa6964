"""Writes bags of simulated drives, with no ROS."""

import contextlib
import math
import sqlite3
from collections import deque
from pathlib import Path

import numpy as np
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from scipy.spatial.transform import Rotation

from ray_cast import ray_cast
from se2_cbf_filter import Ellipses, Unicycle
from se2_cbf_filter.sim.base import Base

STORE = get_typestore(Stores.ROS2_HUMBLE)
DRIVE = "ackermann_msgs/msg/AckermannDrive"
_FIELDS = "steering_angle", "steering_angle_velocity", "speed", "acceleration", "jerk"
STORE.register(get_types_from_msg("\n".join(f"float32 {name}" for name in _FIELDS), DRIVE))
STORE.register(get_types_from_msg("std_msgs/Header header\nAckermannDrive drive", f"{DRIVE}Stamped"))
WALL = Ellipses([(2.05, 0)], [(0.05, 3)])
STAMPED, RECORDED = 109, 100  # the recorder's clock is 9 s off


def make(kind, *fields):
    package, _, name = kind.rpartition("/")
    return STORE.types[f"{package or 'geometry_msgs'}/msg/{name}"](*fields)


def header(time, frame):
    seconds, nanoseconds = divmod(round(1e9 * (STAMPED + time)), 10**9)
    return make("std_msgs/Header", make("builtin_interfaces/Time", seconds, nanoseconds), frame)


def twist(vx, w=0, vy=0):
    return make("Twist", make("Vector3", vx, vy, 0), make("Vector3", 0, 0, w))


def steered(time, speed, angle):
    return STORE.types[f"{DRIVE}Stamped"](header(time, ""), STORE.types[DRIVE](angle, 0, speed, 0, 0))


def quaternion(yaw):
    return make("Quaternion", 0, 0, math.sin(yaw / 2), math.cos(yaw / 2))


def link(time, parent, child, x, yaw, z=0, pitch=0, roll=0):
    rotation = make("Quaternion", *Rotation.from_euler("ZYX", [yaw, pitch, roll]).as_quat())
    placed = make("Transform", make("Vector3", x, 0, z), rotation)
    return make("tf2_msgs/TFMessage", [make("TransformStamped", header(time, parent), child, placed)])


def odometry(time, pose, velocity):
    at = make("Pose", make("Point", pose[0], pose[1], 0), quaternion(pose[2]))
    state = make("PoseWithCovariance", at, np.zeros(36)), make("TwistWithCovariance", twist(*velocity), np.zeros(36))
    return make("nav_msgs/Odometry", header(time, "odom"), "base_link", *state)


def scan(time, pose, frame="laser"):
    ranges = ray_cast(pose, WALL, 360, 8).astype(np.float32)
    sweep = -math.pi, math.pi, math.tau / 360, 0, 0, 0.1, 8, ranges, np.zeros(0, np.float32)
    return make("sensor_msgs/LaserScan", header(time, frame), *sweep)


def cloud(time, points, frame):
    fields = [make("sensor_msgs/PointField", name, 4 * index, 7, 1) for index, name in enumerate("xyz")]
    data = np.frombuffer(np.array(points, np.float32).tobytes(), np.uint8)
    return make(
        "sensor_msgs/PointCloud2", header(time, frame), 1, len(points), fields, False, 12, len(data), data, True
    )


def at_a_wall(frame="laser"):
    """Topic, time and message of a robot that drives at 0.5 m/s at a wall, with its laser turned sideways."""
    yield "/tf_static", 0, link(0, "base_link", "laser", 0.1, math.pi / 2)
    for time in np.arange(36) / 10:
        yield "/wheels", time, odometry(time, (time / 2, 0, 0), (0.5, 0))
        yield "/lidar", time, scan(time, (time / 2 + 0.1, 0, math.pi / 2), frame)
        yield "/joy_vel", time, twist(0.5)


def camera_at(edge=math.inf, wall=math.inf, height=0.4, info="/cam/depth/camera_info"):
    """The drive of `at_a_wall` with a level depth camera, towards a `wall` or the `edge` of a 0.5 m drop."""
    yield "/tf_static", 0, link(0, "base_link", "optical", 0, -math.pi / 2, height, roll=-math.pi / 2)
    matrix, dips = np.array([[60, 0, 79.5], [0, 60, 59.5], [0, 0, 1.0]]), np.maximum((np.arange(120) - 59.5) / 60, 1e-9)
    lens = "plumb_bob", np.zeros(5), matrix.ravel(), np.eye(3).ravel(), np.pad(matrix, ((0, 0), (0, 1))).ravel()
    whole = make("sensor_msgs/RegionOfInterest", 0, 0, 0, 0, False)
    for time in np.arange(36) / 10:
        at, floor = header(time, "optical"), height / dips
        depths = np.minimum(np.where(floor < edge - time / 2, floor, (height + 0.5) / dips), wall - time / 2)
        pixels = np.repeat(1000 * depths * (depths < 10), 160).astype("<u2").view(np.uint8)
        yield "/wheels", time, odometry(time, (time / 2, 0, 0), (0.5, 0))
        yield "/joy_vel", time, twist(0.5)
        yield info, time, make("sensor_msgs/CameraInfo", at, 120, 160, *lens, 0, 0, whole)
        yield "/cam/depth/image", time, make("sensor_msgs/Image", at, 120, 160, "16UC1", 0, 320, pixels)
        yield "/cam/colour/image", time, make("sensor_msgs/Image", at, 1, 1, "rgb8", 0, 3, np.zeros(3, np.uint8))


def driven(commands, dead_time, time_constant, accel, decel, dead_band=0.0, rate=20, noise=0.0, seed=0):
    """Topic, time and message of a base that is given (seconds, vx, w) in turn. It turns twice as briskly."""
    step, rng, pose, (vx, vy, w) = 0.002, np.random.default_rng(seed), np.zeros(3), (0.0, 0.0, 0.0)
    limits = {"max_decel": decel, "min_speed": dead_band, "min_yaw_rate": 2 * dead_band}
    base = Base(Unicycle(5, 5, 5, accel, 2 * min(accel, decel), **limits).limits(), time_constant, agility=1)
    sent = [command for seconds, *command in commands for _ in range(25 * round(seconds / 0.05))]
    in_flight = deque([(0.0, 0.0)] * round(dead_time / step))
    for index, command in enumerate(sent):
        if index % 25 == 0:
            yield "/cmd_vel", index * step, twist(*command)
        if index % round(1 / rate / step) == 3:
            yield "/odom", index * step, odometry(index * step + rng.normal(0, noise), pose, (vx, w))
        in_flight.append(command)
        speed, yaw_rate = in_flight.popleft()
        base.obey((speed, 0, yaw_rate))
        vx, vy, w = base.step(vx, vy, w, step)
        pose += step * np.array([vx * math.cos(pose[2]), vx * math.sin(pose[2]), w])


def steps(speed, yaw_rate=1.0, hold=3):
    """The drive that the manual asks for: full starts and stops, and a slow rise from rest."""
    moves = [(speed, 0), (-speed / 2, 0), (0, yaw_rate), (speed, 0), (0, -yaw_rate)]
    creep = [(0.25, x, 2 * x) for x in np.arange(0, 0.2, 0.01)]
    return [(1, 0, 0), *(part for move in moves for part in ((hold, *move), (hold, 0, 0))), *creep, (1, 0, 0)]


def write(path, messages, storage=StoragePlugin.SQLITE3, store=STORE):
    with Writer(path, version=9, storage_plugin=storage) as bag:
        connections = {}
        for topic, time, message in sorted(messages, key=lambda each: each[1]):
            kind = message.__msgtype__
            connections[topic] = connections.get(topic) or bag.add_connection(topic, kind, typestore=store)
            bag.write(connections[topic], round(1e9 * (RECORDED + time)), store.serialize_cdr(message, kind))
    return str(path)


def drop_definitions(bag):
    """Make it like a bag from before Iron."""
    with contextlib.closing(sqlite3.connect(next(Path(bag).glob("*.db3")))) as database, database:
        database.execute("DELETE FROM message_definitions")
