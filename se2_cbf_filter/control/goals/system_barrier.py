"""The time-varying barrier functions of a control-affine system, with their gradients with respect to its state."""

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
        value: (R,), the signed distance from a corner or an edge of the body to an ellipse, m.
        gradient: (R, n), the derivative with respect to the state.
        rate: (R,), the partial derivative with respect to time, m/s. It comes from the ellipse's own motion.
        obstacle: (R,), the ellipse's row among the obstacles.
    """

    value: Array
    gradient: Array
    rate: Array
    obstacle: NDArray[np.intp]


def time_varying_barrier(
    system: ControlAffine, state: ArrayLike, obstacles: Ellipses, *, nearest_only: bool = False
) -> Barrier:
    """The barrier functions of `system` at `state`.

    With `nearest_only`, there is one function for each ellipse, in the ellipses' order. It is the least distance
    over all parts, as published. Otherwise each corner and each edge that faces an ellipse has its own function.
    The second nearest corner then cannot swing into the ellipse while an input is held.
    """
    poses = check.instance("system", system, ControlAffine).poses(state)
    jacobians = system.jacobians(state)
    table = check.instance("obstacles", obstacles, Ellipses).table
    found = []
    gradients = []
    for part, (x, y, yaw), jacobian in zip(system.parts, poses.tolist(), jacobians, strict=True):
        cos = math.cos(yaw)
        sin = math.sin(yaw)
        rows = np.empty((len(table) * (2 * len(part.vertices) + 1), COLUMNS))
        rows = rows[: barrier_rows(part.outline, Frame(x, y, cos, sin), table, 0.0, math.inf, 0.0, nearest_only, rows)]
        rows[:, DISTANCE] -= part.radius
        twist_by_state = np.array([[cos, sin, 0.0], [-sin, cos, 0.0], [0.0, 0.0, 1.0]]) @ jacobian
        found.append(rows)
        gradients.append(rows[:, [BY_VX, BY_VY, BY_W]] @ twist_by_state)
    rows = np.concatenate(found)
    gradient = np.concatenate(gradients)
    if nearest_only:
        nearest_part = rows[:, DISTANCE].reshape(len(found), len(table)).argmin(axis=0)
        kept = nearest_part * len(table) + np.arange(len(table))
        rows = rows[kept]
        gradient = gradient[kept]
    return Barrier(rows[:, DISTANCE], gradient, rows[:, DRIFT], rows[:, OBSTACLE].astype(np.intp))
