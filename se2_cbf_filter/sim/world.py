"""A base that lags and cannot stop at once, on a floor, among obstacles that take no notice of it."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array
from ..geometry.ellipses import VX, VY, YAW, YAW_RATE, Ellipses, X, Y, joined
from ..geometry.footprint import Footprint
from ..geometry.poses import placed, rotations
from ..models.drive import Drive
from .base import Base
from .contact import touches
from .floor import Floor

SUBSTEP = 0.01
"""s. The longest step of the plant and of its contact test."""

AT_FAULT_SPEED = 0.01
"""m/s. A contact is the robot's fault if its touching point moves into the obstacle faster than this."""

FULL_HEIGHT = (0.0, 2.0)
"""m. The bottom and the top of an obstacle that is given no others."""

_HISTORY = 3.0  # s of past states that are kept for the sensors
_WHEELS = 0.6  # the share of the way from the footprint's centre to each corner at which a wheel stands
_SUSPENSION_LAG = 0.1  # s, the time constant with which the body's pitch follows its acceleration


class Touch(NamedTuple):
    """The start of a contact."""

    time: float
    obstacle: int  # its id, or that of one of the floor's edges
    closing_speed: float  # m/s of the robot's own point, towards the obstacle
    place: tuple[float, float]  # of that point
    kind: str = "obstacle"  # or "fall" over a step down, or "step" up

    @property
    def at_fault(self) -> bool:
        return self.closing_speed > AT_FAULT_SPEED

    def __str__(self) -> str:
        what = {"fall": "fall over a step down", "step": "contact with a step up"}.get(self.kind)
        what = what or f"contact with obstacle {self.obstacle}"
        return f"{what} at {self.time:.2f} s, at {self.closing_speed:.2f} m/s"


class World:
    """The plant. It integrates and tests contact by its own means, not the filter's.

    Args:
        obstacles_at: the true obstacles at a time, s.
        delay: s from a command to the start of the base's response.
        agility: how many times harder than the model says the base can accelerate, brake and steer.
        lag: s, the time constant of its velocity loop.
        heights: the bottom and the top of obstacles, m above the floor at their centres, by id. They matter only to
            sensors: any obstacle can be hit.
        floor: level by default. The body rests on the plane that best fits the floor under its wheels.
            It is a contact when the footprint reaches one of the floor's `edges`.
        brake_pitch: rad by which the nose dips for each m/s^2 of braking, and rises in speeding up.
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
        floor: Floor | None = None,
        brake_pitch: float = 0.0,
    ) -> None:
        self.footprint, self.model, self.floor = footprint, model, floor or Floor()
        self.time = 0.0
        self.pose = np.array(start, float)
        self.twist = np.zeros(3)
        self.obstacles = obstacles_at(0.0)
        self.touches: list[Touch] = []
        self.delay, self.lag = delay, lag
        self._base = Base(model.limits(), lag, agility)
        self.obstacles_at = obstacles_at
        self._brake_pitch, self._dip = brake_pitch, 0.0
        self._centre = footprint.vertices.mean(axis=0)
        self._wheels = self._centre + _WHEELS * (footprint.vertices - self._centre)
        self._plane_fit = np.linalg.pinv(np.column_stack([np.ones(len(self._wheels)), self._wheels]))
        self._heights = {} if heights is None else heights
        self._in_flight: deque[tuple[float, list[float]]] = deque()
        self._history = self._on_floor(np.array([[0.0, *self.pose, *self.twist, 0.0]]))
        self._touching: set[int] = set()

    @property
    def velocity(self) -> Array:
        """On the model's axes."""
        return self.twist[self.model.axes]

    def heights(self) -> Array:
        """(N, 2), the bottom and the top of each of `obstacles`."""
        return np.array([self._heights.get(name, FULL_HEIGHT) for name in self.obstacles.ids.tolist()]).reshape(-1, 2)

    def obstacles_and_edges(self) -> Ellipses:
        """All that the base can hit or fall over."""
        return joined([self.obstacles, self.floor.edges]) if len(self.floor.edges) else self.obstacles

    def poses_at(self, times: ArrayLike) -> Array:
        """(K, 3), at times of the last few seconds."""
        return self._interpolated(times, slice(1, 4))

    def tilts_at(self, times: ArrayLike) -> Array:
        """(K, 3), the base's z, roll and pitch at such times. As in ROS, a positive pitch is nose down."""
        return self._interpolated(times, slice(7, 10))

    def state_at(self, time: float) -> tuple[list[float], list[float]]:
        """The pose and the twist at a time of the last few seconds."""
        state = [float(np.interp(time, self._history[:, 0], column)) for column in self._history.T[1:7]]
        return state[:3], state[3:]

    def send(self, command: ArrayLike) -> None:
        """Command the base, on the model's axes."""
        self._in_flight.append((self.time + self.delay, self.model.twist(command).tolist()))

    def advance(self, seconds: float) -> None:
        if seconds <= 0:
            return
        states = self._on_floor(self._integrate(self.time + seconds))
        self._test_contact(states)
        self.time, self.pose, self.twist = float(states[-1, 0]), states[-1, 1:4], states[-1, 4:7]
        self.obstacles = self.obstacles_at(self.time)
        self._history = np.vstack([self._history[self._history[:, 0] > self.time - seconds - _HISTORY], states])

    def _interpolated(self, times: ArrayLike, columns: slice) -> Array:
        return np.column_stack([np.interp(np.asarray(times), self._history[:, 0], c) for c in self._history.T[columns]])

    def _integrate(self, until: float) -> Array:
        """A row of time, pose, twist and the nose's dip after each substep."""
        time, (x, y, yaw), (vx, vy, w) = self.time, self.pose.tolist(), self.twist.tolist()
        states: list[tuple[float, ...]] = []
        while not states or time < until - 1e-9:
            while self._in_flight and self._in_flight[0][0] <= time + 1e-9:
                self._base.obey(self._in_flight.popleft()[1])
            dt = min(SUBSTEP, until - time, self._in_flight[0][0] - time if self._in_flight else math.inf)
            before, (vx, vy, w) = vx, self._base.step(vx, vy, w, dt)
            self._dip += (self._brake_pitch * (before - vx) - self._dip * dt) / _SUSPENSION_LAG
            cos, sin = math.cos(yaw + w * dt / 2), math.sin(yaw + w * dt / 2)
            time, x, y, yaw = time + dt, x + dt * (cos * vx - sin * vy), y + dt * (sin * vx + cos * vy), yaw + dt * w
            states.append((time, x, y, yaw, vx, vy, w, self._dip))
        return np.array(states)

    def _on_floor(self, states: Array) -> Array:
        """`states`, with z, roll and pitch in place of the dip."""
        z = ahead = left = np.zeros(len(states))
        if self.floor.rectangles:
            x, y, yaw = states.T[1:4]
            wheels = x + 1j * y + (self._wheels @ np.array([[1], [1j]])) * np.exp(1j * yaw)
            z, ahead, left = self._plane_fit @ self.floor.heights(wheels)
        roll, pitch = np.arctan2(left, np.hypot(1, ahead)), states[:, 7] - np.arctan(ahead)
        return np.column_stack([states[:, :7], z, roll, pitch])

    def _test_contact(self, states: Array) -> None:
        """Test all the substeps at once, each with the near obstacles moved into the base frame of that moment."""
        elapsed, poses, twists = states[:, 0] - self.time, states[:, 1:4], states[:, 4:7]
        obstacles = self.obstacles_and_edges()
        table = np.repeat(obstacles.table[None], len(states), axis=0)
        table[..., [X, Y, YAW]] += elapsed[:, None, None] * table[..., [VX, VY, YAW_RATE]] - poses[:, None]
        offsets = (table[..., X] + 1j * table[..., Y]) * np.exp(-1j * (table[..., YAW] + poses[:, 2:]))
        along, across = self.footprint.radius + obstacles.semi_axes.T  # a box round each ellipse
        steps, rows = np.nonzero((abs(offsets.real) <= along) & (abs(offsets.imag) <= across))
        now_touching: list[set[int]] = [set() for _ in states]
        if len(steps):
            near = table[steps, rows]
            near[:, :2] = np.einsum("nij,nj->ni", rotations(-poses[steps, 2]), near[:, :2])
            touching, points, inward = touches(self.footprint.vertices, Ellipses.from_table(near))
            for k in np.flatnonzero(touching):
                step, name = steps[k], int(obstacles.ids[rows[k]])
                now_touching[step].add(name)
                if name not in (now_touching[step - 1] if step else self._touching):
                    (vx, vy, w), (x, y) = twists[step], points[k]
                    kind, towards = ("obstacle", inward[k]) if rows[k] < len(self.obstacles) else self._across(near[k])
                    closing_speed, place = towards @ (vx - w * y, vy + w * x), placed(points[k], poses[step])
                    self.touches.append(
                        Touch(float(states[step, 0]), name, float(closing_speed), tuple(place.tolist()), kind)
                    )
        self._touching = now_touching[-1]

    def _across(self, edge: Array) -> tuple[str, Array]:
        """The kind of a contact with an edge, given as a row in the base frame, and the direction across it."""
        downwards = rotations(edge[YAW])[:, 1]
        from_above = downwards @ (edge[:2] - self._centre) > 0
        return ("fall", downwards) if from_above else ("step", -downwards)
