"""What a tick of the pipeline returns."""

from __future__ import annotations

from typing import NamedTuple

from ..control.filter.result import FilterResult
from ..geometry.ellipses import Ellipses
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
