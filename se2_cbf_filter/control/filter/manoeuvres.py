"""The manoeuvres that the look-ahead tries, by number: first those that evade, then those that steer.

An even number turns. The odd number after it steps sideways instead, which only a holonomic base can do.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ..._compile import kernel
from ...models.kinematics import max_curvature, turns_on_the_spot
from ...models.limits import Limits
from ...models.motion import Twist, speed_of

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

_EVADE_SECONDS = (0.6, 1.5)
_EVADE_SPEEDS = (0.0, 1.0, 0.5, -1.0)  # shares of the limit
_EVADE_TURNS = (0.0, 0.3, -0.3, 0.8, -0.8)

EVASIONS = 2 * len(_EVADE_SECONDS) * len(_EVADE_SPEEDS) * len(_EVADE_TURNS)
STEERS = 4 * len(_STEERS)

_TURN_COST = 0.03  # m that the sharpest turn must gain; a gentler one must gain its share of that
_SWITCH_COST = 0.05  # m that a manoeuvre must gain if it passes on the other side than the last
_SWITCH_COST_PER_SPEED = 0.2  # s. The faster the robot, the farther apart its manoeuvres end.

_SWERVE = 1.5  # m/s^2, the most sideways acceleration that steering adds


class Manoeuvre(NamedTuple):
    """Hold `first` for `seconds`, drive on straight for `straight`, then go back to the nominal heading."""

    first: Twist
    seconds: float
    straight: float


@kernel
def steering(
    number: int, limits: Limits, radius: float, nominal: Twist, last_side: float, stalled: bool
) -> tuple[Manoeuvre, float, float]:
    """A turn or a step aside that is never faster than the nominal, its side, and its penalty in m.

    The penalty is inf for a manoeuvre that is ruled out. A stalled differential drive must first turn on the spot.
    """
    pace, size, seconds, straight = _STEERS[(number - EVASIONS) // 4]
    side, sideways = -1.0 if number & 2 else 1.0, number & 1
    (vx, vy, w), speed = nominal, speed_of(nominal)
    penalty = _TURN_COST * size + (_SWITCH_COST + _SWITCH_COST_PER_SPEED * speed) * (side == -last_side)
    if sideways:
        cos, sin = pace * math.cos(size * math.pi / 2), pace * side * math.sin(size * math.pi / 2)
        duration = 2 * seconds + straight  # a turn also moves the robot aside while it turns back
        sidestep = Manoeuvre(Twist(cos * vx - sin * vy, sin * vx + cos * vy, w), duration, 0.0)
        return sidestep, side, penalty / 2 if limits.lateral > 0 and pace > 0 else math.inf
    sharpest = 2 * min(limits.yaw_rate, speed * min(2 / radius, max_curvature(limits)))  # a creeping robot is not spun
    on_the_spot = turns_on_the_spot(limits)
    possible = on_the_spot if pace == 0 else not (stalled and on_the_spot and limits.lateral == 0)
    added = min(size * sharpest, limits.yaw_rate, pace * speed * max_curvature(limits)) if pace else 0.0  # rad/s
    possible &= pace * speed * added <= _SWERVE
    turn = Manoeuvre(Twist(pace * vx, pace * vy, w + side * size * sharpest), seconds, straight)
    return turn, side, penalty if possible else math.inf


@kernel
def evasion(number: int, limits: Limits, last_side: float) -> tuple[Manoeuvre, float, float]:
    """As `steering`, for a way to wait, hurry or back away, whatever the nominal speed."""
    number, sideways = divmod(number, 2)
    number, seconds = divmod(number, len(_EVADE_SECONDS))
    turn, speed = _EVADE_TURNS[number // len(_EVADE_SPEEDS)], _EVADE_SPEEDS[number % len(_EVADE_SPEEDS)]
    vx, side = speed * (limits.forward if speed > 0 else limits.reverse), math.copysign(1.0, turn) if turn else 0.0
    twist = Twist(vx, turn * limits.lateral, 0.0) if sideways else Twist(vx, 0.0, turn * limits.yaw_rate)
    penalty = _TURN_COST * abs(turn) + _SWITCH_COST * (side * last_side < 0)
    possible = not sideways or (limits.lateral > 0 and turn != 0)
    return Manoeuvre(twist, _EVADE_SECONDS[seconds], 0.0), side, penalty if possible else math.inf
