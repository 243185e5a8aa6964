"""Plain objects with the attributes of ROS messages, which is all that `Pipeline` asks of a message."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from types import SimpleNamespace as Message

import numpy as np
from scipy.spatial.transform import Rotation

from .._checks import Array

__all__ = ["Message"]

ODOM_FRAME, BASE_FRAME = "odom", "base_link"

_DATATYPES = {"|u1": 2, "<u2": 4, "<u4": 6, "<f4": 7, "<f8": 8}  # of a PointField


def header(stamp: float, frame: str) -> Message:
    sec, nanosec = divmod(round(1e9 * stamp), 10**9)
    return Message(stamp=Message(sec=sec, nanosec=nanosec), frame_id=frame)


def twist(velocity: Iterable[float]) -> Message:
    """A geometry_msgs/Twist from (vx, vy, w)."""
    vx, vy, w = velocity
    return Message(linear=_vector(vx, vy, 0), angular=_vector(0, 0, w))


def odometry(
    stamp: float, pose: Iterable[float], velocity: Iterable[float], tilt: Iterable[float] = (0, 0, 0)
) -> Message:
    """A nav_msgs/Odometry from (x, y, yaw), (vx, vy, w) and (z, roll, pitch)."""
    (x, y, yaw), (z, roll, pitch) = pose, tilt
    orientation: Iterable[float] = 0, 0, np.sin(yaw / 2), np.cos(yaw / 2)
    if roll or pitch:
        orientation = Rotation.from_euler("xyz", [roll, pitch, yaw]).as_quat()
    place = Message(position=_vector(x, y, z), orientation=_quaternion(*orientation))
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
    size, formats = values.itemsize, [values.dtype] * len(names)
    layout = np.dtype({"names": list(names), "formats": formats, "itemsize": size * values.shape[2]})
    return cloud_of_records(stamp, frame, np.ascontiguousarray(values).view(layout)[..., 0])


def cloud_of_records(stamp: float, frame: str, points: np.ndarray) -> Message:
    """A sensor_msgs/PointCloud2 from a (height, width) structured array."""
    height, width = points.shape
    fields: Mapping[str, tuple] = points.dtype.fields or {}
    return Message(
        header=header(stamp, frame),
        height=height,
        width=width,
        fields=[Message(name=name, offset=f[1], datatype=_DATATYPES[f[0].str], count=1) for name, f in fields.items()],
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
    """The sensor_msgs/CameraInfo of a camera without distortion, whose axis meets the middle of the image."""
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


def _vector(x: float, y: float, z: float) -> Message:
    return Message(x=float(x), y=float(y), z=float(z))


def _quaternion(x: float, y: float, z: float, w: float) -> Message:
    return Message(x=float(x), y=float(y), z=float(z), w=float(w))
