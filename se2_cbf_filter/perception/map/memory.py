"""The points that sensors have found, in the map frame."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ..._compile import hot, kernel
from ...geometry.ellipses import Frame, norm
from ...geometry.outline import Outline
from ..free_space.body import is_under
from ..free_space.view import DROP
from .states import GONE

POINT = np.dtype(
    [
        ("x", float),  # m, in the map frame
        ("y", float),
        ("layers", int),  # the heights at which it was seen, or `DROP`
        ("seen", float),  # s, when it was last seen
        ("driven", float),  # m that the robot had driven when the point was last seen
        ("turned", float),  # rad that the robot had turned when the point was last seen
        ("radius", np.float32),  # m, before any drift
        ("track", np.int16),  # the slot of the mover that it lies on, or -1
        ("state", np.uint8),  # as `states.py` names them
        ("kind", np.uint8),  # of sensor. Each kind sees things that the others miss, so only its own kind clears it.
        ("sensor", np.uint8),  # the number of the sensor that saw it last
        ("hits", np.uint8),  # views that have seen it
        ("misses", np.uint8),  # since it was last seen, as `clearing.py` counts them
        ("is_excluded", bool),  # it lies in an exclusion zone
    ],
    align=True,
)

_STATE = np.dtype(
    [
        ("count", int),
        *((name, float) for name in Frame._fields),  # of the base in the map frame, in steps of `_JITTER`
        ("driven", float),  # m in all
        ("turned", float),  # rad in all
        ("has_overflowed", bool),
    ],
    align=True,
)

CAPACITY = 32_768

_KEPT_WITHIN = 15.0  # m of the robot. By then the pose has drifted too far for the point to be of use.
_JITTER = 0.01  # m or rad. Travel is counted in steps of this size, so that a noisy pose does not add to it.
_DRIFT = 0.02  # of the travel, by which the pose may be wrong
_MOST_DRIFT = 0.08  # m. A point that grew larger would block doors.
_TOUCHED = 0.03  # m. A point that lies no deeper inside the outline may be a thing that the robot touches.


class Memory(NamedTuple):
    points: np.ndarray  # of `POINT`, the oldest first
    state: np.ndarray  # one `_STATE`

    @classmethod
    def empty(cls) -> Memory:
        return cls(np.zeros(CAPACITY, POINT), np.zeros(1, _STATE))

    def used(self) -> np.ndarray:
        return self.points[: self.state["count"][0]]


@kernel
def is_obstacle(point: Any) -> bool:
    return point.state != GONE and not point.is_excluded


@hot
def grown_radius(memory: Memory, point: Any, distance: float) -> float:
    """Within how many metres a point at `distance` from the robot may lie, for the drift since it was last seen."""
    state = memory.state[0]
    travel = state.driven - point.driven + (state.turned - point.turned) * distance
    return point.radius + min(_DRIFT * travel, _MOST_DRIFT)


@hot
def add_point(memory: Memory, source: Any, state: int, layers: int, track: int) -> int:
    """Add a point, and return its index. `note_sighting` must give it its place. `source` is the sensor's state."""
    totals = memory.state[0]
    totals.has_overflowed |= totals.count == CAPACITY
    totals.count = min(totals.count + 1, CAPACITY)
    point = memory.points[totals.count - 1]
    point.state = state
    point.layers = layers
    point.track = track
    point.kind = source.kind
    point.sensor = source.number
    point.hits = 0
    point.is_excluded = False
    return totals.count - 1


@hot
def note_sighting(memory: Memory, point: Any, x: float, y: float, radius: float, time: float) -> None:
    point.x = x
    point.y = y
    point.radius = radius
    point.seen = time
    point.driven = memory.state[0].driven
    point.turned = memory.state[0].turned
    point.hits = min(point.hits + 1, 255)
    point.misses = 0


@kernel
def move_robot(memory: Memory, base: Frame) -> None:
    """Count the travel to where the base is now, in the map frame."""
    state = memory.state[0]
    driven = norm(base.x - state.x, base.y - state.y)
    turned = abs(math.atan2(base.sin * state.cos - base.cos * state.sin, base.cos * state.cos + base.sin * state.sin))
    if max(driven, turned) > _JITTER or state.count == 0:
        state.driven += driven
        state.turned += turned
        state.x, state.y, state.cos, state.sin = base


@kernel
def prune(memory: Memory, body: Outline, max_range: float) -> None:
    """Take out the points that are gone, those that the robot stands on, and those that it has left far behind.

    If the memory is still over half full, the farthest points go too, to make room for the next view.
    """
    state = memory.state[0]
    base = Frame(state.x, state.y, state.cos, state.sin)
    reach = max(_KEPT_WITHIN, max_range)
    state.has_overflowed = False
    while True:
        count = 0
        for index in range(state.count):
            point = memory.points[index]
            square = (point.x - base.x) ** 2 + (point.y - base.y) ** 2
            if point.state == GONE or square > reach * reach:
                continue
            if square < body.radius**2 and point.layers != DROP and is_under(body, base, point.x, point.y, _TOUCHED):
                continue
            if count < index:
                memory.points[count] = point
            count += 1
        state.count = count
        if count <= CAPACITY // 2:
            return
        reach *= 3 / 4
