"""One tick of the filter, in the two compiled halves that lie before and after the QP solver.

A command passes through these names, all twists in the base frame:

    nominal   what the driver sent
    asked     the nominal, within the base's speed limits
    target    what was asked, or the start of a manoeuvre round what blocks it (`lookahead.py`)
    goal      the nearest twist that keeps the margin (`barrier_qp.py`), slowed for unseen space (`unseen.py`)
    command   a step towards the goal that the base can make, and can stop from (`policy.py`)
"""

from __future__ import annotations

from ..._compile import kernel
from ...geometry.distance import nearest_obstacle, nearest_point
from ...geometry.ellipses import Frame, frame_at, seen_from
from ...geometry.outline import Outline, contains
from ...models.motion import REST, blend, point_speed, pose_of, set_pose, speed_of, twist_at
from ..qp import TARGET
from .barrier_qp import build_qp, share_along_arc, solution
from .candidates import braking, outside_dead_band, within_limits
from .collision import CLEAR
from .history import last_command
from .lookahead import is_evading, look_ahead
from .policy import choose
from .prediction import predicted_pose, slowest_response, trace_stop
from .settings import Inputs, Settings, Situation
from .status import LIMITED, PASSED, SOLVER_FAILED, STANDSTILL, too_near, what_changed
from .stopping import UNSEEN
from .uncertainty import estimate_error_growth
from .unseen import share_for_sensor_faults, share_in_sight
from .workspace import Workspace, advance_clock, send, situation_of, start

# What the solver did.
NOT_NEEDED, SOLVED, FAILED = range(3)

_CRAWL = 0.15  # m/s, the top speed with an obstacle's centre inside the footprint


@kernel
def plan(work: Workspace, settings: Settings, outline: Outline, inputs: Inputs) -> int:
    """Predict, look ahead and build the QP. Returns its number of rows if it needs solving, else 0."""
    state = work.state[0]
    if not state.running:
        start(work, settings, inputs)
    advance_clock(work, settings, inputs.elapsed)
    estimate_error_growth(work.past_tracks, inputs, settings.velocity_uncertainty, work.error_growth)
    situation = situation_of(work, settings, inputs)
    pose = predicted_pose(work.path, settings, situation, work.history)
    target, blocker = within_limits(inputs.nominal, settings), -1
    # No manoeuvre gets round a blind sensor.
    is_forbidden = share_for_sensor_faults(settings, outline, inputs.free_space, target) == 0
    if settings.lookahead > 0 and not (settings.keep_curve or is_forbidden):
        last = last_command(work.history)
        target, blocker = look_ahead(
            work.near, work.course, state, settings, outline, situation, inputs.free_space, pose, last, target
        )
    state.rows, limiting = build_qp(
        work.problem, work.features, work.path, settings, outline, situation, pose, target, blocker < 0
    )
    state.limiting = limiting if limiting >= 0 else blocker
    set_pose(state, pose)
    return state.rows if limiting >= 0 and not settings.keep_curve else 0


@kernel
def commit(
    work: Workspace, settings: Settings, outline: Outline, inputs: Inputs, solver: int
) -> tuple[float, float, float, int, float, int, int, bool]:
    """Choose a command towards the QP's answer, and record it.

    Returns the command's vx, vy and w, and the other fields of `FilterResult`, with -1 for None.
    """
    state, last = work.state[0], last_command(work.history)
    situation = situation_of(work, settings, inputs)
    frame = frame_at(inputs.pose.x, inputs.pose.y, inputs.pose.yaw)
    clearance, nearest = nearest_obstacle(outline, frame, inputs.obstacles, inputs.obstacle_age - inputs.pose_age)

    asked, target = within_limits(inputs.nominal, settings), twist_at(work.problem.vectors[TARGET], 0)
    if solver == SOLVED:
        goal = solution(work.problem, settings)
    else:
        goal = blend(REST, target, share_along_arc(work.problem, state.rows, target))
    if clearance < 0 and _contains_a_centre(outline, situation):
        goal = blend(REST, goal, _CRAWL / max(point_speed(goal, outline.radius), _CRAWL))
    in_sight = share_in_sight(settings, outline, inputs.free_space, pose_of(state), goal, True)
    goal = outside_dead_band(blend(REST, goal, in_sight), settings.limits)

    command, objection = choose(work, settings, outline, inputs, asked, goal)
    send(work, settings, command)
    state.stalled = max(speed_of(goal), speed_of(last)) < STANDSTILL < speed_of(target)

    refused = objection != CLEAR
    status = what_changed(settings, outline, inputs.nominal, target, goal, command, is_evading(state), refused)
    unseen = objection == UNSEEN or (in_sight < 1 and not refused)
    limiting = objection if objection >= 0 else state.limiting
    if status in (PASSED, LIMITED):
        limiting, unseen = -1, False
    if inputs.sensed:
        clearance = _measured_clearance(outline, frame, inputs)
    status = SOLVER_FAILED if solver == FAILED else too_near(status, clearance, settings.margin)
    return command.vx, command.vy, command.w, status, clearance, nearest, limiting, unseen


@kernel
def brake(work: Workspace, settings: Settings, elapsed: float) -> tuple[float, float, float]:
    """A tick without inputs: one more step of the stop that was last checked."""
    command = REST
    if work.state[0].running:
        advance_clock(work, settings, elapsed)
        command = braking(last_command(work.history), settings.limits, work.state[0].ramp_time)
        send(work, settings, command)
    return command.vx, command.vy, command.w


@kernel
def trace_last_stop(work: Workspace, settings: Settings, outline: Outline, inputs: Inputs) -> int:
    """Fill `work.path` with the slowest base's stop after the last command, and return the number of legs."""
    situation, command = situation_of(work, settings, inputs), last_command(work.history)
    return trace_stop(
        work.path, settings.limits, outline.radius, situation, work.history, command, slowest_response(settings)
    )


@kernel
def _measured_clearance(outline: Outline, frame: Frame, inputs: Inputs) -> float:
    """The distance to the sensors' points, not to the wider ellipses that cover them, or to any other obstacle."""
    others, time = inputs.obstacles[inputs.sensed :], inputs.obstacle_age - inputs.pose_age
    return min(nearest_obstacle(outline, frame, others, time)[0], nearest_point(outline, frame, inputs.points))


@kernel
def _contains_a_centre(outline: Outline, situation: Situation) -> bool:
    """Whether an obstacle's centre is inside the outline. Then something lies on the robot or covers a sensor."""
    frame = frame_at(situation.pose.x, situation.pose.y, situation.pose.yaw)
    for index in range(len(situation.obstacles)):
        ellipse = seen_from(frame, situation.obstacles[index], situation.obstacle_age - situation.pose_age)
        if contains(outline, ellipse.x, ellipse.y):
            return True
    return False
