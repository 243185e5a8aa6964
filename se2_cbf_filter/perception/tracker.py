"""Follows detections from scan to scan: nearest-neighbour data association, and a Kalman filter for each track.

The model is constant velocity, alike along x and y, so the two share one covariance. A velocity alone proves nothing:
the edge of a shadow slides along a wall too. A track is moving only once it stands where earlier beams passed, or
beams now pass where it stood.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from .._checks import Array
from .._compile import kernel
from ..geometry.ellipses import VX, VY, YAW, YAW_RATE, A, B, X, Y, norm
from .beams import range_tolerance
from .ellipse_fit import DISC_X, DISC_Y, INDEX, RADIUS, FitBuffers, cover
from .scan import EMPTY, FREE, LONE, Scan, look
from .scan_history import AGES, ScanHistory, current, exists, kept, older_by
from .segmentation import DETECTION, LEG, PERSON, join, stands_apart

_FLOATS = (
    *("x", "y", "vx", "vy", "time"),  # the estimate, as of its last detection
    *("position_variance", "covariance", "velocity_variance"),
    *("past_x", "past_y", "next_x", "next_y", "next_time"),  # a return that it had a moment ago, and one since
    *("evidence", "moving_until"),  # s
    *("size", "widest"),  # m, of its last detection and of them all
)
TRACK = np.dtype([("id", int), ("detection", int), *((name, float) for name in _FLOATS)])
"""An id of 0 is an empty slot."""

_MAX_TRACKS, _MAX_DETECTIONS, _MAX_SHAPES = 128, 256, 512
_PROCESS_NOISE = 0.08  # m^2/s^3, the spectral density of a walker's acceleration
_MEASUREMENT_NOISE = 3e-4  # m^2 s. A centroid's error lasts as long as the view does, so it is a density too.
_LEG_NOISE = 3e-3  # the same for a single leg, which swings about the body
_NEW_SPEED = 1.5  # m/s, the standard deviation of a new track's velocity
_GATE = 0.35  # m, besides three standard deviations
_LEAST_SPEED = 0.25  # m/s
_FEWEST_RETURNS = 2
_EVIDENCE_FOR = 0.11  # s of evidence that confirm motion
_MOVING_FOR = 1.0  # s after the last evidence
_COAST = 1.5  # s for which a mover outlives its last detection: about as long as one person hides another
_TENTATIVE_COAST = 0.4  # s, the same for any other track
_BODY = 0.2  # m, the least semi-axis of a person, of whom a laser sees only the front of the legs


class Tracker(NamedTuple):
    tracks: np.ndarray
    detections: np.ndarray
    shapes: Array  # rows of `Ellipses.table` for the tracks that move, at the scan's time
    owners: np.ndarray  # the slot in `tracks` of each
    counts: np.ndarray  # (2,): of the shapes, and of the ids given out

    @classmethod
    def empty(cls, first_id: int) -> Tracker:
        shapes, owners = np.zeros((_MAX_SHAPES, YAW_RATE + 1)), np.zeros(_MAX_SHAPES, int)
        return cls(
            np.zeros(_MAX_TRACKS, TRACK), np.zeros(_MAX_DETECTIONS, DETECTION), shapes, owners, np.array([0, first_id])
        )

    def forget(self) -> None:
        self.tracks["id"], self.counts[0] = 0, 0


@kernel
def track(tracker: Tracker, history: ScanHistory, count: int) -> None:
    """Take the first `count` detections, which are those of the current scan."""
    scan, tracks, detections = current(history), tracker.tracks, tracker.detections[:count]
    for slot in range(len(tracks)):
        one = tracks[slot]
        one.detection = -1
        if one.id and not -_COAST < scan.header.time - one.time < (_COAST if is_moving(one) else _TENTATIVE_COAST):
            one.id = 0
    _associate(tracks, detections)
    _claim_legs(tracks, detections)
    empty = 0
    for index in range(count):
        found = detections[index]
        if found.track >= 0:
            seconds = found.time - tracks[found.track].time
            if seconds > 1e-3:
                _correct(tracks[found.track], found, seconds)
                _confirm_motion(tracks[found.track], history, detections, found, seconds)
        elif found.returns:
            while empty < len(tracks) and tracks[empty].id:
                empty += 1
            if empty < len(tracks):
                tracker.counts[1] += 1
                _start(tracks[empty], tracker.counts[1], scan, found, index)


@kernel
def is_moving(one: Any) -> bool:
    return one.id != 0 and one.time < one.moving_until


@kernel
def uncertainty_of(one: Any, time: float) -> float:
    """The standard deviation of a track's velocity, m/s."""
    return math.sqrt(one.velocity_variance + _PROCESS_NOISE * max(time - one.time, 0.0))


@kernel
def shape_movers(tracker: Tracker, scan: Scan, buffers: FitBuffers) -> None:
    """Fill `shapes`, and flag the returns that they cover. A mover that was missed is carried on while it is hidden."""
    header, shapes, used = scan.header, tracker.shapes, 0
    for slot in range(len(tracker.tracks)):
        one, first = tracker.tracks[slot], used
        if not is_moving(one):
            continue
        if one.detection >= 0:
            found = tracker.detections[one.detection]
            if used + found.returns >= len(shapes) and (found.size > PERSON or used == len(shapes)):
                continue  # it stays covered as a still thing
            count = _collect(scan, found, buffers.discs, 0)
            partner = found.partner
            while partner >= 0:
                count = _collect(scan, tracker.detections[partner], buffers.discs, count)
                partner = tracker.detections[partner].partner
            slack = math.inf if found.size <= PERSON else 0.05
            used = cover(
                buffers.discs, 0, count, header.x, header.y, slack, buffers.stack, shapes, tracker.owners, used
            )
            if found.size <= PERSON:
                _fill_out(shapes[first], header.x, header.y)
        elif used < len(shapes):
            seconds, row = header.time - one.time, shapes[used]
            row[X], row[Y], row[A], row[B], row[YAW], row[YAW_RATE] = one.x, one.y, _BODY, _BODY, 0.0, 0.0
            used += look(scan, one.x + seconds * one.vx, one.y + seconds * one.vy, _BODY) < EMPTY
        for index in range(first, used):
            row, seconds, tracker.owners[index] = shapes[index], header.time - one.time, slot
            row[X], row[Y], row[VX], row[VY] = row[X] + seconds * one.vx, row[Y] + seconds * one.vy, one.vx, one.vy
    tracker.counts[0] = used


@kernel
def _fill_out(row: Array, x: float, y: float) -> None:
    """Widen an ellipse to a person's body, most of which lies behind what a sensor at (x, y) sees."""
    shift = max(_BODY - max(min(row[A], row[B]), _BODY / 4), 0.0) / 2 / max(norm(row[X] - x, row[Y] - y), _BODY)
    row[X], row[Y] = row[X] + shift * (row[X] - x), row[Y] + shift * (row[Y] - y)
    row[A], row[B] = max(row[A] + _BODY / 8, _BODY), max(row[B] + _BODY / 8, _BODY)


@kernel
def _associate(tracks: np.ndarray, detections: np.ndarray) -> None:
    """Pair tracks with detections inside their gates, the nearest pairs first."""
    for share in (0.25, 0.5, 1.0):
        for slot in range(len(tracks)):
            one = tracks[slot]
            if not one.id or one.detection >= 0 or not len(detections):
                continue
            seconds = abs(detections[0].time - one.time)
            spread = one.position_variance + seconds * (2 * one.covariance + seconds * one.velocity_variance)
            least = (share * min(_GATE + 3 * math.sqrt(spread), 1.2)) ** 2
            for index in range(len(detections)):
                found = detections[index]
                seconds = found.time - one.time
                square = (one.x + seconds * one.vx - found.x) ** 2 + (one.y + seconds * one.vy - found.y) ** 2
                if square < least and found.returns and found.track < 0:
                    one.detection, least = index, square
            if one.detection >= 0:
                detections[one.detection].track = slot


@kernel
def _claim_legs(tracks: np.ndarray, detections: np.ndarray) -> None:
    """A leg that is left over within a mover's stride is that mover's, and starts no track of its own."""
    for index in range(len(detections)):
        leg = detections[index]
        for slot in range(len(tracks) if leg.returns and leg.track < 0 and leg.size <= LEG else 0):
            one = tracks[slot]
            if is_moving(one) and one.detection >= 0 and detections[one.detection].size <= PERSON:
                seconds = leg.time - one.time
                if norm(one.x + seconds * one.vx - leg.x, one.y + seconds * one.vy - leg.y) < PERSON / 2:
                    join(detections, one.detection, index)
                    break


@kernel
def _start(one: Any, name: int, scan: Scan, found: Any, index: int) -> None:
    one.id, one.detection, one.x, one.y, one.vx, one.vy, one.time = name, index, found.x, found.y, 0.0, 0.0, found.time
    one.position_variance, one.covariance, one.velocity_variance = _MEASUREMENT_NOISE / 0.1, 0.0, _NEW_SPEED**2
    one.past_x, one.past_y = one.next_x, one.next_y = _middle_return(scan, found)
    one.next_time, one.evidence, one.moving_until = found.time, 0.0, -math.inf
    one.size = one.widest = found.size


@kernel
def _correct(one: Any, found: Any, seconds: float) -> None:
    """The Kalman filter's prediction and update.

    When more or less of a thing comes into view, its centroid moves by up to half of that, though the thing has not.
    """
    noise = _PROCESS_NOISE * seconds
    velocity_variance = one.velocity_variance + noise
    covariance = one.covariance + seconds * (one.velocity_variance + noise / 2)
    position_variance = one.position_variance + seconds * (
        2 * one.covariance + seconds * (one.velocity_variance + noise / 3)
    )
    position_variance += ((found.size - one.size) / 2) ** 2
    innovation_variance = position_variance + (
        _LEG_NOISE if found.size <= LEG < one.widest else _MEASUREMENT_NOISE
    ) / min(seconds, 0.1)
    position_gain, velocity_gain = position_variance / innovation_variance, covariance / innovation_variance
    x, y = one.x + seconds * one.vx, one.y + seconds * one.vy
    one.x, one.y, one.time = x + position_gain * (found.x - x), y + position_gain * (found.y - y), found.time
    one.vx, one.vy = one.vx + velocity_gain * (found.x - x), one.vy + velocity_gain * (found.y - y)
    one.position_variance, one.covariance = (1 - position_gain) * position_variance, (1 - position_gain) * covariance
    one.velocity_variance = velocity_variance - velocity_gain * covariance
    one.size, one.widest = found.size, max(one.widest, found.size)


@kernel
def _confirm_motion(one: Any, history: ScanHistory, detections: np.ndarray, found: Any, seconds: float) -> None:
    """Beams without a return are evidence only for what stands apart: walls give none here and there."""
    scan = current(history)
    evident = norm(one.vx, one.vy) > _LEAST_SPEED and (is_moving(one) or found.returns >= _FEWEST_RETURNS)
    if evident:
        tolerance = _tolerance(kept(history, older_by(history, AGES[1])), scan.beams[found.first].depth)
        strength, part = look(scan, one.past_x, one.past_y, tolerance), one.detection
        while strength < FREE and part >= 0:
            strength, part = max(strength, _appeared(history, detections[part])), detections[part].partner
        evident = strength == FREE or (strength == EMPTY and stands_apart(scan, found))
    one.evidence = min(max(one.evidence + (seconds if evident else -seconds), 0.0), 2 * _EVIDENCE_FOR)
    if evident and (one.evidence >= _EVIDENCE_FOR or is_moving(one)):
        one.moving_until = found.time + _MOVING_FOR
    if found.time - one.next_time > AGES[0]:
        one.past_x, one.past_y, one.next_time = one.next_x, one.next_y, found.time
        one.next_x, one.next_y = _middle_return(scan, found)


@kernel
def _appeared(history: ScanHistory, found: Any) -> int:
    """FREE or EMPTY if an earlier scan says so of two of five returns spread over a detection; else 0."""
    scan, strength = current(history), 0
    for age in AGES:
        earlier, free, empty = kept(history, older_by(history, age)), 0, 0
        for k in range(5 if exists(earlier) else 0):
            beam = scan.beams[found.first + (found.last - found.first) * k // 4]
            if beam.kind >= LONE:
                seen = look(earlier, beam.x, beam.y, _tolerance(earlier, beam.depth))
                free, empty = free + (seen == FREE), empty + (seen >= EMPTY)
        strength = max(strength, FREE if free >= 2 else EMPTY if empty >= 2 else 0)
    return strength


@kernel
def _tolerance(earlier: Scan, depth: float) -> float:
    """How far a return must be from all those of another scan to show motion: wider than it takes to match one."""
    return 1.5 * range_tolerance(depth) + earlier.header.slip * depth


@kernel
def _middle_return(scan: Scan, found: Any) -> tuple[float, float]:
    index = (found.first + found.last) // 2
    while scan.beams[index].kind < LONE:
        index += 1
    return scan.beams[index].x, scan.beams[index].y


@kernel
def _collect(scan: Scan, found: Any, discs: Array, count: int) -> int:
    for index in range(found.first, found.last + 1):
        beam = scan.beams[index]
        if beam.kind >= LONE:
            disc, beam.moving, count = discs[count], True, count + 1
            disc[DISC_X], disc[DISC_Y], disc[RADIUS], disc[INDEX] = beam.x, beam.y, 0.01, 0
    return count
