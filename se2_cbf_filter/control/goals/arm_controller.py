"""Computes safe joint rates for a real arm, either towards a goal or as near as possible to nominal rates."""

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
_GAIN_TIMES_DELAY = 0.5  # The gain is at most this divided by the delay, so that a late arm does not overshoot.
_SLACK_WEIGHT = 1.0  # With the paper's 100, the rates chatter while a barrier holds the arm back.
_SHARES = (1.0, 0.5, 0.2)  # of the QP's answer, which are tried in this order until one is safe
_DELAY_STEP = 0.04  # s between the delays that are checked
_MEMORY = 1000  # the number of sent commands that are remembered
_ROUNDING = 1e-9  # m


class ArmController:
    """The CLF-CBF-QP for an arm whose commands arrive late and are held for a period.

    The QP is solved at the angles that the arm will have after the commands that were already sent. Its barrier is
    only a linear approximation, and the true delay may be shorter. So the answer is then checked for delays from 0
    to `latency`. It fails if a link would end within half the margin of an ellipse, and nearer to it than if the arm
    stopped. An answer that fails is scaled down, if necessary to zero.

    The joints are assumed to change their speed at once. There is no model of braking.

    It remembers the commands that it returned, so call it once a period and send each to the arm.

    Args:
        arm: the arm to control.
        margin: m to keep from every ellipse.
        period: s from one command to the next.
        latency: the longest time from reading the angles until the arm obeys, s.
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
        self._gain = min(_TOP_GAIN, _GAIN_TIMES_DELAY / (period + latency))
        self._qp = ClfCbfQp(arm, _SLACK_WEIGHT, self._gain, self._gain, margin=margin, evade=evade, solver=solver)
        self._sent: deque[Array] = deque(maxlen=_MEMORY)  # the newest first
        self.filter(np.zeros(arm.states), np.zeros(arm.states), Ellipses())  # compiles the kernels

    def filter(self, angles: ArrayLike, nominal: ArrayLike, obstacles: Ellipses, age: float = 0.0) -> ControlResult:
        """Find the safe joint rates that are nearest to `nominal`.

        Args:
            angles: (K,), the measured joint angles, rad.
            nominal: (K,), the wanted joint rates, rad/s.
            obstacles: where they are now, in the frame of the arm's poses.
            age: s since `angles` were measured.
        """
        return self._step(self._starts(angles, age), obstacles, nominal, None)

    def to_goal(self, angles: ArrayLike, goal: ArrayLike, obstacles: Ellipses, age: float = 0.0) -> ControlResult:
        """Find safe joint rates towards the (K,) angles `goal`, in rad. The other arguments are those of `filter`.

        The angles are not wrapped. No path is planned, so an ellipse can keep the arm from its goal.
        """
        starts = self._starts(angles, age)
        goal = check.array("goal", goal, (self.arm.states,))
        nominal = self._gain / 2 * (goal - starts[-1])
        nominal /= max((abs(nominal) / self.arm.upper).max(), 1.0)
        weight = 0.5 / max(math.dist(goal, starts[-1]), 1.0) ** 2  # This keeps V small, and with it the slack.
        return self._step(starts, obstacles, nominal, QuadraticClf(goal, weight * np.eye(len(goal))))

    def stop(self) -> Array:
        """Return zero rates. Call it instead of `filter` or `to_goal` while an input is missing."""
        self._sent.appendleft(np.zeros(self.arm.states))
        return self._sent[0].copy()

    def _starts(self, angles: ArrayLike, age: float) -> Array:
        """The (D, K) angles that the arm will have when the next command takes effect, for each of the D delays."""
        angles = check.array("angles", angles, (self.arm.states,))
        periods = (self._delays + check.number("age", age, 0)) / self._period
        count = min(math.ceil(periods[-1]), len(self._sent))
        in_flight = np.reshape([self._sent[k] for k in range(count)], (count, len(angles)))
        return angles + self._period * np.clip(periods[:, None] - np.arange(count), 0, 1) @ in_flight

    def _step(self, starts: Array, obstacles: Ellipses, nominal: ArrayLike, clf: Clf | None) -> ControlResult:
        """Solve the QP, scale its answer down until it is safe for every delay, and remember it as sent."""
        check.instance("obstacles", obstacles, Ellipses)
        result = self._qp.step(starts[-1], obstacles.after(self._latency), nominal, clf)
        wanted = result.command
        limiting = result.limiting
        for start in starts:
            wanted = np.clip(wanted, *self.arm.input_bounds(start))
        futures = [obstacles.after(delay + self._period) for delay in self._delays]
        command = np.zeros(len(wanted))
        for share in _SHARES:
            approached = self._approached_obstacle(starts, share * self._period * wanted, futures)
            if approached is None:
                command = share * wanted
                break
            limiting = approached
        self._sent.appendleft(command.copy())
        clearance = self._distances(starts[0], obstacles).min(initial=math.inf)
        return dataclasses.replace(result, command=command, clearance=float(clearance), limiting=limiting)

    def _approached_obstacle(self, starts: Array, move: Array, futures: list[Ellipses]) -> int | None:
        """The row of an ellipse that a link would approach to within half the margin, or None.

        Args:
            starts: (D, K), the angles before the move for each delay, rad.
            move: (K,), the change of the angles, rad.
            futures: the obstacles at the end of the move, for each delay.
        """
        for start, obstacles in zip(starts, futures, strict=True):
            moved = self._distances(start + move, obstacles)
            if (near := moved < self._margin / 2).any():
                approached = (near & (moved < self._distances(start, obstacles) - _ROUNDING)).any(axis=0)
                if approached.any():
                    return int(approached.argmax())
        return None

    def _distances(self, angles: Array, obstacles: Ellipses) -> Array:
        """The (K, N) distances from each link to each ellipse, m."""
        links = zip(self.arm.parts, self.arm.poses(angles), strict=True)
        return np.array([outline_distances(link.outline, at, obstacles).distance - link.radius for link, at in links])
