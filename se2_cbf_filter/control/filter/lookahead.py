"""Chooses a manoeuvre that gets past an obstacle, when the nominal command's own path is blocked.

A barrier function sees only the next instant, and may stop the robot with a corner at a door post. The look-ahead
simulates the manoeuvres of `manoeuvres.py` for a few seconds. It gives the QP the first command of the one that ends
nearest to where the nominal command would have led. In front of a wall, that is the nominal command itself.

The *progress* of a manoeuvre is how much nearer to the driver's destination it ends than standing still would, in m.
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
from .rollout import WALKER_MARGIN, Score, roll_out
from .settings import Settings, Situation
from .unseen import share_for_free_space

# A driver who is turning may be about to straighten up, or to turn more sharply.
_TURN_DECAY = 2.0  # 1/s, of the yaw rate of a driver who is lining up with something
_TURN_GROWTH = 0.7  # 1/s, of the yaw rate of a driver who has begun to go round something

# A search starts only for an obstacle within this share of the horizon, and then looks to the whole horizon.
# Otherwise an obstacle at the horizon would switch the search on and off.
_STARTING_HORIZON = 0.75

# Between these two speeds, the horizon keeps its length in metres, and so becomes shorter in seconds.
_FAST = 1.0  # m/s
_VERY_FAST = 1.5  # m/s

_EVADE_HORIZON = 1.5  # times `lookahead`
_THREAT_DISTANCE = 0.35  # m beyond the margin. With `evade`, a moving obstacle that will come nearer starts a search.

_LEAST_ADVANTAGE = 0.005  # m by which a manoeuvre's progress must exceed that of the nominal command
_MAX_WORK = 20_000  # After this much `Score.work`, a search takes the best manoeuvre so far.

_FULL_SEARCHES = 2  # The first ticks of a search try every way to steer, because each of them has a new course.
_STEERS_PER_TICK = math.ceil(STEERS / 3)  # Later ticks take turns, so that three of them try every way.

# The ways to steer are tried this many rows apart, so that each tick tries both gentle and sharp ones. To reach every
# row, the stride must share no factor with their number.
_STRIDE = next(stride for stride in range(STEERS // 4, STEERS) if math.gcd(stride, STEERS) == 1)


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
    """Choose the target of the QP.

    A robot that the barrier has stalled searches for a manoeuvre even if the nominal command's path looks free.

    Args:
        near, course: buffers for those fields of `Scene`.
        state: the filter's `STATE` record, which remembers the search from tick to tick.
        pose: where the robot will be when a command that is sent now takes effect, in the obstacles' frame.
        velocity: the robot's velocity then, in the base frame.
        nominal: the driver's command, within the base's limits.

    Returns:
        The target, and the row of the obstacle that blocks the nominal command, or -1.
    """
    if speed_of(nominal) > 0 or settings.evade:
        scene = _scene(near, course, state, settings, outline, situation, pose, velocity, nominal)
        nominal_score = _roll_out_nominal(scene, state, settings, outline)
        if state.is_stalled or not _is_free(nominal_score, settings):
            return _search(scene, state, settings, outline, space, nominal_score), nominal_score.blocker
    end_search(state)
    return nominal, -1


@kernel
def end_search(state: Any) -> None:
    """Forget the search in the filter's `STATE` record, so that the next one starts afresh."""
    state.side = 0.0
    state.manoeuvre = -1
    state.searches = 0
    state.last_steer = 0


@kernel
def is_evading(state: Any) -> bool:
    """Whether the manoeuvre that was last chosen is an evasion."""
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
    """Choose the horizon, and gather the obstacles within it. The arguments are those of `look_ahead`."""
    if settings.evade:
        horizon = settings.lookahead * _EVADE_HORIZON
        top_speed = max(settings.limits.forward, settings.limits.reverse)
    else:
        horizon = _horizon(settings, nominal) * (1.0 if state.searches else _STARTING_HORIZON)
        top_speed = max(speed_of(nominal), speed_of(velocity))
    count = gather(near, outline, pose, situation, situation.obstacle_age + settings.latency, top_speed, horizon)

    is_dodging = False
    for index in range(count):
        is_dodging |= settings.evade and near[index, PACE] > 0
    # A walker must come nearer to start a search than to keep one going, so that noise on a track starts none.
    walker_margin = WALKER_MARGIN if is_dodging or state.manoeuvre >= 0 else 0.0
    return Scene(pose, velocity, nominal, horizon / STEPS, is_dodging, walker_margin, near[:count], course)


@kernel
def _horizon(settings: Settings, nominal: Twist) -> float:
    """How far to look ahead, s.

    It is less for a fast robot. Its driver is likely to turn before a far obstacle, and steering would oppose that.
    """
    return settings.lookahead * _FAST / min(max(speed_of(nominal), _FAST), _VERY_FAST)


@kernel
def _roll_out_nominal(scene: Scene, state: Any, settings: Settings, outline: Outline) -> Score:
    """Simulate the nominal command with a turn that decays, grows or stays. If any is free, the driver is left alone.

    Otherwise the last of the three stays in `scene.course`, and manoeuvres are measured against it. When a search
    begins, that is the steady turn, so that the robot passes on the side to which the driver turns. Later it is the
    decaying turn, because by then the driver mostly turns to undo the filter's steering.
    """
    steady = 0.0
    decays = (steady, -_TURN_GROWTH, _TURN_DECAY) if state.searches else (_TURN_DECAY, -_TURN_GROWTH, steady)
    for decay in decays:
        plan_course(scene, settings.limits, decay)
        score = roll_out(scene, settings, outline, Manoeuvre(scene.nominal, 0.0, 0.0), math.inf)
        if scene.nominal.w == 0 or (_is_free(score, settings) and not state.is_stalled):
            break
    return score


@kernel
def _is_free(score: Score, settings: Settings) -> bool:
    return score.blocker < 0 and not _is_threatened(score, settings)


@kernel
def _is_threatened(score: Score, settings: Settings) -> bool:
    """Whether a moving obstacle comes so near that the robot should dodge it. Without `evade`, none ever does."""
    return score.closest < settings.margin + _THREAT_DISTANCE


@kernel
def _search(
    scene: Scene, state: Any, settings: Settings, outline: Outline, space: FreeSpace, nominal_score: Score
) -> Twist:
    """The first command of the manoeuvre that makes most progress, or the nominal command if none makes more.

    It tries the last tick's choice first, then the evasions, and then some or all of the ways to steer.
    """
    limits = settings.limits
    nominal = scene.nominal
    last_choice = state.manoeuvre
    last_side = state.side
    state.manoeuvre = -1
    state.side = 0.0

    standing_cost = shortfall(scene, outline, scene.pose)
    nominal_cost = max(nominal_score.cost, standing_cost) if state.is_stalled else nominal_score.cost
    progress = standing_cost - nominal_cost + _LEAST_ADVANTAGE
    best = nominal
    best_progress = _progress_in_sight(scene, settings, outline, space, nominal, progress)

    work = 0
    steers = STEERS if state.searches < _FULL_SEARCHES else _STEERS_PER_TICK
    for attempt in range(-1, EVASIONS + steers):
        if work > _MAX_WORK:
            break
        if attempt < 0:
            row = last_choice
        else:
            row = attempt if attempt < EVASIONS else _next_steering_row(state)
            if row == last_choice:
                continue

        if 0 <= row < EVASIONS and _is_threatened(nominal_score, settings):
            manoeuvre, side, penalty = evasion(row, limits, last_side)
        elif row >= EVASIONS and speed_of(nominal) > 0:
            manoeuvre, side, penalty = steering(row, limits, outline.radius, nominal, last_side, state.is_stalled)
        else:
            continue

        to_beat = standing_cost - best_progress - penalty
        if to_beat <= 0:
            continue
        score = roll_out(scene, settings, outline, manoeuvre, to_beat)
        work += score.work
        if score.cost < to_beat:
            first = after_dead_band(clipped(manoeuvre.first, limits), limits)
            progress = _progress_in_sight(scene, settings, outline, space, first, standing_cost - score.cost - penalty)
            if progress > best_progress:
                best = first
                best_progress = progress
                state.manoeuvre = row
                state.side = side
    state.searches += 1
    return best


@kernel
def _next_steering_row(state: Any) -> int:
    """The next row of `MANOEUVRES` that steers. A tick carries on where the last one stopped."""
    state.last_steer = (state.last_steer + _STRIDE) % STEERS
    return EVASIONS + state.last_steer


@kernel
def _progress_in_sight(
    scene: Scene, settings: Settings, outline: Outline, space: FreeSpace, command: Twist, progress: float
) -> float:
    """Reduce the `progress` of a manoeuvre by the share to which unseen space would slow its first `command`."""
    if progress <= 0:
        return progress
    return progress * share_for_free_space(settings, outline, space, scene.pose, command, False)
