"""The time-varying barrier of a control-affine system: each part's barrier rows, carried to the state."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ... import _checks as check
from ..._checks import Array
from ...geometry.ellipses import Ellipses, Frame
from ...models.affine import ControlAffine
from ..barrier import BY_VX, BY_VY, BY_W, COLUMNS, DISTANCE, DRIFT, OBSTACLE, barrier_rows


@dataclass(frozen=True, eq=False)
class Barrier:
    """R barrier functions h(x, t). Along any motion, dh/dt = gradient @ dx/dt + rate.

    Attributes:
        value: (R,), m; the signed distance from a feature of the body to an ellipse.
        gradient: (R, n), by the state.
        rate: (R,), m/s; the partial derivative by time, from the ellipse's own motion.
        obstacle: (R,), that ellipse's row.
    """

    value: Array
    gradient: Array
    rate: Array
    obstacle: NDArray[np.intp]


def time_varying_barrier(
    system: ControlAffine, state: ArrayLike, obstacles: Ellipses, *, nearest_only: bool = False
) -> Barrier:
    """The barrier functions of `system` at `state`.

    With `nearest_only` there is one for each ellipse, in order: the least distance over all parts, as
    published. Otherwise each corner and edge that faces an ellipse has its own, so that the second nearest
    cannot swing in unseen while an input is held.
    """
    poses, jacobians = check.instance("system", system, ControlAffine).poses(state), system.jacobians(state)
    table = check.instance("obstacles", obstacles, Ellipses).table
    found, gradients = [], []
    for part, (x, y, yaw), jacobian in zip(system.parts, poses.tolist(), jacobians, strict=True):
        cos, sin = math.cos(yaw), math.sin(yaw)
        rows = np.empty((len(table) * (2 * len(part.vertices) + 1), COLUMNS))
        rows = rows[: barrier_rows(part.outline, Frame(x, y, cos, sin), table, 0.0, math.inf, 0.0, nearest_only, rows)]
        rows[:, DISTANCE] -= part.radius
        twist_by_state = np.array([[cos, sin, 0.0], [-sin, cos, 0.0], [0.0, 0.0, 1.0]]) @ jacobian
        found.append(rows)
        gradients.append(rows[:, [BY_VX, BY_VY, BY_W]] @ twist_by_state)
    rows, gradient = np.concatenate(found), np.concatenate(gradients)
    if nearest_only:
        nearest_part = rows[:, DISTANCE].reshape(len(found), len(table)).argmin(axis=0)
        kept = nearest_part * len(table) + np.arange(len(table))
        rows, gradient = rows[kept], gradient[kept]
    return Barrier(rows[:, DISTANCE], gradient, rows[:, DRIFT], rows[:, OBSTACLE].astype(np.intp))
