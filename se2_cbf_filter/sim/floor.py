"""A floor with ramps, landings, stairs and pits."""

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
"""m. A base drives over a step up to this high, such as a threshold."""

MAX_RECTANGLES = 100
FIRST_EDGE_ID = 1_000_000

_OVERLAP = 1e-7  # m by which rectangles are enlarged, so that rounding leaves no gap between neighbours
_EDGE_SPACING, _MAX_EDGE_SAMPLES = 0.01, 5000  # m between the places at which a side is tested, and their number


@dataclass(frozen=True)
class Patch:
    """A rectangle of floor, given by its centre line.

    Args:
        start, end: x and y, m.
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
        if np.linalg.norm(check.array("end", self.end, (2,)) - check.array("start", self.start, (2,))) < 1e-3:
            raise InvalidInput("start and end must be at least 1 mm apart")


class Rectangle(NamedTuple):
    """A plane part of the floor. Places and directions are x + iy."""

    start: complex
    direction: complex
    length: float
    width: float
    height: float  # at `start`
    slope: float

    def corners(self) -> Array:
        """(4, 3), counter-clockwise."""
        along, aside = self.length * np.array([0, 1, 1, 0]), self.width / 2 * np.array([-1, -1, 1, 1])
        places = self.start + self.direction * (along + 1j * aside)
        return np.column_stack([places.real, places.imag, self.height + self.slope * along])

    def local(self, places: np.ndarray) -> np.ndarray:
        """Along and to the left of the centre line."""
        return (places - self.start) / self.direction

    def bounds(self) -> tuple[complex, complex]:
        """The least and the greatest `local` coordinates."""
        side = self.width / 2 + _OVERLAP
        return complex(-_OVERLAP, -side), complex(self.length + _OVERLAP, side)


class Floor:
    """The plane z = 0, but for `patches`. Where they overlap, the later one counts."""

    def __init__(self, patches: Iterable[Patch] = ()) -> None:
        self.rectangles = list(itertools.islice((r for each in patches for r in _split(each)), MAX_RECTANGLES + 1))
        if len(self.rectangles) > MAX_RECTANGLES:
            raise InvalidInput(f"the floor has more than {MAX_RECTANGLES} ramps, landings and steps")

    def heights(self, places: np.ndarray) -> Array:
        """m, at an array of x + iy."""
        return self._under(places)[1]

    @cached_property
    def edges(self) -> Ellipses:
        """The steps higher than `MAX_STEP`, each a thin ellipse with the lower floor on its left."""
        ends = np.array([edge for index in range(len(self.rectangles)) for edge in self._edges_of(index)], complex)
        starts, stops = ends.reshape(-1, 2).T
        middles, halves = (starts + stops) / 2, (stops - starts) / 2
        return Ellipses(
            np.column_stack([middles.real, middles.imag]),
            np.column_stack([abs(halves), np.full(len(halves), 1e-3)]),
            np.angle(halves),
            ids=FIRST_EDGE_ID + np.arange(len(halves)),
        )

    def edge_ends(self) -> Array:
        """(N, 2, 3), the two ends of each of `edges`, on the higher floor."""
        x, y, half_length, _, yaw = self.edges.table.T[:5, :, None]
        ends = x + 1j * y + half_length * np.exp(1j * yaw) * np.array([-1, 1])
        beside = ends + 1e-3 * np.exp(1j * yaw) * np.array([1 - 1j, -1 - 1j])
        return np.stack([ends.real, ends.imag, self.heights(beside)], axis=-1)

    def _under(self, places: np.ndarray) -> tuple[np.ndarray, Array]:
        """The index of the rectangle at each place, or -1, and the height there."""
        indices, heights = np.full(places.shape, -1), np.zeros(places.shape)
        for index, rectangle in enumerate(self.rectangles):
            local, (low, high) = rectangle.local(places), rectangle.bounds()
            inside = (low.real <= local.real) & (local.real <= high.real) & (abs(local.imag) <= high.imag)
            indices[inside], heights[inside] = index, rectangle.height + rectangle.slope * local.real[inside]
        return indices, heights

    def _edges_of(self, index: int) -> Iterator[tuple[complex, complex]]:
        """The ends of the steps along a rectangle's sides. A step between two rectangles belongs to the later one."""
        corners = self.rectangles[index].corners()[:, :2] @ np.array([1, 1j])
        for first, last in zip(corners, np.roll(corners, -1), strict=True):
            marks = np.linspace(first, last, 2 + min(int(abs(last - first) / _EDGE_SPACING), _MAX_EDGE_SAMPLES))
            middles, inwards = (marks[1:] + marks[:-1]) / 2, cmath.rect(1e-4, cmath.phase(1j * (last - first)))
            (own, inner), (other, outer) = self._under(middles + inwards), self._under(middles - inwards)
            signs = np.sign(inner - outer) * (abs(inner - outer) > MAX_STEP + 1e-4) * (own == index) * (other < index)
            for low, high in itertools.pairwise(np.flatnonzero(np.diff(signs, prepend=0, append=0))):
                if signs[low]:
                    yield (marks[low], marks[high]) if signs[low] < 0 else (marks[high], marks[low])


def _split(patch: Patch) -> Iterator[Rectangle]:
    """A rectangle for each tread, or one for a slope."""
    start, run = complex(*patch.start), complex(*patch.end) - complex(*patch.start)
    (first, last), length, steps = patch.heights, abs(run), int(patch.steps)
    if not steps:
        yield Rectangle(start, run / length, length, patch.width, first, (last - first) / length)
    for step in range(steps):
        height = first + (last - first) * (step + 1) / steps
        yield Rectangle(start + run * step / steps, run / length, length / steps, patch.width, height, 0.0)
