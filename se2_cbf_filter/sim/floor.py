"""A floor with ramps, landings, stairs and pits.

Places and directions in the plane are complex numbers, x + iy, in the world's frame. Lengths are in metres.
"""

from __future__ import annotations

import cmath
import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .. import _checks as check
from .._checks import Array
from ..errors import InvalidInput
from ..geometry.ellipses import Ellipses

MAX_STEP = 0.04
"""A base drives over a step up to this high, such as a threshold, m."""

MAX_RECTANGLES = 100
"""The most ramps, landings and treads in a floor. Every ray is tested against each of them."""

FIRST_EDGE_ID = 1_000_000
"""The ids of the floor's edges start here, far above those of obstacles."""

_SHORTEST_PATCH = 1e-3  # m
_OVERLAP = 1e-7  # m by which rectangles are enlarged, so that rounding leaves no gap between neighbours
_EDGE_HALF_WIDTH = 1e-3  # m, the short semi-axis of the ellipse that stands for an edge
_EDGE_SPACING = 0.01  # m between the places at which a rectangle's side is tested for a step
_MAX_EDGE_SAMPLES = 5000  # on one side
_PROBE_OFFSET = 1e-4  # m to either side of such a place at which the two heights are read
_STEP_TOLERANCE = 1e-4  # m, so that a step of exactly `MAX_STEP` is not an edge


@dataclass(frozen=True)
class Patch:
    """A rectangle of floor, given by its centre line.

    Args:
        start, end: x and y of the ends of the centre line, m.
        width: m.
        heights: m, at `start` and at `end`. Equal heights make a landing or a pit.
        steps: 0 for an even slope, or the number of equal steps. The first is at `start`.
    """

    start: tuple[float, float]
    end: tuple[float, float]
    width: float
    heights: tuple[float, float]
    steps: int = 0

    def __post_init__(self) -> None:
        check.array("heights", self.heights, (2,))
        check.positive("width", self.width)
        if not check.number("steps", self.steps, 0, MAX_RECTANGLES).is_integer():
            raise InvalidInput(f"steps must be a whole number, got {self.steps}")
        centre_line = check.array("end", self.end, (2,)) - check.array("start", self.start, (2,))
        if np.linalg.norm(centre_line) < _SHORTEST_PATCH:
            raise InvalidInput("start and end must be at least 1 mm apart")


class Rectangle(NamedTuple):
    """A flat part of the floor: a ramp, a landing or one tread of a stair."""

    start: complex  # of its centre line
    direction: complex  # of its centre line, of length 1
    length: float
    width: float
    height: float  # at `start`
    slope: float  # m of rise for each m along the centre line

    def corners(self) -> Array:
        """(4, 3) rows of x, y and z, counter-clockwise."""
        along = self.length * np.array([0, 1, 1, 0])
        aside = self.width / 2 * np.array([-1, -1, 1, 1])
        places = self.start + self.direction * (along + 1j * aside)
        return np.column_stack([places.real, places.imag, self.height + self.slope * along])

    def local(self, places: np.ndarray) -> np.ndarray:
        """`places` in the rectangle's own frame: along the centre line from its start, and to the left of it."""
        return (places - self.start) / self.direction

    def bounds(self) -> tuple[complex, complex]:
        """The least and the greatest `local` coordinates that lie on the rectangle."""
        half_width = self.width / 2 + _OVERLAP
        return complex(-_OVERLAP, -half_width), complex(self.length + _OVERLAP, half_width)


class Floor:
    """The plane z = 0, except where `patches` lie. Where they overlap, the later one counts."""

    def __init__(self, patches: Iterable[Patch] = ()) -> None:
        rectangles = itertools.chain.from_iterable(map(_rectangles_of, patches))
        self.rectangles = list(itertools.islice(rectangles, MAX_RECTANGLES + 1))
        if len(self.rectangles) > MAX_RECTANGLES:
            raise InvalidInput(f"the floor has more than {MAX_RECTANGLES} ramps, landings and steps")

    def heights(self, places: np.ndarray) -> Array:
        """The floor's z at each of `places`, an array of any shape, m."""
        _, heights = self._rectangles_and_heights(places)
        return heights

    @cached_property
    def edges(self) -> Ellipses:
        """The steps that are higher than `MAX_STEP`. Each is a thin ellipse with the lower floor on its left."""
        ends = np.array([edge for index in range(len(self.rectangles)) for edge in self._edges_of(index)], complex)
        starts, stops = ends.reshape(-1, 2).T
        middles = (starts + stops) / 2
        halves = (stops - starts) / 2
        return Ellipses(
            center=np.column_stack([middles.real, middles.imag]),
            semi_axes=np.column_stack([abs(halves), np.full(len(halves), _EDGE_HALF_WIDTH)]),
            yaw=np.angle(halves),
            ids=FIRST_EDGE_ID + np.arange(len(halves)),
        )

    def edge_ends(self) -> Array:
        """(N, 2, 3), the x, y and z of both ends of each of `edges`. The z is that of the higher floor."""
        x, y, half_length, _, yaw = self.edges.table.T[:5, :, None]
        directions = np.exp(1j * yaw)
        ends = x + 1j * y + half_length * directions * np.array([-1, 1])
        # Move each end a little towards the other, and a little to the right, where the floor is higher.
        on_higher_floor = ends + _EDGE_HALF_WIDTH * directions * np.array([1 - 1j, -1 - 1j])
        return np.stack([ends.real, ends.imag, self.heights(on_higher_floor)], axis=-1)

    def _rectangles_and_heights(self, places: np.ndarray) -> tuple[np.ndarray, Array]:
        """The index of the rectangle at each place, or -1 for none, and the floor's height there."""
        indices = np.full(places.shape, -1)
        heights = np.zeros(places.shape)
        for index, rectangle in enumerate(self.rectangles):
            local = rectangle.local(places)
            low, high = rectangle.bounds()
            inside = (low.real <= local.real) & (local.real <= high.real) & (abs(local.imag) <= high.imag)
            indices[inside] = index
            heights[inside] = rectangle.height + rectangle.slope * local.real[inside]
        return indices, heights

    def _edges_of(self, index: int) -> Iterator[tuple[complex, complex]]:
        """The two ends of each step along a rectangle's sides, ordered so that the lower floor is on the left.

        A step between two rectangles belongs to the later one.
        """
        corners = self.rectangles[index].corners()[:, :2] @ np.array([1, 1j])
        for first, last in zip(corners, np.roll(corners, -1), strict=True):
            # Cut the side into short pieces, and compare the heights on both sides of each.
            marks = np.linspace(first, last, 2 + min(int(abs(last - first) / _EDGE_SPACING), _MAX_EDGE_SAMPLES))
            middles = (marks[1:] + marks[:-1]) / 2
            inwards = cmath.rect(_PROBE_OFFSET, cmath.phase(1j * (last - first)))
            inner_index, inner_height = self._rectangles_and_heights(middles + inwards)
            outer_index, outer_height = self._rectangles_and_heights(middles - inwards)
            rise = inner_height - outer_height
            is_own_step = (abs(rise) > MAX_STEP + _STEP_TOLERANCE) & (inner_index == index) & (outer_index < index)
            signs = np.sign(rise) * is_own_step

            # A run of pieces with the same sign is one edge. The rectangle lies to the left of its side.
            for begin, end in itertools.pairwise(np.flatnonzero(np.diff(signs, prepend=0, append=0))):
                if signs[begin] < 0:
                    yield marks[begin], marks[end]
                elif signs[begin] > 0:
                    yield marks[end], marks[begin]


def _rectangles_of(patch: Patch) -> Iterator[Rectangle]:
    """A rectangle for each tread of a stair, or a single one for an even slope."""
    start = complex(*patch.start)
    centre_line = complex(*patch.end) - start
    length = abs(centre_line)
    direction = centre_line / length
    start_height, end_height = patch.heights
    rise = end_height - start_height
    steps = int(patch.steps)
    if not steps:
        yield Rectangle(start, direction, length, patch.width, start_height, slope=rise / length)
    for step in range(steps):
        tread_start = start + centre_line * step / steps
        height = start_height + rise * (step + 1) / steps
        yield Rectangle(tread_start, direction, length / steps, patch.width, height, slope=0.0)
