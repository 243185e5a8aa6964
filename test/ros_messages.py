"""Real ROS messages, filled from the plain ones that `sim.messages` builds. They need neither a clock nor DDS."""

import importlib
from types import SimpleNamespace

import pytest

pytest.importorskip("rclpy")

from builtin_interfaces.msg import Time
from geometry_msgs.msg import Pose, Quaternion, Twist, Vector3
from nav_msgs.msg import Odometry
from std_msgs.msg import Header

from se2_cbf_filter import Ellipses
from se2_cbf_filter.inputs.frames import Frames
from se2_cbf_filter.inputs.odometry import read_odometry
from se2_cbf_filter.ros.messages import ellipse_table
from se2_cbf_filter.ros.simulator_node import ros_message
from se2_cbf_filter.sim import messages

FOOTPRINT = "[[0.7, 0.3], [-0.3, 0.3], [-0.3, -0.3], [0.7, -0.3]]"


def real_or_plain(package, name):
    """The real message class where its package is installed, or else a class that takes any fields."""
    try:
        return getattr(importlib.import_module(f"{package}.msg"), name)
    except ImportError:
        return SimpleNamespace


def header(stamp, frame="odom"):
    """`stamp` is a time in seconds, or a builtin_interfaces/Time."""
    if isinstance(stamp, Time):
        return Header(stamp=stamp, frame_id=frame)
    return ros_message(Header(), messages.header(stamp, frame), {})


def vector(x=0, y=0, z=0):
    return ros_message(Vector3(), messages.vector(x, y, z), {})


def pose(x=0, y=0, yaw=0):
    """`yaw` is an angle, or a Quaternion that is taken as it is, even if it is not valid."""
    if isinstance(yaw, Quaternion):
        return Pose(position=pose(x, y).position, orientation=yaw)
    return ros_message(Pose(), messages.pose((x, y, yaw)), {})


def twist(vx=0, w=0, vy=0):
    return ros_message(Twist(), messages.twist((vx, vy, w)), {})


def odometry(stamp, at=(0, 0, 0), velocity=(0, 0), frame="odom"):
    """`at` holds the arguments of `pose`, and `velocity` those of `twist`."""
    message = Odometry(header=header(stamp, frame), child_frame_id=messages.BASE_FRAME)
    message.pose.pose = pose(*at)
    message.twist.twist = twist(*velocity)
    return message


def table(stamp, obstacles=None, frame="odom"):
    """An ellipse table, which is empty by default."""
    return ellipse_table(obstacles or Ellipses(), header(stamp, frame))


def frames_at(stamp, at=(0, 0, 0), velocity=(0, 0), tree=None):
    """`Frames` that have had one odometry message."""
    frames = Frames(tree)
    frames.trail.add(read_odometry(odometry(stamp, at, velocity), stamp))
    return frames
