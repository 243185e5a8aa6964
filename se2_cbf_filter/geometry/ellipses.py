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

# Columns of `Ellipses.table`.
X, Y, A, B, YAW, VX, VY, YAW_RATE = range(8)

UNKNOWN = -1.0
"""As a velocity's uncertainty."""

THINNEST = 1e-12
"""m. Kernels take a thinner ellipse to be this thick, so that points and segments need no case of their own."""


class Ellipses:
    """N ellipses in a fixed frame. Immutable; N may be 0.

    Args:
        center: (N, 2), m.
        semi_axes: (N, 2), m, along the ellipse's own x and y. Either may be the longer, or 0.
        yaw: (N,), rad, of the ellipse's own x.
        velocity: (N, 2), m/s, of the centre, in the fixed frame.
        yaw_rate: (N,), rad/s.
        ids: (N,) whole numbers that name the ellipses in diagnostics. By default, their row numbers.
        velocity_uncertainty: (N,), m/s by which each velocity may be wrong. Negative, as by default, if not known.

    A single number for `yaw`, `velocity`, `yaw_rate` or `velocity_uncertainty` applies to all.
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
        table = np.empty((count, 8))
        table[:, X : Y + 1] = center
        table[:, A : B + 1] = check.array("semi_axes", semi_axes, (count, 2))
        table[:, YAW] = _each("yaw", yaw, (count,))
        table[:, VX : VY + 1] = _each("velocity", velocity, (count, 2))
        table[:, YAW_RATE] = _each("yaw_rate", yaw_rate, (count,))
        self._keep(table, ids, velocity_uncertainty)

    @classmethod
    def from_table(
        cls, table: Array, ids: ArrayLike | None = None, velocity_uncertainty: ArrayLike = UNKNOWN
    ) -> Ellipses:
        """From (N, 8) rows laid out as `table`. Further columns are left out."""
        rows = np.array(table[:, : YAW_RATE + 1], dtype=float, order="C")
        if rows.shape[1:] != (8,) or not len(rows) or not np.abs(rows).max() <= check.LARGEST:  # let it name the cause
            columns = (rows[:, column] for column in (slice(X, A), slice(A, YAW), YAW, slice(VX, -1), -1))
            return cls(*columns, ids=ids, velocity_uncertainty=velocity_uncertainty)
        made = cls.__new__(cls)
        made._keep(rows, ids, velocity_uncertainty)
        return made

    def _keep(self, table: Array, ids: ArrayLike | None, uncertainty: ArrayLike) -> None:
        semi_axes, count = table[:, A : B + 1], len(table)
        if count and semi_axes.min() < 0:
            row = semi_axes.min(axis=1).argmin()
            raise InvalidInput(f"semi_axes must not be negative, got {semi_axes[row].tolist()} in row {row}")
        self._table = check.frozen(table)
        self._ids = np.arange(count) if ids is None else _whole_numbers(ids, count)
        self._ids.flags.writeable = False
        given = UNKNOWN if uncertainty is UNKNOWN else _each("velocity_uncertainty", uncertainty, (count,))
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
    ids, uncertainty = np.concatenate([g.ids for g in groups]), np.concatenate([g.velocity_uncertainty for g in groups])
    return Ellipses.from_table(np.vstack([g.table for g in groups]), ids, uncertainty)


def _each(name: str, value: ArrayLike, shape: tuple[int, ...]) -> Array:
    return check.array(name, value, () if np.isscalar(value) else shape)


def _whole_numbers(ids: ArrayLike, count: int) -> np.ndarray:
    values = np.asarray(ids)
    if values.shape != (count,) or values.dtype.kind not in "iuf" or not np.isfinite(values).all():
        raise InvalidInput(f"ids must be {count} finite numbers, one for each ellipse")
    with np.errstate(invalid="ignore"):
        return values.astype(np.int64)


class Ellipse(NamedTuple):
    """One ellipse as kernels see it: in a body's frame, with a >= b and the major axis along (cos, sin)."""

    x: float
    y: float
    a: float
    b: float
    cos: float
    sin: float


class Frame(NamedTuple):
    """A body's pose, with the cosine and sine of its yaw worked out."""

    x: float
    y: float
    cos: float
    sin: float


@kernel
def frame_at(x: float, y: float, yaw: float) -> Frame:
    return Frame(x, y, math.cos(yaw), math.sin(yaw))


@kernel
def into(frame: Frame, x: float, y: float) -> tuple[float, float]:
    """A vector of the fixed frame, along the axes of `frame`."""
    return frame.cos * x + frame.sin * y, frame.cos * y - frame.sin * x


@kernel
def out_of(frame: Frame, x: float, y: float) -> tuple[float, float]:
    """A vector of `frame`, along the fixed axes."""
    return frame.cos * x - frame.sin * y, frame.cos * y + frame.sin * x


@kernel
def seen_from(frame: Frame, obstacle: Array, time: float) -> Ellipse:
    """A row of `Ellipses.table`, `time` seconds on, in `frame`."""
    x, y = into(frame, obstacle[X] + time * obstacle[VX] - frame.x, obstacle[Y] + time * obstacle[VY] - frame.y)
    a, b = max(obstacle[A], THINNEST), max(obstacle[B], THINNEST)
    if a == b:
        return Ellipse(x, y, a, b, 1.0, 0.0)
    yaw = obstacle[YAW] + time * obstacle[YAW_RATE]
    cos, sin = into(frame, math.cos(yaw), math.sin(yaw))
    return Ellipse(x, y, a, b, cos, sin) if a > b else Ellipse(x, y, b, a, -sin, cos)


@kernel
def norm(x: float, y: float) -> float:
    """As math.hypot, at a tenth of its cost: inputs are bounded, so the squares cannot overflow."""
    return math.sqrt(x * x + y * y)


@kernel
def extent(ellipse: Ellipse, ux: float, uy: float) -> float:
    """How far the ellipse reaches from its centre along the unit vector u: its support function."""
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
def room_around(x: float, y: float, obstacle: Array, time: float) -> float:
    """A lower bound on the distance from a point to a row of `Ellipses.table`, `time` seconds on."""
    dx, dy = obstacle[X] + time * obstacle[VX] - x, obstacle[Y] + time * obstacle[VY] - y
    return norm(dx, dy) - max(obstacle[A], obstacle[B])


@kernel
def surface_speed(obstacle: Array) -> float:
    """The most that an obstacle's own motion can change a distance to it in a second. A spinning circle is still."""
    return norm(obstacle[VX], obstacle[VY]) + abs(obstacle[YAW_RATE] * (obstacle[A] - obstacle[B]))
