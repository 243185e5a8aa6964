"""Covers discs with few ellipses, which stand out from them as little as they can.

A group of discs gets one ellipse along its principal axis, if that ellipse is thin and the discs leave no gap in it.
Otherwise the group is split in two, and so on.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ..._checks import Array
from ..._compile import kernel
from ...geometry.ellipses import VX, VY, YAW, YAW_RATE, A, B, Frame, X, Y, into
from .memory import CAPACITY

DISC = np.dtype([("x", float), ("y", float), ("radius", float), ("point", int)])
"""`point` is the index in the memory of the point that the disc stands for."""

# By how much an ellipse may stand out from its discs. Far ones may be coarser.
_TOLERANCE = 0.012  # m
_TOLERANCE_GROWTH = 0.003  # 1/m, times the square of the distance from the robot
_MOST_TOLERANCE = 0.08  # m

_OVERHANGS = (1 / 32, 1 / 7, 3 / 7)  # shares of its half length by which an ellipse may pass its ends, tried in turn
_GAP_BINS = 60  # into which the length of a group is divided, to find its longest gap
_DEEPEST = 64  # times that a group may be split


class Cover(NamedTuple):
    """The discs that are to be covered, and the ellipses so far."""

    discs: np.ndarray  # (CAPACITY,) of `DISC`
    table: Array  # as `Ellipses.table`
    nearest: np.ndarray  # for each ellipse, the index in the memory of its point that is nearest to the robot
    stack: np.ndarray  # the ends of the groups that are still to be covered

    @classmethod
    def empty(cls) -> Cover:
        table = np.zeros((2 * CAPACITY, YAW_RATE + 1))
        return cls(np.zeros(CAPACITY, DISC), table, np.zeros(2 * CAPACITY, int), np.zeros(_DEEPEST, int))


@kernel
def cover_discs(cover: Cover, start: int, end: int, x: float, y: float, slack: float, rows: int) -> int:
    """Add ellipses at rest for the discs from `start` to `end`, which are reordered. Returns the number of rows.

    Args:
        x, y: where the robot is.
        slack: m by which an ellipse may stand out, beyond the usual tolerance.
        rows: how many rows of the table are in use.
    """
    discs = cover.discs
    depth = 0
    cover.stack[0] = end
    while depth >= 0:
        group = discs[start : cover.stack[depth]]
        row = cover.table[rows]
        excess, gap, cut = _fit(group, row)
        closest = 0
        square = math.inf
        for index in range(len(group)):
            if (group[index].x - x) ** 2 + (group[index].y - y) ** 2 < square:
                closest = index
                square = (group[index].x - x) ** 2 + (group[index].y - y) ** 2
        tolerance = slack + min(_TOLERANCE + _TOLERANCE_GROWTH * square, _MOST_TOLERANCE)
        must_split = (excess > tolerance or gap > 4 * tolerance) and depth + 1 < _DEEPEST
        behind = _partition(group, cut) if must_split else 0
        if 0 < behind < len(group):
            depth += 1
            cover.stack[depth] = start + behind
        else:
            cover.nearest[rows] = group[closest].point
            rows += 1
            start = cover.stack[depth]
            depth -= 1
    return rows


@kernel
def _fit(discs: np.ndarray, row: Array) -> tuple[float, float, Frame]:
    """Write into `row` an ellipse at rest that holds the discs.

    Returns:
        By how much it may stand out from them, the longest gap between them, and where to cut them in two.
    """
    axes, half_length = _principal_axes(discs)
    largest = 0.0
    smallest = math.inf
    for index in range(len(discs)):
        largest = max(largest, discs[index].radius)
        smallest = min(smallest, discs[index].radius)
    excess = math.inf
    for share in _OVERHANGS:
        overhang = share * half_length + 1e-4
        square = 0.0
        for index in range(len(discs)):
            along, across = into(axes, discs[index].x - axes.x, discs[index].y - axes.y)
            square = max(square, across * across / (1 - (along / (half_length + overhang)) ** 2))
        half_width = math.sqrt(square)
        if max(overhang, half_width) >= excess:
            break
        excess = max(overhang, half_width)
        row[A] = half_length + overhang + largest
        row[B] = half_width + largest
    row[X] = axes.x
    row[Y] = axes.y
    row[YAW] = math.atan2(axes.sin, axes.cos)
    row[VX] = 0.0
    row[VY] = 0.0
    row[YAW_RATE] = 0.0

    gap, gap_middle = _longest_gap(discs, axes, half_length) if half_length else (0.0, 0.0)
    cut = gap_middle if gap > half_length / 3 else 0.0
    cut_at = Frame(axes.x + axes.cos * cut, axes.y + axes.sin * cut, axes.cos, axes.sin)
    return excess + (largest - smallest) / 2, gap - 2 * smallest, cut_at


@kernel
def _principal_axes(discs: np.ndarray) -> tuple[Frame, float]:
    """The frame in the middle of the box that holds the discs' centres along their principal axis; its half length."""
    origin = complex(discs[0].x, discs[0].y)
    total = 0j
    squares = 0j
    for index in range(len(discs)):
        offset = complex(discs[index].x, discs[index].y) - origin
        total += offset
        squares += offset * offset
    # The variance of complex numbers has twice the angle of their principal axis.
    variance = squares - total * total / len(discs)
    yaw = math.atan2(variance.imag, variance.real) / 2
    axis = complex(math.cos(yaw), math.sin(yaw))
    back = 0.0
    front = 0.0
    right = 0.0
    left = 0.0
    for index in range(len(discs)):
        offset = (complex(discs[index].x, discs[index].y) - origin) * axis.conjugate()
        back = min(back, offset.real)
        front = max(front, offset.real)
        right = min(right, offset.imag)
        left = max(left, offset.imag)
    middle = origin + axis * complex((back + front) / 2, (right + left) / 2)
    return Frame(middle.real, middle.imag, axis.real, axis.imag), (front - back) / 2


@kernel
def _longest_gap(discs: np.ndarray, axes: Frame, half_length: float) -> tuple[float, float]:
    """The length and the middle of the longest gap between the discs' centres along the first of `axes`, m."""
    width = 2 * half_length / _GAP_BINS
    empty = (1 << _GAP_BINS) - 1  # a bit for each bin
    for index in range(len(discs)):
        along = into(axes, discs[index].x - axes.x, discs[index].y - axes.y)[0]
        empty &= ~(1 << min(max(int((along + half_length) * (1 / width)), 0), _GAP_BINS - 1))
    bins = 0
    first = 1
    while empty:  # Each round shortens every run of empty bins by one.
        bins += 1
        first = empty & -empty
        empty &= empty >> 1
    return bins * width, (math.log2(first) + bins / 2) * width - half_length


@kernel
def _partition(discs: np.ndarray, cut: Frame) -> int:
    """Put first the discs that lie behind the origin of `cut`, and return how many they are."""
    behind = 0
    for index in range(len(discs)):
        one = discs[index]
        if into(cut, one.x - cut.x, one.y - cut.y)[0] < 0:
            other = discs[behind]
            one.x, other.x = other.x, one.x
            one.y, other.y = other.y, one.y
            one.radius, other.radius = other.radius, one.radius
            one.point, other.point = other.point, one.point
            behind += 1
    return behind


@kernel
def set_disc(disc: Any, x: float, y: float, radius: float, point: int) -> None:
    disc.x = x
    disc.y = y
    disc.radius = radius
    disc.point = point
