"""Puts a scan's returns in order, and reads the laser's resolution and noise off them."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._checks import Array

_FINEST_BEAMS, _COARSEST_BEAMS = 0.001, 0.035  # rad
_LEAST_NOISE, _MOST_NOISE = 0.005, 0.03  # m
_FEWEST = 30  # returns, to tell the noise from the shapes
_THIRD = 0.43 * math.sqrt(6)  # standard deviations of range that a third of the second differences stay within


class Sweep(NamedTuple):
    """K returns, counter-clockwise about the laser. They start at the widest gap, so that no object is cut in two."""

    points: Array  # (K, 2), m, in the fixed frame
    ranges: Array  # (K,), m
    bearings: Array  # (K,), rad, in the laser's frame
    beam_spacing: float  # rad
    noise: float  # m, the standard deviation of a range


def sweep_of(points: Array, pose: Array) -> Sweep:
    """From (K, 2) returns in any order, in the frame of a laser at `pose`."""
    returns = points.view(np.complex128)[:, 0]
    bearings = np.arctan2(returns.imag, returns.real)
    order = bearings.argsort(kind="stable")
    beam_spacing, noise = _COARSEST_BEAMS, _LEAST_NOISE
    if len(order) > 2:
        start = abs(returns[order] - returns[_rolled(order, -1)]).argmax()
        order = _rolled(order, int(start))
    returns, bearings = returns[order], bearings[order]
    ranges = np.abs(returns)
    if len(order) > 2:
        beam_spacing = min(max(_quantile(abs(bearings[1:] - bearings[:-1]), 0.4), _FINEST_BEAMS), _COARSEST_BEAMS)
    if len(order) >= _FEWEST:
        bends = abs(ranges[2:] - 2 * ranges[1:-1] + ranges[:-2])
        noise = min(max(_quantile(bends, 1 / 3) / _THIRD, _LEAST_NOISE), _MOST_NOISE)
    x, y, yaw = pose.tolist()
    placed = complex(x, y) + complex(math.cos(yaw), math.sin(yaw)) * returns
    return Sweep(placed.view(np.float64).reshape(-1, 2), ranges, bearings, beam_spacing, noise)


def _rolled(values: np.ndarray, start: int) -> np.ndarray:
    return np.concatenate([values[start:], values[:start]])


def _quantile(values: Array, share: float) -> float:
    """The value that `share` of `values` stay under, without the overhead of np.quantile. Reorders them."""
    rank = int(share * len(values))
    values.partition(rank)
    return float(values[rank])
