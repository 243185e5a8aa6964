"""The robot's outline, seen from above. The helpers of this module write a point (x, y) as the complex x + iy."""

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

_CIRCLE_SIDES = 32
_SAME_POINT = 1e-12  # m
_SAME_DIRECTION = 1e-13  # rad
_ON_THE_LINE = 1e-12  # edge lengths from the line of an edge, within which a point lies on that line
_SHARP_TURN = np.pi / 2 + 1e-9  # rad. The small addition keeps a right angle from counting as sharp.


class Footprint:
    """A simple polygon in the robot's base frame. It may be non-convex, and need not contain the origin.

    Args:
        vertices: (M, 2), m, in either winding. Repeated points, a closing point and points in the middle
            of a straight edge are dropped. From 3 to 256 corners must remain.
    """

    __slots__ = ("_outline",)

    def __init__(self, vertices: ArrayLike) -> None:
        points = _corners(check.array("footprint vertices", vertices, (None, 2)) @ np.array([1, 1j]))
        if not 3 <= len(points) <= MAX_VERTICES:
            raise InvalidInput(
                f"footprint needs 3 to {MAX_VERTICES} distinct corners, not all in a line; got {len(points)}"
            )
        _refuse_crossings(points)
        is_clockwise = _cross(points, np.roll(points, -1)).sum() < 0
        if is_clockwise:
            points = points[::-1]
        self._outline = outline_of(np.column_stack([points.real, points.imag]))

    @classmethod
    def circle(cls, radius: float) -> Footprint:
        """The regular polygon of 32 sides around a round robot of `radius` m. Its corners stand out by 0.5 %."""
        angles = (np.arange(_CIRCLE_SIDES) + 0.5) * 2 * np.pi / _CIRCLE_SIDES
        corner_radius = check.positive("radius", radius) / np.cos(np.pi / _CIRCLE_SIDES)
        return cls(corner_radius * np.column_stack([np.cos(angles), np.sin(angles)]))

    @property
    def outline(self) -> Outline:
        """The polygon in the form that kernels take."""
        return self._outline

    @property
    def vertices(self) -> Array:
        """The (M, 2) corners in counter-clockwise order, m. The array is read-only."""
        return self._outline.edges[:, :2]

    @property
    def radius(self) -> float:
        """The distance from the origin to the farthest vertex, m."""
        return self._outline.radius

    def __repr__(self) -> str:
        return f"Footprint({self.vertices.tolist()})"


def parse_footprint(typed: object) -> Footprint:
    """Read a footprint from a parameter.

    Args:
        typed: Nav2's text "[[x, y], ...]" with or without quotes, a list of pairs, or a flat list of numbers, in m.
    """
    if isinstance(typed, str):
        text = typed.strip().strip("\"'").replace("\N{MINUS SIGN}", "-")
        inner_lists = re.findall(r"[\[(,]\s*[\[(]([^\[\]()]*)[\])]", text)
        if any(len(_words(inner)) != 2 for inner in inner_lists):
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
    """Move every edge of a footprint outwards by `padding`, m. A corner sharper than a right angle is cut square."""
    points = footprint.vertices @ np.array([1, 1j])
    leaving = np.roll(points, -1) - points
    leaving /= abs(leaving)
    arriving = np.roll(leaving, 1)
    turns = np.angle(leaving / arriving)
    is_sharp = turns > _SHARP_TURN

    # At each corner, the arriving edge ends and the leaving edge starts this many paddings beyond the old corner.
    # Those are one point, unless the corner is cut.
    overhang = np.tan(turns / np.where(is_sharp, 4, 2))
    ends = points + padding * arriving * (overhang - 1j)
    starts = points + padding * leaving * (-overhang - 1j)
    new_lengths = ((np.roll(ends, -1) - starts) / leaving).real
    if (new_lengths > 0).all():
        corners = np.column_stack([ends, starts])[np.column_stack([is_sharp, np.ones_like(is_sharp)])]
        with contextlib.suppress(InvalidInput):
            return Footprint(np.column_stack([corners.real, corners.imag]))
    raise InvalidInput(f"footprint_padding of {padding:g} m closes a notch of the outline; add it to margin instead")


def _words(text: str) -> list[str]:
    """The pieces of `text` between spaces, commas and brackets."""
    return re.findall(r"[^\s,\[\]()]+", text)


def _cross(first: np.ndarray, second: np.ndarray) -> Array:
    return (first.conj() * second).imag


def _corners(points: np.ndarray) -> np.ndarray:
    """Those of `points` at which the outline changes direction."""
    points = points[abs(points - np.roll(points, 1)) > _SAME_POINT]
    arriving = points - np.roll(points, 1)
    leaving = np.roll(points, -1) - points
    return points[abs(np.angle(leaving * arriving.conj())) > _SAME_DIRECTION]


def _refuse_crossings(points: np.ndarray) -> None:
    """Raise if two edges that are not neighbours meet, or if an edge runs back along the one before it."""
    steps = np.roll(points, -1) - points
    folds = np.flatnonzero(abs(np.angle(-steps * np.roll(steps, 1).conj())) < _SAME_DIRECTION)
    if len(folds):
        raise InvalidInput(f"footprint has no width at {_as_text(points[folds[0]])}: the outline doubles back there")

    # Row i holds the two ends of every edge, in coordinates in which edge i runs from 0 to 1 along the real axis.
    start = (points - points[:, None]) / steps[:, None]
    end = np.roll(start, -1, axis=1)
    crosses_line = start.imag * end.imag <= _ON_THE_LINE**2
    is_alongside = (np.maximum(start.real, end.real) >= 0) & (np.minimum(start.real, end.real) <= 1)
    meet = np.triu(crosses_line & crosses_line.T & is_alongside & is_alongside.T, k=2)
    meet[0, -1] = False  # The first and the last edge are neighbours too.
    if meet.any():
        first, second = (f"{_as_text(points[i])} to {_as_text(points[i] + steps[i])}" for i in np.argwhere(meet)[0])
        raise InvalidInput(
            f"footprint crosses itself: the edge from {first} meets the edge from {second}."
            " List the vertices in order around the robot"
        )


def _as_text(point: complex) -> str:
    return f"({point.real:g}, {point.imag:g})"
