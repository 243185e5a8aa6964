"""The filter between a driver and a base."""

from __future__ import annotations

import math
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from ... import _checks as check
from ..._checks import LARGEST, Array
from ..._compile import specialised
from ...errors import InvalidInput
from ...geometry.ellipses import Ellipses
from ...geometry.footprint import Footprint
from ...geometry.free_space import ALL_FREE, SensedEllipses
from ...models.drive import Drive
from ...models.motion import REST, Pose, Twist
from ..qp import Outcome
from ..solvers import make_solver
from . import tick
from .barrier_qp import relax
from .result import FilterResult, Status
from .settings import Inputs, checked_settings
from .workspace import Workspace

_STATUSES = tuple(Status)
_NO_SENSORS = ALL_FREE, check.frozen(np.empty((0, 2))), 0, 0


class SafetyFilter:
    """Changes a velocity command as little as it can, so that the robot never drives into an obstacle.

    It remembers the commands that it returned, so send each of them to the base. One filter serves one
    robot and one thread. Making the first on a machine compiles the kernels; no `step` ever does.

    Args:
        footprint: the robot's outline.
        model: a `Unicycle`, a `Holonomic` or an `Ackermann`, with the least accelerations that the base can do.
        margin: m to keep from every obstacle. At least 4 mm are kept.
        period: s from one `step` to the next.
        latency: the base's dead time plus the time constant of its velocity loop, at most, s.
        evade: let the robot move more than it was told to, out of the way of something that would hit it.
            Without it, a zero command always means standing still.
        lookahead: s for which manoeuvres are tried when the command's own path is blocked; 0 for none.
        solver: "osqp" or "daqp".
        keep_curve: only slow down along the commanded arc, and never steer. Turns the look-ahead off.
        velocity_uncertainty: m/s at which a moving obstacle may depart from what its track predicts. One
            whose velocity has been changing is given up to three times this.
        blind_speed: m/s at which the outline may enter space that no sensor has shown free. It applies to
            obstacles from a `ScanTracker` or a `Pipeline`'s sensors, which know where they have looked.
    """

    def __init__(
        self,
        footprint: Footprint,
        model: Drive,
        margin: float = 0.05,
        period: float = 0.05,
        latency: float = 0.1,
        evade: bool = False,
        lookahead: float = 2.0,
        solver: str = "osqp",
        *,
        keep_curve: bool = False,
        velocity_uncertainty: float = 0.5,
        blind_speed: float = 0.1,
    ) -> None:
        self.set_footprint(footprint)
        self._arguments: dict[str, Any] = {
            "model": model,
            "margin": margin,
            "period": period,
            "latency": latency,
            "evade": evade,
            "lookahead": lookahead,
            "keep_curve": keep_curve,
            "velocity_uncertainty": velocity_uncertainty,
            "blind_speed": blind_speed,
        }
        self._settings, self._axes = checked_settings(**self._arguments), model.axes
        self._solver_name, self._solver = solver, make_solver(solver, variables=3)
        self._work = Workspace.empty(self._settings)

        none = Ellipses()
        self._inputs = Inputs(
            Pose(0.0, 0.0, 0.0), REST, REST, 0.0, 0.0, 0.0, none.table, none.velocity_uncertainty, *_NO_SENSORS
        )
        arguments = self._work, self._settings, self._outline, self._inputs
        self._plan, self._commit = specialised(tick.plan, *arguments), specialised(tick.commit, *arguments, tick.SOLVED)
        self._brake = specialised(tick.brake, self._work, self._settings, 0.0)
        self._solver.warm_up()
        relax(self._work.problem, 0, 0.0)

    def step(
        self,
        pose: ArrayLike,
        velocity: ArrayLike,
        nominal: ArrayLike,
        obstacles: Ellipses,
        *,
        elapsed: float | None = None,
        pose_age: float = 0.0,
        obstacle_age: float = 0.0,
    ) -> FilterResult:
        """Filter one command. Call it at least once a period.

        Args:
            pose: (x, y, yaw) in the obstacles' frame.
            velocity: as measured, on the model's axes: (v, w) or (vx, vy, w), in the base frame.
            nominal: the driver's command, likewise.
            obstacles: everything that the robot must not touch.
            elapsed: s since the last `step` or `brake`, if that is not a period.
            pose_age: s since `pose` and `velocity` were measured.
            obstacle_age: s since `obstacles` were.

        Raises:
            InvalidInput: for an argument that cannot be used. Nothing has changed then; call `brake`.
        """
        inputs = self._inputs = self._checked(pose, velocity, nominal, obstacles, elapsed, pose_age, obstacle_age)
        if len(obstacles) > len(self._work.error_growth):
            self._work = self._work.with_room_for(len(obstacles))
        arguments = self._work, self._settings, self._outline, inputs
        rows = self._plan(*arguments)
        solved = self._solve(rows) if rows else tick.NOT_NEEDED
        *twist, status, clearance, nearest, limiting, unseen = self._commit(*arguments, solved)
        return FilterResult(
            np.array(twist[self._axes]),
            _STATUSES[status],
            clearance,
            nearest if nearest >= 0 else None,
            limiting if limiting >= 0 else None,
            unseen,
        )

    def brake(self, *, elapsed: float | None = None) -> Array:
        """The next command of the stop that was last checked. Call it in place of `step` while an input is missing."""
        seconds = self._settings.period if elapsed is None else check.number("elapsed", elapsed, 0)
        return np.array(self._brake(self._work, self._settings, seconds)[self._axes])

    def reset(self) -> None:
        """Forget the commands sent, after something else has driven the base. The next step starts from `velocity`."""
        self._work.state["running"] = False

    def set_footprint(self, footprint: Footprint) -> None:
        """Guard another outline from the next step on."""
        self._outline = check.instance("footprint", footprint, Footprint).outline

    def reconfigure(self, **changes: Any) -> None:
        """Change any of the constructor's arguments but the footprint, or raise and change nothing.

        The commands that are still in flight are remembered.
        """
        name = changes.pop("solver", self._solver_name)
        arguments = self._arguments | changes
        settings = checked_settings(**arguments)
        work = self._work.resized_for(settings)
        if name != self._solver_name:
            self._solver_name, self._solver = name, make_solver(name, variables=3)
        self._arguments, self._settings, self._work, self._axes = arguments, settings, work, arguments["model"].axes

    def stopping_path(self) -> Array:
        """(K, 3) poses through which the slowest base would come to rest after the last step's command."""
        if not self._work.state["running"][0]:
            return np.empty((0, 3))
        legs = self._work.path[: tick.trace_last_stop(self._work, self._settings, self._outline, self._inputs) + 1]
        return np.column_stack([legs["x"], legs["y"], legs["yaw"]])

    def _solve(self, rows: int) -> int:
        """Solve the QP. With `evade`, rows that push the robot away may conflict; then they are relaxed."""
        problem = self._work.problem
        outcome = self._solver.solve(problem, rows)
        for share in (0.4, 0.0):
            if outcome is Outcome.SOLVED or not relax(problem, rows, share):
                break
            outcome = self._solver.solve(problem, rows)
        return tick.SOLVED if outcome is Outcome.SOLVED else tick.FAILED

    def _checked(
        self,
        pose: Any,
        velocity: Any,
        nominal: Any,
        obstacles: Ellipses,
        elapsed: Any,
        pose_age: Any,
        obstacle_age: Any,
    ) -> Inputs:
        """The arguments of `step`, checked the quickest way. Only if that fails is the bad one looked for."""
        check.instance("obstacles", obstacles, Ellipses)
        times = self._settings.period if elapsed is None else elapsed, pose_age, obstacle_age
        try:
            states = Pose(*pose), self._twist(velocity), self._twist(nominal)
            good = math.hypot(*states[0], *states[1], *states[2], *times) <= 4 * LARGEST and min(times) >= 0
        except (TypeError, ValueError, OverflowError):
            good = False
        if not good:
            self._refuse(pose, velocity, nominal, times)
        sensed = (
            (obstacles.free_space, obstacles.points, obstacles.sensed, obstacles.confirmed)
            if type(obstacles) is SensedEllipses
            else _NO_SENSORS
        )
        return Inputs(*states, *times, obstacles.table, obstacles.velocity_uncertainty, *sensed)

    def _twist(self, command: Any) -> Twist:
        if self._settings.limits.lateral:
            return Twist(*command)
        v, w = command
        return Twist(v, 0.0, w)

    def _refuse(self, pose: ArrayLike, velocity: ArrayLike, nominal: ArrayLike, times: tuple[float, ...]) -> NoReturn:
        shape = np.zeros(3)[self._axes].shape
        check.array("pose", pose, (3,))
        check.array("velocity", velocity, shape)
        check.array("nominal", nominal, shape)
        for name, seconds in zip(("elapsed", "pose_age", "obstacle_age"), times, strict=True):
            check.number(name, seconds, 0, LARGEST)
        raise InvalidInput("pose, velocity and nominal must be sequences of numbers")
