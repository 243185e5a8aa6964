"""How far apart the ticks really are, and why."""

from __future__ import annotations

import math

from .._checks import LARGEST
from ..parameters.filter import TICK_ALLOWANCE

_LATE = 1.2 * TICK_ALLOWANCE  # periods
_SHOWN_FOR = 5.0  # s


class TickTimer:
    """Tells a busy computer from a coarse clock, such as a simulator's, whose readings repeat and then leap.

    Attributes:
        overruns: how many ticks have come late while the robot was driven.
    """

    def __init__(self) -> None:
        self.overruns = 0
        self._last_tick: float | None = None
        self._reading, self._step = -math.inf, 0.0
        self._repeated = self._was_coarse = False  # whether this reading has come twice, and the one before it
        self._warning, self._warned_at = "", -math.inf

    def note(self, now: float) -> None:
        """Any reading of the clock."""
        if now == self._reading:
            self._repeated = True
        else:
            self._step, self._reading = now - self._reading, now
            self._was_coarse, self._repeated = self._repeated, False

    def elapsed(self, now: float, period: float, driven: bool) -> float:
        """Seconds since the last tick. `driven` says that the robot was on that one."""
        elapsed, self._last_tick = period if self._last_tick is None else now - self._last_tick, now
        if elapsed > _LATE * period and driven:
            self.overruns, self._warned_at = self.overruns + 1, now
            self._warning = (
                f"the clock advances in steps of {elapsed:.2f} s; publish /clock faster, or lower the rate"
                if self._was_coarse and self._step >= elapsed
                else f"a tick came late (overrun), after {elapsed:.2f} s; lower the rate or free the CPU"
            )
        return min(max(elapsed, 0.0), LARGEST)

    def warnings(self, now: float) -> list[str]:
        return [self._warning] if 0 <= now - self._warned_at < _SHOWN_FOR else []
