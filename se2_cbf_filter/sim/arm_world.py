"""A simulated arm that obeys joint rates after a delay, among obstacles that do not react to it."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array
from ..geometry.ellipses import VX, Ellipses
from ..models.arm import PlanarArm
from .paper.closed_loop import body_touches


class ArmWorld:
    """The arm and its obstacles. Like ros2_control's velocity controller, the arm holds a command until the next.

    Args:
        arm: its links and the limits of its joint rates.
        start: the joint angles at time 0, rad.
        obstacles_at: the true obstacles in the fixed frame, as a function of the time in s.
        delay: s from a command to the arm's response.

    Attributes:
        time: s since the start.
        angles, rates: of the joints now, rad and rad/s.
        obstacles: as they are now.
        contacts: how often the arm has begun to touch something.
    """

    def __init__(
        self, arm: PlanarArm, start: ArrayLike, obstacles_at: Callable[[float], Ellipses], delay: float = 0.0
    ) -> None:
        self.arm = arm
        self.time = 0.0
        self.angles = np.array(start, float)
        self.rates = np.zeros(arm.inputs)
        self.obstacles = obstacles_at(0.0)
        self.contacts = 0
        self._obstacles_at = obstacles_at
        self._delay = delay
        self._was_touching = False
        self._delayed_commands: deque[tuple[float, Array]] = deque()  # each with the time at which it takes effect

    def send(self, rates: ArrayLike) -> None:
        """Command the joint rates, rad/s. They are clipped to the arm's limits."""
        self._delayed_commands.append((self.time + self._delay, np.clip(rates, self.arm.lower, self.arm.upper)))

    def advance(self, seconds: float) -> None:
        """Let time pass. Contact is tested only at the end of it."""
        until = self.time + seconds
        while self._delayed_commands and self._delayed_commands[0][0] <= until:
            due, rates = self._delayed_commands.popleft()
            self._turn_joints(due)
            self.rates = rates
        self._turn_joints(until)
        self.obstacles = self._obstacles_at(until)
        is_touching = body_touches(self.arm, self.angles, self.obstacles)
        if is_touching and not self._was_touching:
            self.contacts += 1
        self._was_touching = is_touching

    def _turn_joints(self, until: float) -> None:
        self.angles = self.angles + (until - self.time) * self.rates
        self.time = until


def to_and_fro(obstacles: Ellipses, turn_at: float) -> Callable[[float], Ellipses]:
    """The obstacles as a function of time, if they go back and forth for ever.

    They turn round at the places where their velocities would put them at the times `turn_at` and -`turn_at`, s.
    """

    def obstacles_at(time: float) -> Ellipses:
        since_turn = (time + turn_at) % (4 * turn_at) - 2 * turn_at  # negative on the way out
        table = obstacles.after(turn_at - abs(since_turn)).table.copy()
        if since_turn > 0:
            table[:, VX:] *= -1
        return Ellipses.from_table(table, obstacles.ids)

    return obstacles_at
