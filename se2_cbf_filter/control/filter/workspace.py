"""The memory of one filter: its buffers, its inputs and output, and what it carries from tick to tick."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._checks import Array
from ..._compile import kernel
from ...models.motion import REST, Twist, pose_at, ramp, ramp_times, store, twist_at
from ..barrier import COLUMNS
from ..qp import Problem
from .candidates import within_limits
from .history import empty_history, last_command, pass_time, record, restart
from .nearby import empty_near
from .prediction import empty_path
from .rollout import empty_course
from .settings import Moment, Settings
from .uncertainty import empty_straying, empty_watch, pass_watch

# Slots of `Workspace.slots`. The caller fills those before COMMAND; the rest are the tick's own.
POSE, VELOCITY, NOMINAL, ELAPSED, POSE_AGE, OBSTACLE_AGE = 0, 3, 6, 9, 10, 11
COMMAND = 12
RUNNING = 15  # 0 until a tick has filled the history
RAMP_TIME = 16  # s of acceleration saved up, at most a period: however often it is called, the ramp is the same
SIDE, DODGING, HELD = 17, 18, 19  # from and for the look-ahead
LIMITING, ROWS = 20, 21  # from `plan`, for `commit`

_MAX_ROWS = 1024
_ODOMETRY_NOISE = 0.03  # m/s or rad/s


class Workspace(NamedTuple):
    """All the memory that a tick uses, and all that the filter remembers."""

    slots: Array
    history: Array
    watch: Array
    straying: Array  # the one buffer that depends on the number of obstacles
    path: Array
    near: Array
    course: Array
    features: Array
    problem: Problem

    @classmethod
    def empty(cls, settings: Settings) -> Workspace:
        history = empty_history(settings.period, settings.latency)
        return cls(
            np.zeros(ROWS + 1),
            history,
            empty_watch(),
            empty_straying(256),
            empty_path(settings, history),
            empty_near(),
            empty_course(),
            np.zeros((_MAX_ROWS, COLUMNS)),
            Problem.empty(3, _MAX_ROWS),
        )

    def with_room_for(self, obstacles: int) -> Workspace:
        return self._replace(straying=empty_straying(2 * obstacles))


@kernel
def next_braking(work: Workspace, settings: Settings) -> Twist:
    return ramp(last_command(work.history), REST, settings.limits, work.slots[RAMP_TIME])


@kernel
def advance_clock(work: Workspace, settings: Settings) -> None:
    """Let the ELAPSED seconds pass. After a reset, take the measured velocity for the last command."""
    slots = work.slots
    if not slots[RUNNING]:
        restart(work.history, within_limits(twist_at(slots, VELOCITY), settings))
        slots[RUNNING], slots[RAMP_TIME], slots[SIDE], slots[HELD] = 1.0, settings.period, 0.0, 0.0
    pass_time(work.history, slots[ELAPSED])
    pass_watch(work.watch, slots[ELAPSED])
    slots[RAMP_TIME] = min(slots[RAMP_TIME] + slots[ELAPSED], settings.period)


@kernel
def send(work: Workspace, settings: Settings, command: Twist) -> None:
    """Make `command` the tick's answer, and remember it."""
    used = max(ramp_times(last_command(work.history), command, settings.limits))
    work.slots[RAMP_TIME] = max(work.slots[RAMP_TIME] - used, 0.0)
    record(work.history, command, settings.period)
    store(work.slots, COMMAND, command)


@kernel
def moment_of(work: Workspace, settings: Settings, obstacles: Array) -> Moment:
    slots, last = work.slots, last_command(work.history)
    vx, vy, w = twist_at(slots, VELOCITY)
    velocity = Twist(_denoised(vx, last.vx), _denoised(vy, last.vy), _denoised(w, last.w))
    hold = min(max(slots[ELAPSED], settings.period), 10 * settings.period)  # after a late tick, expect another
    pose, nominal = pose_at(slots, POSE), twist_at(slots, NOMINAL)
    return Moment(pose, velocity, nominal, obstacles, work.straying, slots[POSE_AGE], slots[OBSTACLE_AGE], hold)


@kernel
def _denoised(measured: float, commanded: float) -> float:
    """Noise on an axis at rest would look like closing, and pin the robot next to a wall."""
    return 0.0 if commanded == 0 and abs(measured) < _ODOMETRY_NOISE else measured
