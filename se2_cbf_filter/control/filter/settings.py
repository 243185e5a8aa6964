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

_LEAST_MARGIN = 0.004  # m. The stopping check samples a path every quarter of a margin, so the margin cannot be 0.


class Settings(NamedTuple):
    """The arguments of `SafetyFilter`, checked."""

    limits: Limits  # the stated limits, or the measured ones if the base was found to be weaker
    stated: Limits  # the stated limits, with which a command that speeds up is ramped
    margin: float  # m
    period: float  # s
    latency: float  # s
    velocity_uncertainty: float  # m/s
    blind_speed: float  # m/s
    lookahead: float  # s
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
    """Check the arguments of `SafetyFilter`, which documents them. Raises `InvalidInput` for a bad one.

    Args:
        measured: a model of the base as it was measured, if it is weaker or turns less than `model` states.
    """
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
    """The arguments of `SafetyFilter.step`. Poses and obstacles are in a fixed frame, and twists in the base frame."""

    pose: Pose  # as measured `pose_age` ago
    velocity: Twist  # as measured `pose_age` ago
    nominal: Twist  # the driver's command
    elapsed: float  # s since the last tick
    pose_age: float  # s
    obstacle_age: float  # s
    obstacles: Array  # `Ellipses.table`, as seen `obstacle_age` ago
    uncertainty: Array  # `Ellipses.velocity_uncertainty`
    # The last four are the attributes of `SensedEllipses` with the same names.
    free_space: FreeSpace
    points: Array
    sensed: int
    confirmed: int


class Situation(NamedTuple):
    """What the stages of a tick work from: some of the `Inputs`, and what the filter has derived from them."""

    pose: Pose  # as measured `pose_age` ago
    velocity: Twist  # as measured then, with the noise on axes at rest removed
    pose_age: float  # s
    obstacle_age: float  # s
    hold: float  # s for which the next command may stay in force
    obstacles: Array  # `Ellipses.table`, as seen `obstacle_age` ago
    error_growth: np.ndarray  # an `ERROR_GROWTH` record for each obstacle
    unconfirmed: tuple[int, int]  # the range of rows whose obstacles may make the robot brake, but not steer


@kernel
def may_steer(situation: Situation, row: int) -> bool:
    """Whether an obstacle may change the robot's course. The stopping check takes account of the others too."""
    first, end = situation.unconfirmed
    return not first <= row < end
