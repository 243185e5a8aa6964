"""The points that sensors have found, in the fixed frame. Each stays until a sensor that could see it shows it gone."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from .._compile import kernel
from ..geometry.ellipses import frame_at, into, norm
from ..geometry.outline import Outline, contains
from ..models.motion import POSE_FIELDS, Pose, pose_of, set_pose
from .config import Config

# What kind of sensor found a point. Each sees things that the others miss, so a point is cleared only by its own kind.
LASER, CLOUD, RANGE = range(3)

POINT = np.dtype(
    [
        ("x", float),
        ("y", float),
        ("seen", float),  # s, last
        ("driven", float),  # m and
        ("turned", float),  # rad on the odometer, then
        ("radius", np.float32),  # m, before any drift
        ("low", np.float32),  # m, the heights between which it was seen
        ("high", np.float32),
        ("kind", np.uint8),
        ("sensor", np.uint8),
        ("hits", np.uint8),  # how often it was seen; 0 once it is forgotten
        ("misses", np.uint8),  # in a row
        ("confirmed", bool),  # as no speckle
        ("transient", bool),  # it goes with its sensor's next measurement
        ("tracked", bool),  # a track's ellipse covers it
        ("excluded", bool),  # it lies in an exclusion zone
    ],
    align=True,
)

_STATE = np.dtype(
    [("count", int), *POSE_FIELDS, ("driven", float), ("turned", float), ("overflowed", bool)], align=True
)

CAPACITY = 32_768
_KEPT_WITHIN = 15.0  # m of the robot, or `max_range` if that is more. By then the drift is far over `max_drift`.
_JITTER = 0.01  # m or rad. The odometer counts in steps of this size, so that a noisy pose does not run it up.


class Memory(NamedTuple):
    points: np.ndarray  # `POINT` records, oldest first
    state: np.ndarray  # one record: how many there are, and the base's pose and odometer

    @classmethod
    def empty(cls) -> Memory:
        return cls(np.zeros(CAPACITY, POINT), np.zeros(1, _STATE))

    def used(self) -> np.ndarray:
        return self.points[: self.state["count"][0]]


@kernel
def move_to(memory: Memory, pose: Pose) -> None:
    """Run the odometer on to where the base is."""
    state = memory.state[0]
    driven, turned = (
        norm(pose.x - state.x, pose.y - state.y),
        abs((pose.yaw - state.yaw + math.pi) % math.tau - math.pi),
    )
    if max(driven, turned) > _JITTER:
        state.driven, state.turned = state.driven + driven, state.turned + turned
        set_pose(state, pose)


@kernel
def grown_radius(memory: Memory, config: Config, point: Any, distance: float) -> float:
    """Within which a point at `distance` from the robot may be, for the odometry's drift since it was seen."""
    state = memory.state[0]
    travel = state.driven - point.driven + (state.turned - point.turned) * distance
    return point.radius + min(config.drift * travel, config.max_drift)


@kernel
def add_point(
    memory: Memory, kind: int, sensor: int, x: float, y: float, height: float, radius: float, time: float
) -> int:
    """A confirmed point. Returns its index."""
    state = memory.state[0]
    if state.count < len(memory.points):
        state.count += 1
    else:
        state.overflowed = True
    point = memory.points[state.count - 1]
    point.kind, point.sensor, point.low, point.high, point.hits = kind, sensor, height, height, 0
    point.confirmed, point.transient, point.tracked, point.excluded = True, False, False, False
    refresh(memory, point, x, y, radius, time)
    return state.count - 1


@kernel
def refresh(memory: Memory, point: Any, x: float, y: float, radius: float, time: float) -> None:
    """A point has been seen again, at (x, y)."""
    state = memory.state[0]
    point.x, point.y, point.radius, point.seen = x, y, radius, time
    point.driven, point.turned, point.hits, point.misses = state.driven, state.turned, min(point.hits + 1, 255), 0


@kernel
def prune(memory: Memory, config: Config, body: Outline, sensor: int) -> None:
    """Make room for a measurement by `sensor`.

    Out go the forgotten points, its transient ones, those that the robot stands on, and those far behind. If that
    leaves the memory over half full, the farthest go too.
    """
    state, reach = memory.state[0], max(_KEPT_WITHIN, config.max_range)
    pose = pose_of(state)
    frame, state.overflowed = frame_at(pose.x, pose.y, pose.yaw), False
    while True:
        count = 0
        for index in range(state.count):
            point = memory.points[index]
            dx, dy = point.x - pose.x, point.y - pose.y
            square = dx * dx + dy * dy
            if not point.hits or (point.transient and point.sensor == sensor) or square > reach * reach:
                continue
            if square < body.radius * body.radius and _well_inside(body, *into(frame, dx, dy)):
                continue
            if count < index:
                memory.points[count] = point
            count += 1
        state.count, reach = count, 0.8 * reach
        if count <= len(memory.points) // 2:
            return


@kernel
def _well_inside(body: Outline, x: float, y: float) -> bool:
    """One just inside may be a thing that the robot touches, which it must go no deeper into."""
    depth = 0.03  # m
    for dx, dy in ((depth, 0.0), (-depth, 0.0), (0.0, depth), (0.0, -depth)):  # noqa: SIM110 - numba has no generators
        if not contains(body, x + dx, y + dy):
            return False
    return True
