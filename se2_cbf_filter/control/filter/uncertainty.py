"""What the tracker cannot know: how far an obstacle may stray from its predicted place.

An obstacle on the move strays at up to `velocity_uncertainty` from the moment it was seen. One that
barely moves may be a person standing or a post seen through noise; it may set off as fast, but takes a
moment to. One with no velocity at all, or a long one with only noise, stays where it is predicted.
"""

from __future__ import annotations

import math

from ..._checks import Array
from ..._compile import kernel
from ...geometry.ellipses import A, B, surface_speed

_NOISE, _WALKING = 0.06, 0.25  # m/s
_WALL = 1.0  # m, the longer semi-axis
_SETTING_OFF = 0.3  # s


@kernel
def liveliness(obstacle: Array) -> float:
    """From 0 for an obstacle whose velocity is noise, to 1 for one on the move."""
    return min(max((surface_speed(obstacle) - _NOISE) / (_WALKING - _NOISE), 0.0), 1.0)


@kernel
def straying_starts(obstacle: Array) -> float:
    """Seconds after it was seen from which an obstacle may stray; inf for never."""
    speed = surface_speed(obstacle)
    if speed == 0 or (speed < _NOISE and max(obstacle[A], obstacle[B]) > _WALL):
        return math.inf
    return _SETTING_OFF * (1 - liveliness(obstacle))
