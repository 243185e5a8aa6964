"""The source for derived_object_msgs/ObjectArray, in which a twist is along the axes of the header's frame."""

from __future__ import annotations

from typing import Any

from ...errors import InvalidInput
from ...geometry.ellipses import Ellipses
from ..frames import Frames
from ..transforms import xyz
from .base import refuse_too_many
from .solids import ZERO, Shape, Solid, Triple, as_ellipses, box_around
from .tracks import TrackSource

_TRACKED = 1  # a value of Object.detection_level

# The values of SolidPrimitive.type.
_BOX = 1
_SPHERE = 2
_CYLINDER = 3
_CONE = 4
_PRISM = 5


class DerivedObjectSource(TrackSource):
    message_type = "derived_object_msgs/msg/ObjectArray"

    def convert(self, message: Any, stamp: float, arrived: float, frames: Frames) -> Ellipses:
        refuse_too_many(len(message.objects))
        solids = []
        for thing in message.objects:
            # Only a tracked object's twist is promised to be valid, but some senders fill it in regardless.
            has_twist = thing.detection_level == _TRACKED or any(xyz(thing.twist.linear))
            frame = thing.header.frame_id or message.header.frame_id
            solids.append(Solid(thing.id, frame, thing.pose, *_shape(thing), thing.twist if has_twist else None))
        return as_ellipses(self, solids, stamp, frames)


def _shape(thing: Any) -> tuple[Shape, Triple, Triple]:
    """The shape, size and offset of a `Solid`, from an Object. A cone is covered by its cylinder."""
    kind = thing.shape.type
    sizes = list(thing.shape.dimensions)
    if kind == _BOX and len(sizes) == 3:
        return Shape.BOX, (sizes[0], sizes[1], sizes[2]), ZERO
    if kind == _SPHERE and sizes:
        diameter = 2 * sizes[0]
        return Shape.ELLIPSOID, (diameter, diameter, diameter), ZERO
    if kind in (_CYLINDER, _CONE) and len(sizes) >= 2:
        height, radius = sizes[:2]
        return Shape.CYLINDER, (2 * radius, 2 * radius, height), ZERO
    if kind == _PRISM and sizes:
        return box_around(thing.shape.polygon.points, sizes[0])
    raise InvalidInput(f"object {thing.id} has no usable shape: type {kind} with {len(sizes)} dimensions")
