"""Rigid transforms in three dimensions. Planar ones would not do, since a sensor may be tilted or upside down."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from .._checks import LARGEST, Array
from ..errors import InvalidInput

LEAST_QUATERNION = 1e-3
"""A quaternion that is smaller than this was not filled in."""

_TINY = 1e-300  # keeps a division by zero away


class NoTransform(InvalidInput):
    """The transform of a frame is not known. It may still come."""


class Transform(NamedTuple):
    """Converts coordinates in a child frame to coordinates in its parent frame."""

    rotation: Array  # (3, 3)
    translation: Array  # (3,), in m

    @classmethod
    def planar(cls, x: float, y: float, yaw: float) -> Transform:
        """The transform of a level frame whose pose in its parent is `x` and `y`, in m, and `yaw`, in rad."""
        cos, sin = math.cos(yaw), math.sin(yaw)
        return cls(np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]]), np.array([x, y, 0.0]))

    @classmethod
    def from_message(cls, transform: Any) -> Transform:
        """Convert a geometry_msgs/Transform."""
        return cls(rotations_of(np.array([xyzw(transform.rotation)]))[0], np.array(xyz(transform.translation)))

    def after(self, inner: Transform) -> Transform:
        """The transform that applies `inner` first, and then this one."""
        return Transform(self.rotation @ inner.rotation, self.apply(inner.translation))

    def inverse(self) -> Transform:
        return Transform(self.rotation.T, -self.rotation.T @ self.translation)

    def apply(self, points: Array) -> Array:
        """Transform (..., 3) points, or (..., 2) points at z = 0. The result is (..., 3)."""
        return points @ self.rotation[:, : points.shape[-1]].T + self.translation

    @property
    def yaw(self) -> float:
        """The heading of the child frame's x axis in the parent frame, in rad."""
        return math.atan2(self.rotation[1, 0], self.rotation[0, 0])


IDENTITY = Transform.planar(0, 0, 0)


def xyz(vector: Any) -> tuple[float, float, float]:
    return vector.x, vector.y, vector.z


def xyzw(quaternion: Any) -> tuple[float, float, float, float]:
    return quaternion.x, quaternion.y, quaternion.z, quaternion.w


def yaw_of(quaternion: Any) -> float:
    """The heading of a quaternion message, in rad. The quaternion need not be normalised."""
    x, y, z, w = xyzw(quaternion)
    if not LEAST_QUATERNION < math.hypot(x, y, z, w) < LARGEST:
        raise InvalidInput(f"the orientation ({x:g}, {y:g}, {z:g}, {w:g}) is not a valid quaternion")
    return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)


def rotations_of(quaternions: Array) -> Array:
    """Convert (N, 4) quaternions x, y, z, w to (N, 3, 3) matrices. As in RViz, a zero quaternion is no rotation."""
    x, y, z, w = (quaternions / np.maximum(np.linalg.norm(quaternions, axis=1, keepdims=True), _TINY)).T
    rows = [
        [1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w)],
        [2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w)],
        [2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y)],
    ]
    return np.moveaxis(np.array(rows), -1, 0)
