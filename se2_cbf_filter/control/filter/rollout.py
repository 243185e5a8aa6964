"""Tries one manoeuvre a few seconds ahead, coarsely, and says how good it is. Safety does not rest on this."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..._checks import Array
from ..._compile import kernel
from ...geometry.ellipses import VX, YAW, Frame, X, Y, frame_at, norm, out_of, room_around, seen_from, surface_speed
from ...geometry.outline import Outline, boundary_contact, outline_bound
from ...geometry.point import Contact
from ...models.motion import REST, Pose, Twist, clipped, closing_speed, moved, point_speed, pose_at, ramp, store
from .barrier_qp import is_round
from .settings import Settings
from .uncertainty import liveliness

# Columns of the table of near obstacles, after the eight of `Ellipses.table`.
ROW = 8  # in the caller's table
SPEED = 9
BRISK = 10  # its share of the berth: the slower it is, the less, or no gap would ever do
ROOM = 11  # a lower bound on its distance at the start
DUE = 12  # the travel, the robot's and its own, after which it must be looked at again

_MAX_NEAR = 96
_STEPS = 20
_RETURN_GAIN = 2.5  # 1/s, with which a manoeuvre's second phase steers back to the nominal heading

# A path that dips inside the margin between two steps would count as free, and the barrier would stop a robot on it.
_SPARE = 0.004  # m beyond the margin, at which a rollout is blocked by a still obstacle,
_BERTH = 0.3  # m, and this much farther from one at walking speed
_WALKING = 0.8  # m/s

_COMFORT_GROWTH = 0.15  # m/s. With `evade`, being inside a berth that grows this fast is a threat.
_THREAT_COST = 30.0  # m of progress for each second in touch
_THREAT_FADE = 0.5  # 1/s


class Scene(NamedTuple):
    """What all the rollouts of one tick share."""

    pose: Pose
    velocity: Twist
    nominal: Twist
    step: float  # s
    near: Array  # the near obstacles, as they are at the start
    course: Array  # (steps + 1, 4): pose and yaw rate of the nominal command if nothing were in the way


class Manoeuvre(NamedTuple):
    """Hold `first` for `seconds`, drive on straight for `straight`, then go back to the nominal heading."""

    first: Twist
    seconds: float
    straight: float


class Verdict(NamedTuple):
    cost: float  # m by which it ends short of the nominal, plus what its threats cost
    blocker: int  # the caller's row of the first obstacle that held it up, or -1
    closest: float  # with `evade`, the least distance to an obstacle on the move, m
    work: int  # roughly, in bounds worked out


def empty_scene() -> tuple[Array, Array]:
    """The buffers for `Scene.near` and `Scene.course`."""
    return np.zeros((_MAX_NEAR, DUE + 1)), np.zeros((_STEPS + 1, 4))


@kernel
def gather(
    near: Array, outline: Outline, pose: Pose, obstacles: Array, time: float, speed: float, horizon: float
) -> int:
    """Fill `near` with the nearest obstacles that a robot of `speed` can meet, `time` on; return how many."""
    frame = frame_at(pose.x, pose.y, pose.yaw)
    count, farthest = 0, 0
    for index in range(len(obstacles)):
        obstacle = obstacles[index]
        room = room_around(pose.x, pose.y, obstacle, time) - outline.radius
        if room > 1.0 + horizon * (speed + surface_speed(obstacle)):
            continue
        if count < len(near):
            slot, count = count, count + 1
        elif room < near[farthest, ROOM]:
            slot = farthest
        else:
            continue
        _copy_obstacle(near[slot], obstacle, time)
        near[slot, ROW], near[slot, ROOM] = index, max(room, outline_bound(outline, seen_from(frame, obstacle, time)))
        if count == len(near):
            for k in range(count):
                if near[k, ROOM] > near[farthest, ROOM]:
                    farthest = k
    return count


@kernel
def _copy_obstacle(row: Array, obstacle: Array, time: float) -> None:
    """Leaves out a velocity that is only noise, which over seconds would close a door."""
    lively = liveliness(obstacle)
    for column in range(VX):
        row[column] = obstacle[column]
    for axis, column in enumerate((X, Y, YAW)):
        row[column] += time * obstacle[VX + axis]
        row[VX + axis] = lively * obstacle[VX + axis]
    row[SPEED], row[BRISK] = surface_speed(row), min(surface_speed(row) / _WALKING, 1.0)


@kernel
def chart_course(scene: Scene, settings: Settings, fade: float) -> None:
    """Fill `scene.course`, for a driver whose turn dies away at `fade` per second."""
    pose, velocity = scene.pose, scene.velocity
    for k in range(len(scene.course)):
        yaw_rate = scene.nominal.w * math.exp(-fade * k * scene.step)
        store(scene.course[k], 0, pose)
        scene.course[k, 3] = yaw_rate
        velocity = ramp(velocity, Twist(scene.nominal.vx, scene.nominal.vy, yaw_rate), settings.limits, scene.step)
        pose = moved(pose, velocity, scene.step)


@kernel
def roll_out(scene: Scene, settings: Settings, outline: Outline, manoeuvre: Manoeuvre, to_beat: float) -> Verdict:
    """Drive `manoeuvre`, waiting wherever it is blocked. Gives up once its threats alone cost `to_beat`."""
    near, pose, velocity = scene.near, scene.pose, scene.velocity
    horizon = scene.step * _STEPS
    for row in near:
        row[DUE] = row[ROOM] - _wary_within(settings, row, horizon)
    travel, threat, blocker, closest, work = 0.0, 0.0, -1, math.inf, 0
    for k in range(_STEPS):
        time = (k + 1) * scene.step
        wanted = clipped(_wanted(scene, manoeuvre, k, pose.yaw), settings.limits)
        velocity = ramp(velocity, wanted, settings.limits, scene.step)
        ahead = moved(pose, velocity, scene.step)
        frame = frame_at(ahead.x, ahead.y, ahead.yaw)
        stride = point_speed(velocity, outline.radius) * scene.step
        travel += stride
        share, for_good = 1.0, False  # how much of this step can be driven
        for row in near:
            spent = travel + row[SPEED] * time
            if spent < row[DUE]:
                continue
            wary = _wary_within(settings, row, time)
            contact, effort = _look(outline, frame, row, time, wary)
            row[DUE], work = spent + contact.distance - _wary_within(settings, row, horizon), work + effort
            keep = settings.margin + _SPARE + row[BRISK] * _BERTH
            if contact.distance < keep and share > 0 and _closes(settings, outline, velocity, contact):
                work += effort
                share = min(share, _free_share(outline, row, pose, velocity, time - scene.step, scene.step, keep))
                for_good |= row[BRISK] == 0 and not settings.evade
                blocker = int(row[ROW]) if blocker < 0 else blocker
            if settings.evade and row[BRISK] > 0 and contact.distance < wary:
                closest = min(closest, contact.distance)
                depth = min(1 - contact.distance / wary, 1.0)
                threat += _THREAT_COST * scene.step * math.exp(-_THREAT_FADE * time) * depth
        if share < 1:
            pose, velocity = moved(pose, velocity, share * scene.step), REST
            travel += (1 - share) * stride
        else:
            pose = ahead
        if for_good or threat > to_beat:
            break
    return Verdict(shortfall(scene, outline, pose) + threat, blocker, closest, work)


@kernel
def _closes(settings: Settings, outline: Outline, twist: Twist, contact: Contact) -> bool:
    w = 0.0 if is_round(settings, outline) else twist.w
    return closing_speed(Twist(twist.vx, twist.vy, w), contact) > 1e-3


@kernel
def _free_share(outline: Outline, row: Array, pose: Pose, twist: Twist, time: float, step: float, keep: float) -> float:
    """How much of a blocked step stays `keep` from an obstacle. Judged from its start: its end may lie deep inside."""
    contact = boundary_contact(outline, seen_from(frame_at(pose.x, pose.y, pose.yaw), row, time), keep)
    closing = closing_speed(twist, contact) + row[SPEED]
    return min(max((contact.distance - keep) / (closing * step), 0.0), 0.99) if closing > 0 else 0.0


@kernel
def _wanted(scene: Scene, manoeuvre: Manoeuvre, step: int, yaw: float) -> Twist:
    course_yaw, course_yaw_rate = scene.course[step, 2], scene.course[step, 3]
    if step * scene.step < manoeuvre.seconds - 1e-9:
        return Twist(manoeuvre.first.vx, manoeuvre.first.vy, manoeuvre.first.w + course_yaw_rate - scene.nominal.w)
    if step * scene.step < manoeuvre.seconds + manoeuvre.straight - 1e-9:
        return Twist(scene.nominal.vx, scene.nominal.vy, 0.0)
    gain = min(_RETURN_GAIN, 1 / scene.step)
    return Twist(scene.nominal.vx, scene.nominal.vy, course_yaw_rate + gain * (course_yaw - yaw))


@kernel
def _wary_within(settings: Settings, row: Array, time: float) -> float:
    return settings.margin + _SPARE + row[BRISK] * (_BERTH + _COMFORT_GROWTH * time if settings.evade else _BERTH)


@kernel
def _look(outline: Outline, frame: Frame, row: Array, time: float, within: float) -> tuple[Contact, int]:
    """The contact with an obstacle, and the work that took. Beyond `within`, only a bound on its distance."""
    room = room_around(frame.x, frame.y, row, time) - outline.radius
    if room >= within:
        return Contact(room, 0.0, 0.0, 0.0, 0.0), 1
    ellipse = seen_from(frame, row, time)
    room = outline_bound(outline, ellipse)
    if room >= within:
        return Contact(room, 0.0, 0.0, 0.0, 0.0), 5
    return boundary_contact(outline, ellipse, 0.0), 20 + 2 * len(outline.edges)


@kernel
def shortfall(scene: Scene, outline: Outline, pose: Pose) -> float:
    """How far the body's leading point ends from where the nominal takes it.

    Measured at the origin instead, a long robot would gain on a wall by turning its side to it.
    """
    x, y, half_length, half_width = outline.box
    speed = max(norm(scene.nominal.vx, scene.nominal.vy), 1e-9)
    x, y = x + half_length * scene.nominal.vx / speed, y + half_width * scene.nominal.vy / speed
    goal = pose_at(scene.course[_STEPS], 0)
    got_x, got_y = out_of(frame_at(pose.x, pose.y, pose.yaw), x, y)
    goal_x, goal_y = out_of(frame_at(goal.x, goal.y, goal.yaw), x, y)
    return norm(pose.x + got_x - goal.x - goal_x, pose.y + got_y - goal.y - goal_y)
