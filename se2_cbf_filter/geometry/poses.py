"""Planar rotations, and points of a body placed at a pose."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array


def rotations(yaw: ArrayLike) -> Array:
    """(..., 2, 2) matrices that turn by `yaw`."""
    cos, sin = np.cos(yaw), np.sin(yaw)
    return np.stack([np.stack([cos, -sin], axis=-1), np.stack([sin, cos], axis=-1)], axis=-2)


def placed(points: ArrayLike, pose: ArrayLike) -> Array:
    """(M, 2) points of a body at `pose`, in the fixed frame."""
    pose = np.asarray(pose, float)
    return np.asarray(points, float) @ rotations(pose[2]).T + pose[:2]
