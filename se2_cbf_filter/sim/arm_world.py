"""An arm that obeys joint rates late, among obstacles that take no notice of it."""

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
    """The plant. Like ros2_control's velocity controller, it holds the last command for good.

    Args:
        obstacles_at: the true obstacles at a time, s.
        delay: s from a command to the arm's response.
    """

    def __init__(
        self, arm: PlanarArm, start: ArrayLike, obstacles_at: Callable[[float], Ellipses], delay: float = 0.0
    ) -> None:
        self.arm, self.angles, self.rates = arm, np.array(start, float), np.zeros(arm.inputs)
        self.time, self.obstacles, self.contacts = 0.0, obstacles_at(0.0), 0
        self._obstacles_at, self._delay, self._touching = obstacles_at, delay, False
        self._in_flight: deque[tuple[float, Array]] = deque()

    def send(self, rates: ArrayLike) -> None:
        self._in_flight.append((self.time + self._delay, np.clip(rates, self.arm.lower, self.arm.upper)))

    def advance(self, seconds: float) -> None:
        """Move on, and test for contact where that ends."""
        until = self.time + seconds
        while self._in_flight and self._in_flight[0][0] <= until:
            due, rates = self._in_flight.popleft()
            self._turn(due)
            self.rates = rates
        self._turn(until)
        self.obstacles = self._obstacles_at(until)
        touching = body_touches(self.arm, self.angles, self.obstacles)
        self.contacts, self._touching = self.contacts + (touching and not self._touching), touching

    def _turn(self, until: float) -> None:
        self.angles, self.time = self.angles + (until - self.time) * self.rates, until


def to_and_fro(obstacles: Ellipses, turn_at: float) -> Callable[[float], Ellipses]:
    """The obstacles over time, if they retrace their way between the moments `turn_at` and -`turn_at`, s."""

    def obstacles_at(time: float) -> Ellipses:
        phase = (time + turn_at) % (4 * turn_at) - 2 * turn_at
        table = obstacles.after(turn_at - abs(phase)).table.copy()
        table[:, VX:] *= -1 if phase > 0 else 1
        return Ellipses.from_table(table, obstacles.ids)

    return obstacles_at
