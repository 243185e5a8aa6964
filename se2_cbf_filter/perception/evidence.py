"""What a view says about a place and a span of heights. All that is known of occupancy and motion comes from here."""

from __future__ import annotations

import math
from typing import NamedTuple

from .._compile import kernel
from . import view as pixel
from .view import (
    DEPTH,
    LAYER,
    LAYERS,
    ROWS,
    Place,
    View,
    columns_around,
    ground_at,
    near_at,
    row_of,
    sweep_error,
    wrapped,
)

OCCUPIED = 0  # a ray ends there
FREE = 1  # rays return from beyond it
NO_RETURN = 2  # weak evidence: nothing is in range, or what is there is dark
TOO_NEAR = 3  # no return either, but the sensor has never measured so near
MASKED = 4  # the same, for a direction in which it is not known to see
BETWEEN_RAYS = 5  # the rays around it return from beyond, but none meets it
HIDDEN = 6  # behind something, or out of view

_PLANE = 0.04  # m above and below a single row, that it sees


class Layers(NamedTuple):
    """The layers of a place, a bit for each, by what a view says of them."""

    free: int
    no_return: int
    blind: int
    between_rays: int
    beside: bool  # some are free only at the place itself, and a return lies beside it


@kernel
def evidence_at(view: View, place: Place, low: float, high: float, radius: float, depth: float, strict: bool) -> int:
    """What a view says of the heights from `low` to `high` above the ground at a place.

    Args:
        radius: m to either side of the place, that must be seen too.
        depth: m before and behind the place, within which a return occupies it.
        strict: the rays around the place must be in view too, so that a small error cannot miss what is there.
    """
    header, distance = view.header, place.distance
    error = sweep_error(header, place)
    first, last = columns_around(header, place, radius + error)
    bottom, top = _rows_between(view, place, low, high)
    if top < bottom:
        return HIDDEN
    extra = int(strict and header.kind == DEPTH)
    nearest, farthest, middle = distance - depth - error, distance + depth + error, (first + last) // 2
    rays, hidden, silent, masked = 0, False, False, False
    for step in range(last - first + 1):  # outwards from the middle, where a return is likeliest
        at = middle + (step + 1) // 2 * (1 if step & 1 else -1)
        column = wrapped(header, at)
        if column < 0:
            hidden |= strict
            continue
        own = header.kind == DEPTH or abs(at - place.column) <= 0.51
        for row in range(bottom - extra, top + extra + 1):
            kind, found = view.pixels[column, row].kind, view.pixels[column, row].depth
            if kind == pixel.BLOCKED:
                hidden |= strict
            elif kind in (pixel.NO_RETURN, pixel.NO_READING):
                silent, masked = True, masked or kind == pixel.NO_READING
            elif kind == pixel.GROUND:
                rays += own and found > nearest and bottom <= row <= top
            elif found > farthest:
                rays += own and kind not in (pixel.GAP, pixel.TOO_CLOSE) and bottom <= row <= top
                if kind == pixel.TOO_CLOSE:
                    return OCCUPIED
            elif found >= nearest and kind in (pixel.OBSTACLE, pixel.TOO_CLOSE):
                return OCCUPIED
            else:
                hidden = True
    if hidden or (silent and distance > header.far):
        return HIDDEN
    if silent:
        too_near = distance - max(radius - 0.03, 0.0) < near_at(header, place.column)
        return MASKED if masked else TOO_NEAR if too_near else NO_RETURN
    return FREE if rays else BETWEEN_RAYS if strict else HIDDEN


@kernel
def evidence_by_layer(view: View, place: Place, layers: int, radius: float, depth: float, strict: bool) -> Layers:
    """`evidence_at` for each of `layers`. If a ray ends in one of them, the view says nothing of any."""
    free = no_return = blind = between_rays = 0
    beside, half = False, LAYER / 2 if view.header.kind == DEPTH else 0.0
    for layer in range(LAYERS):
        bit, middle = 1 << layer, (layer + 0.5) * LAYER
        if bit > layers:
            break
        if layers & bit:
            evidence = evidence_at(view, place, middle - half, middle + half, radius, depth, strict)
            if evidence == OCCUPIED:
                beside, evidence = True, evidence_at(view, place, middle - half, middle + half, 0.0, depth, strict)
            if evidence == OCCUPIED:
                return Layers(0, 0, 0, 0, False)
            free, no_return = free | bit * (evidence == FREE), no_return | bit * (evidence == NO_RETURN)
            blind, between_rays = (
                blind | bit * (evidence in (TOO_NEAR, MASKED)),
                between_rays | bit * (evidence == BETWEEN_RAYS),
            )
    return Layers(free, no_return, blind, between_rays, beside)


@kernel
def count_layers(layers: int) -> int:
    count = 0
    while layers:
        layers, count = layers & (layers - 1), count + 1
    return count


@kernel
def _rows_between(view: View, place: Place, low: float, high: float) -> tuple[int, int]:
    """The first and last row that meet those heights; crossed if none does."""
    header, distance = view.header, place.distance
    if header.kind != DEPTH:
        middle, half = header.height + header.slope * distance, _PLANE + header.spread * distance
        return 0, 0 if low <= middle + half and high >= middle - half else -1
    ground = ground_at(view, wrapped(header, math.floor(place.column + 0.5)), distance)
    return max(row_of(ground + low, distance), 1), min(row_of(ground + high, distance), ROWS - 2)
