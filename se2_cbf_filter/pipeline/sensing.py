"""A pipeline's scans, clouds and ranges, and the one `Perception` that they feed."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from .._checks import Array
from ..errors import InvalidInput
from ..geometry.footprint import Footprint
from ..geometry.free_space import SensedEllipses
from ..inputs.exclusion_zones import ExclusionZone, enabled_zones
from ..inputs.frames import Frames
from ..inputs.sources import Source
from ..inputs.sources.sensor import SensorSource
from ..parameters.filter import drive_from
from ..parameters.table import Values
from ..parameters.zones import zones_from
from ..perception.config import Config
from ..perception.perception import Device, Perception
from ..perception.warm_up import warm_up_sensors
from .base_monitor import NOTABLE_SLIP

NO_POINTS = np.empty((0, 2))

_LONGEST_LAG = 0.8  # s that late ticks, late scans and a late base may add to the stated latency
_LEAST_RANGE = 4.0  # m
_MOST_FREE_RANGE = 12.0  # m
_WALKING = 1.5  # m/s
_UNKNOWN_ROBOT = Config(max_range=15.0, free_range=0.5, track_range=15.0)  # for a node that only passes obstacles on


class Sensing:
    """Configures the perception from a node's parameters, and reads its results.

    Attributes:
        obstacles: as of the last `update`; None while no sensor is enabled.
        time: s, at which the movers among them are as given.
    """

    def __init__(self, sources: Sequence[SensorSource]) -> None:
        self.sources, self.perception = sources, Perception(Config())
        self.body: Footprint | None = None
        self.obstacles: SensedEllipses | None = None
        self.time = -math.inf
        self._zones: list[ExclusionZone] = []
        self._selected: set[str] = set()  # the sources of the zones that leave another sensor out
        self._saved: dict[Device, tuple[float, Array]] = {}  # the time and the returns of its last measurement
        self._version = -1  # the perception's, at the last `update`
        self._creep_after, self._blocked_since = 0.0, math.inf
        for source in sources:
            source.perception = self.perception
        warm_up_sensors({source.kind for source in sources})

    def configure(self, values: Values, body: Footprint | None) -> None:
        self.body, self._zones = body, enabled_zones(values, self.sources)
        self._creep_after = values.get("creep_after", 0.0)
        zones = zones_from(values) if "polygons" in values else []
        selective = [zone for zone in zones if not self._are_all(zone.sources_names)]
        self._selected = {name for zone in selective for name in zone.sources_names}
        needs_floor = any(each.enabled and each.sees_floor_ahead and each.settings.max_drop for each in self.sources)
        self.perception.configure(_config_for(values, body), body, values["body_padding"], needs_floor)

    def clear(self) -> None:
        self.perception.clear()
        for source in self.sources:
            source.invalidate("the memory was cleared; waiting for the next message")

    def shift_clock(self, seconds: float) -> None:
        """Add `seconds` to every time that the perception holds, after the clock has stepped by that much."""
        world = self.perception.map
        for field in ("first_seen", "seen", "steady_since"):
            world.memory.points[field] += seconds
        world.tracker.tracks["id"] = 0
        world.memory.points["track"] = -1
        world.localisation.state["time"] += seconds
        for device in self.perception.devices:
            device.time += seconds
            device.integrated += seconds
            device.is_waiting = False
            device.sensor.forget_views()
        self.time += seconds

    def update(self, frames: Frames) -> str | None:
        """Bring `obstacles` up to date, or say why that cannot be done."""
        try:
            self.perception.catch_up(frames.trail.poses.samples)
        except InvalidInput as error:
            return str(error)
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

    def note_blocked(self, row: int | None, now: float) -> None:
        """Take the row of `obstacles` that blocks the robot, or None.

        A remembered point that has blocked it for `creep_after` becomes doubtful, so the robot may creep there.
        """
        if not self._creep_after or row is None or self.obstacles is None or row >= len(self.obstacles):
            self._blocked_since = math.inf
            return
        origin = self.perception.origin(row)
        is_remembered = origin.last_seen is not None and not origin.is_drop
        self._blocked_since = min(self._blocked_since, now) if is_remembered else math.inf
        if now - self._blocked_since >= self._creep_after:
            self.perception.doubt(row)

    def describe(self, row: int, place: str, now: float) -> str:
        """Name a row of `obstacles`, which is at `place`."""
        assert self.obstacles is not None
        device, last_seen, is_drop = self.perception.origin(row)
        if is_drop:
            return f"a drop {place}, found by {device.name}"
        if last_seen is not None:
            seen = f"last seen by {device.name} {now - last_seen:.1f} s ago"
            return f"a remembered point {place}, {seen}; back away or turn until it is in view, or call ~/clear"
        track = self.obstacles.ids[row]
        return f"{device.name}, moving object {track} {place}" if track else f"{device.name} {place}"

    def save_returns(self, source: Source[Any], frames: Frames) -> None:
        """Call it whenever `source` may have fed a measurement.

        A point that two sensors see belongs to the later one. A zone that names only the other would miss it.
        """
        if source.name not in self._selected or not isinstance(source, SensorSource):
            return
        for device in source.devices.values():
            if not self._is_saved(device):
                self.update(frames)  # applies the exclusion zones
                self._saved[device] = device.time, self._returns_of(device)

    def returns(self, names: Collection[str] | None) -> Array:
        """The points of each sensor's last measurement; of the sources named, or of all."""
        if names is None or self._are_all(names):
            points, _, are_fresh, are_drops = self.perception.points()
            return points[are_fresh & ~are_drops]
        devices = [device for device in self.perception.devices if device.name in names]
        return np.concatenate([NO_POINTS, *map(self._returns_of, devices)])

    def remembered(self) -> Array:
        points, _, are_fresh, are_drops = self.perception.points()
        return points[~are_fresh & ~are_drops]

    def drops(self) -> Array:
        points, *_, are_drops = self.perception.points()
        return points[are_drops]

    def notes(self) -> list[str]:
        """What the user should mend."""
        ratios = {"turns": self.perception.turn_ratio, "drives": self.perception.distance_ratio}
        return [
            f"the wheels slip, or are not calibrated: the base {verb} {ratio:.0%} of what the odometry says"
            for verb, ratio in ratios.items()
            if abs(ratio - 1) > NOTABLE_SLIP
        ]

    def _are_all(self, names: Collection[str]) -> bool:
        return all(source.name in names for source in self.sources)

    def _is_saved(self, device: Device) -> bool:
        return device in self._saved and self._saved[device][0] == device.time

    def _returns_of(self, device: Device) -> Array:
        if self._is_saved(device):
            return self._saved[device][1]
        points, sensors, are_fresh, are_drops = self.perception.points()
        return points[are_fresh & ~are_drops & (sensors == device.number)]


def _config_for(values: Values, body: Footprint | None) -> Config:
    """Ranges that reach past this robot's longest stop and its look-ahead, and no farther."""
    if "drive" not in values:
        return _UNKNOWN_ROBOT._replace(max_slope=values["max_slope"])
    limits = drive_from(values).limits()
    speed = math.hypot(max(limits.forward, limits.reverse), limits.lateral)
    size = 2 * body.radius if body else 2.0
    stop = values["latency"] + _LONGEST_LAG + speed / limits.decel  # s
    free_range = size + speed * (stop - speed / limits.decel / 3)
    max_range = max(free_range, size + speed * (values["latency"] + 1.5 * values["lookahead"]), _LEAST_RANGE)
    max_range = max([max_range, *(zone.shape.radius + size for zone in zones_from(values))])
    track_range = max(max_range, 1.5 * (speed + _WALKING) * stop)
    return Config(max_range, min(free_range, _MOST_FREE_RANGE), track_range, values["max_slope"])
