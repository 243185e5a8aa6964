"""Joins the echoes of a laser that measures several ranges for each beam.

Some drivers publish all echoes of a sweep on one topic, each as a scan in a frame of its own.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

_SAME_SWEEP = 0.005  # s within which the stamps of two echoes must agree
_LEAST_RANGE = 1e-6  # m. A reading of 0 is no return, even if range_min is 0.


@dataclass
class _Sweep:
    """The echoes of one laser's latest sweep."""

    frame: str  # that of the first echo, which also names the joined scan
    geometry: object
    stamp: float  # s
    members: set[str]  # the frames of all its echoes
    ranges: dict[str, np.ndarray] = field(default_factory=dict)  # of the echoes that have come, by frame
    incomplete: int = 0  # how many sweeps in a row have lacked an echo


class Echoes:
    """Treats frames as echoes of one laser while they have the same beams, the same mount and the same stamps."""

    def __init__(self) -> None:
        self._sweeps: dict[str, _Sweep] = {}  # by the frame of each member

    def join(
        self, frame: str, geometry: object, stamp: float, ranges: np.ndarray, range_min: float
    ) -> tuple[str, np.ndarray] | None:
        """Take one scan.

        Args:
            frame: the scan's frame.
            geometry: any value that is equal for scans with the same beams from the same place.
            stamp: the scan's stamp, in s.
            ranges: its readings, in m.
            range_min: m under which a reading is not a return.

        Returns:
            The laser's frame and the nearest return of each beam, or None while an echo is still missing.
        """
        if frame not in self._sweeps:
            self._add_frame(frame, geometry, stamp)
        sweep = self._sweeps[frame]
        if abs(sweep.stamp - stamp) >= _SAME_SWEEP:
            sweep.incomplete = sweep.incomplete + 1 if len(sweep.ranges) < len(sweep.members) else 0
            sweep.ranges = {}
        if sweep.incomplete > 1:  # The stamps have drifted apart, so from now on each frame is a laser of its own.
            self._sweeps |= {member: _Sweep(member, None, stamp, {member}) for member in sweep.members}
            sweep = self._sweeps[frame]
        sweep.stamp = stamp
        sweep.ranges[frame] = ranges
        if len(sweep.members) == 1:
            return frame, ranges
        if len(sweep.ranges) < len(sweep.members):
            return None
        return sweep.frame, _nearest_returns(np.array(list(sweep.ranges.values())), range_min)

    def _add_frame(self, frame: str, geometry: object, stamp: float) -> None:
        """Make a new frame an echo of the laser that matches it, or else a laser of its own."""
        matching = (
            sweep
            for sweep in self._sweeps.values()
            if sweep.geometry == geometry and abs(sweep.stamp - stamp) < _SAME_SWEEP
        )
        sweep = next(matching, _Sweep(frame, geometry, stamp, set()))
        sweep.members.add(frame)
        self._sweeps[frame] = sweep


def _nearest_returns(echoes: np.ndarray, range_min: float) -> np.ndarray:
    """The nearest return in each column of the (echoes, beams) ranges. A beam without one keeps its first reading."""
    is_return = (echoes >= max(range_min, _LEAST_RANGE)) | (echoes == -np.inf)
    nearest = np.fmin.reduce(np.where(is_return, echoes, np.nan))
    return np.where(np.isnan(nearest), echoes[0], nearest)
