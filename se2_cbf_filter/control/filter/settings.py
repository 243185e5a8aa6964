"""The arguments of the filter's kernels: the settings, and the inputs of each tick."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ... import _checks as check
from ..._checks import Array
from ..._compile import kernel
from ...errors import InvalidInput
from ...geometry.free_space import FreeSpace
from ...models.drive import Drive
from ...models.limits import Limits
from ...models.motion import Pose, Twist

_LEAST_MARGIN = 0.004  # m. The stopping check samples a path every quarter of a margin, so it needs some.


class Settings(NamedTuple):
    """The arguments of `SafetyFilter`, checked."""

    limits: Limits  # as stated, or as measured if the base was found to be weaker
    stated: Limits  # a command that speeds up is ramped by these
    margin: float
    period: float
    latency: float
    velocity_uncertainty: float
    blind_speed: float
    lookahead: float
    evade: bool
    keep_curve: bool


def checked_settings(
    model: Drive,
    margin: float,
    period: float,
    latency: float,
    evade: bool,
    lookahead: float,
    keep_curve: bool,
    velocity_uncertainty: float,
    blind_speed: float,
    measured: Drive | None = None,
) -> Settings:
    """`measured` is the model as the base was found to be, if that is weaker or turns less."""
    stated = check.instance("model", model, Drive).limits()
    limits = measured.limits() if measured else stated
    settings = Settings(
        limits=limits,
        stated=stated._replace(wheelbase=limits.wheelbase, curvature=limits.curvature),
        margin=max(check.number("margin", margin, 0, 10), _LEAST_MARGIN),
        period=check.number("period", period, 0.001, 2),
        latency=check.number("latency", latency, 0, 5),
        velocity_uncertainty=check.number("velocity_uncertainty", velocity_uncertainty, 0, 10),
        blind_speed=check.number("blind_speed", blind_speed, 0, 50),
        lookahead=check.number("lookahead", lookahead, 0, 10),
        evade=check.flag("evade", evade),
        keep_curve=check.flag("keep_curve", keep_curve),
    )
    if evade and keep_curve:
        raise InvalidInput("evade and keep_curve exclude each other: a robot cannot both dodge and keep its arc")
    return settings


class Inputs(NamedTuple):
    """The arguments of `SafetyFilter.step`. Times are in seconds."""

    pose: Pose  # as measured `pose_age` ago
    velocity: Twist  # likewise
    nominal: Twist
    elapsed: float  # since the last tick
    pose_age: float
    obstacle_age: float
    obstacles: Array  # `Ellipses.table`, as seen `obstacle_age` ago
    uncertainty: Array  # `Ellipses.velocity_uncertainty`
    free_space: FreeSpace  # these four as `SensedEllipses` has them
    points: Array
    sensed: int
    confirmed: int


class Situation(NamedTuple):
    """What the stages of a tick work from: the inputs, and what the filter has made of them."""

    pose: Pose
    velocity: Twist  # without its noise
    pose_age: float
    obstacle_age: float
    hold: float  # s for which the next command may stay in force
    obstacles: Array
    error_growth: np.ndarray  # an `ERROR_GROWTH` record for each obstacle
    unconfirmed: tuple[int, int]  # the first row of the obstacles that may brake the robot but not steer it; their end


@kernel
def may_steer(situation: Situation, row: int) -> bool:
    """Whether an obstacle may change the robot's course. The stopping check heeds the others too."""
    return not situation.unconfirmed[0] <= row < situation.unconfirmed[1]
