"""When the nominal command's own path is blocked, picks a manoeuvre that gets past.

A barrier sees only the next instant, and parks a corner against a door post. This tries a few dozen
manoeuvres for a few seconds, and hands the QP the first command of the one that ends nearest to where
the nominal would. Facing a wall, that is the nominal itself.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..._checks import Array
from ..._compile import kernel
from ...geometry.outline import Outline
from ...models.limits import Limits, after_dead_band, clipped
from ...models.motion import Pose, Twist, speed_of
from .nearby import PACE, gather
from .rollout import FROM_WALKERS, Manoeuvre, Scene, plan_course, roll_out, shortfall
from .settings import Settings, Situation

_TURN_FADE = 2.0  # 1/s. A driver who is turning is most often lining up, and will not go round and round.

# Share of the nominal speed, share of the sharpest turn, s of turning, and s straight on. Each is tried to both sides.
_STEERS = (
    (1.0, 0.06, 0.5, 0.0),
    (1.0, 0.13, 0.5, 0.0),
    (1.0, 0.27, 0.5, 0.0),
    (1.0, 0.7, 0.4, 0.0),
    (1.0, 1.0, 0.6, 0.0),
    (0.4, 0.1, 0.5, 0.0),
    (0.4, 0.27, 0.5, 0.0),
    (0.4, 0.7, 0.4, 0.5),
    (0.4, 1.0, 0.6, 0.5),
    (0.0, 0.7, 0.4, 0.8),
    (0.0, 1.0, 0.8, 0.8),
)

_ROUND_A_POST = 5.0  # footprint radii
_STARTS_WITHIN = 0.75  # of `lookahead`. What lies near the end of the horizon would start and end a search in turn.

_EVADE_HORIZON = 1.5  # times `lookahead`
_EVADE_WITHIN = 0.35  # m beyond the margin
_EVADE_SECONDS = (0.6, 1.5)
_EVADE_SPEEDS = (0.0, 1.0, 0.5, -1.0)  # shares of the limit
_EVADE_TURNS = (0.0, 0.3, -0.3, 0.8, -0.8)

# Manoeuvres are numbered: first those that evade, then those that steer. Each has a twin that steps sideways.
_EVASIONS = 2 * len(_EVADE_SECONDS) * len(_EVADE_SPEEDS) * len(_EVADE_TURNS)
_MANOEUVRES = _EVASIONS + 4 * len(_STEERS)

# What a manoeuvre must gain, m: over the nominal, for the sharpest turn, and to change sides.
_LEAST_GAIN, _TURN_COST, _SWITCH_COST = 0.005, 0.03, 0.05
_SWITCH_COST_PER_SPEED = 0.2  # s. The faster the robot, the farther apart its manoeuvres end.

_BUDGET = 20_000
"""Work, as `Score` counts it, after which the best manoeuvre so far is taken."""

_SEARCH_TICKS = 3
"""After the first tick of a search, each tries the last choice and one in so many of the other ways to steer."""


@kernel
def look_ahead(
    near: Array,
    course: np.ndarray,
    state: Any,
    settings: Settings,
    outline: Outline,
    situation: Situation,
    pose: Pose,
    velocity: Twist,
    nominal: Twist,
) -> tuple[Twist, int]:
    """The command to aim for from `pose` and `velocity`, and the row of the obstacle that blocks the nominal, or -1.

    A robot that the barrier has stalled searches even if the nominal looks free. `near` and `course` are buffers.
    """
    limits, speed, last_side, searches = settings.limits, speed_of(nominal), state.side, state.searches
    last_choice = state.manoeuvre if searches else -1
    state.side, state.manoeuvre, state.searches, state.evading = 0.0, -1, 0, False
    if speed == 0 and not settings.evade:
        return nominal, -1
    horizon = settings.lookahead * (_EVADE_HORIZON if settings.evade else 1.0)
    # A robot that is held up looks as far ahead as it takes to get round something narrow.
    state.held_up = searches > 0 and speed > 0 and (state.held_up or speed_of(velocity) < speed / 2)
    stretch = min(max(_ROUND_A_POST * outline.radius / (speed * horizon), 1.0), 2.0) if state.held_up else 1.0
    horizon *= stretch if searches or settings.evade else _STARTS_WITHIN
    fastest = max(limits.forward, limits.reverse) if settings.evade else max(speed, speed_of(velocity))
    time = situation.obstacle_age + settings.latency
    count = gather(near, outline, pose, situation.obstacles, time, fastest, horizon)
    dodging = False
    for index in range(count if settings.evade else 0):
        dodging |= near[index, PACE] > 0
    # It takes a closer call to start a search than to go on with one, so that noise on a track starts none.
    from_walkers = FROM_WALKERS if settings.evade or last_choice >= 0 else 0.0
    scene = Scene(pose, velocity, nominal, horizon / (len(course) - 1), dodging, from_walkers, near[:count], course)
    for fade in (0.0, _TURN_FADE):  # leave the driver alone if either reading of the command is free
        if fade == 0 or nominal.w != 0:
            plan_course(scene, settings, fade)
            own = roll_out(scene, settings, outline, Manoeuvre(nominal, 0.0, 0.0), math.inf)
        threatened = own.closest < settings.margin + _EVADE_WITHIN
        if own.blocker < 0 and not threatened and not state.stalled:
            return nominal, -1

    best, work = nominal, 2 * own.work
    cost = (max(own.cost, shortfall(scene, outline, pose)) if state.stalled else own.cost) - _LEAST_GAIN
    counter_steer_cost = _counter_steer_cost(limits, velocity, nominal, horizon, own.cost)
    for turn in range(-1, _MANOEUVRES):
        number = last_choice if turn < 0 else turn
        evading = number < _EVASIONS
        due = turn < 0 or (number != last_choice and (evading or _is_due(number, searches)))
        if number < 0 or not due or not (threatened if evading else speed > 0) or work > _BUDGET:
            continue
        if evading:
            manoeuvre, side, penalty = _evasion(number, limits, last_side)
        else:
            turned, side, penalty = _steering(number - _EVASIONS, limits, outline, nominal, last_side, state.stalled)
            penalty += counter_steer_cost * (side * nominal.w < 0)
            manoeuvre = Manoeuvre(
                turned.first, turned.seconds, stretch * (turned.seconds + turned.straight) - turned.seconds
            )
        if penalty < cost:
            score = roll_out(scene, settings, outline, manoeuvre, cost - penalty)
            work += score.work
            if score.cost + penalty < cost:
                best, cost = after_dead_band(clipped(manoeuvre.first, limits), limits), score.cost + penalty
                state.side, state.manoeuvre, state.evading = side, number, evading
    state.searches = searches + 1
    return best, own.blocker


@kernel
def _counter_steer_cost(limits: Limits, velocity: Twist, nominal: Twist, horizon: float, short_by: float) -> float:
    """What steering a car against its driver's turn must gain, m, if the nominal ends `short_by` m early.

    The driver may be going round the obstacle already, and a car that is taken to the other side cannot turn on the
    spot to come back. It is twice what the turn takes the car aside until it is blocked, so nothing once that is near.
    """
    if not (limits.wheelbase and nominal.vx):
        return 0.0
    return abs(nominal.w * velocity.vx) * max(horizon - short_by / abs(nominal.vx), 0.0) ** 2


@kernel
def _is_due(number: int, searches: int) -> bool:
    return searches == 0 or (number // 4 + searches) % _SEARCH_TICKS == 0


@kernel
def _steering(
    number: int, limits: Limits, outline: Outline, nominal: Twist, last_side: float, stalled: bool
) -> tuple[Manoeuvre, float, float]:
    """A turn aside or a step aside, never faster than the nominal; its side; and its penalty, inf if ruled out."""
    pace, size, seconds, straight = _STEERS[number // 4]
    side, sideways = -1.0 if number & 2 else 1.0, number & 1
    (vx, vy, w), speed = nominal, speed_of(nominal)
    penalty = _TURN_COST * size + (_SWITCH_COST + _SWITCH_COST_PER_SPEED * speed) * (side == -last_side)
    if sideways:
        cos, sin = pace * math.cos(size * math.pi / 2), pace * side * math.sin(size * math.pi / 2)
        sidestep = Manoeuvre(Twist(cos * vx - sin * vy, sin * vx + cos * vy, w), seconds + straight, 0.0)
        return sidestep, side, penalty / 2 if limits.lateral > 0 and pace > 0 else math.inf
    sharpest = min(2 * limits.yaw_rate, 4 * speed / outline.radius)  # a creeping robot is not spun
    if limits.wheelbase:
        sharpest, possible = min(sharpest, 2 * speed * limits.curvature), pace > 0
    else:
        possible = not stalled or pace == 0 or limits.lateral > 0
    turn = Manoeuvre(Twist(pace * vx, pace * vy, w + side * size * sharpest), seconds, straight)
    return turn, side, penalty if possible else math.inf


@kernel
def _evasion(number: int, limits: Limits, last_side: float) -> tuple[Manoeuvre, float, float]:
    """As `_steering`, for a way to wait, hurry or back away, whatever the nominal speed."""
    number, sideways = divmod(number, 2)
    number, seconds = divmod(number, len(_EVADE_SECONDS))
    turn, speed = _EVADE_TURNS[number // len(_EVADE_SPEEDS)], _EVADE_SPEEDS[number % len(_EVADE_SPEEDS)]
    vx, side = speed * (limits.forward if speed > 0 else limits.reverse), math.copysign(1.0, turn) if turn else 0.0
    twist = Twist(vx, turn * limits.lateral, 0.0) if sideways else Twist(vx, 0.0, turn * limits.yaw_rate)
    penalty = _TURN_COST * abs(turn) + _SWITCH_COST * (side * last_side < 0)
    possible = not sideways or (limits.lateral > 0 and turn != 0)
    return Manoeuvre(twist, _EVADE_SECONDS[seconds], 0.0), side, penalty if possible else math.inf
