"""The source for vision_msgs/Detection3DArray. Its boxes have no velocities, so those are estimated."""

from __future__ import annotations

from typing import Any

from ...geometry.ellipses import Ellipses
from ..frames import Frames
from ..transforms import xyz
from .base import refuse_too_many
from .solids import Shape, Solid, as_ellipses
from .tracks import TrackSource


class DetectionSource(TrackSource):
    message_type = "vision_msgs/msg/Detection3DArray"

    def convert(self, message: Any, stamp: float, arrived: float, frames: Frames) -> Ellipses:
        refuse_too_many(len(message.detections))
        solids = [
            Solid(
                key=detection.id or row,
                frame=detection.header.frame_id or message.header.frame_id,
                pose=detection.bbox.center,
                shape=Shape.BOX,
                size=xyz(detection.bbox.size),
            )
            for row, detection in enumerate(message.detections)
        ]
        return as_ellipses(self, solids, stamp, frames)
