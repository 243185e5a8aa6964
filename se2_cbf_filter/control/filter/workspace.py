"""The memory of one filter: its buffers, and what it carries from tick to tick."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..._checks import Array
from ..._compile import kernel
from ...models.kinematics import steering_after, with_steering
from ...models.limits import ramp_duration, ramp_each_axis, steering_of
from ...models.motion import POSE_FIELDS, REST, TWIST_FIELDS, Twist, set_twist, twist_of
from ..barrier import COLUMNS
from ..qp import Problem
from .candidates import no_faster_than, within_limits
from .course import empty_course
from .history import carry_over, empty_history, last_command, pass_time, record, restart
from .lookahead import end_search
from .nearby import empty_near
from .prediction import empty_path
from .settings import Inputs, Settings, Situation
from .uncertainty import ERROR_GROWTH, advance_past_tracks, empty_past_tracks

STATE = np.dtype(
    [
        ("is_running", bool),  # false at the start and after a reset, until a tick has filled the history
        ("hold", float),  # s for which a command may stay in force: a period, or longer after late ticks
        ("ramp_time", float),  # s of acceleration that are still unused. With it, a ramp is the same at any tick rate.
        ("steering", float),  # rad, the angle that a car's wheels have reached
        *TWIST_FIELDS,  # the velocity of a base that follows the commands at its limits, and without delay
        # The look-ahead's search:
        ("side", float),  # on which the last manoeuvre passes: 1 for left, -1 for right, 0 for neither
        ("manoeuvre", int),  # the row of that manoeuvre in `MANOEUVRES`, or -1
        ("searches", int),  # how many ticks in a row have searched for one
        ("last_steer", int),  # which of the ways to steer was tried last
        ("is_stalled", bool),  # on the last tick, the barrier allowed no motion towards the target
        # What `plan` passes on to `commit`:
        *POSE_FIELDS,  # where the robot will be when a command that is sent now takes effect
        ("rows", int),  # the number of rows in the QP
        ("limiting", int),  # the obstacle that limits the command most, or -1
    ],
    align=True,
)

_MAX_ROWS = 1024  # of the QP
_FIRST_CAPACITY = 256  # obstacles. The workspace grows if there are more.
_ODOMETRY_NOISE = 0.03  # m/s or rad/s
_LONGEST_HOLD = 0.5  # s
_HOLD_DECAY_TIME = 1.0  # s, the time constant with which `hold` returns to a period after a late tick


class Workspace(NamedTuple):
    """All the memory that a tick uses, and all that the filter remembers. Kernels cannot allocate their own."""

    state: np.ndarray  # one record of `STATE`
    history: np.ndarray  # the commands that were sent; see `history.py`
    past_tracks: np.ndarray  # the moving obstacles of the last tick; see `uncertainty.py`
    error_growth: np.ndarray  # a record for each obstacle. No other buffer depends on their number.
    path: np.ndarray  # see `prediction.py`
    near: Array  # see `nearby.py`
    course: np.ndarray  # see `course.py`
    barriers: Array  # the rows of `barrier.py`
    problem: Problem  # the QP

    @classmethod
    def empty(cls, settings: Settings) -> Workspace:
        """The workspace of a new filter."""
        history = empty_history(settings.period, settings.latency)
        return cls(
            state=np.zeros(1, STATE),
            history=history,
            past_tracks=empty_past_tracks(),
            error_growth=np.zeros(_FIRST_CAPACITY, ERROR_GROWTH),
            path=empty_path(settings, history),
            near=empty_near(),
            course=empty_course(),
            barriers=np.zeros((_MAX_ROWS, COLUMNS)),
            problem=Problem.empty(len(Twist._fields), _MAX_ROWS),
        )

    def resized_for(self, settings: Settings) -> Workspace:
        """A workspace that remembers the same, with buffers that are long enough for other settings."""
        history = empty_history(settings.period, settings.latency)
        carry_over(self.history, history)
        return self._replace(history=history, path=empty_path(settings, history))

    def with_room_for(self, obstacles: int) -> Workspace:
        """A workspace that remembers the same, with room for twice that many obstacles."""
        return self._replace(error_growth=np.zeros(2 * obstacles, ERROR_GROWTH))


@kernel
def start(work: Workspace, settings: Settings, inputs: Inputs) -> None:
    """Begin after a reset. Assume that the measured velocity is what was sent until now, and ramp on from there.

    The ramp starts no faster than the driver asks, so that a wrong measurement cannot set the robot going.
    """
    measured = within_limits(inputs.velocity, settings)
    restart(work.history, measured)
    record(work.history, no_faster_than(measured, inputs.nominal, REST, settings.limits), settings.period)

    state = work.state[0]
    set_twist(state, last_command(work.history))
    state.is_running = True
    state.hold = settings.period
    state.ramp_time = settings.period
    state.steering = steering_of(measured, settings.limits)
    state.is_stalled = False
    end_search(state)


@kernel
def advance_clock(work: Workspace, settings: Settings, elapsed: float) -> None:
    """Let `elapsed` seconds pass. After a late tick while the robot moves, expect more late ticks for a while."""
    state = work.state[0]
    last = last_command(work.history)
    pass_time(work.history, elapsed)
    advance_past_tracks(work.past_tracks, elapsed)
    gap = min(elapsed, _LONGEST_HOLD) if last != REST else 0.0
    state.hold = max(settings.period, gap, state.hold * math.exp(-elapsed / _HOLD_DECAY_TIME))
    state.ramp_time = min(state.ramp_time + elapsed, max(settings.period, gap))
    set_twist(state, ramp_each_axis(twist_of(state), last, settings.stated, elapsed))
    state.steering = steering_after(state.steering, last, settings.limits, elapsed)


@kernel
def send(work: Workspace, settings: Settings, command: Twist) -> None:
    """Record that `command` is the answer of this tick."""
    state = work.state[0]
    used = ramp_duration(last_command(work.history), command, settings.stated)
    state.ramp_time = max(state.ramp_time - used, 0.0)
    record(work.history, command, settings.period)


@kernel
def situation_of(work: Workspace, settings: Settings, inputs: Inputs) -> Situation:
    """Combine the inputs of a tick with what the filter remembers."""
    state = work.state[0]
    last = last_command(work.history)
    measured = inputs.velocity
    velocity = Twist(_denoised(measured.vx, last.vx), _denoised(measured.vy, last.vy), _denoised(measured.w, last.w))
    if abs(velocity.vx) < _ODOMETRY_NOISE:  # The odometry of so slow a car does not show its steering angle.
        velocity = with_steering(velocity, state.steering, settings.limits)
    return Situation(
        inputs.pose,
        velocity,
        inputs.pose_age,
        inputs.obstacle_age,
        state.hold,
        inputs.obstacles,
        work.error_growth,
        (inputs.confirmed, inputs.sensed),
    )


@kernel
def _denoised(measured: float, commanded: float) -> float:
    """The velocity of one axis, or 0 if the axis was told to rest and the measurement is only noise.

    Next to a wall, that noise would look like an approach, and would block the robot.
    """
    return 0.0 if commanded == 0 and abs(measured) < _ODOMETRY_NOISE else measured
