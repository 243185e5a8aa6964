"""The colours of pictures and markers, as red, green and blue from 0 to 1."""

from __future__ import annotations

from typing import TypeAlias

from ..control.filter.result import Status

Colour: TypeAlias = tuple[float, float, float]

GREEN = (0.18, 0.62, 0.35)
AMBER = (0.95, 0.72, 0.1)
ORANGE = (0.93, 0.45, 0.1)
RED = (0.84, 0.15, 0.16)
BLUE = (0.15, 0.45, 0.8)
PURPLE = (0.6, 0.3, 0.75)
GREY = (0.6, 0.6, 0.6)
SLATE = (0.42, 0.48, 0.56)
MAGENTA = (0.95, 0.2, 0.7)

ZONE_COLOURS: dict[str, Colour] = {"stop": RED, "slowdown": AMBER, "limit": ORANGE, "none": BLUE}
"""The colour of a zone that has something in it, by its action_type."""

STATUS_COLOURS: dict[Status | None, Colour] = {
    None: PURPLE,  # The command was not filtered.
    Status.PASSED: GREEN,
    Status.LIMITED: GREEN,
    Status.MODIFIED: AMBER,
    Status.STEERING: BLUE,
    Status.EVADING: BLUE,
    Status.BRAKING: ORANGE,
    Status.BLOCKED: ORANGE,
    Status.INSIDE_MARGIN: RED,
    Status.OVERLAP: RED,
    Status.SOLVER_FAILED: RED,
}
