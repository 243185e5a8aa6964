"""Groups a replay's ticks into events: interventions, stops for a bad input, and command time-outs."""

from __future__ import annotations

import enum
import math
import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from .playback import Tick

LISTED = 200
"""Of each kind, the longest are kept."""

_EVENT_GAP = 1.0  # s without a tick of its own that end an event


class Kind(enum.Enum):
    INTERVENTION = "intervention"
    BAD_INPUT = "bad input"
    TIMEOUT = "command time-out"


@dataclass
class Event:
    kind: Kind
    start: float  # s
    end: float
    key: Tick  # the tick that shows it best
    weight: float  # of that tick

    @property
    def seconds(self) -> float:
        return self.end - self.start


class Events:
    """
    Attributes:
        counts: of events, by kind.
        ticks: by kind, and then by the state or the cause. Causes that differ only in their figures count as the first.
    """

    def __init__(self, period: float, radius: float) -> None:
        self.counts: Counter[Kind] = Counter()
        self.ticks: dict[Kind, Counter[str]] = {kind: Counter() for kind in Kind}
        self._period, self._lever = period, np.array([1, 1, radius])
        self._events: dict[Kind, list[Event]] = {kind: [] for kind in Kind}
        self._first_reasons: dict[str, str] = {}
        self._last_cause = ""

    def add(self, tick: Tick) -> None:
        if (kind := kind_of(tick)) is None:
            return
        label, weight, same_cause = tick.decision.state, 0.0, True
        if kind is Kind.INTERVENTION:
            weight = float(abs(tick.recorded - tick.filtered) @ self._lever)
        elif kind is Kind.BAD_INPUT:
            reason = tick.decision.reason
            label = self._first_reasons.setdefault(re.sub(r"[-+]?\d+\.\d+", "", reason), reason)
            same_cause, self._last_cause = label == self._last_cause, label
        self.ticks[kind][label] += 1
        events = self._events[kind]
        if not events or tick.time - events[-1].end > _EVENT_GAP - self._period / 2 or not same_cause:
            if len(events) >= 2 * LISTED:
                events[:] = _longest(events)[:LISTED]
            events.append(Event(kind, tick.time, tick.time, tick, -math.inf))
            self.counts[kind] += 1
        events[-1].end = tick.time + self._period
        if weight > events[-1].weight:
            events[-1].key, events[-1].weight = tick, weight

    def seconds(self, kind: Kind) -> float:
        return self.ticks[kind].total() * self._period

    def longest(self) -> list[Event]:
        """Of all kinds, longest first."""
        return _longest([event for events in self._events.values() for event in _longest(events)[:LISTED]])


def kind_of(tick: Tick) -> Kind | None:
    if tick.stepped_in:
        return Kind.INTERVENTION
    return Kind.BAD_INPUT if tick.decision.state == "stopped" else Kind.TIMEOUT if tick.timed_out else None


def _longest(events: list[Event]) -> list[Event]:
    return sorted(events, key=lambda event: (-round(event.seconds, 3), event.start))
