"""Other ways to filter a command with a barrier, which speed.py times beside this package.

Each takes the obstacles, and returns a function that does one step for a wheelchair at the origin.
"""

from __future__ import annotations

import os
from collections.abc import Callable

import numpy as np
import osqp
from robots import WHEELCHAIR
from scipy import sparse

from se2_cbf_filter import Ellipses, Unicycle
from se2_cbf_filter.geometry.poses import rotations

NOMINAL = np.array([1.5, 0.0])  # the driver's v and w
ALPHA = 3.0  # 1/s, the barrier's gain

_CIRCLE_AHEAD = 0.2  # m from the wheelchair's origin to the centre of its bounding circle
_CIRCLE_RADIUS = 0.6  # m
_FASTEST_POINT = Unicycle().max_speed + Unicycle().max_yaw_rate * WHEELCHAIR.radius  # m/s, of its outline

Step = Callable[[], object]


def _near(obstacles: Ellipses) -> np.ndarray:
    """The rows of the obstacles whose barrier could limit some command, judged by their bounding circles."""
    x, y, a, b, _, vx, vy, _ = obstacles.table.T
    reach = WHEELCHAIR.radius + np.maximum(a, b) + (_FASTEST_POINT + np.sqrt(vx * vx + vy * vy)) / ALPHA
    return np.flatnonzero(x * x + y * y < reach * reach)


def _barrier_qp(count: int) -> Callable[..., object]:
    """A function that solves the barrier QP for `count` obstacles with OSQP, which is set up only once.

    It takes, for each obstacle: the distance, the unit normal towards the robot, the robot's nearest point, and the
    obstacle's velocity. All are in the base frame. It returns v and w.
    """
    solver = osqp.OSQP()
    pattern = sparse.csc_matrix(np.ones((count, 2)))
    solver.setup(sparse.identity(2, format="csc"), -NOMINAL, pattern, -np.ones(count), None, verbose=False)

    def solve(distances: np.ndarray, normals: np.ndarray, points: np.ndarray, velocities: np.ndarray) -> object:
        by_yaw = points[:, 0] * normals[:, 1] - points[:, 1] * normals[:, 0]
        lower_bounds = np.einsum("ni,ni->n", normals, velocities) - ALPHA * distances
        solver.update(Ax=np.concatenate([normals[:, 0], by_yaw]), l=np.minimum(lower_bounds, 0))
        return solver.solve(raise_error=False).x

    return solve


def coal_and_osqp(obstacles: Ellipses) -> Step:
    """Takes the distance to each near obstacle from the C++ collision library coal, whose shapes are built once."""
    import coal

    low = WHEELCHAIR.vertices.min(axis=0)
    high = WHEELCHAIR.vertices.max(axis=0)
    # coal works in three dimensions. Every shape is 1 m high and centred on z = 0, and comes with its pose.
    robot = coal.Box(*(high - low), 1.0), coal.Transform3s(np.eye(3), np.append((low + high) / 2, 0))
    solids = []
    for center, axes, turn in zip(obstacles.center, obstacles.semi_axes, rotations(obstacles.yaw), strict=True):
        rotation = np.eye(3)
        rotation[:2, :2] = turn
        solids.append((coal.Ellipsoid(*axes, 0.5), coal.Transform3s(rotation, np.append(center, 0))))
    request = coal.DistanceRequest()
    found = coal.DistanceResult()
    count = len(_near(obstacles))
    solve = _barrier_qp(count)
    distances = np.empty(count)
    normals = np.empty((count, 3))
    points = np.empty((count, 3))

    def step() -> object:
        rows = _near(obstacles)
        for row, index in enumerate(rows.tolist()):
            found.clear()
            distances[row] = coal.distance(*solids[index], *robot, request, found)
            normals[row] = found.normal
            points[row] = found.getNearestPoint2()
        return solve(distances, normals[:, :2], points, obstacles.velocity[rows])

    return step


def numpy_and_osqp(obstacles: Ellipses) -> Step:
    """Computes the paper's distances in vectorised numpy. No obstacle may be a circle, or overlap the robot."""
    corners = WHEELCHAIR.vertices
    rows = np.arange(len(_near(obstacles)))
    solve = _barrier_qp(len(rows))

    def step() -> object:
        kept = _near(obstacles)
        centers = obstacles.center[kept]
        turns = rotations(obstacles.yaw[kept])
        axes = obstacles.semi_axes[kept, None]
        # In each ellipse's own frame, the candidates for the nearest point are the corners and a point on each edge.
        starts = (corners - centers[:, None]) @ turns
        on_edges, tangent_points = _tangents(starts, axes)
        on_robot = np.hstack([starts, on_edges])
        gaps = on_robot - np.hstack([_nearest_on_ellipse(starts, axes), tangent_points])
        lengths = np.nan_to_num(np.linalg.norm(gaps, axis=2), nan=np.inf)
        best = lengths.argmin(axis=1)
        normals, points = np.einsum("nij,knj->kni", turns, [gaps[rows, best], on_robot[rows, best]])
        return solve(
            lengths[rows, best], normals / lengths[rows, best, None], points + centers, obstacles.velocity[kept]
        )

    return step


def _nearest_on_ellipse(points: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """(N, M, 2), the nearest point on each ellipse to each of its (N, M, 2) `points`, in the ellipse's frame.

    The cosine of that point's parameter is a root of a quartic. The roots are found as the eigenvalues of its
    companion matrix. `axes` holds the (N, 1, 2) semi-axes.
    """
    m, n = np.moveaxis(points * axes / (axes[..., 1:] ** 2 - axes[..., :1] ** 2), -1, 0)
    companion = np.zeros((*m.shape, 4, 4)) + np.eye(4, k=-1)
    companion[..., 0, :] = np.stack([-2 * m, 1 - m**2 - n**2, 2 * m, m**2], axis=-1)
    cos = np.clip(np.linalg.eigvals(companion).real, -1, 1)
    candidates = axes[..., None, :] * np.stack([cos, np.copysign(np.sqrt(1 - cos**2), points[..., 1:])], axis=-1)
    best = np.linalg.norm(candidates - points[..., None, :], axis=-1).argmin(axis=-1)
    return np.take_along_axis(candidates, best[..., None, None], axis=2)[:, :, 0]


def _tangents(starts: np.ndarray, axes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each edge of the robot, the point of the ellipse whose tangent is parallel to it, and the nearest to that.

    Args:
        starts: (N, M, 2), the robot's corners in each ellipse's frame.
        axes: (N, 1, 2), the semi-axes.

    Returns:
        (N, M, 2) the points on the edges, which are NaN where they would lie beyond an edge's ends.
        (N, M, 2) the points on the ellipses.
    """
    sides = np.roll(starts, -1, axis=1) - starts
    normals = sides[..., ::-1] * (-1, 1)
    normals *= np.sign((normals * starts).sum(axis=2, keepdims=True))
    tangent_points = axes**2 * normals / np.linalg.norm(axes * normals, axis=2, keepdims=True)
    shares = ((tangent_points - starts) * sides).sum(axis=2, keepdims=True) / (sides**2).sum(axis=2, keepdims=True)
    return starts + np.where((shares > 0) & (shares < 1), shares, np.nan) * sides, tangent_points


def cbfpy_circles(obstacles: Ellipses) -> Step:
    """Uses cbfpy, which has no polygons, so every shape is its bounding circle. It compiles anew for each scene."""
    os.environ.update(JAX_ENABLE_X64="1", JAX_PLATFORMS="cpu", XLA_FLAGS="--xla_cpu_multi_thread_eigen=false")
    import cbfpy
    import jax.numpy as jnp

    reach = obstacles.semi_axes.max(axis=1) + _CIRCLE_RADIUS

    class Circles(cbfpy.CBFConfig):
        def f(self, z: jnp.ndarray) -> jnp.ndarray:
            return jnp.zeros(3)

        def g(self, z: jnp.ndarray) -> jnp.ndarray:
            return jnp.array([[jnp.cos(z[2]), 0], [jnp.sin(z[2]), 0], [0, 1]])

        def h_1(self, z: jnp.ndarray) -> jnp.ndarray:
            middle = z[:2] + _CIRCLE_AHEAD * jnp.array([jnp.cos(z[2]), jnp.sin(z[2])])
            return jnp.linalg.norm(obstacles.center - middle, axis=1) - reach

    barrier = cbfpy.CBF.from_config(Circles(n=3, m=2))
    origin = np.zeros(3)
    return lambda: np.asarray(barrier.safety_filter(origin, NOMINAL))
