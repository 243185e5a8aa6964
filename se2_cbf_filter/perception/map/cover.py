"""Covers points with few ellipses that stand out from them as little as they can.

The points are sorted into square tiles. Those of a tile get one ellipse along their principal axis if that is thin
and they leave no gap in it; otherwise they are split in two, and so on. Tiles are fixed to the ground, so the
ellipses of a wall stay the same from one scan to the next.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ..._checks import Array
from ..._compile import hot, kernel
from ...geometry.ellipses import VX, VY, YAW, YAW_RATE, A, B, Frame, X, Y, into, norm
from ...geometry.free_space import CELL, FLOOR, FreeSpace, bits_at, cell_of
from ..config import Config
from .memory import CAPACITY, Memory, grown_radius, is_obstacle

# Columns of a disc: one that is to be covered. INDEX is its row in the memory.
DISC_X, DISC_Y, RADIUS, INDEX = range(4)

_TILE, _TILES = 0.6, 32  # m, and how many along each axis; what lies beyond joins the outermost
_THICKEST = 0.3  # m that a thing is taken to reach behind its front, at most
_LOST_AFTER = 0.2  # m driven since a point was seen
_GAP_BINS = 60
_OVERHANGS = (0.03, 0.15, 0.42)  # past the outermost disc, tried in turn, as shares of the half length


class CoverBuffers(NamedTuple):
    discs: Array  # (CAPACITY, 4)
    tiles: np.ndarray  # (CAPACITY,) of each point
    ends: np.ndarray  # (tiles + 1,) of each tile's discs
    stack: np.ndarray

    @classmethod
    def empty(cls) -> CoverBuffers:
        return cls(
            np.zeros((CAPACITY, 4)), np.zeros(CAPACITY, np.int16), np.zeros(_TILES**2 + 1, int), np.zeros(64, int)
        )


@kernel
def cover_still(
    buffers: CoverBuffers,
    memory: Memory,
    config: Config,
    space: FreeSpace,
    table: Array,
    nearest: np.ndarray,
    used: int,
) -> int:
    """Fill `table` from row `used` on with ellipses that cover the still points in range. Returns the rows then used.

    `nearest` gets, for each, the index of its point that is nearest to the robot.
    """
    state, ends, discs = memory.state[0], buffers.ends, buffers.discs
    first_i, first_j = math.floor(state.x / _TILE) - _TILES // 2, math.floor(state.y / _TILE) - _TILES // 2
    for tile in range(len(ends)):
        ends[tile] = 0
    for index in range(state.count):
        point, tile = memory.points[index], -1
        wanted = is_obstacle(point) and point.track < 0
        if wanted and (point.x - state.x) ** 2 + (point.y - state.y) ** 2 < (config.max_range + 1) ** 2:
            i, j = math.floor(point.x / _TILE) - first_i, math.floor(point.y / _TILE) - first_j
            tile = min(max(i, 0), _TILES - 1) * _TILES + min(max(j, 0), _TILES - 1)
            ends[tile + 1] += 1 + (_thickness(memory, space, point) > 0)
        buffers.tiles[index] = tile
    for tile in range(1, len(ends)):
        ends[tile] += ends[tile - 1]
    for index in range(state.count):
        point, tile = memory.points[index], buffers.tiles[index]
        if tile >= 0:
            radius = grown_radius(memory, config, point, norm(point.x - state.x, point.y - state.y))
            thickness = _thickness(memory, space, point)
            for k in range(1 + (thickness > 0)):
                disc, ends[tile] = discs[ends[tile]], ends[tile] + 1
                disc[DISC_X], disc[DISC_Y] = (
                    point.x + k * thickness * point.ray_x,
                    point.y + k * thickness * point.ray_y,
                )
                disc[RADIUS], disc[INDEX] = radius, index
    start = 0
    for tile in range(len(ends) - 1):
        if ends[tile] > start:
            used = cover(discs, start, ends[tile], state.x, state.y, 0.0, buffers.stack, table, nearest, used)
            start = ends[tile]
    return used


@hot
def _thickness(memory: Memory, space: FreeSpace, point: Any) -> float:
    """How far behind a point the thing is taken to go on, m; 0 if that place has been seen free.

    A depth sensor sees only the front of a bin, and then loses it. The robot must not creep into its back.
    """
    state, thickness = memory.state[0], min(2 / 3 * point.width, _THICKEST)
    if thickness < CELL or point.drop or state.driven - point.driven < _LOST_AFTER or state.count > CAPACITY // 2:
        return 0.0
    bits = bits_at(space, cell_of(point.x + thickness * point.ray_x), cell_of(point.y + thickness * point.ray_y))
    return 0.0 if bits & (FLOOR - 1) else thickness


@kernel
def cover(
    discs: Array,
    start: int,
    end: int,
    x: float,
    y: float,
    slack: float,
    stack: np.ndarray,
    table: Array,
    nearest: np.ndarray,
    used: int,
) -> int:
    """As `cover_still`, for the `discs` from `start` to `end` and a robot at (x, y). They are reordered.

    An ellipse may stand out by `slack`, and by a tolerance that grows with its distance.
    """
    depth, stack[0] = 0, end
    while depth >= 0:
        end, row = stack[depth], table[used]
        excess, gap, cut_x, cut_y = _fit(discs, start, end, row)
        closest, square = start, math.inf
        for index in range(start, end):
            candidate = (discs[index, DISC_X] - x) ** 2 + (discs[index, DISC_Y] - y) ** 2
            if candidate < square:
                closest, square = index, candidate
        tolerance = slack + min(0.012 + 0.003 * square, 0.08)
        middle = start
        if (excess > tolerance or gap > 4 * tolerance) and depth + 1 < len(stack):
            middle = _partition(discs, start, end, cut_x, cut_y, math.cos(row[YAW]), math.sin(row[YAW]))
        if start < middle < end:
            depth += 1
            stack[depth] = middle
        else:
            nearest[used] = discs[closest, INDEX]
            start, depth, used = end, depth - 1, used + 1
    return used


@kernel
def _fit(discs: Array, start: int, end: int, row: Array) -> tuple[float, float, float, float]:
    """Write into `row` an ellipse at rest that holds the discs.

    Returns by how much it may stand out from them, the longest gap between them, and where to cut them in two.
    """
    x, y, count = discs[start, DISC_X], discs[start, DISC_Y], end - start
    sum_x = sum_y = sum_xx = sum_xy = sum_yy = radius = 0.0
    least = math.inf
    for index in range(start, end):
        dx, dy = discs[index, DISC_X] - x, discs[index, DISC_Y] - y
        sum_x, sum_y, sum_xx, sum_xy, sum_yy = (
            sum_x + dx,
            sum_y + dy,
            sum_xx + dx * dx,
            sum_xy + dx * dy,
            sum_yy + dy * dy,
        )
        radius, least = max(radius, discs[index, RADIUS]), min(least, discs[index, RADIUS])
    yaw = (
        math.atan2(2 * (sum_xy - sum_x * sum_y / count), sum_xx - sum_yy - (sum_x * sum_x - sum_y * sum_y) / count) / 2
    )
    cos, sin = math.cos(yaw), math.sin(yaw)
    back = front = right = left = 0.0
    for index in range(start, end):
        dx, dy = discs[index, DISC_X] - x, discs[index, DISC_Y] - y
        along, across = cos * dx + sin * dy, cos * dy - sin * dx
        back, front, right, left = min(back, along), max(front, along), min(right, across), max(left, across)
    along, across, half = (back + front) / 2, (right + left) / 2, (front - back) / 2
    x, y = x + cos * along - sin * across, y + sin * along + cos * across

    excess = math.inf
    for share in _OVERHANGS:
        overhang = share * half + 1e-4
        a, square = half + overhang, 0.0
        for index in range(start, end):
            dx, dy = discs[index, DISC_X] - x, discs[index, DISC_Y] - y
            along, across = (cos * dx + sin * dy) / a, cos * dy - sin * dx
            square = max(square, across * across / (1 - along * along))
        b = math.sqrt(square)
        if max(overhang, b) >= excess:
            break
        excess, row[A], row[B] = max(overhang, b), a + radius, b + radius
    row[X], row[Y], row[YAW], row[VX], row[VY], row[YAW_RATE] = x, y, yaw, 0.0, 0.0, 0.0

    gap, middle = _longest_gap(discs, start, end, Frame(x, y, cos, sin), half) if half else (0.0, 0.0)
    cut = middle if gap > half / 3 else 0.0
    return excess + (radius - least) / 2, gap - 2 * least, x + cos * cut, y + sin * cut


@kernel
def _longest_gap(discs: Array, start: int, end: int, axis: Frame, half: float) -> tuple[float, float]:
    """Its length and its middle, between the centres of discs that lie within `half` of `axis`'s origin along it."""
    width, empty = 2 * half / _GAP_BINS, (1 << _GAP_BINS) - 1
    for index in range(start, end):
        along = into(axis, discs[index, DISC_X] - axis.x, discs[index, DISC_Y] - axis.y)[0]
        empty &= ~(1 << min(int((along + half) * (1 / width)), _GAP_BINS - 1))
    bins, first = 0, 1
    while empty:  # each round shortens every run of empty bins by one
        bins, first, empty = bins + 1, empty & -empty, empty & empty >> 1
    return bins * width, (math.log2(first) + bins / 2) * width - half


@kernel
def _partition(discs: Array, start: int, end: int, x: float, y: float, cos: float, sin: float) -> int:
    """Put first the discs that lie behind (x, y) along a direction, and return where the others start."""
    for index in range(start, end):
        if cos * (discs[index, DISC_X] - x) + sin * (discs[index, DISC_Y] - y) < 0:
            for column in range(INDEX + 1):
                discs[index, column], discs[start, column] = discs[start, column], discs[index, column]
            start += 1
    return start
