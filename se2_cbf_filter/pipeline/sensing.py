"""A pipeline's scans, clouds and ranges, and the one `Perception` that they feed."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ..errors import InvalidInput
from ..geometry.footprint import Footprint
from ..geometry.free_space import SensedEllipses
from ..inputs.frames import Frames
from ..inputs.sources.sensor import SensorSource
from ..inputs.zones import ExclusionZone, enabled_zones
from ..parameters.filter import drive_from
from ..parameters.table import Values
from ..perception.config import Config
from ..perception.perception import Perception
from ..perception.warm_up import warm_up_sensors

_LONGEST_LAG = 0.8  # s, beyond the stated latency, that ticks, scans and a late base may add to a stop
_LEAST_RANGE = 4.0  # m
_UNKNOWN_ROBOT = Config(max_range=15.0, free_range=0.5, track_range=15.0)  # for a node that only passes obstacles on


class Sensing:
    """Attributes:
    obstacles: as of the last `update`; None while no sensor is enabled.
    time: s, at which the movers among them are as given.
    """

    def __init__(self, sources: Sequence[SensorSource]) -> None:
        self.sources, self.perception = sources, Perception(Config())
        self.body: Footprint | None = None
        self.obstacles: SensedEllipses | None = None
        self.time = -math.inf
        self._zones: list[ExclusionZone] = []
        self._version = -1
        for source in sources:
            source.perception = self.perception
        warm_up_sensors({source.kind for source in sources})

    def configure(self, values: Values, body: Footprint | None) -> None:
        self.body, self._zones = body, enabled_zones(values, self.sources)
        self.perception.configure(_config_for(values, body), body, values["body_padding"])

    def clear(self) -> None:
        self.perception.clear()
        for source in self.sources:
            source.discard("the memory was cleared; waiting for the next message")

    def update(self, frames: Frames) -> str | None:
        """Bring `obstacles` up to date, or say why that cannot be done."""
        if self._version == self.perception.version:
            return None
        zones = []
        for zone in self._zones:
            try:
                zones.append(zone.placed(frames))
            except InvalidInput as error:
                return f"exclusion zone {zone.name}: {error}"
        self._version, self.obstacles = self.perception.version, None
        if any(source.enabled for source in self.sources):
            self.obstacles, self.time = self.perception.obstacles(zones)
        return None

    def describe(self, row: int, place: str, now: float) -> str:
        """Name a row of `obstacles`, which is at `place`."""
        assert self.obstacles is not None
        sensor, last_seen = self.perception.origin(row)
        if last_seen is not None:
            seen = f"last seen by {sensor.name} {now - last_seen:.1f} s ago"
            return f"a remembered point {place}, {seen}; ~/clear forgets it"
        track = self.obstacles.ids[row]
        return f"{sensor.name}, moving object {track} {place}" if track else f"{sensor.name} {place}"


def _config_for(values: Values, body: Footprint | None) -> Config:
    """Ranges that reach past this robot's longest stop and its look-ahead, and no farther."""
    if "drive" not in values:
        return _UNKNOWN_ROBOT
    limits = drive_from(values).limits()
    speed, size = math.hypot(max(limits.forward, limits.reverse), limits.lateral), 2 * body.radius if body else 2.0
    stop = values["latency"] + _LONGEST_LAG + speed / limits.decel  # s
    free_range = size + speed * (stop - speed / limits.decel / 3)
    max_range = max(free_range, size + speed * (values["latency"] + 1.5 * values["lookahead"]), _LEAST_RANGE)
    return Config(max_range, min(free_range, 12.0), max(max_range, 2 * (speed + 1.5) * stop * 0.75))
