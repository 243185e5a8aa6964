"""One rigid piece of a robot's body."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._checks import Array
from ..errors import InvalidInput
from ..geometry.footprint import Footprint
from ..geometry.outline import Outline, outline_of

_SHORTEST_SEGMENT = 1e-12  # m


class Part:
    """A polygon, a segment or a point in its own frame. A radius makes a segment a capsule and a point a disc.

    Args:
        vertices: (M, 2), m. Three or more make a polygon, under the same rules as a `Footprint`.
        radius: m. Only a segment or a point may have one.
    """

    __slots__ = ("_outline", "_radius")

    def __init__(self, vertices: ArrayLike, radius: float = 0.0) -> None:
        points = check.array("part vertices", vertices, (None, 2))
        self._radius = check.number("radius", radius, 0, check.LARGEST)
        if len(points) == 0 or (len(points) == 2 and np.linalg.norm(points[1] - points[0]) < _SHORTEST_SEGMENT):
            raise InvalidInput(f"a part needs a point, two distinct ends or a polygon, got {points.tolist()}")
        if len(points) > 2 and self._radius:
            raise InvalidInput("only a point or a segment can have a radius; give a polygon a margin instead")
        self._outline = Footprint(points).outline if len(points) > 2 else outline_of(points)

    @classmethod
    def circle_around(cls, footprint: Footprint, center: ArrayLike = (0.0, 0.0)) -> Part:
        """The smallest disc about `center` that holds `footprint`. It is a baseline that ignores the robot's shape.

        Args:
            center: (x, y) in the base frame, m. Put it ahead of the axle. Turning does not move a disc that is centred
                on the axle, so the barrier of such a disc could brake a unicycle but never steer it.
        """
        center = check.array("center", center, (2,))
        vertices = check.instance("footprint", footprint, Footprint).vertices
        return cls([center], np.linalg.norm(vertices - center, axis=1).max())

    @property
    def outline(self) -> Outline:
        """The shape without its radius, in the form that kernels take."""
        return self._outline

    @property
    def vertices(self) -> Array:
        """The (M, 2) vertices, m. The array is read-only."""
        return self._outline.edges[:, :2]

    @property
    def radius(self) -> float:
        """How far the part reaches beyond its segment or point, m."""
        return self._radius

    def boundary(self, chords: int = 32) -> Array:
        """(M, 2) points on the boundary, counter-clockwise, for drawing and contact tests.

        Args:
            chords: how many straight pieces replace each half circle. With 32, they cut off 0.12 % of the radius.
        """
        if not self._radius:
            return self.vertices
        tx, ty = self._outline.edges[0, 2:4]
        angles = np.arctan2(ty, tx) + np.linspace(-np.pi / 2, np.pi / 2, chords + 1)
        arc = self._radius * np.column_stack([np.cos(angles), np.sin(angles)])
        return np.vstack([self.vertices[-1] + arc, self.vertices[0] - arc])

    def __repr__(self) -> str:
        return f"Part({self.vertices.tolist()}, radius={self._radius:g})"
