"""Tells a simulated clock that runs, however slowly, from one that has not started or stands still."""

from __future__ import annotations

_PAUSED_AFTER = 1.0  # s of real time


class ClockWatch:
    def __init__(self) -> None:
        self._last = self._since = 0.0

    def problem(self, now: float, real_now: float) -> str | None:
        """`now` is the node's time and `real_now` any steady clock's, s."""
        if now != self._last:
            self._last, self._since = now, real_now
        if now == 0:
            return "clock: use_sim_time is set and nothing has come on /clock"
        if real_now - self._since > _PAUSED_AFTER:
            return f"clock: paused at {now:.2f} s"
        return None
