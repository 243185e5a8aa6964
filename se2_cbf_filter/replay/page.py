"""Gathers what the report page shows, in a size that does not grow much with the bag."""

from __future__ import annotations

import array
from collections.abc import Iterable

import numpy as np

from .._checks import Array
from ..geometry.ellipses import VX, VY, YAW
from ..viz.report import STOP_POSES, Entry, Recording, Snapshot
from .events import Event, Kind
from .explanation import explain, limiting_obstacle
from .playback import TIME_TOLERANCE, Tick
from .tick_log import TickLog

_FIRST_INTERVAL = 0.1  # s between snapshots
_MOST_POINTS = 1_000_000  # in all snapshots. Beyond that, every other snapshot is dropped, and the interval doubles.
_POINTS_PER_OBSTACLE = 6  # An obstacle takes about as much room in the file as this many points.
_POINTS_PER_SNAPSHOT = 10  # So does an empty snapshot.

# A snapshot keeps only what is nearest to the robot.
_NEAREST_POINTS = 700  # of each kind
_NEAREST_OBSTACLES = 60
_RANGE = 12.0  # m
_GRID = 0.02  # m to which points are rounded
_SMALLEST_OBSTACLE = 0.06  # m. A smaller obstacle that stands still is drawn well enough by its points.

_SAME_OUTLINE = 0.01  # m. An outline that is published in the odometry's frame differs a little each time.
_SHAPE_COLUMNS = YAW + 1  # of an ellipse table: x, y, a, b and yaw


class Page:
    """Keeps each tick's state, limiting obstacle and stopping path, and snapshots of the surroundings at intervals."""

    def __init__(self) -> None:
        self._outlines: list[tuple[float, Array]] = []
        self._states: list[str] = []
        self._limiting = array.array("d")
        self._stops = array.array("d")
        self._zones: list[Array] = []  # Their outlines never change, because no parameter does in a replay.
        self._active_zones: list[list[int]] = []
        self._snapshots: list[Snapshot] = []
        self._snapshot_interval = _FIRST_INTERVAL
        self._snapshot_points = 0

    def add(self, tick: Tick) -> None:
        """Take the next tick."""
        self._states.append(tick.decision.state)
        if tick.footprint is not None and self._is_new_outline(tick.footprint.vertices):
            self._outlines.append((tick.time, tick.footprint.vertices))
        self._zones = [vertices for _, _, vertices, _ in tick.zones] or self._zones
        self._active_zones.append([index for index, (*_, is_active) in enumerate(tick.zones) if is_active])
        limiting = limiting_obstacle(tick)
        self._limiting.extend([np.nan] * _SHAPE_COLUMNS if limiting is None else limiting.table[0, :_SHAPE_COLUMNS])
        self._stops.extend(_poses_along(tick.stopping_path).ravel())
        if tick.pose is not None and self._is_snapshot_due(tick.time):
            self._add_snapshot(_snapshot(tick))

    def entries(self, events: list[Event]) -> list[Entry]:
        """The page's list of `events`, each with its explanation."""
        return [
            Entry(
                kind=list(Kind).index(event.kind),
                start=event.start,
                end=event.end,
                seconds=event.seconds,
                key=event.key.time,
                sentence=explain(event),
            )
            for event in events
        ]

    def recording(self, log: TickLog, events: list[Event], margin: float) -> Recording:
        """All that the page plays back. Each of `events` gets a snapshot of its key tick. `margin` is in m."""
        of_events = [_snapshot(event.key) for event in events if event.key.pose is not None]
        snapshots = {snapshot.time: snapshot for snapshot in (*self._snapshots, *of_events)}
        return Recording(
            columns=log.columns(),
            states=self._states,
            limiting=np.reshape(self._limiting, (-1, _SHAPE_COLUMNS)),
            stops=np.reshape(self._stops, (-1, STOP_POSES, 3)),
            snapshots=[snapshots[time] for time in sorted(snapshots)],
            cells=log.cells(),
            outlines=self._outlines,
            margin=margin,
            zones=self._zones,
            active_zones=self._active_zones,
        )

    def _is_new_outline(self, vertices: Array) -> bool:
        if not self._outlines:
            return True
        _, last = self._outlines[-1]
        return last.shape != vertices.shape or bool(abs(last - vertices).max() > _SAME_OUTLINE)

    def _is_snapshot_due(self, time: float) -> bool:
        return not self._snapshots or time - self._snapshots[-1].time > self._snapshot_interval - TIME_TOLERANCE

    def _add_snapshot(self, snapshot: Snapshot) -> None:
        self._snapshots.append(snapshot)
        self._snapshot_points += _size([snapshot])
        if self._snapshot_points > _MOST_POINTS:
            self._snapshots = self._snapshots[::2]
            self._snapshot_interval *= 2
            self._snapshot_points = _size(self._snapshots)


def _poses_along(path: Array) -> Array:
    """(STOP_POSES, 3) poses spread along a (K, 3) stopping path, up to its end. They are NaN for an empty path."""
    if not len(path):
        return np.full((STOP_POSES, 3), np.nan)
    return path[np.linspace(0, len(path) - 1, STOP_POSES + 1)[1:].round().astype(int)]


def _snapshot(tick: Tick) -> Snapshot:
    assert tick.pose is not None
    position = tick.pose[:2]
    obstacles = tick.decision.obstacles
    table = np.empty((0, VY + 1)) if obstacles is None else obstacles.table[:, : VY + 1]
    is_large = table[:, 2:YAW].max(axis=1) > _SMALLEST_OBSTACLE
    is_moving = table[:, VX:].any(axis=1)
    return_cells = _cells(tick.points)
    remembered_cells = np.setdiff1d(_cells(tick.remembered), return_cells)
    return Snapshot(
        time=tick.time,
        returns=_nearest(_centres(return_cells), position, _NEAREST_POINTS),
        remembered=_nearest(_centres(remembered_cells), position, _NEAREST_POINTS),
        obstacles=_nearest(table[is_large | is_moving], position, _NEAREST_OBSTACLES),
        drops=_nearest(tick.drops, position, _NEAREST_POINTS),
    )


def _cells(points: Array) -> np.ndarray:
    """The cells of the grid that hold any of (K, 2) `points`. A cell is a complex number with whole parts."""
    return np.unique(np.round(points @ np.array([1, 1j]) / _GRID))


def _centres(cells: np.ndarray) -> Array:
    """(K, 2), the x and y of each cell, m."""
    return _GRID * np.column_stack([cells.real, cells.imag])


def _nearest(rows: Array, position: Array, count: int) -> Array:
    """Up to `count` of the rows that are nearest to `position`, in their given order. A row starts with x and y."""
    distances = np.hypot(*(rows[:, :2] - position).T)
    count = min(count, int(np.count_nonzero(distances < _RANGE)))
    return rows[np.sort(np.argsort(distances)[:count])]


def _size(snapshots: Iterable[Snapshot]) -> int:
    """The room that `snapshots` take in the file, counted in points."""
    size = 0
    for snapshot in snapshots:
        size += len(snapshot.returns) + len(snapshot.remembered) + len(snapshot.drops)
        size += _POINTS_PER_OBSTACLE * len(snapshot.obstacles) + _POINTS_PER_SNAPSHOT
    return size
