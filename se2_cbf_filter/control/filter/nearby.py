"""The obstacles that the look-ahead takes into account: the nearest few that the robot can meet."""

from __future__ import annotations

import numpy as np

from ..._checks import Array
from ..._compile import kernel
from ...geometry.ellipses import VX, YAW, X, Y, frame_at, room_around, seen_from, surface_speed
from ...geometry.outline import Outline, outline_bound
from ...models.motion import Pose
from .settings import Situation, may_steer
from .uncertainty import motion_weight

# Columns of the table of near obstacles, after the eight of `Ellipses.table`.
ROW = 8  # in the caller's table
SPEED = 9  # m/s of its fastest point
PACE = 10  # that speed as a share of a walker's, at most 1. It scales the extra distance that rollouts keep.
ROOM = 11  # a lower bound on its distance at the start
NEXT_CHECK = 12  # m that it and the robot may travel in all before a rollout must measure its distance again

_MAX_OBSTACLES = 96
_WALKING_SPEED = 0.8  # m/s
_WIDEST_DISTANCE = 1.0  # m beyond the robot's reach, within which an obstacle can still matter


def empty_near() -> Array:
    return np.zeros((_MAX_OBSTACLES, NEXT_CHECK + 1))


@kernel
def gather(
    near: Array, outline: Outline, pose: Pose, situation: Situation, time: float, speed: float, horizon: float
) -> int:
    """Fill `near` with the nearest obstacles that can be met at `speed`, as they are at `time`. Returns how many."""
    obstacles = situation.obstacles
    frame = frame_at(pose.x, pose.y, pose.yaw)
    count, farthest = 0, 0
    for index in range(len(obstacles)):
        if not may_steer(situation, index):
            continue
        obstacle = obstacles[index]
        room = room_around(pose.x, pose.y, obstacle, time) - outline.radius
        if room > _WIDEST_DISTANCE + horizon * (speed + surface_speed(obstacle)):
            continue
        if count < len(near):
            slot, count = count, count + 1
        elif room < near[farthest, ROOM]:
            slot = farthest
        else:
            continue
        _copy_obstacle(near[slot], obstacle, time)
        near[slot, ROW], near[slot, ROOM] = index, max(room, outline_bound(outline, seen_from(frame, obstacle, time)))
        if count == len(near):
            for k in range(count):
                if near[k, ROOM] > near[farthest, ROOM]:
                    farthest = k
    return count


@kernel
def _copy_obstacle(row: Array, obstacle: Array, time: float) -> None:
    """Leaves out a velocity that is only noise, which over seconds would close a door."""
    weight = motion_weight(surface_speed(obstacle))
    for column in range(VX):
        row[column] = obstacle[column]
    for axis, column in enumerate((X, Y, YAW)):
        row[column] += time * obstacle[VX + axis]
        row[VX + axis] = weight * obstacle[VX + axis]
    row[SPEED], row[PACE] = surface_speed(row), min(surface_speed(row) / _WALKING_SPEED, 1.0)
