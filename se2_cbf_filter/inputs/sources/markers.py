"""visualization_msgs/MarkerArray. As in RViz, a marker stays until it is replaced, deleted or expired."""

from __future__ import annotations

import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from ..._checks import Array
from ...errors import InvalidInput
from ...geometry.ellipses import VX, VY, Ellipses, X, Y, joined
from ..frames import Frames
from ..transforms import xyz
from ..watchdog import seconds_of
from .base import refuse_too_many
from .solids import ZERO, Shape, Solid, placed_solids
from .tracks import TrackSource

_DELETE = 2  # Marker.action
_DELETE_ALL = 3
_SHAPES = {1: Shape.BOX, 2: Shape.ELLIPSOID, 3: Shape.CYLINDER, 6: Shape.BOX, 7: Shape.ELLIPSOID}  # by Marker.type
_LISTS = (6, 7)  # of cubes and of spheres
_DECORATIONS = (0, 9, 12)  # arrows and text

_PREDICTED_FOR = 1.0  # s. A marker that gets no update for longer is taken to be at rest where it was last put.
_RELOCATE_EVERY = 0.1  # s between look-ups of such a marker's frame, if it is frame_locked


class _Placed(NamedTuple):
    marker: Any
    rows: Array  # of `Ellipses.table`, at `stamp`
    stamp: float
    expires: float


class MarkerSource(TrackSource):
    message_type = "visualization_msgs/msg/MarkerArray"
    queue_depth = 100  # none may be lost, since a message may only add to the earlier ones

    def __init__(self, name: str, timeout: float) -> None:
        super().__init__(name, timeout)
        self._markers: dict[tuple[str, int], _Placed] = {}
        self._next_change = math.inf
        self._now = 0.0

    def stamp_of(self, message: Any, now: float) -> float:
        added = [seconds_of(m.header.stamp) for m in message.markers if m.action < _DELETE and m.type in _SHAPES]
        return max(added, default=0.0) or now

    def update(self, now: float, frames: Frames) -> None:
        self._now = now
        super().update(now, frames)
        if self.value is not None and now >= self._next_change:
            try:
                self.value = self._all(self.stamp, frames)
            except InvalidInput as error:
                self.unplaced = str(error)
                self._next_change = now + _RELOCATE_EVERY

    def shift_clock(self, seconds: float) -> None:
        super().shift_clock(seconds)
        self._next_change += seconds
        for name, entry in self._markers.items():
            self._markers[name] = entry._replace(stamp=entry.stamp + seconds, expires=entry.expires + seconds)

    def convert(self, message: Any, stamp: float, arrived: float, frames: Frames) -> Ellipses:
        refuse_too_many(len(message.markers))
        current = dict(self._markers)
        added: dict[tuple[str, int], Any] = {}
        for marker in message.markers:
            name = marker.ns, marker.id
            if marker.action == _DELETE_ALL:
                current = {key: value for key, value in current.items() if marker.ns and key[0] != marker.ns}
                added = {key: value for key, value in added.items() if marker.ns and key[0] != marker.ns}
                continue
            current.pop(name, None)
            added.pop(name, None)
            if marker.action != _DELETE and marker.type in _SHAPES:
                added[name] = marker
            elif marker.action != _DELETE and marker.type not in _DECORATIONS:
                self.warning = (
                    f"{self.name}: markers of type {marker.type} are ignored; send cubes, spheres or cylinders"
                )
        current |= self._place(added, stamp, frames)
        refuse_too_many(sum(len(entry.rows) for entry in current.values()))
        self._markers = current
        return self._all(stamp, frames)

    def clear_history(self) -> None:
        super().clear_history()
        if self.timeout:  # without one, the markers may never be sent again
            self._markers.clear()

    def _place(self, markers: dict[tuple[str, int], Any], stamp: float, frames: Frames) -> dict[Any, _Placed]:
        if not markers:
            return {}
        groups = [_solids(marker) for marker in markers.values()]
        solids = [solid for group in groups for solid in group]
        seen = joined(
            placed_solids([solid for _, group in batch for solid in group], when, frames)
            for when, batch in itertools.groupby(
                zip(markers.values(), groups, strict=True), lambda pair: _when(pair[0])
            )
        )
        table = self.with_velocities(seen, stamp, frames, False, [solid.key for solid in solids]).table
        pieces = np.split(table, np.cumsum([len(group) for group in groups])[:-1])
        return {
            name: _Placed(marker, rows, _when(marker) or stamp, self._now + (seconds_of(marker.lifetime) or math.inf))
            for (name, marker), rows in zip(markers.items(), pieces, strict=True)
        }

    def _all(self, stamp: float, frames: Frames) -> Ellipses:
        """Every marker that has not expired, predicted to `stamp`."""
        self._markers = {name: entry for name, entry in self._markers.items() if entry.expires > self._now}
        self._next_change = math.inf
        tables = [np.empty((0, 8))]
        ids = []
        for marker, rows, placed_at, expires in self._markers.values():
            relocation = self._now + _RELOCATE_EVERY if marker.frame_locked else math.inf
            self._next_change = min(self._next_change, relocation, expires)
            if self._now - placed_at < _PREDICTED_FOR:
                self._next_change = min(self._next_change, placed_at + _PREDICTED_FOR)
                rows = rows.copy()
                rows[:, [X, Y]] += (stamp - placed_at) * rows[:, [VX, VY]]
            elif marker.frame_locked:
                rows = placed_solids(_solids(marker), None, frames).table
            else:
                rows = np.column_stack([rows[:, :VX], np.zeros((len(rows), 3))])
            tables.append(rows)
            ids += [marker.id] * len(rows)
        self.unplaced = None
        return Ellipses.from_table(np.vstack(tables), ids)


def _when(marker: Any) -> float | None:
    """The time at which a marker's frame is looked up: its own stamp, or None for the latest."""
    return None if marker.frame_locked else seconds_of(marker.header.stamp) or None


def _solids(marker: Any) -> list[Solid]:
    refuse_too_many(len(marker.points))
    offsets = [xyz(point) for point in marker.points] if marker.type in _LISTS else [ZERO]
    frame = marker.header.frame_id
    shape = _SHAPES[marker.type]
    size = xyz(marker.scale)
    return [Solid((marker.ns, marker.id, k), frame, marker.pose, shape, size, at) for k, at in enumerate(offsets)]
