"""Builds the messages that the nodes send."""

from __future__ import annotations

import array
import importlib
import math
import os
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus, KeyValue
from geometry_msgs.msg import Quaternion, Twist, TwistStamped
from sensor_msgs.msg import PointCloud2, PointField

from .. import _checks as check
from ..errors import InvalidInput
from ..geometry.ellipses import Ellipses
from ..inputs.sources.table import COLUMNS
from ..parameters.table import Values
from ..pipeline.diagnostics import Report

_FIELDS = [PointField(name=name, offset=8 * k, datatype=PointField.FLOAT64, count=1) for k, name in enumerate(COLUMNS)]


def ellipse_table(obstacles: Ellipses, header: Any) -> PointCloud2:
    """The message that `safety_filter_node` takes on `obstacles`.

    Args:
        obstacles: in the header's frame at its stamp, with velocities over the ground along that frame's axes.
        header: a std_msgs/Header.
    """
    columns = [check.instance("obstacles", obstacles, Ellipses).table, obstacles.ids]
    columns += [obstacles.velocity_uncertainty] if (obstacles.velocity_uncertainty >= 0).any() else []
    rows = np.column_stack(columns).astype("<f8")
    return PointCloud2(
        header=header,
        height=1,
        width=len(rows),
        fields=_FIELDS[: rows.shape[1]],
        point_step=8 * rows.shape[1],
        row_step=rows.nbytes,
        data=array.array("B", rows.tobytes()),
        is_dense=True,
    )


def diagnostic_status(name: str, report: Report) -> DiagnosticStatus:
    values = [KeyValue(key=key, value=value) for key, value in report.values.items()]
    return DiagnosticStatus(level=bytes([report.level]), name=name, message=report.message, values=values)


def twist_type(stamped: bool) -> Any:
    return TwistStamped if stamped else Twist


def message_class(name: str, needed_by: str) -> Any:
    """From a name such as sensor_msgs/msg/Range, whose package need not be installed unless it is used."""
    package, _, kind = name.split("/")
    try:
        return getattr(importlib.import_module(f"{package}.msg"), kind)
    except ImportError:
        debian = f"ros-{os.environ.get('ROS_DISTRO', '<distro>')}-{package.replace('_', '-')}"
        raise InvalidInput(f"{needed_by} needs the message package {package}: install {debian}") from None


def type_name(kind: type) -> str:
    """The inverse of `message_class`."""
    return f"{kind.__module__.split('.')[0]}/msg/{kind.__name__}"


def command_type(values: Values, side: str) -> Any:
    """Of the filter's "input" or "output"."""
    if values[f"ackermann_{side}"]:
        return message_class("ackermann_msgs/msg/AckermannDriveStamped", f"ackermann_{side}")
    return twist_type(values[f"stamped_{side}"])


def set_command(message: Any, twist: Sequence[float], wheelbase: float) -> None:
    """Fill in a message of any `command_type` from (vx, vy, w)."""
    if hasattr(message, "drive"):
        vx, _, w = twist
        message.drive.speed, message.drive.steering_angle = vx, math.atan(w * wheelbase / vx) if vx else 0.0
    else:
        set_twist(getattr(message, "twist", message), twist)


def set_twist(message: Twist, twist: Iterable[float]) -> None:
    """From (vx, vy, w)."""
    message.linear.x, message.linear.y, message.angular.z = map(float, twist)


def quaternion(yaw: float) -> Quaternion:
    return Quaternion(z=math.sin(yaw / 2), w=math.cos(yaw / 2))
