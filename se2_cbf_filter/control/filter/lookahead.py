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
from ...models.limits import after_dead_band, clipped
from ...models.motion import Pose, Twist, speed_of
from .manoeuvres import EVASIONS, MANOEUVRES, Manoeuvre, evasion, steering
from .nearby import PACE, gather
from .rollout import FROM_WALKERS, Scene, Score, plan_course, roll_out, shortfall
from .settings import Settings, Situation

_TURN_FADE = 2.0  # 1/s. A driver who is turning is most often lining up, and will not go round and round.
_TURN_GROWTH = 0.7  # 1/s. One who has just begun to turn may turn harder.

_ROUND_A_POST = 5.0  # footprint radii
_STARTS_WITHIN = 0.75  # of `lookahead`. What lies near the end of the horizon would start and end a search in turn.

_EVADE_HORIZON = 1.5  # times `lookahead`
_EVADE_WITHIN = 0.35  # m beyond the margin

_LEAST_GAIN = 0.005  # m that a manoeuvre must gain over the nominal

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
    if speed_of(nominal) > 0 or settings.evade:
        stretch = _stretch(state, settings, outline, velocity, nominal)
        scene = _scene(near, course, state, settings, outline, situation, pose, velocity, nominal, stretch)
        own = _roll_out_nominal(scene, state, settings, outline)
        if state.stalled or not _is_free(own, settings):
            return _search(scene, state, settings, outline, own, stretch), own.blocker
    end_search(state)
    return nominal, -1


@kernel
def end_search(state: Any) -> None:
    state.side, state.manoeuvre, state.searches, state.slowed = 0.0, -1, 0, False


@kernel
def is_evading(state: Any) -> bool:
    return 0 <= state.manoeuvre < EVASIONS


@kernel
def _stretch(state: Any, settings: Settings, outline: Outline, velocity: Twist, nominal: Twist) -> float:
    """A robot that has had to slow down looks this many times as far: enough to get round something narrow."""
    speed = speed_of(nominal)
    state.slowed = state.searches > 0 and speed > 0 and (state.slowed or speed_of(velocity) < speed / 2)
    if not state.slowed:
        return 1.0
    return min(max(_ROUND_A_POST * outline.radius / (speed * _horizon(settings, True)), 1.0), 2.0)


@kernel
def _horizon(settings: Settings, searching: bool) -> float:
    return settings.lookahead * (_EVADE_HORIZON if settings.evade else 1.0 if searching else _STARTS_WITHIN)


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
    stretch: float,
) -> Scene:
    horizon, time = stretch * _horizon(settings, state.searches > 0), situation.obstacle_age + settings.latency
    limits, step = settings.limits, horizon / (len(course) - 1)
    fastest = max(limits.forward, limits.reverse) if settings.evade else max(speed_of(nominal), speed_of(velocity))
    count, dodging = gather(near, outline, pose, situation.obstacles, time, fastest, horizon), False
    for index in range(count if settings.evade else 0):
        dodging |= near[index, PACE] > 0
    # It takes a closer call to start a search than to go on with one, so that noise on a track starts none.
    from_walkers = FROM_WALKERS if dodging or state.manoeuvre >= 0 else 0.0
    return Scene(pose, velocity, nominal, step, dodging, from_walkers, near[:count], course)


@kernel
def _roll_out_nominal(scene: Scene, state: Any, settings: Settings, outline: Outline) -> Score:
    """Roll the nominal out in each way that its turn may go on, until one is free. The last stays in `scene.course`.

    So the side to pass on is first chosen for the turn as it is. After that, the turn is mostly the driver's answer to
    being steered, and ends with it.
    """
    first, last = (0.0, _TURN_FADE) if state.searches or scene.dodging else (_TURN_FADE, 0.0)
    for fade in (first, -_TURN_GROWTH, last):
        plan_course(scene, settings, fade)
        own = roll_out(scene, settings, outline, Manoeuvre(scene.nominal, 0.0, 0.0), math.inf)
        if scene.nominal.w == 0 or (_is_free(own, settings) and not state.stalled):
            break
    return own


@kernel
def _is_free(own: Score, settings: Settings) -> bool:
    return own.blocker < 0 and not _is_threatened(own, settings)


@kernel
def _is_threatened(own: Score, settings: Settings) -> bool:
    return own.closest < settings.margin + _EVADE_WITHIN


@kernel
def _search(scene: Scene, state: Any, settings: Settings, outline: Outline, own: Score, stretch: float) -> Twist:
    """The first command of the best manoeuvre, or the nominal, whose score is `own`. The last choice is tried first."""
    limits, nominal, last_choice, last_side = settings.limits, scene.nominal, state.manoeuvre, state.side
    best, work, state.side, state.manoeuvre = nominal, 2 * own.work, 0.0, -1
    cost = (max(own.cost, shortfall(scene, outline, scene.pose)) if state.stalled else own.cost) - _LEAST_GAIN
    for turn in range(-1, MANOEUVRES):
        number = last_choice if turn < 0 else turn
        due = number >= 0 if turn < 0 else number != last_choice and _is_due(number, state.searches)
        wanted = _is_threatened(own, settings) if number < EVASIONS else speed_of(nominal) > 0
        if not due or not wanted or work > _BUDGET:
            continue
        if number < EVASIONS:
            manoeuvre, side, penalty = evasion(number, limits, last_side)
        else:
            manoeuvre, side, penalty = steering(
                number, limits, outline.radius, nominal, last_side, state.stalled, stretch
            )
        if penalty < cost:
            score = roll_out(scene, settings, outline, manoeuvre, cost - penalty)
            work += score.work
            if score.cost + penalty < cost:
                best, cost = after_dead_band(clipped(manoeuvre.first, limits), limits), score.cost + penalty
                state.side, state.manoeuvre = side, number
    state.searches += 1
    return best


@kernel
def _is_due(number: int, searches: int) -> bool:
    return number < EVASIONS or searches == 0 or ((number - EVASIONS) // 4 + searches) % _SEARCH_TICKS == 0
