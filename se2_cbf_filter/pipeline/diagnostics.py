"""The answer to "why is my robot not moving?"."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..control.filter.result import Status
from ..inputs.watchdog import Input
from .pipeline import Decision, Supervisor

OK, WARN, ERROR = range(3)

_LEVELS = {
    "stopped": ERROR,
    "bypassed": WARN,
    **{status.value: WARN for status in (Status.BLOCKED, Status.INSIDE_MARGIN, Status.OVERLAP, Status.SOLVER_FAILED)},
}
_OVERRUN_SHOWN = 5.0  # s


class Report(NamedTuple):
    """A diagnostic_msgs/DiagnosticStatus in plain types."""

    level: int
    message: str
    values: dict[str, str]


def input_values(inputs: Iterable[Input[Any]], now: float) -> dict[str, str]:
    values = {}
    for each in inputs:
        values[f"{each.name} age (s)"] = f"{each.age(now):.3f}"
        values[f"{each.name} rate (Hz)"] = f"{each.rate(now):.1f}"
    return values


def filter_report(supervisor: Supervisor, decision: Decision, now: float, warnings: Sequence[str]) -> Report:
    around, result = supervisor.surroundings, decision.result
    warnings = list(warnings)
    if now - supervisor.last_overrun < _OVERRUN_SHOWN:
        warnings.append("a tick came late (overrun); lower the rate or free the CPU")
    if supervisor.bypassed and decision.state != "bypassed":
        warnings.append("the filter is bypassed")
    if decision.state == "idle" and (problem := around.problem(now)):
        warnings.append(problem)
    values = {
        "status": decision.state,
        "limiting obstacle": decision.reason if result and decision.reason else "none",
        "clearance (m)": f"{result.clearance:.3f}" if result else "unknown",
        "bypassed": str(supervisor.bypassed).lower(),
        **input_values([supervisor.nominal, around.odometry, *around.sources], now),
        "overruns": str(supervisor.overruns),
    }
    if supervisor.step_seconds:
        ordered = np.sort(supervisor.step_seconds)
        values["step time, median (ms)"] = f"{1e3 * ordered[len(ordered) // 2]:.3f}"
        values["step time, worst (ms)"] = f"{1e3 * ordered[-1]:.3f}"
    headline = ": ".join(filter(None, [decision.state, decision.reason]))
    level = max(_LEVELS.get(decision.state, OK), WARN if warnings else OK)
    return Report(level, "; ".join([headline, *warnings]), values)
