"""Plain objects with the attributes of ROS messages, which is all that `Pipeline` asks of a message."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from types import SimpleNamespace as Message

import numpy as np
from scipy.spatial.transform import Rotation

from .._checks import Array

__all__ = ["Message"]

ODOM_FRAME, BASE_FRAME = "odom", "base_link"

_DATATYPES = {"<f4": 7, "<f8": 8}  # of a PointField


def header(stamp: float, frame: str) -> Message:
    sec, nanosec = divmod(round(1e9 * stamp), 10**9)
    return Message(stamp=Message(sec=sec, nanosec=nanosec), frame_id=frame)


def twist(velocity: Iterable[float]) -> Message:
    """A geometry_msgs/Twist from (vx, vy, w)."""
    vx, vy, w = velocity
    return Message(linear=_vector(vx, vy, 0), angular=_vector(0, 0, w))


def odometry(stamp: float, pose: Iterable[float], velocity: Iterable[float]) -> Message:
    """A nav_msgs/Odometry from (x, y, yaw) and (vx, vy, w)."""
    x, y, yaw = pose
    place = Message(position=_vector(x, y, 0), orientation=_quaternion(0, 0, np.sin(yaw / 2), np.cos(yaw / 2)))
    return Message(
        header=header(stamp, ODOM_FRAME),
        child_frame_id=BASE_FRAME,
        pose=Message(pose=place),
        twist=Message(twist=twist(velocity)),
    )


def mount(frame: str, position: Iterable[float], rotation: Array) -> Message:
    """A geometry_msgs/TransformStamped that fixes `frame` on the base, from (x, y, z) and a (3, 3) matrix."""
    transform = Message(translation=_vector(*position), rotation=_quaternion(*Rotation.from_matrix(rotation).as_quat()))
    return Message(header=header(0, BASE_FRAME), child_frame_id=frame, transform=transform)


def cloud(stamp: float, frame: str, names: Sequence[str], values: np.ndarray) -> Message:
    """A sensor_msgs/PointCloud2 from (height, width, columns) floats. Columns beyond `names` are padding."""
    (height, width, columns), size, datatype = values.shape, values.itemsize, _DATATYPES[values.dtype.str]
    return Message(
        header=header(stamp, frame),
        height=height,
        width=width,
        fields=[Message(name=name, offset=size * k, datatype=datatype, count=1) for k, name in enumerate(names)],
        is_bigendian=False,
        point_step=size * columns,
        row_step=size * columns * width,
        data=values.tobytes(),
        is_dense=not np.isnan(values).any(),
    )


def _vector(x: float, y: float, z: float) -> Message:
    return Message(x=float(x), y=float(y), z=float(z))


def _quaternion(x: float, y: float, z: float, w: float) -> Message:
    return Message(x=float(x), y=float(y), z=float(z), w=float(w))
