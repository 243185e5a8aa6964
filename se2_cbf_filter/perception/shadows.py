"""Ellipses for what the laser cannot see: whoever is behind a close person, and whatever is round a corner."""

from __future__ import annotations

import math

import numpy as np

from .._checks import Array
from .._compile import kernel
from ..geometry.ellipses import VX, VY, YAW, YAW_RATE, A, B, X, Y, norm
from .clusters import Clusters, unbroken
from .memory import WARY
from .tracks import Flags, Indices
from .views import Views, seen_empty, step_beside

_CLOSE = 1.0  # m from the laser, within which a person gets a stand-in
_BEHIND = 0.7  # m from the person to the stand-in
_HALF_DEPTH = 0.3  # m, of a stand-in along the beams
_WIDEST = 0.6  # m, its largest semi-axis across them

_CORNER_RANGE = 3.0  # m from the laser, within which a blind corner is fenced off
_LEAST_HIDER = 0.3  # m across. The shadows of posts and pallet legs stay open, to be driven between.
_FENCE_STEP, _FENCE_STEPS = 0.25, 6  # m between the places at which a fence is checked, and how many
_FENCE_WIDTH = 0.002  # m


def stand_ins(walking: Flags, sightings: Array, sensor: Array) -> tuple[Array, Indices]:
    """Rows of `Ellipses.table` that fill the shadows of close people and keep their pace, and who casts each."""
    table, owners = np.zeros((len(walking), YAW_RATE + 1)), np.empty(len(walking), dtype=np.int64)
    used = _fill_shadows(walking, sightings, sensor, table, owners)
    return table[:used], owners[:used]


@kernel
def _fill_shadows(walking: Flags, sightings: Array, sensor: Array, table: Array, owners: Indices) -> int:
    used = 0
    for index in range(len(walking)):
        person = sightings[index]
        dx, dy = person[X] - sensor[0], person[Y] - sensor[1]
        if (walking[index] or person[WARY]) and 0 < norm(dx, dy) < _CLOSE:
            row, scale = table[used], 1 + _BEHIND / norm(dx, dy)
            row[X], row[Y], row[YAW] = sensor[0] + scale * dx, sensor[1] + scale * dy, math.atan2(dy, dx)
            row[A], row[B] = _HALF_DEPTH, min(scale * person[A], _WIDEST)
            row[VX], row[VY] = person[VX], person[VY]
            owners[used], used = index, used + 1
    return used


def blind_corners(views: Views, clusters: Clusters, sightings: Array, sensor: Array) -> tuple[Array, Indices]:
    """Rows of `Ellipses.table` that fence off the shadows of still objects, and which object casts each.

    A fence runs on from an object's edge along the beam that grazes it, for as far as no recent scan has seen.
    The robot can then stop short of that line, which swings open as it rounds the corner.
    """
    table, owners = np.zeros((2 * len(sightings), YAW_RATE + 1)), np.empty(2 * len(sightings), dtype=np.int64)
    used = _fence_corners(views, clusters, sightings, sensor, table, owners)
    return table[:used], owners[:used]


@kernel
def _fence_corners(
    views: Views, clusters: Clusters, sightings: Array, sensor: Array, table: Array, owners: Indices
) -> int:
    used = 0
    for index in range(len(sightings)):
        sighting = sightings[index]
        wide = clusters.sizes[index] >= _LEAST_HIDER and unbroken(clusters, index)
        if not wide or sighting[WARY] or sighting[VX] or sighting[VY]:
            continue
        for side, end in ((-1, clusters.bounds[index]), (1, clusters.bounds[index + 1] - 1)):
            if _fence(views, sensor, clusters.points[end, 0], clusters.points[end, 1], side, table[used]):
                owners[used], used = index, used + 1
    return used


@kernel
def _fence(views: Views, sensor: Array, x: float, y: float, side: int, row: Array) -> bool:
    """Write into `row` the fence from the return at (x, y), which ends an object on `side`. Says if there is one."""
    distance = norm(x - sensor[0], y - sensor[1])
    if not 0 < distance < _CORNER_RANGE:
        return False
    ux, uy = (x - sensor[0]) / distance, (y - sensor[1]) / distance
    length, open_for = 0.0, step_beside(views, x, y, side)
    for _ in range(_FENCE_STEPS):
        farther = length + _FENCE_STEP
        if farther > open_for or seen_empty(views, x + farther * ux, y + farther * uy):
            break
        length = farther
    row[X], row[Y], row[YAW] = x + ux * length / 2, y + uy * length / 2, math.atan2(uy, ux)
    row[A], row[B] = length / 2, _FENCE_WIDTH / 2
    return length > 0
