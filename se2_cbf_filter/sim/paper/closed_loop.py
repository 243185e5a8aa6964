"""Runs a control-affine system under a controller, with no lag, as the paper does."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ... import _checks as check
from ..._checks import Array
from ...control.goals.clf_cbf_qp import ControlResult
from ...geometry.ellipses import Ellipses
from ...geometry.poses import placed
from ...models.affine import ControlAffine
from ..contact import touches


@dataclass(frozen=True, eq=False)
class Run:
    """T samples of a closed loop.

    Attributes:
        system: what was controlled.
        obstacles: as they were at time 0.
        times: (T,), s.
        states: (T, n).
        results: what the controller returned at each.
        arrived: whether the last state is in the goal region.
    """

    system: ControlAffine
    obstacles: Ellipses
    times: Array
    states: Array
    results: list[ControlResult]
    arrived: bool

    def series(self, name: str) -> np.ndarray:
        """An attribute of `ControlResult` over time."""
        return np.array([getattr(result, name) for result in self.results])

    def touched(self) -> bool:
        """Whether the simulator's own contact test finds a contact at any sample."""
        return any(
            body_touches(self.system, state, self.obstacles.after(time))
            for time, state in zip(self.times, self.states, strict=True)
        )


def run_closed_loop(
    system: ControlAffine,
    control: Callable[[Array, Ellipses], ControlResult],
    start: ArrayLike,
    obstacles: Ellipses,
    arrived: Callable[[Array], bool],
    duration: float,
    period: float = 0.02,
) -> Run:
    """Hold each command of `control(state, obstacles)` for a period, until `arrived(state)` or for `duration` s."""
    period = check.positive("period", period)
    times = np.arange(0, check.positive("duration", duration), period)
    states, results = [system.checked_state(start)], [control(system.checked_state(start), obstacles)]
    for time in times[1:]:
        if arrived(states[-1]):
            break
        states.append(advance(system, states[-1], results[-1].command, period))
        results.append(control(states[-1], obstacles.after(time)))
    return Run(system, obstacles, times[: len(states)], np.array(states), results, bool(arrived(states[-1])))


def advance(system: ControlAffine, state: Array, command: Array, seconds: float) -> Array:
    """The state after holding `command`, by one midpoint step."""

    def rate(at: Array) -> Array:
        f, g = system.dynamics(at)
        return f + g @ command

    return state + seconds * rate(state + seconds / 2 * rate(state))


def body_outlines(system: ControlAffine, state: ArrayLike) -> list[Array]:
    """The boundary of each part in the fixed frame, (M, 2)."""
    return [placed(part.boundary(), pose) for part, pose in zip(system.parts, system.poses(state), strict=True)]


def body_touches(system: ControlAffine, state: ArrayLike, obstacles: Ellipses) -> bool:
    """Whether any part touches any ellipse."""
    return any(touches(outline, obstacles)[0].any() for outline in body_outlines(system, state))
