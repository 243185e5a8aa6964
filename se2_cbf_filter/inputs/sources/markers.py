"""The source for visualization_msgs/MarkerArray.

As in RViz, a marker stays until it is replaced or deleted, or until its lifetime ends.
"""

from __future__ import annotations

import itertools
import math
from typing import Any, NamedTuple, TypeAlias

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

# The values of Marker.action that remove markers. The lower ones add or replace a marker.
_DELETE = 2
_DELETE_ALL = 3

# The values of Marker.type.
_ARROW = 0
_CUBE = 1
_SPHERE = 2
_CYLINDER = 3
_CUBE_LIST = 6
_SPHERE_LIST = 7
_TEXT_VIEW_FACING = 9
_ARROW_STRIP = 12

_SHAPES = {
    _CUBE: Shape.BOX,
    _SPHERE: Shape.ELLIPSOID,
    _CYLINDER: Shape.CYLINDER,
    _CUBE_LIST: Shape.BOX,
    _SPHERE_LIST: Shape.ELLIPSOID,
}
_LISTS = (_CUBE_LIST, _SPHERE_LIST)
_DECORATIONS = (_ARROW, _TEXT_VIEW_FACING, _ARROW_STRIP)  # These are ignored without a warning.

_PREDICTED_FOR = 1.0  # s. A marker that gets no update for longer is taken to be at rest where it was last put.
_RELOCATE_EVERY = 0.1  # s between look-ups of such a marker's frame, if it is frame_locked

_Name: TypeAlias = tuple[str, int]  # a marker's namespace and id


class _Placed(NamedTuple):
    """A marker that has been converted to ellipses in the working frame."""

    marker: Any
    rows: Array  # its rows of `Ellipses.table`, as they were at `stamp`
    stamp: float  # s
    expires: float  # the time at which its lifetime ends, in s


class MarkerSource(TrackSource):
    """Takes cubes, spheres and cylinders as obstacles, and estimates their velocities."""

    message_type = "visualization_msgs/msg/MarkerArray"
    queue_depth = 100  # No message may be lost, since each may add to the earlier ones.

    def __init__(self, name: str, timeout: float) -> None:
        super().__init__(name, timeout)
        self._markers: dict[_Name, _Placed] = {}
        self._next_change = math.inf  # the time at which `value` must be worked out again, even without a message
        self._now = 0.0

    def stamp_of(self, message: Any, now: float) -> float:
        """An array has no header, so its stamp is the latest among the obstacles that it adds."""
        added = [marker for marker in message.markers if marker.action < _DELETE and marker.type in _SHAPES]
        return max((seconds_of(marker.header.stamp) for marker in added), default=0.0) or now

    def update(self, now: float, frames: Frames) -> None:
        self._now = now
        super().update(now, frames)
        if self.value is not None and now >= self._next_change:
            try:
                self.value = self._predicted_to(self.stamp, frames)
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
        added: dict[_Name, Any] = {}
        for marker in message.markers:
            name = marker.ns, marker.id
            if marker.action == _DELETE_ALL:  # With a namespace, it deletes only the markers in that.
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
        return self._predicted_to(stamp, frames)

    def clear_history(self) -> None:
        super().clear_history()
        if self.timeout:  # Without a time-out, the markers may never be sent again.
            self._markers.clear()

    def _place(self, markers: dict[_Name, Any], stamp: float, frames: Frames) -> dict[_Name, _Placed]:
        """Convert the markers that one message adds, and estimate their velocities."""
        if not markers:
            return {}
        solids = {name: _solids(marker) for name, marker in markers.items()}
        batches = []  # Markers that follow each other and share a look-up time are converted together, which is faster.
        for when, names in itertools.groupby(markers, lambda name: _lookup_time(markers[name])):
            batches.append(placed_solids([solid for name in names for solid in solids[name]], when, frames))
        keys = [solid.key for group in solids.values() for solid in group]
        table = self.with_velocities(joined(batches), stamp, frames, False, keys).table

        placed = {}
        first_row = 0
        for name, marker in markers.items():
            rows = table[first_row : first_row + len(solids[name])]
            expires = self._now + (seconds_of(marker.lifetime) or math.inf)
            placed[name] = _Placed(marker, rows, _lookup_time(marker) or stamp, expires)
            first_row += len(rows)
        return placed

    def _predicted_to(self, stamp: float, frames: Frames) -> Ellipses:
        """Drop the markers that have expired, and return the ellipses of the others as they are at `stamp`, in s."""
        self._markers = {name: entry for name, entry in self._markers.items() if entry.expires > self._now}
        self._next_change = math.inf
        tables = [Ellipses().table]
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
                rows = rows.copy()
                rows[:, VX:] = 0.0  # the velocity and the yaw rate
            tables.append(rows)
            ids += [marker.id] * len(rows)
        self.unplaced = None
        return Ellipses.from_table(np.vstack(tables), ids)


def _lookup_time(marker: Any) -> float | None:
    """The time at which a marker's frame is looked up: its own stamp, or None for the latest."""
    return None if marker.frame_locked else seconds_of(marker.header.stamp) or None


def _solids(marker: Any) -> list[Solid]:
    """The marker as one solid, or as one for each point if it is a list."""
    refuse_too_many(len(marker.points))
    offsets = [xyz(point) for point in marker.points] if marker.type in _LISTS else [ZERO]
    frame = marker.header.frame_id
    shape = _SHAPES[marker.type]
    size = xyz(marker.scale)
    return [
        Solid((marker.ns, marker.id, index), frame, marker.pose, shape, size, offset)
        for index, offset in enumerate(offsets)
    ]
