"""Builds plain objects with the attributes of ROS messages, which is all that `Pipeline` asks of a message.

The simulated sensors, the benchmarks and the tests all build their messages here. Where a real ROS message is needed,
it is filled from one of these. Stamps are in seconds, lengths in metres and angles in radians.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from types import SimpleNamespace as Message

import numpy as np
from scipy.spatial.transform import Rotation

from .._checks import Array

__all__ = ["Message"]

ODOM_FRAME = "odom"
BASE_FRAME = "base_link"

_DATATYPES = {"|u1": 2, "<u2": 4, "<u4": 6, "<f4": 7, "<f8": 8}  # sensor_msgs/PointField's code for each numpy type


def header(stamp: float, frame: str) -> Message:
    """A std_msgs/Header."""
    sec, nanosec = divmod(round(1e9 * stamp), 10**9)
    return Message(stamp=Message(sec=sec, nanosec=nanosec), frame_id=frame)


def vector(x: float, y: float, z: float) -> Message:
    """A geometry_msgs/Vector3 or Point."""
    return Message(x=float(x), y=float(y), z=float(z))


def quaternion(roll: float, pitch: float, yaw: float) -> Message:
    """A geometry_msgs/Quaternion that turns about the fixed x, y and z axes, in that order."""
    if roll or pitch:
        return _quaternion(*Rotation.from_euler("xyz", [roll, pitch, yaw]).as_quat())
    return _quaternion(0, 0, np.sin(yaw / 2), np.cos(yaw / 2))


def pose(planar: Iterable[float], tilt: Iterable[float] = (0, 0, 0)) -> Message:
    """A geometry_msgs/Pose from (x, y, yaw) and (z, roll, pitch)."""
    x, y, yaw = planar
    z, roll, pitch = tilt
    return Message(position=vector(x, y, z), orientation=quaternion(roll, pitch, yaw))


def twist(velocity: Iterable[float]) -> Message:
    """A geometry_msgs/Twist from (vx, vy, w), in m/s and rad/s."""
    vx, vy, w = velocity
    return Message(linear=vector(vx, vy, 0), angular=vector(0, 0, w))


def odometry(
    stamp: float, planar: Iterable[float], velocity: Iterable[float], tilt: Iterable[float] = (0, 0, 0)
) -> Message:
    """A nav_msgs/Odometry.

    Args:
        planar: the base's x, y and yaw in `ODOM_FRAME`.
        velocity: its vx, vy and w in `BASE_FRAME`.
        tilt: its z, roll and pitch.
    """
    return Message(
        header=header(stamp, ODOM_FRAME),
        child_frame_id=BASE_FRAME,
        pose=Message(pose=pose(planar, tilt)),
        twist=Message(twist=twist(velocity)),
    )


def transform(stamp: float, parent: str, child: str, child_pose: Message) -> Message:
    """A geometry_msgs/TransformStamped, from the geometry_msgs/Pose of the frame `child` in the frame `parent`."""
    return Message(
        header=header(stamp, parent),
        child_frame_id=child,
        transform=Message(translation=child_pose.position, rotation=child_pose.orientation),
    )


def mount(frame: str, position: Iterable[float], rotation: Array) -> Message:
    """A geometry_msgs/TransformStamped that fixes a sensor's `frame` on the base.

    Args:
        position: the sensor's x, y and z in `BASE_FRAME`.
        rotation: (3, 3), from the sensor's frame to the base's.
    """
    orientation = _quaternion(*Rotation.from_matrix(rotation).as_quat())
    return transform(0, BASE_FRAME, frame, Message(position=vector(*position), orientation=orientation))


def scan(
    stamp: float,
    frame: str,
    ranges: np.ndarray,
    *,
    angle_min: float,
    angle_increment: float,
    range_min: float,
    range_max: float,
    time_increment: float = 0.0,
    scan_time: float = 0.0,
) -> Message:
    """A sensor_msgs/LaserScan without intensities. The keywords are the message's fields."""
    return Message(
        header=header(stamp, frame),
        angle_min=float(angle_min),
        angle_max=float(angle_min + angle_increment * (len(ranges) - 1)),
        angle_increment=float(angle_increment),
        time_increment=float(time_increment),
        scan_time=float(scan_time),
        range_min=float(range_min),
        range_max=float(range_max),
        ranges=np.asarray(ranges, np.float32),
        intensities=[],
    )


def cloud(stamp: float, frame: str, names: Sequence[str], values: np.ndarray) -> Message:
    """A sensor_msgs/PointCloud2 from (height, width, columns) floats. Columns beyond those in `names` are padding."""
    point_step = values.itemsize * values.shape[2]
    layout = np.dtype({"names": list(names), "formats": [values.dtype] * len(names), "itemsize": point_step})
    return cloud_of_records(stamp, frame, np.ascontiguousarray(values).view(layout)[..., 0])


def cloud_of_records(stamp: float, frame: str, points: np.ndarray) -> Message:
    """A sensor_msgs/PointCloud2 from a (height, width) structured array, whose fields become the cloud's."""
    height, width = points.shape
    fields: Mapping[str, tuple] = points.dtype.fields or {}
    return Message(
        header=header(stamp, frame),
        height=height,
        width=width,
        fields=[
            Message(name=name, offset=offset, datatype=_DATATYPES[dtype.str], count=1)
            for name, (dtype, offset) in fields.items()
        ],
        is_bigendian=False,
        point_step=points.itemsize,
        row_step=points.itemsize * width,
        data=points.tobytes(),
        is_dense=not any(np.isnan(points[name]).any() for name in fields),
    )


def image(stamp: float, frame: str, encoding: str, pixels: np.ndarray) -> Message:
    """A sensor_msgs/Image from (height, width) little-endian pixels."""
    height, width = pixels.shape
    return Message(
        header=header(stamp, frame),
        height=height,
        width=width,
        encoding=encoding,
        is_bigendian=0,
        step=pixels.itemsize * width,
        data=pixels.tobytes(),
    )


def camera_info(stamp: float, frame: str, width: int, height: int, focal_length: float) -> Message:
    """The sensor_msgs/CameraInfo of a camera without distortion, whose axis meets the middle of the image.

    The width, the height and the focal length are in pixels.
    """
    matrix = np.array([[focal_length, 0, (width - 1) / 2], [0, focal_length, (height - 1) / 2], [0, 0, 1]])
    return Message(
        header=header(stamp, frame),
        height=height,
        width=width,
        distortion_model="plumb_bob",
        d=[0.0] * 5,
        k=matrix.ravel(),
        r=np.eye(3).ravel(),
        p=(matrix @ np.eye(3, 4)).ravel(),
        binning_x=0,
        binning_y=0,
        roi=Message(x_offset=0, y_offset=0, height=0, width=0, do_rectify=False),
    )


def _quaternion(x: float, y: float, z: float, w: float) -> Message:
    return Message(x=float(x), y=float(y), z=float(z), w=float(w))
