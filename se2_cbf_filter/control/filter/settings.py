"""What the filter's kernels are told: once, and on each tick."""

from __future__ import annotations

from typing import NamedTuple

from ..._checks import Array
from ...models.motion import Limits, Pose, Twist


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
