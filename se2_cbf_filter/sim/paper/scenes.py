"""Counterparts of the paper's two experiments.

The paper gives the gains (the defaults of `ClfCbfQp`), the top speed, the joint rate limit, the nominal inputs,
the ground robot's start and the radius of its circle. Every other number here is this project's.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from ..._checks import Array
from ...control.goals.clf import QuadraticClf
from ...control.goals.clf_cbf_qp import ClfCbfQp
from ...geometry.ellipses import Ellipses
from ...geometry.footprint import Footprint
from ...geometry.poses import rotations
from ...models.affine import ControlAffine, kinematic_unicycle
from ...models.arm import PlanarArm
from ...models.part import Part
from .closed_loop import Run, run_closed_loop

MARGIN = 0.05
"""The distance that is kept from the ellipses, m.

An input is held for 20 ms. Without a margin, a body that slides along an ellipse would cut into it in that time.
"""

CIRCLE_CENTER = (0.25, 0.0)
"""The centre of the ground robot's bounding circle in the base frame, m."""

TRIANGLE = Footprint([(1.25, 0.0), (0.25 - math.sqrt(0.75), 0.5), (0.25 - math.sqrt(0.75), -0.5)])
"""The ground robot. Its corners are 1 m from `CIRCLE_CENTER`, and its centroid is almost on the axle."""

CIRCLE = Part.circle_around(TRIANGLE, CIRCLE_CENTER)
"""The triangle's bounding circle, with which the paper compares it."""

_TOP_SPEED = 3.0  # m/s
_TOP_YAW_RATE = 3.0  # rad/s
_HEADING = math.pi / 4  # rad, at the start and at the goal


@dataclasses.dataclass(frozen=True, eq=False)
class Scene:
    """A system that has to bring one of its points into a goal region, past moving ellipses.

    Attributes:
        system: what is controlled.
        start: its state at time 0.
        obstacles: the ellipses at time 0, in the fixed frame.
        nominal: the input that the controller stays close to.
        clf: the control Lyapunov function that draws the state to its goal.
        tracked: takes a state, and returns the x and y of the point that has to arrive, m.
        goal_radius: the radius of the goal region, m.
    """

    system: ControlAffine
    start: Array
    obstacles: Ellipses
    nominal: Array
    clf: QuadraticClf
    tracked: Callable[[Array], Array]
    goal_radius: float

    @property
    def goal(self) -> Array:
        """(2,), the centre of the goal region."""
        return self.tracked(self.clf.goal)

    def run(self, duration: float = 20.0) -> Run:
        """Run for at most `duration` s under the published controller, which has one barrier for each ellipse."""
        controller = ClfCbfQp(self.system, margin=MARGIN, nearest_only=True)
        goal = self.goal
        return run_closed_loop(
            self.system,
            lambda state, obstacles: controller.step(state, obstacles, self.nominal, self.clf),
            self.start,
            self.obstacles,
            lambda state: math.dist(self.tracked(state), goal) <= self.goal_radius,
            duration,
        )

    def path(self, run: Run) -> Array:
        """(T, 2), where the tracked point went."""
        return np.array([self.tracked(state) for state in run.states])

    def path_length(self, run: Run) -> float:
        """How far the tracked point went, m."""
        return float(np.linalg.norm(np.diff(self.path(run), axis=0), axis=1).sum())


def unicycle_scene(body: Footprint | Part = TRIANGLE) -> Scene:
    """A gate of two ellipses that is closing, and beyond it a third that crosses. Pass `CIRCLE` for the baseline."""
    # The numbers below are given in the frame of the start pose. These matrices turn them into the fixed frame.
    turn = rotations(_HEADING)
    turn_state = np.eye(3)
    turn_state[:2, :2] = turn
    obstacles = Ellipses(
        center=np.array([(4.8, 2.2), (4.1, -1.85), (10.5, -1.5)]) @ turn.T,
        semi_axes=[(1.4, 0.8), (1.3, 0.7), (0.9, 0.5)],
        yaw=np.array([-0.1, 0.3, -0.6]) + _HEADING,
        velocity=np.array([(-0.5, -0.3), (0.0, 0.2), (-0.2, 0.7)]) @ turn.T,
        yaw_rate=[0.0, 0.0, 0.2],
    )
    # A quadratic V steers towards the goal only through the term that couples the sideways error to the heading.
    weights = np.array([[0.05, 0.0, 0.0], [0.0, 0.05, 0.005], [0.0, 0.005, 0.01]])
    return Scene(
        system=kinematic_unicycle(body, (-_TOP_SPEED, -_TOP_YAW_RATE), (_TOP_SPEED, _TOP_YAW_RATE)),
        start=np.array([0.0, 0.0, _HEADING]),
        obstacles=obstacles,
        nominal=np.array([_TOP_SPEED, 0.0]),
        clf=QuadraticClf((12.0, 12.0, _HEADING), turn_state @ weights @ turn_state.T, angles=[2]),
        tracked=lambda state: state[:2],
        goal_radius=0.75,
    )


def arm_scene() -> Scene:
    """Three links that swing from right to left, while ellipses cross the ring that the outer two sweep."""
    arm = PlanarArm(lengths=(1.5, 1.25, 1.0), max_rates=3.0)
    obstacles = Ellipses(
        center=[(0.6, 3.3), (-4.8, 3.2)],
        semi_axes=[(0.8, 0.45), (0.7, 0.4)],
        yaw=[0.3, -0.5],
        velocity=[(0.5, -0.15), (1.1, -0.1)],
        yaw_rate=[0.2, -0.3],
    )
    return Scene(
        system=arm,
        start=np.array([0.0, -0.3, -0.3]),
        obstacles=obstacles,
        nominal=np.zeros(3),
        clf=QuadraticClf((2.6, -0.3, -0.3), 0.25 * np.eye(3)),
        tracked=lambda angles: arm.joints(angles)[-1],
        goal_radius=0.3,
    )
