"""When the nominal command's own path is blocked, picks a manoeuvre that gets past.

A barrier sees only the next instant, and parks a corner against a door post. This tries a few dozen
manoeuvres for a few seconds, and hands the QP the first command of the one that ends nearest to where
the nominal would. Facing a wall, that is the nominal itself.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ..._checks import Array
from ..._compile import kernel
from ...geometry.ellipses import norm
from ...geometry.outline import Outline
from ...models.motion import Pose, Twist, clipped, speed_of
from .nearby import gather
from .rollout import Manoeuvre, Scene, chart_course, roll_out, shortfall
from .settings import Moment, Settings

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

_EVADE_HORIZON = 1.5  # times `lookahead`
_EVADE_WITHIN = 0.35  # m beyond the margin
_EVADE_SECONDS = (0.6, 1.5)
_EVADE_SPEEDS = (0.0, 1.0, 0.5, -1.0)  # shares of the limit
_EVADE_TURNS = (0.0, 0.3, -0.3, 0.8, -0.8)

# What a manoeuvre must gain, m: over the nominal, for the sharpest turn, and to change sides.
_LEAST_GAIN, _TURN_COST, _SWITCH_COST = 0.005, 0.03, 0.05
_SWITCH_COST_PER_SPEED = 0.2  # s. The faster the robot, the farther apart its manoeuvres end.

_BUDGET = 20_000
"""Work, as `Verdict` counts it, after which the best manoeuvre so far is taken."""


class Outset(NamedTuple):
    """How things stand when a command sent now takes effect.

    `held` says that the barrier let the robot go nowhere on the last tick. That overrules a rollout that finds
    the way free, and leaves only the manoeuvres that start by turning on the spot.
    """

    pose: Pose
    velocity: Twist
    nominal: Twist
    last_side: float  # of the last tick's advice
    held: bool


class Advice(NamedTuple):
    """The best manoeuvre so far: its first command, its cost in m, and the work that the search has taken."""

    command: Twist
    cost: float
    side: float  # 1 if it passes to the left, -1 to the right, else 0
    evading: bool
    work: int


@kernel
def look_ahead(
    near: Array, course: Array, settings: Settings, outline: Outline, moment: Moment, outset: Outset
) -> tuple[Advice, int]:
    """What to do; and the row of the obstacle that blocks the nominal, or -1. `near` and `course` are buffers."""
    pose, velocity, nominal, last_side, held = outset
    limits, speed = settings.limits, speed_of(nominal)
    go_on = Advice(nominal, 0.0, 0.0, False, 0)
    if speed == 0 and not settings.evade:
        return go_on, -1
    horizon = settings.lookahead * (_EVADE_HORIZON if settings.evade else 1.0)
    fastest = max(limits.forward, limits.reverse) if settings.evade else max(speed, speed_of(velocity))
    count = gather(near, outline, pose, moment.obstacles, moment.obstacle_age + settings.latency, fastest, horizon)
    scene = Scene(pose, velocity, nominal, horizon / (len(course) - 1), near[:count], course)
    for fade in (0.0, _TURN_FADE):  # leave the driver alone if either reading of the command is free
        chart_course(scene, settings, fade)
        verdict = roll_out(scene, settings, outline, Manoeuvre(nominal, 0.0, 0.0), math.inf)
        threatened = verdict.closest < settings.margin + _EVADE_WITHIN
        if verdict.blocker < 0 and not threatened and not held:
            return go_on, -1
    cost = max(verdict.cost, shortfall(scene, outline, pose)) if held else verdict.cost
    best = Advice(nominal, cost - _LEAST_GAIN, 0.0, False, 2 * verdict.work)
    if threatened:
        best = _try_evading(scene, settings, outline, best, last_side)
    if speed > 0:
        best = _try_steering(scene, settings, outline, best, last_side, held)
    return best, verdict.blocker


@kernel
def _try_steering(
    scene: Scene, settings: Settings, outline: Outline, best: Advice, last_side: float, held: bool
) -> Advice:
    """Turn aside, or for a base that can, step aside; never faster than the nominal."""
    vx, vy, w = scene.nominal
    speed = norm(vx, vy)
    sharpest = min(2 * settings.limits.yaw_rate, 4 * speed / outline.radius)  # a creeping robot is not spun
    for pace, size, seconds, straight in _STEERS:
        if held and pace > 0 and settings.limits.lateral == 0:
            continue
        for side in (1.0, -1.0):
            toll = _TURN_COST * size + (_SWITCH_COST + _SWITCH_COST_PER_SPEED * speed) * (side == -last_side)
            turn = Manoeuvre(Twist(pace * vx, pace * vy, w + side * size * sharpest), seconds, straight)
            best = _consider(scene, settings, outline, best, turn, toll, side, False)
            if settings.limits.lateral > 0 and pace > 0:
                cos, sin = pace * math.cos(size * math.pi / 2), pace * side * math.sin(size * math.pi / 2)
                sidestep = Manoeuvre(Twist(cos * vx - sin * vy, sin * vx + cos * vy, w), seconds + straight, 0.0)
                best = _consider(scene, settings, outline, best, sidestep, toll / 2, side, False)
    return best


@kernel
def _try_evading(scene: Scene, settings: Settings, outline: Outline, best: Advice, last_side: float) -> Advice:
    """Wait, hurry or back away, whatever the nominal speed."""
    limits = settings.limits
    for turn in _EVADE_TURNS:
        side = math.copysign(1.0, turn) if turn else 0.0
        toll = _TURN_COST * abs(turn) + _SWITCH_COST * (side * last_side < 0)
        for speed in _EVADE_SPEEDS:
            vx = speed * (limits.forward if speed > 0 else limits.reverse)
            for seconds in _EVADE_SECONDS:
                veer = Manoeuvre(Twist(vx, 0.0, turn * limits.yaw_rate), seconds, 0.0)
                best = _consider(scene, settings, outline, best, veer, toll, side, True)
                if limits.lateral > 0 and turn:
                    sidestep = Manoeuvre(Twist(vx, turn * limits.lateral, 0.0), seconds, 0.0)
                    best = _consider(scene, settings, outline, best, sidestep, toll, side, True)
    return best


@kernel
def _consider(
    scene: Scene,
    settings: Settings,
    outline: Outline,
    best: Advice,
    manoeuvre: Manoeuvre,
    toll: float,
    side: float,
    evading: bool,
) -> Advice:
    """The better of `best` and `manoeuvre`."""
    if best.work > _BUDGET or toll >= best.cost:
        return best
    verdict = roll_out(scene, settings, outline, manoeuvre, best.cost - toll)
    work = best.work + verdict.work
    if verdict.cost + toll < best.cost:
        return Advice(clipped(manoeuvre.first, settings.limits), verdict.cost + toll, side, evading, work)
    return Advice(best.command, best.cost, best.side, best.evading, work)
