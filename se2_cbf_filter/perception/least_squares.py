"""One Gauss-Newton step with a robust kernel, for a few unknowns.

A system for N unknowns is an (N, 2 N + 1) array. `solve` leaves the step in column N, and the covariance after it.
"""

from __future__ import annotations

from .._checks import Array
from .._compile import kernel


@kernel
def start_with_prior(system: Array, deviations: tuple[float, ...], values: tuple[float, ...]) -> None:
    """Each unknown is expected to be 0 within its deviation, and has its value so far."""
    count = len(system)
    for i in range(count):
        for j in range(2 * count + 1):
            system[i, j] = 0.0
        weight = 1 / deviations[i] ** 2
        system[i, i], system[i, count], system[i, count + 1 + i] = weight, -weight * values[i], 1.0


@kernel
def add_residual(system: Array, jacobian: tuple[float, ...], residual: float, noise: float, scale: float) -> float:
    """A residual that is large beside `scale` counts less, by the Geman-McClure kernel. Returns its weight, 0 to 1."""
    share = (scale * scale / (scale * scale + residual * residual)) ** 2
    weight, count = share / (noise * noise), len(jacobian)
    for i in range(count):
        for j in range(count):
            system[i, j] += weight * jacobian[i] * jacobian[j]
        system[i, count] -= weight * jacobian[i] * residual
    return share


@kernel
def solve(system: Array) -> None:
    """By Gauss-Jordan elimination. The prior keeps the matrix positive definite, so it needs no pivoting."""
    count = len(system)
    for i in range(count):
        pivot = system[i, i]
        for j in range(2 * count + 1):
            system[i, j] /= pivot
        for other in range(count):
            factor = system[other, i] if other != i else 0.0
            for j in range(2 * count + 1):
                system[other, j] -= factor * system[i, j]
