"""When the nominal command's own path is blocked, picks a manoeuvre that gets past.

A barrier sees only the next instant, and may stop the robot with a corner at a door post. This tries a few dozen
manoeuvres for a few seconds, and gives the QP the first command of the one that ends nearest to where
the nominal would. Facing a wall, that is the nominal itself.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..._checks import Array
from ..._compile import kernel
from ...geometry.free_space import FreeSpace
from ...geometry.outline import Outline
from ...models.limits import after_dead_band, clipped
from ...models.motion import Pose, Twist, speed_of
from .course import STEPS, Scene, plan_course, shortfall
from .manoeuvres import EVASIONS, STEERS, Manoeuvre, evasion, steering
from .nearby import PACE, gather
from .rollout import FROM_WALKERS, Score, roll_out
from .settings import Settings, Situation
from .unseen import share_in_sight

_TURN_FADE = 2.0  # 1/s, of the yaw rate of a driver who is lining up with something
_TURN_GROWTH = 0.7  # 1/s, of that of a driver who has begun to go round something

_STARTS_WITHIN = 0.75  # of the horizon. With the whole, an obstacle at its end would switch the search on and off.
_FAST, _VERY_FAST = 1.0, 1.5  # m/s. Between these speeds, the horizon keeps its length in metres.

_EVADE_HORIZON = 1.5  # times `lookahead`
_EVADE_WITHIN = 0.35  # m beyond the margin; a mover that is predicted to come nearer is a threat

_LEAST_GAIN = 0.005  # m that a manoeuvre must gain over the nominal

_BUDGET = 20_000
"""Work, as `Score` counts it, after which the best manoeuvre so far is taken."""

_STEERS_PER_TICK = 15  # A search's first two ticks try all, because each of them has a new course.
_STRIDE = 13  # through the ways to steer, so that a tick tries gentle and sharp ones. It shares no factor with STEERS.


@kernel
def look_ahead(
    near: Array,
    course: np.ndarray,
    state: Any,
    settings: Settings,
    outline: Outline,
    situation: Situation,
    space: FreeSpace,
    pose: Pose,
    velocity: Twist,
    nominal: Twist,
) -> tuple[Twist, int]:
    """The command to aim for from `pose` and `velocity`, and the row of the obstacle that blocks the nominal, or -1.

    A robot that the barrier has stalled searches even if the nominal looks free. `near` and `course` are buffers.
    """
    if speed_of(nominal) > 0 or settings.evade:
        scene = _scene(near, course, state, settings, outline, situation, pose, velocity, nominal)
        own = _roll_out_nominal(scene, state, settings, outline)
        if state.stalled or not _is_free(own, settings):
            return _search(scene, state, settings, outline, space, own), own.blocker
    end_search(state)
    return nominal, -1


@kernel
def end_search(state: Any) -> None:
    state.side, state.manoeuvre, state.searches, state.steer = 0.0, -1, 0, 0


@kernel
def is_evading(state: Any) -> bool:
    return 0 <= state.manoeuvre < EVASIONS


@kernel
def _scene(
    near: Array,
    course: np.ndarray,
    state: Any,
    settings: Settings,
    outline: Outline,
    situation: Situation,
    pose: Pose,
    velocity: Twist,
    nominal: Twist,
) -> Scene:
    horizon = _horizon(settings, nominal) * (1.0 if state.searches else _STARTS_WITHIN)
    fastest = max(speed_of(nominal), speed_of(velocity))
    if settings.evade:
        horizon, fastest = settings.lookahead * _EVADE_HORIZON, max(settings.limits.forward, settings.limits.reverse)
    time, step = situation.obstacle_age + settings.latency, horizon / STEPS
    count, dodging = gather(near, outline, pose, situation, time, fastest, horizon), False
    for index in range(count):
        dodging |= settings.evade and near[index, PACE] > 0
    # A walker must come nearer to start a search than to keep one going, so that noise on a track starts none.
    from_walkers = FROM_WALKERS if dodging or state.manoeuvre >= 0 else 0.0
    return Scene(pose, velocity, nominal, step, dodging, from_walkers, near[:count], course)


@kernel
def _horizon(settings: Settings, nominal: Twist) -> float:
    """How far to look ahead, s.

    It is less for a fast robot. Its driver is likely to turn before a far obstacle, and steering would oppose that.
    """
    return settings.lookahead * _FAST / min(max(speed_of(nominal), _FAST), _VERY_FAST)


@kernel
def _roll_out_nominal(scene: Scene, state: Any, settings: Settings, outline: Outline) -> Score:
    """Roll the nominal out with a turn that fades, grows or stays. If any of them is free, the driver is left alone.

    Otherwise the last of them stays in `scene.course`, and manoeuvres are measured against it. When a search begins,
    that is the steady turn, so that the robot passes on the side to which the driver turns. Later it is the fading
    turn, because by then the driver mostly turns to undo the steering.
    """
    first, last = (0.0, _TURN_FADE) if state.searches else (_TURN_FADE, 0.0)
    for fade in (first, -_TURN_GROWTH, last):
        plan_course(scene, settings.limits, fade)
        own = roll_out(scene, settings, outline, Manoeuvre(scene.nominal, 0.0, 0.0), math.inf)
        if scene.nominal.w == 0 or (_is_free(own, settings) and not state.stalled):
            break
    return own


@kernel
def _is_free(own: Score, settings: Settings) -> bool:
    return own.blocker < 0 and not _is_threatened(own, settings)


@kernel
def _is_threatened(own: Score, settings: Settings) -> bool:
    """Never without `evade`."""
    return own.closest < settings.margin + _EVADE_WITHIN


@kernel
def _search(scene: Scene, state: Any, settings: Settings, outline: Outline, space: FreeSpace, own: Score) -> Twist:
    """The first command of the manoeuvre that gains most over standing still, or the nominal, whose score is `own`.

    It tries the last choice, then the evasions, then the ways to steer from where the last tick left off.
    """
    limits, nominal, last_choice, last_side = settings.limits, scene.nominal, state.manoeuvre, state.side
    best, work, state.side, state.manoeuvre = nominal, 0, 0.0, -1
    standing = shortfall(scene, outline, scene.pose)
    gain = standing - (max(own.cost, standing) if state.stalled else own.cost) + _LEAST_GAIN
    best_gain = _gain_in_sight(scene, settings, outline, space, nominal, gain)
    for index in range(-1, EVASIONS + (STEERS if state.searches < 2 else _STEERS_PER_TICK)):
        if work > _BUDGET:
            break
        number = last_choice if index < 0 else index if index < EVASIONS else _next_steer(state)
        if number < 0 or (index >= 0 and number == last_choice):
            continue
        if number < EVASIONS and _is_threatened(own, settings):
            manoeuvre, side, penalty = evasion(number, limits, last_side)
        elif number >= EVASIONS and speed_of(nominal) > 0:
            manoeuvre, side, penalty = steering(number, limits, outline.radius, nominal, last_side, state.stalled)
        else:
            continue
        to_beat = standing - best_gain - penalty
        if to_beat <= 0:
            continue
        score = roll_out(scene, settings, outline, manoeuvre, to_beat)
        work += score.work
        if score.cost < to_beat:
            first = after_dead_band(clipped(manoeuvre.first, limits), limits)
            gain = _gain_in_sight(scene, settings, outline, space, first, standing - score.cost - penalty)
            if gain > best_gain:
                best, best_gain, state.side, state.manoeuvre = first, gain, side, number
    state.searches += 1
    return best


@kernel
def _next_steer(state: Any) -> int:
    state.steer = (state.steer + _STRIDE) % STEERS
    return EVASIONS + state.steer


@kernel
def _gain_in_sight(
    scene: Scene, settings: Settings, outline: Outline, space: FreeSpace, command: Twist, gain: float
) -> float:
    """A command that is slowed for unseen space keeps only that share of its gain."""
    return gain * share_in_sight(settings, outline, space, scene.pose, command, False) if gain > 0 else gain
