"""autoware_perception_msgs/TrackedObjects, whose twist is along each object's own axes."""

from __future__ import annotations

from typing import Any

from ...errors import InvalidInput
from ...geometry.ellipses import Ellipses
from ..frames import Frames
from ..transforms import xyz
from .base import Source, refuse_too_many
from .solids import ZERO, Shape, Solid, Triple, box_around, shadows

_BOUNDING_BOX, _CYLINDER, _POLYGON = range(3)  # Shape.type


class AutowareSource(Source):
    message_type = "autoware_perception_msgs/msg/TrackedObjects"

    def convert(self, message: Any, stamp: float, frames: Frames) -> Ellipses:
        refuse_too_many(len(message.objects))
        solids = [
            Solid(
                int.from_bytes(bytes(thing.object_id.uuid[:4]), "big"),
                message.header.frame_id,
                thing.kinematics.pose_with_covariance.pose,
                *_shape(thing.shape),
                twist=thing.kinematics.twist_with_covariance.twist,
                twist_in_own_axes=True,
            )
            for thing in message.objects
        ]
        return shadows(self, solids, stamp, frames)


def _shape(shape: Any) -> tuple[Shape, Triple, Triple]:
    x, y, z = xyz(shape.dimensions)
    if shape.type == _BOUNDING_BOX:
        return Shape.BOX, (x, y, z), ZERO
    if shape.type == _CYLINDER:
        return Shape.CYLINDER, (max(x, y), max(x, y), z), ZERO
    if shape.type == _POLYGON:
        return box_around(shape.footprint.points, z)
    raise InvalidInput(f"an object has the unknown shape type {shape.type}")
