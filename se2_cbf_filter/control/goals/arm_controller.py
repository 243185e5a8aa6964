"""Joint rates for a real arm: towards a goal, or as near to a nominal as is safe."""

from __future__ import annotations

import dataclasses
import math
from collections import deque

import numpy as np
from numpy.typing import ArrayLike

from ... import _checks as check
from ..._checks import Array
from ...geometry.distance import outline_distances
from ...geometry.ellipses import Ellipses
from ...models.arm import PlanarArm
from .clf import Clf, QuadraticClf
from .clf_cbf_qp import ClfCbfQp, ControlResult

_TOP_GAIN = 3.0  # 1/s, the paper's alpha_h
_SLACK_WEIGHT = 1.0  # at the paper's 100, a barrier that holds the arm back makes the rates chatter
_SHARES = (1.0, 0.5, 0.2)
_DELAY_STEP = 0.04  # s between the delays that are checked
_MEMORY = 1000  # commands


class ArmController:
    """The CLF-CBF-QP for an arm whose commands arrive late and are held for a period.

    The QP is posed where the commands in flight will have taken the arm. Its barrier is a linearisation, and
    the true delay may be shorter, so the answer is then checked for delays from 0 to `latency`. It is scaled
    down, last of all to zero, if a link would end within half the margin of an ellipse and nearer than if the
    arm stopped. The joints are taken to change speed at once: there is no braking model.

    It remembers the commands that it returned, so call it once a period and send each to the arm.

    Args:
        arm: what is controlled.
        margin: m to keep from every ellipse.
        period: s from one command to the next.
        latency: the most time from reading the angles until the arm obeys, s.
        evade: let the arm move out of an ellipse's way. Without it, a zero nominal means standing still.
        solver: "daqp" or "osqp".
    """

    def __init__(
        self,
        arm: PlanarArm,
        margin: float = 0.05,
        period: float = 0.02,
        latency: float = 0.05,
        evade: bool = False,
        solver: str = "daqp",
    ) -> None:
        self.arm = check.instance("arm", arm, PlanarArm)
        self._margin = check.number("margin", margin, 0, 10)
        self._period = check.number("period", period, 0.001, 0.2)
        self._latency = check.number("latency", latency, 0, 1)
        self._delays = np.linspace(0, latency, math.ceil(latency / _DELAY_STEP) + 1)
        self._gain = min(_TOP_GAIN, 0.5 / (period + latency))
        self._qp = ClfCbfQp(arm, _SLACK_WEIGHT, self._gain, self._gain, margin=margin, evade=evade, solver=solver)
        self._sent: deque[Array] = deque(maxlen=_MEMORY)  # the newest first
        self.filter(np.zeros(arm.states), np.zeros(arm.states), Ellipses())  # compiles the kernels

    def filter(self, angles: ArrayLike, nominal: ArrayLike, obstacles: Ellipses, age: float = 0.0) -> ControlResult:
        """The safe joint rates nearest to `nominal`, (K,), rad/s. `angles` are `age` s old, `obstacles` current."""
        return self._step(self._starts(angles, age), obstacles, nominal, None)

    def to_goal(self, angles: ArrayLike, goal: ArrayLike, obstacles: Ellipses, age: float = 0.0) -> ControlResult:
        """Safe joint rates towards the angles `goal`, (K,), which are not wrapped. An ellipse can bar the way."""
        starts, goal = self._starts(angles, age), check.array("goal", goal, (self.arm.states,))
        nominal = self._gain / 2 * (goal - starts[-1])
        nominal /= max((abs(nominal) / self.arm.upper).max(), 1.0)
        weight = 0.5 / max(math.dist(goal, starts[-1]), 1.0) ** 2  # keeps V, and so the slack, small
        return self._step(starts, obstacles, nominal, QuadraticClf(goal, weight * np.eye(len(goal))))

    def stop(self) -> Array:
        """Zero rates. Call it in place of the other two while an input is missing."""
        self._sent.appendleft(np.zeros(self.arm.states))
        return self._sent[0].copy()

    def _starts(self, angles: ArrayLike, age: float) -> Array:
        """(D, K): for each delay, the angles at which the next command takes effect."""
        angles = check.array("angles", angles, (self.arm.states,))
        periods = (self._delays + check.number("age", age, 0)) / self._period
        count = min(math.ceil(periods[-1]), len(self._sent))
        in_flight = np.reshape([self._sent[k] for k in range(count)], (count, len(angles)))
        return angles + self._period * np.clip(periods[:, None] - np.arange(count), 0, 1) @ in_flight

    def _step(self, starts: Array, obstacles: Ellipses, nominal: ArrayLike, clf: Clf | None) -> ControlResult:
        check.instance("obstacles", obstacles, Ellipses)
        result = self._qp.step(starts[-1], obstacles.after(self._latency), nominal, clf)
        wanted, limiting = result.command, result.limiting
        for start in starts:
            wanted = np.clip(wanted, *self.arm.input_bounds(start))
        futures = [obstacles.after(delay + self._period) for delay in self._delays]
        command = np.zeros(len(wanted))
        for share in _SHARES:
            pressed = self._first_pressed(starts, share * self._period * wanted, futures)
            if pressed is None:
                command = share * wanted
                break
            limiting = pressed
        self._sent.appendleft(command.copy())
        clearance = self._distances(starts[0], obstacles).min(initial=math.inf)
        return dataclasses.replace(result, command=command, clearance=float(clearance), limiting=limiting)

    def _first_pressed(self, starts: Array, move: Array, futures: list[Ellipses]) -> int | None:
        """The row of an ellipse on which `move` closes, within half the margin, from any of `starts`."""
        for start, obstacles in zip(starts, futures, strict=True):
            moved = self._distances(start + move, obstacles)
            if (near := moved < self._margin / 2).any():
                pressed = (near & (moved < self._distances(start, obstacles) - 1e-9)).any(axis=0)
                if pressed.any():
                    return int(pressed.argmax())
        return None

    def _distances(self, angles: Array, obstacles: Ellipses) -> Array:
        """(K, N), from each link to each ellipse."""
        links = zip(self.arm.parts, self.arm.poses(angles), strict=True)
        return np.array([outline_distances(link.outline, at, obstacles).distance - link.radius for link, at in links])
