"""tf2, where it is installed."""

from __future__ import annotations

from typing import Any

from rclpy.node import Node
from rclpy.time import Time

from ...inputs.frames import NoTransform
from ...inputs.transforms import Transform

try:
    import tf2_ros
except ImportError:
    tf2_ros = None


class TfTree:
    """Starts listening at the first look-up: /tf is busy, and costs a Python node dearly if it is not needed."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._buffer: Any = None

    def lookup(self, target: str, source: str, stamp: float | None) -> Transform:
        if tf2_ros is None:
            raise NoTransform("only the odometry's two frames work without tf2_ros, which is not installed")
        if self._buffer is None:
            self._buffer = tf2_ros.Buffer()
            self._listener = tf2_ros.TransformListener(self._buffer, self._node)
        try:
            found = self._buffer.lookup_transform(target, source, Time(nanoseconds=max(round(1e9 * (stamp or 0)), 0)))
        except tf2_ros.TransformException as error:
            raise NoTransform(str(error).strip()) from None
        return Transform.from_message(found.transform)

    def clear(self) -> None:
        if self._buffer is not None:
            self._buffer.clear()
