"""One Gauss-Newton step with a robust kernel, for a few unknowns.

The system for N unknowns is an (N, 2 N + 1) array: the normal equations, with an identity matrix beside them. `solve`
turns it into the step and the covariance, which `step_of` and `variance_of` read.
"""

from __future__ import annotations

from ..._checks import Array
from ..._compile import kernel


@kernel
def start_with_prior(system: Array, deviations: tuple[float, ...], values: tuple[float, ...]) -> None:
    """Start a system in which each unknown is expected to be 0 within its deviation. `values` are those so far."""
    count = len(system)
    for i in range(count):
        for j in range(2 * count + 1):
            system[i, j] = 0.0
        weight = 1 / deviations[i] ** 2
        system[i, i] = weight
        system[i, count] = -weight * values[i]
        system[i, count + 1 + i] = 1.0


@kernel
def add_residual(system: Array, jacobian: tuple[float, ...], residual: float, noise: float, scale: float) -> float:
    """Add a measurement with the standard deviation `noise`, and return its weight from 0 to 1.

    A residual that is large beside `scale` counts less, by the Geman-McClure kernel.
    """
    share = (scale * scale / (scale * scale + residual * residual)) ** 2
    weight = share / (noise * noise)
    count = len(jacobian)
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


@kernel
def step_of(system: Array, unknown: int) -> float:
    """What a solved system adds to an unknown."""
    return system[unknown, len(system)]


@kernel
def variance_of(system: Array, unknown: int) -> float:
    """Of an unknown in a solved system."""
    return system[unknown, len(system) + 1 + unknown]
