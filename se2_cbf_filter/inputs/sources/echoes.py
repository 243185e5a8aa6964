"""Joins the echoes of one sweep, which some drivers publish on one topic, each in a frame of its own."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

_SAME_SWEEP = 0.005  # s


@dataclass
class _Sweep:
    frame: str  # of the first echo; the joined scan is fed under this name
    beams: object
    stamp: float
    members: set[str]
    ranges: dict[str, np.ndarray] = field(default_factory=dict)
    incomplete: int = 0  # sweeps in a row that lacked an echo


class Echoes:
    """Frames are echoes while they have the same beams from the same place, with the same stamp."""

    def __init__(self) -> None:
        self._sweeps: dict[str, _Sweep] = {}  # by the frame of each member

    def join(
        self, frame: str, beams: object, stamp: float, ranges: np.ndarray, least: float
    ) -> tuple[str, np.ndarray] | None:
        """The frame to feed, and each beam's nearest return at `least` or beyond; None while an echo is missing."""
        sweep = self._sweeps.get(frame)
        if sweep is None:
            alike = (s for s in self._sweeps.values() if s.beams == beams and abs(s.stamp - stamp) < _SAME_SWEEP)
            sweep = self._sweeps[frame] = next(alike, _Sweep(frame, beams, stamp, set()))
            sweep.members.add(frame)
        if abs(sweep.stamp - stamp) >= _SAME_SWEEP:
            sweep.incomplete = sweep.incomplete + 1 if len(sweep.ranges) < len(sweep.members) else 0
            sweep.ranges = {}
        if sweep.incomplete > 1:  # their stamps have drifted apart, so from now on each is a laser of its own
            self._sweeps |= {member: _Sweep(member, None, stamp, {member}) for member in sweep.members}
            sweep = self._sweeps[frame]
        sweep.stamp = stamp
        sweep.ranges[frame] = ranges
        if len(sweep.members) == 1:
            return frame, ranges
        if len(sweep.ranges) < len(sweep.members):
            return None
        echoes = np.array(list(sweep.ranges.values()))
        order = np.where((echoes >= max(least, 1e-6)) | (echoes == -np.inf), echoes, np.nan)
        nearest = np.fmin.reduce(order)
        return sweep.frame, np.where(np.isnan(nearest), echoes[0], nearest)
