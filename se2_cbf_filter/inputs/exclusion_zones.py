"""Exclusion zones, from their parameters to where they are now."""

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
from .transforms import NoTransform

_STALE_AFTER = 1.0  # s for which a zone stays where TF last had its frame


class ExclusionZone(NamedTuple):
    name: str
    shape: Footprint
    frame: str  # empty for the base's
    source: SensorSource
    heights: tuple[float, float]  # m, in the base frame

    def placed(self, frames: Frames) -> Zone:
        """Raises `InvalidInput` if its frame cannot be placed."""
        base = frames.latest.base_frame
        frame = self.frame or base
        try:
            transform = frames.to_working(frame, frames.latest.stamp)
        except NoTransform:
            transform = frames.to_working(frame, None)
            if frames.latest.stamp - frames.tree.stamp_of(frame) > _STALE_AFTER:
                raise NoTransform(f"TF has had nothing new for '{frame}' for over {_STALE_AFTER:g} s") from None
        x, y, _ = transform.translation.tolist()
        pose = Frame(x, y, math.cos(transform.yaw), math.sin(transform.yaw))
        sensors = sum(1 << device.number for device in self.source.devices.values())
        low, high = (height - self.source.settings.floor for height in self.heights)
        layers = sum(1 << layer for layer in range(LAYERS) if low <= (layer + 0.5) * LAYER <= high)
        return Zone(self.shape.outline, pose, layers, sensors, frame == base or frames.tree.is_fixed(base, frame))


def enabled_zones(values: Values, sources: Sequence[SensorSource]) -> list[ExclusionZone]:
    return [
        ExclusionZone(
            name,
            zone_shape(values, name),
            values[f"{name}.frame_id"].lstrip("/"),
            source,
            (values[f"{name}.min_height"], values[f"{name}.max_height"]),
        )
        for source in sources
        for name in zone_names(values, source.name)
        if values[f"{name}.enabled"]
    ]
