"""The memory of one filter: its buffers, and what it carries from tick to tick."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..._checks import Array
from ..._compile import kernel
from ...models.kinematics import steering_after, with_steering
from ...models.limits import ramp_apart, ramp_times, steering_of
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
        ("running", bool),  # false until a tick has filled the history
        ("hold", float),  # s for which a command may stay in force: a period, or longer after late ticks
        ("ramp_time", float),  # s of acceleration not yet used, so that the ramp is the same at any rate of ticks
        ("steering", float),  # rad, the angle that a car's wheels have reached
        ("side", float),  # of the look-ahead's last manoeuvre: 1 for left, -1 for right, 0 for none
        ("manoeuvre", int),  # the number of that manoeuvre, or -1
        ("searches", int),  # how many ticks in a row have searched for one
        ("steer", int),  # the way to steer that was last tried
        ("stalled", bool),  # the barrier allowed no motion towards the target
        *TWIST_FIELDS,  # the velocity of a base that follows the commands at its limits, and without delay
        # `plan` leaves the rest for `commit`.
        *POSE_FIELDS,  # where a command sent now takes effect
        ("rows", int),  # of the QP
        ("limiting", int),  # the obstacle that limits the command most, or -1
    ],
    align=True,
)

_MAX_ROWS = 1024
_ODOMETRY_NOISE = 0.03  # m/s or rad/s
_LONGEST_HOLD = 0.5  # s
_HOLD_FADE = 1.0  # s


class Workspace(NamedTuple):
    """All the memory that a tick uses, and all that the filter remembers."""

    state: np.ndarray  # one `STATE`
    history: np.ndarray
    past_tracks: np.ndarray
    error_growth: np.ndarray  # the one buffer that depends on the number of obstacles
    path: np.ndarray
    near: Array
    course: np.ndarray
    features: Array
    problem: Problem

    @classmethod
    def empty(cls, settings: Settings) -> Workspace:
        history = empty_history(settings.period, settings.latency)
        return cls(
            np.zeros(1, STATE),
            history,
            empty_past_tracks(),
            np.zeros(256, ERROR_GROWTH),
            empty_path(settings, history),
            empty_near(),
            empty_course(),
            np.zeros((_MAX_ROWS, COLUMNS)),
            Problem.empty(3, _MAX_ROWS),
        )

    def resized_for(self, settings: Settings) -> Workspace:
        history = empty_history(settings.period, settings.latency)
        carry_over(self.history, history)
        return self._replace(history=history, path=empty_path(settings, history))

    def with_room_for(self, obstacles: int) -> Workspace:
        return self._replace(error_growth=np.zeros(2 * obstacles, ERROR_GROWTH))


@kernel
def start(work: Workspace, settings: Settings, inputs: Inputs) -> None:
    """After a reset, assume that the measured velocity is what was sent until now, and ramp on from there.

    The ramp starts no faster than the driver asks, so that a wrong measurement cannot set the robot going.
    """
    state, measured = work.state[0], within_limits(inputs.velocity, settings)
    restart(work.history, measured)
    record(work.history, no_faster_than(measured, inputs.nominal, REST, settings.limits), settings.period)
    set_twist(state, last_command(work.history))
    state.running, state.hold, state.ramp_time = True, settings.period, settings.period
    state.steering, state.stalled = steering_of(measured, settings.limits), False
    end_search(state)


@kernel
def advance_clock(work: Workspace, settings: Settings, elapsed: float) -> None:
    """Let `elapsed` seconds pass. After a late tick while the robot moves, expect more late ticks for a while."""
    state, last, limits = work.state[0], last_command(work.history), settings.limits
    pass_time(work.history, elapsed)
    advance_past_tracks(work.past_tracks, elapsed)
    gap = min(elapsed, _LONGEST_HOLD) if last != REST else 0.0
    state.hold = max(settings.period, gap, state.hold * math.exp(-elapsed / _HOLD_FADE))
    state.ramp_time = min(state.ramp_time + elapsed, max(settings.period, gap))
    set_twist(state, ramp_apart(twist_of(state), last, settings.stated, elapsed))
    state.steering = steering_after(state.steering, last, limits, elapsed)


@kernel
def send(work: Workspace, settings: Settings, command: Twist) -> None:
    """Remember that `command` is the tick's answer."""
    state = work.state[0]
    used = max(ramp_times(last_command(work.history), command, settings.stated))
    state.ramp_time = max(state.ramp_time - used, 0.0)
    record(work.history, command, settings.period)


@kernel
def situation_of(work: Workspace, settings: Settings, inputs: Inputs) -> Situation:
    state, last, measured = work.state[0], last_command(work.history), inputs.velocity
    vx, vy, w = _denoised(measured.vx, last.vx), _denoised(measured.vy, last.vy), _denoised(measured.w, last.w)
    velocity = Twist(vx, vy, w)
    if abs(vx) < _ODOMETRY_NOISE:  # too slow for the odometry to show the steering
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
    """Noise on an axis at rest would look like closing, and block the robot next to a wall."""
    return 0.0 if commanded == 0 and abs(measured) < _ODOMETRY_NOISE else measured
