"""Joint rates for a real arm: towards a goal, or as near to a nominal as is safe."""

from __future__ import annotations

import dataclasses
import math

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._checks import Array
from ..geometry.distance import outline_distances
from ..geometry.ellipses import Ellipses
from ..models.arm import PlanarArm
from .clf import QuadraticClf
from .clf_cbf_qp import ClfCbfQp, ControlResult

_TOP_GAIN = 3.0  # 1/s, the paper's alpha_h
_SLACK_WEIGHT = 1.0  # at the paper's 100, a barrier that holds the arm back makes the rates chatter
_SHARES = (1.0, 0.5, 0.25, 0.1)


class ArmController:
    """The CLF-CBF-QP for an arm whose commands arrive late and are held for a period.

    The barrier is a linearisation, and a link swings along an arc. So each command is also checked at the
    angles to which it leads, and scaled down if a link would end within half the margin of an ellipse and
    nearer than if the arm stood. The joints are taken to change speed at once: there is no braking model.

    Args:
        arm: what is controlled.
        margin: m to keep from every ellipse.
        period: s from one command to the next.
        latency: the most that the arm lags a command, s.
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
        self._hold = check.number("period", period, 0.001, 2) + check.number("latency", latency, 0, 5)
        self._gain = min(_TOP_GAIN, 0.35 / self._hold)  # more would overshoot
        self._qp = ClfCbfQp(arm, _SLACK_WEIGHT, self._gain, self._gain, margin=margin, evade=evade, solver=solver)
        self.filter(np.zeros(arm.states), np.zeros(arm.states), Ellipses())  # compiles the kernels

    def filter(self, angles: ArrayLike, nominal: ArrayLike, obstacles: Ellipses) -> ControlResult:
        """The safe joint rates nearest to `nominal`, (K,), rad/s."""
        angles = check.array("angles", angles, (self.arm.states,))
        return self._checked(angles, obstacles, self._qp.step(angles, obstacles, nominal))

    def to_goal(self, angles: ArrayLike, goal: ArrayLike, obstacles: Ellipses) -> ControlResult:
        """Safe joint rates towards the angles `goal`, (K,), which are not wrapped. An ellipse can bar the way."""
        angles, goal = check.array("angles", angles, (self.arm.states,)), check.array("goal", goal, (self.arm.states,))
        nominal = self._gain / 2 * (goal - angles)
        nominal /= max((abs(nominal) / self.arm.upper).max(), 1.0)
        clf = QuadraticClf(goal, np.eye(len(goal)) / max(math.dist(goal, angles), 1.0) ** 2 / 2)
        return self._checked(angles, obstacles, self._qp.step(angles, obstacles, nominal, clf))

    def _checked(self, angles: Array, obstacles: Ellipses, result: ControlResult) -> ControlResult:
        later = obstacles.after(self._hold)
        least = np.minimum(self._distances(angles, later), self._margin / 2) - 1e-9
        command, limiting = np.zeros(len(angles)), result.limiting
        for share in _SHARES:
            spare = self._distances(angles + share * self._hold * result.command, later) - least
            if (spare >= 0).all():
                command = share * result.command
                break
            limiting = int(spare.min(axis=0).argmin())
        return dataclasses.replace(result, command=command, limiting=limiting)

    def _distances(self, angles: Array, obstacles: Ellipses) -> Array:
        """(K, N), from each link to each ellipse."""
        links = zip(self.arm.parts, self.arm.poses(angles), strict=True)
        return np.array([outline_distances(link._outline, at, obstacles).distance - link.radius for link, at in links])
