"""A simulated base that lags and cannot stop at once, on a floor, among obstacles that do not react to it."""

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
"""The longest step by which the base is moved and tested for contact, s."""

AT_FAULT_SPEED = 0.01
"""A contact is the robot's fault if its touching point moves into the obstacle faster than this, m/s."""

FULL_HEIGHT = (0.0, 2.0)
"""The bottom and the top of an obstacle that is given no heights of its own, m."""

TIME_TOLERANCE = 1e-9
"""Times that differ by less than this differ only by rounding, s."""

_HISTORY_SECONDS = 3.0  # for which past states are kept for the sensors
_WHEEL_SHARE = 0.6  # A wheel stands this share of the way from the footprint's centre to each corner.
_SUSPENSION_LAG = 0.1  # s, the time constant with which the body's pitch follows its acceleration

# The columns of a table of states.
_TIME = 0
_POSE = slice(1, 4)  # x, y and yaw
_TWIST = slice(4, 7)  # vx, vy and w
_TILT = slice(7, 10)  # z, roll and pitch


class Touch(NamedTuple):
    """The start of a contact."""

    time: float  # s
    obstacle: int  # its id, or that of one of the floor's edges
    closing_speed: float  # m/s at which the robot's touching point moves towards the obstacle
    place: tuple[float, float]  # of that point, in the world's frame
    kind: str = "obstacle"  # or "fall" for a step down, or "step" for a step up

    @property
    def at_fault(self) -> bool:
        """Whether the robot moved into the obstacle, and was not merely hit by it."""
        return self.closing_speed > AT_FAULT_SPEED

    def __str__(self) -> str:
        edges = {"fall": "fall over a step down", "step": "contact with a step up"}
        what = edges.get(self.kind, f"contact with obstacle {self.obstacle}")
        return f"{what} at {self.time:.2f} s, at {self.closing_speed:.2f} m/s"


class World:
    """The true state of a robot and its surroundings. It moves the base and tests contact without the filter's code.

    A contact is recorded, but does not stop the base.

    Args:
        footprint: the robot's outline in the base frame.
        model: the base's kind and limits.
        start: the base's x, y and yaw at time 0, in the world's frame.
        obstacles_at: the true obstacles in the world's frame, as a function of the time in s.
        delay: s from a command to the start of the base's response.
        agility: how many times harder than the model says the base can accelerate, brake and steer.
        lag: the time constant of the base's velocity loop, s.
        heights: by id, the bottom and the top of obstacles, in m above the floor at their centres. They matter only to
            sensors, because the robot can hit any obstacle.
        floor: level by default. The body rests on the plane that best fits the floor under its wheels.
            It is a contact when the footprint reaches one of the floor's `edges`.
        brake_pitch: rad by which the nose dips for each m/s^2 of braking. It rises as much when the base speeds up.

    Attributes:
        time: s since the start.
        pose: the base's x, y and yaw now, in the world's frame.
        twist: its vx, vy and w now, in the base frame.
        obstacles: as they are now.
        touches: every contact so far.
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
        self.footprint = footprint
        self.model = model
        self.floor = floor or Floor()
        self.delay = delay
        self.lag = lag
        self.obstacles_at = obstacles_at
        self._heights = {} if heights is None else heights
        self._brake_pitch = brake_pitch
        self._base = Base(model.limits(), lag, agility)

        self._centre = footprint.vertices.mean(axis=0)
        self._wheels = self._centre + _WHEEL_SHARE * (footprint.vertices - self._centre)
        # This matrix turns the floor's heights under the wheels into a plane's height and its slopes along x and y.
        self._plane_fit = np.linalg.pinv(np.column_stack([np.ones(len(self._wheels)), self._wheels]))

        self.time = 0.0
        self.pose = np.array(start, float)
        self.twist = np.zeros(3)
        self.obstacles = obstacles_at(0.0)
        self.touches: list[Touch] = []
        self._dip = 0.0  # rad by which braking has lowered the nose
        self._delayed_commands: deque[tuple[float, list[float]]] = deque()  # each with the time when it takes effect
        self._history = self._with_tilts(np.array([[0.0, *self.pose, *self.twist]]), np.zeros(1))
        self._touching: set[int] = set()  # the ids of what the robot touches now

    @property
    def velocity(self) -> Array:
        """The twist on the model's axes: (v, w), or (vx, vy, w) for a holonomic base."""
        return self.twist[self.model.axes]

    def heights(self) -> Array:
        """(N, 2), the bottom and the top of each of `obstacles`, in m above the floor."""
        return np.array([self._heights.get(name, FULL_HEIGHT) for name in self.obstacles.ids.tolist()]).reshape(-1, 2)

    def obstacles_and_edges(self) -> Ellipses:
        """All that the base can hit or fall over. The obstacles come first."""
        return joined([self.obstacles, self.floor.edges]) if len(self.floor.edges) else self.obstacles

    def poses_at(self, times: ArrayLike) -> Array:
        """(K, 3), the base's x, y and yaw at `times`, which must lie within the last few seconds."""
        return self._interpolated(times, _POSE)

    def tilts_at(self, times: ArrayLike) -> Array:
        """(K, 3), the base's z, roll and pitch at such `times`. As in ROS, a positive pitch is nose down."""
        return self._interpolated(times, _TILT)

    def state_at(self, time: float) -> tuple[list[float], list[float]]:
        """The pose and the twist at a time within the last few seconds."""
        columns = self._history.T
        pose = [float(np.interp(time, columns[_TIME], column)) for column in columns[_POSE]]
        twist = [float(np.interp(time, columns[_TIME], column)) for column in columns[_TWIST]]
        return pose, twist

    def send(self, command: ArrayLike) -> None:
        """Give the base a command on the model's axes. It takes effect after `delay`, and holds until the next."""
        self._delayed_commands.append((self.time + self.delay, self.model.twist(command).tolist()))

    def advance(self, seconds: float) -> None:
        """Let time pass, and record the contacts that begin in it."""
        if seconds <= 0:
            return
        states = self._with_tilts(*self._integrate(self.time + seconds))
        self._test_contact(states)
        self.time = float(states[-1, _TIME])
        self.pose = states[-1, _POSE]
        self.twist = states[-1, _TWIST]
        self.obstacles = self.obstacles_at(self.time)
        is_recent = self._history[:, _TIME] > self.time - seconds - _HISTORY_SECONDS
        self._history = np.vstack([self._history[is_recent], states])

    def _interpolated(self, times: ArrayLike, wanted: slice) -> Array:
        columns = self._history.T
        return np.column_stack([np.interp(np.asarray(times), columns[_TIME], column) for column in columns[wanted]])

    def _integrate(self, until: float) -> tuple[Array, Array]:
        """Move the base in S substeps. Returns (S, 7) rows of time, pose and twist, and the nose's (S,) dips."""
        commands = self._delayed_commands
        time = self.time
        x, y, yaw = self.pose.tolist()
        vx, vy, w = self.twist.tolist()
        states: list[tuple[float, ...]] = []
        dips = []
        while not states or time < until - TIME_TOLERANCE:
            while commands and commands[0][0] <= time + TIME_TOLERANCE:
                _, command = commands.popleft()
                self._base.obey(command)
            until_next_command = commands[0][0] - time if commands else math.inf
            dt = min(SUBSTEP, until - time, until_next_command)
            previous_vx = vx
            vx, vy, w = self._base.step(vx, vy, w, dt)
            self._dip += (self._brake_pitch * (previous_vx - vx) - self._dip * dt) / _SUSPENSION_LAG
            mean_yaw = yaw + w * dt / 2
            cos, sin = math.cos(mean_yaw), math.sin(mean_yaw)
            x += dt * (cos * vx - sin * vy)
            y += dt * (sin * vx + cos * vy)
            yaw += dt * w
            time += dt
            states.append((time, x, y, yaw, vx, vy, w))
            dips.append(self._dip)
        return np.array(states), np.array(dips)

    def _with_tilts(self, states: Array, dips: Array) -> Array:
        """`states` with three more columns: the z, roll and pitch that the floor and the nose's `dips` give."""
        if self.floor.rectangles:
            x, y, yaw = states.T[_POSE]
            wheels = x + 1j * y + (self._wheels @ np.array([[1], [1j]])) * np.exp(1j * yaw)
            z, slope_ahead, slope_left = self._plane_fit @ self.floor.heights(wheels)
        else:
            z, slope_ahead, slope_left = np.zeros((3, len(states)))
        roll = np.arctan2(slope_left, np.hypot(1, slope_ahead))
        pitch = dips - np.arctan(slope_ahead)
        return np.column_stack([states, z, roll, pitch])

    def _test_contact(self, states: Array) -> None:
        """Add to `touches` each contact that begins at one of the substeps in `states`."""
        obstacles = self.obstacles_and_edges()
        steps, rows, near = self._near_obstacles(states, obstacles)
        touching_by_step: list[set[int]] = [set() for _ in states]
        if len(steps):
            is_touching, points, inward = touches(self.footprint.vertices, Ellipses.from_table(near))
            for pair in np.flatnonzero(is_touching):
                step = steps[pair]
                obstacle_id = int(obstacles.ids[rows[pair]])
                touching_by_step[step].add(obstacle_id)
                touching_before = touching_by_step[step - 1] if step else self._touching
                if obstacle_id in touching_before:
                    continue
                is_edge = rows[pair] >= len(self.obstacles)
                kind, direction = self._edge_contact(near[pair]) if is_edge else ("obstacle", inward[pair])
                self.touches.append(_touch(states[step], obstacle_id, kind, points[pair], direction))
        self._touching = touching_by_step[-1]

    def _near_obstacles(self, states: Array, obstacles: Ellipses) -> tuple[np.ndarray, np.ndarray, Array]:
        """The P pairs of a substep and an obstacle that is near enough to touch the robot then.

        Returns:
            (P,) the index of the substep.
            (P,) the obstacle's row.
            (P, 8) a table of the obstacles, whose poses are in the base frame of that substep.
        """
        elapsed = states[:, _TIME] - self.time
        poses = states[:, _POSE]
        table = np.repeat(obstacles.table[None], len(states), axis=0)
        table[..., [X, Y, YAW]] += elapsed[:, None, None] * table[..., [VX, VY, YAW_RATE]] - poses[:, None]

        # The robot can touch an ellipse only from within a box around it, which is larger by the robot's radius.
        ellipse_yaws = table[..., YAW] + poses[:, 2:]
        offsets = (table[..., X] + 1j * table[..., Y]) * np.exp(-1j * ellipse_yaws)
        half_length, half_width = self.footprint.radius + obstacles.semi_axes.T
        steps, rows = np.nonzero((abs(offsets.real) <= half_length) & (abs(offsets.imag) <= half_width))
        near = table[steps, rows]
        if len(near):
            near[:, :2] = np.einsum("nij,nj->ni", rotations(-poses[steps, 2]), near[:, :2])
        return steps, rows, near

    def _edge_contact(self, edge: Array) -> tuple[str, Array]:
        """Whether a contact with an edge of the floor is a "fall" or a "step", and the direction across the edge.

        Args:
            edge: its row of an ellipse table, in the base frame.
        """
        downwards = rotations(edge[YAW])[:, 1]
        comes_from_above = downwards @ (edge[:2] - self._centre) > 0
        return ("fall", downwards) if comes_from_above else ("step", -downwards)


def _touch(state: Array, obstacle_id: int, kind: str, point: Array, direction: Array) -> Touch:
    """The record of a contact. The touching `point`, and the `direction` into the obstacle, are in the base frame."""
    vx, vy, w = state[_TWIST]
    x, y = point
    closing_speed = direction @ (vx - w * y, vy + w * x)
    place = placed(point, state[_POSE])
    return Touch(float(state[_TIME]), obstacle_id, float(closing_speed), tuple(place.tolist()), kind)
