"""A sensor's scans of the last second."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._compile import inlined, kernel
from .scan import BEAM, HEADER, Scan

AGES = (0.3, 0.8)
"""s. The current scan is compared with two earlier ones: one soon shows a walker, the other shows what is slow."""

_KEPT = 11  # scans, which span the longer of those ages
_SPACING = 0.085  # s between those that are kept, so that a fast laser's history is as long as a slow one's


class ScanHistory(NamedTuple):
    """A ring of scans. One slot is for the scan being worked on; an empty one has the stamp -inf."""

    headers: np.ndarray
    beams: np.ndarray
    slots: np.ndarray  # (2,): of the current scan, and of the newest one kept

    @classmethod
    def empty(cls, beams: int) -> ScanHistory:
        history = cls(np.zeros(_KEPT + 1, HEADER), np.zeros((_KEPT + 1, beams), BEAM), np.array([0, _KEPT]))
        history.forget()
        return history

    def forget(self) -> None:
        self.headers["stamp"] = -math.inf


@inlined
def current(history: ScanHistory) -> Scan:
    return Scan(history.headers[history.slots[0]], history.beams[history.slots[0]])


@inlined
def kept(history: ScanHistory, back: int) -> Scan:
    """The newest scan that was kept, for `back` 0, or one before it."""
    slot = (history.slots[1] - back) % len(history.headers)
    return Scan(history.headers[slot], history.beams[slot])


@kernel
def older_by(history: ScanHistory, seconds: float) -> int:
    """How far back the newest scan was `kept` that is `seconds` older than the current one; else the oldest."""
    stamp, back = current(history).header.stamp - seconds, 0
    while back < _KEPT - 1 and kept(history, back).header.stamp > stamp and exists(kept(history, back + 1)):
        back += 1
    return back


@kernel
def exists(scan: Scan) -> bool:
    return scan.header.stamp > -math.inf


@kernel
def keep(history: ScanHistory) -> None:
    """Keep the current scan, unless it follows the last one too closely."""
    if current(history).header.stamp - kept(history, 0).header.stamp >= _SPACING:
        history.slots[1] = history.slots[0]
        history.slots[0] = (history.slots[0] + 1) % len(history.headers)
