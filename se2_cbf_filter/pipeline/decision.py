"""What a tick of the pipeline returns: a command, and why it differs from the driver's."""

from __future__ import annotations

import enum
from typing import NamedTuple

from ..control.filter.result import FilterResult
from ..geometry.ellipses import Ellipses
from ..models.motion import Twist


class Cause(enum.Enum):
    """What held the driver's command back most. The values are those that `~/state` and ticks.csv show."""

    NONE = "none"
    """Nothing held it back."""
    BASE_LIMITS = "base limits"
    """The base's limits of speed, acceleration or steering, or its dead band."""
    OBSTACLE = "obstacle"
    """An obstacle that does not move, and that a source reports now."""
    MOVING_OBSTACLE = "moving obstacle"
    """An obstacle that moves."""
    REMEMBERED_POINT = "remembered point"
    """Something that a sensor saw earlier, and that no sensor sees now."""
    DROP = "drop"
    """A step down."""
    KEEP_OUT = "keep-out"
    """The occupied cells of a map."""
    UNSEEN_SPACE = "unseen space"
    """Space that no sensor has shown to be free."""
    ZONE = "zone"
    """A stop, slowdown or limit zone with something in it."""
    SPEED_LIMIT = "speed limit"
    """The limit on `speed_limit_topic`."""
    STEP_OUT = "step-out"
    """A place from which someone could step into the robot's way."""
    OVERRIDE = "override"
    """The override is held, so only `override_speed` and known drops limit the command."""
    BYPASS = "bypass"
    """The filter is bypassed."""
    NO_COMMAND = "no command"
    """The driver is silent."""
    STALE_INPUT = "stale input"
    """An input is missing or too old, or its transform has not come yet."""
    INVALID_INPUT = "invalid input"
    """An input that is not a sensor has sent something that cannot be used."""
    SENSOR_FAULT = "sensor fault"
    """A sensor is blind, or its data cannot be used."""
    CLOCK = "clock"
    """The simulated clock has not started, or is paused."""
    SOLVER = "solver"
    """The QP gave no usable answer."""


class Decision(NamedTuple):
    """What to send to the base, and why.

    Attributes:
        twist: (vx, vy, w) in the base frame, in m/s and rad/s, or None to send nothing.
        state: the value of a `Status`, or "stopped" (a bad input), "idle" (no driver), "bypassed" or "overridden".
        reason: what held the command back, in words for people. It is empty only in the state "passed".
        result: what the filter returned, or None if it did not run.
        obstacles: the obstacles that the filter was given, in the odometry's frame.
        zone: the name of the zone that reduced the driver's command, or "".
        cause: what held the command back most, for programs to act on.
        source: the name of the source or the other input that the cause comes from, or "".
        place: x and y of the obstacle or the hiding place that is the cause, in m in the odometry's frame, or None.
    """

    twist: Twist | None
    state: str
    reason: str = ""
    result: FilterResult | None = None
    obstacles: Ellipses | None = None
    zone: str = ""
    cause: Cause = Cause.NONE
    source: str = ""
    place: tuple[float, float] | None = None


BEFORE_FIRST_TICK = Decision(None, "idle", "starting", cause=Cause.NO_COMMAND)
"""The decision that a pipeline reports until its first tick."""
