"""What a tick of the pipeline returns: a command, and why it differs from the driver's."""

from __future__ import annotations

import math
from typing import NamedTuple

from ..control.filter.result import FilterResult, Status
from ..geometry.ellipses import Ellipses
from ..models.limits import Limits
from ..models.motion import Twist


class Decision(NamedTuple):
    """What to send to the base, and why.

    Attributes:
        twist: (vx, vy, w) in the base frame, or None to send nothing.
        state: the value of a `Status`, or "stopped" (a bad input), "idle" (no driver) or "bypassed".
        reason: what held the command back, or "" if nothing did.
        result: what the filter returned, if it ran.
        obstacles: what it ran on.
        zone: the name of the zone that reduced the driver's command, or "".
    """

    twist: Twist | None
    state: str
    reason: str = ""
    result: FilterResult | None = None
    obstacles: Ellipses | None = None
    zone: str = ""


def reason_for(result: FilterResult, obstacle: str, asked: Twist, limits: Limits, blind_speed: float) -> str:
    """Why the filter did not send what was `asked`. `obstacle` describes the limiting obstacle, or is empty."""
    if result.unseen:
        unseen = f"unseen space, which is entered at blind_speed {blind_speed:g} m/s"
        unseen += ", and that is under min_speed" if blind_speed < limits.min_speed else ""
        return f"{obstacle}; {unseen}" if obstacle else unseen
    if obstacle or result.status is Status.PASSED:
        return obstacle
    if result.status is Status.BRAKING:
        return "the odometry's speed is too high for a stop to be checked"
    return _exceeded_limits(asked, limits) if result.status is Status.LIMITED else ""


def _exceeded_limits(asked: Twist, limits: Limits) -> str:
    sideways = asked.vy if limits.lateral else 0.0
    exceeded = {
        "over max_speed": asked.vx > limits.forward,
        "over max_reverse_speed": -asked.vx > limits.reverse,
        "over max_lateral_speed": abs(sideways) > limits.lateral,
        "over max_yaw_rate": abs(asked.w) > limits.yaw_rate,
        "tighter than max_steering_angle allows": limits.wheelbase and abs(asked.w) > abs(asked.vx) * limits.curvature,
        "under min_speed": 0 < math.hypot(asked.vx, sideways) < limits.min_speed,
        "under min_yaw_rate": 0 < abs(asked.w) < limits.min_yaw_rate,
    }
    causes = [cause for cause, holds in exceeded.items() if holds]
    return f"the command is {' and '.join(causes)}" if causes else "the command is ramped to the acceleration limits"
