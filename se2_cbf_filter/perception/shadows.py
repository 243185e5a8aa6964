"""Stand-ins for whoever may be behind a person who is close enough to hide much from the laser."""

from __future__ import annotations

import math

import numpy as np

from .._checks import Array
from .._compile import kernel
from ..geometry.ellipses import VX, VY, YAW, YAW_RATE, A, B, X, Y, norm
from .memory import WARY
from .tracks import Flags, Indices

_CLOSE = 1.0  # m from the laser, within which a person gets a stand-in
_BEHIND = 0.7  # m from the person to the stand-in
_HALF_DEPTH = 0.3  # m, of a stand-in along the beams
_WIDEST = 0.6  # m, its largest semi-axis across them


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
