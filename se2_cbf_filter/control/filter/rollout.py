"""Tries one manoeuvre a few seconds ahead, coarsely, and says how good it is. Safety does not rest on this."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..._checks import Array
from ..._compile import kernel
from ...geometry.ellipses import Frame, frame_at, norm, out_of, room_around, seen_from
from ...geometry.outline import Outline, boundary_contact, outline_bound
from ...geometry.point import Contact
from ...models.limits import after_dead_band, clipped, ramp
from ...models.motion import (
    POSE_FIELDS,
    REST,
    Pose,
    Twist,
    closing_speed,
    moved,
    point_speed,
    pose_of,
    set_pose,
    speed_of,
)
from .barrier_qp import is_round
from .manoeuvres import Manoeuvre
from .nearby import NEXT_CHECK, PACE, ROOM, ROW, SPEED
from .settings import Settings

_STEPS = 20
_RETURN_GAIN = 2.5  # 1/s, with which a manoeuvre's second phase steers back to the nominal heading

# A path that dips inside the margin between two steps would count as free, and the barrier would stop a robot on it.
_SPARE = 0.004  # m beyond the margin, at which a rollout is blocked by a still obstacle

FROM_WALKERS = 0.3
"""m beyond the margin that a manoeuvre keeps from someone at walking speed."""

_DISTANCE_GROWTH = 0.3  # m/s. With `evade`, that distance grows with time, as the error of a prediction does.
_THREAT_COST = 30.0  # m of progress that each second in contact costs
_THREAT_FADE = 0.5  # 1/s, by which a later threat counts less

_STEP_WORK = 6  # what moving the robot by one step adds to `Score.work`


class Scene(NamedTuple):
    """What all the rollouts of one tick share."""

    pose: Pose
    velocity: Twist
    nominal: Twist
    step: float  # s
    dodging: bool  # `evade` is on and something near moves. A blocked rollout then waits, and its threats are counted.
    from_walkers: float  # m beyond the margin at which someone at walking speed blocks a rollout
    near: Array  # the near obstacles, as they are at the start
    course: np.ndarray  # for each step, the pose and yaw rate of the nominal command if nothing were in the way


class Score(NamedTuple):
    cost: float  # m by which it ends short of the nominal, plus what its threats cost
    blocker: int  # the caller's row of the first obstacle that blocked it, or -1
    closest: float  # with `evade`, the least distance to an obstacle on the move, m
    work: int  # a rough count of the distance bounds that were computed, which limits a search's time


class _Step(NamedTuple):
    """One step of a rollout: `twist` is held from `pose`, and would end at `frame` at `time`."""

    pose: Pose
    twist: Twist
    frame: Frame
    time: float
    travel: float  # m that any point of the body has moved by then, at most


def empty_course() -> np.ndarray:
    return np.zeros(_STEPS + 1, [*POSE_FIELDS, ("w", float)])


@kernel
def plan_course(scene: Scene, settings: Settings, fade: float) -> None:
    """Fill `scene.course`, for a driver whose yaw rate decays at `fade` per second, or grows if that is negative."""
    pose, velocity, (vx, vy, w) = scene.pose, scene.velocity, scene.nominal
    for k in range(len(scene.course)):
        wanted = clipped(Twist(vx, vy, w * math.exp(-fade * k * scene.step)), settings.limits)
        set_pose(scene.course[k], pose)
        scene.course[k].w = wanted.w
        velocity = ramp(velocity, wanted, settings.limits, scene.step)
        pose = moved(pose, velocity, scene.step)


@kernel
def roll_out(scene: Scene, settings: Settings, outline: Outline, manoeuvre: Manoeuvre, to_beat: float) -> Score:
    """Drive `manoeuvre`, waiting wherever it is blocked. Gives up once it is sure to cost `to_beat`."""
    pose, twist, horizon = scene.pose, scene.velocity, scene.step * _STEPS
    for row in scene.near:
        row[NEXT_CHECK] = row[ROOM] - _relevant_distance(scene, settings, row, horizon)
    goal_x, goal_y = _leading_point(scene, outline, pose_of(scene.course[_STEPS]))
    lead = norm(*_leading_point(scene, outline, Pose(0.0, 0.0, 0.0)))
    fastest = max(speed_of(twist), speed_of(scene.nominal), speed_of(manoeuvre.first))
    score, travel = Score(0.0, -1, math.inf, 0), 0.0
    for k in range(_STEPS):
        time = (k + 1) * scene.step
        wanted = after_dead_band(clipped(_command_at(scene, manoeuvre, k, pose.yaw), settings.limits), settings.limits)
        twist = ramp(twist, wanted, settings.limits, scene.step)
        ahead, stride = moved(pose, twist, scene.step), point_speed(twist, outline.radius) * scene.step
        step = _Step(pose, twist, frame_at(ahead.x, ahead.y, ahead.yaw), time, travel + stride)
        score, share, stays_blocked = _score_step(scene, settings, outline, step, score)
        pose, twist = (ahead, twist) if share == 1 else (moved(pose, twist, share * scene.step), REST)
        travel += (2 - share) * stride  # the way back from `ahead` counts too
        out_of_reach = norm(goal_x - pose.x, goal_y - pose.y) - lead - fastest * (horizon - time)
        if stays_blocked or score.cost + max(out_of_reach, 0.0) > to_beat:
            break
    return Score(score.cost + shortfall(scene, outline, pose), score.blocker, score.closest, score.work)


@kernel
def _score_step(
    scene: Scene, settings: Settings, outline: Outline, step: _Step, so_far: Score
) -> tuple[Score, float, bool]:
    """Add a step's encounters to a score. Also returns the share that can be driven, and whether it stays blocked."""
    threat, blocker, closest, work = so_far
    share, stays_blocked = 1.0, False
    for row in scene.near:
        approached = step.travel + row[SPEED] * step.time
        if approached < row[NEXT_CHECK]:
            continue
        relevant = _relevant_distance(scene, settings, row, step.time)
        contact, effort = _contact_within(outline, step.frame, row, step.time, relevant)
        row[NEXT_CHECK] = approached + contact.distance - _relevant_distance(scene, settings, row, scene.step * _STEPS)
        work += effort
        keep = settings.margin + _SPARE + row[PACE] * scene.from_walkers
        if contact.distance < keep and share > 0:
            free = _free_share(settings, outline, row, step, scene.step, contact, keep)
            if free < 1:
                share, work = min(share, free), work + effort * (row[PACE] == 0)
                stays_blocked |= row[PACE] == 0 and not scene.dodging
                blocker = int(row[ROW]) if blocker < 0 else blocker
        if scene.dodging and row[PACE] > 0 and contact.distance < relevant:
            closest, depth = min(closest, contact.distance), min(1 - contact.distance / relevant, 1.0)
            threat += _THREAT_COST * scene.step * math.exp(-_THREAT_FADE * step.time) * depth
        if share == 0 and not scene.dodging:
            break
    return Score(threat, blocker, closest, work + _STEP_WORK), share, stays_blocked


@kernel
def _closes(settings: Settings, outline: Outline, twist: Twist, contact: Contact) -> bool:
    w = 0.0 if is_round(settings, outline) else twist.w
    return closing_speed(Twist(twist.vx, twist.vy, w), contact) > 1e-3


@kernel
def _free_share(
    settings: Settings, outline: Outline, row: Array, step: _Step, seconds: float, at_end: Contact, keep: float
) -> float:
    """The share that can be driven of a step that ends within `keep` of an obstacle; 1 if it does not close on it.

    A still obstacle is judged from the step's start. At its end, the front may have passed through a thin wall.
    """
    closes = _closes(settings, outline, step.twist, at_end)
    if not closes and (at_end.distance >= 0 or row[PACE] > 0):
        return 1.0
    if row[PACE] > 0:
        return max(1 - (keep - at_end.distance) / ((closing_speed(step.twist, at_end) + row[SPEED]) * seconds), 0.0)
    start = frame_at(step.pose.x, step.pose.y, step.pose.yaw)
    contact = boundary_contact(outline, seen_from(start, row, step.time - seconds), keep)
    closing = closing_speed(step.twist, contact) + row[SPEED]
    if closing <= 0:
        return 1.0 if contact.distance < 0 and not closes else 0.0
    return min(max((contact.distance - keep) / (closing * seconds), 0.0), 0.99)


@kernel
def _command_at(scene: Scene, manoeuvre: Manoeuvre, step: int, yaw: float) -> Twist:
    course_yaw, course_yaw_rate = scene.course[step].yaw, scene.course[step].w
    if step * scene.step < manoeuvre.seconds - 1e-9:
        return Twist(manoeuvre.first.vx, manoeuvre.first.vy, manoeuvre.first.w + course_yaw_rate - scene.nominal.w)
    if step * scene.step < manoeuvre.seconds + manoeuvre.straight - 1e-9:
        return Twist(scene.nominal.vx, scene.nominal.vy, 0.0)
    gain = min(_RETURN_GAIN, 1 / scene.step)
    return Twist(scene.nominal.vx, scene.nominal.vy, course_yaw_rate + gain * (course_yaw - yaw))


@kernel
def _relevant_distance(scene: Scene, settings: Settings, row: Array, time: float) -> float:
    """The distance from an obstacle, `time` seconds on, beyond which it neither blocks nor threatens."""
    return settings.margin + _SPARE + row[PACE] * (FROM_WALKERS + scene.dodging * _DISTANCE_GROWTH * time)


@kernel
def _contact_within(outline: Outline, frame: Frame, row: Array, time: float, within: float) -> tuple[Contact, int]:
    """The contact with an obstacle, and the work that took. Beyond `within`, only a bound on its distance."""
    room = room_around(frame.x, frame.y, row, time) - outline.radius
    if room >= within:
        return Contact(room, 0.0, 0.0, 0.0, 0.0), 1
    ellipse = seen_from(frame, row, time)
    room = outline_bound(outline, ellipse)
    if room >= within:
        return Contact(room, 0.0, 0.0, 0.0, 0.0), 5
    return boundary_contact(outline, ellipse, 0.0), 20 + 2 * len(outline.edges)


@kernel
def shortfall(scene: Scene, outline: Outline, pose: Pose) -> float:
    """How far the body's leading point ends from where the nominal takes it.

    Measured at the origin instead, a long robot would gain on a wall by turning its side to it.
    """
    x, y = _leading_point(scene, outline, pose)
    goal_x, goal_y = _leading_point(scene, outline, pose_of(scene.course[_STEPS]))
    return norm(x - goal_x, y - goal_y)


@kernel
def _leading_point(scene: Scene, outline: Outline, pose: Pose) -> tuple[float, float]:
    x, y, half_length, half_width = outline.box
    speed = max(speed_of(scene.nominal), 1e-9)
    x, y = x + half_length * scene.nominal.vx / speed, y + half_width * scene.nominal.vy / speed
    dx, dy = out_of(frame_at(pose.x, pose.y, pose.yaw), x, y)
    return pose.x + dx, pose.y + dy
