"""Reads the exclusion zones from the parameters, and places them in the working frame."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from ..geometry.ellipses import Frame
from ..geometry.footprint import Footprint
from ..parameters.sources import zone_names, zone_shape
from ..parameters.table import Values
from ..perception.free_space.view import LAYER, LAYERS
from ..perception.map.exclusion import Zone
from .frames import Frames
from .sources.sensor import SensorSource
from .transforms import IDENTITY, Transform


class ExclusionZone(NamedTuple):
    """An area in which the robot may touch what one source sees, such as a dock."""

    name: str
    shape: Footprint  # m, in the zone's frame
    frame: str  # the frame that the zone is fixed to, or "" for the base frame
    source: SensorSource  # the source whose points it excludes
    heights: tuple[float, float]  # the lowest and the highest z that it excludes, in m in the base frame
    speed: float  # m/s at which the robot may touch what is in it, or 0 for blind_speed

    def placed(self, frames: Frames) -> Zone:
        """The zone as the perception takes it, at the last known pose of its frame.

        A zone whose frame has never been placed excludes nothing. That is safe, so it is not an error.
        """
        base_frame = frames.latest.base_frame
        frame = self.frame or base_frame
        known = self._transform(frames)
        transform = known or IDENTITY
        x, y, _ = transform.translation.tolist()
        pose = Frame(x, y, math.cos(transform.yaw), math.sin(transform.yaw))
        sensor_bits = sum(1 << device.number for device in self.source.devices.values()) if known else 0
        low, high = (height - self.source.settings.floor for height in self.heights)
        layer_bits = sum(1 << layer for layer in range(LAYERS) if low <= (layer + 0.5) * LAYER <= high)
        is_on_base = frame == base_frame or frames.tree.is_fixed(base_frame, frame)
        return Zone(self.shape.outline, pose, layer_bits, sensor_bits, is_on_base, self.speed)

    def warning(self, frames: Frames) -> str | None:
        """Tell the user if TF has never placed the zone's frame, or has lost it."""
        if not self.frame or frames.trail.latest is None:
            return None
        if self._transform(frames) is None:
            return f"exclusion zone {self.name} excludes nothing, since TF does not place '{self.frame}'"
        if frames.is_lost(self.frame):
            return f"exclusion zone {self.name} stays where it last was, since TF has lost '{self.frame}'"
        return None

    def _transform(self, frames: Frames) -> Transform | None:
        return frames.last_known(self.frame) if self.frame else frames.base_at(frames.latest.stamp)


def enabled_zones(values: Values, sources: Sequence[SensorSource]) -> list[ExclusionZone]:
    """The enabled exclusion zones of `sources`, as the parameters in `values` describe them."""
    return [
        ExclusionZone(
            name,
            zone_shape(values, name),
            values[f"{name}.frame_id"].lstrip("/"),
            source,
            (values[f"{name}.min_height"], values[f"{name}.max_height"]),
            values[f"{name}.speed"],
        )
        for source in sources
        for name in zone_names(values, source.name)
        if values[f"{name}.enabled"]
    ]
