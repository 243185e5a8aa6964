"""The settings of perception."""

from __future__ import annotations

from typing import NamedTuple


class Config(NamedTuple):
    """Lengths are in metres."""

    max_range: float = 6.0
    """Still things are remembered from this near a sensor."""

    free_range: float = 6.0
    """Free space is marked up to this far from a sensor. It must reach past the longest stop."""

    track_range: float = 8.0
    """Moving things are followed from this near."""

    drift: float = 0.02
    """A point grows by this share of the distance driven since it was seen, and of the angle turned times its range,"""

    max_drift: float = 0.08
    """up to this radius."""

    cover_all: bool = False
    """Cover every return as it comes, and neither average the noise out nor wait to see whether one is speckle."""
