"""Builds the reports for /diagnostics, which tell the user why the robot does not move as it is told."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..control.filter.result import Status
from ..inputs.watchdog import Input
from .decision import Decision

# The levels of diagnostic_msgs/DiagnosticStatus.
OK = 0
WARN = 1
ERROR = 2

# The level for each state of a decision. Any other state is OK.
_LEVELS = {
    "stopped": ERROR,
    "bypassed": WARN,
    "overridden": WARN,
    **{status.value: WARN for status in (Status.BLOCKED, Status.INSIDE_MARGIN, Status.OVERLAP, Status.SOLVER_FAILED)},
}


class Report(NamedTuple):
    """A diagnostic_msgs/DiagnosticStatus in plain types."""

    level: int
    message: str
    values: dict[str, str]

    def with_warnings(self, warnings: Sequence[str]) -> Report:
        """A copy with `warnings` added to the message. If there are any, its level is at least WARN."""
        level = max(self.level, WARN if warnings else OK)
        return Report(level, "; ".join([self.message, *warnings]), self.values)


def input_values(inputs: Iterable[Input[Any]], now: float) -> dict[str, str]:
    """The age and the rate of each input at `now`, in s, as keys and values."""
    values = {}
    for each in inputs:
        values[f"{each.name} age (s)"] = f"{each.age(now):.3f}"
        values[f"{each.name} rate (Hz)"] = f"{each.rate(now):.1f}"
    return values


def step_time_values(seconds: Sequence[float]) -> dict[str, str]:
    """The median and the worst of the `seconds` that the filter's steps took, as keys and values."""
    if not seconds:
        return {}
    ordered = np.sort(seconds)
    return {
        "step time, median (ms)": f"{1e3 * ordered[len(ordered) // 2]:.3f}",
        "step time, worst (ms)": f"{1e3 * ordered[-1]:.3f}",
    }


def decision_report(decision: Decision, more_values: dict[str, str]) -> Report:
    """The report for a decision, with `more_values` after its own."""
    result = decision.result
    values = {
        "status": decision.state,
        "limiting obstacle": decision.reason if result and result.limiting is not None else "none",
        "clearance (m)": f"{result.clearance:.3f}" if result else "unknown",
    }
    return Report(decision_level(decision), headline(decision), values | more_values)


def decision_level(decision: Decision) -> int:
    """OK, WARN or ERROR, for the decision's state."""
    return _LEVELS.get(decision.state, OK)


def headline(decision: Decision) -> str:
    """The decision's state and reason in one line."""
    return ": ".join(filter(None, [decision.state, decision.reason]))
