"""Finds what the grid holds inside a sensor's blind zone, where it is too close to measure."""

from __future__ import annotations

import math
from typing import Any

from ..._compile import hot
from ...geometry.free_space import CELL, FreeSpace, flags_at
from .view import to_map_frame


@hot
def distance_to_occupied(space: FreeSpace, header: Any, cos: float, sin: float, bits: int, limit: float) -> float:
    """How far a ray goes to the middle of the first occupied cell, m; inf if it enters none within `limit` m.

    Args:
        cos, sin: the ray's direction along the base's axes.
        bits: of the kinds of sensor whose returns count.
    """
    for step in range(1, math.ceil(limit / (CELL / 2)) + 1):
        distance = step * CELL / 2
        x, y = to_map_frame(header, (header.columns - 1) / 2, distance * cos, distance * sin)
        if flags_at(space, x, y) & bits:
            return distance + CELL / 2
    return math.inf
