"""Converts boxes, cylinders and ellipsoids in any frame to the ellipses that cover their projections on the ground."""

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
from ..transforms import rotations_of, xyz, xyzw
from .base import refuse_too_many
from .tracks import TrackSource

Triple: TypeAlias = tuple[float, float, float]
ZERO: Triple = (0.0, 0.0, 0.0)

_TINY = 1e-12  # keeps a division by zero away, for an axis that is vertical or has no length


class Shape(enum.IntEnum):
    ELLIPSOID = 0
    CYLINDER = 1
    BOX = 2


class Solid(NamedTuple):
    """One object of a message."""

    key: Hashable  # the sender's name for it
    frame: str
    pose: Any  # a geometry_msgs/Pose in that frame
    shape: Shape
    size: Triple  # its whole lengths along its own axes, in m. The axis of a cylinder is z.
    offset: Triple = ZERO  # from the pose to its centre, in m along its own axes
    twist: Any = None  # its geometry_msgs/Twist at the pose, or None if the sender does not know it
    twist_in_own_axes: bool = False  # whether the twist is along its own axes, and not those of the frame
    uncertainty: float = UNKNOWN  # m/s by which the twist may be wrong


def box_around(points: Sequence[Any], height: float) -> tuple[Shape, Triple, Triple]:
    """The shape, size and offset of the `Solid` that encloses a prism with these corner `points` and `height`, in m."""
    corners = check.array("polygon", [(point.x, point.y) for point in points], (None, 2))
    if not len(corners):
        raise InvalidInput("an object has a polygon without points")
    length, width = np.ptp(corners, axis=0)
    x, y = (corners.min(axis=0) + corners.max(axis=0)) / 2
    return Shape.BOX, (length, width, height), (x, y, 0.0)


def uncertainty_of(covariance: Sequence[float]) -> float:
    """Two standard deviations of a planar velocity in its least certain direction, in m/s.

    Args:
        covariance: the 6 x 6 covariance of a twist, row by row. As is usual in ROS, zeros or a negative variance say
            that it is not known. The result is then `UNKNOWN`.
    """
    xx, xy, yy = covariance[0], covariance[1], covariance[7]
    if min(xx, yy) < 0 or xx + yy == 0:
        return UNKNOWN
    return 2 * math.sqrt((xx + yy) / 2 + math.hypot((xx - yy) / 2, xy))


def as_ellipses(source: TrackSource, solids: Sequence[Solid], stamp: float, frames: Frames) -> Ellipses:
    """Like `placed_solids`, but with velocities over the ground. `source` estimates those that were not sent."""
    has_velocity = [solid.twist is not None for solid in solids]
    keys = [solid.key for solid in solids]
    return source.with_velocities(placed_solids(solids, stamp, frames), stamp, frames, has_velocity, keys)


def placed_solids(solids: Sequence[Solid], stamp: float | None, frames: Frames) -> Ellipses:
    """An ellipse for each solid, with its pose and the sender's velocity converted to the working frame.

    Args:
        solids: the objects.
        stamp: the time in s at which their frames are looked up, or None for the latest.
        frames: the odometry and TF.
    """
    refuse_too_many(len(solids))
    if not solids:
        return Ellipses()
    transforms = {name: frames.to_working(name, stamp) for name in {solid.frame for solid in solids}}
    frame_axes = np.array([transforms[solid.frame].rotation for solid in solids])
    frame_origins = np.array([transforms[solid.frame].translation for solid in solids])

    positions = check.array("position", [xyz(solid.pose.position) for solid in solids], (None, 3))
    quaternions = check.array("orientation", [xyzw(solid.pose.orientation) for solid in solids], (None, 4))
    sizes = check.array("size", [solid.size for solid in solids], (None, 3))
    if sizes.min() < 0:
        raise InvalidInput(f"a size is negative: {sizes[sizes.min(axis=1).argmin()].tolist()}")
    twists = check.array("twist", [_twist_of(solid) for solid in solids], (None, 2, 3))
    own_offsets = check.array("offset", [solid.offset for solid in solids], (None, 3))

    own_axes = frame_axes @ rotations_of(quaternions)
    offsets = np.einsum("nij,nj->ni", own_axes, own_offsets)
    centers = np.einsum("nij,nj->ni", frame_axes, positions) + frame_origins + offsets
    semi_axes, yaws = covering(own_axes[:, :2], sizes / 2, np.array([solid.shape for solid in solids]))

    is_in_own_axes = np.array([solid.twist_in_own_axes for solid in solids])
    twist_axes = np.where(is_in_own_axes[:, None, None], own_axes, frame_axes)
    linear, angular = np.einsum("nij,nkj->kni", twist_axes, twists)
    velocities = linear + np.cross(angular, offsets)
    return Ellipses(
        centers[:, :2],
        semi_axes,
        yaws,
        velocities[:, :2],
        angular[:, 2],
        ids=[solid.key if isinstance(solid.key, int) else row for row, solid in enumerate(solids)],
        velocity_uncertainty=[solid.uncertainty for solid in solids],
    )


def covering(directions: Array, half_sizes: Array, shapes: Array | Shape) -> tuple[Array, Array]:
    """Find ellipses that cover the projections of N solids on the ground.

    Let g be the projection of one of a solid's three half-axes. An ellipsoid projects exactly to the ellipse with the
    shape matrix sum(g g^T). A box is the Minkowski sum of three segments, and a cylinder that of a disc and a segment.
    Such a sum lies inside the ellipse with the matrix sum(g g^T / s), if the shares s of its parts add up to 1.
    With the shares used here, an upright cylinder is exact, and an upright box grows by the factor sqrt(2).

    Args:
        directions: (N, 2, 3), the projections of each solid's three unit axes.
        half_sizes: (N, 3), half its lengths along those axes, in m.
        shapes: the `Shape` of each solid, or one for all.

    Returns:
        The (N, 2) semi-axes in m, and the (N,) yaws in rad.
    """
    half_axes = directions * half_sizes[:, None]
    lengths = np.linalg.norm(half_axes, axis=1) + _TINY
    disc_radius = lengths[:, :2].max(axis=1)
    disc_share = disc_radius / (disc_radius + lengths[:, 2])
    cylinder_shares = np.column_stack([disc_share, disc_share, 1 - disc_share])
    unit_lengths = np.linalg.norm(directions, axis=1) + _TINY
    box_shares = unit_lengths / unit_lengths.sum(axis=1, keepdims=True)
    by_shape: Any = [1.0, cylinder_shares, box_shares]
    shares = np.maximum(np.choose(np.reshape(shapes, (-1, 1)), by_shape), _TINY)
    values, vectors = np.linalg.eigh((half_axes / shares[:, None]) @ half_axes.transpose(0, 2, 1))
    return np.sqrt(np.maximum(values[:, ::-1], 0)), np.arctan2(vectors[:, 1, 1], vectors[:, 0, 1])


def _twist_of(solid: Solid) -> tuple[Triple, Triple]:
    """The linear and the angular velocity that the sender gave, or zeros."""
    if solid.twist is None:
        return ZERO, ZERO
    return xyz(solid.twist.linear), xyz(solid.twist.angular)
