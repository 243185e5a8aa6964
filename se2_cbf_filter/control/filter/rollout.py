"""Simulates one manoeuvre for a few seconds in coarse steps, and gives it a cost. Safety does not rest on this.

Such a simulation is a *rollout*. It waits for a moving obstacle, and it is blocked by a still one. But there are few
manoeuvres, and often none of them fits exactly through a narrow door. So a blocked rollout goes on into the margin,
and its cost is

    (1 - depth) * shortfall at its end + depth * shortfall where it was blocked.

The shortfall is that of `course.py`. The depth is 0 for a rollout that only touches the margin. It is 1 for one that
goes in too far for the robot to correct that on its way there. The manoeuvre that misses the door least then wins,
and later ticks correct it.

A car needs about its turning radius to turn away from an obstacle. So its manoeuvres are followed that much farther,
and count as blocked that much earlier. Otherwise it would be steered into dead ends.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ..._checks import Array
from ..._compile import kernel
from ...geometry.ellipses import Frame, distance_bound, frame_at, norm, seen_from
from ...geometry.outline import Outline, boundary_contact, outline_bound
from ...geometry.point import Contact
from ...models.kinematics import max_curvature
from ...models.limits import after_dead_band, clipped, ramp
from ...models.motion import REST, Pose, Twist, closing_speed, moved, point_speed, speed_of
from .barrier_qp import is_round
from .course import STEPS, Scene, destination, leading_point, shortfall
from .manoeuvres import Manoeuvre
from .nearby import NEXT_CHECK, PACE, ROW, SPEED, START_DISTANCE
from .settings import Settings

WALKER_MARGIN = 0.3
"""m beyond the margin that a manoeuvre keeps from an obstacle at walking speed."""

_RETURN_GAIN = 2.5  # 1/s, with which the last phase of a manoeuvre steers back to the course's heading

# A path that dips inside the margin between two steps would count as free, and the barrier would stop a robot on it.
_SPARE_MARGIN = 0.004  # m beyond the margin, at which a still obstacle blocks a rollout
_CORRECTION = 0.1  # m sideways that later ticks can correct for each m that is left to drive, up to the margin
_LEAST_CLOSING_SPEED = 1e-3  # m/s. A slower approach does not block a rollout.
_ALMOST_ALL = 0.99  # The most of a blocked step that is driven, since a share of 1 means that it is not blocked.
_ROUNDING = 1e-9  # s

# With `evade`, a moving obstacle that comes near is a threat, which adds to the cost.
_THREAT_GROWTH = 0.3  # m/s at which the distance that counts as near grows, as the error of a prediction does
_THREAT_COST = 30.0  # m of progress that each second in contact costs
_THREAT_DECAY = 0.5  # 1/s, by which a later threat counts less

# What each operation adds to `Score.work`. The unit is the time of one `distance_bound`.
_DISTANCE_BOUND_WORK = 1
_OUTLINE_BOUND_WORK = 5
_CONTACT_WORK = 20
_EDGE_WORK = 2  # added to a contact for each edge
_STEP_WORK = 6


class Score(NamedTuple):
    """The result of a rollout."""

    cost: float  # m, the shortfall plus the cost of the threats
    blocker: int  # the caller's row of the first obstacle that blocked the rollout, or -1
    closest: float  # m, the least distance to a threat, or inf
    work: int  # an estimate of the computing time, by which a search limits itself


class _Step(NamedTuple):
    """One step of a rollout, as it would be driven with nothing in the way."""

    start: Pose
    twist: Twist
    end: Frame
    time: float  # s from the start of the rollout to the end of the step
    travel: float  # m, an upper bound on how far any point of the body has moved by then


class _Hindrance(NamedTuple):
    """What the obstacles do to one step."""

    driven: float  # the share of the step that is driven before the robot must wait
    unblocked: float  # the share of the step before a still obstacle blocks it, or 1
    intrusion: float  # m by which the step ends inside the margin of a still obstacle


@kernel
def roll_out(scene: Scene, settings: Settings, outline: Outline, manoeuvre: Manoeuvre, to_beat: float) -> Score:
    """Simulate a manoeuvre up to the horizon.

    Args:
        to_beat: m. The rollout ends early once its cost is sure to be higher than this.
    """
    limits = settings.limits
    horizon = scene.step * STEPS
    for row in scene.near:
        row[NEXT_CHECK] = row[START_DISTANCE] - _relevant_distance(scene, settings, row, horizon)
    destination_x, destination_y, extension = destination(scene, outline)
    lead_x, lead_y = leading_point(scene, outline)
    lead = norm(lead_x, lead_y)
    top_speed = max(speed_of(scene.velocity), speed_of(scene.nominal), speed_of(manoeuvre.first))
    turning_radius = 1 / max_curvature(limits) if manoeuvre.seconds > 0 and not scene.is_dodging else 0.0
    extra_steps = int(min(turning_radius / (top_speed * scene.step), STEPS / 2)) if turning_radius else 0

    score = Score(0.0, -1, math.inf, 0)
    pose = scene.pose
    twist = scene.velocity
    travel = 0.0
    at_horizon = pose
    is_blocked = False
    blocked_at = pose
    depth = 0.0
    for k in range(STEPS + extra_steps):
        time = (k + 1) * scene.step
        command = after_dead_band(clipped(_command_at(scene, manoeuvre, min(k, STEPS), pose.yaw), limits), limits)
        twist = ramp(twist, command, limits, scene.step)
        ahead = moved(pose, twist, scene.step)
        stride = point_speed(twist, outline.radius) * scene.step
        step = _Step(pose, twist, frame_at(ahead.x, ahead.y, ahead.yaw), time, travel + stride)
        score, hindrance = _score_step(scene, settings, outline, step, score)

        if hindrance.unblocked < 1 and not is_blocked:
            is_blocked = True
            blocked_at = moved(pose, twist, min(hindrance.driven, hindrance.unblocked) * scene.step)
        if is_blocked:
            way_there = norm(blocked_at.x - scene.pose.x, blocked_at.y - scene.pose.y)
            correctable = min(_CORRECTION * way_there, settings.margin)
            depth = max(depth, hindrance.intrusion / correctable) if hindrance.intrusion < correctable else 1.0

        if hindrance.driven == 1:
            pose = ahead
        else:
            pose = moved(pose, twist, hindrance.driven * scene.step)
            twist = REST
        travel += (2 - hindrance.driven) * stride  # Distances were measured at `ahead`, so the way back counts too.
        if k < STEPS:
            at_horizon = pose

        to_destination = norm(destination_x - at_horizon.x, destination_y - at_horizon.y)
        least_shortfall = to_destination - extension - lead - top_speed * max(horizon - time, 0.0)
        if depth == 1 or score.cost + max(least_shortfall, 0.0) > to_beat:
            break

    unit_speed = Twist(math.copysign(1.0, scene.nominal.vx), 0.0, 0.0)
    blocked_at = moved(blocked_at, unit_speed, -turning_radius)
    cost = (1 - depth) * shortfall(scene, outline, at_horizon) + depth * shortfall(scene, outline, blocked_at)
    return Score(score.cost + cost, score.blocker, score.closest, score.work)


@kernel
def _score_step(
    scene: Scene, settings: Settings, outline: Outline, step: _Step, so_far: Score
) -> tuple[Score, _Hindrance]:
    """Check one step against the near obstacles. Returns the updated score, and what the obstacles do to the step."""
    cost, blocker, closest, work = so_far
    driven = 1.0
    unblocked = 1.0
    intrusion = 0.0
    for row in scene.near:
        travel = step.travel + row[SPEED] * step.time
        if travel < row[NEXT_CHECK]:
            continue
        relevant = _relevant_distance(scene, settings, row, step.time)
        contact, contact_work = _contact_within(outline, step.end, row, step.time, relevant)
        row[NEXT_CHECK] = travel + contact.distance - _relevant_distance(scene, settings, row, scene.step * STEPS)
        work += contact_work

        is_moving = row[PACE] > 0
        margin = settings.margin + _SPARE_MARGIN + row[PACE] * scene.walker_margin
        if contact.distance < margin and driven > 0:
            free = _free_share(settings, outline, row, step, scene.step, contact, margin)
            if is_moving or scene.is_dodging:
                driven = min(driven, free)
            else:
                unblocked = min(unblocked, free)
                intrusion = max(intrusion, margin - contact.distance)
            if free < 1 and blocker < 0:
                blocker = int(row[ROW])
            if free < 1 and not is_moving:
                work += contact_work  # `_free_share` has computed a second contact.

        if scene.is_dodging and is_moving and contact.distance < relevant:
            closest = min(closest, contact.distance)
            nearness = min(1 - contact.distance / relevant, 1.0)
            cost += _THREAT_COST * scene.step * math.exp(-_THREAT_DECAY * step.time) * nearness
        if driven == 0 and not scene.is_dodging:
            break
    return Score(cost, blocker, closest, work + _STEP_WORK), _Hindrance(driven, unblocked, intrusion)


@kernel
def _approaches(settings: Settings, outline: Outline, twist: Twist, contact: Contact) -> bool:
    """Whether the robot's own motion reduces the distance at a contact. A round robot's turn does not count."""
    w = 0.0 if is_round(settings, outline) else twist.w
    return closing_speed(Twist(twist.vx, twist.vy, w), contact) > _LEAST_CLOSING_SPEED


@kernel
def _free_share(
    settings: Settings, outline: Outline, row: Array, step: _Step, seconds: float, at_end: Contact, margin: float
) -> float:
    """The share of a step that can be driven before the robot comes within `margin` m of an obstacle.

    It is 1 if the robot does not approach the obstacle. A still obstacle is measured from the start of the step,
    because by its end the robot's front may have passed through a thin wall.

    Args:
        row: the obstacle's row of `scene.near`.
        seconds: the length of the step.
        at_end: the contact at the end of the step, which lies within the margin.
    """
    approaches = _approaches(settings, outline, step.twist, at_end)
    is_moving = row[PACE] > 0
    if not approaches and (at_end.distance >= 0 or is_moving):
        return 1.0
    if is_moving:
        closing = closing_speed(step.twist, at_end) + row[SPEED]
        return max(1 - (margin - at_end.distance) / (closing * seconds), 0.0)

    start = frame_at(step.start.x, step.start.y, step.start.yaw)
    at_start = boundary_contact(outline, seen_from(start, row, step.time - seconds), margin)
    closing = closing_speed(step.twist, at_start) + row[SPEED]
    if closing <= 0:
        is_backing_out = at_start.distance < 0 and not approaches
        return 1.0 if is_backing_out else 0.0
    return min(max((at_start.distance - margin) / (closing * seconds), 0.0), _ALMOST_ALL)


@kernel
def _command_at(scene: Scene, manoeuvre: Manoeuvre, step: int, yaw: float) -> Twist:
    """The command of a manoeuvre at a step, for a robot whose heading is `yaw`, rad."""
    course = scene.course[step]
    time = step * scene.step
    if time < manoeuvre.seconds - _ROUNDING:
        return Twist(manoeuvre.first.vx, manoeuvre.first.vy, manoeuvre.first.w + course.w - scene.nominal.w)
    if time < manoeuvre.seconds + manoeuvre.straight - _ROUNDING:
        return Twist(scene.nominal.vx, scene.nominal.vy, 0.0)
    gain = min(_RETURN_GAIN, 1 / scene.step)
    return Twist(scene.nominal.vx, scene.nominal.vy, course.w + gain * (course.yaw - yaw))


@kernel
def _relevant_distance(scene: Scene, settings: Settings, row: Array, time: float) -> float:
    """The distance beyond which an obstacle neither blocks nor threatens a rollout after `time` seconds, m."""
    growth = _THREAT_GROWTH * time if scene.is_dodging else 0.0
    return settings.margin + _SPARE_MARGIN + row[PACE] * (WALKER_MARGIN + growth)


@kernel
def _contact_within(outline: Outline, frame: Frame, row: Array, time: float, within: float) -> tuple[Contact, int]:
    """The contact with an obstacle, and the work that it took.

    If a cheap bound shows that the obstacle is farther than `within` m, the contact holds only that bound.
    """
    bound = distance_bound(frame.x, frame.y, row, time) - outline.radius
    if bound >= within:
        return Contact(bound, 0.0, 0.0, 0.0, 0.0), _DISTANCE_BOUND_WORK
    ellipse = seen_from(frame, row, time)
    bound = outline_bound(outline, ellipse)
    if bound >= within:
        return Contact(bound, 0.0, 0.0, 0.0, 0.0), _OUTLINE_BOUND_WORK
    return boundary_contact(outline, ellipse, 0.0), _CONTACT_WORK + _EDGE_WORK * len(outline.edges)
