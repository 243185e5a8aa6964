"""The control barrier function (CBF) QP. It finds the twist nearest to a target that approaches nothing too fast.

The variable is the twist u = (vx, vy, w) in the base frame. With h = distance - margin for each row of `barrier.py`,

    minimise    |scale (u - target)|^2   within the speed limits
    subject to  dh/dt >= -alpha(h),      alpha(h) = min(gain h, sqrt(2 braking h)), and 0 for h < 0.

So inside the margin the robot gets no closer, but it may leave freely. The constraints are relaxed in three ways:

- Each is relaxed until standing still satisfies it. The QP is then always feasible, and never pushes the robot away.
  The exception is `evade` without a look-ahead, where nothing else would move the robot out of the way.
- A constraint knows only the rate of approach, so it would slow the robot for everything that it passes closely.
  Therefore, while the way ahead is free, an obstacle that the target's arc misses does not constrain the target.
  Among clutter the robot still slows down, which leaves it room to turn.
- When the robot slides along something, the corner at the rear of that side approaches it, although the outline as a
  whole gets no nearer. Inside the margin that corner would hold the robot, for example between the guides of a dock.
  So the constraint of such a corner allows the target's translation.
"""

from __future__ import annotations

import math

import numpy as np

from ..._checks import Array
from ..._compile import kernel
from ...geometry.ellipses import Frame, frame_at, seen_from, surface_speed
from ...geometry.outline import Outline, outline_contact
from ...models.kinematics import max_curvature, turns_on_the_spot
from ...models.limits import Limits, clipped, ramp_duration
from ...models.motion import REST, Pose, Twist, blend, point_speed, speed_of
from ..barrier import BY_VX, BY_VY, BY_W, DISTANCE, DRIFT, OBSTACLE, YAW_WEIGHT, barrier_rows
from ..qp import LOWER, SCALE, SOLUTION, TARGET, UPPER, Problem
from .collision import advances_near, collides
from .prediction import trace_arc
from .settings import Settings, Situation, may_steer
from .uncertainty import prediction_error

FLOOR = 3
"""The column of a QP row that holds its lower bound. The three before it are BY_VX, BY_VY and BY_W."""

BRAKING_SHARE = 0.75
"""The share of the base's braking that the barrier plans with. The reserve lets its answer pass the stopping check."""

_GAIN = 5.0  # 1/s
_MAX_GAIN_PER_TICK = 0.6  # With a long period the gain is lower, so that one tick uses at most this share of h.
_ERROR_LOOKAHEAD = 0.1  # s. The margin grows by the prediction error at this time after the command takes effect.
_LEAST_ALPHA_SHARE = 0.25  # The robot may always use this share of alpha, however fast an obstacle comes towards it.
_STEERING_ROWS = 2  # that a car adds to the QP

# Obstacles get rows within the distance at which they could limit these speeds.
_SPARE_SPEED = 0.2  # m/s by which some point of the body may be faster in the answer than in the target
_MOVER_SPEED = 1.0  # m/s, the typical speed of a moving obstacle

# Turning does not move a round robot's outline, so its barrier cannot steer, and any shallow approach would stop it.
# For such an approach, the row is that of a point a little ahead of the axle, which turning does move.
_SHALLOW_APPROACH = 0.6  # the sine of the steepest angle of approach that counts as shallow
_AHEAD_OF_AXLE = 0.3  # footprint radii from the axle to that point

_ROUND_SAG = 0.25  # margins. A robot is round if its outline lies within this of a circle about its origin.
_ARC_RESOLUTION = 0.25  # margins, how finely the target's arc is checked against an obstacle

_SOLVER_NOISE = 1e-4  # m/s or rad/s. A smaller value in a solver's answer is 0.
_SAME_DISTANCE = 1e-6  # m by which two ways of measuring one distance may differ
_ROUNDING = 1e-12  # m/s
_NEGLIGIBLE_SQUARE = 1e-9  # (m/s)^2


@kernel
def build_qp(
    problem: Problem,
    barriers: Array,
    path: np.ndarray,
    settings: Settings,
    outline: Outline,
    situation: Situation,
    pose: Pose,
    target: Twist,
    is_way_free: bool,
) -> tuple[int, int]:
    """Fill in the QP of this tick.

    Args:
        problem: the output.
        barriers: a buffer for the rows of `barrier.py`.
        path: a buffer for the target's arc.
        pose: where the robot will be when a command that is sent now takes effect, in the obstacles' frame.
        target: the twist that the answer should be near.
        is_way_free: whether the look-ahead found nothing in the driver's way.

    Returns:
        The number of rows, and the obstacle whose row the target violates most, or -1 if it violates none.
    """
    limits = settings.limits
    _set_objective_and_bounds(problem.vectors, settings, outline, target)
    frame = frame_at(pose.x, pose.y, pose.yaw)
    time = situation.obstacle_age + settings.latency
    reach, reach_time = _reach_of_barrier(settings, point_speed(target, outline.radius))
    obstacles = situation.obstacles
    count = barrier_rows(outline, frame, obstacles, time, reach, reach_time, False, barriers[:-_STEERING_ROWS])

    pushes_away = settings.evade and settings.lookahead == 0
    is_holonomic = limits.lateral > 0
    has_round_body = is_round(settings, outline)
    translation = Twist(target.vx, target.vy, 0.0)
    limiting = -1
    worst_violation = _ROUNDING
    last_tested = -1  # An obstacle's rows follow each other, so the target's arc is tested once for each obstacle.
    arc_misses = False
    for k in range(count):
        barrier = barriers[k]
        index = int(barrier[OBSTACLE])
        margin = settings.margin + prediction_error(situation.error_growth[index], time + _ERROR_LOOKAHEAD)
        h = max(barrier[DISTANCE] - margin, 0.0)
        sliding = target.vx * barrier[BY_VY] - target.vy * barrier[BY_VX] if is_holonomic else 0.0
        alpha = _alpha(settings, h, sliding)

        row = problem.rows[k]
        row[BY_VX] = barrier[BY_VX]
        row[BY_VY] = barrier[BY_VY] if is_holonomic else 0.0
        row[BY_W] = 0.0 if has_round_body else barrier[BY_W]
        row[FLOOR] = -alpha - barrier[DRIFT]
        if not pushes_away:
            row[FLOOR] = min(row[FLOOR], -_LEAST_ALPHA_SHARE * alpha)
            if _distance_rate(row, translation) < row[FLOOR] and _is_trailing_corner(
                outline, frame, obstacles[index], time, barrier[DISTANCE], translation, margin
            ):
                row[FLOOR] = _distance_rate(row, translation)

        violation = row[FLOOR] - _distance_rate(row, target)
        if violation <= 0:
            continue
        allows_target = not may_steer(situation, index)
        if not allows_target and h > 0 and is_way_free and not pushes_away:
            if index != last_tested:
                last_tested = index
                arc_misses = _arc_misses(path, settings, outline, situation, pose, target, index, margin)
            allows_target = arc_misses
        if allows_target:
            row[FLOOR] -= violation
            continue

        if has_round_body and not is_holonomic and abs(row[BY_VX]) < _SHALLOW_APPROACH:
            row[BY_W] = math.copysign(_AHEAD_OF_AXLE * outline.radius, target.vx) * barrier[BY_VY]
        if violation > worst_violation:
            limiting = index
            worst_violation = violation
    return _add_steering_rows(problem, count, limits, target), limiting


@kernel
def barrier_gain(settings: Settings) -> float:
    """The gain of the linear part of alpha, 1/s."""
    return min(_GAIN, _MAX_GAIN_PER_TICK / settings.period)


@kernel
def is_round(settings: Settings, outline: Outline) -> bool:
    """Whether the outline is so nearly a circle that no turn on the spot can use up more than a quarter of the margin.

    A round robot's turns do not count as approaching anything. Otherwise the corners of its polygon would keep it from
    turning at the margin.
    """
    return outline.sag < _ROUND_SAG * settings.margin


@kernel
def relax(problem: Problem, count: int, share: float) -> bool:
    """Weaken the rows that demand that the robot moves away, to `share` of that demand. Says whether there were any."""
    has_demands = False
    for k in range(count):
        if problem.rows[k, FLOOR] > 0:
            problem.rows[k, FLOOR] *= share
            has_demands = True
    return has_demands


@kernel
def share_along_arc(problem: Problem, count: int, twist: Twist) -> float:
    """The largest share of `twist`, up to 1, that approaches nothing faster than the first `count` rows allow."""
    share = 1.0
    for k in range(count):
        rate = _distance_rate(problem.rows[k], twist)
        floor = min(problem.rows[k, FLOOR], 0.0)
        if rate < floor - _ROUNDING:
            share = min(share, floor / rate)
    return share


@kernel
def target_of(problem: Problem) -> Twist:
    """The target with which `build_qp` was called."""
    return Twist(problem.vectors[TARGET, 0], problem.vectors[TARGET, 1], problem.vectors[TARGET, 2])


@kernel
def solution(problem: Problem, settings: Settings) -> Twist:
    """The solver's answer, without its noise. Unless `evade` is on, it is no faster than the target."""
    vx = _without_noise(problem.vectors[SOLUTION, 0])
    vy = _without_noise(problem.vectors[SOLUTION, 1])
    w = _without_noise(problem.vectors[SOLUTION, 2])
    answer = clipped(Twist(vx, vy, w), settings.limits)
    speed = speed_of(answer)
    allowed = _top_speed(settings, target_of(problem))
    return blend(REST, answer, allowed / speed) if speed > allowed else answer


@kernel
def _alpha(settings: Settings, h: float, sliding: float) -> float:
    """The speed c at which the robot may approach an obstacle, m/s.

    A stop keeps the direction of travel. So a robot that also slides past the obstacle spends a share of its braking
    on that, and the condition for stopping in time is c |v| <= 2 braking h, with |v|^2 = c^2 + sliding^2.

    Args:
        h: m, the distance that is left to the margin.
        sliding: m/s, the robot's speed at right angles to the approach.
    """
    square = 2 * BRAKING_SHARE * settings.limits.decel * h
    if square <= _NEGLIGIBLE_SQUARE:
        return 0.0
    stoppable = math.sqrt(math.sqrt(square**2 + sliding**4 / 4) - sliding**2 / 2)
    return min(barrier_gain(settings) * h, stoppable)


@kernel
def _reach_of_barrier(settings: Settings, target_speed: float) -> tuple[float, float]:
    """The `reach` and the `reach_time` of `barrier_rows`: beyond them, no obstacle can limit `target_speed`, m/s."""
    speed = target_speed + _SPARE_SPEED
    gain = barrier_gain(settings)
    twice_braking = 2 * BRAKING_SHARE * settings.limits.decel
    reach = settings.margin + max(speed / gain, speed**2 / twice_braking)
    reach_time = 1 / gain + (2 * speed + _MOVER_SPEED) / twice_braking
    return reach, reach_time


@kernel
def _add_steering_rows(problem: Problem, count: int, limits: Limits, target: Twist) -> int:
    """Add |w| <= curvature |vx| for a car, and return the new number of rows."""
    if target.vx == 0 or turns_on_the_spot(limits):
        return count
    for side in (1.0, -1.0):
        row = problem.rows[count]
        row[BY_VX] = math.copysign(max_curvature(limits), target.vx)
        row[BY_VY] = 0.0
        row[BY_W] = side
        row[FLOOR] = 0.0
        count += 1
    return count


@kernel
def _arc_misses(
    path: np.ndarray,
    settings: Settings,
    outline: Outline,
    situation: Situation,
    pose: Pose,
    target: Twist,
    index: int,
    margin: float,
) -> bool:
    """Whether the target's arc stays `margin` m from obstacle `index`, within the barrier's braking distance."""
    obstacle = situation.obstacles[index]
    braking_time = ramp_duration(target, REST, settings.limits) / BRAKING_SHARE
    if surface_speed(obstacle) == 0:
        braking_time /= 2  # At full speed, the robot covers its braking distance in half the time.
    trace_arc(path, settings.latency, pose, target, 1 / barrier_gain(settings) + braking_time)
    path[0].top_speed = point_speed(target, outline.radius)
    error_growth = situation.error_growth[index]
    resolution = _ARC_RESOLUTION * settings.margin
    return not collides(
        path, 1, outline, obstacle, situation.obstacle_age, error_growth, True, margin + resolution, resolution
    )


@kernel
def _is_trailing_corner(
    outline: Outline, frame: Frame, obstacle: Array, time: float, distance: float, translation: Twist, margin: float
) -> bool:
    """Whether a row belongs to a corner that only follows the rest of the outline past an obstacle.

    That is so if another part of the outline is nearer and within the margin, and no advancing edge is as near.

    Args:
        frame: the robot's pose.
        time: s for which the obstacle moves on.
        distance: m, that of the row.
        translation: the target without its yaw rate.
        margin: m.
    """
    least = outline_contact(outline, seen_from(frame, obstacle, time)).distance
    if least > min(margin, distance - _SAME_DISTANCE):
        return False
    return not advances_near(outline, frame, obstacle, time, translation, max(distance, 0.0) + _SAME_DISTANCE)


@kernel
def _top_speed(settings: Settings, target: Twist) -> float:
    """The highest speed that the answer may have, apart from the base's limits, m/s."""
    return math.inf if settings.evade else speed_of(target)


@kernel
def _set_objective_and_bounds(vectors: Array, settings: Settings, outline: Outline, target: Twist) -> None:
    limits = settings.limits
    speed = _top_speed(settings, target)
    forward = min(limits.forward, speed)
    reverse = min(limits.reverse, speed)
    lateral = min(limits.lateral, speed)
    if limits.lateral == 0 and not settings.evade:  # The robot may not drive in the opposite direction either.
        forward = max(target.vx, 0.0)
        reverse = max(-target.vx, 0.0)

    scale = (1.0, 1.0, YAW_WEIGHT * outline.radius)
    lower = (-reverse, -lateral, -limits.yaw_rate)
    upper = (forward, lateral, limits.yaw_rate)
    for axis in range(3):
        vectors[SCALE, axis] = scale[axis]
        vectors[TARGET, axis] = target[axis]
        vectors[LOWER, axis] = lower[axis]
        vectors[UPPER, axis] = upper[axis]


@kernel
def _distance_rate(row: Array, twist: Twist) -> float:
    """The rate at which the robot's own motion increases the distance of a QP row, m/s."""
    return row[BY_VX] * twist.vx + row[BY_VY] * twist.vy + row[BY_W] * twist.w


@kernel
def _without_noise(value: float) -> float:
    return value if abs(value) > _SOLVER_NOISE else 0.0
