"""One tick of the filter. It has two compiled halves: `plan` runs before the QP solver, and `commit` after it.

A command passes through these stages, each of which is a twist in the base frame:

    nominal   what the driver sent
    asked     the nominal, within the base's speed limits
    target    what was asked, or the start of a manoeuvre round whatever blocks it (`lookahead.py`)
    goal      the nearest twist that keeps the margin (`barrier_qp.py`), slowed for unseen space (`unseen.py`)
    command   a step towards the goal that the base can make, and from which it can still stop (`policy.py`)
"""

from __future__ import annotations

from ..._checks import Array
from ..._compile import kernel
from ...geometry.distance import nearest_obstacle, nearest_point
from ...geometry.ellipses import Frame, frame_at, seen_from
from ...geometry.outline import Outline, contains
from ...models.motion import REST, blend, point_speed, pose_of, set_pose, speed_of
from .barrier_qp import build_qp, share_along_arc, solution, target_of
from .candidates import braking, outside_dead_band, within_limits
from .collision import CLEAR
from .history import last_command
from .lookahead import is_evading, look_ahead
from .policy import choose
from .prediction import predicted_pose, slowest_response, trace_stop
from .settings import Inputs, Settings
from .status import LIMITED, PASSED, SOLVER_FAILED, STANDSTILL, status_of_command, status_with_clearance
from .stopping import UNSEEN
from .uncertainty import estimate_error_growth
from .unseen import share_for_free_space, share_for_sensor_faults
from .workspace import Workspace, advance_clock, send, situation_of, start

# What the solver did between `plan` and `commit`.
NOT_NEEDED, SOLVED, FAILED = range(3)

_CRAWL_SPEED = 0.15  # m/s, the top speed while an obstacle's centre is inside the footprint


@kernel
def plan(work: Workspace, settings: Settings, outline: Outline, inputs: Inputs) -> int:
    """Predict the robot's pose, choose the target, and build the QP in `work.problem`.

    Returns the number of the QP's rows if it needs solving, and otherwise 0.
    """
    state = work.state[0]
    if not state.is_running:
        start(work, settings, inputs)
    advance_clock(work, settings, inputs.elapsed)
    estimate_error_growth(work.past_tracks, inputs, settings.velocity_uncertainty, work.error_growth)
    situation = situation_of(work, settings, inputs)
    pose = predicted_pose(work.path, settings, situation, work.history)
    set_pose(state, pose)

    target = within_limits(inputs.nominal, settings)
    blocker = -1
    # If a failed sensor forbids the command, no manoeuvre can help.
    is_forbidden = share_for_sensor_faults(settings, outline, inputs.free_space, target) == 0
    if settings.lookahead > 0 and not (settings.keep_curve or is_forbidden):
        last = last_command(work.history)
        target, blocker = look_ahead(
            work.near, work.course, state, settings, outline, situation, inputs.free_space, pose, last, target
        )

    rows, limiting = build_qp(
        work.problem, work.barriers, work.path, settings, outline, situation, pose, target, blocker < 0
    )
    state.rows = rows
    state.limiting = limiting if limiting >= 0 else blocker
    return rows if limiting >= 0 and not settings.keep_curve else 0


@kernel
def commit(
    work: Workspace, settings: Settings, outline: Outline, inputs: Inputs, solver: int
) -> tuple[float, float, float, int, float, int, int, bool]:
    """Choose a command towards the QP's answer, and record it.

    Args:
        solver: NOT_NEEDED, SOLVED or FAILED.

    Returns:
        The command's vx, vy and w, and then the other fields of `FilterResult`, with -1 for None.
    """
    state = work.state[0]
    last = last_command(work.history)
    frame = frame_at(inputs.pose.x, inputs.pose.y, inputs.pose.yaw)
    time = inputs.obstacle_age - inputs.pose_age  # s from when the obstacles were seen until the pose was measured
    clearance, nearest = nearest_obstacle(outline, frame, inputs.obstacles, time)

    asked = within_limits(inputs.nominal, settings)
    target = target_of(work.problem)
    if solver == SOLVED:
        goal = solution(work.problem, settings)
    else:
        goal = blend(REST, target, share_along_arc(work.problem, state.rows, target))
    if clearance < 0 and _contains_a_centre(outline, frame, inputs.obstacles, time):
        goal = blend(REST, goal, _CRAWL_SPEED / max(point_speed(goal, outline.radius), _CRAWL_SPEED))
    in_sight = share_for_free_space(settings, outline, inputs.free_space, pose_of(state), goal, True)
    goal = outside_dead_band(blend(REST, goal, in_sight), settings.limits)

    command, objection = choose(work, settings, outline, inputs, asked, goal)
    send(work, settings, command)
    state.is_stalled = max(speed_of(goal), speed_of(last)) < STANDSTILL < speed_of(target)

    refused = objection != CLEAR
    status = status_of_command(settings, outline, inputs.nominal, target, goal, command, is_evading(state), refused)
    unseen = objection == UNSEEN or (in_sight < 1 and not refused)
    limiting = objection if objection >= 0 else state.limiting
    if status in (PASSED, LIMITED):
        limiting = -1
        unseen = False
    if inputs.sensed:
        # The clearance is reported to the sensors' points, and not to the wider ellipses that cover them.
        to_others, _ = nearest_obstacle(outline, frame, inputs.obstacles[inputs.sensed :], time)
        clearance = min(to_others, nearest_point(outline, frame, inputs.points))
    status = SOLVER_FAILED if solver == FAILED else status_with_clearance(status, clearance, settings.margin)
    return command.vx, command.vy, command.w, status, clearance, nearest, limiting, unseen


@kernel
def brake(work: Workspace, settings: Settings, elapsed: float) -> tuple[float, float, float]:
    """A tick without inputs, `elapsed` s after the last. Returns the next command of the stop that was last checked."""
    command = REST
    if work.state[0].is_running:
        advance_clock(work, settings, elapsed)
        command = braking(last_command(work.history), settings.limits, work.state[0].ramp_time)
        send(work, settings, command)
    return command.vx, command.vy, command.w


@kernel
def trace_last_stop(work: Workspace, settings: Settings, outline: Outline, inputs: Inputs) -> int:
    """Fill `work.path` with the slowest base's stop after the last command, and return the number of legs."""
    situation = situation_of(work, settings, inputs)
    command = last_command(work.history)
    response = slowest_response(settings)
    return trace_stop(work.path, settings.limits, outline.radius, situation, work.history, command, response)


@kernel
def _contains_a_centre(outline: Outline, frame: Frame, obstacles: Array, time: float) -> bool:
    """Whether an obstacle's centre is inside the outline. If so, something lies on the robot or covers a sensor."""
    for index in range(len(obstacles)):
        ellipse = seen_from(frame, obstacles[index], time)
        if contains(outline, ellipse.x, ellipse.y):
            return True
    return False
