"""The filter between a driver and a base."""

from __future__ import annotations

from numpy.typing import ArrayLike

from .. import _checks as check
from .._checks import Array
from ..errors import InvalidInput
from ..geometry.ellipses import Ellipses
from ..geometry.footprint import Footprint
from ..models.drive import Drive
from . import tick
from .barrier_qp import relax
from .history import carry_over
from .qp import Outcome
from .result import FilterResult, Status
from .settings import Settings
from .solvers import make_solver

_LEAST_MARGIN = 0.004  # m. The stopping check samples a path every quarter of a margin, so it needs some.
_STATUSES = tuple(Status)


class SafetyFilter:
    """Changes a velocity command as little as it can, so that the robot never drives into an obstacle.

    It remembers the commands that it returned, so send each of them to the base. One filter serves one
    robot and one thread. Making the first on a machine compiles the kernels; no `step` ever does.

    Args:
        footprint: the robot's outline.
        model: a `Unicycle` or a `Holonomic`, with the least accelerations that the base can do.
        margin: m to keep from every obstacle. At least 4 mm are kept.
        period: s from one `step` to the next.
        latency: the most that the base lags a command, s.
        evade: let the robot move more than it was told to, out of the way of something that would hit it.
            Without it, a zero command always means standing still.
        lookahead: s for which manoeuvres are tried when the command's own path is blocked; 0 for none.
        solver: "osqp" or "daqp".
        keep_curve: only slow down along the commanded arc, and never steer. Turns the look-ahead off.
        velocity_uncertainty: m/s at which a moving obstacle may stray from what its track predicts.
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
        velocity_uncertainty: float = 0.8,
    ) -> None:
        self._outline = check.instance("footprint", footprint, Footprint)._outline
        self._settings = Settings(
            limits=check.instance("model", model, Drive)._limits(),
            margin=max(check.number("margin", margin, 0, 10), _LEAST_MARGIN),
            period=check.number("period", period, 0.001, 2),
            latency=check.number("latency", latency, 0, 5),
            velocity_uncertainty=check.number("velocity_uncertainty", velocity_uncertainty, 0, 10),
            lookahead=check.number("lookahead", lookahead, 0, 10),
            evade=check.flag("evade", evade),
            keep_curve=check.flag("keep_curve", keep_curve),
        )
        if evade and keep_curve:
            raise InvalidInput("evade and keep_curve exclude each other: a robot cannot both dodge and keep its arc")
        self._solver = make_solver(solver, variables=3)
        self._work = tick.Workspace.empty(self._settings)
        slots = self._work.slots
        self._pose = slots[tick.POSE : tick.POSE + 3]
        self._velocity, self._nominal, self._command = (
            slots[first : first + 3][model.axes] for first in (tick.VELOCITY, tick.NOMINAL, tick.COMMAND)
        )
        self._warm_up()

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
        work, settings, outline = self._work, self._settings, self._outline
        rows = tick.BAD_INPUT
        try:  # the quick way in; `_refuse` works out what was wrong
            if len(pose) == 3 and len(velocity) == len(nominal) == len(self._command):  # type: ignore[arg-type]
                self._pose[:], self._velocity[:], self._nominal[:] = pose, velocity, nominal
                slots, table = work.slots, obstacles.table
                slots[tick.ELAPSED] = settings.period if elapsed is None else elapsed
                slots[tick.POSE_AGE], slots[tick.OBSTACLE_AGE] = pose_age, obstacle_age
                rows = 0
        except (TypeError, ValueError, AttributeError, OverflowError):
            pass
        if rows == 0:
            rows = tick.plan(work, settings, outline, table)
        if rows == tick.BAD_INPUT:
            self._refuse(pose, velocity, nominal, obstacles, elapsed, pose_age, obstacle_age)
        solved = self._solve(rows) if rows else tick.NOT_NEEDED
        status, clearance, nearest, limiting = tick.commit(work, settings, outline, table, solved)
        return FilterResult(
            self._command.copy(),
            _STATUSES[status],
            clearance,
            nearest if nearest >= 0 else None,
            limiting if limiting >= 0 else None,
        )

    def brake(self, *, elapsed: float | None = None) -> Array:
        """The next command of the stop that was last checked. Call it in place of `step` while an input is missing."""
        seconds = self._settings.period if elapsed is None else check.number("elapsed", elapsed, 0)
        self._work.slots[tick.ELAPSED] = seconds
        tick.brake(self._work, self._settings)
        return self._command.copy()

    def reset(self) -> None:
        """Forget the commands sent, after something else has driven the base. The next step starts from `velocity`."""
        self._work.slots[tick.RUNNING] = 0

    def _take_over(self, previous: SafetyFilter) -> None:
        """Carry on from a filter with other settings, whose commands are still in flight."""
        self._work.slots[tick.COMMAND :] = previous._work.slots[tick.COMMAND :]
        carry_over(previous._work.history, self._work.history)

    def _solve(self, rows: int) -> int:
        """Solve the QP. With `evade`, ask less of the robot until that can be done; the last try asks nothing."""
        problem = self._work.problem
        outcome = self._solver.solve(problem, rows)
        for share in (0.4, 0.0):
            if outcome is Outcome.SOLVED or not relax(problem, rows, share):
                break
            outcome = self._solver.solve(problem, rows)
        return tick.SOLVED if outcome is Outcome.SOLVED else tick.FAILED

    def _refuse(
        self, pose: ArrayLike, velocity: ArrayLike, nominal: ArrayLike, obstacles: object, *ages: object
    ) -> None:
        check.array("pose", pose, (3,))
        check.array("velocity", velocity, self._command.shape)
        check.array("nominal", nominal, self._command.shape)
        check.instance("obstacles", obstacles, Ellipses)
        for name, seconds in zip(("elapsed", "pose_age", "obstacle_age"), ages, strict=True):
            check.number(name, 0 if seconds is None and name == "elapsed" else seconds, 0, check.LARGEST)
        raise InvalidInput("pose, velocity and nominal must be sequences of numbers")

    def _warm_up(self) -> None:
        """Call every kernel once."""
        self._solver.warm_up()
        relax(self._work.problem, 0, 0.0)
        self.step(self._pose, self._velocity, self._nominal, Ellipses())
        self.brake()
        self.reset()
