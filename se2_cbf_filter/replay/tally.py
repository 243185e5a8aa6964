"""Writes a replay's ticks to CSV as they come, and keeps only what the summary and the pictures need."""

from __future__ import annotations

import array
import csv
import math
import re
from collections import deque
from typing import TextIO

import numpy as np

from .._checks import Array, printable
from .events import Kind, kind_of
from .playback import Tick

NUMBERS = (
    *("t", "x", "y", "yaw", "clearance"),
    *(f"{which}_{axis}" for which in ("recorded", "filtered") for axis in ("vx", "vy", "w")),
)
FRAME_SECONDS = 0.15

_KEPT = (*NUMBERS, "measured_vx", "measured_vy", "measured_w", "kind")
_CLIP_FRAMES, _CLIPS = 27, 3
_CELL, _MAP_RANGE = 0.04, 5.0  # m
_MOST_CELLS = 100_000


class Tally:
    def __init__(self, file: TextIO) -> None:
        self._writer = csv.writer(file)
        self._writer.writerow([*NUMBERS, "status", "reason"])
        self._cells: set[complex] = set()
        self._cell = _CELL
        self._numbers = array.array("d")
        self._recent: deque[Tick] = deque(maxlen=_CLIP_FRAMES)
        self._clips: list[list[Tick]] = []

    def columns(self) -> dict[str, Array]:
        """`NUMBERS`, the measured twist, and `kind`: 0, or the place in `Kind`, from 1, of the tick's event."""
        return dict(zip(_KEPT, np.array(self._numbers).reshape(-1, len(_KEPT)).T, strict=True))

    def cells(self) -> Array:
        """(K, 2), where the sensors had returns, m. A large map is coarser."""
        cells = self._cell * np.sort(np.array(list(self._cells), complex))
        return np.column_stack([cells.real, cells.imag])

    def clips(self) -> list[list[Tick]]:
        """A few seconds around each of the closest moments, in order."""
        self._offer(self._recent)
        return sorted(self._clips, key=lambda clip: clip[0].time)

    def add(self, tick: Tick) -> None:
        decision, kind = tick.decision, kind_of(tick)
        pose = np.full(3, np.nan) if tick.pose is None else tick.pose
        numbers = [tick.time, *pose, tick.clearance, *tick.recorded, *tick.filtered]
        self._numbers.extend([*numbers, *tick.measured, [None, *Kind].index(kind)])
        reason = re.sub(r"^(?=[=+\-@])", "'", printable(decision.reason))  # a spreadsheet would run it as a formula
        self._writer.writerow([*("" if math.isnan(n) else f"{n:.4f}" for n in numbers), decision.state, reason])
        if decision.result and (not self._recent or tick.time - self._recent[-1].time > FRAME_SECONDS - 1e-6):
            self._map(tick.points[np.linalg.norm(tick.points - pose[:2], axis=1) < _MAP_RANGE])
            self._recent.append(tick)
            if len(self._recent) == _CLIP_FRAMES and _closest(self._recent)[1] <= self._recent[_CLIP_FRAMES // 2].time:
                self._offer(self._recent)

    def _map(self, points: Array) -> None:
        self._cells.update(np.round(points @ np.array([1, 1j]) / self._cell).tolist())
        if len(self._cells) > _MOST_CELLS:
            self._cells, self._cell = set(np.round(np.array(list(self._cells)) / 1.5).tolist()), 1.5 * self._cell

    def _offer(self, frames: deque[Tick]) -> None:
        """Keep the clip if it is among the closest, and none that it overlaps is as close."""
        if not frames:
            return
        overlapping = [clip for clip in self._clips if clip[-1].time >= frames[0].time]
        if all(_closest(clip) > _closest(frames) for clip in overlapping):
            apart = [clip for clip in self._clips if clip[-1].time < frames[0].time]
            self._clips = sorted([*apart, list(frames)], key=_closest)[:_CLIPS]


def _closest(frames: deque[Tick] | list[Tick]) -> tuple[float, float]:
    """The least clearance, and its time."""
    return min((tick.clearance, tick.time) for tick in frames)
