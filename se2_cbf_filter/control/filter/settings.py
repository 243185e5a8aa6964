"""What the filter's kernels are told: once, and on each tick."""

from __future__ import annotations

from typing import NamedTuple

from ... import _checks as check
from ..._checks import Array
from ...errors import InvalidInput
from ...models.drive import Drive
from ...models.motion import Limits, Pose, Twist

_LEAST_MARGIN = 0.004  # m. The stopping check samples a path every quarter of a margin, so it needs some.


class Settings(NamedTuple):
    """The arguments of `SafetyFilter`, checked."""

    limits: Limits
    margin: float
    period: float
    latency: float
    velocity_uncertainty: float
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
) -> Settings:
    settings = Settings(
        limits=check.instance("model", model, Drive).limits(),
        margin=max(check.number("margin", margin, 0, 10), _LEAST_MARGIN),
        period=check.number("period", period, 0.001, 2),
        latency=check.number("latency", latency, 0, 5),
        velocity_uncertainty=check.number("velocity_uncertainty", velocity_uncertainty, 0, 10),
        lookahead=check.number("lookahead", lookahead, 0, 10),
        evade=check.flag("evade", evade),
        keep_curve=check.flag("keep_curve", keep_curve),
    )
    if evade and keep_curve:
        raise InvalidInput("evade and keep_curve exclude each other: a robot cannot both dodge and keep its arc")
    return settings


class Moment(NamedTuple):
    """What is known on one tick. Times are in seconds."""

    pose: Pose  # as measured `pose_age` ago
    velocity: Twist  # likewise
    nominal: Twist
    obstacles: Array  # `Ellipses.table`, as seen `obstacle_age` ago
    straying: Array  # a row for each of them, from `uncertainty.assess`
    pose_age: float
    obstacle_age: float
    hold: float  # how long the next command may stand
