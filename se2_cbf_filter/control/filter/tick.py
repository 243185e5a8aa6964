"""One tick of the filter, in the two compiled halves that lie before and after the QP solver."""

from __future__ import annotations

from ..._checks import LARGEST, Array
from ..._compile import kernel
from ...geometry.distance import nearest_obstacle
from ...geometry.ellipses import frame_at, seen_from
from ...geometry.outline import Outline, contains
from ...models.motion import REST, Twist, blend, point_speed, speed_of, store, twist_at
from ..qp import TARGET
from .barrier_qp import pose_problem, share_along_arc, solution
from .candidates import candidates, within_limits
from .history import last_command
from .lookahead import Outset, look_ahead
from .prediction import predicted_pose
from .settings import Moment, Settings
from .status import LIMITED, PASSED, SOLVER_FAILED, STANDSTILL, too_near, what_changed
from .stopping import CLEAR, first_in_the_way, first_pressed
from .uncertainty import assess
from .workspace import (
    COMMAND,
    DODGING,
    ELAPSED,
    HELD,
    LIMITING,
    RAMP_TIME,
    ROWS,
    RUNNING,
    SIDE,
    Workspace,
    advance_clock,
    moment_of,
    next_braking,
    send,
)

BAD_INPUT = -1

# How the solver fared.
NOT_NEEDED, SOLVED, FAILED = range(3)

_CRAWL = 0.15  # m/s, the top speed with an obstacle's centre inside the footprint


@kernel
def plan(work: Workspace, settings: Settings, outline: Outline, obstacles: Array) -> int:
    """Predict, look ahead and pose the QP. Returns its number of rows if it needs solving, else 0, or BAD_INPUT."""
    slots = work.slots
    for slot in range(COMMAND):
        if not (0 if slot >= ELAPSED else -LARGEST) <= slots[slot] <= LARGEST:
            return BAD_INPUT
    advance_clock(work, settings)
    moment = moment_of(work, settings, obstacles)
    assess(work.watch, obstacles, moment.obstacle_age, moment.pose, settings.velocity_uncertainty, work.straying)
    pose = predicted_pose(work.path, settings, moment, work.history)
    target, blocker = within_limits(moment.nominal, settings), -1
    if settings.lookahead > 0 and not settings.keep_curve:
        outset = Outset(pose, last_command(work.history), target, slots[SIDE], slots[HELD] > 0)
        advice, blocker = look_ahead(work.near, work.course, settings, outline, moment, outset)
        target, slots[SIDE], slots[DODGING] = advice.command, advice.side, advice.evading
    rows, limiting = pose_problem(work.problem, work.features, settings, outline, pose, target, moment)
    slots[ROWS], slots[LIMITING] = rows, limiting if limiting >= 0 else blocker
    return rows if limiting >= 0 and not settings.keep_curve else 0


@kernel
def commit(
    work: Workspace, settings: Settings, outline: Outline, obstacles: Array, solver: int
) -> tuple[int, float, int, int]:
    """Ramp towards the QP's answer, check the stop and record the command.

    Returns the status, the clearance, and the rows of the nearest and the limiting obstacle, -1 for none.
    """
    slots, moment, last = work.slots, moment_of(work, settings, obstacles), last_command(work.history)
    frame = frame_at(moment.pose.x, moment.pose.y, moment.pose.yaw)
    clearance, nearest = nearest_obstacle(outline, frame, obstacles, moment.obstacle_age - moment.pose_age)
    target = twist_at(work.problem.vectors[TARGET], 0)
    share = share_along_arc(work.problem, int(slots[ROWS]), target)
    goal = solution(work.problem, settings) if solver == SOLVED else blend(REST, target, share)
    if clearance < 0 and _swallows_one(outline, moment):
        crawl = _CRAWL / max(point_speed(goal, outline.radius), _CRAWL)
        share, goal = crawl * share, blend(REST, goal, crawl)

    options = candidates(settings, last, target, share, goal, slots[RAMP_TIME])
    command, objection = _first_safe(work, settings, outline, moment, options, clearance < 0)
    limiting, refused = objection if objection >= 0 else int(slots[LIMITING]), objection != CLEAR
    send(work, settings, command)
    slots[HELD] = max(speed_of(goal), speed_of(last)) < STANDSTILL < speed_of(target)

    status = what_changed(settings, outline, moment.nominal, target, goal, command, slots[DODGING] > 0, refused)
    if status in (PASSED, LIMITED):
        limiting = -1
    status = SOLVER_FAILED if solver == FAILED else too_near(status, clearance, settings.margin)
    return status, clearance, nearest, limiting


@kernel
def brake(work: Workspace, settings: Settings) -> None:
    """A tick without inputs: one more step of the stop that was last checked."""
    if work.slots[RUNNING]:
        advance_clock(work, settings)
        send(work, settings, next_braking(work, settings))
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
    braking, objection = next_braking(work, settings), CLEAR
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
def _swallows_one(outline: Outline, moment: Moment) -> bool:
    """If so, something is on the robot, or in front of its sensor, and the picture is in doubt."""
    frame = frame_at(moment.pose.x, moment.pose.y, moment.pose.yaw)
    for obstacle in moment.obstacles:
        ellipse = seen_from(frame, obstacle, moment.obstacle_age - moment.pose_age)
        if contains(outline, ellipse.x, ellipse.y):
            return True
    return False
