"""Writes bags of simulated drives, with no ROS.

A drive is a series of tuples of a topic, a time in seconds from the start, and a message of the rosbags library.
"""

import contextlib
import math
import sqlite3
from collections import deque
from pathlib import Path

import numpy as np
from rosbags.interfaces import Nodetype
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from ray_cast import ray_cast
from se2_cbf_filter import Ellipses, Unicycle
from se2_cbf_filter.sim import messages
from se2_cbf_filter.sim.base import Base

STORE = get_typestore(Stores.ROS2_HUMBLE)
DRIVE = "ackermann_msgs/msg/AckermannDrive"
_FIELDS = "steering_angle", "steering_angle_velocity", "speed", "acceleration", "jerk"
STORE.register(get_types_from_msg("\n".join(f"float32 {name}" for name in _FIELDS), DRIVE))
STORE.register(get_types_from_msg("std_msgs/Header header\nAckermannDrive drive", f"{DRIVE}Stamped"))
WALL = Ellipses([(2.05, 0)], [(0.05, 3)])
STAMPED = 109  # s on the robot's clock at the start of a drive
RECORDED = 100  # s on the recorder's clock, which is behind

_STEP = 0.002  # s by which `driven` moves the base
_STEPS_PER_COMMAND = 25


def make(kind, *fields):
    """A message from all its fields in order. `kind` is like "std_msgs/Bool"; the default package is geometry_msgs."""
    package, _, name = kind.rpartition("/")
    return STORE.types[f"{package or 'geometry_msgs'}/msg/{name}"](*fields)


def recorded(kind, plain):
    """A message of the type `kind`, filled from a plain one of `sim.messages`. Arrays that it lacks are zeros."""
    _, definitions = STORE.fielddefs[kind]
    fields = []
    for name, (node_type, detail) in definitions:
        if node_type == Nodetype.BASE:
            fields.append(getattr(plain, name))
        elif node_type == Nodetype.NAME:
            fields.append(recorded(detail, getattr(plain, name)))
        else:
            element, length = detail
            fields.append(_recorded_array(*element, getattr(plain, name, np.zeros(length))))
    return STORE.types[kind](*fields)


def _recorded_array(node_type, detail, values):
    if node_type == Nodetype.NAME:
        return [recorded(detail, value) for value in values]
    dtype, _ = detail
    return np.frombuffer(values, dtype) if isinstance(values, bytes) else np.asarray(values, dtype)


def header(time, frame):
    return recorded("std_msgs/msg/Header", messages.header(STAMPED + time, frame))


def twist(vx, w=0, vy=0):
    return recorded("geometry_msgs/msg/Twist", messages.twist((vx, vy, w)))


def steered(time, speed, angle):
    """An ackermann_msgs/AckermannDriveStamped."""
    return STORE.types[f"{DRIVE}Stamped"](header(time, ""), STORE.types[DRIVE](angle, 0, speed, 0, 0))


def link(time, parent, child, x, yaw, z=0, pitch=0, roll=0):
    """A tf2_msgs/TFMessage that places the frame `child` in the frame `parent`."""
    transform = messages.transform(STAMPED + time, parent, child, messages.pose((x, 0, yaw), (z, roll, pitch)))
    return recorded("tf2_msgs/msg/TFMessage", messages.Message(transforms=[transform]))


def odometry(time, pose, velocity):
    """`pose` is (x, y, yaw), and `velocity` holds the arguments of `twist`."""
    plain = messages.odometry(STAMPED + time, pose, (0, 0, 0))
    plain.twist.twist = twist(*velocity)
    return recorded("nav_msgs/msg/Odometry", plain)


def scan(time, pose, frame="laser"):
    """The scan of `WALL` by a laser at `pose`."""
    ranges = ray_cast(pose, WALL, 360, 8)
    plain = messages.scan(
        STAMPED + time, frame, ranges, angle_min=-math.pi, angle_increment=math.tau / 360, range_min=0.1, range_max=8
    )
    return recorded("sensor_msgs/msg/LaserScan", plain)


def cloud(time, points, frame):
    """A cloud from rows of x, y and z."""
    values = np.array(points, "<f4").reshape(1, len(points), 3)
    return recorded("sensor_msgs/msg/PointCloud2", messages.cloud(STAMPED + time, frame, "xyz", values))


def at_a_wall(frame="laser"):
    """The drive of a robot that heads at 0.5 m/s at a wall, with its laser turned sideways."""
    yield "/tf_static", 0, link(0, "base_link", "laser", 0.1, math.pi / 2)
    for time in np.arange(36) / 10:
        yield "/wheels", time, odometry(time, (time / 2, 0, 0), (0.5, 0))
        yield "/lidar", time, scan(time, (time / 2 + 0.1, 0, math.pi / 2), frame)
        yield "/joy_vel", time, twist(0.5)


def camera_at(edge=math.inf, wall=math.inf, height=0.4, info="/cam/depth/camera_info"):
    """The drive of `at_a_wall` with a level depth camera, towards a `wall` or the `edge` of a 0.5 m drop."""
    yield "/tf_static", 0, link(0, "base_link", "optical", 0, -math.pi / 2, height, roll=-math.pi / 2)
    columns = 160
    rows = 120
    focal_length = 60  # pixels
    slopes_down = np.maximum((np.arange(rows) - (rows - 1) / 2) / focal_length, 1e-9)
    to_floor = height / slopes_down
    to_lower_floor = (height + 0.5) / slopes_down
    for time in np.arange(36) / 10:
        x = time / 2
        depths = np.minimum(np.where(to_floor < edge - x, to_floor, to_lower_floor), wall - x)
        millimetres = np.repeat(1000 * depths * (depths < 10), columns).astype("<u2").reshape(rows, columns)
        calibration = messages.camera_info(STAMPED + time, "optical", columns, rows, focal_length)
        depth = messages.image(STAMPED + time, "optical", "16UC1", millimetres)
        colour = messages.image(STAMPED + time, "optical", "rgb8", np.zeros((1, 1), "u1,u1,u1"))
        yield "/wheels", time, odometry(time, (x, 0, 0), (0.5, 0))
        yield "/joy_vel", time, twist(0.5)
        yield info, time, recorded("sensor_msgs/msg/CameraInfo", calibration)
        yield "/cam/depth/image", time, recorded("sensor_msgs/msg/Image", depth)
        yield "/cam/colour/image", time, recorded("sensor_msgs/msg/Image", colour)


def driven(commands, dead_time, time_constant, accel, decel, dead_band=0.0, rate=20, noise=0.0, seed=0):
    """The commands and the odometry of a base that lags.

    Args:
        commands: tuples of seconds, vx and w, which are sent in turn at 20 Hz.
        dead_time, time_constant: of the base's response, s.
        accel, decel: m/s^2. The yaw acceleration is twice the lower of them.
        dead_band: the least speed that it obeys, m/s. The least yaw rate is twice that.
        rate: of the odometry, Hz.
        noise: the standard deviation of the odometry's stamps, s.
    """
    random = np.random.default_rng(seed)
    limits = {"max_decel": decel, "min_speed": dead_band, "min_yaw_rate": 2 * dead_band}
    base = Base(Unicycle(5, 5, 5, accel, 2 * min(accel, decel), **limits).limits(), time_constant, agility=1)
    command_at_each_step = [
        command for seconds, *command in commands for _ in range(_STEPS_PER_COMMAND * round(seconds / 0.05))
    ]
    delayed_commands = deque([(0.0, 0.0)] * round(dead_time / _STEP))
    pose = np.zeros(3)
    vx, vy, w = 0.0, 0.0, 0.0
    for index, command in enumerate(command_at_each_step):
        time = index * _STEP
        if index % _STEPS_PER_COMMAND == 0:
            yield "/cmd_vel", time, twist(*command)
        if index % round(1 / rate / _STEP) == 3:  # The odometry is not in step with the commands.
            yield "/odom", time, odometry(time + random.normal(0, noise), pose, (vx, w))
        delayed_commands.append(command)
        speed, yaw_rate = delayed_commands.popleft()
        base.obey((speed, 0, yaw_rate))
        vx, vy, w = base.step(vx, vy, w, _STEP)
        pose += _STEP * np.array([vx * math.cos(pose[2]), vx * math.sin(pose[2]), w])


def steps(speed, yaw_rate=1.0, hold=3):
    """The `commands` of the drive that the manual asks for: full starts and stops, and a slow rise from rest."""
    moves = [(speed, 0), (-speed / 2, 0), (0, yaw_rate), (speed, 0), (0, -yaw_rate)]
    creep = [(0.25, x, 2 * x) for x in np.arange(0, 0.2, 0.01)]
    return [(1, 0, 0), *(part for move in moves for part in ((hold, *move), (hold, 0, 0))), *creep, (1, 0, 0)]


def write(path, drive, storage=StoragePlugin.SQLITE3, store=STORE):
    """Write a drive as a bag, and return its path as text."""
    with Writer(path, version=9, storage_plugin=storage) as bag:
        connections = {}
        for topic, time, message in sorted(drive, key=lambda entry: entry[1]):
            kind = message.__msgtype__
            if topic not in connections:
                connections[topic] = bag.add_connection(topic, kind, typestore=store)
            bag.write(connections[topic], round(1e9 * (RECORDED + time)), store.serialize_cdr(message, kind))
    return str(path)


def drop_definitions(bag):
    """Remove the message definitions from a bag, as bags from before ROS 2 Iron have none."""
    with contextlib.closing(sqlite3.connect(next(Path(bag).glob("*.db3")))) as database, database:
        database.execute("DELETE FROM message_definitions")
