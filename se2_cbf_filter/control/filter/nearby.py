"""Selects the obstacles that the look-ahead takes into account: the nearest of those that the robot can reach."""

from __future__ import annotations

import numpy as np

from ..._checks import Array
from ..._compile import kernel
from ...geometry.ellipses import VX, YAW, X, Y, distance_bound, frame_at, seen_from, surface_speed
from ...geometry.outline import Outline, outline_bound
from ...models.motion import Pose
from .settings import Situation, may_steer
from .uncertainty import motion_weight

# The table of near obstacles has the eight columns of `Ellipses.table`, and then these.
ROW = 8  # the obstacle's row in the caller's table
SPEED = 9  # m/s, its `surface_speed`
PACE = 10  # that speed as a share of walking speed, at most 1. It scales the extra distance that rollouts keep.
START_DISTANCE = 11  # m, a lower bound on its distance from the robot at the start of a rollout
NEXT_CHECK = 12  # m that it and the robot may travel in total, before a rollout must measure its distance again

_MAX_OBSTACLES = 96
_WALKING_SPEED = 0.8  # m/s
_EXTRA_REACH = 1.0  # m. An obstacle that stays farther than this from the robot cannot affect a rollout.


def empty_near() -> Array:
    """A buffer for the table of near obstacles."""
    return np.zeros((_MAX_OBSTACLES, NEXT_CHECK + 1))


@kernel
def gather(
    near: Array, outline: Outline, pose: Pose, situation: Situation, time: float, speed: float, horizon: float
) -> int:
    """Fill the table of near obstacles, and return how many it holds. If too many are in reach, it keeps the nearest.

    Args:
        near: the output.
        pose: where the rollouts start, in the obstacles' frame.
        time: s from when the obstacles were seen until the rollouts start. The table holds them as they are then.
        speed: m/s, the robot's highest speed in any rollout.
        horizon: s, the length of a rollout.
    """
    frame = frame_at(pose.x, pose.y, pose.yaw)
    count = 0
    farthest = 0
    for index in range(len(situation.obstacles)):
        if not may_steer(situation, index):
            continue
        obstacle = situation.obstacles[index]
        distance = distance_bound(pose.x, pose.y, obstacle, time) - outline.radius
        if distance > _EXTRA_REACH + horizon * (speed + surface_speed(obstacle)):
            continue

        if count < len(near):
            slot = count
            count += 1
        elif distance < near[farthest, START_DISTANCE]:
            slot = farthest
        else:
            continue
        _copy_obstacle(near[slot], obstacle, time)
        near[slot, ROW] = index
        near[slot, START_DISTANCE] = max(distance, outline_bound(outline, seen_from(frame, obstacle, time)))

        if count == len(near):
            for k in range(count):
                if near[k, START_DISTANCE] > near[farthest, START_DISTANCE]:
                    farthest = k
    return count


@kernel
def _copy_obstacle(row: Array, obstacle: Array, time: float) -> None:
    """Write an obstacle into a row of the table, as it will be in `time` seconds.

    A velocity that is only noise is left out. Over the seconds of a rollout, it could move a door post into the door.
    """
    weight = motion_weight(surface_speed(obstacle))
    for column in range(VX):
        row[column] = obstacle[column]
    for axis, column in enumerate((X, Y, YAW)):
        row[column] += time * obstacle[VX + axis]
        row[VX + axis] = weight * obstacle[VX + axis]
    row[SPEED] = surface_speed(row)
    row[PACE] = min(row[SPEED] / _WALKING_SPEED, 1.0)
