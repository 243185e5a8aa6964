"""Watches the time: whether the clock runs, and whether the ticks come when they should."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

from .._checks import LARGEST
from ..parameters.filter import TICK_ALLOWANCE

_LATE = 1.2 * TICK_ALLOWANCE  # periods
_SHOWN_FOR = 5.0  # s
_STEPS = 20  # of the clock, that are kept
_PAUSED_AFTER = 1.0  # s of real time
_OUT_OF_ORDER = 0.05  # s. A smaller step back only means that the caller's times are slightly out of order.
_LONG_STEP = 1.0  # s. A clock that steps back by more may belong to another run.
_SAME_START = 1.0  # s within which a clock that starts again is first read


class ClockStep(NamedTuple):
    """A step back of the clock.

    Attributes:
        seconds: the new reading less the last one, which is negative.
        is_long: a bag may have looped, or a simulation restarted. The next pose will tell, by jumping.
        is_restart: that is certain, since the clock has gone back to zero or to its first reading.
    """

    seconds: float
    is_long: bool
    is_restart: bool


class ClockSteps:
    """Finds the steps back in a clock's readings. A step forwards looks like a pause, and needs no care."""

    def __init__(self) -> None:
        self._first = math.nan
        self._last = -math.inf

    def note(self, now: float) -> ClockStep | None:
        """Take a reading, s."""
        seconds = now - self._last
        self._last = now
        if math.isnan(self._first):
            self._first = now
        if seconds >= -_OUT_OF_ORDER:
            return None
        is_long = seconds < -_LONG_STEP
        is_at_start = min(abs(now), abs(now - self._first)) < _SAME_START
        return ClockStep(seconds, is_long, is_long and is_at_start)


class ClockWatch:
    """Tells a simulated clock that runs, however slowly, from one that has not started or stands still."""

    def __init__(self) -> None:
        self._last = self._since = 0.0

    def problem(self, now: float, real_now: float) -> str | None:
        """`now` is the node's time and `real_now` any steady clock's, s."""
        if now != self._last:
            self._last = now
            self._since = real_now
        if now == 0:
            return "clock: use_sim_time is set and nothing has come on /clock"
        if real_now - self._since > _PAUSED_AFTER:
            return f"clock: paused at {now:.2f} s"
        return None


class TickTimer:
    """Measures the time between ticks, and says why one came late.

    Any simulated clock repeats its reading and then jumps, and on a busy computer some of the jumps are long.
    The clock is blamed only if all of them are.

    Attributes:
        overruns: how many ticks have come late while the robot was driven.
    """

    def __init__(self) -> None:
        self.overruns = 0
        self._last_tick: float | None = None
        self._reading = -math.inf
        self._repeated = False
        self._steps: deque[float] = deque(maxlen=_STEPS)  # s; 0 if the reading before the step came only once
        self._warning = ""
        self._warned_at = -math.inf

    def note(self, now: float) -> None:
        """Any reading of the clock."""
        if now == self._reading:
            self._repeated = True
        else:
            if self._reading > -math.inf:
                self._steps.append(now - self._reading if self._repeated else 0.0)
            self._reading = now
            self._repeated = False

    def elapsed(self, now: float, period: float, driven: bool) -> float:
        """Seconds since the last tick. A late tick counts only if the robot was `driven` on the last one."""
        elapsed = period if self._last_tick is None else now - self._last_tick
        self._last_tick = now
        if elapsed > _LATE * period and driven:
            self.overruns = self.overruns + 1
            self._warned_at = now
            self._warning = (
                f"the clock advances in steps of {step:.2f} s; lower the rate, or publish /clock faster."
                " If it is faster already, this computer is too busy to read it"
                if (step := min(self._steps, default=0.0)) > period
                else f"a tick came late (overrun), after {elapsed:.2f} s; lower the rate or free the CPU"
            )
        return min(max(elapsed, 0.0), LARGEST)

    def warnings(self, now: float) -> list[str]:
        return [self._warning] if 0 <= now - self._warned_at < _SHOWN_FOR else []
