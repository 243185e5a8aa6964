"""Joins the echoes of one sweep, which some drivers publish on one topic, each in a frame of its own."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ...perception.sensors import Laser

_SAME_SWEEP = 0.005  # s


@dataclass
class _Sweep:
    laser: Laser  # whose frame came first; it is fed for all
    beams: object
    stamp: float
    members: set[int]
    ranges: dict[int, np.ndarray] = field(default_factory=dict)


class Echoes:
    """Frames are echoes if they have the same beams from the same place, with the same stamp."""

    def __init__(self) -> None:
        self._sweeps: dict[int, _Sweep] = {}  # by the number of each member

    def join(
        self, laser: Laser, beams: object, stamp: float, ranges: np.ndarray, least: float
    ) -> tuple[Laser, np.ndarray] | None:
        """The sensor to feed, and each beam's nearest return from `least` on; None while echoes are missing."""
        sweep = self._sweeps.get(laser.number)
        if sweep is None:
            alike = (s for s in self._sweeps.values() if s.beams == beams and abs(s.stamp - stamp) < _SAME_SWEEP)
            sweep = self._sweeps[laser.number] = next(alike, _Sweep(laser, beams, stamp, set()))
            sweep.members.add(laser.number)
        if abs(sweep.stamp - stamp) >= _SAME_SWEEP:
            sweep.ranges = {}
        sweep.stamp, sweep.ranges[laser.number] = stamp, ranges
        if len(sweep.members) == 1:
            return laser, ranges
        if len(sweep.ranges) < len(sweep.members):
            return None
        echoes = np.array(list(sweep.ranges.values()))
        order = np.where((echoes >= max(least, 1e-6)) | (echoes == -np.inf), echoes, np.nan)
        nearest = np.fmin.reduce(order)
        return sweep.laser, np.where(np.isnan(nearest), echoes[0], nearest)
