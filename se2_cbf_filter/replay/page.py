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
from .playback import Tick
from .tick_log import TickLog

_MOST_POINTS = 1_000_000  # in all snapshots; beyond that, every other snapshot goes
_POINTS, _OBSTACLES = 700, 60  # the nearest are kept in a snapshot
_GRID, _RANGE = 0.02, 12.0  # m
_SMALLEST = 0.06  # m. A smaller obstacle that stands still is drawn well enough by its points.
_SAME_OUTLINE = 0.01  # m. An outline that is published in the odometry's frame differs a little each time.


class Page:
    """Keeps each tick's state, limiting obstacle and stopping path, and the surroundings at intervals."""

    def __init__(self) -> None:
        self._outlines: list[tuple[float, Array]] = []
        self._states: list[str] = []
        self._limiting, self._stops = array.array("d"), array.array("d")
        self._snapshots: list[Snapshot] = []
        self._zones: list[Array] = []  # no parameter changes in a replay, so only whether each is active does
        self._active: list[list[int]] = []
        self._interval, self._points = 0.1, 0

    def add(self, tick: Tick) -> None:
        limiting, path = limiting_obstacle(tick), tick.stopping_path
        self._states.append(tick.decision.state)
        if tick.footprint is not None and self._is_new_outline(tick.footprint.vertices):
            self._outlines.append((tick.time, tick.footprint.vertices))
        self._zones = [vertices for _, _, vertices, _ in tick.zones] or self._zones
        self._active.append([number for number, (*_, active) in enumerate(tick.zones) if active])
        self._limiting.extend([np.nan] * 5 if limiting is None else limiting.table[0, : YAW + 1])
        chosen = np.linspace(0, len(path) - 1, STOP_POSES + 1)[1:].round().astype(int)
        self._stops.extend(path[chosen].ravel() if len(path) else [np.nan] * 3 * STOP_POSES)
        if tick.pose is not None and (
            not self._snapshots or tick.time - self._snapshots[-1].time > self._interval - 1e-6
        ):
            self._snapshots.append(_snapshot(tick))
            self._points += _size(self._snapshots[-1:])
            if self._points > _MOST_POINTS:
                self._snapshots, self._interval = self._snapshots[::2], 2 * self._interval
                self._points = _size(self._snapshots)

    def entries(self, events: list[Event]) -> list[Entry]:
        return [
            Entry(
                list(Kind).index(event.kind),
                event.start,
                event.end,
                event.seconds,
                event.key.time,
                explain(event),
            )
            for event in events
        ]

    def recording(self, log: TickLog, events: list[Event], margin: float) -> Recording:
        keys = [_snapshot(event.key) for event in events if event.key.pose is not None]
        snapshots = {snapshot.time: snapshot for snapshot in (*self._snapshots, *keys)}
        return Recording(
            columns=log.columns(),
            states=self._states,
            limiting=np.reshape(self._limiting, (-1, 5)),
            stops=np.reshape(self._stops, (-1, STOP_POSES, 3)),
            snapshots=[snapshots[time] for time in sorted(snapshots)],
            cells=log.cells(),
            outlines=self._outlines,
            margin=margin,
            zones=self._zones,
            active_zones=self._active,
        )

    def _is_new_outline(self, vertices: Array) -> bool:
        if not self._outlines:
            return True
        _, last = self._outlines[-1]
        return last.shape != vertices.shape or bool(abs(last - vertices).max() > _SAME_OUTLINE)


def _snapshot(tick: Tick) -> Snapshot:
    assert tick.pose is not None
    position, obstacles = tick.pose[:2], tick.decision.obstacles
    table = np.empty((0, VY + 1)) if obstacles is None else obstacles.table[:, : VY + 1]
    table = table[(table[:, 2:YAW].max(axis=1) > _SMALLEST) | table[:, VX:].any(axis=1)]
    returns, remembered = _cells(tick.points), _cells(tick.remembered)
    points = [_GRID * np.column_stack([each.real, each.imag]) for each in (returns, np.setdiff1d(remembered, returns))]
    returns, remembered = (_nearest(each, position, _POINTS) for each in points)
    drops = _nearest(tick.drops, position, _POINTS)
    return Snapshot(tick.time, returns, remembered, _nearest(table, position, _OBSTACLES), drops)


def _cells(points: Array) -> np.ndarray:
    return np.unique(np.round(points @ np.array([1, 1j]) / _GRID))


def _nearest(rows: Array, position: Array, count: int) -> Array:
    """Of rows that start with x and y, in their order."""
    distances = np.hypot(*(rows[:, :2] - position).T)
    return rows[np.sort(np.argsort(distances)[: min(count, np.count_nonzero(distances < _RANGE))])]


def _size(snapshots: Iterable[Snapshot]) -> int:
    return sum(
        len(each.returns) + len(each.remembered) + len(each.drops) + 6 * len(each.obstacles) + 10 for each in snapshots
    )
