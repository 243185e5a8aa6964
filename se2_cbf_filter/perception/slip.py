"""Measures by how much the odometry has the turn between two scans wrong. Wheels slip most in turns.

The earlier scan is turned by each of a few angles, and the one at which the two agree best is the error. Comparing
them then allows for that much and no more, so a robot with good odometry sees motion as well while it turns.
"""

from __future__ import annotations

import math

from .._compile import kernel
from .scan import NOTHING, SLIP_STEPS, SURFACE, Scan, locate, wrapped
from .scan_history import AGES, ScanHistory, current, exists, kept, older_by

_SHARE, _MOST = 0.3, 0.15  # the largest error tried: of the turn, and rad
_LEAST = 1e-3  # rad. A smaller error is lost in the noise of the ranges.
_SAMPLES = 48  # returns of a scan
_OUTLIER = 0.1  # m
_NO_FIT = 0.8  # of `_OUTLIER`. With a mean disagreement above it, what is in view has itself moved.


@kernel
def measure_slip(history: ScanHistory) -> None:
    """Fill in the `slip` of the scans that the current one is compared with."""
    for age in AGES:
        back = older_by(history, age)
        earlier, most = kept(history, back), min(_SHARE * _turned_since(history, back), _MOST)
        earlier.header.slip = _slip(current(history), earlier, most) if exists(earlier) and most > _LEAST else 0.0


@kernel
def _turned_since(history: ScanHistory, back: int) -> float:
    """To either side in all, rad, from a scan that was kept to the current one."""
    turned, a = 0.0, current(history).header.axes
    for k in range(back + 1):
        b = kept(history, k).header.axes
        turned, a = turned + abs(math.atan2(a[2] * b[0] - a[0] * b[2], a[0] * b[0] + a[2] * b[2])), b
    return turned


@kernel
def _slip(scan: Scan, earlier: Scan, most: float) -> float:
    """Twice the best angle, as the error is not the same all round, and a step for the rounding."""
    costs, step, best = earlier.header.slip_costs, most / SLIP_STEPS, SLIP_STEPS
    count = _score_turns(scan, earlier, step / earlier.header.increment)
    for k in range(len(costs)):
        best = k if costs[k] < costs[best] else best
    return 0.0 if costs[best] > _NO_FIT * _OUTLIER * count else min(step * (2 * abs(best - SLIP_STEPS) + 1), most)


@kernel
def _score_turns(scan: Scan, earlier: Scan, beams_a_step: float) -> int:
    """Sum into `slip_costs` how far returns lie from the earlier scan's. Returns how many were compared."""
    costs, count = earlier.header.slip_costs, 0
    for k in range(len(costs)):
        costs[k] = 0.0
    for sample in range(_SAMPLES):
        beam = scan.beams[(2 * sample + 1) * scan.header.count // (2 * _SAMPLES)]
        if beam.kind != SURFACE:
            continue
        at, distance = locate(earlier.header, beam.x, beam.y)
        if abs(at) < 2 * earlier.header.count:
            count += 1
            for k in range(len(costs)):
                index = wrapped(earlier.header, round(at + (k - SLIP_STEPS) * beams_a_step))
                other = earlier.beams[index]
                measured = index >= 0 and other.kind > NOTHING
                costs[k] += min(abs(other.depth - distance), _OUTLIER) if measured else _OUTLIER
    return count
