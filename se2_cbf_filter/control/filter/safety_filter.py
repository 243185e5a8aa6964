"""The filter between a driver and a base."""

from __future__ import annotations

import struct
from typing import Any, NoReturn

from numpy.typing import ArrayLike

from ... import _checks as check
from ..._checks import Array
from ..._compile import specialised
from ...errors import InvalidInput
from ...geometry.ellipses import Ellipses
from ...geometry.footprint import Footprint
from ...models.drive import Drive
from ..qp import Outcome
from ..solvers import make_solver
from . import tick
from .barrier_qp import relax
from .history import carry_over
from .result import FilterResult, Status
from .settings import Settings, checked_settings
from .workspace import COMMAND, ELAPSED, RUNNING, Workspace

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
        velocity_uncertainty: m/s at which a moving obstacle may stray from what its track predicts. One
            whose velocity has been changing is given up to three times this.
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
    ) -> None:
        self.set_footprint(footprint)
        self._arguments: dict[str, Any] = {}
        self._work: Workspace
        self._settings: Settings
        self._command: Array
        self._plan: Any
        self._commit: Any
        self.reconfigure(
            model=model,
            margin=margin,
            period=period,
            latency=latency,
            evade=evade,
            lookahead=lookahead,
            solver=solver,
            keep_curve=keep_curve,
            velocity_uncertainty=velocity_uncertainty,
        )
        self._compile()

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
        table = check.instance("obstacles", obstacles, Ellipses).table
        if len(table) > len(self._work.straying):
            self._work = self._work.with_room_for(len(table))
        work, settings, outline = self._work, self._settings, self._outline
        times = settings.period if elapsed is None else elapsed, pose_age, obstacle_age
        loaded = self._load(pose, velocity, nominal, times)
        rows = self._plan(work, settings, outline, table) if loaded else tick.BAD_INPUT
        if rows == tick.BAD_INPUT:
            self._refuse(pose, velocity, nominal, times)
        solved = self._solve(rows) if rows else tick.NOT_NEEDED
        status, clearance, nearest, limiting = self._commit(work, settings, outline, table, solved)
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
        self._work.slots[ELAPSED] = seconds
        tick.brake(self._work, self._settings)
        return self._command.copy()

    def reset(self) -> None:
        """Forget the commands sent, after something else has driven the base. The next step starts from `velocity`."""
        self._work.slots[RUNNING] = 0

    def set_footprint(self, footprint: Footprint) -> None:
        """Guard another outline from the next step on."""
        self._outline = check.instance("footprint", footprint, Footprint).outline

    def reconfigure(self, **changes: Any) -> None:
        """Change any of the constructor's arguments but the footprint, or raise and change nothing.

        The commands that are still in flight are remembered.
        """
        arguments = self._arguments | changes
        settings = checked_settings(**{name: value for name, value in arguments.items() if name != "solver"})
        work = Workspace.empty(settings)
        if arguments["solver"] != self._arguments.get("solver"):
            self._solver = make_solver(arguments["solver"], variables=3)
        if self._arguments:
            work.slots[COMMAND:], work.watch[:] = self._work.slots[COMMAND:], self._work.watch
            carry_over(self._work.history, work.history)
        self._arguments, self._settings = arguments, settings
        self._work = work
        self._command = work.slots[COMMAND : COMMAND + 3][arguments["model"].axes]
        twist = "3d" if len(self._command) == 3 else "d8xd"  # a unicycle's vy is padding, which packs as 0
        self._inputs = struct.Struct(f"3d{twist}{twist}3d")

    def _solve(self, rows: int) -> int:
        """Solve the QP. With `evade`, ask less of the robot until that can be done; the last try asks nothing."""
        problem = self._work.problem
        outcome = self._solver.solve(problem, rows)
        for share in (0.4, 0.0):
            if outcome is Outcome.SOLVED or not relax(problem, rows, share):
                break
            outcome = self._solver.solve(problem, rows)
        return tick.SOLVED if outcome is Outcome.SOLVED else tick.FAILED

    def _load(self, pose: Any, velocity: Any, nominal: Any, times: tuple[float, float, float]) -> bool:
        """Copy the inputs into their slots the quickest way. Says whether they fit; `plan` checks their values."""
        try:
            if len(pose) != 3 or len(velocity) != len(nominal):
                return False
            self._inputs.pack_into(self._work.slots.data, 0, *pose, *velocity, *nominal, *times)
        except (TypeError, OverflowError, struct.error):
            return False
        return True

    def _refuse(self, pose: ArrayLike, velocity: ArrayLike, nominal: ArrayLike, times: tuple[float, ...]) -> NoReturn:
        """Find the input that was bad, the slow way."""
        check.array("pose", pose, (3,))
        check.array("velocity", velocity, self._command.shape)
        check.array("nominal", nominal, self._command.shape)
        for name, seconds in zip(("elapsed", "pose_age", "obstacle_age"), times, strict=True):
            check.number(name, seconds, 0, check.LARGEST)
        raise InvalidInput("pose, velocity and nominal must be sequences of numbers")

    def _compile(self) -> None:
        arguments = self._work, self._settings, self._outline, Ellipses().table
        self._plan = specialised(tick.plan, *arguments)
        self._commit = specialised(tick.commit, *arguments, tick.SOLVED)
        self._solver.warm_up()
        relax(self._work.problem, 0, 0.0)
        self.brake()
