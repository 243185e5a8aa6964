"""Groups a replay's ticks into events: interventions, stops for a bad input, and command time-outs."""

from __future__ import annotations

import enum
import math
import re
from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np

from ..models.limits import Limits
from ..pipeline.decision import Cause
from .playback import Tick

LISTED = 200
"""Of each kind, the longest are kept."""

_EVENT_GAP = 1.0  # s without a tick of its own that end an event
_LOST_TO = {
    Cause.OBSTACLE: "walls and other still things",
    Cause.MOVING_OBSTACLE: "people and other moving things",
    Cause.REMEMBERED_POINT: "remembered things",
    Cause.DROP: "drops",
    Cause.KEEP_OUT: "keep-out areas",
    Cause.ZONE: "warning zones",
    Cause.SPEED_LIMIT: "the speed limit",
    Cause.STEP_OUT: "places where someone could step out",
}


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
    seconds: float = 0.0  # for which the filter acted. It may have paused in between.


class Events:
    """
    Attributes:
        counts: of events, by kind.
        ticks: by kind, and then by the state or the cause. Causes that differ only in their figures count as the first.
        lost: s by cause. A tick that leaves a quarter of the command loses three quarters of its time.
    """

    def __init__(self, period: float, limits: Limits) -> None:
        self.counts: Counter[Kind] = Counter()
        self.ticks: dict[Kind, Counter[str]] = {kind: Counter() for kind in Kind}
        self._period = period
        self._lever = np.ones(3)  # turns a twist into speeds of the outline; its last is the outline's radius, m
        self.lost: dict[str, float] = defaultdict(float)
        self._limits = limits
        self._events: dict[Kind, list[Event]] = {kind: [] for kind in Kind}
        self._first_reasons: dict[str, str] = {}
        self._last_cause = ""

    def add(self, tick: Tick) -> None:
        if (kind := kind_of(tick)) is None:
            return
        if tick.footprint is not None:
            self._lever[2] = tick.footprint.radius
        label, weight, same_cause = tick.decision.state, 0.0, True
        if kind is Kind.INTERVENTION:
            weight = float(abs(tick.recorded - tick.filtered) @ self._lever)
        elif kind is Kind.BAD_INPUT:
            reason = tick.decision.reason
            label = self._first_reasons.setdefault(re.sub(r"[-+]?\d+\.\d+", "", reason), reason)
            same_cause, self._last_cause = label == self._last_cause, label
        self.ticks[kind][label] += 1
        cause = tick.decision.cause
        lost_to = _LOST_TO.get(cause, cause.value) if kind is Kind.INTERVENTION else kind.value
        self.lost[lost_to] += self._period * (1.0 if kind is Kind.TIMEOUT else self._share_lost(tick))
        events = self._events[kind]
        if not events or tick.time - events[-1].end > _EVENT_GAP - self._period / 2 or not same_cause:
            if len(events) >= 2 * LISTED:
                events[:] = _longest(events)[:LISTED]
            events.append(Event(kind, tick.time, tick.time, tick, -math.inf))
            self.counts[kind] += 1
        events[-1].end = tick.time + self._period
        events[-1].seconds += self._period
        if weight > events[-1].weight:
            events[-1].key, events[-1].weight = tick, weight

    def seconds(self, kind: Kind) -> float:
        return self.ticks[kind].total() * self._period

    def longest(self) -> list[Event]:
        """Of all kinds, longest first."""
        return _longest([event for events in self._events.values() for event in _longest(events)[:LISTED]])

    def _share_lost(self, tick: Tick) -> float:
        """Of the progress that the command asked for, as far as the speed limits allow it."""
        limits, asked = self._limits, tick.recorded * (1, bool(self._limits.lateral), 1)
        top = np.array([limits.forward if asked[0] > 0 else limits.reverse, limits.lateral, limits.yaw_rate])
        asked = self._lever * asked / max(1.0, *(abs(asked) / np.maximum(top, 1e-9)))
        if asked @ asked < 1e-9:
            return 0.0
        return float(np.clip(1 - (self._lever * tick.filtered) @ asked / (asked @ asked), 0, 1))


def kind_of(tick: Tick) -> Kind | None:
    if tick.stepped_in:
        return Kind.INTERVENTION
    return Kind.BAD_INPUT if tick.decision.state == "stopped" else Kind.TIMEOUT if tick.timed_out else None


def _longest(events: list[Event]) -> list[Event]:
    return sorted(events, key=lambda event: (-round(event.seconds, 3), event.start))
