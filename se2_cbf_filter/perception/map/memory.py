"""The points that sensors have found, in the map frame. Time alone clears none that is confirmed."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ..._compile import kernel
from ...geometry.ellipses import frame_at, into, norm
from ...geometry.outline import Outline, contains
from ...models.motion import POSE_FIELDS, Pose, pose_of, set_pose
from ..config import Config
from ..sensors.sensor import ANCHOR_FIELDS
from ..view import RANGER

# The states of a point.
GONE = 0
TENTATIVE = 1  # it is small, and has not been seen often enough
DOUBTFUL = 2  # it may have gone, so its place counts as unseen space
CONFIRMED = 3

POINT = np.dtype(
    [
        ("x", float),
        ("y", float),
        ("first_seen", float),  # s
        ("seen", float),  # s, last
        ("driven", float),  # m and
        ("turned", float),  # rad on the odometer, then
        ("steady_since", float),  # s, from which it was seen without a break
        ("layers", int),  # in which it was seen
        ("radius", np.float32),  # m, before any drift
        ("width", np.float32),  # m. A depth sensor has seen that the thing is at least so wide.
        ("ray_x", np.float32),  # the direction of the last ray that met it
        ("ray_y", np.float32),
        *ANCHOR_FIELDS,
        ("state", np.uint8),
        ("kind", np.uint8),  # of sensor. Each kind sees things that the others miss, so only its own clears a point.
        ("sensor", np.uint8),
        ("hits", np.uint8),
        ("misses", np.uint8),  # in a row, of the point and
        ("anchor_misses", np.uint8),  # of its anchor
        ("track", np.int16),  # the slot of the mover that it belongs to, or -1
        ("missed", bool),  # its sensor has looked at it since it was seen, and did not find all of it
        ("may_be_leg", bool),  # it is a laser's, and lies on something that is no wider than a person's legs
        ("drop", bool),  # it lies on the edge of a drop
        ("transient", bool),  # it goes with its sensor's next measurement
        ("excluded", bool),  # it lies in an exclusion zone
    ],
    align=True,
)

_STATE = np.dtype(
    [
        ("count", int),
        *POSE_FIELDS,  # of the base, in steps of `_JITTER`
        *((name, float) for name in ("driven", "turned")),  # the odometer
        *((name, float) for name in ("rest_x", "rest_y", "rest_yaw", "moved_at")),  # where and since when it stands
        ("overflowed", bool),
    ],
    align=True,
)

CAPACITY = 32_768

MISSES = 3
"""Views that must speak against a point, since the leg of a chair can slip between two rays."""

STEADY = 0.3
"""s. A point that is seen for so long is in steady view, and one that is not seen for so long is out of view."""

RECENT = 2 * STEADY
"""s within which even a slow sensor sees a point again. A 5 Hz scan is over 0.3 s old when the next one arrives."""

_KEPT_WITHIN = 15.0  # m of the robot, or `max_range` if that is more. By then the drift is far over `max_drift`.
_JITTER = 0.01  # m or rad. The odometer counts in steps of this size, so that a noisy pose does not run it up.
_STANDING = 0.002  # m or rad


class Memory(NamedTuple):
    points: np.ndarray  # `POINT` records, oldest first
    state: np.ndarray  # one `_STATE`

    @classmethod
    def empty(cls) -> Memory:
        return cls(np.zeros(CAPACITY, POINT), np.zeros(1, _STATE))

    def used(self) -> np.ndarray:
        return self.points[: self.state["count"][0]]


@kernel
def is_obstacle(point: Any) -> bool:
    """A ranger has so few readings that the robot cannot wait for a second one."""
    return (point.state == CONFIRMED or (point.state == TENTATIVE and point.kind == RANGER)) and not point.excluded


@kernel
def was_watched(memory: Memory, point: Any) -> bool:
    """Whether the robot stood with a point in steady view, and is still there. Then the sensor does see that place."""
    state = memory.state[0]
    return (
        point.steady_since <= point.seen - STEADY
        and state.driven - point.driven + state.turned - point.turned < 3 * _JITTER
    )


@kernel
def move_to(memory: Memory, pose: Pose, time: float) -> None:
    """Run the odometer on to where the base is."""
    state = memory.state[0]
    driven, turned = norm(pose.x - state.x, pose.y - state.y), abs(wrapped_angle(pose.yaw - state.yaw))
    if max(driven, turned) > _JITTER:
        state.driven, state.turned = state.driven + driven, state.turned + turned
        set_pose(state, pose)
    if (
        max(norm(pose.x - state.rest_x, pose.y - state.rest_y), abs(wrapped_angle(pose.yaw - state.rest_yaw)))
        > _STANDING
    ):
        state.rest_x, state.rest_y, state.rest_yaw, state.moved_at = pose.x, pose.y, pose.yaw, time


@kernel
def wrapped_angle(angle: float) -> float:
    return (angle + math.pi) % math.tau - math.pi


@kernel
def grown_radius(memory: Memory, config: Config, point: Any, distance: float) -> float:
    """Within which a point at `distance` from the robot may be, for the drift of the pose since it was seen."""
    state = memory.state[0]
    travel = state.driven - point.driven + (state.turned - point.turned) * distance
    return point.radius + min(config.drift * travel, config.max_drift)


@kernel
def add_point(memory: Memory, kind: int, sensor: int, x: float, y: float, radius: float, time: float) -> int:
    """A confirmed point without layers. Returns its index."""
    state = memory.state[0]
    if state.count < len(memory.points):
        state.count += 1
    else:
        state.overflowed = True
    point = memory.points[state.count - 1]
    point.state, point.kind, point.sensor, point.layers, point.hits, point.width = CONFIRMED, kind, sensor, 0, 0, 0.0
    point.track, point.anchor_kind, point.first_seen, point.steady_since = -1, -1, time, time
    point.drop = point.may_be_leg = point.transient = point.excluded = False
    refresh(memory, point, x, y, radius, time)
    return state.count - 1


@kernel
def refresh(memory: Memory, point: Any, x: float, y: float, radius: float, time: float) -> None:
    """A point has been seen again, at (x, y)."""
    state = memory.state[0]
    if point.misses or point.steady_since < state.moved_at or time - point.seen > RECENT:
        point.steady_since = time
    point.x, point.y, point.radius, point.seen, point.hits = x, y, radius, time, min(point.hits + 1, 255)
    point.driven, point.turned = state.driven, state.turned
    point.misses, point.anchor_misses, point.missed = 0, 0, False


@kernel
def prune(memory: Memory, config: Config, body: Outline, sensor: int) -> None:
    """Make room for a measurement by `sensor`.

    Out go the points that are gone, its transient ones, those that the robot stands on, and those far behind. If that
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
            if point.state == GONE or (point.transient and point.sensor == sensor) or square > reach * reach:
                continue
            if square < body.radius * body.radius and not point.drop and _well_inside(body, *into(frame, dx, dy)):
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
