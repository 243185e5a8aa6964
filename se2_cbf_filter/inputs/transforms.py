"""Rigid transforms in space. Sensors may be tilted or upside down, so these are not planar."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from .._checks import LARGEST, Array
from ..errors import InvalidInput


class NoTransform(InvalidInput):
    """A frame cannot be placed, or not yet."""


class Transform(NamedTuple):
    """Takes a child frame's coordinates to its parent's."""

    rotation: Array  # (3, 3)
    translation: Array  # (3,)

    @classmethod
    def planar(cls, x: float, y: float, yaw: float) -> Transform:
        cos, sin = math.cos(yaw), math.sin(yaw)
        return cls(np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]]), np.array([x, y, 0.0]))

    @classmethod
    def from_message(cls, transform: Any) -> Transform:
        """From a geometry_msgs/Transform."""
        return cls(rotations_of(np.array([xyzw(transform.rotation)]))[0], np.array(xyz(transform.translation)))

    def after(self, inner: Transform) -> Transform:
        """`inner` first, then this."""
        return Transform(self.rotation @ inner.rotation, self.apply(inner.translation))

    def inverse(self) -> Transform:
        return Transform(self.rotation.T, -self.rotation.T @ self.translation)

    def apply(self, points: Array) -> Array:
        """To (..., 3) points, or to (..., 2) points at z = 0."""
        return points @ self.rotation[:, : points.shape[-1]].T + self.translation

    @property
    def yaw(self) -> float:
        return math.atan2(self.rotation[1, 0], self.rotation[0, 0])


IDENTITY = Transform.planar(0, 0, 0)


def xyz(vector: Any) -> tuple[float, float, float]:
    return vector.x, vector.y, vector.z


def xyzw(quaternion: Any) -> tuple[float, float, float, float]:
    return quaternion.x, quaternion.y, quaternion.z, quaternion.w


def yaw_of(quaternion: Any) -> float:
    """The heading of a quaternion message, which need not be normalised."""
    x, y, z, w = xyzw(quaternion)
    if not 1e-3 < math.hypot(x, y, z, w) < LARGEST:
        raise InvalidInput(f"the orientation ({x:g}, {y:g}, {z:g}, {w:g}) is not a valid quaternion")
    return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)


def tilt_of(quaternion: Any) -> tuple[float, float]:
    """The rise of the x axis and of the y axis, for a quaternion message that `yaw_of` accepts."""
    x, y, z, w = xyzw(quaternion)
    scale = 2 / (x * x + y * y + z * z + w * w)
    return scale * (x * z - y * w), scale * (y * z + x * w)


def rotations_of(quaternions: Array) -> Array:
    """(N, 3, 3) from (N, 4) rows of x, y, z, w. A zero quaternion is no rotation, as in RViz."""
    x, y, z, w = (quaternions / np.maximum(np.linalg.norm(quaternions, axis=1, keepdims=True), 1e-300)).T
    rows = [
        [1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w)],
        [2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w)],
        [2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y)],
    ]
    return np.moveaxis(np.array(rows), -1, 0)
