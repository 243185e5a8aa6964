"""Mobile bases that take a velocity command: their axes and limits."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._checks import Array
from .motion import Limits


@dataclass(frozen=True)
class Drive:
    """The limits that every base has.

    Args:
        max_speed: m/s, forwards.
        max_reverse_speed: m/s, backwards, as a positive number; 0 forbids reversing.
        max_yaw_rate: rad/s.
        max_accel: m/s^2. The least that the base can do, braking fully loaded on its worst floor.
        max_yaw_accel: rad/s^2, likewise.
    """

    max_speed: float = 1.5
    max_reverse_speed: float = 0.5
    max_yaw_rate: float = 1.5
    max_accel: float = 1.5
    max_yaw_accel: float = 3.0

    axes: ClassVar[slice]
    """Which of (vx, vy, w) make up a command."""

    def __post_init__(self) -> None:
        self.limits()

    def twist(self, command: ArrayLike) -> Array:
        """A command as (vx, vy, w)."""
        twist = np.zeros(3)
        twist[self.axes] = command
        return twist

    def limits(self) -> Limits:
        return Limits(
            forward=check.positive("max_speed", self.max_speed),
            reverse=check.number("max_reverse_speed", self.max_reverse_speed, 0),
            lateral=0.0,
            yaw_rate=check.positive("max_yaw_rate", self.max_yaw_rate),
            accel=check.positive("max_accel", self.max_accel),
            yaw_accel=check.positive("max_yaw_accel", self.max_yaw_accel),
        )


@dataclass(frozen=True)
class Unicycle(Drive):
    """A base that cannot move sideways, such as a differential drive. A command is (v, w) in the base frame."""

    axes: ClassVar[slice] = slice(0, 3, 2)


@dataclass(frozen=True)
class Holonomic(Drive):
    """A base that can move sideways. A command is (vx, vy, w) in the base frame.

    Takes the limits of `Unicycle`, of which `max_accel` bounds the change of the vector (vx, vy), and:

    Args:
        max_lateral_speed: m/s, to either side. By default, `max_speed`.
    """

    max_lateral_speed: float | None = None

    axes: ClassVar[slice] = slice(0, 3)

    def limits(self) -> Limits:
        lateral = self.max_speed if self.max_lateral_speed is None else self.max_lateral_speed
        return super().limits()._replace(lateral=check.positive("max_lateral_speed", lateral))


DRIVES: dict[str, type[Drive]] = {"unicycle": Unicycle, "holonomic": Holonomic}


def make_drive(name: str, limits: Mapping[str, Any]) -> Drive:
    """The drive called `name`, with those of `limits` that it takes."""
    kind = DRIVES[check.choice("drive", name, DRIVES)]
    return kind(**{field.name: limits[field.name] for field in fields(kind) if field.name in limits})
