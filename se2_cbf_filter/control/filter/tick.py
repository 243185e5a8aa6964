"""One tick of the filter, in the two compiled halves that lie before and after the QP solver."""

from __future__ import annotations

from ..._compile import kernel
from ...geometry.distance import nearest_obstacle, nearest_point
from ...geometry.ellipses import frame_at, seen_from
from ...geometry.outline import Outline, contains
from ...models.limits import after_dead_band, ramp_times
from ...models.motion import REST, Twist, blend, point_speed, pose_of, set_pose, speed_of, twist_at, twist_of
from ..qp import TARGET
from .barrier_qp import build_qp, share_along_arc, solution
from .candidates import braking, candidates, outside_dead_band, within_limits
from .collision import CLEAR, first_penetrated
from .history import last_command
from .lookahead import look_ahead
from .prediction import predicted_pose, slowest_response, trace_stop
from .settings import Inputs, Settings, Situation
from .status import LIMITED, PASSED, SOLVER_FAILED, STANDSTILL, too_near, what_changed
from .stopping import UNSEEN, check_stop
from .uncertainty import estimate_straying
from .unseen import share_in_sight
from .workspace import Workspace, advance_clock, send, situation_of, start

# How the solver fared.
NOT_NEEDED, SOLVED, FAILED = range(3)

_CRAWL = 0.15  # m/s, the top speed with an obstacle's centre inside the footprint

# For a while after a refusal, a faster command must pass as though it were held for longer. Between the speed that
# is refused and the one from which the robot may speed up there is thus a band, in which the output is steady.
# With `evade` there is none: getting out of the way cannot wait.
_HYSTERESIS_FOR, _HYSTERESIS = 0.5, 0.15  # s


@kernel
def plan(work: Workspace, settings: Settings, outline: Outline, inputs: Inputs) -> int:
    """Predict, look ahead and build the QP. Returns its number of rows if it needs solving, else 0."""
    state = work.state[0]
    if not state.running:
        start(work, settings, inputs)
    advance_clock(work, settings, inputs.elapsed)
    estimate_straying(work.watch, inputs, settings.velocity_uncertainty, work.straying)
    situation = situation_of(work, settings, inputs, state.hold)
    pose = predicted_pose(work.path, settings, situation, work.history)
    target = asked = within_limits(inputs.nominal, settings)
    blocker, space = -1, inputs.free_space
    if settings.lookahead > 0 and not settings.keep_curve:
        last = last_command(work.history)
        target, blocker = look_ahead(work.near, work.course, state, settings, outline, situation, pose, last, asked)
    # To steer into unseen space means crawling. Driving on first, while the barrier allows, may bring it into view.
    postpone = target != asked and not state.evading and share_in_sight(settings, outline, space, pose, target) < 0.5
    postpone = postpone and share_in_sight(settings, outline, space, pose, asked) == 1
    for aim in (asked if postpone else target, target):
        state.rows, limiting = build_qp(
            work.problem, work.features, work.path, settings, outline, situation, pose, aim, blocker < 0
        )
        if aim == target or limiting < 0:
            break
    state.limiting = limiting if limiting >= 0 else blocker
    set_pose(state, pose)
    return state.rows if limiting >= 0 and not settings.keep_curve else 0


@kernel
def commit(
    work: Workspace, settings: Settings, outline: Outline, inputs: Inputs, solver: int
) -> tuple[float, float, float, int, float, int, int, bool]:
    """Ramp towards the QP's answer, check the stop and record the command.

    Returns the command's vx, vy and w, and the other fields of `FilterResult`, with -1 for None.
    """
    state, last = work.state[0], last_command(work.history)
    situation = situation_of(work, settings, inputs, state.hold)
    frame = frame_at(inputs.pose.x, inputs.pose.y, inputs.pose.yaw)
    clearance, nearest = nearest_obstacle(outline, frame, inputs.obstacles, inputs.obstacle_age - inputs.pose_age)

    asked, target = within_limits(inputs.nominal, settings), twist_at(work.problem.vectors[TARGET], 0)
    goal = blend(REST, target, share_along_arc(work.problem, state.rows, target))
    if solver == SOLVED:
        goal = solution(work.problem, settings)
    if clearance < 0 and _holds_a_centre(outline, situation):
        goal = blend(REST, goal, _CRAWL / max(point_speed(goal, outline.radius), _CRAWL))
    in_sight = share_in_sight(settings, outline, inputs.free_space, pose_of(state), goal)
    goal = outside_dead_band(blend(REST, goal, in_sight), settings.limits)

    options = candidates(settings, last, twist_of(state), asked, goal, state.ramp_time)
    command, objection = _first_safe(work, settings, outline, inputs, options, clearance < 0)
    send(work, settings, command)
    state.stalled = max(speed_of(goal), speed_of(last)) < STANDSTILL < speed_of(target)

    status = what_changed(settings, outline, inputs.nominal, target, goal, command, state.evading, objection != CLEAR)
    unseen = objection == UNSEEN or (in_sight < 1 and objection == CLEAR)
    limiting = objection if objection >= 0 else state.limiting
    if status in (PASSED, LIMITED):
        limiting, unseen = -1, False
    if inputs.sensed:  # report the distance to what was measured, without the allowances in its ellipses
        given = nearest_obstacle(
            outline, frame, inputs.obstacles[inputs.sensed :], inputs.obstacle_age - inputs.pose_age
        )[0]
        clearance = min(given, nearest_point(outline, frame, inputs.points))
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
    situation, command = situation_of(work, settings, inputs, work.state[0].hold), last_command(work.history)
    return trace_stop(
        work.path, settings.limits, outline.radius, situation, work.history, command, slowest_response(settings)
    )


@kernel
def _first_safe(
    work: Workspace, settings: Settings, outline: Outline, inputs: Inputs, options: tuple[Twist, ...], touching: bool
) -> tuple[Twist, int]:
    """The first option that passes the stopping check, or else braking; and what the check first objected to."""
    state, limits, last = work.state[0], settings.limits, last_command(work.history)
    brake, objection, tried = braking(last, limits, state.ramp_time), CLEAR, REST
    for index in range(len(options)):
        option = after_dead_band(options[index], limits)
        if option == brake and index == 0:
            break
        if option == brake or (index and option == tried):
            continue
        faster = point_speed(option, outline.radius) > point_speed(last, outline.radius) > 0
        wary = faster and state.since_refusal < _HYSTERESIS_FOR and not settings.evade
        situation, tried = situation_of(work, settings, inputs, state.hold + wary * _HYSTERESIS), option
        found = first_penetrated(outline, situation, option) if touching else CLEAR
        if found == CLEAR:
            found = check_stop(work.path, settings, outline, situation, inputs.free_space, work.history, option)
        if found == CLEAR:
            return option, objection
        if index == 0 and _stops_in_line(last, option, settings, outline):
            return option, found
        objection = found if objection == CLEAR else objection
        state.since_refusal = 0.0
    return brake, objection


@kernel
def _stops_in_line(last: Twist, command: Twist, settings: Settings, outline: Outline) -> bool:
    """Whether `command` is a stop that ends sooner along the same path as the ramp, however the base takes it."""
    seconds = max(ramp_times(last, REST, settings.limits))
    lever = outline.radius + speed_of(last) * seconds / 2
    return command == REST and (speed_of(last) == 0 or abs(last.w) * seconds / 2 * lever < settings.margin / 4)


@kernel
def _holds_a_centre(outline: Outline, situation: Situation) -> bool:
    """If so, something is on the robot, or in front of its sensor, and the picture is in doubt."""
    frame = frame_at(situation.pose.x, situation.pose.y, situation.pose.yaw)
    for index in range(len(situation.obstacles)):
        ellipse = seen_from(frame, situation.obstacles[index], situation.obstacle_age - situation.pose_age)
        if contains(outline, ellipse.x, ellipse.y):
            return True
    return False
