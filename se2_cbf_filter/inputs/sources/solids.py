"""Boxes, cylinders and ellipsoids in any frame, to the ellipses that cover their projections on the ground."""

from __future__ import annotations

import enum
import math
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ... import _checks as check
from ..._checks import Array
from ...errors import InvalidInput
from ...geometry.ellipses import UNKNOWN, Ellipses
from ..frames import Frames
from ..transforms import Transform, rotations_of, xyz, xyzw
from .base import refuse_too_many
from .tracks import TrackSource

Triple: TypeAlias = tuple[float, float, float]
ZERO: Triple = (0.0, 0.0, 0.0)


class Shape(enum.IntEnum):
    ELLIPSOID, CYLINDER, BOX = range(3)


class Solid(NamedTuple):
    """One object of a message."""

    key: Hashable  # the sender's name for it
    frame: str
    pose: Any  # geometry_msgs/Pose
    shape: Shape
    size: Triple  # m, whole lengths along its own axes; a cylinder stands along z
    offset: Triple = ZERO  # of its centre from the pose, along its own axes
    twist: Any = None  # geometry_msgs/Twist at the pose, if the sender knows it
    twist_in_own_axes: bool = False
    uncertainty: float = UNKNOWN  # m/s, of that twist


def box_around(points: Sequence[Any], height: float) -> tuple[Shape, Triple, Triple]:
    """The `Solid` fields shape, size and offset for a polygon's points."""
    corners = check.array("polygon", [(point.x, point.y) for point in points], (None, 2))
    if not len(corners):
        raise InvalidInput("an object has a polygon without points")
    length, width = np.ptp(corners, axis=0)
    x, y = (corners.min(axis=0) + corners.max(axis=0)) / 2
    return Shape.BOX, (length, width, height), (x, y, 0.0)


def uncertainty_of(covariance: Sequence[float]) -> float:
    """Two standard deviations of a twist's x and y along their widest direction, from its 6 x 6 covariance.

    As is usual in ROS, zeros or a negative variance say that it is not known.
    """
    xx, xy, yy = covariance[0], covariance[1], covariance[7]
    if min(xx, yy) < 0 or xx + yy == 0:
        return UNKNOWN
    return 2 * math.sqrt((xx + yy) / 2 + math.hypot((xx - yy) / 2, xy))


def as_ellipses(source: TrackSource, solids: Sequence[Solid], stamp: float, frames: Frames) -> Ellipses:
    """An ellipse for each solid, in the working frame, with velocities over the ground."""
    known = [solid.twist is not None for solid in solids]
    return source.with_velocities(placed_solids(solids, stamp, frames), stamp, frames, known, [s.key for s in solids])


def placed_solids(solids: Sequence[Solid], stamp: float | None, frames: Frames) -> Ellipses:
    """An ellipse for each solid, in the working frame, with the sender's velocities turned into it."""
    refuse_too_many(len(solids))
    if not solids:
        return Ellipses()
    transforms = {name: frames.to_working(name, stamp) for name in {solid.frame for solid in solids}}
    frame = Transform(*map(np.array, zip(*(transforms[solid.frame] for solid in solids), strict=True)))
    position = check.array("position", [xyz(solid.pose.position) for solid in solids], (None, 3))
    turn = rotations_of(check.array("orientation", [xyzw(solid.pose.orientation) for solid in solids], (None, 4)))
    size = check.array("size", [solid.size for solid in solids], (None, 3))
    if size.min() < 0:
        raise InvalidInput(f"a size is negative: {size[size.min(axis=1).argmin()].tolist()}")
    twists = [(xyz(s.twist.linear), xyz(s.twist.angular)) if s.twist is not None else (ZERO, ZERO) for s in solids]
    own_axes = frame.rotation @ turn
    twist_axes = np.where(np.array([s.twist_in_own_axes for s in solids])[:, None, None], own_axes, frame.rotation)
    linear, angular = np.einsum("nij,nkj->kni", twist_axes, check.array("twist", twists, (None, 2, 3)))
    lever = np.einsum("nij,nj->ni", own_axes, check.array("offset", [solid.offset for solid in solids], (None, 3)))
    center = np.einsum("nij,nj->ni", frame.rotation, position) + frame.translation + lever
    semi_axes, yaw = covering(own_axes[:, :2], size / 2, np.array([solid.shape for solid in solids]))
    ids = [solid.key if isinstance(solid.key, int) else row for row, solid in enumerate(solids)]
    velocity = (linear + np.cross(angular, lever))[:, :2]
    uncertainty = [solid.uncertainty for solid in solids]
    return Ellipses(center[:, :2], semi_axes, yaw, velocity, angular[:, 2], ids=ids, velocity_uncertainty=uncertainty)


def covering(directions: Array, half_sizes: Array, shapes: Array | Shape) -> tuple[Array, Array]:
    """Semi-axes (N, 2) and yaw (N,) of ellipses that cover the projections of solids.

    Args:
        directions: (N, 2, 3), the projections of each solid's three unit axes.
        half_sizes: (N, 3).

    An ellipsoid projects to the shape matrix sum(g g^T) over its projected half-axes g. A box is a sum
    of three segments, and a cylinder of a disc and a segment; dividing each part's matrix by shares that add
    up to 1 covers the sum. An upright cylinder comes out exact, and an upright box sqrt(2) times its size.
    """
    generators = directions * half_sizes[:, None]
    level = np.linalg.norm(directions, axis=1) + 1e-12
    lengths = np.linalg.norm(generators, axis=1) + 1e-12
    upright = lengths[:, :2].max(axis=1) / (lengths[:, :2].max(axis=1) + lengths[:, 2])
    by_shape: Any = [1.0, np.column_stack([upright, upright, 1 - upright]), level / level.sum(axis=1, keepdims=True)]
    shares = np.maximum(np.choose(np.reshape(shapes, (-1, 1)), by_shape), 1e-12)
    values, vectors = np.linalg.eigh((generators / shares[:, None]) @ generators.transpose(0, 2, 1))
    return np.sqrt(np.maximum(values[:, ::-1], 0)), np.arctan2(vectors[:, 1, 1], vectors[:, 0, 1])
