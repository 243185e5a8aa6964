"""Works out why a command was held back: a `Cause` for programs, and a reason for people."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from ..control.filter.result import FilterResult, Status
from ..geometry.ellipses import VX, VY, Ellipses, X, Y
from ..geometry.free_space import ANY_SPEED, DIRECTIONS
from ..inputs.sources.occupancy_grid import OccupancyGridSource
from ..inputs.sources.sensor import SensorSource
from ..inputs.watchdog import Input
from ..models.limits import Limits
from ..models.motion import Twist
from .decision import Cause
from .sensing import Sensing
from .surroundings import Surroundings

MOVER_SPEED = 0.05
"""m/s, from which an obstacle counts as moving."""

_TOO_NEAR = (Status.INSIDE_MARGIN, Status.OVERLAP)


class Explanation(NamedTuple):
    """The fields of a `Decision` that have the same names."""

    cause: Cause
    reason: str
    source: str = ""
    place: tuple[float, float] | None = None
    zone: str = ""


NOTHING = Explanation(Cause.NONE, "")


def explain_bad_input(failed: Input[Any] | None, reason: str) -> Explanation:
    """For a stop. `failed` is the first input that has a problem, or None if they only do not fit together."""
    if failed is None:
        cause = Cause.INVALID_INPUT
    elif not failed.is_invalid:
        cause = Cause.STALE_INPUT
    elif isinstance(failed, SensorSource):
        cause = Cause.SENSOR_FAULT
    else:
        cause = Cause.INVALID_INPUT
    return Explanation(cause, reason, failed.name if failed else "")


def explain_input(needed: Input[Any], now: float) -> Explanation | None:
    """For a stop because of one input, or None if that is good."""
    problem = needed.problem(now)
    return explain_bad_input(needed, problem) if problem else None


def explain_obstacle(around: Surroundings, obstacles: Ellipses, row: int, now: float) -> Explanation:
    """For a row of what `around.obstacles` has returned."""
    numbers = obstacles.table[row].tolist()
    cause = Cause.MOVING_OBSTACLE if math.hypot(numbers[VX], numbers[VY]) >= MOVER_SPEED else Cause.OBSTACLE
    if source := around.source_of_shape(obstacles, row):
        name = source.name
        if isinstance(source, OccupancyGridSource):
            cause = Cause.KEEP_OUT
    else:
        assert around.sensing is not None
        device, last_seen, is_drop = around.sensing.perception.origin(row)
        name = device.name
        if is_drop:
            cause = Cause.DROP
        elif last_seen is not None:
            cause = Cause.REMEMBERED_POINT
    return Explanation(cause, around.describe(obstacles, row, now), name, (numbers[X], numbers[Y]))


def explain_drop(drops: Ellipses, row: int) -> Explanation:
    """For a row of the drops that the override keeps to."""
    x, y = drops.center[row].tolist()
    return Explanation(Cause.DROP, f"a drop at ({x:.2f}, {y:.2f}), which the override does not pass", place=(x, y))


def row_to_explain(result: FilterResult) -> int | None:
    """The obstacle that limited the command, or else one that is too near."""
    if result.limiting is None and result.status in _TOO_NEAR:
        return result.nearest
    return result.limiting


def explain_step(
    result: FilterResult,
    obstacle: Explanation | None,
    restrictions: Sequence[Explanation],
    sensing: Sensing | None,
    asked: Twist,
    limits: Limits,
    blind_speed: float,
) -> Explanation:
    """For a tick on which the filter ran. The reason names all that applies, and the cause is what applied last.

    Args:
        obstacle: the explanation for `row_to_explain`, if there is such a row.
        restrictions: what reduced the driver's command before the filter got it, in that order.
        sensing: the pipeline's sensors, if it has any.
        asked: what the filter got.
        limits: the base's, as stated.
        blind_speed: m/s.
    """
    found = list(restrictions)
    if obstacle:
        found.append(obstacle)
    if result.unseen:
        found += _explain_sensors(sensing, asked) or [_explain_unseen(limits, blind_speed)]
    if result.status is Status.SOLVER_FAILED:
        found.append(Explanation(Cause.SOLVER, "the QP has no answer, so the robot slows along its arc"))
    if not obstacle and not result.unseen and result.status not in (Status.PASSED, Status.SOLVER_FAILED):
        found.append(_explain_status(result.status, asked, limits))
    if not found:
        return NOTHING
    # Something that is only near, or a ramp, does not hold the command back as a restriction does.
    filter_has_acted = result.limiting is not None or result.unseen or result.status is Status.SOLVER_FAILED
    main = restrictions[-1] if restrictions and not filter_has_acted else found[-1]
    if obstacle and result.limiting is not None and main.cause is Cause.UNSEEN_SPACE:
        main = obstacle  # The space in and behind an obstacle is not free either.
    return main._replace(reason="; ".join(each.reason for each in found), zone=found[0].zone)


def _explain_sensors(sensing: Sensing | None, asked: Twist) -> list[Explanation]:
    """For each sensor whose health holds back the motion that is `asked` for. A turn moves in many directions."""
    direction = round(math.degrees(math.atan2(asked.vy, asked.vx))) % DIRECTIONS
    found = []
    for device in sensing.perception.devices if sensing else ():
        if device.restricts and (asked.w or device.sensor.directions[direction] != ANY_SPEED):
            cause = Cause.SENSOR_FAULT if device.is_faulty else Cause.UNSEEN_SPACE
            found.append(Explanation(cause, device.describe_restriction(), device.name))
    return found


def explain_stop(around: Surroundings, problem: str, now: float) -> Explanation:
    """For a `problem` of the surroundings: a bad input, or a blind sensor that leaves no direction to move in."""
    failed = around.failed_input(now)
    if failed is None and around.sensing and (blind := around.sensing.blind_devices()):
        return Explanation(Cause.SENSOR_FAULT, problem, blind[0].name)
    return explain_bad_input(failed, problem)


def _explain_unseen(limits: Limits, blind_speed: float) -> Explanation:
    reason = f"unseen space, which is entered at blind_speed {blind_speed:g} m/s"
    if blind_speed < limits.min_speed:
        reason += ", and that is under min_speed"
    return Explanation(Cause.UNSEEN_SPACE, reason)


def _explain_status(status: Status, asked: Twist, limits: Limits) -> Explanation:
    """For a result that names no obstacle."""
    if status is Status.BRAKING:
        return Explanation(Cause.BASE_LIMITS, "the odometry's speed is too high for a stop to be checked")
    if status in (Status.LIMITED, Status.BLOCKED):
        return Explanation(Cause.BASE_LIMITS, _exceeded_limits(asked, limits))
    return Explanation(Cause.OBSTACLE, "something is near the robot or its path")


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
