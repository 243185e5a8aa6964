"""Why the filter did not send what the driver asked for."""

from __future__ import annotations

import math

from ..control.filter.result import FilterResult, Status
from ..models.limits import Limits
from ..models.motion import Twist


def reason_for(result: FilterResult, obstacle: str, asked: Twist, limits: Limits, blind_speed: float) -> str:
    """`obstacle` names the limiting one, if there is one."""
    if result.unseen:
        unseen = f"unseen space, which is entered at blind_speed {blind_speed:g} m/s"
        unseen += ", and that is under min_speed" if blind_speed < limits.min_speed else ""
        return f"{obstacle}; {unseen}" if obstacle else unseen
    if obstacle or result.status is Status.PASSED:
        return obstacle
    if result.status is Status.BRAKING:
        return "the odometry's speed is too high for a stop to be checked"
    return _limit(asked, limits) if result.status is Status.LIMITED else ""


def _limit(asked: Twist, limits: Limits) -> str:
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
