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
"""How many events of each kind are kept. They are the longest."""

_EVENT_GAP = 1.0  # s. An event ends once no tick of its kind has come for this long.
_NEGLIGIBLE = 1e-9  # A speed, or its square, that is smaller counts as zero.
_DECIMAL_NUMBER = re.compile(r"[-+]?\d+\.\d+")
# How the summary names each cause of lost time.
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
    """Why the filter would have sent something other than the driver's command."""

    INTERVENTION = "intervention"
    BAD_INPUT = "bad input"
    TIMEOUT = "command time-out"


@dataclass
class Event:
    """A run of ticks of one kind, which may have short pauses in it."""

    kind: Kind
    start: float  # s into the bag
    end: float  # s into the bag
    key: Tick  # the tick that shows it best: the one that changed the command most, or else the first
    largest_change: float  # m/s, by which that tick changed the speed of the outline
    seconds: float = 0.0  # for which the filter acted, without the pauses


class Events:
    """Takes a replay's ticks one by one, and keeps its longest events and its totals.

    Args:
        period: s between ticks.
        limits: the base's. Time that its own top speeds cost does not count as lost.

    Attributes:
        counts: the number of events of each kind.
        ticks: the number of ticks of each kind, by the filter's state or, for a bad input, by the reason. Reasons that
            differ only in their figures are counted under the first of them.
        lost: the seconds lost to each cause. A tick that leaves a quarter of the command loses three quarters of its
            time.
    """

    def __init__(self, period: float, limits: Limits) -> None:
        self.counts: Counter[Kind] = Counter()
        self.ticks: dict[Kind, Counter[str]] = {kind: Counter() for kind in Kind}
        self.lost: dict[str, float] = defaultdict(float)
        self._period = period
        self._limits = limits
        # A twist times these factors gives speeds of the outline, m/s. The last factor is the outline's radius.
        self._to_speeds = np.ones(3)
        self._events: dict[Kind, list[Event]] = {kind: [] for kind in Kind}
        self._first_reasons: dict[str, str] = {}  # by the reason without its figures
        self._last_bad_input = ""

    def add(self, tick: Tick) -> None:
        """Take the next tick."""
        kind = kind_of(tick)
        if kind is None:
            return
        if tick.footprint is not None:
            self._to_speeds[2] = tick.footprint.radius
        label = tick.decision.state
        has_new_reason = False
        if kind is Kind.BAD_INPUT:
            reason = tick.decision.reason
            label = self._first_reasons.setdefault(_DECIMAL_NUMBER.sub("", reason), reason)
            has_new_reason = label != self._last_bad_input
            self._last_bad_input = label
        self.ticks[kind][label] += 1
        self._add_lost_time(kind, tick)

        events = self._events[kind]
        if not events or has_new_reason or tick.time - events[-1].end > _EVENT_GAP - self._period / 2:
            self._begin_event(kind, tick)
        self._extend_event(events[-1], tick)

    def seconds(self, kind: Kind) -> float:
        """The total time of the ticks of one kind, s."""
        return self.ticks[kind].total() * self._period

    def longest(self) -> list[Event]:
        """The `LISTED` longest events of each kind, together, with the longest first."""
        return _longest_first([event for events in self._events.values() for event in _longest_first(events)[:LISTED]])

    def _begin_event(self, kind: Kind, tick: Tick) -> None:
        events = self._events[kind]
        if len(events) >= 2 * LISTED:
            events[:] = _longest_first(events)[:LISTED]
        events.append(Event(kind, start=tick.time, end=tick.time, key=tick, largest_change=-math.inf))
        self.counts[kind] += 1

    def _extend_event(self, event: Event, tick: Tick) -> None:
        event.end = tick.time + self._period
        event.seconds += self._period
        is_intervention = event.kind is Kind.INTERVENTION
        change = float(abs(tick.recorded - tick.filtered) @ self._to_speeds) if is_intervention else 0.0
        if change > event.largest_change:
            event.key = tick
            event.largest_change = change

    def _add_lost_time(self, kind: Kind, tick: Tick) -> None:
        cause = tick.decision.cause
        lost_to = _LOST_TO.get(cause, cause.value) if kind is Kind.INTERVENTION else kind.value
        share = 1.0 if kind is Kind.TIMEOUT else self._share_lost(tick)
        self.lost[lost_to] += self._period * share

    def _share_lost(self, tick: Tick) -> float:
        """The share that the filter took away of the progress that the driver asked for, from 0 to 1.

        The driver's command is first scaled down to the base's top speeds.
        """
        limits = self._limits
        twist = tick.recorded * (1, bool(limits.lateral), 1)
        top_speeds = np.array([limits.forward if twist[0] > 0 else limits.reverse, limits.lateral, limits.yaw_rate])
        excess = max(1.0, *(abs(twist) / np.maximum(top_speeds, _NEGLIGIBLE)))
        asked = self._to_speeds * twist / excess
        if asked @ asked < _NEGLIGIBLE:
            return 0.0
        sent = self._to_speeds * tick.filtered
        return float(np.clip(1 - sent @ asked / (asked @ asked), 0, 1))


def kind_of(tick: Tick) -> Kind | None:
    """The kind of event that a tick belongs to, or None if the filter did not act in it."""
    if tick.stepped_in:
        return Kind.INTERVENTION
    if tick.decision.state == "stopped":
        return Kind.BAD_INPUT
    return Kind.TIMEOUT if tick.timed_out else None


def _longest_first(events: list[Event]) -> list[Event]:
    """Of events that are equally long to a millisecond, the earlier comes first."""
    return sorted(events, key=lambda event: (-round(event.seconds, 3), event.start))
