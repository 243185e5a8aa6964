"""What a view says about one place. Both tiers ask this before they clear what they have found there."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..._compile import hot, kernel
from .view import (
    DROP,
    GAP,
    GROUND,
    LAYER,
    LAYERS,
    NO_RETURN,
    OBSTACLE,
    OUTSIDE,
    ROWS,
    TOO_CLOSE,
    UNTRUSTED,
    Place,
    View,
    columns_around,
    ground_at,
    row_of,
    sweep_error,
    wrapped,
)

HIT = 0  # a ray ends there
FREE = 1  # the rays through it return from beyond it
SILENT = 2  # a working ray through it has no return, so either nothing is in range, or what is there is dark
BETWEEN_RAYS = 3  # the rays around it return from beyond it, but none passes through it
UNKNOWN = 4  # it is hidden or out of view, or the sensor does not work in its direction

_PLANE = 0.04  # m above and below a single row, that the row counts as seeing


class Layers(NamedTuple):
    """The layers of a place, one bit for each, sorted by what a view says about them."""

    free: int
    silent: int
    between_rays: int
    is_hit: bool  # A ray ends in one of them. The view then says nothing about any.


@kernel
def evidence_at(view: View, place: Place, low: float, high: float, radius: float, depth: float) -> int:
    """One of the five answers above.

    Args:
        low, high: the heights that are asked about, m above the ground.
        radius: m to each side of the place that must be seen too, so that a small error cannot miss what is there.
        depth: m before and behind the place, within which a return occupies it.
    """
    header = view.header
    bottom, top = _rows_between(view, place, low, high)
    if top < bottom:
        return UNKNOWN
    error = sweep_error(header, place.distance)
    first, last = columns_around(header, place, radius + error)
    nearest = place.distance - depth - error
    farthest = place.distance + depth + error
    # With several rows, the next ones above and below must agree too, since the ground's height is never exact.
    extra_rows = 1 if view.pixels.shape[1] > 1 else 0

    is_hidden = False
    is_silent = False
    is_crossed = False
    for at in range(first, last + 1):
        column = wrapped(header, at)
        if column < 0:
            is_hidden = True
            continue
        # In a single row, only the nearest ray counts as passing through. If it has dropped out, a pole may be there.
        is_own_column = extra_rows > 0 or abs(at - place.column) <= 0.5
        for row in range(bottom - extra_rows, top + extra_rows + 1):
            pixel = view.pixels[column, row]
            is_own = is_own_column and bottom <= row <= top
            if pixel.kind in (OUTSIDE, UNTRUSTED):
                is_hidden = True
            elif pixel.kind == NO_RETURN:
                is_silent = True
            elif pixel.kind == TOO_CLOSE:
                if pixel.depth >= nearest:
                    return HIT
                is_hidden = True
            elif pixel.depth > farthest:
                is_crossed |= is_own and pixel.kind != GAP
            elif pixel.kind == OBSTACLE and pixel.depth >= nearest:
                return HIT
            elif pixel.kind != GROUND:
                is_hidden = True

    if is_hidden:
        return UNKNOWN
    if is_silent:
        return SILENT if header.range_min + depth < place.distance < header.far else UNKNOWN
    return FREE if is_crossed else BETWEEN_RAYS


@hot
def evidence_by_layer(
    view: View, columns: np.ndarray, place: Place, layers: int, radius: float, depth: float
) -> Layers:
    """`evidence_at` for each of `layers`.

    The edge of a drop counts as free where the view shows floor. `columns` are those of the view.
    """
    free = DROP if layers & DROP and shows_floor(view, columns, place, depth) else 0
    silent = 0
    between_rays = 0
    half = LAYER / 2 if view.pixels.shape[1] > 1 else 0.0
    for layer in range(LAYERS):
        bit = 1 << layer
        if bit > layers:
            break
        if not layers & bit:
            continue
        middle = (layer + 0.5) * LAYER
        evidence = evidence_at(view, place, middle - half, middle + half, radius, depth)
        if evidence == HIT:
            return Layers(0, 0, 0, True)
        free |= bit if evidence == FREE else 0
        silent |= bit if evidence == SILENT else 0
        between_rays |= bit if evidence == BETWEEN_RAYS else 0
    return Layers(free, silent, between_rays, False)


@kernel
def shows_floor(view: View, columns: np.ndarray, place: Place, depth: float) -> bool:
    """Whether the columns on both sides of a place show unbroken floor there, and for `depth` m beyond it."""
    first, last = columns_around(view.header, place, 0.0)
    for at in range(first, last + 1):
        index = wrapped(view.header, at)
        if index < 0 or not columns[index].floor_from <= place.distance <= columns[index].floor_to - depth:
            return False
    return True


@hot
def is_in_view(view: View, columns: np.ndarray, place: Place) -> bool:
    """A quick test of whether a view has rays towards a place."""
    if not abs(place.column) < 2 * view.header.columns:
        return False
    index = wrapped(view.header, math.floor(place.column + 0.5))
    return index >= 0 and (columns[index].has_rays or columns[index].is_gap)


@hot
def _rows_between(view: View, place: Place, low: float, high: float) -> tuple[int, int]:
    """The first and the last row that meet those heights. If none does, the last comes before the first."""
    header = view.header
    if view.pixels.shape[1] == 1:
        # A laser below the base frame still lies above the floor, in the lowest layer.
        middle = max(header.height + header.slope * place.distance, 0.0)
        half = _PLANE + header.spread * place.distance
        return 0, 0 if low <= middle + half and high >= middle - half else -1
    ground = ground_at(view, wrapped(header, math.floor(place.column + 0.5)), place.distance)
    return max(row_of(ground + low, place.distance), 1), min(row_of(ground + high, place.distance), ROWS - 2)
