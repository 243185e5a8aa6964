"""Covers returns with ellipses that stand out from them as little as they can."""

from __future__ import annotations

import math

import numpy as np

from .._checks import Array
from .._compile import kernel
from ..geometry.ellipses import YAW, A, B, X, Y, norm
from ..geometry.segment import Segment, coordinates, point_along
from .clusters import Clusters, apart, unbroken
from .tracks import Flags, Indices

_SKIN = 0.002  # m, the least by which an ellipse stands out
_TOLERANCE = 1.6  # standard deviations of range by which a piece may stand out next to the laser,
_TOLERANCE_GROWTH = 0.003  # and this many m more for each square metre of range,
_LOOSEST = 0.1  # m, up to this
_SHORTEST = 0.06  # m. A shorter piece is not split: its shape is mostly noise.
_SCATTER = 2.5  # standard deviations of range, the half width that the returns of a straight wall have anyway
_GRAZING = 0.95  # cosine of the angle between a surface and the beams that graze it
_OVERHANGS = (0.05, 0.15, 0.4, 1.0)  # past the last return, tried in turn, as shares of the returns' spread


def cover(clusters: Clusters, whole: Flags, outlines: Array, sensor: Array) -> tuple[Array, Indices]:
    """Rows of `Ellipses.table`, at rest, that cover every return, and the object that each belongs to.

    An object that is marked `whole` gets its row of `outlines`. The surfaces of the others are split until
    each piece fits; neighbouring pieces share a return, so a wall has no holes.
    """
    count = len(clusters.points)
    table, owners = np.zeros((count, 8)), np.empty(count, dtype=np.int64)
    used = _cover(clusters, whole, outlines, sensor[0], sensor[1], np.empty(count, dtype=np.int64), table, owners)
    return table[:used], owners[:used]


@kernel
def outline_objects(clusters: Clusters, walking: Flags, outlines: Array) -> None:
    """Fill `outlines` with one ellipse for each object. An unbroken `walking` one is given a back like its front."""
    for index in range(len(outlines)):
        solid = walking[index] and unbroken(clusters, index)
        _fit(clusters, clusters.bounds[index], clusters.bounds[index + 1] - 1, solid, outlines[index])


@kernel
def _cover(
    clusters: Clusters, whole: Flags, outlines: Array, x: float, y: float, ends: Indices, table: Array, owners: Indices
) -> int:
    used = 0
    for index in range(len(whole)):
        first, before = clusters.bounds[index], used
        if whole[index]:
            for column in range(YAW + 1):
                table[used, column] = outlines[index, column]
            used += 1
        else:
            stop = clusters.bounds[index + 1]
            for last in range(first, stop + clusters.linked[stop - 1]):  # on to the next object, if they join
                if last == stop or not clusters.linked[last]:
                    start, used = used, _split(clusters, first, last, x, y, ends, table, used)
                    if last > first and not clusters.linked[first - 1]:
                        _lengthen(clusters.points, first, first + 1, x, y, table[start])
                    if last > first and not clusters.linked[last]:
                        _lengthen(clusters.points, last, last - 1, x, y, table[used - 1])
                    first = last + 1
        for row in range(before, used):
            owners[row] = index
    return used


@kernel
def _split(
    clusters: Clusters, first: int, last: int, x: float, y: float, ends: Indices, table: Array, used: int
) -> int:
    """Cover one surface, seen from (x, y), from row `used` of `table` on. `ends` is a stack of the cuts ahead."""
    depth, ends[0] = 0, last
    while depth >= 0:
        last, row = ends[depth], table[used]
        excess, corner = _fit(clusters, first, last, False, row)
        nearest = max(norm(row[X] - x, row[Y] - y) - row[A], 0.0)
        tolerance = min(_TOLERANCE * clusters.noise + _TOLERANCE_GROWTH * nearest**2, _LOOSEST)
        if excess <= tolerance or last - first < 2 or 2 * max(row[A], row[B]) < _SHORTEST:
            first, depth, used = last, depth - 1, used + 1
        else:
            least = 1 + (last - first) // 8  # so that the work is K log K at worst
            depth += 1
            ends[depth] = min(max(corner, first + least), last - least)
    return used


@kernel
def _lengthen(points: Array, end: int, inner: int, x: float, y: float, row: Array) -> None:
    """If a surface ends pointing at the laser at (x, y), stretch its last piece by the step between its last returns.

    Its true end lies somewhere short of the next beam, which is a long way when the beams graze it.
    """
    step = apart(points, end, inner)
    nearer = norm(points[inner, 0] - x, points[inner, 1] - y) - norm(points[end, 0] - x, points[end, 1] - y)
    if step > _SHORTEST / 2 and nearer > _GRAZING * step:
        cos, sin = math.cos(row[YAW]), math.sin(row[YAW])
        shift = math.copysign(step / 2, cos * (points[end, 0] - row[X]) + sin * (points[end, 1] - row[Y]))
        row[B] *= math.sqrt(1 + step / 2 / row[A])  # keeps the curvature at the far end, and so all that was inside
        row[X], row[Y], row[A] = row[X] + shift * cos, row[Y] + shift * sin, row[A] + step / 2


@kernel
def _fit(clusters: Clusters, first: int, last: int, solid: bool, row: Array) -> tuple[float, int]:
    """Write into `row` an ellipse along the chord that holds the returns from `first` to `last`.

    Returns how far it may stand out from their surface, and the return that is farthest from the chord.
    """
    points = clusters.points
    length = apart(points, first, last)
    dx, dy = points[last, 0] - points[first, 0], points[last, 1] - points[first, 1]
    tx, ty = (dx / length, dy / length) if length > 1e-9 else (1.0, 0.0)
    chord = Segment(points[first, 0], points[first, 1], tx, ty, length)
    back = front = left = right = 0.0
    corner = (first + last) // 2
    for i in range(first, last + 1):
        along, across = coordinates(chord, points[i, 0], points[i, 1])
        if abs(across) > max(-left, right):
            corner = i
        back, front, left, right = min(back, along), max(front, along), min(left, across), max(right, across)
    x, y = point_along(chord, (back + front) / 2)
    offset = 0.0 if solid else (left + right) / 2
    axis = Segment(x + offset * ty, y - offset * tx, tx, ty, 0.0)

    half_length, excess = (front - back) / 2, math.inf
    for share in _OVERHANGS:
        overhang = _SKIN + share * min(half_length, right - left)
        a = half_length + overhang
        b = _half_width(points, first, last, axis, a)
        error = max(overhang, b - ((right - left) / 2 if solid else _SCATTER * clusters.noise))
        if error >= excess:
            break
        excess, row[A], row[B] = error, a, b
    row[X], row[Y], row[YAW] = axis.x, axis.y, math.atan2(ty, tx)
    return excess, corner


@kernel
def _half_width(points: Array, first: int, last: int, axis: Segment, a: float) -> float:
    """The semi-axis across `axis` at which an ellipse about its start, with `a` along it, holds the returns."""
    square = 0.0
    for i in range(first, last + 1):
        along, across = coordinates(axis, points[i, 0], points[i, 1])
        square = max(square, across * across / (1 - (along / a) ** 2))
    return math.sqrt(square) + _SKIN
