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
    "t",
    "x",
    "y",
    "yaw",
    "clearance",
    "recorded_vx",
    "recorded_vy",
    "recorded_w",
    "filtered_vx",
    "filtered_vy",
    "filtered_w",
)
"""The file's first columns, which hold numbers."""

_KEPT = (*NUMBERS, "measured_vx", "measured_vy", "measured_w", "kind", "stood_in", "starting")
_FORMULA_START = re.compile(r"^(?=[=+\-@])")  # A spreadsheet would run a cell that starts like this.

_MAP_RANGE = 5.0  # m from the robot, within which returns are added to the map
_FIRST_CELL_SIZE = 0.04  # m
_MOST_CELLS = 100_000
_COARSENING = 1.5  # When the map has more cells than that, they are made this many times as wide.


class TickLog:
    """Writes ticks.csv to `file`.

    Attributes:
        clips: the closest moments so far.
    """

    def __init__(self, file: TextIO) -> None:
        self.clips = ClosestClips()
        self._writer = csv.writer(file)
        self._writer.writerow([*NUMBERS, "status", "reason", "cause"])
        self._numbers = array.array("d")  # the rows of `_KEPT`, one after another
        self._cells: set[complex] = set()  # Each is a place x + iy, in whole cells.
        self._cell_size = _FIRST_CELL_SIZE

    def columns(self) -> dict[str, Array]:
        """An (N,) array for each column of the ticks so far, by name.

        Beside `NUMBERS`, there are:
            measured_vx, measured_vy, measured_w: the odometry's twist.
            kind: the position in `Kind` of the tick's event, counted from 1, or 0 if it belongs to none.
            stood_in: 1 where the measured twist stood in for a command, and otherwise 0.
            starting: 1 before every input had begun, and otherwise 0.
        """
        return dict(zip(_KEPT, np.array(self._numbers).reshape(-1, len(_KEPT)).T, strict=True))

    def cells(self) -> Array:
        """(K, 2), the places where the sensors had returns, in the odometry's frame, m. A large map is coarser."""
        cells = self._cell_size * np.sort(np.array(list(self._cells), complex))
        return np.column_stack([cells.real, cells.imag])

    def add(self, tick: Tick) -> None:
        """Take the next tick."""
        decision = tick.decision
        pose = np.full(3, np.nan) if tick.pose is None else tick.pose
        numbers = [tick.time, *pose, tick.clearance, *tick.recorded, *tick.filtered]
        kind_number = [None, *Kind].index(kind_of(tick))
        self._numbers.extend([*numbers, *tick.measured, kind_number, tick.stood_in, decision.state == STARTING])

        figures = ["" if math.isnan(number) else f"{number:.4f}" for number in numbers]
        reason = _FORMULA_START.sub("'", printable(decision.reason))
        self._writer.writerow([*figures, decision.state, reason, decision.cause.value])

        if decision.result and self.clips.is_due(tick.time):
            self._add_to_map(tick.points[np.linalg.norm(tick.points - pose[:2], axis=1) < _MAP_RANGE])
            self.clips.add(tick)

    def _add_to_map(self, points: Array) -> None:
        self._cells.update(np.round(points @ np.array([1, 1j]) / self._cell_size).tolist())
        if len(self._cells) > _MOST_CELLS:
            self._cells = set(np.round(np.array(list(self._cells)) / _COARSENING).tolist())
            self._cell_size *= _COARSENING
