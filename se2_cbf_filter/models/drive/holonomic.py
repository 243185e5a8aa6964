"""Mecanum and omni wheels."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from ... import _checks as check
from ..limits import Limits
from .base import Drive, limit


@dataclass(frozen=True)
class Holonomic(Drive):
    """A base that can move sideways. A command is (vx, vy, w) in the base frame.

    It takes the limits of `Drive` and the one below. The accelerations and `min_speed` apply to the vector (vx, vy).

    Args:
        max_lateral_speed: m/s, to either side. The default is `max_speed`.
    """

    max_lateral_speed: float | None = limit(
        None, "The highest speed sideways of a holonomic base, in m/s.", 0.001, 50, unset=0.5
    )

    axes: ClassVar[slice] = slice(0, 3)

    def limits(self) -> Limits:
        lateral = self.max_speed if self.max_lateral_speed is None else self.max_lateral_speed
        return super().limits()._replace(lateral=check.positive("max_lateral_speed", lateral))
