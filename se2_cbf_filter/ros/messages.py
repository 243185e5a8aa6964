"""Builds the messages that the nodes send."""

from __future__ import annotations

import array
import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from geometry_msgs.msg import Quaternion, Twist, TwistStamped
from sensor_msgs.msg import PointCloud2, PointField

from .. import _checks as check
from ..geometry.ellipses import Ellipses
from ..inputs.sources.table import COLUMNS

_FIELDS = [PointField(name=name, offset=8 * k, datatype=PointField.FLOAT64, count=1) for k, name in enumerate(COLUMNS)]


def ellipse_table(obstacles: Ellipses, header: Any) -> PointCloud2:
    """The message that `safety_filter_node` takes on `obstacles`.

    Args:
        obstacles: in the header's frame at its stamp, with velocities over the ground along that frame's axes.
        header: a std_msgs/Header.
    """
    rows = np.column_stack([check.instance("obstacles", obstacles, Ellipses).table, obstacles.ids]).astype("<f8")
    return PointCloud2(
        header=header,
        height=1,
        width=len(rows),
        fields=_FIELDS,
        point_step=8 * len(COLUMNS),
        row_step=rows.nbytes,
        data=array.array("B", rows.tobytes()),
        is_dense=True,
    )


def twist_type(stamped: bool) -> Any:
    return TwistStamped if stamped else Twist


def set_twist(message: Twist, twist: Iterable[float]) -> None:
    """From (vx, vy, w)."""
    message.linear.x, message.linear.y, message.angular.z = map(float, twist)


def quaternion(yaw: float) -> Quaternion:
    return Quaternion(z=math.sin(yaw / 2), w=math.cos(yaw / 2))
