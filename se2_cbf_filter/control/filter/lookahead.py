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
from ...geometry.outline import Outline
from ...models.limits import after_dead_band, clipped
from ...models.motion import Pose, Twist, speed_of
from .manoeuvres import EVASIONS, MANOEUVRES, Manoeuvre, evasion, steering
from .nearby import PACE, gather
from .rollout import FROM_WALKERS, Scene, Score, plan_course, roll_out, shortfall
from .settings import Settings, Situation

_TURN_FADE = 2.0  # 1/s, of the yaw rate of a driver who is lining up with something
_TURN_GROWTH = 0.7  # 1/s, of that of a driver who has begun to go round something

_STARTS_WITHIN = 0.75  # of `lookahead`. Otherwise an obstacle at the horizon would start and end a search in turn.

_EVADE_HORIZON = 1.5  # times `lookahead`
_EVADE_WITHIN = 0.35  # m beyond the margin; a mover that is predicted to come nearer is a threat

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
        scene = _scene(near, course, state, settings, outline, situation, pose, velocity, nominal)
        own = _roll_out_nominal(scene, state, settings, outline)
        if state.stalled or not _is_free(own, settings):
            return _search(scene, state, settings, outline, own), own.blocker
    end_search(state)
    return nominal, -1


@kernel
def end_search(state: Any) -> None:
    state.side, state.manoeuvre, state.searches = 0.0, -1, 0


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
    horizon = settings.lookahead * (1.0 if state.searches else _STARTS_WITHIN)
    fastest = max(speed_of(nominal), speed_of(velocity))
    if settings.evade:
        horizon, fastest = settings.lookahead * _EVADE_HORIZON, max(settings.limits.forward, settings.limits.reverse)
    time, step = situation.obstacle_age + settings.latency, horizon / (len(course) - 1)
    count, dodging = gather(near, outline, pose, situation.obstacles, time, fastest, horizon), False
    for index in range(count):
        dodging |= settings.evade and near[index, PACE] > 0
    # A walker must come nearer to start a search than to keep one going, so that noise on a track starts none.
    from_walkers = FROM_WALKERS if dodging or state.manoeuvre >= 0 else 0.0
    return Scene(pose, velocity, nominal, step, dodging, from_walkers, near[:count], course)


@kernel
def _roll_out_nominal(scene: Scene, state: Any, settings: Settings, outline: Outline) -> Score:
    """Roll the nominal out with a turn that fades, grows or stays. If any of them is free, the driver is left alone.

    Otherwise manoeuvres start from the last one tried, which stays in `scene.course`. When a search begins, that is
    the steady turn, so that the robot passes on the side to which the driver turns. Later it is the fading turn,
    because by then the driver mostly turns to undo the steering.
    """
    first, last = (0.0, _TURN_FADE) if state.searches else (_TURN_FADE, 0.0)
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
def _search(scene: Scene, state: Any, settings: Settings, outline: Outline, own: Score) -> Twist:
    """The first command of the best manoeuvre, or the nominal, whose score is `own`. The last choice is tried first."""
    limits, nominal, last_choice, last_side = settings.limits, scene.nominal, state.manoeuvre, state.side
    best, work, state.side, state.manoeuvre = nominal, 2 * own.work, 0.0, -1
    cost = (max(own.cost, shortfall(scene, outline, scene.pose)) if state.stalled else own.cost) - _LEAST_GAIN
    for index in range(-1, MANOEUVRES):
        number = last_choice if index < 0 else index
        due = number >= 0 if index < 0 else number != last_choice and _is_due(number, state.searches)
        wanted = _is_threatened(own, settings) if number < EVASIONS else speed_of(nominal) > 0
        if not due or not wanted or work > _BUDGET:
            continue
        if number < EVASIONS:
            manoeuvre, side, penalty = evasion(number, limits, last_side)
        else:
            manoeuvre, side, penalty = steering(number, limits, outline.radius, nominal, last_side, state.stalled)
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
