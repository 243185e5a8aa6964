"""The axes and the limits that every kind of base has."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, field
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ... import _checks as check
from ..._checks import Array
from ..limits import Limits


def limit(default: float | None, description: str, low: float, high: float, unset: float | None = None) -> Any:
    """Declare a field of a drive, which is also a parameter of the nodes.

    Args:
        default: the field's default.
        description: the parameter's description.
        low, high: the range of the parameter.
        unset: the parameter's default if the field's is None, since a ROS parameter cannot be None.
    """
    parameter = {"default": unset if default is None else default, "description": description, "low": low, "high": high}
    return field(default=default, metadata=parameter)


@dataclass(frozen=True)
class Drive:
    """The limits that every base has. State accelerations that it can manage fully loaded on its worst floor.

    Args:
        max_speed: m/s, forwards.
        max_reverse_speed: m/s, backwards, as a positive number. 0 forbids reversing.
        max_yaw_rate: rad/s.
        max_accel: m/s^2.
        max_yaw_accel: rad/s^2.
        max_decel: m/s^2, the weakest braking. With None or 0, it is `max_accel`.
        min_speed: m/s. The base takes a smaller command for zero. This is its dead band.
        min_yaw_rate: rad/s, the dead band of turning.
    """

    max_speed: float = limit(1.5, "The highest speed forwards, in m/s.", 0.001, 50)
    max_reverse_speed: float = limit(
        0.5, "The highest speed backwards, as a positive number in m/s. 0 forbids reversing.", 0, 50
    )
    max_yaw_rate: float = limit(1.5, "The highest turning rate, in rad/s.", 0.001, 50)
    max_accel: float = limit(1.5, "The acceleration that the base can always reach, in m/s^2.", 0.001, 1000)
    max_yaw_accel: float = limit(
        3.0,
        "The angular acceleration that the base can always reach when it starts or stops a turn, in rad/s^2.",
        0.001,
        1000,
    )
    _: KW_ONLY
    max_decel: float | None = limit(
        None,
        "The deceleration that the brakes can always reach, in m/s^2. With 0, max_accel is used.",
        0,
        1000,
        unset=0.0,
    )
    min_speed: float = limit(0.0, "The base ignores a commanded speed that is lower than this, in m/s.", 0, 50)
    min_yaw_rate: float = limit(
        0.0, "The base ignores a commanded turning rate that is lower than this, in rad/s.", 0, 50
    )

    axes: ClassVar[slice] = slice(0, 3, 2)
    """Which of (vx, vy, w) make up a command."""

    def __post_init__(self) -> None:
        self.limits()  # raises for a bad limit

    def twist(self, command: ArrayLike) -> Array:
        """Expand a command on this base's axes to (vx, vy, w)."""
        twist = np.zeros(3)
        twist[self.axes] = command
        return twist

    def limits(self) -> Limits:
        """The checked limits, in the form that kernels take."""
        forward = check.positive("max_speed", self.max_speed)
        yaw_rate = check.positive("max_yaw_rate", self.max_yaw_rate)
        accel = check.positive("max_accel", self.max_accel)
        return Limits(
            forward=forward,
            reverse=check.number("max_reverse_speed", self.max_reverse_speed, 0),
            lateral=0.0,
            yaw_rate=yaw_rate,
            accel=accel,
            decel=check.number("max_decel", 0 if self.max_decel is None else self.max_decel, 0) or accel,
            yaw_accel=check.positive("max_yaw_accel", self.max_yaw_accel),
            min_speed=check.number("min_speed", self.min_speed, 0, forward),
            min_yaw_rate=check.number("min_yaw_rate", self.min_yaw_rate, 0, yaw_rate),
        )
