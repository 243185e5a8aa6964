"""Writes a replay's ticks to CSV as they come, and keeps only what the summary and the pictures need."""

from __future__ import annotations

import array
import csv
import math
import re
from collections import Counter, deque
from typing import TextIO

import numpy as np

from .._checks import Array
from .playback import Tick

NUMBERS = (
    *("t", "x", "y", "yaw", "clearance"),
    *(f"{which}_{axis}" for which in ("recorded", "filtered") for axis in ("vx", "vy", "w")),
)
FRAME_SECONDS = 0.15

_CLIP_FRAMES, _CLIPS = 27, 3
_CELL, _MAP_RANGE = 0.04, 5.0  # m


class Tally:
    def __init__(self, file: TextIO) -> None:
        self._writer = csv.writer(file)
        self._writer.writerow([*NUMBERS, "status", "reason"])
        self.states: Counter[str] = Counter()
        self.stops: Counter[str] = Counter()
        """Ticks by why an input could not be trusted. Reasons that differ only in their figures count as the first."""
        self.driven = self.interventions = 0
        self.stepped_in = array.array("b")
        self.cells: set[complex] = set()
        """Where the laser had returns, in m."""
        self._numbers = array.array("d")
        self._recent: deque[Tick] = deque(maxlen=_CLIP_FRAMES)
        self._clips: list[list[Tick]] = []
        self._intervened_at = -math.inf
        self._first_reasons: dict[str, str] = {}

    @property
    def columns(self) -> dict[str, Array]:
        return dict(zip(NUMBERS, np.array(self._numbers).reshape(-1, len(NUMBERS)).T, strict=True))

    @property
    def clips(self) -> list[list[Tick]]:
        """A few seconds around each of the closest moments, in order."""
        self._offer(self._recent)
        return sorted(self._clips, key=lambda clip: clip[0].time)

    def add(self, tick: Tick) -> None:
        decision = tick.decision
        pose = np.full(3, np.nan) if tick.pose is None else tick.pose
        filtered = np.zeros(3) if decision.twist is None else decision.twist
        numbers = [tick.time, *pose, _clearance(tick), *tick.recorded, *filtered]
        self._numbers.extend(numbers)
        reason = re.sub(r"^(?=[=+\-@\t\r])", "'", decision.reason)  # a spreadsheet would run it as a formula
        self._writer.writerow([*("" if math.isnan(n) else f"{n:.4f}" for n in numbers), decision.state, reason])
        self._count(tick)
        if decision.result and (not self._recent or tick.time - self._recent[-1].time > FRAME_SECONDS - 1e-6):
            near = tick.points[np.linalg.norm(tick.points - pose[:2], axis=1) < _MAP_RANGE]
            self.cells.update((_CELL * np.round(near / _CELL) @ np.array([1, 1j])).tolist())
            self._recent.append(tick)
            if len(self._recent) == _CLIP_FRAMES and _closest(self._recent)[1] <= self._recent[_CLIP_FRAMES // 2].time:
                self._offer(self._recent)

    def _count(self, tick: Tick) -> None:
        state, result = tick.decision.state, tick.decision.result
        stepped_in = result is not None and result.limiting is not None
        self.stepped_in.append(stepped_in)
        self.driven += bool(tick.recorded.any())
        if stepped_in:
            self.states[state] += 1
            self.interventions += tick.time - self._intervened_at > 1.0
            self._intervened_at = tick.time
        elif state == "stopped":
            wording = re.sub(r"[-+]?\d+\.\d+", "", tick.decision.reason)
            self.stops[self._first_reasons.setdefault(wording, tick.decision.reason)] += 1

    def _offer(self, frames: deque[Tick]) -> None:
        """Keep the clip if it is among the closest, and none that it overlaps is as close."""
        if not frames:
            return
        overlapping = [clip for clip in self._clips if clip[-1].time >= frames[0].time]
        if all(_closest(clip) > _closest(frames) for clip in overlapping):
            apart = [clip for clip in self._clips if clip[-1].time < frames[0].time]
            self._clips = sorted([*apart, list(frames)], key=_closest)[:_CLIPS]


def _clearance(tick: Tick) -> float:
    return tick.decision.result.clearance if tick.decision.result else math.nan


def _closest(frames: deque[Tick] | list[Tick]) -> tuple[float, float]:
    """The least clearance, and its time."""
    return min((_clearance(tick), tick.time) for tick in frames)
