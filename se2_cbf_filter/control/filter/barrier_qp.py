"""The filter's QP: the twist nearest to a target that closes on nothing faster than it could brake.

For each barrier row, with h = distance - margin,

    dh/dt >= -alpha(h),    alpha(h) = min(gain h, sqrt(2 braking h)), and 0 for h < 0,

so inside the margin the robot gets no closer but leaves freely. Each row is capped so that standing still
satisfies it, which keeps the QP feasible and never asks for more motion than the target. Only with `evade`
and no look-ahead do the rows push the robot away; a look-ahead dodges better when they do not.
"""

from __future__ import annotations

import math

from ..._checks import Array
from ..._compile import kernel
from ...geometry.ellipses import frame_at
from ...geometry.outline import Outline
from ...models.motion import REST, Pose, Twist, blend, point_speed, speed_of, store, twist_at
from ..barrier import BY_VX, BY_VY, BY_W, DISTANCE, DRIFT, OBSTACLE, YAW_WEIGHT, barrier_rows
from ..qp import LOWER, SCALE, SOLUTION, TARGET, UPPER, Problem
from .settings import Moment, Settings
from .uncertainty import strayed

FLOOR = 3
"""The column of a QP row after those of vx, vy and w."""

_GAIN = 5.0  # 1/s
_BRAKING = 0.75  # of the acceleration limit; the rest keeps the stopping check from having to step in
_ROOM_TO_START = 0.1  # s of straying, beyond the latency, that is added to the margin
_OWN_SHARE = 0.25  # of alpha that the robot may use, however fast an obstacle comes at it from afar

# Turning does not move a round robot's outline, so its barrier cannot steer, and the slightest graze would stop it.
# A row that it grazes is therefore that of a point a little ahead of the axle, which turning does move.
_GRAZING = 0.6  # the sine of the angle
_NOSE = 0.3  # footprint radii

_DUST = 1e-4  # m/s or rad/s; less than this in a solver's answer is 0


@kernel
def pose_problem(
    problem: Problem,
    features: Array,
    settings: Settings,
    outline: Outline,
    pose: Pose,
    target: Twist,
    moment: Moment,
) -> tuple[int, int]:
    """Fill `problem` for the `pose` at which a command sent now takes effect.

    Returns the number of rows, and the obstacle whose row `target` violates most, or -1.
    """
    _set_vectors(problem.vectors, settings, outline, target)
    gain, braking = min(_GAIN, 0.6 / settings.period), 2 * _BRAKING * settings.limits.accel
    speed = point_speed(target, outline.radius) + 0.2
    reach, foresight = settings.margin + max(speed / gain, speed**2 / braking), 1 / gain + (2 * speed + 1) / braking
    frame, time = frame_at(pose.x, pose.y, pose.yaw), moment.obstacle_age + settings.latency
    count = barrier_rows(outline, frame, moment.obstacles, time, reach, foresight, False, features)
    pushy = settings.evade and settings.lookahead == 0
    limiting, worst = -1, 1e-12
    for k in range(count):
        feature, row = features[k], problem.rows[k]
        index = int(feature[OBSTACLE])
        h = max(feature[DISTANCE] - settings.margin - strayed(moment.straying[index], time + _ROOM_TO_START), 0.0)
        alpha = min(gain * h, math.sqrt(braking * h))
        floor = -alpha - feature[DRIFT]
        row[0], row[1] = feature[BY_VX], feature[BY_VY] if settings.limits.lateral > 0 else 0.0
        row[2] = 0.0 if is_round(settings, outline) else feature[BY_W]
        row[FLOOR] = floor if pushy else min(floor, -_OWN_SHARE * alpha)
        violation = row[FLOOR] - _rate(row, target)
        if violation > 0 and abs(row[0]) < _GRAZING and is_round(settings, outline) and settings.limits.lateral == 0:
            row[2] = math.copysign(_NOSE * outline.radius, target.vx) * feature[BY_VY]
        if violation > worst:
            limiting, worst = index, violation
    return count, limiting


@kernel
def is_round(settings: Settings, outline: Outline) -> bool:
    """Whether no turn on the spot can cost over a quarter of the margin.

    A round robot's turns are not counted as closing, or the corners of its polygon would jam it at the margin.
    """
    return outline.sag < settings.margin / 4


@kernel
def relax(problem: Problem, count: int, share: float) -> bool:
    """Keep only `share` of each demand to get out of the way. Says whether there was any."""
    demanding = False
    for row in problem.rows[:count]:
        if row[FLOOR] > 0:
            row[FLOOR], demanding = share * row[FLOOR], True
    return demanding


@kernel
def share_along_arc(problem: Problem, count: int, twist: Twist) -> float:
    """The largest share of `twist` that closes on nothing faster than the rows allow."""
    share = 1.0
    for row in problem.rows[:count]:
        rate, floor = _rate(row, twist), min(row[FLOOR], 0.0)
        if rate < floor - 1e-12:
            share = min(share, floor / rate)
    return share


@kernel
def solution(problem: Problem, settings: Settings) -> Twist:
    """The solver's answer, tidied, and without `evade` no faster than the target."""
    answer, target = twist_at(problem.vectors[SOLUTION], 0), twist_at(problem.vectors[TARGET], 0)
    answer = Twist(_swept(answer.vx), _swept(answer.vy), _swept(answer.w))
    speed, allowed = speed_of(answer), speed_of(target)
    return blend(REST, answer, allowed / speed) if speed > allowed and not settings.evade else answer


@kernel
def _set_vectors(vectors: Array, settings: Settings, outline: Outline, target: Twist) -> None:
    limits = settings.limits
    forward, reverse, lateral = limits.forward, limits.reverse, limits.lateral
    if not settings.evade and lateral > 0:
        speed = speed_of(target)
        forward, reverse, lateral = min(forward, speed), min(reverse, speed), min(lateral, speed)
    elif not settings.evade:
        forward, reverse = max(target.vx, 0.0), max(-target.vx, 0.0)
    store(vectors[SCALE], 0, (1.0, 1.0, YAW_WEIGHT * outline.radius))
    store(vectors[TARGET], 0, target)
    store(vectors[LOWER], 0, (-reverse, -lateral, -limits.yaw_rate))
    store(vectors[UPPER], 0, (forward, lateral, limits.yaw_rate))


@kernel
def _rate(row: Array, twist: Twist) -> float:
    return row[0] * twist.vx + row[1] * twist.vy + row[2] * twist.w


@kernel
def _swept(value: float) -> float:
    return value if abs(value) > _DUST else 0.0
