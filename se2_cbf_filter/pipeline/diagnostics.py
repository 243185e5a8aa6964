"""The answer to "why is my robot not moving?"."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..control.filter.result import Status
from ..inputs.watchdog import Input
from .decision import Decision

if TYPE_CHECKING:
    from .pipeline import Pipeline

OK, WARN, ERROR = range(3)

_LEVELS = {
    "stopped": ERROR,
    "bypassed": WARN,
    **{status.value: WARN for status in (Status.BLOCKED, Status.INSIDE_MARGIN, Status.OVERLAP, Status.SOLVER_FAILED)},
}


class Report(NamedTuple):
    """A diagnostic_msgs/DiagnosticStatus in plain types."""

    level: int
    message: str
    values: dict[str, str]

    def with_warnings(self, warnings: Sequence[str]) -> Report:
        return Report(max(self.level, WARN if warnings else OK), "; ".join([self.message, *warnings]), self.values)


def input_values(inputs: Iterable[Input[Any]], now: float) -> dict[str, str]:
    values = {}
    for each in inputs:
        values[f"{each.name} age (s)"] = f"{each.age(now):.3f}"
        values[f"{each.name} rate (Hz)"] = f"{each.rate(now):.1f}"
    return values


def filter_report(pipeline: Pipeline, decision: Decision, now: float) -> Report:
    around, result, warnings = pipeline.surroundings, decision.result, pipeline.notes()
    warnings += pipeline.timer.warnings(now)
    if pipeline.bypassed and decision.state != "bypassed":
        warnings.append("the filter is bypassed")
    if decision.state == "idle" and (problem := around.problem(now)):
        warnings.append(problem)
    values = {
        "status": decision.state,
        "limiting obstacle": decision.reason if result and result.limiting is not None else "none",
        "clearance (m)": f"{result.clearance:.3f}" if result else "unknown",
        "bypassed": str(pipeline.bypassed).lower(),
        **input_values([pipeline.command, around.odometry, *around.sources], now),
        **{
            key: value
            for source in (around.sensing.sources if around.sensing else ())
            for key, value in source.values().items()
        },
        "overruns": str(pipeline.timer.overruns),
    }
    if pipeline.step_seconds:
        ordered = np.sort(pipeline.step_seconds)
        values["step time, median (ms)"] = f"{1e3 * ordered[len(ordered) // 2]:.3f}"
        values["step time, worst (ms)"] = f"{1e3 * ordered[-1]:.3f}"
    headline = ": ".join(filter(None, [decision.state, decision.reason]))
    return Report(_LEVELS.get(decision.state, OK), headline, values).with_warnings(warnings)
