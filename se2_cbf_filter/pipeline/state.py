"""The filter's state for other programs, and the events that people should hear of."""

from __future__ import annotations

import enum
import math
from collections.abc import Collection

from ..control.filter.result import Status
from ..models.motion import REST, Twist
from .decision import BEFORE_FIRST_TICK, Cause, Decision
from .diagnostics import Report, decision_level, headline

LONG_BLOCK = 10.0
"""The seconds for which the robot must be blocked before that is an event."""

_STANDING = 0.02  # m/s and rad/s. A slower robot counts as standing, since it only creeps up to its margin.
_BLOCK_ENDS_AFTER = 0.5  # s without a blocked tick
_EVENT_ENDS_AFTER = 5.0  # s without its condition, after which an event can happen again

# The values of nav2_msgs/CollisionMonitorState's action_type.
DO_NOTHING = 0
STOP = 1
SLOWDOWN = 2
APPROACH = 3
LIMIT = 4

_BAD_INPUTS = (Cause.STALE_INPUT, Cause.INVALID_INPUT, Cause.SENSOR_FAULT)
_NO_ACTION = (Cause.NONE, Cause.BASE_LIMITS, Cause.NO_COMMAND, Cause.BYPASS)
_ZONE_ACTIONS = {"stop": STOP, "slowdown": SLOWDOWN, "limit": LIMIT}


class Event(enum.Enum):
    """Something that is logged once when it begins, and is saved as an incident."""

    OVERLAP = "overlap"
    LONG_BLOCK = "long block"
    SENSOR_FAULT = "sensor fault"


class _Period:
    """A stretch of time in which a condition holds, with breaks of up to `longest_break` s."""

    def __init__(self, longest_break: float) -> None:
        self.start = -math.inf
        self._last = -math.inf
        self._longest_break = longest_break

    def extend(self, now: float) -> bool:
        """Note that the condition holds at `now`. Returns whether that starts a new period."""
        is_new = abs(now - self._last) > self._longest_break
        if is_new:
            self.start = now
        self._last = now
        return is_new


class StateTracker:
    """Follows the decisions from tick to tick, to tell how long the robot is blocked and when an event begins.

    Args:
        sensors: the names of the sources that are sensors.

    Attributes:
        decision: the last decision.
        seconds_blocked: how long the robot has been held at rest while the driver has asked for motion.
        events: the events that began with the last decision.
    """

    def __init__(self, sensors: Collection[str]) -> None:
        self.decision = BEFORE_FIRST_TICK
        self.seconds_blocked = 0.0
        self.events: list[Event] = []
        self._sensors = sensors
        self._asked = REST
        self._block = _Period(_BLOCK_ENDS_AFTER)
        self._periods = {event: _Period(_EVENT_ENDS_AFTER) for event in Event}
        self._has_run = False  # Before the filter has first run, a silent sensor may only be starting.

    def update(self, decision: Decision, asked: Twist, now: float) -> None:
        """Take the `decision` of the tick at `now`, in s. `asked` is the driver's command, or rest if there is none."""
        self.decision = decision
        self._asked = asked
        self._has_run |= decision.result is not None
        self.seconds_blocked = 0.0
        if decision.cause not in _NO_ACTION and _is_standing(decision.twist or REST) and not _is_standing(asked):
            self._block.extend(now)
            self.seconds_blocked = max(now - self._block.start, 0.0)

        conditions = []
        if decision.state == Status.OVERLAP.value:
            conditions.append(Event.OVERLAP)
        if self.seconds_blocked >= LONG_BLOCK:
            conditions.append(Event.LONG_BLOCK)
        if decision.cause is Cause.SENSOR_FAULT or self._is_sensor_silent(decision):
            conditions.append(Event.SENSOR_FAULT)
        self.events = [event for event in conditions if self._periods[event].extend(now)]

    def report(self) -> Report:
        """What `~/state` shows. It always has the same keys, and a value that does not apply is empty."""
        decision = self.decision
        values = {
            "status": decision.state,
            "cause": decision.cause.value,
            "source": decision.source,
            **_numbers(["obstacle_x", "obstacle_y"], decision.place),
            "zone": decision.zone,
            "seconds_blocked": f"{self.seconds_blocked:.1f}",
            **_numbers(["asked_vx", "asked_vy", "asked_w"], self._asked),
            **_numbers(["sent_vx", "sent_vy", "sent_w"], decision.twist),
        }
        return Report(decision_level(decision), headline(decision), values)

    def _is_sensor_silent(self, decision: Decision) -> bool:
        return self._has_run and decision.cause is Cause.STALE_INPUT and decision.source in self._sensors


def nav2_state(decision: Decision, zone_action: str) -> tuple[int, str]:
    """The action_type and the polygon_name with which Nav2's Collision Monitor would describe a decision.

    Args:
        decision: the filter's decision.
        zone_action: the action_type of the decision's zone, if it has one.
    """
    cause = decision.cause
    if cause in _NO_ACTION:
        return DO_NOTHING, ""
    is_standing = _is_standing(decision.twist or REST)
    if cause in _BAD_INPUTS and (is_standing or decision.state == "stopped"):
        return STOP, "invalid source"
    if cause is Cause.ZONE:
        return _ZONE_ACTIONS[zone_action.lower()], decision.zone
    if cause in (Cause.SPEED_LIMIT, Cause.STEP_OUT, Cause.OVERRIDE):
        return LIMIT, cause.value
    return (STOP if is_standing else APPROACH), cause.value


def _is_standing(twist: Twist) -> bool:
    return max(map(abs, twist)) < _STANDING


def _numbers(keys: list[str], numbers: tuple[float, ...] | None) -> dict[str, str]:
    """Format `numbers` as the values of `keys`. Without numbers, the values are empty."""
    if numbers is None:
        return dict.fromkeys(keys, "")
    return {key: f"{number:.3f}" for key, number in zip(keys, numbers, strict=True)}
