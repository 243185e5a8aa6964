"""The control barrier function (CBF) QP: the twist nearest to a target that closes on nothing too fast.

Over the twist u = (vx, vy, w) in the base frame, and with h = distance - margin for each row of `barrier.py`,

    minimise    |scale (u - target)|^2   within the speed limits
    subject to  dh/dt >= -alpha(h),      alpha(h) = min(gain h, sqrt(2 braking h)), and 0 for h < 0.

So inside the margin the robot gets no closer, but leaves freely. Three changes are made to the rows:

- Each is relaxed until standing still satisfies it, so the QP is always feasible and never pushes the robot away.
  The exception is `evade` without a look-ahead, where nothing else would move the robot out of the way.
- A row knows only the rate of approach, and would slow the robot for all that it passes closely. So while the way
  ahead is free, an obstacle that the target's arc misses allows the target. Among clutter the robot still slows,
  which leaves it room to turn.
- A corner at the trailing end of a side closes on what lies beside that side, though the outline gets no nearer.
  Inside the margin its row would hold the robot, as between a dock's guides. So it allows the target's translation.
"""

from __future__ import annotations

import math

import numpy as np

from ..._checks import Array
from ..._compile import kernel
from ...geometry.ellipses import Frame, frame_at, seen_from, surface_speed
from ...geometry.outline import Outline, outline_contact
from ...models.kinematics import max_curvature, turns_on_the_spot
from ...models.limits import Limits, clipped, ramp_times
from ...models.motion import REST, Pose, Twist, blend, point_speed, speed_of, store, twist_at
from ..barrier import BY_VX, BY_VY, BY_W, DISTANCE, DRIFT, OBSTACLE, YAW_WEIGHT, barrier_rows
from ..qp import LOWER, SCALE, SOLUTION, TARGET, UPPER, Problem
from .collision import collides, leads_within
from .prediction import trace_arc
from .settings import Settings, Situation, may_steer
from .uncertainty import prediction_error

FLOOR = 3
"""The column of a QP row after those of vx, vy and w."""

BRAKING_SHARE = 0.75
"""The share of the base's braking that the barrier plans with. With the rest in reserve, the stopping check passes."""

_GAIN = 5.0  # 1/s
_SPARE_SPEED = 0.2  # m/s by which the answer may be faster than the target at some point of the body
_ROOM_TO_START = 0.1  # s beyond the latency, for which the prediction error is added to the margin
_OWN_SHARE = 0.25  # of alpha that the robot may use, however fast an obstacle comes at it from afar

# Turning does not move a round robot's outline, so its barrier cannot steer, and any shallow approach would stop it.
# For such an approach, the row is that of a point a little ahead of the axle, which turning does move.
_GRAZING = 0.6  # the sine of the steepest angle of approach that counts as shallow
_NOSE = 0.3  # footprint radii from the axle to that point

_SOLVER_NOISE = 1e-4  # m/s or rad/s; less than this in a solver's answer is 0
_SAME_DISTANCE = 1e-6  # m by which two ways of measuring one distance may differ


@kernel
def build_qp(
    problem: Problem,
    features: Array,
    path: np.ndarray,
    settings: Settings,
    outline: Outline,
    situation: Situation,
    pose: Pose,
    target: Twist,
    is_free: bool,
) -> tuple[int, int]:
    """Fill `problem` for the `pose` at which a command sent now takes effect. `features` and `path` are buffers.

    `is_free` says that the look-ahead found nothing in the driver's way.

    Returns the number of rows, and the obstacle whose row `target` violates most, or -1.
    """
    limits = settings.limits
    _set_vectors(problem.vectors, settings, outline, target)
    reach, foresight = _range_of_rows(settings, point_speed(target, outline.radius))
    frame, time = frame_at(pose.x, pose.y, pose.yaw), situation.obstacle_age + settings.latency
    count = barrier_rows(outline, frame, situation.obstacles, time, reach, foresight, False, features[:-2])
    pushes_away, round_body = settings.evade and settings.lookahead == 0, is_round(settings, outline)
    limiting, worst, tested, missed = -1, 1e-12, -1, False
    for k in range(count):
        feature, row = features[k], problem.rows[k]
        index = int(feature[OBSTACLE])
        keep = settings.margin + prediction_error(situation.error_growth[index], time + _ROOM_TO_START)
        h = max(feature[DISTANCE] - keep, 0.0)
        sliding = target.vx * feature[BY_VY] - target.vy * feature[BY_VX] if limits.lateral > 0 else 0.0
        alpha = _alpha(settings, h, sliding)
        floor = -alpha - feature[DRIFT]
        row[0], row[1] = feature[BY_VX], feature[BY_VY] if limits.lateral > 0 else 0.0
        row[2] = 0.0 if round_body else feature[BY_W]
        row[FLOOR] = floor if pushes_away else min(floor, -_OWN_SHARE * alpha)
        translation = Twist(target.vx, target.vy, 0.0)
        if _rate(row, translation) < row[FLOOR] and not pushes_away:
            obstacle = situation.obstacles[index]
            if _is_trailing(outline, frame, obstacle, time, feature[DISTANCE], translation, keep):
                row[FLOOR] = _rate(row, translation)
        violation = row[FLOOR] - _rate(row, target)
        if violation > 0 and not may_steer(situation, index):
            row[FLOOR] -= violation
            violation = 0.0
        if violation > 0 and h > 0 and is_free and not pushes_away:
            if index != tested:
                tested, missed = index, _misses(path, settings, outline, situation, pose, target, index, keep)
            if missed:
                row[FLOOR], violation = row[FLOOR] - violation, 0.0
        if violation > 0 and abs(row[0]) < _GRAZING and round_body and limits.lateral == 0:
            row[2] = math.copysign(_NOSE * outline.radius, target.vx) * feature[BY_VY]
        if violation > worst:
            limiting, worst = index, violation
    return _add_steering_rows(problem, count, limits, target), limiting


@kernel
def barrier_gain(settings: Settings) -> float:
    return min(_GAIN, 0.6 / settings.period)


@kernel
def _alpha(settings: Settings, h: float, sliding: float) -> float:
    """The closing speed c that is allowed `h` m from the margin, for a robot that also slides past at `sliding` m/s.

    A stop keeps the direction of travel, so the sliding takes a share of the braking: c |v| <= 2 braking h.
    """
    square = 2 * BRAKING_SHARE * settings.limits.decel * h
    stoppable = math.sqrt(math.sqrt(square**2 + sliding**4 / 4) - sliding**2 / 2) if square > 1e-9 else 0.0
    return min(barrier_gain(settings) * h, stoppable)


@kernel
def _range_of_rows(settings: Settings, speed: float) -> tuple[float, float]:
    """The m within which a still obstacle can limit a robot of `speed`, and the s of a mover's travel to add."""
    gain, braking, speed = barrier_gain(settings), 2 * BRAKING_SHARE * settings.limits.decel, speed + _SPARE_SPEED
    return settings.margin + max(speed / gain, speed**2 / braking), 1 / gain + (2 * speed + 1) / braking


@kernel
def _add_steering_rows(problem: Problem, count: int, limits: Limits, target: Twist) -> int:
    """Add |w| <= curvature |vx| for a base that needs it, and return the new number of rows."""
    if target.vx == 0 or turns_on_the_spot(limits):
        return count
    for k, side in enumerate((1.0, -1.0)):
        store(problem.rows[count + k], 0, (math.copysign(max_curvature(limits), target.vx), 0.0, side))
        problem.rows[count + k, FLOOR] = 0.0
    return count + 2


@kernel
def _misses(
    path: np.ndarray,
    settings: Settings,
    outline: Outline,
    situation: Situation,
    pose: Pose,
    target: Twist,
    index: int,
    keep: float,
) -> bool:
    """Whether the target's arc stays `keep` from an obstacle, for as far as the barrier would start to brake."""
    obstacle, stop = situation.obstacles[index], max(ramp_times(target, REST, settings.limits))
    seconds = 1 / barrier_gain(settings) + stop / BRAKING_SHARE / (1 if surface_speed(obstacle) else 2)
    trace_arc(path, settings.latency, pose, target, seconds)
    path[0].fastest = point_speed(target, outline.radius)
    error_growth, resolution = situation.error_growth[index], settings.margin / 4
    return not collides(
        path, 1, outline, obstacle, situation.obstacle_age, error_growth, True, keep + resolution, resolution
    )


@kernel
def _is_trailing(
    outline: Outline, frame: Frame, obstacle: Array, time: float, distance: float, translation: Twist, keep: float
) -> bool:
    """Whether a row is that of a corner which only follows the outline past an obstacle that is within `keep` m.

    That is so if another part of the outline is nearer than the row's `distance`, m, and no leading edge is as near.
    """
    nearest = outline_contact(outline, seen_from(frame, obstacle, time)).distance
    if nearest > min(keep, distance - _SAME_DISTANCE):
        return False
    return not leads_within(outline, frame, obstacle, time, translation, max(distance, 0.0) + _SAME_DISTANCE)


@kernel
def is_round(settings: Settings, outline: Outline) -> bool:
    """Whether no turn on the spot can cost over a quarter of the margin.

    A round robot's turns are not counted as closing, or the corners of its polygon would block it at the margin.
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
    """The solver's answer without its noise, and without `evade` no faster than the target."""
    answer, target = twist_at(problem.vectors[SOLUTION], 0), twist_at(problem.vectors[TARGET], 0)
    answer = clipped(Twist(_rounded(answer.vx), _rounded(answer.vy), _rounded(answer.w)), settings.limits)
    speed, allowed = speed_of(answer), _top_speed(settings, target)
    return blend(REST, answer, allowed / speed) if speed > allowed else answer


@kernel
def _top_speed(settings: Settings, target: Twist) -> float:
    return math.inf if settings.evade else speed_of(target)


@kernel
def _set_vectors(vectors: Array, settings: Settings, outline: Outline, target: Twist) -> None:
    limits, speed = settings.limits, _top_speed(settings, target)
    forward, reverse, lateral = min(limits.forward, speed), min(limits.reverse, speed), min(limits.lateral, speed)
    if limits.lateral == 0 and speed < math.inf:  # nor may it go the other way
        forward, reverse = max(target.vx, 0.0), max(-target.vx, 0.0)
    store(vectors[SCALE], 0, (1.0, 1.0, YAW_WEIGHT * outline.radius))
    store(vectors[TARGET], 0, target)
    store(vectors[LOWER], 0, (-reverse, -lateral, -limits.yaw_rate))
    store(vectors[UPPER], 0, (forward, lateral, limits.yaw_rate))


@kernel
def _rate(row: Array, twist: Twist) -> float:
    return row[0] * twist.vx + row[1] * twist.vy + row[2] * twist.w


@kernel
def _rounded(value: float) -> float:
    return value if abs(value) > _SOLVER_NOISE else 0.0
