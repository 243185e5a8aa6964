"""One memory, one map of free space and one tracker, for all the sensors of a robot. `stages.py` has the steps."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from .._checks import Array
from .._compile import specialised
from ..errors import InvalidInput
from ..geometry.footprint import Footprint
from ..geometry.free_space import BODY, FLOOR, SensedEllipses
from ..geometry.outline import outline_of
from .config import Config, SensorConfig
from .ground import GroundBuffers
from .map.body import Body
from .map.exclusion import Zone, exclude, include_all
from .map.memory import CAPACITY, CONFIRMED, DOUBTFUL, GONE, STEADY
from .output import Output, fill_output
from .sensors.depth import Canvas, Cloud
from .sensors.faults import CAUSES, SEES
from .sensors.laser import ScanLayout
from .sensors.range import MOST_COLUMNS, Cone
from .sensors.sensor import Sensor
from .stages import Map, Timing, integrate, view_of_cloud, view_of_range, view_of_scan
from .tracking.tracker import SHORTEST_STEP
from .view import COLUMNS, DEPTH, LASER

T = TypeVar("T")

_SPECIALISED: dict[object, Callable[..., object]] = {}
_NO_BODY = outline_of(np.zeros((1, 2)))
_MAX_SENSORS = 60
_SOURCE_BITS = BODY.bit_length() - 1
_LONGEST_GAP = 2.0  # s between a sensor's measurements, or back in time, after which its earlier views are of no use
_TURNED = 0.02  # rad by which a mount may turn before the sensor's field of view is found anew
_FLOOR_RANGE = 2.0  # m. A drop may be put where the known floor ends, so that must lie where a camera can check it.
_DOUBT_WITHIN = 0.5  # m of a point that blocks the robot


class Device:
    """One laser, depth sensor or ranger.

    Attributes:
        name: its source's, for the diagnostics.
        time: s, of its last measurement.
    """

    def __init__(self, kind: int, number: int, name: str, bit: int) -> None:
        self.kind, self.number, self.name, self.time = kind, number, name, -math.inf
        self.settings = SensorConfig()
        self.sensor = Sensor.empty(kind, number, bit, COLUMNS if kind in (LASER, DEPTH) else MOST_COLUMNS)
        self.sees_all_round = kind == LASER
        self.clouds = 0  # so far
        self.rotation: Array | None = None  # of a depth sensor on the base
        self.last_scan = b"", np.zeros(4)  # its bytes, and the laser's pose when they first came
        self.layout: ScanLayout | None = None  # of that scan
        self.is_waiting = False  # its current view is not integrated yet
        self.stamp = self.integrated = -math.inf  # s, of its current view and of the last that was integrated

    @property
    def state(self) -> Any:
        return self.sensor.state[0]

    def reset(self) -> None:
        """Forget what it has seen, but not what is known of the sensor itself."""
        self.sensor.forget_views()
        self.forget_faults()
        self.time, self.integrated, self.is_waiting = -math.inf, -math.inf, False

    def forget_faults(self) -> None:
        """The next measurement is not checked against the earlier ones for a frozen or covered sensor."""
        self.state["usual"], self.last_scan = 0, (b"", np.zeros(4))


class Origin(NamedTuple):
    """Where an obstacle comes from."""

    device: Device
    last_seen: float | None  # s, if it is not seen now
    is_drop: bool


class Perception:
    """Takes measurements, each with the `Trajectory.samples` of the base around its time, and gives obstacles.

    A measurement from a sensor that has gone blind raises `InvalidInput`, and changes nothing in the map.

    Attributes:
        version: counts the changes.
    """

    def __init__(self, config: Config) -> None:
        self.map, self.version = Map.empty(config, Body(_NO_BODY, 0.0)), 0
        self.devices: list[Device] = []
        self._leader: Device | None = None
        self._lasers, self._output, self._excluded = 0, Output.empty(), False

    def configure(self, config: Config, body: Footprint | None, padding: float, needs_floor: bool) -> None:
        """With `needs_floor`, space is free only where the floor has been seen too."""
        if needs_floor:
            config = config._replace(free_range=max(config.free_range, _FLOOR_RANGE))
        self.map = self.map._replace(config=config, body=Body(body.outline if body else _NO_BODY, padding))
        self.map.free_space.state["required"] = FLOOR if needs_floor else 0
        self.version += 1

    def add_device(self, kind: int, name: str) -> Device:
        if len(self.devices) == _MAX_SENSORS:
            raise InvalidInput(f"there are over {_MAX_SENSORS} sensors; does each message bring a new frame_id?")
        names = list(dict.fromkeys([*(device.name for device in self.devices), name]))
        self.devices.append(device := Device(kind, len(self.devices), name, 1 << names.index(name) % _SOURCE_BITS))
        self._lasers |= (kind == LASER) << device.number
        return device

    @property
    def turn_ratio(self) -> float:
        """The base's true turn over the odometry's."""
        return float(self.map.localisation.state["turn_ratio"][0])

    @property
    def distance_ratio(self) -> float:
        """The same for the distance, over the last few metres."""
        return float(self.map.localisation.state["distance_ratio"][0])

    def clear(self) -> None:
        """Forget all that was seen."""
        world = self.map
        world.memory.state[:], world.free_space.cells[:], world.tracker.tracks["id"] = 0, 0, 0
        world.localisation.state["time"] = -math.inf
        for device in self.devices:
            device.reset()
        self.version += 1

    def forget(self, device: Device) -> None:
        """What one sensor has found, and the free space that its source has shown."""
        points, cells = self.map.memory.used(), self.map.free_space.cells
        points["state"][points["sensor"] == device.number] = GONE
        cells &= np.uint8(255 - device.state["bit"])
        device.reset()
        self.version += 1

    def doubt(self, row: int) -> None:
        """Make the points doubtful that lie around a row of the last `obstacles`, and that no sensor sees now."""
        points, middle = self.map.memory.used(), self.map.memory.points[self._output.nearest[row]]
        near = np.hypot(points["x"] - middle["x"], points["y"] - middle["y"]) < _DOUBT_WITHIN
        unseen = points["seen"] < self._times()[points["sensor"]] - STEADY
        points["state"][near & unseen & ~points["drop"] & (points["state"] == CONFIRMED)] = DOUBTFUL
        self.version += 1

    def add_scan(
        self, device: Device, trajectory: Array, timing: Timing, layout: ScanLayout, ranges: np.ndarray
    ) -> None:
        """`ranges` are float32.

        A fast laser sends several scans in a tick. One that closely follows the last waits for `catch_up`, and a newer
        one replaces it. That halves the work, and the tick still gets the newest scan.
        """
        self.read_scan(device, trajectory, timing, layout, ranges)
        is_alike, device.layout = layout == device.layout, layout
        if is_alike and 0 < device.stamp - device.integrated < SHORTEST_STEP:
            device.is_waiting = True
        else:
            self.integrate(device, trajectory)

    def catch_up(self, trajectory: Array) -> None:
        """Integrate the scans that are waiting. Call it before `obstacles`."""
        for device in self.devices:
            if device.is_waiting:
                self.integrate(device, trajectory)

    def read_scan(
        self, device: Device, trajectory: Array, timing: Timing, layout: ScanLayout, ranges: np.ndarray
    ) -> None:
        """The first half of `add_scan`."""
        self._prepare(device, timing)
        if len(ranges) > len(device.sensor.columns):
            device.sensor = device.sensor.with_room_for(len(ranges))
        if (data := ranges.tobytes()) != device.last_scan[0]:
            device.last_scan = data, np.full(4, math.nan)
        since = device.last_scan[1]
        _refuse_blind(
            _call(view_of_scan, self.map, device.sensor, device.settings, trajectory, timing, layout, ranges, since)
        )

    def add_cloud(
        self,
        device: Device,
        trajectory: Array,
        timing: Timing,
        mount: tuple[float, float, float],
        cloud: Cloud,
        turned: Array,
    ) -> None:
        """`mount` is as `start_view` takes it, and `turned` is the sensor's rotation on the base."""
        self._prepare(device, timing)
        if device.rotation is None or (turned is not device.rotation and abs(turned - device.rotation).max() > _TURNED):
            device.sensor.reset_field_of_view()
            device.rotation = turned
        slot, buffers, device.clouds = device.state["current"], self._depth_buffers, device.clouds + 1
        cloud = cloud.thinned(device.clouds)
        sight = view_of_cloud(self.map, device.sensor, device.settings, trajectory, timing, mount, cloud, *buffers)
        device.sees_all_round = not device.sensor.headers[slot]["half_width"]
        _refuse_blind(sight)
        self.integrate(device, trajectory)

    def add_range(self, device: Device, trajectory: Array, timing: Timing, cone: Cone, reading: float) -> None:
        self._prepare(device, timing)
        _refuse_blind(view_of_range(self.map, device.sensor, device.settings, trajectory, timing, cone, reading))
        self.integrate(device, trajectory)

    def integrate(self, device: Device, trajectory: Array) -> None:
        """The first laser corrects the pose, or else a lidar."""
        leader, device.integrated, device.is_waiting = self._leader, device.stamp, False
        if device.sees_all_round and (
            not leader or device.kind < leader.kind or leader.time < device.time - _LONGEST_GAP
        ):
            self._leader = leader = device
        device.time = _call(integrate, self.map, device.sensor, trajectory, device is leader, self._lasers)
        self.version += 1
        if self.map.memory.state[0]["overflowed"]:
            raise InvalidInput(f"one measurement has over {CAPACITY // 2} separate points")

    def obstacles(self, zones: Sequence[Zone] = ()) -> tuple[SensedEllipses, float]:
        """The movers and then the still things, and the time at which the movers are as given."""
        world, output = self.map, self._output
        if self._excluded:
            include_all(world.memory)
        for zone in zones:
            exclude(world.memory, world.free_space, zone)
        self._excluded = bool(zones)
        time = max((each.time for each in self.devices), default=-math.inf)
        rows, count = _call(fill_output, world, output, time)
        points = output.points[:count].copy()
        table, ids, uncertainty = output.table[:rows].copy(), output.ids[:rows].copy(), output.uncertainty[:rows].copy()
        return SensedEllipses(table, ids, uncertainty, world.free_space, points, rows), time

    def origin(self, row: int) -> Origin:
        """Of a row of the last `obstacles`."""
        point = self.map.memory.points[self._output.nearest[row]]
        device = self.devices[point["sensor"]]
        is_seen = point["seen"] >= device.time - STEADY or point["track"] >= 0
        return Origin(device, None if is_seen else float(point["seen"]), bool(point["drop"]))

    def points(self) -> tuple[Array, np.ndarray, np.ndarray, np.ndarray]:
        """(K, 2) the points that are obstacles, in the odometry's frame.

        And for each: its sensor's number, whether it is in that sensor's last measurement, and whether it is a drop.
        """
        points, frame = self.map.memory.used(), self.map.free_space.state[0]
        sensors = points["sensor"]
        wanted = np.flatnonzero((points["state"] == CONFIRMED) & ~points["excluded"])
        places = (points["x"][wanted] - frame["x"] + 1j * (points["y"][wanted] - frame["y"])) * (
            frame["cos"] - 1j * frame["sin"]
        )
        fresh = points["seen"][wanted] >= self._times()[sensors[wanted]]
        return np.column_stack([places.real, places.imag]), sensors[wanted], fresh, points["drop"][wanted]

    @functools.cached_property
    def _depth_buffers(self) -> tuple[Canvas, GroundBuffers]:
        return Canvas.empty(), GroundBuffers.empty()

    def _times(self) -> Array:
        return np.array([device.time for device in self.devices])

    def _prepare(self, device: Device, timing: Timing) -> None:
        device.stamp, device.is_waiting = timing.stamp, False
        if abs(timing.stamp - device.time) > _LONGEST_GAP:
            device.sensor.forget_views()


def _call(function: Callable[..., T], *arguments: object) -> T:
    """Call a kernel whose arguments always have the same types. Checking them would take longer than a small scan."""
    if function not in _SPECIALISED:
        _SPECIALISED[function] = specialised(function, *arguments)
    return cast(T, _SPECIALISED[function](*arguments))


def _refuse_blind(sight: int) -> None:
    if sight != SEES:
        raise InvalidInput(f"sensor fault: {CAUSES[sight]}")
