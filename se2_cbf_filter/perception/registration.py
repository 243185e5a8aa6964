"""The one scan matcher. It gives the pose that views are placed by, each sensor's timing, and the slip of the wheels.

Perception works in a map frame, in which the walls stay where they are while the odometry drifts. The filter keeps the
odometry's pose, which therefore never jumps; the obstacles are moved into its frame.

A view is matched to the points that were seen lately, by point-to-line ICP with projective association. The odometry is
the prior, so a corridor corrects only what it constrains. As in KISS-ICP (Vizzo and others, 2023), a robust kernel
whose width follows the expected error keeps movers out.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from .._checks import Array
from .._compile import hot, kernel
from ..geometry.ellipses import frame_at, into, norm, out_of
from ..geometry.free_space import FreeSpace
from ..models.motion import POSE_FIELDS, Pose, pose_of, set_pose
from .least_squares import add_residual, solve, start_with_prior
from .map.memory import CONFIRMED, Memory, wrapped_angle
from .sensors.sensor import Sensor, current
from .tracking.clustering import front, has_front
from .trajectory import pose_at, tilt_at
from .view import LASER, locate, range_tolerance, to_fixed, wrapped

_STATE = np.dtype(
    [
        ("time", float),  # s, of the last fix
        *POSE_FIELDS,  # of the base then, in the map frame and
        *((name, float) for name in ("odom_x", "odom_y", "odom_yaw")),  # in the odometry's
        ("moved_at", float),  # s, when the base last moved briskly; its odometry may have stalled since
        ("turn_ratio", float),  # the true turn over the odometry's
        ("ratio_variance", float),
        ("distance_ratio", float),
        ("speed", float),  # m/s between the last two fixes
        ("is_still", bool),  # most of the scene is, so that views can be matched
    ]
)

_SAMPLES, _FEWEST = 100, 15  # points that are matched, at most and at least
_ITERATIONS = 8  # at most
_NOISE = 0.03  # m, of a residual. It is more than a laser's, since neighbouring residuals have their errors in common.
_BASELINE = 0.05  # m to either side of a point, over which the surface's direction is taken
_EVERY, _LONGEST = 0.07, 0.5  # s between fixes, at least and at most
_SHIFT_ERROR = 0.02  # the odometry's deviation for each m driven, besides the slip that is known. With more, it drifts.
_SKID, _TURN_ERROR = 0.05, 0.1  # the same for each rad turned, in m and in rad
_LOST = 0.2  # m at most and rad, the deviation when a match has failed
_GOOD = 0.6  # the share of the compared points that fit in a good match
_STILL_SHARE = 0.75  # of the surfaces in view, from which views are matched
_LEAST_STEP = 0.02  # m or rad between matches. Each adds a small error, which a creeping robot would pile up.
_SLIP_OVER = 2.0  # m
_OFFSETS = -0.3, 0.15  # s, that a stamp may need
_DIRECTION_WEIGHT = 25.0  # one over the variance at which the direction of the sweep is known


class Fit(NamedTuple):
    turn: float  # rad by which the view was turned
    direction: float  # the error in the direction of the sweep
    inliers: float  # how many samples fit,
    compared: int  # of those that have a surface near them
    is_good: bool


class Localisation(NamedTuple):
    state: np.ndarray  # one `_STATE`
    samples: Array  # (_SAMPLES, 2)
    system: Array  # for `least_squares`. The unknowns are x, y, yaw and the direction of the sweep.

    @classmethod
    def empty(cls) -> Localisation:
        state = np.zeros(1, _STATE)
        state["time"] = state["moved_at"] = -math.inf
        state["turn_ratio"], state["ratio_variance"], state["distance_ratio"] = 1.0, 0.01, 1.0
        return cls(state, np.zeros((_SAMPLES, 2)), np.zeros((4, 9)))


@kernel
def place(fix: Any, sensor: Sensor, trajectory: Array, sweeps: bool) -> None:
    """Fill in the current view's pose and motion, from the last fix and the odometry since."""
    header, state = current(sensor).header, sensor.state[0]
    header.time = header.stamp + state.offset
    odometry = pose_at(trajectory, header.time)
    if not abs(header.time - fix.time) < _LONGEST:
        _set_fix(fix, header.time, _in_map(fix, odometry) if fix.time > -math.inf else odometry, odometry)
    _set_view_pose(header, _in_map(fix, odometry))
    ahead, left = tilt_at(trajectory, header.time)
    header.tilt_x, header.tilt_y = header.cos * ahead - header.sin * left, header.sin * ahead + header.cos * left
    start, end = (
        pose_at(trajectory, header.time - header.sweep / 2),
        pose_at(trajectory, header.time + header.sweep / 2),
    )
    dx, dy = into(frame_at(0.0, 0.0, odometry.yaw), end.x - start.x, end.y - start.y)
    header.turn = fix.turn_ratio * (end.yaw - start.yaw)
    header.shift_x, header.shift_y = dx - header.turn * header.mount_y, dy + header.turn * header.mount_x
    header.direction, header.untimed = state.direction, sweeps and not state.direction_known


@kernel
def base_pose(header: Any) -> Pose:
    """In the map frame, when a view was taken."""
    x = header.x - header.cos * header.mount_x + header.sin * header.mount_y
    y = header.y - header.sin * header.mount_x - header.cos * header.mount_y
    return Pose(x, y, math.atan2(header.sin, header.cos))


@kernel
def set_odometry_frame(space: FreeSpace, fix: Any, trajectory: Array) -> None:
    """Tell the grid where the odometry's frame lies in the map frame, as of the newest odometry."""
    odometry = pose_at(trajectory, min(max(trajectory[-1, 0], fix.time), fix.time + _LONGEST))
    pose, state = _in_map(fix, odometry), space.state[0]
    frame = frame_at(0.0, 0.0, pose.yaw - odometry.yaw)
    dx, dy = out_of(frame, odometry.x, odometry.y)
    state.x, state.y, state.cos, state.sin = pose.x - dx, pose.y - dy, frame.cos, frame.sin


@kernel
def register(localisation: Localisation, memory: Memory, sensor: Sensor, trajectory: Array, leads: bool) -> None:
    """Match the current view. Only the sensor that `leads` corrects the pose; the others learn their timing."""
    fix, header, state = localisation.state[0], current(sensor).header, sensor.state[0]
    if 0 <= header.stamp - state.matched_at < (_EVERY if leads or not state.direction_known else _LONGEST):
        return
    odometry, predicted = pose_at(trajectory, header.time), base_pose(header)
    driven, turned = norm(odometry.x - fix.odom_x, odometry.y - fix.odom_y), wrapped_angle(odometry.yaw - fix.odom_yaw)
    yaw_rate = (pose_at(trajectory, header.time + 0.05).yaw - pose_at(trajectory, header.time - 0.05).yaw) / 0.1
    # A wrong stamp turns a view by the error times the yaw rate. The leading sensor's last fix has that error too.
    change = yaw_rate - state.yaw_rate if leads else yaw_rate
    if driven + abs(turned) > 2 * _LEAST_STEP:
        fix.moved_at = header.time
    is_due = driven + abs(turned) > _LEAST_STEP or header.time - fix.moved_at < _LONGEST
    count = _sample(memory, header, localisation.samples) if is_due and fix.is_still else 0
    if count >= _FEWEST:
        shift = _SHIFT_ERROR * (0.05 + driven) + abs(fix.distance_ratio - 1) * driven + _SKID * abs(turned)
        turn = _TURN_ERROR * (0.03 + driven + abs(turned)) + math.sqrt(state.offset_variance) * abs(change)
        fit, system = _match(localisation, sensor, count, shift, turn), localisation.system
        if fit.is_good and system[2, 7] < turn * turn / 4:
            _learn_slip_and_offset(fix, state, fit.turn, system[2, 7], turned if leads else 0.0, change)
            _learn_direction(state, header, fit.direction, system[3, 8])
        if leads and fit.is_good:
            _learn_distance(fix, predicted, base_pose(header))
        if leads and not fit.is_good:
            jump = abs(driven - fix.speed * (header.time - fix.time))
            _recover(localisation, sensor, count, predicted, fit, min(shift + jump, _LOST))
        elif not leads:
            _set_view_pose(header, predicted)
    state.matched_at, state.yaw_rate, header.time = header.stamp, yaw_rate, header.stamp + state.offset
    state.mean_turn += (header.turn - state.mean_turn) / 2
    state.mean_shift_x += (header.shift_x - state.mean_shift_x) / 2
    state.mean_shift_y += (header.shift_y - state.mean_shift_y) / 2
    if leads and is_due:
        pose = base_pose(header)
        fix.speed = norm(pose.x - fix.x, pose.y - fix.y) / max(header.time - fix.time, _EVERY)
        _set_fix(fix, header.time, pose, pose_at(trajectory, header.time))


@kernel
def judge_scene(fix: Any, sensor: Sensor) -> None:
    """Decide from the tracked current view whether the next ones are matched.

    Where much is moving, some of the rest moves too slowly to be noticed, and would drag the map along.
    """
    length = still = moving = 0.0
    for index in range(current(sensor).header.columns):
        if has_front(sensor, index):
            found = front(sensor, index)
            length += found.depth
            still, moving = still + found.depth * found.still, moving + found.depth * (found.track >= 0)
    fix.is_still = still > _STILL_SHARE * length or (fix.is_still and moving <= (1 - _STILL_SHARE) * length)


@kernel
def _recover(localisation: Localisation, sensor: Sensor, count: int, predicted: Pose, first: Fit, shift: float) -> None:
    """Try again with a wider prior, for an odometry that has stalled or a base that was pushed round.

    `shift` grows only by as much as the odometry departs from the last speed. Otherwise the line in which a laser meets
    the floor of a ramp would drag the map along.

    If it fits no better, the view cannot be compared with the earlier ones, or every wall would seem to move.
    """
    header, pose = current(sensor).header, base_pose(current(sensor).header)
    _set_view_pose(header, predicted)
    second = _match(localisation, sensor, count, shift, _LOST)
    if not (second.is_good and second.inliers > first.inliers):
        _set_view_pose(header, pose if first.inliers >= _FEWEST else predicted)
        for slot in range(len(sensor.headers) if first.compared >= 2 * _FEWEST else 0):
            if slot != sensor.state[0].current:
                sensor.headers[slot].stamp = -math.inf


@kernel
def _sample(memory: Memory, header: Any, samples: Array) -> int:
    """Choose points evenly among the still ones that were seen lately."""
    total = count = due = 0
    for choosing in (False, True):
        for index in range(memory.state[0].count):
            point = memory.points[index]
            is_recent = point.kind == header.kind and header.time - point.seen < _LONGEST
            if not (is_recent and point.state == CONFIRMED) or point.drop or point.track >= 0:
                continue
            if not choosing:
                total += 1
            else:
                due += len(samples)
                if due >= total:
                    samples[count, 0], samples[count, 1], count, due = point.x, point.y, count + 1, due % total
    return count


@kernel
def _match(localisation: Localisation, sensor: Sensor, count: int, shift: float, turn: float) -> Fit:
    """Move the view onto the samples, given the deviations of its position and its heading."""
    header, state, system = current(sensor).header, sensor.state[0], localisation.system
    # The points were placed by earlier sweeps, so a wrong direction shows only in how the motion has changed since.
    more_turn, more_x, more_y = (
        header.turn - state.mean_turn,
        header.shift_x - state.mean_shift_x,
        header.shift_y - state.mean_shift_y,
    )
    x = y = yaw = direction = inliers = 0.0
    compared, widening = 0, 2.0
    for _ in range(_ITERATIONS):
        start_with_prior(system, (shift, shift, turn, 1.0 if header.kind == LASER else 1e-6), (x, y, yaw, direction))
        inliers, compared = 0.0, 0
        for index in range(count):
            px, py = localisation.samples[index, 0], localisation.samples[index, 1]
            column, u, v, nu, nv = _surface_near(sensor, header, px, py)
            if nu or nv:
                qx, qy = to_fixed(header, column, u, v)
                nx, ny, lever = header.cos * nu - header.sin * nv, header.sin * nu + header.cos * nv, u * nv - v * nu
                skew = ((column + 0.5) / header.columns - 0.5) * (more_turn * lever + more_x * nu + more_y * nv)
                residual = nx * (qx - px) + ny * (qy - py) + direction * skew
                scale = 1.5 * _NOISE + widening * (shift + turn * abs(lever))
                inliers += add_residual(system, (nx, ny, lever, skew), residual, _NOISE, scale)
                compared += abs(residual) < 0.5
        solve(system)
        x, y, yaw, direction = x + system[0, 4], y + system[1, 4], yaw + system[2, 4], direction + system[3, 4]
        frame = frame_at(
            header.x + system[0, 4], header.y + system[1, 4], math.atan2(header.sin, header.cos) + system[2, 4]
        )
        header.x, header.y, header.cos, header.sin = frame
        step = norm(system[0, 4], system[1, 4]) + 2 * abs(system[2, 4])
        if widening * (shift + 2 * turn) < _NOISE and step < _NOISE / 10:
            break
        widening = min(widening / 2, 2 * step / (shift + 2 * turn))
    return Fit(yaw, direction, inliers, compared, inliers >= max(_FEWEST, _GOOD * compared))


@hot
def _surface_near(sensor: Sensor, header: Any, x: float, y: float) -> tuple[float, float, float, float, float]:
    """The column towards a point, and its surface's place and normal along the base's axes; zeros if it is not flat."""
    at, distance = locate(header, x, y)
    if abs(at) < 2 * header.columns:
        middle, half = math.floor(at + 0.5), min(int(_BASELINE / (distance * abs(header.increment))) + 1, 20)
        i, j, k = wrapped(header, middle - half), wrapped(header, middle), wrapped(header, middle + half)
        if 0 <= i < j < k and sensor.columns[i].returns and sensor.columns[j].returns and sensor.columns[k].returns:
            a, b, c = sensor.returns[i, 0], sensor.returns[j, 0], sensor.returns[k, 0]
            length = norm(c.u - a.u, c.v - a.v) + 1e-9
            nu, nv = (a.v - c.v) / length, (c.u - a.u) / length
            flat = abs(nu * (b.u - a.u) + nv * (b.v - a.v)) < range_tolerance(header, distance) / 2
            if (
                flat
                and length < 10 * half * abs(header.increment) * b.depth
                and not (a.partial or b.partial or c.partial)
            ):
                return float(j), (a.u + b.u + c.u) / 3, (a.v + b.v + c.v) / 3, nu, nv
    return 0.0, 0.0, 0.0, 0.0, 0.0


@kernel
def _learn_slip_and_offset(fix: Any, state: Any, error: float, variance: float, turned: float, change: float) -> None:
    """A Kalman update for: error = (error of the turn ratio) * turned + (error of the offset) * change."""
    fix.ratio_variance += 2e-3 * abs(turned)
    state.offset_variance += 1e-5 * abs(change)
    variance += 0.003**2 + (0.05 * turned) ** 2 + (0.02 * change) ** 2
    variance += fix.ratio_variance * turned**2 + state.offset_variance * change**2
    ratio_gain, offset_gain = fix.ratio_variance * turned / variance, state.offset_variance * change / variance
    fix.turn_ratio = min(max(fix.turn_ratio + ratio_gain * error, 0.5), 1.5)
    state.offset = min(max(state.offset + offset_gain * error, _OFFSETS[0]), _OFFSETS[1])
    fix.ratio_variance *= 1 - ratio_gain * turned
    state.offset_variance *= 1 - offset_gain * change


@kernel
def _learn_distance(fix: Any, predicted: Pose, found: Pose) -> None:
    """A running mean of the distance found over the distance predicted, weighted by the latter."""
    dx, dy = predicted.x - fix.x, predicted.y - fix.y
    along = (dx * (found.x - fix.x) + dy * (found.y - fix.y)) / (norm(dx, dy) + 1e-9)
    fix.distance_ratio += (along - fix.distance_ratio * norm(dx, dy)) / max(_SLIP_OVER, norm(dx, dy))


@kernel
def _learn_direction(state: Any, header: Any, error: float, variance: float) -> None:
    """Average the estimates of the direction. No single view settles it."""
    if header.kind != LASER or variance > 0.5:
        return
    weight = min(1 / variance - 1, _DIRECTION_WEIGHT / 2.5)
    kept = min(4 * _DIRECTION_WEIGHT / (state.direction_weight + weight), 1.0)
    state.direction_sum = kept * (state.direction_sum + weight * (header.direction + error / (1 - variance)))
    state.direction_weight = kept * (state.direction_weight + weight)
    if state.direction_weight >= _DIRECTION_WEIGHT:
        mean = state.direction_sum / state.direction_weight
        state.direction, state.direction_known = math.copysign(1.0, mean) if abs(mean) > 0.3 else 0.0, True


@kernel
def _in_map(fix: Any, odometry: Pose) -> Pose:
    pose, turned = pose_of(fix), wrapped_angle(odometry.yaw - fix.odom_yaw)
    slip = (fix.turn_ratio - 1) * turned
    dx, dy = out_of(
        frame_at(0.0, 0.0, pose.yaw - fix.odom_yaw + slip / 2), odometry.x - fix.odom_x, odometry.y - fix.odom_y
    )
    return Pose(pose.x + dx, pose.y + dy, pose.yaw + turned + slip)


@kernel
def _set_fix(fix: Any, time: float, pose: Pose, odometry: Pose) -> None:
    fix.time, fix.odom_x, fix.odom_y, fix.odom_yaw = time, odometry.x, odometry.y, odometry.yaw
    set_pose(fix, pose)


@kernel
def _set_view_pose(header: Any, base: Pose) -> None:
    frame = frame_at(base.x, base.y, base.yaw)
    dx, dy = out_of(frame, header.mount_x, header.mount_y)
    header.x, header.y, header.cos, header.sin = base.x + dx, base.y + dy, frame.cos, frame.sin
