"""Drives a real unicycle to a pose. It uses the CLF-CBF-QP, with gains that a lagging base can follow."""

from __future__ import annotations

import enum
import math

import numpy as np
from numpy.typing import ArrayLike

from ... import _checks as check
from ..._checks import Array
from ...geometry.ellipses import Ellipses
from ...geometry.footprint import Footprint
from ...models.affine import kinematic_unicycle
from ...models.drive import Unicycle
from ..barrier import YAW_WEIGHT
from .clf import Clf, PolarClf, QuadraticClf, polar
from .clf_cbf_qp import ClfCbfQp, ControlResult
from .detour import Detour

CLFS = ("polar", "quadratic")

_SLACK_WEIGHT = 1.0  # With the paper's 100, the input chatters while a barrier holds the robot back.
_BRAKING = 0.5  # the share of the acceleration limits with which the robot slows down at the goal
_TOP_GAIN = 2.0  # 1/s, from the remaining distance or angle to the speed
_GAIN_TIMES_DELAY = 0.4  # The gain is at most this divided by the delay, so that a late base does not overshoot.
_PERIOD = 0.05  # s, a typical time between two commands, which adds to the delay
_INNER_REGION = 0.5  # of `position_tolerance`. The robot drives this near, so that a little drift does not matter.


class Phase(enum.Enum):
    """What the controller is doing."""

    IDLE = "no goal"
    DRIVING = "driving to the goal"
    TURNING = "turning to the goal's heading"
    ARRIVED = "arrived"


class GoalController:
    """Makes nominal commands for a `SafetyFilter`, whose stopping check is what keeps a lagging base safe.

    It drives round obstacles to the goal's position. There it turns on the spot to the goal's heading.

    Args:
        footprint, model, margin, latency: as for the filter.
        clf: "polar", or "quadratic" for the published one. That takes no detour, and stalls beside the goal.
        position_tolerance: m, the radius of the goal region.
        yaw_tolerance: rad by which the final heading may be wrong. With pi or more, any heading is accepted.

    Attributes:
        phase: what the controller is doing.
        result: what the QP returned on the last tick, or None if that tick solved no QP.
    """

    def __init__(
        self,
        footprint: Footprint,
        model: Unicycle,
        margin: float = 0.05,
        latency: float = 0.1,
        *,
        clf: str = "polar",
        position_tolerance: float = 0.15,
        yaw_tolerance: float = 0.1,
    ) -> None:
        radius = check.instance("footprint", footprint, Footprint).radius
        self._model = check.instance("model", model, Unicycle)
        self._quadratic = check.choice("clf", clf, CLFS) == "quadratic"
        self._position_tolerance = check.positive("position_tolerance", position_tolerance)
        self._yaw_tolerance = check.positive("yaw_tolerance", yaw_tolerance)
        self._gain = min(_TOP_GAIN, _GAIN_TIMES_DELAY / (check.number("latency", latency, 0, 5) + _PERIOD))
        lower = (-model.max_reverse_speed, -model.max_yaw_rate)
        upper = (model.max_speed, model.max_yaw_rate)
        self._qp = ClfCbfQp(
            kinematic_unicycle(footprint, lower, upper),
            _SLACK_WEIGHT,
            alpha_v=lambda values: np.minimum(self._gain * values, model.max_speed) / 2,
            margin=margin,
            evade=False,
            input_weights=(1.0, (YAW_WEIGHT * radius) ** 2),
        )
        half_width = abs(footprint.vertices[:, 1]).max()
        self._detour = Detour(half_width + margin, radius + 2 * margin, model.max_speed)
        self._qp.step((0, 0, 0), Ellipses())  # compiles the kernels
        self.set_goal(None)

    @property
    def goal(self) -> Array | None:
        return self._goal

    def set_goal(self, goal: ArrayLike | None) -> None:
        """Head for (x, y, yaw) in the obstacles' frame. With None, the robot stands still."""
        self._goal = None if goal is None else check.array("goal", goal, (3,))
        self.phase = Phase.IDLE if goal is None else Phase.DRIVING
        self.result: ControlResult | None = None
        self._detour.reset()

    def command(self, pose: ArrayLike, obstacles: Ellipses) -> Array:
        """The nominal (v, w) at `pose`. It is zero without a goal, and stays zero after arriving."""
        pose = check.array("pose", pose, (3,))
        self.result = None
        check.instance("obstacles", obstacles, Ellipses)
        if self._goal is None or self.phase is Phase.ARRIVED:
            return np.zeros(2)
        distance = math.dist(pose[:2], self._goal[:2])
        yaw_error = math.remainder(self._goal[2] - pose[2], math.tau)
        if distance > self._position_tolerance * (1.0 if self.phase is Phase.TURNING else _INNER_REGION):
            self.phase = Phase.DRIVING
            self.result = self._qp.step(pose, obstacles, *self._aim(pose, self._goal, distance, obstacles))
            return self.result.command
        self.phase = Phase.ARRIVED if abs(yaw_error) <= self._yaw_tolerance else Phase.TURNING
        return np.array([0.0, self._turn(yaw_error) if self.phase is Phase.TURNING else 0.0])

    def _aim(self, pose: Array, goal: Array, distance: float, obstacles: Ellipses) -> tuple[ArrayLike, Clf]:
        """The nominal input k(x) and the CLF V with which to drive towards the goal, which is `distance` m away."""
        speed = self._approach(distance, self._model.max_speed, self._model.max_accel)
        if self._quadratic:
            return (speed * math.cos(polar(pose, goal)[1]), 0.0), QuadraticClf(goal, angles=[2])
        waypoint = self._detour.waypoint(pose[:2], goal[:2], obstacles)
        bearing = polar(pose, waypoint)[1]
        return (speed * max(math.cos(bearing), 0.0) ** 3, self._turn(bearing)), PolarClf(waypoint)

    def _turn(self, error: float) -> float:
        """The yaw rate with which to turn by `error` rad without overshooting, rad/s."""
        return math.copysign(self._approach(abs(error), self._model.max_yaw_rate, self._model.max_yaw_accel), error)

    def _approach(self, left: float, top: float, accel: float) -> float:
        """The speed at which to cover the distance or angle that is `left` without overshooting, at most `top`."""
        return min(top, self._gain * left, math.sqrt(2 * _BRAKING * accel * left))
