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

_SPACING = 0.04  # m. The sensors' points are thinned, so that each stands for up to this much of a surface.
_TESTED_FIRST = 8  # how many of the nearest points are tested first. They are usually enough to occupy a zone.


class ZoneOutline(NamedTuple):
    """What is needed to draw a zone."""

    name: str
    action_type: str
    vertices: Array  # (M, 2), in m in the base frame
    active: bool  # whether something is in it


class Zones:
    """Watches the enabled zones.

    Only the sensors' last measurements count, as in Nav2. A remembered point in a stop zone could block the robot
    forever, since the robot may have to move to see that the point has gone.
    """

    def __init__(self, surroundings: Surroundings) -> None:
        self._surroundings = surroundings
        self._zones: list[Zone] = []
        self._active: set[str] = set()  # the names of the zones that act on the command
        self._contrary_ticks: dict[str, int] = {}  # for each zone, how many ticks in a row disagree with `_active`
        self._beam_angles: dict[str, float] = {}  # for each laser, the angle between two beams in rad

    def configure(self, zones: Sequence[Zone]) -> None:
        """Watch these zones from now on. A zone that was watched before keeps its state."""
        names = {zone.name for zone in zones}
        self._zones = list(zones)
        self._contrary_ticks = {name: ticks for name, ticks in self._contrary_ticks.items() if name in names}
        self._active &= names
        if zones:  # Load the kernel now, so that no tick has to wait for it.
            signed_distance(Footprint.circle(1), (0, 0, 0), Ellipses([(2, 0)], [(1, 1)]))

    def receivers(self) -> list[tuple[str, Callable[[Any, float], None]]]:
        """Each laser's topic, and the function that notes the angle between its beams."""
        values = self._surroundings.values
        lasers = [name for name in values["observation_sources"] if values[f"{name}.type"] == "scan"]
        return [(values[f"{name}.topic"], partial(self._note_scan, name)) for name in lasers if values["polygons"]]

    def update(self, now: float) -> str | None:
        """Find out which zones are occupied at `now`, in s. Call it once a tick, while the inputs are good.

        Returns the reason if that cannot be done, and else None.
        """
        if not self._zones:
            return None
        odometry = self._surroundings.odometry
        assert odometry.value is not None
        pose = odometry.value.after(odometry.age(now))
        # Zones with the same sources share their points, which are converted to the base frame.
        returns = {
            names: (self._surroundings.returns(names) - pose[:2]) @ rotations(pose[2])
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
        """The command, scaled down by the strictest active zone, and that zone. The zone is None if none reduces it."""
        if not self._active or not any(command):
            return command, None
        active = [zone for zone in self._zones if zone.name in self._active]
        strictest = min(active, key=lambda zone: _share(zone, command))
        share = _share(strictest, command)
        if share >= 1:
            return command, None
        return Twist(*(share * axis + 0.0 for axis in command)), strictest  # Adding 0.0 turns -0.0 into 0.0.

    def outlines(self) -> list[ZoneOutline]:
        """The outline and the state of each enabled zone."""
        return [
            ZoneOutline(zone.name, zone.action_type, zone.shape.vertices, zone.name in self._active)
            for zone in self._zones
        ]

    def _note_scan(self, name: str, message: Any, now: float) -> None:
        with contextlib.suppress(*BAD_MESSAGE):  # The source reports a bad message.
            if (angle := abs(float(message.angle_increment))) > 0:
                self._beam_angles[name] = min(angle, self._beam_angles.get(name, math.inf))

    def _debounce(self, zone: Zone, is_occupied: bool) -> None:
        """Switch a zone on or off once enough ticks in a row have asked for that."""
        agrees = is_occupied == (zone.name in self._active)
        ticks = 0 if agrees else self._contrary_ticks.get(zone.name, 0) + 1
        needed = zone.trigger_consecutive_points if is_occupied else zone.release_consecutive_points
        if ticks >= needed:
            self._active ^= {zone.name}
            ticks = 0
        self._contrary_ticks[zone.name] = ticks

    def _holds_a_shape(self, zone: Zone, pose: Sequence[float], now: float) -> bool:
        """Whether a shape, such as a tracked object, touches the zone. `min_points` does not apply to shapes."""
        return any(
            signed_distance(zone.shape, pose, source.value.after(source.age(now))).distance.min() <= 0
            for source in self._surroundings.sources
            if isinstance(source, TrackSource) and source.name in zone.sources_names and source.value
        )

    def _holds_returns(self, zone: Zone, returns: Array) -> bool:
        """Whether the (K, 2) `returns`, in the base frame, represent `min_points` readings in the zone."""
        sensors = [
            source.name
            for source in self._surroundings.sources
            if source.enabled and source.name in zone.sources_names and not isinstance(source, TrackSource)
        ]
        if not sensors:
            return False
        radius = _SPACING / 2  # of the disc that each point stands for
        corners = zone.shape.vertices
        distances = np.hypot(returns[:, 0], returns[:, 1])
        in_box = (returns >= corners.min(axis=0) - radius) & (returns <= corners.max(axis=0) + radius)
        near = np.flatnonzero(in_box[:, 0] & in_box[:, 1] & (distances <= zone.shape.radius + radius))
        near = near[distances[near].argsort()]

        readings = 0.0
        for rows in (near[:_TESTED_FIRST], near[_TESTED_FIRST:]):
            if len(rows) and readings < zone.min_points:
                discs = Ellipses(returns[rows], np.full((len(rows), 2), radius))
                is_inside = signed_distance(zone.shape, (0, 0, 0), discs).distance <= 0
                readings += self._most_readings(distances[rows[is_inside]], sensors)
        return readings >= zone.min_points

    def _most_readings(self, distances: Array, sensors: Sequence[str]) -> float:
        """The most readings that thinned points at these `distances` from the base, in m, may stand for.

        An upper bound is used, so that thinning never hides an obstacle from a zone. A laser's point stands for the
        beams that hit `_SPACING` of a surface, with the laser as near to it as the robot's size allows. A point of a
        cloud or a ranger may stand for any number.
        """
        if not all(name in self._beam_angles for name in sensors):
            return math.inf if len(distances) else 0.0
        footprint = self._surroundings.footprint.value
        assert footprint is not None
        beams_per_radian = sum(1 / self._beam_angles[name] for name in sensors)
        least_ranges = np.maximum(distances - footprint.radius, _SPACING)
        return float(np.ceil(beams_per_radian * _SPACING / least_ranges).sum())


def zone_reason(zone: Zone) -> str:
    """The words that tell the user what an active zone does to the command."""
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
