"""The way of each measurement through perception. All the sensors of a robot share one grid, memory and tracker."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._checks import Array
from .._compile import call_unchecked
from ..errors import InvalidInput
from ..geometry.footprint import Footprint
from ..geometry.free_space import ANY_SPEED, FreeSpace, SensedEllipses
from ..geometry.outline import outline_of
from .free_space.body import Body
from .free_space.config import Config
from .free_space.device import Device, Mount
from .free_space.expiry import Expiry
from .free_space.occupancy import Occupancy
from .free_space.sensor import Scene, keep_view
from .free_space.sensors import KINDS
from .free_space.update import update_free_space
from .free_space.view import DROP
from .free_space.zones import has_occupied_cell, set_zone_speed
from .map.exclusion import Zone, exclude, remove_load
from .map.marking import SAME_THING, Labels
from .map.memory import CAPACITY, Memory
from .map.output import Output, fill_output
from .map.states import GONE, REMOVED, change_states
from .map.update import update_memory
from .pose.fix import Timing, empty_fix, place_view
from .pose.registration import LOST, PLACED, Matcher, register
from .tracking.fronts import RECENT
from .tracking.motion import MAX_CLUSTERS, MAX_TRACKS
from .tracking.tracker import SHORTEST_STEP, Tracker

SomeDevice = TypeVar("SomeDevice", bound=Device[Any])

MAX_SENSORS = 60

_NO_BODY = outline_of(np.zeros((1, 2)))
_LONGEST_GAP = 2.0  # s between a sensor's measurements, after which its earlier views are of no use
_FLOOR_RANGE = 2.0  # m. A drop may be put where the known floor ends, so that must lie where a camera can check it.


class Input(NamedTuple):
    """One measurement, as the sensor's `Device.read` takes it, with when and where on the robot it was taken."""

    measurement: Any
    timing: Timing
    mount: Mount


class Origin(NamedTuple):
    """Where an obstacle comes from."""

    device: Device[Any]
    last_seen: float | None  # s, if it is not seen now
    is_drop: bool


class Points(NamedTuple):
    """The points that are obstacles."""

    places: Array  # (K, 2), in the odometry's frame
    sensors: np.ndarray  # the number of the sensor that saw each last
    are_fresh: np.ndarray  # whether each is in that sensor's last measurement
    are_drops: np.ndarray


@dataclass
class _Channel:
    """What is kept for each sensor outside the first tier."""

    labels: Labels
    matcher: Matcher = field(default_factory=Matcher.empty)
    stamp: float = -math.inf  # s, of the last measurement that was taken
    waiting: Input | None = None  # a newer one, which followed it closely


class Perception:
    """Takes measurements, each with the `Trajectory.samples` of the base around its time, and gives obstacles.

    Attributes:
        version: counts the changes.
    """

    def __init__(self, config: Config) -> None:
        self.scene = Scene(config, Body(_NO_BODY, 0.0), FreeSpace.unseen())
        self.memory = Memory.empty()
        self.tracker = Tracker.empty(MAX_TRACKS, MAX_CLUSTERS)
        self.fix = empty_fix()
        self.devices: list[Device[Any]] = []
        self.version = 0
        self._channels: list[_Channel] = []
        self._occupancies: dict[int, Occupancy] = {}  # by kind of sensor
        self._leader: Device[Any] | None = None
        self._expiry = Expiry()
        self._output = Output.empty()
        self._has_zones = False

    def configure(self, config: Config, body: Footprint | None, padding: float, needs_floor: bool) -> None:
        """With `needs_floor`, space is free only where the floor has been seen too."""
        if needs_floor:
            config = config._replace(free_range=max(config.free_range, _FLOOR_RANGE))
        new_body = Body(body.outline if body else _NO_BODY, padding)
        remove_load(self.memory, self.scene.body, new_body)
        self.scene = Scene(config, new_body, self.scene.space)
        self.scene.space.state["needs_floor"] = needs_floor
        self.version += 1

    def add_device(self, kind: type[SomeDevice], name: str) -> SomeDevice:
        if len(self.devices) == MAX_SENSORS:
            raise InvalidInput(f"there are over {MAX_SENSORS} sensors; does each message bring a new frame_id?")
        device = kind(name, len(self.devices), KINDS.index(kind))
        self.devices.append(device)
        self._channels.append(_Channel(Labels.like(device.sensor)))
        if device.kind not in self._occupancies:
            self._occupancies[device.kind] = Occupancy.empty(device.kind)
        for each in self.devices:
            each.sensor.state["has_scanner_beside"] = any(other.resolves_bearing for other in self.devices)
        return device

    def add(self, device: Device[Any], trajectory: Array, new: Input) -> None:
        """Take a measurement.

        A fast sensor sends several in a tick. One that closely follows the last waits for `catch_up`, and a newer one
        replaces it. That halves the work, and the tick still gets the newest.
        """
        channel = self._channels[device.number]
        channel.waiting = new
        if not (device.may_be_skipped and 0 < new.timing.stamp - channel.stamp < SHORTEST_STEP):
            self._take_waiting(device, trajectory)

    def catch_up(self, trajectory: Array) -> None:
        """Take the measurements that are waiting. Call it before `obstacles`."""
        for device in self.devices:
            self._take_waiting(device, trajectory)

    def place(self, device: Device[Any], trajectory: Array, timing: Timing, mount: Mount) -> None:
        """Give a sensor's next view its pose. This is the first step for each measurement."""
        channel = self._channels[device.number]
        if abs(timing.stamp - channel.stamp) > _LONGEST_GAP:
            device.sensor.forget_views()
            channel.matcher.keyframe.length[0] = 0
        channel.stamp = timing.stamp
        call_unchecked(place_view, self.fix, channel.matcher.timing, device.sensor, trajectory, timing, mount)

    def integrate(self, device: Device[Any], trajectory: Array) -> None:
        """Apply a working sensor's current view to the pose, to the first tier and to the second. This is the last."""
        scene = self.scene
        sensor = device.sensor
        channel = self._channels[device.number]
        if channel.labels.points.shape != sensor.returns.shape:
            channel.labels = Labels.like(sensor)
        leads = self._choose_leader(device)
        matcher = channel.matcher
        outcome = call_unchecked(register, scene.space, self.fix, matcher, sensor, trajectory, device.fixes_pose, leads)
        if outcome != PLACED:
            for each in self.devices:
                each.sensor.forget_views(keep_current=True)
        if outcome == LOST:
            scene.space.seen[:] = -math.inf
        call_unchecked(update_free_space, scene, self._occupancies[device.kind], sensor)
        call_unchecked(update_memory, scene, self.memory, self.tracker, sensor, channel.labels)
        device.time = call_unchecked(keep_view, sensor)
        self.version += 1
        if self.memory.state[0]["has_overflowed"]:
            raise InvalidInput(f"one measurement has over {CAPACITY // 2} separate points")

    def expire(self, now: float, yaw: float) -> None:
        """Make the space unseen that was last seen too long before `now`, s. `yaw` is the odometry's heading, rad."""
        is_matched = self._leader is not None
        oldest = self._expiry.oldest_valid(now, yaw, self.scene.config.lifetime, is_matched)
        self.scene.space.state["expired_before"] = oldest

    def obstacles(self, zones: Sequence[Zone] = ()) -> tuple[SensedEllipses, float]:
        """The obstacles outside the exclusion `zones`, and the time at which the movers among them are as given."""
        self._apply_zones(zones)
        time = max((device.time for device in self.devices), default=-math.inf)
        output = self._output
        confirmed, rows, count = call_unchecked(fill_output, self.scene, self.memory, self.tracker, output, time)
        columns = output.cover.table[:rows].copy(), output.ids[:rows].copy(), output.uncertainty[:rows].copy()
        return SensedEllipses(*columns, self.scene.space, output.points[:count].copy(), rows, confirmed), time

    def origin(self, row: int) -> Origin:
        """Of a row of the last `obstacles`."""
        point = self.memory.points[self._output.cover.nearest[row]]
        device = self.devices[point["sensor"]]
        is_seen = point["seen"] >= device.time - RECENT or point["track"] >= 0
        return Origin(device, None if is_seen else float(point["seen"]), bool(point["layers"] == DROP))

    def points(self) -> Points:
        points = self.memory.used()
        wanted = np.flatnonzero((points["state"] != GONE) & ~points["is_excluded"])
        frame = self.scene.space.state[0]
        places = points["x"][wanted] - frame["x"] + 1j * (points["y"][wanted] - frame["y"])
        places *= complex(frame["cos"], -frame["sin"])
        sensors = points["sensor"][wanted]
        are_fresh = points["seen"][wanted] >= self._times()[sensors]
        return Points(np.column_stack([places.real, places.imag]), sensors, are_fresh, points["layers"][wanted] == DROP)

    def timing_of(self, device: Device[Any]) -> Any:
        """What `pose/calibration.py` has learnt about a sensor."""
        return self._channels[device.number].matcher.timing[0]

    def labels_of(self, device: Device[Any]) -> Labels:
        return self._channels[device.number].labels

    def clear(self) -> None:
        """Forget all that was seen."""
        self.memory.state[:] = 0
        self.tracker.tracks["id"] = 0
        self.scene.space.seen[:] = -math.inf
        self.scene.space.flags[:] = 0
        self.scene.space.state["is_empty"] = True
        for occupancy in self._occupancies.values():
            occupancy.length[0] = 0
        self.fix["time"] = -math.inf
        self.fix["lost_at"] = -math.inf
        self.fix["unreported"] = 0.0
        for device in self.devices:
            self._reset(device)

    def forget(self, device: Device[Any]) -> None:
        """Forget what one sensor has found. The free space goes too, and the other sensors show theirs again."""
        points = self.memory.used()
        change_states(points, np.flatnonzero(points["sensor"] == device.number), REMOVED)
        self._occupancies[device.kind].forget(self.scene.space, device.number)
        self.scene.space.seen[:] = -math.inf
        self._reset(device)

    def forget_around(self, row: int) -> None:
        """Forget the points around a row of the last `obstacles` that no sensor sees now. Drops stay."""
        points = self.memory.used()
        middle = self.memory.points[self._output.cover.nearest[row]]
        are_near = np.hypot(points["x"] - middle["x"], points["y"] - middle["y"]) < SAME_THING
        are_unseen = points["seen"] < self._times()[points["sensor"]] - RECENT
        change_states(points, np.flatnonzero(are_near & are_unseen & (points["layers"] != DROP)), REMOVED)
        self.version += 1

    def shift_clock(self, seconds: float) -> None:
        """Add `seconds` to every time that matters beyond the next view, after the clock has stepped."""
        self.scene.space.seen[:] += seconds
        self._expiry.shift_clock(seconds)
        self.memory.points["seen"] += seconds
        for occupancy in self._occupancies.values():
            occupancy.used()["first"] += seconds
            occupancy.used()["last"] += seconds
        for name in ("time", "noted_at", "moving_until", "walker_until"):
            self.tracker.tracks[name] += seconds
        self.fix["time"] += seconds
        self.fix["lost_at"] += seconds
        for device, channel in zip(self.devices, self._channels, strict=True):
            device.time += seconds
            device.sensor.columns["missed_at"] += seconds
            device.sensor.headers["stamp"] += seconds
            channel.stamp += seconds
            channel.waiting = None
        self.version += 1

    def _apply_zones(self, zones: Sequence[Zone]) -> None:
        space = self.scene.space
        if not (zones or self._has_zones):
            return
        self._has_zones = bool(zones)
        self.memory.used()["is_excluded"] = False
        if space.state[0]["least_zone_speed"] < math.inf:
            space.zone_speeds[:] = 0
            space.state["least_zone_speed"] = math.inf
        sensors = 0  # a bit for each one that may come too close to what lies in a zone
        for zone in sorted(zones, key=lambda zone: -zone.speed):  # Where zones overlap, the slowest holds.
            exclude(self.memory, space, zone)
            if has_occupied_cell(space, zone.outline, zone.frame):
                sensors |= zone.sensors
            if zone.speed and zone.sensors:
                set_zone_speed(space, zone.outline, zone.frame, zone.speed)
        for device in self.devices:
            device.sensor.state["may_touch"] = sensors >> device.number & 1

    def _take_waiting(self, device: Device[Any], trajectory: Array) -> None:
        channel = self._channels[device.number]
        if channel.waiting is None:
            return
        measurement, timing, mount = channel.waiting
        channel.waiting = None
        self.place(device, trajectory, timing, mount)
        is_usable = device.take(self.scene, measurement)
        if device.restricts or self.scene.space.state[0]["is_restricted"]:
            self._restrict_directions()
        if is_usable:
            self.integrate(device, trajectory)

    def _restrict_directions(self) -> None:
        """Allow in each direction of travel only what the health of every sensor allows."""
        space = self.scene.space
        space.directions[:] = ANY_SPEED
        for device in self.devices:
            np.maximum(space.directions, device.sensor.directions, out=space.directions)
        space.state["is_restricted"] = any(device.restricts for device in self.devices)

    def _choose_leader(self, device: Device[Any]) -> bool:
        """Whether `device` is the one sensor that corrects the pose: of those that can, the first of the best kind."""
        leader = self._leader
        if device.fixes_pose and (not leader or device.kind < leader.kind or leader.time < device.time - _LONGEST_GAP):
            self._leader = device
        return device is self._leader

    def _reset(self, device: Device[Any]) -> None:
        channel = self._channels[device.number]
        channel.stamp = -math.inf
        channel.waiting = None
        device.reset()
        self._restrict_directions()
        self.version += 1

    def _times(self) -> Array:
        return np.array([device.time for device in self.devices])
