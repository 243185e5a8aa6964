"""Chooses in each column of a view the return that may be a part of a mover, and compares it with earlier views."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..._compile import kernel
from ..free_space.evidence import FREE, HIT, SILENT, UNKNOWN, evidence_at
from ..free_space.sensor import Sensor, exists, header_of, older_by, previous
from ..free_space.view import LAYER, View, locate, range_tolerance

FRONT = np.dtype(
    [
        ("x", float),  # m, in the map frame
        ("y", float),
        ("z", float),  # m above the ground, at which it is compared with other views
        ("depth", np.float32),  # m from the sensor
        ("size", np.int32),  # rays that met the surface on which it lies
        ("exists", bool),  # the column has such a return
        ("is_still", bool),  # earlier views had a return in the same place
        ("is_new", bool),  # an earlier view saw through its place
    ],
    align=True,
)

RECENT = 0.3
"""s. The current view is compared with one that is this much older, which soon shows a walker."""

OLD = 0.8
"""s. It is also compared with one that is this much older, which shows what moves slowly."""

_TEST_EVERY = 0.05  # m along a surface. The returns in between get the same answer.


@kernel
def find_fronts(sensor: Sensor, fronts: np.ndarray, reach: float) -> None:
    """Fill in each column's front: its nearest return within `reach` m that lies on an upright surface.

    A lone return is no front, or drops of rain would pair up as walkers. A front is still if one of two earlier views
    had it, and neither saw through it.
    """
    header = header_of(sensor)
    recent = previous(sensor, older_by(sensor, RECENT))
    old = previous(sensor, older_by(sensor, OLD))
    has_history = exists(recent.header) and recent.header.stamp <= header.stamp - RECENT
    tested_x = math.inf
    tested_y = math.inf
    is_still = False
    is_new = False
    for index in range(header.columns):
        front = fronts[index]
        front.exists = False
        for k in range(sensor.columns[index].returns):
            found = sensor.returns[index, k]
            if not found.may_begin_nearer and found.depth <= reach and found.size > 1:
                front.exists = not _may_meet_floor(header, found.x, found.y)
                front.x = found.x
                front.y = found.y
                # It is compared above the feet, since a camera sees floor just behind those.
                front.z = min(found.low + 3 * LAYER, (found.low + found.high) / 2)
                front.depth = found.depth
                front.size = found.size
                break
        if front.exists and has_history and (front.x - tested_x) ** 2 + (front.y - tested_y) ** 2 > _TEST_EVERY**2:
            tested_x = front.x
            tested_y = front.y
            before = occupancy(old, front.x, front.y, front.z, 1.0)
            lately = FREE if before == FREE else occupancy(recent, front.x, front.y, front.z, 1.0)
            is_new = lately == FREE
            is_still = not is_new and before != SILENT and HIT in (before, lately)
        front.is_still = is_still
        front.is_new = is_new


@kernel
def occupancy(view: View, x: float, y: float, z: float, tolerances: float) -> int:
    """What a view says about a point of the map frame, and about so many `range_tolerance` around it."""
    if _may_meet_floor(view.header, x, y):
        return UNKNOWN
    place = locate(view.header, x, y)
    half = LAYER if view.pixels.shape[1] > 1 else 0.0
    tolerance = tolerances * range_tolerance(view.header, place.distance)
    return evidence_at(view, place, z - half, z + half, tolerance, tolerance)


@kernel
def _may_meet_floor(header: Any, x: float, y: float) -> bool:
    """Whether the base is tilted so far that a level ray nears the floor at a place.

    Without this test, the line in which a laser meets the floor beside a ramp would be a mover.
    """
    fall = header.tilt_x * (header.x - x) + header.tilt_y * (header.y - y)
    return fall > max(abs(header.height) - LAYER, LAYER)
