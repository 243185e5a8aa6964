"""Planar rotations, and points of a body placed at a pose."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array


def rotations(yaw: ArrayLike) -> Array:
    """The (..., 2, 2) matrices that rotate counter-clockwise by `yaw`, rad."""
    cos, sin = np.cos(yaw), np.sin(yaw)
    return np.stack([np.stack([cos, -sin], axis=-1), np.stack([sin, cos], axis=-1)], axis=-2)


def placed(points: ArrayLike, pose: ArrayLike) -> Array:
    """Transform points from a body's frame into the fixed frame.

    Args:
        points: (M, 2), m, in the body's frame.
        pose: the body's (x, y, yaw) in the fixed frame, in m and rad.
    """
    pose = np.asarray(pose, float)
    return np.asarray(points, float) @ rotations(pose[2]).T + pose[:2]
