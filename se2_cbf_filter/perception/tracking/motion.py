"""Follows a view's clusters, and decides which tracks move.

A velocity alone proves nothing: the edge of a shadow slides along a wall too. A track is moving only once it stands
where earlier rays passed, or rays now pass where it stood.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..._compile import kernel
from ...geometry.ellipses import norm
from ..config import Config
from ..evidence import FREE, HIDDEN, NO_RETURN, OCCUPIED, evidence_at
from ..sensors.sensor import AGES, Sensor, current, exists, older_by, previous
from ..view import DEPTH, LASER, LAYER, locate, wrapped
from .clustering import find_clusters, find_still, front, has_front, height_of, join, occupancy, stands_apart
from .tracker import (
    LEAST_SPEED,
    LEG,
    PERSON,
    SHORTEST_STEP,
    Model,
    Tracker,
    associate,
    correct,
    distance_from,
    is_moving,
    start_tracks,
)

MAX_TRACKS, MAX_CLUSTERS = 128, 256

# A mover coasts for about as long as one person hides another.
_MODEL = Model(noise=3e-4, narrow_noise=4.0, new_speed=1.5, manoeuvre=0.4, widest_gate=1.2, coast=1.5, still_coast=0.4)
_HANDOVER = 0.25  # s without a correction by its sensor, after which another takes a track over
_FEWEST_RETURNS = 2
_EVIDENCE_FOR = 0.11  # s of evidence that confirm motion. A view counts for its sensor's period, however long the gap.
_USUAL_PERIOD = 0.1  # s. The history keeps too few of a faster sensor's views to show its period.
_MOVING_FOR = 1.0  # s after the last evidence, or less if there has been little
_WALKER_FOR = 15.0  # s after the last evidence. What stands for longer may be a chair that was pushed there.
_TOLERANCES = 1.5  # It takes a larger difference to show motion than to match a return.


@kernel
def track_view(tracker: Tracker, config: Config, sensor: Sensor, lasers: int) -> None:
    """Update the tracks, and give the movers' returns their `track`. `lasers` has a bit for each sensor that is one.

    Each sensor sees a different part of a person, so only one at a time corrects a track: a laser, if one sees it.
    """
    header, number = current(sensor).header, sensor.state[0].number
    find_still(sensor, config)
    count = find_clusters(sensor, tracker)
    associate(tracker, _MODEL, count, header.time)
    _claim_legs(tracker.tracks, tracker.detections[:count])
    start_tracks(tracker, _MODEL, count, number)
    for slot in range(len(tracker.tracks)):
        track = tracker.tracks[slot]
        if track.id and track.detection < 0 and track.sensor == number and not _may_be_hidden(track, sensor):
            track.id = 0
        if not track.id or track.detection < 0:
            continue
        found = tracker.detections[track.detection]
        seconds, preferred = found.time - track.time, header.kind == LASER and not lasers >> track.sensor & 1
        takes_over = track.sensor != number and (seconds >= _HANDOVER or (preferred and seconds > 0))
        if track.next_time == -math.inf:
            _start_like_neighbour(tracker.tracks, track, found)
        if takes_over or track.next_time == -math.inf:
            _note_place(track, sensor, found)
            _note_place(track, sensor, found)
        if takes_over or (track.sensor == number and seconds >= SHORTEST_STEP):
            correct(track, _MODEL, found, number)
            _confirm_motion(track, sensor, tracker.detections, found, seconds)
        part = track.detection if is_moving(track) else -1
        while part >= 0:
            _claim_returns(sensor, tracker.detections[part], slot)
            part = tracker.detections[part].partner


@kernel
def _start_like_neighbour(tracks: np.ndarray, new: Any, found: Any) -> None:
    """What appears next to a walker is most often their other leg, or someone who walks with them."""
    least = PERSON
    for slot in range(len(tracks)):
        other = tracks[slot]
        if is_moving(other) and other.size <= PERSON and distance_from(other, found) < least:
            least, new.vx, new.vy = distance_from(other, found), other.vx, other.vy
            new.velocity_variance = other.velocity_variance + _MODEL.manoeuvre**2


@kernel
def _may_be_hidden(track: Any, sensor: Sensor) -> bool:
    """A track without a cluster is not hidden if rays pass where it should be, or if it is still where it was."""
    view, z = current(sensor), track.next_z
    seconds = view.header.time - track.time
    place = locate(view.header, track.x + seconds * track.vx, track.y + seconds * track.vy)
    if evidence_at(view, place, z - LAYER, z + LAYER, PERSON / 2, PERSON / 2, False) == FREE:
        return False
    should_have_left = track.size <= PERSON and view.header.time - track.next_time > AGES[0]
    return not (should_have_left and occupancy(view, track.next_x, track.next_y, z, 1.0) == OCCUPIED)


@kernel
def _claim_legs(tracks: np.ndarray, detections: np.ndarray) -> None:
    """A leg within a mover's stride is that mover's, unless it has an older track or a moving one."""
    for index in range(len(detections)):
        leg = detections[index]
        own = tracks[leg.track]
        is_free = leg.returns and leg.size <= LEG and not (leg.track >= 0 and is_moving(own))
        for slot in range(len(tracks) if is_free else 0):
            track = tracks[slot]
            is_person = is_moving(track) and track.detection >= 0 and detections[track.detection].size <= PERSON
            if is_person and distance_from(track, leg) < PERSON / 2 and (leg.track < 0 or own.id > track.id):
                if leg.track >= 0:
                    own.id = 0
                join(detections, track.detection, index)
                break


@kernel
def _claim_returns(sensor: Sensor, found: Any, slot: int) -> None:
    """A depth sensor has further returns of a person: above, behind and beside those of the cluster."""
    header = current(sensor).header
    extra = 2 if header.kind == DEPTH else 0
    for at in range(found.first - extra, found.last + extra + 1):
        column, nearest = wrapped(header, at), min(max(at, found.first), found.last)
        while not has_front(sensor, nearest):
            nearest -= 1
        for k in range(sensor.columns[column].returns if column >= 0 else 0):
            other, own = sensor.returns[column, k], front(sensor, nearest)
            if norm(other.x - own.x, other.y - own.y) < PERSON / 3 and not other.drop:
                other.track = slot


@kernel
def _confirm_motion(track: Any, sensor: Sensor, detections: np.ndarray, found: Any, seconds: float) -> None:
    """Weigh the evidence that a track has left its past place, or has arrived where nothing was.

    Among furniture a cluster can jump from one thing to the next, and walls give no return here and there. So there,
    rays without a return are no evidence, and a track is trusted only for as long as it has already been moving.
    """
    evident = apart = False
    if norm(track.vx, track.vy) > LEAST_SPEED and (is_moving(track) or found.returns >= _FEWEST_RETURNS):
        left, part = occupancy(current(sensor), track.past_x, track.past_y, track.past_z, _TOLERANCES), track.detection
        strong, weak, apart = left == FREE, left == NO_RETURN, stands_apart(sensor, found)
        while part >= 0 and not strong:
            before, part = _before(sensor, detections[part]), detections[part].partner
            strong, weak = before == FREE, weak or before == NO_RETURN
        evident = strong or (weak and apart)
        if not evident and left == OCCUPIED and track.size <= PERSON:
            track.moving_until = -math.inf
    period = max(current(sensor).header.stamp - previous(sensor, 0).header.stamp, _USUAL_PERIOD)
    gained = min(seconds, period) if evident else -seconds
    track.evidence = min(max(track.evidence + gained, 0.0), 2 * _EVIDENCE_FOR)
    if evident and (track.evidence >= _EVIDENCE_FOR or is_moving(track)):
        track.moving_for = _MODEL.coast if apart else track.moving_for + seconds if is_moving(track) else 0.0
        track.moving_until = found.time + min(_EVIDENCE_FOR + AGES[0] + track.moving_for, _MOVING_FOR)
        if track.size <= PERSON < norm(track.x - track.first_x, track.y - track.first_y):
            track.walker_until = found.time + _WALKER_FOR
    if found.time - track.next_time > AGES[0]:
        _note_place(track, sensor, found)


@kernel
def _before(sensor: Sensor, found: Any) -> int:
    """FREE or NO_RETURN if an earlier view says so of two of five returns spread over a cluster; else HIDDEN."""
    result = HIDDEN
    for age in AGES:
        earlier, free, empty = previous(sensor, older_by(sensor, age)), 0, 0
        for k in range(5 if exists(earlier) else 0):
            column = found.first + (found.last - found.first) * k // 4
            if has_front(sensor, column):
                one = front(sensor, column)
                evidence = occupancy(earlier, one.x, one.y, height_of(one), _TOLERANCES)
                free, empty = free + (evidence == FREE), empty + (evidence in (FREE, NO_RETURN))
        result = min(result, FREE if free >= 2 else NO_RETURN if empty >= 2 else HIDDEN)
    return result


@kernel
def _note_place(track: Any, sensor: Sensor, found: Any) -> None:
    """Note the cluster's middle return, and keep the one that was noted before."""
    column = (found.first + found.last) // 2
    while not has_front(sensor, column):
        column += 1
    middle = front(sensor, column)
    track.past_x, track.past_y, track.past_z = track.next_x, track.next_y, track.next_z
    track.next_x, track.next_y, track.next_z, track.next_time = middle.x, middle.y, height_of(middle), found.time
