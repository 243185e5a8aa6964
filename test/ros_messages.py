"""Real messages for the tests of the plain classes, which need neither a clock nor DDS."""

import importlib
import math
from types import SimpleNamespace

import pytest

pytest.importorskip("rclpy")

from builtin_interfaces.msg import Time
from geometry_msgs.msg import Point, Pose, Quaternion, Twist, Vector3
from nav_msgs.msg import Odometry
from std_msgs.msg import Header

from se2_cbf_filter import Ellipses
from se2_cbf_filter.inputs.frames import Frames
from se2_cbf_filter.inputs.odometry import read_odometry
from se2_cbf_filter.ros.messages import ellipse_table, quaternion

FOOTPRINT = "[[0.7, 0.3], [-0.3, 0.3], [-0.3, -0.3], [0.7, -0.3]]"


def real_or_plain(package, name):
    """The real message class where its package is installed, else a bag of fields."""
    try:
        return getattr(importlib.import_module(f"{package}.msg"), name)
    except ImportError:
        return SimpleNamespace


def header(stamp, frame="odom"):
    if not isinstance(stamp, Time):
        stamp = Time(sec=math.floor(stamp), nanosec=int(1e9 * (stamp % 1)))
    return Header(stamp=stamp, frame_id=frame)


def vector(x=0, y=0, z=0):
    return Vector3(x=float(x), y=float(y), z=float(z))


def pose(x=0, y=0, yaw=0):
    return Pose(
        position=Point(x=float(x), y=float(y)), orientation=yaw if isinstance(yaw, Quaternion) else quaternion(yaw)
    )


def twist(vx=0, w=0, vy=0):
    return Twist(linear=vector(vx, vy), angular=vector(z=w))


def odometry(stamp, at=(0, 0, 0), velocity=(0, 0), frame="odom"):
    message = Odometry(header=header(stamp, frame), child_frame_id="base_link")
    message.pose.pose, message.twist.twist = pose(*at), twist(*velocity)
    return message


def table(stamp, obstacles=None, frame="odom"):
    return ellipse_table(obstacles or Ellipses(), header(stamp, frame))


def frames_at(stamp, at=(0, 0, 0), velocity=(0, 0), tree=None):
    frames = Frames(tree)
    frames.trail.add(read_odometry(odometry(stamp, at, velocity), stamp))
    return frames
