"""A base that lags and cannot stop at once, among obstacles that take no notice of it."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array
from ..geometry.ellipses import VX, VY, YAW, YAW_RATE, Ellipses, X, Y
from ..geometry.footprint import Footprint
from ..geometry.poses import placed, rotations
from ..models.drive import Drive
from .base import Base
from .contact import touches

SUBSTEP = 0.01
"""s. The longest step of the plant and of its contact test."""

AT_FAULT_SPEED = 0.01
"""m/s. A contact is the robot's fault if its touching point moves into the obstacle faster than this."""

FULL_HEIGHT = (0.0, 2.0)
"""m. The bottom and the top of an obstacle that is given no others."""

_HISTORY = 3.0  # s of past states that are kept for the sensors


class Touch(NamedTuple):
    """The start of a contact."""

    time: float
    obstacle: int  # its id
    closing_speed: float  # m/s of the robot's own point, towards the obstacle
    place: tuple[float, float]  # of that point

    @property
    def at_fault(self) -> bool:
        return self.closing_speed > AT_FAULT_SPEED


class World:
    """The plant. It integrates and tests contact by its own means, not the filter's.

    Args:
        obstacles_at: the true obstacles at a time, s.
        delay: s from a command to the start of the base's response.
        agility: how many times harder than the model says the base can accelerate, brake and steer.
        lag: s, the time constant of its velocity loop.
        heights: the bottom and the top of obstacles, m, by id. They matter only to sensors: any obstacle can be hit.
    """

    def __init__(
        self,
        footprint: Footprint,
        model: Drive,
        start: ArrayLike,
        obstacles_at: Callable[[float], Ellipses],
        delay: float = 0.0,
        agility: float = 1.0,
        lag: float = 0.0,
        heights: Mapping[int, tuple[float, float]] | None = None,
    ) -> None:
        self.footprint, self.model = footprint, model
        self.time = 0.0
        self.pose = np.array(start, float)
        self.twist = np.zeros(3)
        self.obstacles = obstacles_at(0.0)
        self.touches: list[Touch] = []
        self.delay, self.lag = delay, lag
        self._base = Base(model.limits(), lag, agility)
        self._obstacles_at = obstacles_at
        self._heights = {} if heights is None else heights
        self._in_flight: deque[tuple[float, list[float]]] = deque()
        self._history = np.array([[0.0, *self.pose, *self.twist]])
        self._touching: set[int] = set()

    @property
    def velocity(self) -> Array:
        """On the model's axes."""
        return self.twist[self.model.axes]

    def heights(self) -> Array:
        """(N, 2), the bottom and the top of each of `obstacles`."""
        return np.array([self._heights.get(name, FULL_HEIGHT) for name in self.obstacles.ids.tolist()]).reshape(-1, 2)

    def poses_at(self, times: ArrayLike) -> Array:
        """(K, 3), at times of the last few seconds."""
        return np.column_stack([np.interp(np.asarray(times), self._history[:, 0], c) for c in self._history.T[1:4]])

    def state_at(self, time: float) -> tuple[list[float], list[float]]:
        """The pose and the twist at a time of the last few seconds."""
        state = [float(np.interp(time, self._history[:, 0], column)) for column in self._history.T[1:]]
        return state[:3], state[3:]

    def send(self, command: ArrayLike) -> None:
        """Command the base, on the model's axes."""
        self._in_flight.append((self.time + self.delay, self.model.twist(command).tolist()))

    def advance(self, seconds: float) -> None:
        if seconds <= 0:
            return
        states = self._integrate(self.time + seconds)
        self._test_contact(states)
        self.time, self.pose, self.twist = float(states[-1, 0]), states[-1, 1:4], states[-1, 4:]
        self.obstacles = self._obstacles_at(self.time)
        self._history = np.vstack([self._history[self._history[:, 0] > self.time - seconds - _HISTORY], states])

    def _integrate(self, until: float) -> Array:
        """A row of time, pose and twist after each substep."""
        time, (x, y, yaw), (vx, vy, w) = self.time, self.pose.tolist(), self.twist.tolist()
        states: list[tuple[float, ...]] = []
        while not states or time < until - 1e-9:
            while self._in_flight and self._in_flight[0][0] <= time + 1e-9:
                self._base.obey(self._in_flight.popleft()[1])
            dt = min(SUBSTEP, until - time, self._in_flight[0][0] - time if self._in_flight else math.inf)
            vx, vy, w = self._base.step(vx, vy, w, dt)
            cos, sin = math.cos(yaw + w * dt / 2), math.sin(yaw + w * dt / 2)
            time, x, y, yaw = time + dt, x + dt * (cos * vx - sin * vy), y + dt * (sin * vx + cos * vy), yaw + dt * w
            states.append((time, x, y, yaw, vx, vy, w))
        return np.array(states)

    def _test_contact(self, states: Array) -> None:
        """Test all the substeps at once, each with the near obstacles moved into the base frame of that moment."""
        elapsed, poses, twists = states[:, 0] - self.time, states[:, 1:4], states[:, 4:]
        table = np.repeat(self.obstacles.table[None], len(states), axis=0)
        table[..., [X, Y, YAW]] += elapsed[:, None, None] * table[..., [VX, VY, YAW_RATE]] - poses[:, None]
        offsets = (table[..., X] + 1j * table[..., Y]) * np.exp(-1j * (table[..., YAW] + poses[:, 2:]))
        along, across = self.footprint.radius + self.obstacles.semi_axes.T  # a box round each ellipse
        steps, rows = np.nonzero((abs(offsets.real) <= along) & (abs(offsets.imag) <= across))
        now_touching: list[set[int]] = [set() for _ in states]
        if len(steps):
            near = table[steps, rows]
            near[:, :2] = np.einsum("nij,nj->ni", rotations(-poses[steps, 2]), near[:, :2])
            touching, points, inward = touches(self.footprint.vertices, Ellipses.from_table(near))
            for k in np.flatnonzero(touching):
                step, name = steps[k], int(self.obstacles.ids[rows[k]])
                now_touching[step].add(name)
                if name not in (now_touching[step - 1] if step else self._touching):
                    (vx, vy, w), (x, y) = twists[step], points[k]
                    closing_speed, place = inward[k] @ (vx - w * y, vy + w * x), placed(points[k], poses[step])
                    self.touches.append(
                        Touch(float(states[step, 0]), name, float(closing_speed), tuple(place.tolist()))
                    )
        self._touching = now_touching[-1]
