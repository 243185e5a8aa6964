"""Follows the clusters of a view, and decides which tracks move.

A velocity alone proves nothing, since the edge of a shadow slides along a wall too. A track is moving only once it
stands where earlier rays passed, or rays now pass where it stood.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..._compile import kernel
from ...geometry.ellipses import norm
from ..free_space.evidence import FREE, HIT, SILENT, UNKNOWN, evidence_at
from ..free_space.sensor import Sensor, current, exists, header_of, older_by, previous
from ..free_space.view import DROP, LAYER, locate, wrapped
from .clustering import STRIDE, find_clusters
from .tracker import (
    LEAST_SPEED,
    LEG,
    PERSON,
    SHORTEST_STEP,
    STEADY_STREAK,
    USUAL_PERIOD,
    Model,
    Tracker,
    associate,
    correct,
    is_moving,
    start_tracks,
)
from .virtual_scan import OLD, RECENT, make_virtual_scan, occupancy

MAX_TRACKS = 128
MAX_CLUSTERS = 256

# A mover coasts for about as long as one person hides another.
_MODEL = Model(noise=3e-4, narrow_noise=4.0, new_speed=1.5, manoeuvre=0.4, widest_gate=1.2, coast=1.5, still_coast=0.4)
_EVIDENCE_FOR = 0.11  # s of evidence that confirm motion, which is two views of an ordinary sensor
_MOVING_FOR = 1.0  # s after the last evidence, or less if there has been little
_WALKER_FOR = 15.0  # s after the last evidence. What stands for longer may be a chair that was pushed there.
_TOLERANCES = 1.5  # It takes a larger difference to show motion than to match a return.
_PROBES = 5  # points of a cluster that are compared with earlier views


@kernel
def track_view(tracker: Tracker, sensor: Sensor, scan: np.ndarray, movers: np.ndarray, reach: float) -> None:
    """Update the tracks from a sensor's current view.

    Args:
        scan: a buffer for the virtual scan, with a `SCAN_POINT` for each column.
        movers: for each return of the view, this gets the slot of the moving track that it belongs to. It is left
            alone for the others.
        reach: m from the sensor, within which things are followed.
    """
    header = header_of(sensor)
    state = sensor.state[0]
    make_virtual_scan(sensor, scan, reach)
    count = find_clusters(sensor, scan, tracker)
    associate(tracker, _MODEL, count, header.time)
    start_tracks(tracker, _MODEL, count, state.number)
    for slot in range(len(tracker.tracks)):
        track = tracker.tracks[slot]
        if track.id and track.detection >= 0:
            _follow(tracker, track, sensor, scan)
            part = track.detection if is_moving(track) else -1
            while part >= 0:
                _label_returns(sensor, scan, tracker.detections[part], slot, movers)
                part = tracker.detections[part].partner
        elif track.id and track.sensor == state.number:
            track.streak = track.streak if track.streak == STEADY_STREAK else 0
            track.id = track.id if _may_be_hidden(track, sensor) else 0


@kernel
def _follow(tracker: Tracker, track: Any, sensor: Sensor, scan: np.ndarray) -> None:
    """Correct a track with its detection.

    Each sensor sees a different part of a person, so only one at a time corrects a track. Another takes over if its
    kind comes first in `KINDS`, or if the track has had no correction for `RECENT` s.
    """
    state = sensor.state[0]
    found = tracker.detections[track.detection]
    seconds = found.time - track.time
    is_new = track.noted_at == -math.inf
    takes_over = track.sensor != state.number and (seconds >= RECENT or (state.kind < track.kind and seconds > 0))
    if is_new or takes_over:
        track.kind = state.kind
        _note_place(track, scan, found)
        _note_place(track, scan, found)  # so that the past place is this one too
    if takes_over or (track.sensor == state.number and seconds >= SHORTEST_STEP):
        correct(track, _MODEL, found, state.number)
        track.streak = min(track.streak + 1, STEADY_STREAK)
        _weigh_motion(track, sensor, scan, tracker.detections, seconds)
        if found.time - track.noted_at > RECENT:
            _note_place(track, scan, found)


@kernel
def _may_be_hidden(track: Any, sensor: Sensor) -> bool:
    """Whether a track that has no cluster in this view may be hidden behind something.

    It is not if rays pass through its predicted place, or if its old place remains occupied.
    Without this test, a false track would coast on for over a second, and the robot would brake for it.
    """
    view = current(sensor)
    z = track.noted_z
    seconds = view.header.time - track.time
    place = locate(view.header, track.x + seconds * track.vx, track.y + seconds * track.vy)
    if evidence_at(view, place, z - LAYER, z + LAYER, PERSON / 2, PERSON / 2) == FREE:
        return False
    should_have_left = track.size <= PERSON and view.header.time - track.noted_at > RECENT
    return not (should_have_left and occupancy(view, track.noted_x, track.noted_y, z, 1.0) == HIT)


@kernel
def _label_returns(sensor: Sensor, scan: np.ndarray, found: Any, slot: int, movers: np.ndarray) -> None:
    """Give a cluster's track every return near its points. A camera has more of them above and beside a person."""
    header = header_of(sensor)
    nearest = found.first
    for at in range(found.first - 2, found.last + 3):
        column = wrapped(header, at)
        nearest = at if found.first <= at <= found.last and scan[at].exists else nearest
        for k in range(sensor.columns[column].returns if column >= 0 else 0):
            other = sensor.returns[column, k]
            is_own = found.first <= at <= found.last or len(sensor.ground[0]) > 0
            if is_own and norm(other.x - scan[nearest].x, other.y - scan[nearest].y) < LEG and other.layers != DROP:
                movers[column, k] = slot


@kernel
def _weigh_motion(track: Any, sensor: Sensor, scan: np.ndarray, detections: np.ndarray, seconds: float) -> None:
    """Weigh the evidence that a track has left its past place, or has arrived where nothing was.

    Near still things, a cluster can jump from one thing to the next, and walls can lose returns. So near them, a
    missing return is no evidence, and a track is trusted only for as long as it has already been moving.
    """
    found = detections[track.detection]
    is_evident = False
    is_apart = False
    if norm(track.vx, track.vy) > LEAST_SPEED and (is_moving(track) or found.returns > 1):
        left = occupancy(current(sensor), track.past_x, track.past_y, track.past_z, _TOLERANCES)
        arrived = _what_was_there(sensor, scan, detections, track.detection) if left != FREE else UNKNOWN
        is_apart = _stands_apart(header_of(sensor), scan, found)
        is_evident = FREE in (left, arrived) or (is_apart and SILENT in (left, arrived))

    # A view counts for its sensor's period, however long the track was out of sight.
    period = max(header_of(sensor).stamp - previous(sensor, 0).header.stamp, USUAL_PERIOD)
    gained = min(seconds, period) if is_evident else -seconds
    track.evidence = min(max(track.evidence + gained, 0.0), 2 * _EVIDENCE_FOR)
    if is_evident and (track.evidence >= _EVIDENCE_FOR or is_moving(track)):
        earned = track.moving_for + seconds if is_moving(track) else 0.0
        track.moving_for = _MODEL.coast if is_apart else earned
        track.moving_until = found.time + min(_EVIDENCE_FOR + RECENT + track.moving_for, _MOVING_FOR)
        if track.size <= PERSON < norm(track.x - track.first_x, track.y - track.first_y):
            track.walker_until = found.time + _WALKER_FOR


@kernel
def _what_was_there(sensor: Sensor, scan: np.ndarray, detections: np.ndarray, part: int) -> int:
    """FREE or SILENT if an earlier view says so at two probes of a cluster or of a partner of it; else UNKNOWN."""
    answer = UNKNOWN
    while part >= 0:
        found = detections[part]
        for age in (RECENT, OLD):
            earlier = previous(sensor, older_by(sensor, age))
            free = 0
            empty = 0
            for k in range(_PROBES if exists(earlier.header) else 0):
                point = scan[found.first + (found.last - found.first) * k // (_PROBES - 1)]
                evidence = occupancy(earlier, point.x, point.y, point.z, _TOLERANCES) if point.exists else UNKNOWN
                free += evidence == FREE
                empty += evidence in (FREE, SILENT)
            if free >= 2:
                return FREE
            answer = SILENT if empty >= 2 else answer
        part = found.partner
    return answer


@kernel
def _stands_apart(header: Any, scan: np.ndarray, found: Any) -> bool:
    """Whether no still point but its own lies within a stride of a cluster.

    Without this test, someone who walks where nothing returns from behind them would not be found moving.
    """
    spread = min(int(STRIDE / max(scan[found.first].depth, STRIDE) / abs(header.increment)), header.columns // 4)
    for at in range(found.first - spread, found.last + spread + 1):
        column = wrapped(header, at)
        other = scan[column]
        is_other_still = column >= 0 and other.exists and other.is_still and not found.first <= at <= found.last
        if is_other_still and norm(other.x - found.x, other.y - found.y) < STRIDE + found.size / 2:
            return False
    return True


@kernel
def _note_place(track: Any, scan: np.ndarray, found: Any) -> None:
    """Note the middle point of a track's cluster, and keep the place that was noted before as its past place."""
    column = (found.first + found.last) // 2
    while not scan[column].exists:
        column += 1
    track.past_x = track.noted_x
    track.past_y = track.noted_y
    track.past_z = track.noted_z
    track.noted_x = scan[column].x
    track.noted_y = scan[column].y
    track.noted_z = scan[column].z
    track.noted_at = found.time
