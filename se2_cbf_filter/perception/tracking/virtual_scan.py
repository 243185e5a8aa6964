"""Reduces a view of any sensor to a virtual laser scan, and compares each of its points with earlier views.

The scan has at most one point for each column. It is the return that may be a part of something that moves.
"""

from __future__ import annotations

import math

import numpy as np

from ..._compile import kernel
from ..free_space.evidence import FREE, HIT, SILENT, evidence_at
from ..free_space.sensor import Sensor, exists, header_of, older_by, previous
from ..free_space.view import LAYER, View, locate, range_tolerance

SCAN_POINT = np.dtype(
    [
        ("x", float),  # m, in the map frame
        ("y", float),
        ("z", float),  # m above the ground, at which it is compared with other views
        ("depth", np.float32),  # m from the sensor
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
def make_virtual_scan(sensor: Sensor, scan: np.ndarray, reach: float) -> None:
    """Fill in each column's point: its nearest return within `reach` m that lies on an upright surface.

    Lone returns are left out. Otherwise false returns would pair up as walkers, and brake the robot. A point is still
    if one of two earlier views had it, neither saw through it, and the older one had a return in its direction.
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
        point = scan[index]
        point.exists = False
        for k in range(sensor.columns[index].returns):
            found = sensor.returns[index, k]
            if not found.may_begin_nearer and found.depth <= reach and found.size > 1:
                point.exists = True
                point.x = found.x
                point.y = found.y
                # It is compared above the feet, since a camera sees floor just behind those.
                point.z = min(found.low + 3 * LAYER, (found.low + found.high) / 2)
                point.depth = found.depth
                break
        if point.exists and has_history and (point.x - tested_x) ** 2 + (point.y - tested_y) ** 2 > _TEST_EVERY**2:
            tested_x = point.x
            tested_y = point.y
            before = occupancy(old, point.x, point.y, point.z, 1.0)
            lately = FREE if before == FREE else occupancy(recent, point.x, point.y, point.z, 1.0)
            is_new = lately == FREE
            is_still = not is_new and before != SILENT and HIT in (before, lately)
        point.is_still = is_still
        point.is_new = is_new


@kernel
def occupancy(view: View, x: float, y: float, z: float, tolerances: float) -> int:
    """What a view says about a point of the map frame, within `tolerances` times the range tolerance."""
    place = locate(view.header, x, y)
    half = LAYER if view.pixels.shape[1] > 1 else 0.0
    tolerance = tolerances * range_tolerance(view.header, place.distance)
    return evidence_at(view, place, z - half, z + half, tolerance, tolerance)
