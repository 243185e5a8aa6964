"""The manoeuvres that the look-ahead tries.

There are two sorts. *Steering* takes the robot round an obstacle, and is never faster than the driver's command.
An *evasion* gets out of the way of a moving obstacle, whatever the driver's speed, and is tried only with `evade`.
Both sorts either turn, or step sideways. Only a holonomic base can step sideways.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..._checks import Array
from ..._compile import kernel
from ...models.kinematics import max_curvature, turns_on_the_spot
from ...models.limits import Limits
from ...models.motion import Twist, speed_of

_TURN = 0
_SIDESTEP = 1

# The tables list the manoeuvres to the left. Each is also tried to the right. The columns are:
#   kind      _TURN or _SIDESTEP
#   speed     a share of the base's top speed for an evasion, and of the driver's speed for steering
#   amount    how sharply the robot turns or steps aside, from 0 to 1
#   seconds   for how long it does so
#   straight  s for which it then drives straight on, before it returns to the driver's heading
_EVASIONS = [
    # Wait, hurry, drive at half speed, or back away.
    (_TURN, 0.0, 0.0, 0.6, 0.0),
    (_TURN, 1.0, 0.0, 0.6, 0.0),
    (_TURN, 0.5, 0.0, 0.6, 0.0),
    (_TURN, -1.0, 0.0, 0.6, 0.0),
    # The same with a gentle turn.
    (_TURN, 0.0, 0.3, 0.6, 0.0),
    (_TURN, 1.0, 0.3, 0.6, 0.0),
    (_TURN, 0.5, 0.3, 0.6, 0.0),
    (_TURN, -1.0, 0.3, 0.6, 0.0),
    # The same with a sharp turn.
    (_TURN, 0.0, 0.8, 0.6, 0.0),
    (_TURN, 1.0, 0.8, 0.6, 0.0),
    (_TURN, 0.5, 0.8, 0.6, 0.0),
    (_TURN, -1.0, 0.8, 0.6, 0.0),
    # The same with a slow step aside.
    (_SIDESTEP, 0.0, 0.3, 0.6, 0.0),
    (_SIDESTEP, 1.0, 0.3, 0.6, 0.0),
    (_SIDESTEP, 0.5, 0.3, 0.6, 0.0),
    (_SIDESTEP, -1.0, 0.3, 0.6, 0.0),
    # The same with a fast step aside.
    (_SIDESTEP, 0.0, 0.8, 0.6, 0.0),
    (_SIDESTEP, 1.0, 0.8, 0.6, 0.0),
    (_SIDESTEP, 0.5, 0.8, 0.6, 0.0),
    (_SIDESTEP, -1.0, 0.8, 0.6, 0.0),
]
_STEERING = [
    # Turn at the driver's speed.
    (_TURN, 1.0, 0.06, 0.5, 0.0),
    (_TURN, 1.0, 0.13, 0.5, 0.0),
    (_TURN, 1.0, 0.27, 0.5, 0.0),
    (_TURN, 1.0, 0.7, 0.4, 0.0),
    (_TURN, 1.0, 1.0, 0.6, 0.0),
    # Slow down and turn.
    (_TURN, 0.4, 0.1, 0.5, 0.0),
    (_TURN, 0.4, 0.27, 0.5, 0.0),
    (_TURN, 0.4, 0.7, 0.4, 0.5),
    (_TURN, 0.4, 1.0, 0.6, 0.5),
    # Turn on the spot, and drive on.
    (_TURN, 0.0, 0.7, 0.4, 0.8),
    (_TURN, 0.0, 1.0, 0.8, 0.8),
    # Step aside at the driver's speed. A step lasts longer than a turn, which also moves aside while it turns back.
    (_SIDESTEP, 1.0, 0.06, 1.0, 0.0),
    (_SIDESTEP, 1.0, 0.13, 1.0, 0.0),
    (_SIDESTEP, 1.0, 0.27, 1.0, 0.0),
    (_SIDESTEP, 1.0, 0.7, 0.8, 0.0),
    (_SIDESTEP, 1.0, 1.0, 1.2, 0.0),
    # Slow down and step aside.
    (_SIDESTEP, 0.4, 0.1, 1.0, 0.0),
    (_SIDESTEP, 0.4, 0.27, 1.0, 0.0),
    (_SIDESTEP, 0.4, 0.7, 1.3, 0.0),
    (_SIDESTEP, 0.4, 1.0, 1.7, 0.0),
]


def _to_both_sides(rows: list[tuple[int, float, float, float, float]]) -> Array:
    """The rows as an array, with the mirror image of each after it. A negative amount is to the right."""
    both = []
    for kind, speed, amount, seconds, straight in rows:
        both.append((kind, speed, amount, seconds, straight))
        if amount:
            both.append((kind, speed, -amount, seconds, straight))
    return np.array(both)


MANOEUVRES = _to_both_sides(_EVASIONS + _STEERING)
"""Every manoeuvre. The first `EVASIONS` rows evade, and the other `STEERS` rows steer."""

EVASIONS = len(_to_both_sides(_EVASIONS))
STEERS = len(MANOEUVRES) - EVASIONS

# A manoeuvre is chosen only if it makes more progress than the best one so far, by at least its penalty.
_TURN_PENALTY = 0.03  # m, for an amount of 1
_SIDESTEP_PENALTY_SHARE = 0.5  # of the penalty for a turn. Steering prefers a step, which keeps the heading.
_SWITCH_PENALTY = 0.05  # m, for passing on the other side than on the last tick
_SWITCH_PENALTY_PER_SPEED = 0.2  # m for each m/s, since the manoeuvres of a fast robot end farther apart

# Steering with an amount of 1 asks for this many times the yaw rate that is allowed, so that it can also undo a turn
# of the driver's to the other side.
_SHARPEST_TURN = 2.0
_TIGHTEST_CIRCLE = 0.5  # of the footprint's radius. This limits that yaw rate, so that a creeping robot is not spun.
_MOST_SIDEWAYS_ACCEL = 1.5  # m/s^2 that steering may add


class Manoeuvre(NamedTuple):
    """The robot holds one command, then drives straight on, and then returns to the driver's heading."""

    first: Twist  # that command, in the base frame
    seconds: float  # for which it is held
    straight: float  # s of driving straight on


@kernel
def steering(
    row: int, limits: Limits, radius: float, nominal: Twist, last_side: float, is_stalled: bool
) -> tuple[Manoeuvre, float, float]:
    """Turn a row of the table into a manoeuvre that steers round an obstacle.

    Args:
        row: of `MANOEUVRES`, at least `EVASIONS`.
        radius: m from the base frame's origin to the farthest point of the footprint.
        nominal: the driver's command, in the base frame.
        last_side: on which the last tick's manoeuvre passed: 1 for left, -1 for right, 0 for neither.
        is_stalled: whether the barrier holds the robot still. A differential drive must then turn on the spot.

    Returns:
        The manoeuvre, its side, and its penalty in m. The penalty is inf if the manoeuvre is ruled out.
    """
    kind, speed_share, amount, seconds, straight = MANOEUVRES[row]
    side = np.sign(amount)
    speed = speed_of(nominal)
    vx = speed_share * nominal.vx
    vy = speed_share * nominal.vy
    penalty = _TURN_PENALTY * abs(amount)
    if side * last_side < 0:
        penalty += _SWITCH_PENALTY + _SWITCH_PENALTY_PER_SPEED * speed

    if kind == _SIDESTEP:
        # The direction of travel is rotated, by a right angle for an amount of 1.
        cos = math.cos(amount * math.pi / 2)
        sin = math.sin(amount * math.pi / 2)
        first = Twist(cos * vx - sin * vy, sin * vx + cos * vy, nominal.w)
        penalty *= _SIDESTEP_PENALTY_SHARE
        is_possible = limits.lateral > 0
    else:
        curvature = min(1 / (_TIGHTEST_CIRCLE * radius), max_curvature(limits))
        added_yaw_rate = amount * _SHARPEST_TURN * min(limits.yaw_rate, speed * curvature)
        first = Twist(vx, vy, nominal.w + added_yaw_rate)
        is_possible = _may_turn(limits, speed_share * speed, abs(added_yaw_rate), is_stalled)
    return Manoeuvre(first, seconds, straight), side, penalty if is_possible else math.inf


@kernel
def _may_turn(limits: Limits, speed: float, yaw_rate: float, is_stalled: bool) -> bool:
    """Whether steering may add a turn of `yaw_rate` rad/s while the robot drives at `speed` m/s."""
    if speed == 0:
        return turns_on_the_spot(limits)
    if is_stalled and turns_on_the_spot(limits) and limits.lateral == 0:
        return False
    reached_yaw_rate = min(yaw_rate, limits.yaw_rate, speed * max_curvature(limits))
    return speed * reached_yaw_rate <= _MOST_SIDEWAYS_ACCEL


@kernel
def evasion(row: int, limits: Limits, last_side: float) -> tuple[Manoeuvre, float, float]:
    """As `steering`, for a row below `EVASIONS`. The amount is a share of the top yaw rate or sideways speed."""
    kind, speed_share, amount, seconds, straight = MANOEUVRES[row]
    side = np.sign(amount)
    vx = speed_share * (limits.forward if speed_share > 0 else limits.reverse)
    penalty = _TURN_PENALTY * abs(amount)
    if side * last_side < 0:
        penalty += _SWITCH_PENALTY

    if kind == _SIDESTEP:
        first = Twist(vx, amount * limits.lateral, 0.0)
        is_possible = limits.lateral > 0
    else:
        first = Twist(vx, 0.0, amount * limits.yaw_rate)
        is_possible = True
    return Manoeuvre(first, seconds, straight), side, penalty if is_possible else math.inf
