"""Decides for each view whether to believe the scans or the odometry.

The view is matched to a keyframe, which is a sample of the surfaces in an earlier view. A sample *fits* if the view has
a surface through it. The first match stays close to the odometry. The rows of the table are tried from the top.

| The first match shows | A second match | The pose is |
|---|---|---|
| walls that do not fit, on several sides | from a wide prior fits closely | that of the second match |
| the same | does not, and under 60 % fitted at first | the odometry's; LOST |
| under 60 % that fit, in a turn | from a wide heading fits | the second's, as the last two rows allow |
| the same | does not | the first's, as the last two rows allow; IN_DOUBT |
| a still scene, with surfaces that lie well apart | | corrected |
| surfaces that one vehicle could explain, or much motion in the last 0.5 s | | the odometry's |

The first row is for wheels that spin, and for a robot that is pushed. The last is for a truck that pulls away. The last
two rows are decided separately for the heading and for each axis. In a turn, the heading is corrected even if the
scene is not still. Only the first match waits for the 0.5 s.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ..._checks import Array
from ..._compile import kernel
from ...geometry.ellipses import frame_at, into, norm, out_of
from ...geometry.free_space import FreeSpace
from ...models.motion import Pose
from ..free_space.sensor import Sensor, header_of
from ..free_space.view import wrapped_angle
from ..trajectory import pose_at
from .calibration import empty_timing, learn_direction, learn_distance, learn_slip_and_offset
from .fix import set_fix, set_odometry_frame, set_view_pose, view_pose
from .matching import Keyframe, Match, match, take_keyframe

PLACED = 0
IN_DOUBT = 1  # The heading may be wrong. If the view were compared with earlier ones, walls would seem to move.
LOST = 2  # Neither the scans nor the odometry can be believed, so the free space that is out of view becomes unseen.

_EVERY = 0.07  # s between matches, at least
_FEWEST = 10  # samples that must fit
_GOOD = 0.6  # the share of the compared samples that fit in a good match
_STILL = 0.85  # the share that fit where the scene is still
# For so many seconds after a match in which fewer fit, the scene does not count as still. Just after a new keyframe,
# even what moves fits within the noise.
_UNSETTLED_FOR = 0.5
_KEYFRAME_AGE = 1.0  # s after which a keyframe is replaced,
_KEYFRAME_STEP = 0.4  # or m or rad that the sensor has moved since it was taken

# The standard deviations of the odometry's error from one fix to the next.
_SHIFT_ERROR = 0.02  # m for each m driven, besides the slip that is known
_SKID = 0.05  # m for each rad turned
_TURN_ERROR = 0.1  # rad for each m driven or rad turned
_LEAST_STEP = 0.04  # m or rad that count as driven and turned even when the odometry stands
_WIDE_ERROR = 0.2  # m and rad, when the odometry is in doubt

_VEHICLE_SPREAD = 1.0  # m, the standard deviation of places that are spread over 3.5 m, which is wider than a truck
_FACING = 0.7  # A surface fixes the pose along an axis if its normal has this large a part along that axis.
_ONE_SIDED = 0.8  # Directions lie to one side if the mean of their unit vectors is longer. That is about 130 degrees.
_STRAIGHT_SHARE = 0.25  # of the samples that do not fit. In a crowd, hardly any lie on straight surfaces.
_TURNING = 0.2  # rad/s
_STANDING = 0.001  # m and rad from one fix to the next, up to which the odometry stands still
_SLIPPING = 0.005  # m or rad. Once the corrections are smaller, the wheels grip again.


class Matcher(NamedTuple):
    """What is kept for each sensor."""

    timing: np.ndarray  # one record of `calibration.py`
    keyframe: Keyframe

    @classmethod
    def empty(cls) -> Matcher:
        return cls(empty_timing(), Keyframe.empty())


@kernel
def register(
    space: FreeSpace,
    fixes: np.ndarray,
    matcher: Matcher,
    sensor: Sensor,
    trajectory: Array,
    can_match: bool,
    leads: bool,
) -> int:
    """Correct the pose of a sensor's current view, and tell the grid where the odometry's frame lies.

    Args:
        can_match: the sensor's views can be matched.
        leads: it is the one sensor that corrects the pose. The others only learn their own timing.

    Returns:
        PLACED, IN_DOUBT or LOST.
    """
    fix = fixes[0]
    header = header_of(sensor)
    timing = matcher.timing[0]
    outcome = PLACED
    if can_match and not 0 <= header.stamp - timing.matched_at < _EVERY:
        timing.matched_at = header.stamp
        yaw_rate = _yaw_rate(trajectory, header.time)
        predicted = view_pose(header)
        if matcher.keyframe.length[0] >= _FEWEST:
            outcome = _correct(fix, matcher, sensor, pose_at(trajectory, header.time), yaw_rate, leads)
        header.time = header.stamp + timing.offset
        if leads:
            set_fix(fix, header.time, view_pose(header), pose_at(trajectory, header.time))
        else:
            set_view_pose(header, predicted)
        is_renewed = outcome != PLACED or _is_outdated(matcher.keyframe, header)
        if is_renewed:
            take_keyframe(matcher.keyframe, sensor)
        if leads or is_renewed:
            timing.yaw_rate = yaw_rate
    set_odometry_frame(space, fix, trajectory)
    return outcome


@kernel
def _correct(fix: Any, matcher: Matcher, sensor: Sensor, odometry: Pose, yaw_rate: float, leads: bool) -> int:
    """Match the current view, and keep as much of the correction as is believed. Returns as `register` does."""
    header = header_of(sensor)
    timing = matcher.timing[0]
    keyframe = matcher.keyframe
    predicted = view_pose(header)
    driven = norm(odometry.x - fix.odom_x, odometry.y - fix.odom_y)
    turned = wrapped_angle(odometry.yaw - fix.odom_yaw)
    # A wrong stamp turns a view by its error times the yaw rate. The view that is matched against has that error too.
    change = yaw_rate - timing.yaw_rate
    shift = _SHIFT_ERROR * (_LEAST_STEP + driven) + abs(fix.distance_ratio - 1) * driven + _SKID * abs(turned)
    turn = _TURN_ERROR * (_LEAST_STEP + driven + abs(turned)) + math.sqrt(timing.offset_variance) * abs(change)
    is_turning = max(abs(yaw_rate), abs(timing.yaw_rate)) > _TURNING

    first = match(keyframe, sensor, shift + fix.slip, turn + fix.slip_turn)
    is_contradicted = _disagrees_on_several_sides(keyframe)
    timing.unsettled_at = timing.unsettled_at if _is_still(first) else header.stamp
    is_settled = not 0 <= header.stamp - timing.unsettled_at < _UNSETTLED_FOR
    is_believed = _keep_supported_part(keyframe, header, predicted, is_settled, is_turning)
    if is_believed and _is_good(first) and first.turn_variance < turn * turn / 4 and not fix.slip_turn:
        learn_slip_and_offset(fix, timing, first, turned if leads else 0.0, change)
        learn_direction(timing, first)
    if not leads:
        return PLACED

    outcome = PLACED
    is_slipping = max(fix.slip, fix.slip_turn) > 0
    # A stamp that is off by a little turns a view by a lot, so a poor match in a turn gets a second try too.
    # Without that try, walls would seem to move, and the robot would brake for them.
    if is_contradicted or (is_turning and not _is_good(first)):
        first_pose = view_pose(header)
        set_view_pose(header, predicted)
        second = match(keyframe, sensor, _WIDE_ERROR if is_contradicted else shift, _WIDE_ERROR)
        is_better = _is_good(second) and second.fitting - first.fitting >= (first.compared - first.fitting) / 2
        # Among many moving things, some wrong pose always fits most of them. So only a close fit overrules the wheels.
        if is_better and (second.close >= _STILL * second.compared or not is_contradicted):
            is_slipping |= is_contradicted
            if not is_contradicted:
                _keep_supported_part(keyframe, header, predicted, _is_still(second), is_turning)
        else:
            set_view_pose(header, first_pose)
            if first.fitting < _GOOD * first.compared:
                outcome = LOST if is_contradicted else IN_DOUBT
    if outcome == LOST:
        set_view_pose(header, predicted)
        fix.lost_at = header.time
    _note_correction(fix, predicted, view_pose(header), is_slipping, driven + abs(turned))
    return outcome


@kernel
def _is_good(found: Match) -> bool:
    return found.fitting >= max(_FEWEST, _GOOD * found.compared)


@kernel
def _is_still(found: Match) -> bool:
    return found.fitting >= _STILL * found.compared


@kernel
def _keep_supported_part(keyframe: Keyframe, header: Any, predicted: Pose, is_still: bool, is_turning: bool) -> bool:
    """Undo each part of the last match that one moving object could explain. Returns whether the heading is kept.

    Without this, a truck that pulls away in a yard would drag the map along. So would a scene in which much is moving,
    since some of the rest then moves too slowly to be noticed.
    """
    found = view_pose(header)
    axes = frame_at(0.0, 0.0, predicted.yaw)
    ahead, left = into(axes, found.x - predicted.x, found.y - predicted.y)
    keeps_ahead = is_still and _are_spread_widely(keyframe, 1.0, 0.0, _FACING)
    keeps_left = is_still and _are_spread_widely(keyframe, 0.0, 1.0, _FACING)
    keeps_heading = (is_still or is_turning) and _are_spread_widely(keyframe, 0.0, 0.0, 0.0)
    dx, dy = out_of(axes, ahead if keeps_ahead else 0.0, left if keeps_left else 0.0)
    set_view_pose(header, Pose(predicted.x + dx, predicted.y + dy, found.yaw if keeps_heading else predicted.yaw))
    return keeps_heading


@kernel
def _are_spread_widely(keyframe: Keyframe, ahead: float, left: float, facing: float) -> bool:
    """Whether the fitting samples lie farther apart than the back of a truck is wide.

    Only those count whose normal has a part of at least `facing` along a direction in the base frame.
    """
    count = 0
    total = 0j
    squares = 0.0
    for index in range(keyframe.length[0]):
        sample = keyframe.samples[index]
        if sample.fits and abs(sample.normal_ahead * ahead + sample.normal_left * left) >= facing:
            count += 1
            total += complex(sample.ahead, sample.left)
            squares += sample.ahead**2 + sample.left**2
    return count > 0 and squares / count - abs(total / count) ** 2 > _VEHICLE_SPREAD**2


@kernel
def _disagrees_on_several_sides(keyframe: Keyframe) -> bool:
    """Whether many samples do not fit, on several sides of the sensor, and some of them lie on straight surfaces.

    Without the last condition, a crowd would seem to contradict the odometry, and the robot would lose its tracks.
    """
    count = 0
    straight = 0
    total = 0j
    for index in range(keyframe.length[0]):
        sample = keyframe.samples[index]
        if sample.is_compared and not sample.fits:
            count += 1
            straight += sample.is_straight
            total += complex(sample.ahead, sample.left) / norm(sample.ahead, sample.left)
    are_many = count >= max(_FEWEST, keyframe.length[0] / 8)
    return are_many and abs(total) < _ONE_SIDED * count and straight >= _STRAIGHT_SHARE * count


@kernel
def _note_correction(fix: Any, predicted: Pose, found: Pose, is_slipping: bool, odometry_step: float) -> None:
    """Learn from a correction. While the scans overrule the odometry, the next match expects another as large."""
    shift = norm(found.x - predicted.x, found.y - predicted.y)
    turn = abs(wrapped_angle(found.yaw - predicted.yaw))
    is_slipping &= max(shift, turn) > _SLIPPING
    fix.slip = shift if is_slipping else 0.0
    fix.slip_turn = turn if is_slipping else 0.0
    fix.unreported = fix.unreported + fix.slip + fix.slip_turn if odometry_step < _STANDING else 0.0
    learn_distance(fix, predicted, found)


@kernel
def _is_outdated(keyframe: Keyframe, header: Any) -> bool:
    taken = keyframe.header[0]
    step = max(norm(header.x - taken.x, header.y - taken.y), norm(header.cos - taken.cos, header.sin - taken.sin))
    fitting = 0
    for index in range(keyframe.length[0]):
        fitting += keyframe.samples[index].fits
    is_too_few = fitting < max(_FEWEST, keyframe.length[0] / 2)
    return is_too_few or step > _KEYFRAME_STEP or abs(header.time - taken.time) > _KEYFRAME_AGE


@kernel
def _yaw_rate(trajectory: Array, time: float) -> float:
    """By the odometry's poses around a time, rad/s."""
    return (pose_at(trajectory, time + _EVERY / 2).yaw - pose_at(trajectory, time - _EVERY / 2).yaw) / _EVERY
