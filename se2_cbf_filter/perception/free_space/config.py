"""The settings of perception."""

from __future__ import annotations

import math
from typing import NamedTuple


class Config(NamedTuple):
    """What holds for all sensors."""

    max_range: float = 6.0
    """m from a sensor, within which returns occupy their cells and are remembered."""

    free_range: float = 6.0
    """m from a sensor, up to which its rays show free space. This must reach past the longest stop."""

    track_range: float = 8.0
    """m from a sensor, within which moving things are followed."""

    max_slope: float = 0.1
    """Rise over run. Steeper ground is an obstacle."""

    lifetime: float = 10.0
    """s after which free space that no sensor has seen again is unseen."""


class SensorConfig(NamedTuple):
    """What the user says about one sensor."""

    min_range: float = 0.0
    """m. The sensor sees nothing that is nearer. With 0, its messages give that range, or it is measured."""

    max_range: float = math.inf
    """m. A reading from farther away counts as no return."""

    min_height: float = 0.05
    """m above the ground. What is lower is floor."""

    max_height: float = 2.0
    """m above the ground. What is higher passes over the robot."""

    floor: float = 0.0
    """m, the floor's z in the base frame."""

    max_drop: float = 0.0
    """m. A deeper step down is an obstacle. With 0, drops are not looked for."""

    open_field: bool = False
    """There may be nothing in range, so a measurement without any valid reading is no fault."""
