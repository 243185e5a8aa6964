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
from .transforms import IDENTITY, Transform


class ExclusionZone(NamedTuple):
    name: str
    shape: Footprint
    frame: str  # empty for the base's
    source: SensorSource
    heights: tuple[float, float]  # m, in the base frame
    speed: float  # m/s at which its contents may be met; 0 for blind_speed

    def placed(self, frames: Frames) -> Zone:
        """Where its frame last was. A zone only permits, so one that has never been placed just excludes nothing."""
        base = frames.latest.base_frame
        frame = self.frame or base
        known = self._transform(frames)
        transform = known or IDENTITY
        x, y, _ = transform.translation.tolist()
        pose = Frame(x, y, math.cos(transform.yaw), math.sin(transform.yaw))
        sensors = sum(1 << device.number for device in self.source.devices.values()) if known else 0
        low, high = (height - self.source.settings.floor for height in self.heights)
        layers = sum(1 << layer for layer in range(LAYERS) if low <= (layer + 0.5) * LAYER <= high)
        on_base = frame == base or frames.tree.is_fixed(base, frame)
        return Zone(self.shape.outline, pose, layers, sensors, on_base, self.speed)

    def warning(self, frames: Frames) -> str | None:
        """What the user should know of its frame."""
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
