"""One memory, one map of free space and the tracks, for all the sensors of a robot."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from .._checks import Array
from .._compile import kernel
from ..errors import InvalidInput
from ..geometry.ellipses import VX, VY, YAW_RATE, X, Y
from ..geometry.footprint import Footprint
from ..geometry.free_space import FreeSpace, SensedEllipses
from ..geometry.outline import outline_of
from .blindness import CAUSES, SEES, VANISHED
from .config import Config
from .depth_image import DepthImage, note_view, project
from .ellipse_fit import FitBuffers, cover_memory
from .exclusion import Zone, exclude, holds
from .memory import CAPACITY, Memory
from .sensors import DepthSensor, Laser, Scanner, Sensor
from .stages import LEVEL_BEAMS, LaserHeader, Map, read_scan, take_cloud, take_range, take_scan
from .tracker import Tracker, uncertainty_of

S = TypeVar("S", bound=Sensor)

_NO_BODY = outline_of(np.zeros((1, 2)))
_MAX_SENSORS = 60
_LONGEST_GAP = 2.0  # s between a sensor's measurements, or back in time, after which its tracks start afresh
_FEWEST_PIXELS = 100  # whose loss says that a camera has gone blind


class Perception:
    """Takes measurements, each with the `Trajectory.samples` of the base around its time, and gives obstacles.

    A measurement from a sensor that has gone blind raises `InvalidInput`, and changes nothing.
    """

    def __init__(self, config: Config) -> None:
        self.map = Map(config, Memory.empty(), FreeSpace.unseen(), FitBuffers.empty(), _NO_BODY, 0.0)
        self.sensors: list[Sensor] = []
        self.version = 0
        """Counts the changes."""
        self._table, self._points = np.zeros((CAPACITY + 1024, YAW_RATE + 1)), np.zeros((CAPACITY, 2))
        self._ids, self._sources = np.zeros((2, len(self._table)), int)
        self._uncertainty = np.zeros(len(self._table))
        self._movers = 0

    def configure(self, config: Config, body: Footprint | None, padding: float) -> None:
        self.map = self.map._replace(config=config, body=body.outline if body else _NO_BODY, padding=padding)
        self.version += 1

    def add_sensor(self, kind: type[S], name: str) -> S:
        if len(self.sensors) == _MAX_SENSORS:
            raise InvalidInput(f"there are over {_MAX_SENSORS} sensors; does each message bring a new frame_id?")
        self.sensors.append(sensor := kind(len(self.sensors), name))
        return sensor

    def clear(self) -> None:
        """Forget all that was seen."""
        self.map.memory.state[:], self.map.free_space.cells[:] = 0, False
        for sensor in self.sensors:
            sensor.forget()
        self.version += 1

    def forget(self, sensor: Sensor) -> None:
        """What one sensor has found."""
        points = self.map.memory.used()
        points["hits"][points["sensor"] == sensor.number] = 0
        sensor.forget()
        self.version += 1

    def add_scan(
        self,
        laser: Laser,
        trajectory: Array,
        ranges: np.ndarray,
        header: LaserHeader,
        mount: Array,
        sweeps: bool,
        open_field: bool,
    ) -> None:
        """Args: (B,) float32 `ranges`; `mount` as `scan.HEADER` has it; whether, by its driver, it `sweeps`."""
        self.prepare(laser, header.stamp, len(ranges))
        data = ranges.tobytes()
        if data != laser.unchanged[0]:
            laser.unchanged = data, np.full(3, math.nan)
        sight = read_scan(
            self.map,
            laser.history,
            laser.timing,
            trajectory,
            ranges,
            header,
            mount,
            sweeps,
            open_field,
            laser.unchanged[1],
        )
        if sight != SEES:
            raise InvalidInput(f"sensor fault: {CAUSES[sight]}")
        self.add_current_scan(laser, trajectory)

    def add_current_scan(self, laser: Laser, trajectory: Array) -> None:
        self._done(laser, take_scan(self.map, laser.history, laser.tracker, trajectory, laser.number))

    def add_cloud(
        self,
        sensor: DepthSensor,
        trajectory: Array,
        data: np.ndarray,
        layout: tuple[int, ...],
        rotation: Array,
        position: Array,
        heights: tuple[float, float],
        open_field: bool,
        time: float,
    ) -> None:
        """Args: as `depth_image.project` takes them; the sensor's place on the base; the obstacles' heights there."""
        self.prepare(sensor, time, LEVEL_BEAMS)
        if abs(rotation - sensor.rotation).max() > 0.02:  # on a head that turns, the field of view is found anew
            sensor.image, sensor.rotation = DepthImage.empty(), rotation
        project(sensor.image, data, layout, rotation, heights[0] - position[2], heights[1] - position[2])
        filled, far, depth = note_view(sensor.image)
        if not (filled or sensor.max_depth or open_field) and layout[0] * layout[1]:
            raise InvalidInput(
                "sensor fault: none of the cloud's points is valid. If there may be nothing in range, set open_field"
            )
        if sensor.far_pixels >= _FEWEST_PIXELS and filled < sensor.far_pixels / 10:
            raise InvalidInput(f"sensor fault: {CAUSES[VANISHED]}")
        sensor.max_depth, sensor.far_pixels = max(sensor.max_depth, depth), far
        mount = np.column_stack([np.eye(3, 2), position])
        movers = self._table[: self._list_movers(time)].copy()
        take_cloud(
            self.map,
            sensor.history,
            sensor.tracker,
            sensor.image,
            sensor.cells,
            trajectory,
            mount,
            sensor.max_depth,
            movers,
            sensor.number,
            time,
        )
        self._done(sensor, time)

    def add_range(
        self,
        sensor: Sensor,
        trajectory: Array,
        mount: tuple[float, ...],
        cone: tuple[float, ...],
        found: bool,
        time: float,
    ) -> None:
        """Args: as `stages.take_range` takes them."""
        take_range(self.map, trajectory, mount, cone, found, sensor.number, time)
        self._done(sensor, time)

    def obstacles(self, zones: Sequence[Zone] = ()) -> tuple[SensedEllipses, float]:
        """The movers and then the still things, and the time at which the movers are as given."""
        world = self.map
        times = [sensor.time for sensor in self.sensors if isinstance(sensor, Scanner) and sensor.tracker.counts[0]]
        time = min(times) if times else max((sensor.time for sensor in self.sensors), default=-math.inf)
        _include_all(world.memory)
        for zone in zones:
            exclude(world.memory, world.free_space, zone)
        self._movers = movers = self._list_movers(time, zones)
        rows = cover_memory(world.buffers, world.memory, world.config, self._table, self._sources, movers)
        self._ids[movers:rows] = self._uncertainty[movers:rows] = 0
        points = self._points[: _list_points(world.memory, self._points)].copy()
        table, ids, uncertainty = self._table[:rows].copy(), self._ids[:rows].copy(), self._uncertainty[:rows].copy()
        return SensedEllipses(table, ids, uncertainty, world.free_space, points, rows), time

    def origin(self, row: int) -> tuple[Sensor, float | None]:
        """Which sensor found a row of `obstacles`; and for one that it does not see now, when it last did."""
        if row < self._movers:
            return self.sensors[self._sources[row]], None
        point = self.map.memory.points[self._sources[row]]
        sensor = self.sensors[point["sensor"]]
        return sensor, None if point["seen"] >= sensor.time - 0.3 else float(point["seen"])

    def points(self) -> tuple[Array, np.ndarray]:
        """(K, 2) all the points that count, and whether each is in its sensor's last measurement."""
        points = self.map.memory.used()
        points = points[(points["hits"] > 0) & points["confirmed"]]
        fresh = points["seen"] >= np.array([sensor.time for sensor in self.sensors])[points["sensor"]]
        return np.column_stack([points["x"], points["y"]]), fresh

    def prepare(self, sensor: Scanner, time: float, beams: int) -> None:
        sensor.make_room(beams)
        if abs(time - sensor.time) > _LONGEST_GAP:
            sensor.tracker.forget()
        if time < sensor.time - _LONGEST_GAP:
            sensor.forget()

    def _done(self, sensor: Sensor, time: float) -> None:
        sensor.time, self.version = time, self.version + 1
        if self.map.memory.state[0]["overflowed"]:
            raise InvalidInput(f"one measurement has over {CAPACITY // 2} separate points")

    def _list_movers(self, time: float, zones: Sequence[Zone] = ()) -> int:
        """Put them first in the table, as they are at `time`, and return how many."""
        rows = 0
        for sensor in self.sensors:
            if isinstance(sensor, Scanner):
                first, rows = (
                    rows,
                    _copy_movers(
                        sensor.tracker, sensor.time, time, self._table[:1024], self._ids, self._uncertainty, rows
                    ),
                )
                self._sources[first:rows] = sensor.number
        if zones and rows:
            places = zip(self._table[:rows, :2].tolist(), self._sources.tolist(), strict=False)
            guarded = [
                not any(zone.sensors >> number & 1 and holds(zone, x, y) for zone in zones) for (x, y), number in places
            ]
            for values in (self._table, self._ids, self._uncertainty, self._sources):
                values[: sum(guarded)] = values[:rows][guarded]
            rows = sum(guarded)
        return rows


@kernel
def _copy_movers(
    tracker: Tracker, seen: float, time: float, table: Array, ids: np.ndarray, uncertainty: Array, rows: int
) -> int:
    for index in range(min(tracker.counts[0], len(table) - rows)):
        one, row = tracker.tracks[tracker.owners[index]], table[rows]
        for column in range(YAW_RATE + 1):
            row[column] = tracker.shapes[index, column]
        row[X], row[Y] = row[X] + (time - seen) * row[VX], row[Y] + (time - seen) * row[VY]
        ids[rows], uncertainty[rows], rows = one.id, uncertainty_of(one, seen), rows + 1
    return rows


@kernel
def _include_all(memory: Memory) -> None:
    for index in range(memory.state[0].count):
        memory.points[index].excluded = False


@kernel
def _list_points(memory: Memory, points: Array) -> int:
    """Those to measure the clearance by."""
    count = 0
    for index in range(memory.state[0].count):
        point = memory.points[index]
        if point.hits and point.confirmed and not point.excluded:
            points[count, 0], points[count, 1], count = point.x, point.y, count + 1
    return count
