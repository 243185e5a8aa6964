"""Where the driver is going, and how far a pose falls short of that. The look-ahead scores manoeuvres by this.

The *course* is the path that the nominal command would follow with nothing in the way. The *destination* is the point
at or beyond its end that the driver is taken to be heading for. Poses are in the obstacles' frame.
"""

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
"""The number of steps into which the look-ahead divides its horizon."""

_DESTINATION_DISTANCE = 3.0  # m. A shorter course is extended to this length, but at most doubled.
_LEAST_SPEED = 1e-9  # m/s, which avoids a division by zero


class Scene(NamedTuple):
    """What all the rollouts of one tick share."""

    pose: Pose  # where they start
    velocity: Twist  # with which they start
    nominal: Twist  # the driver's command, within the base's limits
    step: float  # s, the length of one step
    is_dodging: bool  # `evade` is on and something near moves. A rollout then waits wherever it is blocked.
    walker_margin: float  # m beyond the margin, at which an obstacle at walking speed blocks a rollout
    near: Array  # the table of `nearby.py`
    course: np.ndarray  # (STEPS + 1,) records, each with a pose and the yaw rate `w` that the driver commands there


def empty_course() -> np.ndarray:
    """A buffer for `Scene.course`."""
    return np.zeros(STEPS + 1, [*POSE_FIELDS, ("w", float)])


@kernel
def plan_course(scene: Scene, limits: Limits, decay: float) -> None:
    """Fill `scene.course` for a driver whose yaw rate decays at the rate `decay`, 1/s. If negative, it grows."""
    pose = scene.pose
    velocity = scene.velocity
    vx, vy, w = scene.nominal
    for k in range(len(scene.course)):
        command = clipped(Twist(vx, vy, w * math.exp(-decay * k * scene.step)), limits)
        set_pose(scene.course[k], pose)
        scene.course[k].w = command.w
        velocity = ramp(velocity, command, limits, scene.step)
        pose = moved(pose, velocity, scene.step)


@kernel
def shortfall(scene: Scene, outline: Outline, pose: Pose) -> float:
    """How much farther the robot is from the destination at `pose` than at the end of the course, m.

    It is measured at the body's leading point. If it were measured at the origin, a long robot in front of a wall could
    reduce it by turning its side to the wall.
    """
    lead_x, lead_y = leading_point(scene, outline)
    x, y = _to_fixed_frame(pose, lead_x, lead_y)
    destination_x, destination_y, extension = destination(scene, outline)
    return abs(norm(x - destination_x, y - destination_y) - extension)


@kernel
def destination(scene: Scene, outline: Outline) -> tuple[float, float, float]:
    """The x and y of the destination, and how far it lies beyond the end of the course. All three are in m.

    A slow robot's destination lies straight ahead of the course's end. Otherwise the robot would gain nothing by going
    round a table. A fast robot's destination is the course's end itself. Otherwise a wide detour would cost too little,
    and the robot would be steered into dead ends.
    """
    horizon = scene.step * STEPS
    speed = speed_of(scene.nominal)
    seconds = min(max(_DESTINATION_DISTANCE / speed - horizon, 0.0), horizon)
    lead_x, lead_y = leading_point(scene, outline)
    end = pose_of(scene.course[STEPS])
    x, y = _to_fixed_frame(end, lead_x + seconds * scene.nominal.vx, lead_y + seconds * scene.nominal.vy)
    return x, y, seconds * speed


@kernel
def leading_point(scene: Scene, outline: Outline) -> tuple[float, float]:
    """The front of the body in the nominal command's direction of travel, m, in the base frame."""
    x, y, half_length, half_width = outline.box
    speed = max(speed_of(scene.nominal), _LEAST_SPEED)
    return x + half_length * scene.nominal.vx / speed, y + half_width * scene.nominal.vy / speed


@kernel
def _to_fixed_frame(pose: Pose, x: float, y: float) -> tuple[float, float]:
    """Transform a point of a body at `pose` into the obstacles' frame."""
    dx, dy = out_of(frame_at(pose.x, pose.y, pose.yaw), x, y)
    return pose.x + dx, pose.y + dy
