"""Holds the robot to `blind_speed` outside free space, and keeps it out of the view of a sensor that has gone blind.

Nothing here knows of obstacles. It reads only the grid of `geometry/free_space.py`. The stopping check calls
`breaks_blind_speed`, which enforces the rule. `share_for_free_space` slows the robot early, so that the check passes.
"""

from __future__ import annotations

import math

import numpy as np

from ..._compile import kernel
from ...geometry.ellipses import frame_at, norm, out_of
from ...geometry.free_space import (
    BLIND_SPEED,
    CELL,
    DIRECTIONS,
    NO_MOTION,
    FreeSpace,
    cell_of,
    holds,
    is_cell_free,
    is_cell_seen,
    odometry_frame,
    slot_of,
    to_map,
)
from ...geometry.outline import Outline, edge
from ...geometry.segment import point_along
from ...models.limits import ramp_duration
from ...models.motion import REST, Pose, Twist, moved, point_speed, pose_of, twist_of
from .barrier_qp import BRAKING_SHARE, barrier_gain, is_round
from .collision import NEGLIGIBLE_SPEED, advancing_part
from .prediction import CREEP
from .settings import Settings

_TOLERANCE = 1.15  # times `blind_speed`. A base that holds that speed measures a little more now and then.
_SPACING = 0.7 * CELL  # m between the places that are tested. A square lattice this fine meets every cell.
_EARLY = CELL / 2  # m by which the robot slows early, since a thing may reach into a cell that a ray has crossed
_ROUNDING = 1e-9  # s


@kernel
def breaks_blind_speed(
    path: np.ndarray, legs: int, settings: Settings, outline: Outline, space: FreeSpace, command: Twist, delay: float
) -> bool:
    """Whether `command` moves in a direction that a failed sensor forbids, or leaves free space too fast.

    Args:
        path: the stop that follows from `command`, in the odometry's frame. It has `legs` parts, each of
            which has a constant twist.
        command: in the base frame.
        delay: s, the dead time of the base on that path. No new command can change what it does until then.
    """
    if not len(space.seen):
        return False
    if _TOLERANCE * share_for_sensor_faults(settings, outline, space, command) < 1:
        return True
    allowed = _TOLERANCE * _always_allowed(settings, space)
    # A base that is still faster than such a command brakes, as it does in the stop that was checked before.
    if point_speed(command, outline.radius) <= allowed:
        return False
    for index in range(legs):
        leg = path[index]
        end = path[index + 1].start
        twist = twist_of(leg)
        speed = point_speed(twist, outline.radius)
        if speed <= allowed or end <= delay + _ROUNDING:
            continue
        seconds = end - leg.start
        samples = math.ceil(speed * seconds / _SPACING)
        for k in range(samples):
            pose = moved(pose_of(leg), twist, seconds * (k + 1) / samples)
            if _TOLERANCE * _allowed_share(settings, outline, space, pose, twist, True) < 1:
                return True
    return False


@kernel
def share_for_free_space(
    settings: Settings, outline: Outline, space: FreeSpace, pose: Pose, twist: Twist, counts_occupied: bool
) -> float:
    """The largest share of `twist` from which the robot can slow to `blind_speed` where its arc leaves free space.

    It slows with the same gain and braking as the barrier does for an obstacle.

    Args:
        pose: where the arc starts, in the odometry's frame.
        twist: in the base frame.
        counts_occupied: whether occupied cells slow the robot too, as they do for every command that is sent. The
            look-ahead ignores them when it compares manoeuvres, since it has the obstacles themselves.
    """
    if not len(space.seen):
        return 1.0
    share = share_for_sensor_faults(settings, outline, space, twist)
    speed = point_speed(twist, outline.radius)
    if speed <= _always_allowed(settings, space):
        return share
    gain = barrier_gain(settings)
    # Speeds are in shares of `twist`, and distances along the arc are in seconds of `twist`.
    twice_braking = 2 * BRAKING_SHARE / ramp_duration(twist, REST, settings.limits)
    step = _SPACING / speed
    seconds = 0.0  # to the place that is tested
    braking_space = 0.0  # in which the robot can slow down for that place
    while min(gain * braking_space, math.sqrt(twice_braking * braking_space)) < share:
        seconds += step
        allowed = _allowed_share(settings, outline, space, moved(pose, twist, seconds), twist, counts_occupied)
        share = min(
            share, max(allowed, gain * braking_space), math.sqrt(allowed * allowed + twice_braking * braking_space)
        )
        braking_space = max(seconds - _EARLY / speed, 0.0)
    return share


@kernel
def share_for_sensor_faults(settings: Settings, outline: Outline, space: FreeSpace, twist: Twist) -> float:
    """The largest share of `twist` at which every advancing point of the outline obeys `space.directions`."""
    if not space.state[0].is_restricted:
        return 1.0
    outwards = _outward_motion(settings, outline, twist)
    share = 1.0
    for index in range(len(outline.edges)):
        part = advancing_part(edge(outline, index), outwards, NEGLIGIBLE_SPEED)
        if part.length == 0:
            continue
        for along in (0.0, part.length / 2, part.length):
            x, y = point_along(part, along)
            vx, vy = _velocity_at(outwards, x, y)
            allowed = space.directions[round(math.degrees(math.atan2(vy, vx))) % DIRECTIONS]
            if allowed == NO_MOTION:
                return 0.0
            if allowed == BLIND_SPEED:
                share = min(share, settings.blind_speed / norm(vx, vy))
    return share


@kernel
def _allowed_share(
    settings: Settings, outline: Outline, space: FreeSpace, pose: Pose, twist: Twist, counts_occupied: bool
) -> float:
    """The largest share of `twist`, up to 1, at which no advancing point outside free space moves too fast.

    The robot is at `pose`, in the odometry's frame. `counts_occupied` is as in `share_for_free_space`.
    """
    base_x, base_y = to_map(space, pose.x, pose.y)
    odometry = odometry_frame(space)
    base = frame_at(base_x, base_y, pose.yaw + math.atan2(odometry.sin, odometry.cos))
    outwards = _outward_motion(settings, outline, twist)
    share = 1.0
    for index in range(len(outline.edges)):
        part = advancing_part(edge(outline, index), outwards, CREEP)
        if part.length == 0:
            continue
        steps = math.ceil(part.length / _SPACING)
        step = part.length / steps
        for k in range(steps + 1):
            x, y = point_along(part, k * step)
            dx, dy = out_of(base, x, y)
            i = cell_of(base.x + dx)
            j = cell_of(base.y + dy)
            if not (is_cell_free(space, i, j) if counts_occupied else is_cell_seen(space, i, j)):
                vx, vy = _velocity_at(twist, x, y)
                zone_speed = space.zone_speeds[slot_of(i), slot_of(j)] if holds(space, i, j) else 0.0
                allowed = zone_speed if zone_speed > 0 else settings.blind_speed
                share = min(share, allowed / norm(vx, vy))
    return share


@kernel
def _always_allowed(settings: Settings, space: FreeSpace) -> float:
    """The speed that no cell forbids, m/s."""
    return min(settings.blind_speed, space.state[0].least_zone_speed)


@kernel
def _outward_motion(settings: Settings, outline: Outline, twist: Twist) -> Twist:
    """The part of a twist that takes the outline somewhere new. A round robot's turn does not."""
    return Twist(twist.vx, twist.vy, 0.0) if is_round(settings, outline) else twist


@kernel
def _velocity_at(twist: Twist, x: float, y: float) -> tuple[float, float]:
    """The velocity of the body's point (x, y), m/s. Both are in the base frame."""
    return twist.vx - twist.w * y, twist.vy + twist.w * x
