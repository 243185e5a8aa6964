"""The robot's outline seen from above."""

from __future__ import annotations

import contextlib
import re
import reprlib
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._checks import Array
from ..errors import InvalidInput
from .outline import Outline, outline_of

MAX_VERTICES = 256
_SAME = 1e-12  # m


class Footprint:
    """A simple polygon in the robot's base frame. It may be non-convex, and need not hold the origin.

    Args:
        vertices: (M, 2), m, in either winding. Repeated points, a closing point and points in the middle
            of a straight edge are dropped; 3 to 256 must remain.
    """

    __slots__ = ("_outline",)

    def __init__(self, vertices: ArrayLike) -> None:
        points = _corners(check.array("footprint vertices", vertices, (None, 2)) @ np.array([1, 1j]))
        if not 3 <= len(points) <= MAX_VERTICES:
            raise InvalidInput(
                f"footprint needs 3 to {MAX_VERTICES} distinct corners, not all in a line; got {len(points)}"
            )
        _refuse_crossings(points)
        if _cross(points, np.roll(points, -1)).sum() < 0:
            points = points[::-1]
        self._outline = outline_of(np.column_stack([points.real, points.imag]))

    @classmethod
    def circle(cls, radius: float) -> Footprint:
        """The 32-gon that just holds a round robot. Its corners stand out by 0.5 % of the radius."""
        sides = 32
        angles = (np.arange(sides) + 0.5) * 2 * np.pi / sides
        reach = check.positive("radius", radius) / np.cos(np.pi / sides)
        return cls(reach * np.column_stack([np.cos(angles), np.sin(angles)]))

    @property
    def outline(self) -> Outline:
        """As the kernels take it."""
        return self._outline

    @property
    def vertices(self) -> Array:
        """(M, 2), counter-clockwise, read-only."""
        return self._outline.edges[:, :2]

    @property
    def radius(self) -> float:
        """Distance from the origin to the farthest vertex, m."""
        return self._outline.radius

    def __repr__(self) -> str:
        return f"Footprint({self.vertices.tolist()})"


def parse_footprint(typed: object) -> Footprint:
    """From a footprint as people type it: Nav2's "[[x, y], ...]", quoted or not, a list of pairs, or a flat list."""
    if isinstance(typed, str):
        text = typed.strip().strip("\"'").replace("\N{MINUS SIGN}", "-")
        if any(len(_words(inner)) != 2 for inner in re.findall(r"[\[(,]\s*[\[(]([^\[\]()]*)[\])]", text)):
            raise InvalidInput(f"footprint needs two numbers, x and y, for each vertex; got {reprlib.repr(typed)}")
        if text.count("[") != text.count("]"):
            raise InvalidInput(f"footprint has a bracket that is not matched; got {reprlib.repr(typed)}")
        try:
            typed = [float(word) for word in _words(text)]
        except ValueError as error:
            raise InvalidInput(f'footprint must look like "[[0.5, 0.3], [-0.5, 0.3], ...]": {error}') from None
    if not isinstance(typed, Sequence):
        raise InvalidInput(f"footprint must be a list of vertices, got {reprlib.repr(typed)}")
    if any(isinstance(item, Sequence) for item in typed):
        return Footprint(typed)
    if len(typed) % 2:
        raise InvalidInput(f"footprint as a flat list needs an x and a y for each vertex, got {len(typed)} numbers")
    return Footprint(list(zip(typed[::2], typed[1::2], strict=True)))


def padded(footprint: Footprint, padding: float) -> Footprint:
    """`footprint` with every edge moved outwards by `padding`, m. A corner sharper than a right angle is cut square."""
    points = footprint.vertices @ np.array([1, 1j])
    leaving = np.roll(points, -1) - points
    leaving /= abs(leaving)
    turns = np.angle(leaving / np.roll(leaving, 1))
    sharp = turns > np.pi / 2 + 1e-9
    overhang = np.tan(turns / np.where(sharp, 4, 2))
    ends = points + padding * np.roll(leaving, 1) * (overhang - 1j)
    starts = points + padding * leaving * (-overhang - 1j)
    if (((np.roll(ends, -1) - starts) / leaving).real > 0).all():
        corners = np.column_stack([ends, starts])[np.column_stack([sharp, np.ones_like(sharp)])]
        with contextlib.suppress(InvalidInput):
            return Footprint(np.column_stack([corners.real, corners.imag]))
    raise InvalidInput(f"footprint_padding of {padding:g} m closes a notch of the outline; add it to margin instead")


def _words(text: str) -> list[str]:
    return re.findall(r"[^\s,\[\]()]+", text)


def _cross(first: np.ndarray, second: np.ndarray) -> Array:
    return (first.conj() * second).imag


def _corners(points: np.ndarray) -> np.ndarray:
    """The complex `points` at which the outline changes direction."""
    points = points[abs(points - np.roll(points, 1)) > _SAME]
    arriving, leaving = points - np.roll(points, 1), np.roll(points, -1) - points
    return points[abs(np.angle(leaving * arriving.conj())) > 1e-13]


def _refuse_crossings(points: np.ndarray) -> None:
    """Raise if two edges that are not neighbours meet, or if one doubles back along the one before."""
    steps = np.roll(points, -1) - points
    folds = np.flatnonzero(abs(np.angle(-steps * np.roll(steps, 1).conj())) < 1e-13)
    if len(folds):
        raise InvalidInput(f"footprint has no width at {_spell(points[folds[0]])}: the outline doubles back there")
    # Row i holds every edge's two ends in the frame of edge i, which runs from 0 to 1.
    start = (points - points[:, None]) / steps[:, None]
    end = np.roll(start, -1, axis=1)
    straddles = start.imag * end.imag <= 1e-24
    alongside = (np.maximum(start.real, end.real) >= 0) & (np.minimum(start.real, end.real) <= 1)
    meet = np.triu(straddles & straddles.T & alongside & alongside.T, k=2)
    meet[0, -1] = False
    if meet.any():
        first, second = (f"{_spell(points[i])} to {_spell(points[i] + steps[i])}" for i in np.argwhere(meet)[0])
        raise InvalidInput(
            f"footprint crosses itself: the edge from {first} meets the edge from {second}."
            " List the vertices in order around the robot"
        )


def _spell(point: complex) -> str:
    return f"({point.real:g}, {point.imag:g})"
