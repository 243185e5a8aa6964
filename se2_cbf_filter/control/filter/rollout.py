"""Tries one manoeuvre a few seconds ahead, coarsely, and says how good it is. Safety does not rest on this.

A rollout waits for a mover. At a still obstacle it is blocked, but there are few manoeuvres, and often none fits
exactly through a narrow door. So a rollout goes on through the margin, and its cost is

    (1 - depth) * shortfall at its end + depth * shortfall where it was blocked,

where the depth is 0 at the margin, and 1 for a miss that is too wide to correct on the way there. The manoeuvre that
misses least then wins, and later ticks correct it.

A car needs about its turning radius to turn away from an obstacle. So its manoeuvres are followed that much farther,
and count as blocked that much earlier. Otherwise it would be steered into dead ends.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ..._checks import Array
from ..._compile import kernel
from ...geometry.ellipses import Frame, frame_at, norm, room_around, seen_from
from ...geometry.outline import Outline, boundary_contact, outline_bound
from ...geometry.point import Contact
from ...models.kinematics import max_curvature
from ...models.limits import after_dead_band, clipped, ramp
from ...models.motion import REST, Pose, Twist, closing_speed, moved, point_speed, speed_of
from .barrier_qp import is_round
from .course import STEPS, Scene, destination, leading_point, shortfall
from .manoeuvres import Manoeuvre
from .nearby import NEXT_CHECK, PACE, ROOM, ROW, SPEED
from .settings import Settings

_RETURN_GAIN = 2.5  # 1/s, with which a manoeuvre's last phase steers back to the course's heading

# A path that dips inside the margin between two steps would count as free, and the barrier would stop a robot on it.
_SPARE = 0.004  # m beyond the margin, at which a rollout is blocked by a still obstacle
_CORRECTION = 0.1  # m aside that later ticks can correct for each m that is left to drive, up to the margin

FROM_WALKERS = 0.3
"""m beyond the margin that a manoeuvre keeps from someone at walking speed."""

_DISTANCE_GROWTH = 0.3  # m/s. With `evade`, that distance grows with time, as the error of a prediction does.
_THREAT_COST = 30.0  # m of progress that each second in contact costs
_THREAT_FADE = 0.5  # 1/s, by which a later threat counts less

_STEP_WORK = 6  # what moving the robot by one step adds to `Score.work`


class Score(NamedTuple):
    cost: float  # m: the shortfall, plus the cost of the threats
    blocker: int  # the caller's row of the first obstacle that blocked the rollout, or -1
    closest: float  # with `evade`, the least distance to a mover, m
    work: int  # a rough count of the distance bounds that were computed, which limits a search's time


class _Step(NamedTuple):
    """One step of a rollout: `twist` is held from `pose`, and would end at `frame` at `time`."""

    pose: Pose
    twist: Twist
    frame: Frame
    time: float
    travel: float  # m that any point of the body has moved by then, at most


class _Hindrance(NamedTuple):
    """What the obstacles do to one step."""

    share: float  # of the step that is driven before the robot must wait
    to_margin: float  # the share before a still obstacle blocks it, or 1
    inside: float  # m by which the step ends inside a still obstacle's margin


@kernel
def roll_out(scene: Scene, settings: Settings, outline: Outline, manoeuvre: Manoeuvre, to_beat: float) -> Score:
    """Drive `manoeuvre` to the horizon. Gives up once it is sure to cost `to_beat`."""
    start, twist, horizon, limits = scene.pose, scene.velocity, scene.step * STEPS, settings.limits
    for row in scene.near:
        row[NEXT_CHECK] = row[ROOM] - _relevant_distance(scene, settings, row, horizon)
    x, y, beyond = destination(scene, outline)
    lead = norm(*leading_point(scene, outline))
    fastest = max(speed_of(twist), speed_of(scene.nominal), speed_of(manoeuvre.first))
    score, pose, travel = Score(0.0, -1, math.inf, 0), start, 0.0
    end, blocked, blocked_at, depth = start, False, start, 0.0
    turning_radius = 1 / max_curvature(limits) if manoeuvre.seconds > 0 and not scene.dodging else 0.0
    extra_steps = int(min(turning_radius / (fastest * scene.step), STEPS / 2)) if turning_radius else 0
    for k in range(STEPS + extra_steps):
        time = (k + 1) * scene.step
        wanted = after_dead_band(clipped(_command_at(scene, manoeuvre, min(k, STEPS), pose.yaw), limits), limits)
        twist = ramp(twist, wanted, limits, scene.step)
        ahead, stride = moved(pose, twist, scene.step), point_speed(twist, outline.radius) * scene.step
        step = _Step(pose, twist, frame_at(ahead.x, ahead.y, ahead.yaw), time, travel + stride)
        score, (share, to_margin, inside) = _score_step(scene, settings, outline, step, score)
        if to_margin < 1 and not blocked:
            blocked, blocked_at = True, moved(pose, twist, min(share, to_margin) * scene.step)
        if blocked:
            correctable = min(_CORRECTION * norm(blocked_at.x - start.x, blocked_at.y - start.y), settings.margin)
            depth = max(depth, inside / correctable) if inside < correctable else 1.0
        pose, twist = (ahead, twist) if share == 1 else (moved(pose, twist, share * scene.step), REST)
        travel += (2 - share) * stride  # the way back from `ahead` counts too
        end = pose if k < STEPS else end
        least_shortfall = norm(x - end.x, y - end.y) - beyond - lead - fastest * max(horizon - time, 0.0)
        if depth == 1 or score.cost + max(least_shortfall, 0.0) > to_beat:
            break
    blocked_at = moved(blocked_at, Twist(math.copysign(1.0, scene.nominal.vx), 0.0, 0.0), -turning_radius)
    cost = (1 - depth) * shortfall(scene, outline, end) + depth * shortfall(scene, outline, blocked_at)
    return Score(score.cost + cost, score.blocker, score.closest, score.work)


@kernel
def _score_step(
    scene: Scene, settings: Settings, outline: Outline, step: _Step, so_far: Score
) -> tuple[Score, _Hindrance]:
    """Add the obstacles that a step meets to a score."""
    threat, blocker, closest, work = so_far
    share, to_margin, inside = 1.0, 1.0, 0.0
    for row in scene.near:
        approached = step.travel + row[SPEED] * step.time
        if approached < row[NEXT_CHECK]:
            continue
        relevant = _relevant_distance(scene, settings, row, step.time)
        contact, effort = _contact_within(outline, step.frame, row, step.time, relevant)
        row[NEXT_CHECK] = approached + contact.distance - _relevant_distance(scene, settings, row, scene.step * STEPS)
        work += effort
        keep, moves = settings.margin + _SPARE + row[PACE] * scene.from_walkers, row[PACE] > 0
        if contact.distance < keep and share > 0:
            free = _free_share(settings, outline, row, step, scene.step, contact, keep)
            if moves or scene.dodging:
                share = min(share, free)
            else:
                to_margin, inside = min(to_margin, free), max(inside, keep - contact.distance)
            if free < 1:
                blocker, work = int(row[ROW]) if blocker < 0 else blocker, work + effort * (not moves)
        if scene.dodging and moves and contact.distance < relevant:
            closest, nearness = min(closest, contact.distance), min(1 - contact.distance / relevant, 1.0)
            threat += _THREAT_COST * scene.step * math.exp(-_THREAT_FADE * step.time) * nearness
        if share == 0 and not scene.dodging:
            break
    return Score(threat, blocker, closest, work + _STEP_WORK), _Hindrance(share, to_margin, inside)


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
