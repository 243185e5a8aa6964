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
        obstacles: the ellipses as they were at time 0.
        times: (T,), s.
        states: (T, n), the system's state at each sample.
        results: what the controller returned at each sample.
        arrived: whether the last state is in the goal region.
    """

    system: ControlAffine
    obstacles: Ellipses
    times: Array
    states: Array
    results: list[ControlResult]
    arrived: bool

    def series(self, name: str) -> np.ndarray:
        """The attribute `name` of `ControlResult`, such as "clearance", at each sample."""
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
    """Simulate `system` under a controller, which gets the true state and the true obstacles.

    Args:
        system: what is controlled.
        control: takes the state and the obstacles of the moment, and returns the result whose command is applied.
        start: the state at time 0.
        obstacles: at time 0, in the fixed frame. They keep their velocities and yaw rates.
        arrived: takes a state, and says whether the run may end.
        duration: s after which the run ends anyway.
        period: s for which each command is held.
    """
    period = check.positive("period", period)
    times = np.arange(0, check.positive("duration", duration), period)
    states = [system.checked_state(start)]
    results = [control(states[0], obstacles)]
    for time in times[1:]:
        if arrived(states[-1]):
            break
        states.append(advance(system, states[-1], results[-1].command, period))
        results.append(control(states[-1], obstacles.after(time)))
    return Run(system, obstacles, times[: len(states)], np.array(states), results, bool(arrived(states[-1])))


def advance(system: ControlAffine, state: Array, command: Array, seconds: float) -> Array:
    """The state after holding `command` for `seconds`, by one step of the midpoint method."""

    def rate(at: Array) -> Array:
        f, g = system.dynamics(at)
        return f + g @ command

    return state + seconds * rate(state + seconds / 2 * rate(state))


def body_outlines(system: ControlAffine, state: ArrayLike) -> list[Array]:
    """The boundary of each part as (M, 2) points in the fixed frame, m."""
    return [placed(part.boundary(), pose) for part, pose in zip(system.parts, system.poses(state), strict=True)]


def body_touches(system: ControlAffine, state: ArrayLike, obstacles: Ellipses) -> bool:
    """Whether any part of the system, in `state`, touches any of `obstacles`."""
    return any(touches(outline, obstacles)[0].any() for outline in body_outlines(system, state))
