"""Drives a real unicycle to a pose: the CLF-CBF-QP, with gains that a lagging base can follow."""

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

_SLACK_WEIGHT = 1.0  # at the paper's 100, a barrier that holds the robot back makes the input chatter
_BRAKING = 0.5  # of the acceleration limits
_TOP_GAIN = 2.0  # 1/s


class Phase(enum.Enum):
    IDLE = "no goal"
    DRIVING = "driving to the goal"
    TURNING = "turning to the goal's heading"
    ARRIVED = "arrived"


class GoalController:
    """Makes nominal commands for a `SafetyFilter`, whose stopping check is what keeps a lagging base safe.

    It drives to the goal's position, round what is in the way, and there turns on the spot to its heading.

    Args:
        footprint, model, margin, latency: as for the filter.
        clf: "polar", or "quadratic" for the published one, which takes no detour and stalls with the goal abeam.
        position_tolerance: m, the radius of the goal region.
        yaw_tolerance: rad; pi or more accepts any heading.

    Attributes:
        phase: how far it has got.
        result: what the QP returned on the last tick, or None if that needed none.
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
        self._gain = min(_TOP_GAIN, 0.4 / (check.number("latency", latency, 0, 5) + 0.05))
        lower, upper = (-model.max_reverse_speed, -model.max_yaw_rate), (model.max_speed, model.max_yaw_rate)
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
        """Head for (x, y, yaw) in the obstacles' frame, or with None, stand."""
        self._goal = None if goal is None else check.array("goal", goal, (3,))
        self.phase = Phase.IDLE if goal is None else Phase.DRIVING
        self.result: ControlResult | None = None
        self._detour.reset()

    def command(self, pose: ArrayLike, obstacles: Ellipses) -> Array:
        """The nominal (v, w) at `pose`. It is zero without a goal, and stays zero after arriving."""
        pose, self.result = check.array("pose", pose, (3,)), None
        check.instance("obstacles", obstacles, Ellipses)
        if self._goal is None or self.phase is Phase.ARRIVED:
            return np.zeros(2)
        distance, yaw_error = math.dist(pose[:2], self._goal[:2]), math.remainder(self._goal[2] - pose[2], math.tau)
        # Drive well into the region before turning, so that a little drift does not start the drive again.
        if distance > self._position_tolerance * (1.0 if self.phase is Phase.TURNING else 0.5):
            self.phase = Phase.DRIVING
            self.result = self._qp.step(pose, obstacles, *self._aim(pose, self._goal, distance, obstacles))
            return self.result.command
        self.phase = Phase.ARRIVED if abs(yaw_error) <= self._yaw_tolerance else Phase.TURNING
        return np.array([0.0, self._turn(yaw_error) if self.phase is Phase.TURNING else 0.0])

    def _aim(self, pose: Array, goal: Array, distance: float, obstacles: Ellipses) -> tuple[ArrayLike, Clf]:
        """k(x) and V."""
        speed = self._approach(distance, self._model.max_speed, self._model.max_accel)
        if self._quadratic:
            return (speed * math.cos(polar(pose, goal)[1]), 0.0), QuadraticClf(goal, angles=[2])
        waypoint = self._detour.waypoint(pose[:2], goal[:2], obstacles)
        bearing = polar(pose, waypoint)[1]
        return (speed * max(math.cos(bearing), 0.0) ** 3, self._turn(bearing)), PolarClf(waypoint)

    def _turn(self, error: float) -> float:
        return math.copysign(self._approach(abs(error), self._model.max_yaw_rate, self._model.max_yaw_accel), error)

    def _approach(self, left: float, top: float, accel: float) -> float:
        """The rate at which to cover what is `left` without overshooting."""
        return min(top, self._gain * left, math.sqrt(2 * _BRAKING * accel * left))
