"""autoware_perception_msgs/TrackedObjects, whose twist is along each object's own axes."""

from __future__ import annotations

from typing import Any

from ...errors import InvalidInput
from ...geometry.ellipses import Ellipses
from ..frames import Frames
from ..transforms import xyz
from .base import refuse_too_many
from .solids import ZERO, Shape, Solid, Triple, as_ellipses, box_around, uncertainty_of
from .tracks import TrackSource

_BOUNDING_BOX, _CYLINDER, _POLYGON = range(3)  # Shape.type


class AutowareSource(TrackSource):
    message_type = "autoware_perception_msgs/msg/TrackedObjects"

    def convert(self, message: Any, stamp: float, arrived: float, frames: Frames) -> Ellipses:
        refuse_too_many(len(message.objects))
        solids = [
            Solid(
                int.from_bytes(bytes(thing.object_id.uuid[:4]), "big"),
                message.header.frame_id,
                thing.kinematics.pose_with_covariance.pose,
                *_shape(thing.shape),
                twist=thing.kinematics.twist_with_covariance.twist,
                twist_in_own_axes=True,
                uncertainty=uncertainty_of(getattr(thing.kinematics.twist_with_covariance, "covariance", [0.0] * 36)),
            )
            for thing in message.objects
        ]
        return as_ellipses(self, solids, stamp, frames)


def _shape(shape: Any) -> tuple[Shape, Triple, Triple]:
    x, y, z = xyz(shape.dimensions)
    if shape.type == _BOUNDING_BOX:
        return Shape.BOX, (x, y, z), ZERO
    if shape.type == _CYLINDER:
        return Shape.CYLINDER, (max(x, y), max(x, y), z), ZERO
    if shape.type == _POLYGON:
        return box_around(shape.footprint.points, z)
    raise InvalidInput(f"an object has the unknown shape type {shape.type}")
