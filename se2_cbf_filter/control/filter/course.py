"""The course, which the nominal command would follow with nothing in the way, and how far a pose falls short of it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..._checks import Array
from ..._compile import kernel
from ...geometry.ellipses import frame_at, norm, out_of
from ...geometry.outline import Outline
from ...models.limits import Limits, clipped, ramp
from ...models.motion import POSE_FIELDS, Pose, Twist, moved, pose_of, set_pose, speed_of

STEPS = 20
"""Into which the look-ahead divides its horizon."""

_NEAREST_DESTINATION = 3.0  # m


class Scene(NamedTuple):
    """What all the rollouts of one tick share."""

    pose: Pose
    velocity: Twist
    nominal: Twist
    step: float  # s
    dodging: bool  # `evade` is on and something near moves. A blocked rollout then waits, and its threats are counted.
    from_walkers: float  # m beyond the margin at which someone at walking speed blocks a rollout
    near: Array  # the table of `nearby.py`
    course: np.ndarray  # (STEPS + 1,) poses and yaw rates


def empty_course() -> np.ndarray:
    return np.zeros(STEPS + 1, [*POSE_FIELDS, ("w", float)])


@kernel
def plan_course(scene: Scene, limits: Limits, fade: float) -> None:
    """Fill `scene.course`, for a driver whose yaw rate decays at `fade` per second, or grows if that is negative."""
    pose, velocity, (vx, vy, w) = scene.pose, scene.velocity, scene.nominal
    for k in range(len(scene.course)):
        wanted = clipped(Twist(vx, vy, w * math.exp(-fade * k * scene.step)), limits)
        set_pose(scene.course[k], pose)
        scene.course[k].w = wanted.w
        velocity = ramp(velocity, wanted, limits, scene.step)
        pose = moved(pose, velocity, scene.step)


@kernel
def shortfall(scene: Scene, outline: Outline, pose: Pose) -> float:
    """How much farther from the destination the body's leading point is at `pose` than at the course's end, m.

    Measured at the origin instead, a long robot would gain on a wall by turning its side to it.
    """
    x, y = _in_world(pose, *leading_point(scene, outline))
    destination_x, destination_y, beyond = destination(scene, outline)
    return abs(norm(x - destination_x, y - destination_y) - beyond)


@kernel
def destination(scene: Scene, outline: Outline) -> tuple[float, float, float]:
    """Where the driver is taken to be going, as (x, y), and how many m that lies beyond the course's end.

    For a slow robot it lies straight on from there, or it would gain nothing by going round a table. For a fast one it
    does not, or a long way aside would cost too little, and the robot would be steered into dead ends.
    """
    (x, y), horizon = leading_point(scene, outline), scene.step * STEPS
    seconds = min(max(_NEAREST_DESTINATION / speed_of(scene.nominal) - horizon, 0.0), horizon)
    x, y = _in_world(pose_of(scene.course[STEPS]), x + seconds * scene.nominal.vx, y + seconds * scene.nominal.vy)
    return x, y, seconds * speed_of(scene.nominal)


@kernel
def leading_point(scene: Scene, outline: Outline) -> tuple[float, float]:
    """The front of the body in the nominal's direction of travel, in the base frame."""
    x, y, half_length, half_width = outline.box
    speed = max(speed_of(scene.nominal), 1e-9)
    return x + half_length * scene.nominal.vx / speed, y + half_width * scene.nominal.vy / speed


@kernel
def _in_world(pose: Pose, x: float, y: float) -> tuple[float, float]:
    dx, dy = out_of(frame_at(pose.x, pose.y, pose.yaw), x, y)
    return pose.x + dx, pose.y + dy
