"""Stop, slowdown and limit zones: which of them are occupied, and what that leaves of the driver's command."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._checks import Array
from ..errors import InvalidInput
from ..geometry.distance import signed_distance
from ..geometry.ellipses import Ellipses
from ..geometry.footprint import Footprint
from ..geometry.poses import rotations
from ..inputs.sources.tracks import TrackSource
from ..inputs.watchdog import BAD_MESSAGE
from ..models.motion import Twist
from ..parameters.zones import Zone
from .surroundings import Surroundings

_SPACING = 0.04  # m of a surface that one of the sensors' thinned points represents, at most
_FIRST = 8  # nearest points that are tested first; they are usually enough


class ZoneOutline(NamedTuple):
    name: str
    action_type: str
    vertices: Array  # (M, 2), in the base frame
    active: bool  # something is in it


class Zones:
    """Watches the enabled zones.

    Only the sensors' last measurements count, as in Nav2. A remembered point in a stop zone could block the robot
    forever, since the robot may have to move to see that the point has gone.
    """

    def __init__(self, surroundings: Surroundings) -> None:
        self._around = surroundings
        self._zones: list[Zone] = []
        self._active: set[str] = set()
        self._ticks: dict[str, int] = {}  # by zone: how many in a row have disagreed with `_active`
        self._beam_angles: dict[str, float] = {}  # by laser: rad between two beams

    def configure(self, zones: Sequence[Zone]) -> None:
        names = {zone.name for zone in zones}
        self._zones = list(zones)
        self._ticks = {name: ticks for name, ticks in self._ticks.items() if name in names}
        self._active &= names
        if zones:  # compile now, and not in a tick
            signed_distance(Footprint.circle(1), (0, 0, 0), Ellipses([(2, 0)], [(1, 1)]))

    def receivers(self) -> list[tuple[str, Callable[[Any, float], None]]]:
        """Each laser's topic, and what notes the angle between its beams."""
        values = self._around.values
        lasers = [name for name in values["observation_sources"] if values[f"{name}.type"] == "scan"]
        return [(values[f"{name}.topic"], partial(self._note_scan, name)) for name in lasers if values["polygons"]]

    def update(self, now: float) -> str | None:
        """Find the occupied zones, or say why that cannot be done. Call it once a tick, while the inputs are good."""
        if not self._zones:
            return None
        odometry = self._around.odometry
        assert odometry.value is not None
        pose = odometry.value.after(odometry.age(now))
        returns = {
            names: (self._around.returns(names) - pose[:2]) @ rotations(pose[2])
            for names in {tuple(zone.sources_names) for zone in self._zones}
        }
        try:
            for zone in self._zones:
                own_returns = returns[tuple(zone.sources_names)]
                self._debounce(zone, self._holds_a_shape(zone, pose, now) or self._holds_returns(zone, own_returns))
        except InvalidInput as error:
            return f"zone {zone.name}: {error}"
        return None

    def reduced(self, command: Twist) -> tuple[Twist, Zone | None]:
        """The command, scaled down by the strictest active zone; and that zone, or None if nothing was changed."""
        if not self._active or not any(command):
            return command, None
        shares = [(_share(zone, command), zone) for zone in self._zones if zone.name in self._active]
        share, zone = min(shares, key=lambda each: each[0])
        return (Twist(*(share * axis + 0.0 for axis in command)), zone) if share < 1 else (command, None)  # no -0.0

    def outlines(self) -> list[ZoneOutline]:
        return [ZoneOutline(z.name, z.action_type, z.shape.vertices, z.name in self._active) for z in self._zones]

    def _note_scan(self, name: str, message: Any, now: float) -> None:
        with contextlib.suppress(*BAD_MESSAGE):  # the source itself reports it
            if (angle := abs(float(message.angle_increment))) > 0:
                self._beam_angles[name] = min(angle, self._beam_angles.get(name, math.inf))

    def _debounce(self, zone: Zone, occupied: bool) -> None:
        """Switch a zone on or off once enough ticks in a row have asked for that."""
        agrees = occupied == (zone.name in self._active)
        self._ticks[zone.name] = 0 if agrees else self._ticks.get(zone.name, 0) + 1
        if self._ticks[zone.name] >= (zone.trigger_consecutive_points if occupied else zone.release_consecutive_points):
            self._active ^= {zone.name}
            self._ticks[zone.name] = 0

    def _holds_a_shape(self, zone: Zone, pose: Sequence[float], now: float) -> bool:
        """A ready-made shape counts as soon as it touches the zone, whatever `min_points` is."""
        return any(
            signed_distance(zone.shape, pose, source.value.after(source.age(now))).distance.min() <= 0
            for source in self._around.sources
            if isinstance(source, TrackSource) and source.name in zone.sources_names and source.value
        )

    def _holds_returns(self, zone: Zone, returns: Array) -> bool:
        """Whether the (K, 2) `returns`, in the base frame, represent `min_points` readings in the zone."""
        sensors = [
            source.name
            for source in self._around.sources
            if source.enabled and source.name in zone.sources_names and not isinstance(source, TrackSource)
        ]
        if not sensors:
            return False
        corners = zone.shape.vertices
        distances = np.hypot(returns[:, 0], returns[:, 1])
        in_box = (returns >= corners.min(axis=0) - _SPACING / 2) & (returns <= corners.max(axis=0) + _SPACING / 2)
        near = np.flatnonzero(in_box[:, 0] & in_box[:, 1] & (distances <= zone.shape.radius + _SPACING / 2))
        near = near[distances[near].argsort()]
        readings = 0.0
        for rows in (near[:_FIRST], near[_FIRST:]):
            if len(rows) and readings < zone.min_points:
                discs = Ellipses(returns[rows], np.full((len(rows), 2), _SPACING / 2))
                inside = signed_distance(zone.shape, (0, 0, 0), discs).distance <= 0
                readings += self._most_readings(distances[rows[inside]], sensors)
        return readings >= zone.min_points

    def _most_readings(self, distances: Array, sensors: Sequence[str]) -> float:
        """How many readings the points at these distances may represent, so that thinning never hides a thing.

        A laser's point represents the beams that hit `_SPACING` of a surface. The laser is assumed to be as near as
        the robot's size allows. A point of a cloud or a ranger may represent any number.
        """
        if not all(name in self._beam_angles for name in sensors):
            return math.inf if len(distances) else 0.0
        footprint = self._around.footprint.value
        assert footprint is not None
        beams_per_radian = sum(1 / self._beam_angles[name] for name in sensors)
        return float(np.ceil(beams_per_radian * _SPACING / np.maximum(distances - footprint.radius, _SPACING)).sum())


def zone_reason(zone: Zone) -> str:
    effects = {
        "stop": "stops the robot",
        "slowdown": f"slows the command to {100 * zone.slowdown_ratio:g} %",
        "limit": f"limits the command to {zone.linear_limit:g} m/s and {zone.angular_limit:g} rad/s",
    }
    return f"something is in zone {zone.name}, which {effects[zone.action_type]}"


def _share(zone: Zone, command: Twist) -> float:
    """The factor by which an active zone scales the command."""
    if zone.action_type == "limit":
        axes = (zone.linear_limit, math.hypot(command.vx, command.vy)), (zone.angular_limit, abs(command.w))
        return min((limit / speed for limit, speed in axes if speed > limit), default=1.0)
    return {"stop": 0.0, "slowdown": zone.slowdown_ratio, "none": 1.0}[zone.action_type]
