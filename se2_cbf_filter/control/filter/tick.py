"""One tick of the filter, in the two compiled halves that lie before and after the QP solver."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._checks import LARGEST, Array
from ..._compile import kernel
from ...geometry.distance import nearest_obstacle
from ...geometry.ellipses import frame_at, seen_from
from ...geometry.outline import Outline, contains
from ...models.motion import (
    REST,
    Twist,
    blend,
    point_speed,
    pose_at,
    ramp,
    ramp_times,
    speed_of,
    store,
    twist_at,
)
from ..barrier import COLUMNS
from ..qp import TARGET, Problem
from .barrier_qp import pose_problem, share_along_arc, solution
from .candidates import candidates, within_limits
from .history import empty_history, last_command, pass_time, record, restart
from .lookahead import look_ahead
from .nearby import empty_near
from .prediction import empty_path, predicted_pose
from .rollout import empty_course
from .settings import Moment, Settings
from .stopping import CLEAR, first_in_the_way, first_pressed
from .uncertainty import assess, empty_watch, pass_watch

# Slots of `Workspace.slots`. The caller fills those before COMMAND; the rest are the tick's own.
POSE, VELOCITY, NOMINAL, ELAPSED, POSE_AGE, OBSTACLE_AGE = 0, 3, 6, 9, 10, 11
COMMAND = 12
RUNNING = 15  # 0 until a tick has filled the history
_RAMP_TIME = 16  # s of acceleration saved up, at most a period: however often it is called, the ramp is the same
_SIDE, _EVADING, _HELD = 17, 18, 19  # from and for the look-ahead
_LIMITING, _ROWS = 20, 21  # from `plan`, for `commit`

BAD_INPUT = -1

# The members of `Status`, in order. Numba is slow to hand an enum back.
PASSED, LIMITED, MODIFIED, STEERING, EVADING, BRAKING, BLOCKED, INSIDE_MARGIN, OVERLAP, SOLVER_FAILED = range(10)

# How the solver fared.
NOT_NEEDED, SOLVED, FAILED = range(3)

_MAX_ROWS = 1024
_ODOMETRY_NOISE = 0.03  # m/s or rad/s
_STANDSTILL = 0.005  # m/s
_INSIDE = 0.9  # of the margin; a robot that has docked at it, give or take, is not inside it
_CRAWL = 0.15  # m/s, the top speed with an obstacle's centre inside the footprint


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
            np.zeros(_ROWS + 1),
            history,
            empty_watch(),
            np.zeros((256, 2)),
            empty_path(settings, history),
            empty_near(),
            empty_course(),
            np.zeros((_MAX_ROWS, COLUMNS)),
            Problem.empty(3, _MAX_ROWS),
        )

    def with_room_for(self, obstacles: int) -> Workspace:
        return self._replace(straying=np.zeros((2 * obstacles, 2)))


@kernel
def plan(work: Workspace, settings: Settings, outline: Outline, obstacles: Array) -> int:
    """Predict, look ahead and pose the QP. Returns its number of rows if it needs solving, else 0, or BAD_INPUT."""
    slots = work.slots
    for slot in range(COMMAND):
        if not (0 if slot >= ELAPSED else -LARGEST) <= slots[slot] <= LARGEST:
            return BAD_INPUT
    _advance_clock(work, settings)
    moment = _moment(work, settings, obstacles)
    assess(work.watch, obstacles, moment.obstacle_age, moment.pose, settings.velocity_uncertainty, work.straying)
    pose = predicted_pose(work.path, settings, moment, work.history)
    time = moment.obstacle_age + settings.latency
    target, blocker = within_limits(moment.nominal, settings), -1
    if settings.lookahead > 0 and not settings.keep_curve:
        last = last_command(work.history)
        advice, blocker = look_ahead(
            work.near,
            work.course,
            settings,
            outline,
            pose,
            last,
            target,
            obstacles,
            time,
            slots[_SIDE],
            slots[_HELD] > 0,
        )
        target, slots[_SIDE], slots[_EVADING] = advice.command, advice.side, advice.evading
    rows, limiting = pose_problem(work.problem, work.features, settings, outline, pose, target, moment)
    slots[_ROWS], slots[_LIMITING] = rows, limiting if limiting >= 0 else blocker
    return rows if limiting >= 0 and not settings.keep_curve else 0


@kernel
def commit(
    work: Workspace, settings: Settings, outline: Outline, obstacles: Array, solver: int
) -> tuple[int, float, int, int]:
    """Ramp towards the QP's answer, check the stop and record the command.

    Returns the status, the clearance, and the rows of the nearest and the limiting obstacle, -1 for none.
    """
    slots, moment, last = work.slots, _moment(work, settings, obstacles), last_command(work.history)
    frame = frame_at(moment.pose.x, moment.pose.y, moment.pose.yaw)
    clearance, nearest = nearest_obstacle(outline, frame, obstacles, moment.obstacle_age - moment.pose_age)
    target = twist_at(work.problem.vectors[TARGET], 0)
    share = share_along_arc(work.problem, int(slots[_ROWS]), target)
    goal = solution(work.problem, settings) if solver == SOLVED else blend(REST, target, share)
    if clearance < 0 and _swallows_one(outline, moment):
        crawl = _CRAWL / max(point_speed(goal, outline.radius), _CRAWL)
        share, goal = crawl * share, blend(REST, goal, crawl)

    options = candidates(settings, last, target, share, goal, slots[_RAMP_TIME])
    command, objection = _first_safe(work, settings, outline, moment, options, clearance < 0)
    limiting, refused = objection if objection >= 0 else int(slots[_LIMITING]), objection != CLEAR
    _send(work, settings, command)
    slots[_HELD] = max(speed_of(goal), speed_of(last)) < _STANDSTILL < speed_of(target)

    status = _what_changed(settings, outline, moment.nominal, target, goal, command, slots[_EVADING] > 0, refused)
    if status in (PASSED, LIMITED):
        limiting = -1
    if clearance < _INSIDE * settings.margin:
        status = INSIDE_MARGIN if clearance >= 0 else OVERLAP
    return SOLVER_FAILED if solver == FAILED else status, clearance, nearest, limiting


@kernel
def brake(work: Workspace, settings: Settings) -> None:
    """A tick without inputs: one more step of the stop that was last checked."""
    if work.slots[RUNNING]:
        _advance_clock(work, settings)
        _send(work, settings, _braking(work, settings))
    else:
        store(work.slots, COMMAND, REST)


@kernel
def _first_safe(
    work: Workspace,
    settings: Settings,
    outline: Outline,
    moment: Moment,
    options: tuple[Twist, ...],
    touching: bool,
) -> tuple[Twist, int]:
    """The first option that passes the stopping check, or else braking; and what the check first objected to."""
    braking, objection = _braking(work, settings), CLEAR
    for option in options:
        if option == braking:
            continue
        found = first_pressed(outline, moment, option) if touching else CLEAR
        if found == CLEAR:
            found = first_in_the_way(work.path, settings, outline, moment, work.history, option)
        if found == CLEAR:
            return option, objection
        objection = found if objection == CLEAR else objection
    return braking, objection


@kernel
def _braking(work: Workspace, settings: Settings) -> Twist:
    return ramp(last_command(work.history), REST, settings.limits, work.slots[_RAMP_TIME])


@kernel
def _advance_clock(work: Workspace, settings: Settings) -> None:
    slots = work.slots
    if not slots[RUNNING]:
        restart(work.history, within_limits(twist_at(slots, VELOCITY), settings))
        slots[RUNNING], slots[_RAMP_TIME], slots[_SIDE], slots[_HELD] = 1.0, settings.period, 0.0, 0.0
    pass_time(work.history, slots[ELAPSED])
    pass_watch(work.watch, slots[ELAPSED])
    slots[_RAMP_TIME] = min(slots[_RAMP_TIME] + slots[ELAPSED], settings.period)


@kernel
def _send(work: Workspace, settings: Settings, command: Twist) -> None:
    used = max(ramp_times(last_command(work.history), command, settings.limits))
    work.slots[_RAMP_TIME] = max(work.slots[_RAMP_TIME] - used, 0.0)
    record(work.history, command, settings.period)
    store(work.slots, COMMAND, command)


@kernel
def _moment(work: Workspace, settings: Settings, obstacles: Array) -> Moment:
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


@kernel
def _swallows_one(outline: Outline, moment: Moment) -> bool:
    """If so, something is on the robot, or in front of its sensor, and the picture is in doubt."""
    frame = frame_at(moment.pose.x, moment.pose.y, moment.pose.yaw)
    for obstacle in moment.obstacles:
        ellipse = seen_from(frame, obstacle, moment.obstacle_age - moment.pose_age)
        if contains(outline, ellipse.x, ellipse.y):
            return True
    return False


@kernel
def _what_changed(
    settings: Settings,
    outline: Outline,
    nominal: Twist,
    target: Twist,
    goal: Twist,
    command: Twist,
    evading: bool,
    refused: bool,
) -> int:
    if command == nominal:
        return PASSED
    asked = within_limits(nominal, settings)
    if goal == asked and not refused:
        return LIMITED
    if asked != REST and point_speed(command, outline.radius) < _STANDSTILL:
        return BLOCKED
    if refused:
        return BRAKING
    if settings.evade and (evading or asked == REST):
        return EVADING
    return MODIFIED if target == asked else STEERING
