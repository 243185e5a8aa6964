"""Obstacles: ellipses that move and turn at a steady rate."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._checks import Array
from .._compile import kernel
from ..errors import InvalidInput

# The columns of `Ellipses.table`.
X, Y, A, B, YAW, VX, VY, YAW_RATE = range(8)
_COLUMNS = 8

UNKNOWN = -1.0
"""The `velocity_uncertainty` of an obstacle whose sender does not state one."""

THINNEST = 1e-12
"""The least semi-axis that kernels work with, m. Points and segments then need no special case."""


class Ellipses:
    """N ellipses in a fixed frame. They cannot be changed, and N may be 0.

    Args:
        center: (N, 2), m.
        semi_axes: (N, 2), m, along the ellipse's own x and y. Either may be the longer one, and either may be 0.
        yaw: (N,), rad, the direction of the ellipse's own x axis.
        velocity: (N, 2), m/s, of the centre, in the fixed frame.
        yaw_rate: (N,), rad/s.
        ids: (N,) whole numbers that name the ellipses in diagnostics. The default is their row numbers.
        velocity_uncertainty: (N,), m/s by which each velocity may be wrong. A negative one, the default, is unknown.

    A single number for `yaw`, `velocity`, `yaw_rate` or `velocity_uncertainty` applies to every ellipse.
    """

    __slots__ = ("_ids", "_table", "_uncertainty")

    def __init__(
        self,
        center: ArrayLike = (),
        semi_axes: ArrayLike = (),
        yaw: ArrayLike = 0.0,
        velocity: ArrayLike = 0.0,
        yaw_rate: ArrayLike = 0.0,
        *,
        ids: ArrayLike | None = None,
        velocity_uncertainty: ArrayLike = UNKNOWN,
    ) -> None:
        center = check.array("center", center, (None, 2))
        count = len(center)
        table = np.empty((count, _COLUMNS))
        table[:, X : Y + 1] = center
        table[:, A : B + 1] = check.array("semi_axes", semi_axes, (count, 2))
        table[:, YAW] = _one_or_each("yaw", yaw, (count,))
        table[:, VX : VY + 1] = _one_or_each("velocity", velocity, (count, 2))
        table[:, YAW_RATE] = _one_or_each("yaw_rate", yaw_rate, (count,))
        self._store(table, ids, velocity_uncertainty)

    @classmethod
    def from_table(
        cls, table: Array, ids: ArrayLike | None = None, velocity_uncertainty: ArrayLike = UNKNOWN
    ) -> Ellipses:
        """Make ellipses from (N, 8) rows that are laid out as `table` is. Further columns are ignored."""
        rows = np.array(table[:, :_COLUMNS], dtype=float, order="C")
        is_valid = rows.shape[1:] == (_COLUMNS,) and len(rows) > 0 and np.abs(rows).max() <= check.LARGEST
        if not is_valid:  # The constructor is slower, but its error names the argument that is wrong.
            columns = (rows[:, column] for column in (slice(X, A), slice(A, YAW), YAW, slice(VX, -1), -1))
            return cls(*columns, ids=ids, velocity_uncertainty=velocity_uncertainty)
        ellipses = cls.__new__(cls)
        ellipses._store(rows, ids, velocity_uncertainty)
        return ellipses

    def _store(self, table: Array, ids: ArrayLike | None, uncertainty: ArrayLike) -> None:
        count = len(table)
        semi_axes = table[:, A : B + 1]
        if count and semi_axes.min() < 0:
            row = semi_axes.min(axis=1).argmin()
            raise InvalidInput(f"semi_axes must not be negative, got {semi_axes[row].tolist()} in row {row}")
        self._table = check.frozen(table)
        self._ids = np.arange(count) if ids is None else _whole_numbers(ids, count)
        self._ids.flags.writeable = False
        given = UNKNOWN if uncertainty is UNKNOWN else _one_or_each("velocity_uncertainty", uncertainty, (count,))
        self._uncertainty = check.frozen(np.full(count, given))

    @property
    def table(self) -> Array:
        """(N, 8) rows of x, y, a, b, yaw, vx, vy, yaw_rate."""
        return self._table

    @property
    def center(self) -> Array:
        return self._table[:, X : Y + 1]

    @property
    def semi_axes(self) -> Array:
        return self._table[:, A : B + 1]

    @property
    def yaw(self) -> Array:
        return self._table[:, YAW]

    @property
    def velocity(self) -> Array:
        return self._table[:, VX : VY + 1]

    @property
    def yaw_rate(self) -> Array:
        return self._table[:, YAW_RATE]

    @property
    def ids(self) -> np.ndarray:
        return self._ids

    @property
    def velocity_uncertainty(self) -> Array:
        return self._uncertainty

    def after(self, seconds: float) -> Ellipses:
        """Where the ellipses will be `seconds` from now."""
        table = self._table.copy()
        table[:, [X, Y, YAW]] += check.number("seconds", seconds) * table[:, [VX, VY, YAW_RATE]]
        return Ellipses.from_table(table, self._ids, self._uncertainty)

    def __len__(self) -> int:
        return len(self._table)

    def __repr__(self) -> str:
        return f"<{len(self)} Ellipses>"


def joined(groups: Iterable[Ellipses]) -> Ellipses:
    """All the ellipses of `groups`, in order."""
    groups = [Ellipses(), *groups]
    table = np.vstack([group.table for group in groups])
    ids = np.concatenate([group.ids for group in groups])
    uncertainty = np.concatenate([group.velocity_uncertainty for group in groups])
    return Ellipses.from_table(table, ids, uncertainty)


def _one_or_each(name: str, value: ArrayLike, shape: tuple[int, ...]) -> Array:
    """Check an argument that is either one number for every ellipse, or an array of `shape`."""
    return check.array(name, value, () if np.isscalar(value) else shape)


def _whole_numbers(ids: ArrayLike, count: int) -> np.ndarray:
    values = np.asarray(ids)
    if values.shape != (count,) or values.dtype.kind not in "iuf" or not np.isfinite(values).all():
        raise InvalidInput(f"ids must be {count} finite numbers, one for each ellipse")
    with np.errstate(invalid="ignore"):
        return values.astype(np.int64)


class Ellipse(NamedTuple):
    """One ellipse in the form that kernels take, in a body's frame."""

    x: float  # m, the centre
    y: float
    a: float  # m, the semi-major axis
    b: float  # m, the semi-minor axis
    cos: float  # the direction of the major axis
    sin: float


class Frame(NamedTuple):
    """A body's pose in the fixed frame: its position in m, and the cosine and sine of its yaw."""

    x: float
    y: float
    cos: float
    sin: float


@kernel
def frame_at(x: float, y: float, yaw: float) -> Frame:
    """The frame of a body at a pose, in m and rad."""
    return Frame(x, y, math.cos(yaw), math.sin(yaw))


@kernel
def into(frame: Frame, x: float, y: float) -> tuple[float, float]:
    """Rotate a vector from the fixed frame into `frame`."""
    return frame.cos * x + frame.sin * y, frame.cos * y - frame.sin * x


@kernel
def out_of(frame: Frame, x: float, y: float) -> tuple[float, float]:
    """Rotate a vector from `frame` into the fixed frame."""
    return frame.cos * x - frame.sin * y, frame.cos * y + frame.sin * x


@kernel
def seen_from(frame: Frame, obstacle: Array, time: float) -> Ellipse:
    """Predict where an obstacle will be, and express it in a body's frame.

    Args:
        frame: the body's pose in the fixed frame.
        obstacle: a row of `Ellipses.table`, in the fixed frame.
        time: s for which the obstacle moves on.
    """
    x, y = into(frame, obstacle[X] + time * obstacle[VX] - frame.x, obstacle[Y] + time * obstacle[VY] - frame.y)
    a = max(obstacle[A], THINNEST)
    b = max(obstacle[B], THINNEST)
    if a == b:
        return Ellipse(x, y, a, b, 1.0, 0.0)
    yaw = obstacle[YAW] + time * obstacle[YAW_RATE]
    cos, sin = into(frame, math.cos(yaw), math.sin(yaw))
    return Ellipse(x, y, a, b, cos, sin) if a > b else Ellipse(x, y, b, a, -sin, cos)


@kernel
def norm(x: float, y: float) -> float:
    """The length of a vector, at a tenth of the cost of math.hypot. Inputs are bounded, so no square overflows."""
    return math.sqrt(x * x + y * y)


@kernel
def extent(ellipse: Ellipse, ux: float, uy: float) -> float:
    """How far the ellipse reaches from its centre along the unit vector u, m. This is its support function."""
    return norm(ellipse.a * (ellipse.cos * ux + ellipse.sin * uy), ellipse.b * (ellipse.cos * uy - ellipse.sin * ux))


@kernel
def extreme_point(ellipse: Ellipse, ux: float, uy: float) -> tuple[float, float]:
    """The point of the ellipse whose outward normal is the unit vector u."""
    reach = extent(ellipse, ux, uy)
    along = ellipse.a**2 * (ellipse.cos * ux + ellipse.sin * uy) / reach
    across = ellipse.b**2 * (ellipse.cos * uy - ellipse.sin * ux) / reach
    return (
        ellipse.x + ellipse.cos * along - ellipse.sin * across,
        ellipse.y + ellipse.sin * along + ellipse.cos * across,
    )


@kernel
def distance_bound(x: float, y: float, obstacle: Array, time: float) -> float:
    """A cheap lower bound on the distance from a point to an obstacle, m: the distance to a circle around it.

    Args:
        x, y: the point, m, in the fixed frame.
        obstacle: a row of `Ellipses.table`.
        time: s for which the obstacle moves on.
    """
    dx = obstacle[X] + time * obstacle[VX] - x
    dy = obstacle[Y] + time * obstacle[VY] - y
    return norm(dx, dy) - max(obstacle[A], obstacle[B])


@kernel
def surface_speed(obstacle: Array) -> float:
    """The highest rate at which an obstacle's own motion can change a distance to it, m/s.

    It is 0 for a circle that only spins. `obstacle` is a row of `Ellipses.table`.
    """
    return norm(obstacle[VX], obstacle[VY]) + abs(obstacle[YAW_RATE] * (obstacle[A] - obstacle[B]))
