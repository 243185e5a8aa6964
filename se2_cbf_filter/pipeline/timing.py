"""Watches the time: whether the clock runs, and whether the ticks come when they should."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

from .._checks import LARGEST
from ..parameters.filter import TICK_ALLOWANCE

_LATE = 1.2 * TICK_ALLOWANCE  # periods after the last tick, from which a tick is an overrun
_SHOWN_FOR = 5.0  # s for which the diagnostics mention an overrun
_KEPT_STEPS = 20  # how many of the clock's last advances are looked at to explain an overrun
_PAUSED_AFTER = 1.0  # s of real time after which a clock that has not moved counts as paused
_OUT_OF_ORDER = 0.05  # s. A smaller step back only means that the caller's times are slightly out of order.
_LONG_STEP = 1.0  # s. A clock that steps back by more may belong to another run.
_SAME_START = 1.0  # s. A clock that steps back to within this of zero or of its first reading has started again.


class ClockStep(NamedTuple):
    """A step back of the clock.

    Attributes:
        seconds: the new reading minus the last one, which is negative.
        is_long: whether a bag may have looped or a simulation restarted. If so, the next pose will jump.
        is_restart: whether that is certain, since the clock has gone back to zero or to its first reading.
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
        """Take a reading of the clock, in s. Returns the step if it is clearly earlier than the last one."""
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
        self._last = 0.0
        self._changed_at = 0.0  # the real time at which the reading last changed

    def problem(self, now: float, real_now: float) -> str | None:
        """The reason why the node's clock cannot be trusted, or None.

        Args:
            now: the node's time, in s.
            real_now: the time of any steady clock, in s.
        """
        if now != self._last:
            self._last = now
            self._changed_at = real_now
        if now == 0:
            return "clock: use_sim_time is set and nothing has come on /clock"
        if real_now - self._changed_at > _PAUSED_AFTER:
            return f"clock: paused at {now:.2f} s"
        return None


class TickTimer:
    """Measures the time between ticks, and says why one came late.

    A simulated clock gives the same reading for a while and then jumps. On a busy computer some of those jumps are
    long. So a late tick is blamed on the clock only if all its recent jumps were long.

    Attributes:
        overruns: how many ticks have come late while the robot was driven.
    """

    def __init__(self) -> None:
        self.overruns = 0
        self._last_tick: float | None = None
        self._reading = -math.inf
        self._has_repeated = False
        # The seconds by which the clock has advanced. An entry is 0 unless the reading before it was repeated.
        self._steps: deque[float] = deque(maxlen=_KEPT_STEPS)
        self._warning = ""
        self._warned_at = -math.inf

    def note(self, now: float) -> None:
        """Take any reading of the clock, in s."""
        if now == self._reading:
            self._has_repeated = True
        else:
            if self._reading > -math.inf:
                self._steps.append(now - self._reading if self._has_repeated else 0.0)
            self._reading = now
            self._has_repeated = False

    def elapsed(self, now: float, period: float, driven: bool) -> float:
        """Note a tick, and return the seconds since the last one.

        Args:
            now: the time of this tick, in s.
            period: the intended time between ticks, in s.
            driven: whether the robot was driven on the last tick. If not, a late tick is no overrun.
        """
        elapsed = period if self._last_tick is None else now - self._last_tick
        self._last_tick = now
        if elapsed > _LATE * period and driven:
            self.overruns += 1
            self._warned_at = now
            self._warning = self._explain_overrun(elapsed, period)
        return min(max(elapsed, 0.0), LARGEST)

    def warnings(self, now: float) -> list[str]:
        """The explanation of the last overrun, if that was recent."""
        return [self._warning] if 0 <= now - self._warned_at < _SHOWN_FOR else []

    def _explain_overrun(self, elapsed: float, period: float) -> str:
        shortest_step = min(self._steps, default=0.0)
        if shortest_step > period:
            return (
                f"the clock advances in steps of {shortest_step:.2f} s; lower the rate, or publish /clock faster."
                " If it is faster already, this computer is too busy to read it"
            )
        return f"a tick came late (overrun), after {elapsed:.2f} s; lower the rate or free the CPU"
