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
_VARIABLES = 3  # of the QP: vx, vy and w

# The last four fields of `Inputs`, for obstacles that do not come from sensors.
_NO_SENSORS = (ALL_FREE, check.frozen(np.empty((0, 2))), 0, 0)

# If the demands to get out of the way conflict, the QP is tried again with these shares of them.
_RELAXED_SHARES = (0.4, 0.0)

_LARGEST_NORM = 4 * LARGEST  # The 12 numbers that `step` takes have a smaller norm if each is at most LARGEST.


class SafetyFilter:
    """Changes a velocity command as little as it can, so that the robot never drives into an obstacle.

    It remembers the commands that it returned, so send each of them to the base. One filter serves one
    robot and one thread. Making the first filter on a machine compiles the kernels, so that no `step` has to.

    Args:
        footprint: the robot's outline, in the base frame.
        model: a `Unicycle`, a `Holonomic` or an `Ackermann`, with accelerations that the base can always manage.
        margin: m to keep from every obstacle. At least 4 mm are kept.
        period: s from one `step` to the next.
        latency: s, an upper bound on the base's dead time plus the time constant of its velocity loop.
        evade: let the robot move more than it was told to, out of the way of something that would hit it.
            Without it, a zero command always means standing still.
        lookahead: s for which manoeuvres are tried when the command's own path is blocked. With 0, none are.
        solver: "osqp" or "daqp".
        keep_curve: only slow down along the commanded arc, and never steer. This turns the look-ahead off.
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
        self._settings = checked_settings(**self._arguments)
        self._axes = model.axes
        self._solver = make_solver(solver, _VARIABLES)
        self._solver_name = solver
        self._work = Workspace.empty(self._settings)

        # Compile the kernels for the types of these example arguments.
        none = Ellipses()
        self._inputs = Inputs(
            Pose(0.0, 0.0, 0.0), REST, REST, 0.0, 0.0, 0.0, none.table, none.velocity_uncertainty, *_NO_SENSORS
        )
        arguments = self._work, self._settings, self._outline, self._inputs
        self._plan = specialised(tick.plan, *arguments)
        self._commit = specialised(tick.commit, *arguments, tick.SOLVED)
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
            pose: the robot's (x, y, yaw) in the obstacles' frame, in m and rad.
            velocity: the measured (v, w), or (vx, vy, w) if holonomic, in the base frame, in m/s and rad/s.
            nominal: the driver's command, in the same form as `velocity`.
            obstacles: everything that the robot must not touch, in a fixed frame.
            elapsed: s since the last `step` or `brake`, if that is not a period.
            pose_age: s since `pose` and `velocity` were measured.
            obstacle_age: s since `obstacles` were measured.

        Raises:
            InvalidInput: for an argument that cannot be used. The filter is then unchanged. Call `brake` instead.
        """
        inputs = self._checked(pose, velocity, nominal, obstacles, elapsed, pose_age, obstacle_age)
        self._inputs = inputs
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
        """The next command of the stop that was last checked. Call it instead of `step` while an input is missing.

        Args:
            elapsed: s since the last `step` or `brake`, if that is not a period.
        """
        seconds = self._settings.period if elapsed is None else check.number("elapsed", elapsed, 0)
        return np.array(self._brake(self._work, self._settings, seconds)[self._axes])

    def reset(self) -> None:
        """Forget the commands sent, after something else has driven the base. The next step starts from `velocity`."""
        self._work.state["is_running"] = False

    def set_footprint(self, footprint: Footprint) -> None:
        """Use another footprint from the next step on."""
        self._outline = check.instance("footprint", footprint, Footprint).outline

    def reconfigure(self, **changes: Any) -> None:
        """Change any of the constructor's arguments except the footprint. If one is bad, raise and change nothing.

        The filter still remembers the commands that the base has yet to obey.
        """
        name = changes.pop("solver", self._solver_name)
        arguments = self._arguments | changes
        settings = checked_settings(**arguments)
        work = self._work.resized_for(settings)
        if name != self._solver_name:
            self._solver = make_solver(name, _VARIABLES)
            self._solver_name = name
        self._arguments = arguments
        self._settings = settings
        self._work = work
        self._axes = arguments["model"].axes

    def stopping_path(self) -> Array:
        """The (K, 3) poses through which the slowest base would stop after the last command, in the fixed frame."""
        if not self._work.state["is_running"][0]:
            return np.empty((0, 3))
        legs = tick.trace_last_stop(self._work, self._settings, self._outline, self._inputs)
        path = self._work.path[: legs + 1]
        return np.column_stack([path["x"], path["y"], path["yaw"]])

    def _solve(self, rows: int) -> int:
        """Solve the QP. With `evade`, rows that push the robot away may conflict, and are then relaxed."""
        problem = self._work.problem
        outcome = self._solver.solve(problem, rows)
        for share in _RELAXED_SHARES:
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
        """Check the arguments of `step` with one quick test. If that fails, `_refuse` finds the bad one."""
        check.instance("obstacles", obstacles, Ellipses)
        times = (self._settings.period if elapsed is None else elapsed, pose_age, obstacle_age)
        try:
            measured_pose = Pose(*pose)
            measured_twist = self._twist(velocity)
            nominal_twist = self._twist(nominal)
            norm = math.hypot(*measured_pose, *measured_twist, *nominal_twist, *times)
            is_valid = norm <= _LARGEST_NORM and min(times) >= 0
        except (TypeError, ValueError, OverflowError):
            is_valid = False
        if not is_valid:
            self._refuse(pose, velocity, nominal, times)
        free_space, points, sensed, confirmed = _NO_SENSORS
        if type(obstacles) is SensedEllipses:
            free_space = obstacles.free_space
            points = obstacles.points
            sensed = obstacles.sensed
            confirmed = obstacles.confirmed
        return Inputs(
            measured_pose,
            measured_twist,
            nominal_twist,
            *times,
            obstacles.table,
            obstacles.velocity_uncertainty,
            free_space,
            points,
            sensed,
            confirmed,
        )

    def _twist(self, command: Any) -> Twist:
        """Expand a command on the model's axes to a twist."""
        if self._settings.limits.lateral:
            return Twist(*command)
        v, w = command
        return Twist(v, 0.0, w)

    def _refuse(self, pose: ArrayLike, velocity: ArrayLike, nominal: ArrayLike, times: tuple[float, ...]) -> NoReturn:
        """Raise an error that names the bad argument of `step`."""
        shape = np.zeros(3)[self._axes].shape
        check.array("pose", pose, (3,))
        check.array("velocity", velocity, shape)
        check.array("nominal", nominal, shape)
        for name, seconds in zip(("elapsed", "pose_age", "obstacle_age"), times, strict=True):
            check.number(name, seconds, 0, LARGEST)
        raise InvalidInput("pose, velocity and nominal must be sequences of numbers")
