"""Writes a replay's ticks to CSV as they come, and keeps only what the summary and the pictures need."""

from __future__ import annotations

import array
import csv
import math
import re
from typing import TextIO

import numpy as np

from .._checks import Array, printable
from .clips import ClosestClips
from .events import Kind, kind_of
from .playback import STARTING, Tick

NUMBERS = (
    *("t", "x", "y", "yaw", "clearance"),
    *(f"{which}_{axis}" for which in ("recorded", "filtered") for axis in ("vx", "vy", "w")),
)

_KEPT = (*NUMBERS, "measured_vx", "measured_vy", "measured_w", "kind", "stood_in", "starting")
_CELL, _MAP_RANGE = 0.04, 5.0  # m
_MOST_CELLS = 100_000


class TickLog:
    def __init__(self, file: TextIO) -> None:
        self._writer = csv.writer(file)
        self._writer.writerow([*NUMBERS, "status", "reason", "cause"])
        self._cells: set[complex] = set()
        self._cell = _CELL
        self._numbers = array.array("d")
        self.clips = ClosestClips()

    def columns(self) -> dict[str, Array]:
        """`NUMBERS`, the measured twist, two flags, and `kind`: 0, or the place in `Kind`, from 1, of the event."""
        return dict(zip(_KEPT, np.array(self._numbers).reshape(-1, len(_KEPT)).T, strict=True))

    def cells(self) -> Array:
        """(K, 2), where the sensors had returns, m. A large map is coarser."""
        cells = self._cell * np.sort(np.array(list(self._cells), complex))
        return np.column_stack([cells.real, cells.imag])

    def add(self, tick: Tick) -> None:
        decision, kind = tick.decision, kind_of(tick)
        pose = np.full(3, np.nan) if tick.pose is None else tick.pose
        numbers = [tick.time, *pose, tick.clearance, *tick.recorded, *tick.filtered]
        self._numbers.extend(
            [*numbers, *tick.measured, [None, *Kind].index(kind), tick.stood_in, decision.state == STARTING]
        )
        reason = re.sub(r"^(?=[=+\-@])", "'", printable(decision.reason))  # a spreadsheet would run it as a formula
        figures = ["" if math.isnan(number) else f"{number:.4f}" for number in numbers]
        self._writer.writerow([*figures, decision.state, reason, decision.cause.value])
        if decision.result and self.clips.is_due(tick.time):
            self._add_to_map(tick.points[np.linalg.norm(tick.points - pose[:2], axis=1) < _MAP_RANGE])
            self.clips.add(tick)

    def _add_to_map(self, points: Array) -> None:
        self._cells.update(np.round(points @ np.array([1, 1j]) / self._cell).tolist())
        if len(self._cells) > _MOST_CELLS:
            self._cells, self._cell = set(np.round(np.array(list(self._cells)) / 1.5).tolist()), 1.5 * self._cell
