"""The source for autoware_perception_msgs/TrackedObjects, in which a twist is along the object's own axes."""

from __future__ import annotations

from typing import Any

from ...errors import InvalidInput
from ...geometry.ellipses import Ellipses
from ..frames import Frames
from ..transforms import xyz
from .base import refuse_too_many
from .solids import ZERO, Shape, Solid, Triple, as_ellipses, box_around, uncertainty_of
from .tracks import TrackSource

# The values of Shape.type.
_BOUNDING_BOX = 0
_CYLINDER = 1
_POLYGON = 2

_ID_BYTES = 4  # the first bytes of an object's UUID, which make the number that the diagnostics show
_NO_COVARIANCE = [0.0] * 36


class AutowareSource(TrackSource):
    message_type = "autoware_perception_msgs/msg/TrackedObjects"

    def convert(self, message: Any, stamp: float, arrived: float, frames: Frames) -> Ellipses:
        refuse_too_many(len(message.objects))
        solids = [_solid(thing, message.header.frame_id) for thing in message.objects]
        return as_ellipses(self, solids, stamp, frames)


def _solid(thing: Any, frame: str) -> Solid:
    """Convert a TrackedObject in `frame`."""
    shape, size, offset = _shape(thing.shape)
    motion = thing.kinematics.twist_with_covariance
    return Solid(
        key=int.from_bytes(bytes(thing.object_id.uuid[:_ID_BYTES]), "big"),
        frame=frame,
        pose=thing.kinematics.pose_with_covariance.pose,
        shape=shape,
        size=size,
        offset=offset,
        twist=motion.twist,
        twist_in_own_axes=True,
        uncertainty=uncertainty_of(getattr(motion, "covariance", _NO_COVARIANCE)),
    )


def _shape(shape: Any) -> tuple[Shape, Triple, Triple]:
    """The shape, size and offset of a `Solid`, from an autoware_perception_msgs/Shape."""
    x, y, z = xyz(shape.dimensions)
    if shape.type == _BOUNDING_BOX:
        return Shape.BOX, (x, y, z), ZERO
    if shape.type == _CYLINDER:
        return Shape.CYLINDER, (max(x, y), max(x, y), z), ZERO
    if shape.type == _POLYGON:
        return box_around(shape.footprint.points, z)
    raise InvalidInput(f"an object has the unknown shape type {shape.type}")
