"""A pipeline's scans, clouds and ranges, and the one `Perception` that they feed."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from .._checks import Array
from ..control.step_out import NOTICE, StepOut
from ..errors import InvalidInput
from ..geometry.footprint import Footprint
from ..geometry.free_space import NO_MOTION, FreeSpace, SensedEllipses
from ..inputs.exclusion_zones import ExclusionZone, enabled_zones
from ..inputs.frames import Frames
from ..inputs.sources import Source
from ..inputs.sources.sensor import SensorSource
from ..parameters.filter import drive_from
from ..parameters.table import Values
from ..parameters.zones import zones_from
from ..perception.free_space.config import Config
from ..perception.free_space.device import Device
from ..perception.free_space.health import WORKS
from ..perception.perception import Perception
from ..perception.warm_up import warm_up_sensor
from .base_monitor import NOTABLE_SLIP
from .resolution import ResolutionReport

NO_POINTS = np.empty((0, 2))

_LONGEST_LAG = 0.8  # s that late ticks, late scans and a late base may add to the stated latency
_LOST_SHOWN_FOR = 5.0  # s for which the diagnostics report that the pose was lost
_LEAST_RANGE = 4.0  # m within which even a slow robot remembers returns
_MOST_FREE_RANGE = 12.0  # m, which is nearly half the side of the grid
_WALKING = 1.5  # m/s, the speed of a brisk walker
_RESERVE = 1.5  # times the distance that the look-ahead or a stop covers, so that things are known before they matter
_UNKNOWN_SIZE = 2.0  # m across a robot whose footprint has not arrived yet
_UNKNOWN_ROBOT = Config(max_range=15.0, free_range=0.5, track_range=15.0)  # for a node that only passes obstacles on


class Sensing:
    """Configures the perception from a node's parameters, and reads its results.

    Attributes:
        obstacles: as of the last `update`; None while no sensor is enabled.
        time: s, at which the movers among them are as given.
    """

    def __init__(self, sources: Sequence[SensorSource]) -> None:
        self.sources = sources
        self.perception = Perception(Config())
        self.body: Footprint | None = None
        self.obstacles: SensedEllipses | None = None
        self.time = -math.inf
        self._zones: list[ExclusionZone] = []
        self._selected: set[str] = set()  # the sources of the zones that leave another sensor out
        self._saved: dict[Device[Any], tuple[float, Array]] = {}  # the time and the returns of its last measurement
        self._guards_robot = False  # as against passing obstacles on to another node
        self._resolution = ResolutionReport({}, None)
        self._version = -1  # the perception's, at the last `update`
        self._creep_after = 0.0
        self._blocked_since = math.inf
        for source in sources:
            source.perception = self.perception
            warm_up_sensor(source.kind)

    def configure(self, values: Values, body: Footprint | None) -> None:
        """Take the node's parameters and the robot's outline, at the start and after each change."""
        self.body = body
        self._zones = enabled_zones(values, self.sources)
        self._guards_robot = "drive" in values
        self._resolution = ResolutionReport(values, body)
        self._creep_after = values.get("creep_after", 0.0)
        zones = zones_from(values) if "polygons" in values else []
        selective = [zone for zone in zones if not self._are_all(zone.sources_names)]
        self._selected = {name for zone in selective for name in zone.sources_names}
        needs_floor = any(each.enabled and each.sees_floor_ahead and each.settings.max_drop for each in self.sources)
        self.perception.configure(_config_for(values, body), body, values["body_padding"], needs_floor)

    def clear(self) -> None:
        """Forget all that was seen. The robot stands until each source has sent again."""
        self.perception.clear()
        for source in self.sources:
            source.forget_frames()
            source.invalidate("the memory was cleared; waiting for the next message")

    def shift_clock(self, seconds: float) -> None:
        """Keep what was seen, after the clock has stepped by `seconds`."""
        self.perception.shift_clock(seconds)
        self.time += seconds

    @property
    def free_space(self) -> FreeSpace:
        return self.perception.scene.space

    @property
    def unreported_motion(self) -> float:
        """m and rad that the scans have shown since the odometry last moved."""
        return float(self.perception.fix[0]["unreported"])

    @property
    def turn_ratio(self) -> float:
        """The base's true turn over the odometry's."""
        return float(self.perception.fix[0]["turn_ratio"])

    def update(self, frames: Frames, now: float) -> str | None:
        """Bring the free space and `obstacles` up to date, or say why the robot must stop."""
        self.perception.expire(now, frames.latest.pose[2])
        return self._update_obstacles(frames) or self._blindness()

    def blind_devices(self) -> list[Device[Any]]:
        return [device for device in self.perception.devices if device.fault != WORKS]

    def _blindness(self) -> str | None:
        """A blind sensor stops the robot if no direction is left, or if the free space does not reach the filter."""
        blind = self.blind_devices()
        if not blind or (self._guards_robot and (self.free_space.directions != NO_MOTION).any()):
            return None
        return "; ".join(device.describe_restriction() for device in blind)

    def _update_obstacles(self, frames: Frames) -> str | None:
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
        self._version = self.perception.version
        self.obstacles = None
        if any(source.enabled for source in self.sources):
            self.obstacles, self.time = self.perception.obstacles(zones)
        return None

    def note_blocked(self, row: int | None, now: float) -> None:
        """Take the row of `obstacles` that blocks the robot, or None.

        A remembered point that has blocked it for `creep_after` is forgotten. Its cell stays occupied, so the robot
        creeps there.
        """
        if not self._creep_after or row is None or self.obstacles is None or row >= len(self.obstacles):
            self._blocked_since = math.inf
            return
        origin = self.perception.origin(row)
        is_remembered = origin.last_seen is not None and not origin.is_drop
        self._blocked_since = min(self._blocked_since, now) if is_remembered else math.inf
        if now - self._blocked_since >= self._creep_after:
            self.perception.forget_around(row)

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
                self._update_obstacles(frames)  # applies the exclusion zones
                self._saved[device] = device.time, self._returns_of(device)

    def returns(self, names: Collection[str] | None) -> Array:
        """The points of each sensor's last measurement; of the sources named, or of all."""
        if names is None or self._are_all(names):
            points, _, are_fresh, are_drops = self.perception.points()
            return points[are_fresh & ~are_drops]
        devices = [device for device in self.perception.devices if device.name in names]
        return np.concatenate([NO_POINTS, *map(self._returns_of, devices)])

    def remembered(self) -> Array:
        """(K, 2), the points that no sensor sees now, in the odometry's frame."""
        points, _, are_fresh, are_drops = self.perception.points()
        return points[~are_fresh & ~are_drops]

    def drops(self) -> Array:
        """(K, 2), the points on the edges of drops, in the odometry's frame."""
        points, *_, are_drops = self.perception.points()
        return points[are_drops]

    def values(self) -> dict[str, str]:
        """For the diagnostics: what has been found out about each sensor."""
        values: dict[str, str] = {}
        for source in self.sources:
            values |= source.values() | self._resolution.values(source)
        return values

    def notes(self) -> list[str]:
        """What the user should mend."""
        fix = self.perception.fix[0]
        notes = [device.describe_fault() for device in self.perception.devices if device.restricts and device.is_faulty]
        for verb, ratio in (("turns", fix["turn_ratio"]), ("drives", fix["distance_ratio"])):
            if abs(ratio - 1) > NOTABLE_SLIP:
                slip = f"the base {verb} {ratio:.0%} of what the odometry says"
                notes.append(f"the wheels slip, or are not calibrated: {slip}")
        if self.time < fix["lost_at"] + _LOST_SHOWN_FOR:
            notes.append("the scans contradict the odometry and give no pose, so free space out of view is unseen")
        return notes + [note for source in self.sources for note in self._resolution.warnings(source)]

    def _are_all(self, names: Collection[str]) -> bool:
        return all(source.name in names for source in self.sources)

    def _is_saved(self, device: Device[Any]) -> bool:
        return device in self._saved and self._saved[device][0] == device.time

    def _returns_of(self, device: Device[Any]) -> Array:
        if self._is_saved(device):
            return self._saved[device][1]
        points, sensors, are_fresh, are_drops = self.perception.points()
        return points[are_fresh & ~are_drops & (sensors == device.number)]


def step_out_settings(values: Values, latency: float, braking: float) -> StepOut:
    """For a base with this latency, s, and this braking, m/s^2."""
    return StepOut(values["step_out_speed"], latency + NOTICE, braking, values["blind_speed"])


def _config_for(values: Values, body: Footprint | None) -> Config:
    """Ranges that reach past this robot's longest stop and its look-ahead, and no farther."""
    if "drive" not in values:
        return _UNKNOWN_ROBOT._replace(max_slope=values["max_slope"])
    limits = drive_from(values).limits()
    speed = math.hypot(max(limits.forward, limits.reverse), limits.lateral)
    size = 2 * body.radius if body else _UNKNOWN_SIZE
    stop = values["latency"] + _LONGEST_LAG + speed / limits.decel  # s
    free_range = size + speed * (stop - speed / limits.decel / 3)
    if values["step_out_speed"]:
        free_range = max(free_range, size + step_out_settings(values, values["latency"], limits.decel).reach(speed))
    max_range = max(free_range, size + speed * (values["latency"] + _RESERVE * values["lookahead"]), _LEAST_RANGE)
    max_range = max([max_range, *(zone.shape.radius + size for zone in zones_from(values))])
    track_range = max(max_range, _RESERVE * (speed + _WALKING) * stop)
    lifetime = values["free_space_lifetime"] or math.inf
    return Config(max_range, min(free_range, _MOST_FREE_RANGE), track_range, values["max_slope"], lifetime)
