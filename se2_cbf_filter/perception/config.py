"""The settings of perception. Lengths are in metres."""

from __future__ import annotations

import math
from typing import NamedTuple


class Config(NamedTuple):
    """What holds for all sensors."""

    max_range: float = 6.0
    """Still things are remembered from this near a sensor."""

    free_range: float = 6.0
    """Free space is marked up to this far from a sensor. It must reach past the longest stop."""

    track_range: float = 8.0
    """Moving things are followed from this near."""

    max_slope: float = 0.1
    """Rise over run. Steeper ground is an obstacle."""

    drift: float = 0.02
    """A point grows by this share of the distance driven since it was seen, and of the angle turned times its range,"""

    max_drift: float = 0.08
    """up to this radius."""

    cover_all: bool = False
    """Cover every return as it comes: do not average the noise out, and do not wait for a second sighting."""


class SensorConfig(NamedTuple):
    """What the user says of one sensor."""

    min_range: float = 0.0
    """It sees nothing nearer. With 0, the message says so, or it is found out."""

    max_range: float = math.inf
    """Readings from farther away count as no return."""

    min_height: float = 0.05
    """Above the ground. What is lower is floor."""

    max_height: float = 2.0
    """Above the ground. What is higher passes over the robot."""

    floor: float = 0.0
    """The floor's z in the base frame."""

    max_drop: float = 0.0
    """A deeper step down is an obstacle. With 0, drops are not looked for."""

    open_field: bool = False
    """There may be nothing in range, so a measurement without any reading is no fault."""
