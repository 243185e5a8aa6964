"""Space that no sensor has shown free, which the outline enters at `blind_speed`."""

from __future__ import annotations

import math

import numpy as np

from ..._compile import kernel
from ...geometry.ellipses import frame_at, norm, out_of
from ...geometry.free_space import CELL, FreeSpace, is_free
from ...geometry.outline import Outline, edge
from ...geometry.segment import point_along
from ...models.limits import ramp_times
from ...models.motion import REST, Pose, Twist, moved, point_speed, pose_of, twist_of
from .barrier_qp import BRAKING_SHARE, barrier_gain, is_round
from .collision import advancing_part
from .prediction import CREEP
from .settings import Settings

_TOLERANCE = 1.15  # times `blind_speed`. A base that holds that speed measures a little more now and then.


@kernel
def enters_unseen(
    path: np.ndarray, legs: int, settings: Settings, outline: Outline, space: FreeSpace, command: Twist
) -> bool:
    """Whether a path that follows from `command` enters unseen space too fast."""
    allowed = _TOLERANCE * settings.blind_speed
    if not len(space.cells) or point_speed(command, outline.radius) <= allowed:
        return False
    for index in range(legs):
        leg, end = path[index], path[index + 1].start
        twist, seconds = twist_of(leg), end - leg.start
        speed = point_speed(twist, outline.radius)
        samples = math.ceil(speed * seconds / CELL) if speed > allowed and end > settings.latency + 1e-9 else 0
        for k in range(samples):
            pose = moved(pose_of(leg), twist, seconds * (k + 1) / samples)
            if _unseen_speed(settings, outline, space, pose, twist) > allowed:
                return True
    return False


@kernel
def share_in_sight(settings: Settings, outline: Outline, space: FreeSpace, pose: Pose, twist: Twist) -> float:
    """The largest share of `twist` from which the robot slows, along that arc, to `blind_speed` where it must.

    It slows with the same gain and braking as the barrier does for an obstacle, so that the stopping check passes.
    """
    speed = point_speed(twist, outline.radius)
    if not len(space.cells) or speed <= settings.blind_speed:
        return 1.0
    gain, braking = barrier_gain(settings), 2 * BRAKING_SHARE / max(ramp_times(twist, REST, settings.limits))
    share, seconds = 1.0, 0.0  # `seconds` measures the way along the arc, at the unslowed twist
    while min(gain * seconds, math.sqrt(braking * seconds)) < share:
        entering = _unseen_speed(settings, outline, space, moved(pose, twist, seconds + CELL / speed), twist)
        if entering > 0:
            blind = settings.blind_speed / entering
            share = min(share, max(blind, gain * seconds), math.sqrt(blind * blind + braking * seconds))
        seconds += CELL / speed
    return share


@kernel
def _unseen_speed(settings: Settings, outline: Outline, space: FreeSpace, pose: Pose, twist: Twist) -> float:
    """The top speed of the outline's advancing points that lie in unseen space; 0 if none does."""
    frame, fastest = frame_at(pose.x, pose.y, pose.yaw), 0.0
    outwards = Twist(twist.vx, twist.vy, 0.0) if is_round(settings, outline) else twist
    for index in range(len(outline.edges)):
        part = advancing_part(edge(outline, index), outwards, CREEP)
        steps = math.ceil(part.length / CELL)
        for k in range(steps + 1 if steps else 0):
            x, y = point_along(part, part.length * k / steps)
            dx, dy = out_of(frame, x, y)
            if not is_free(space, pose.x + dx, pose.y + dy):
                fastest = max(fastest, norm(twist.vx - twist.w * y, twist.vy + twist.w * x))
    return fastest
