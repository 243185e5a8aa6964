"""Finds in a view the things that may be moving: clusters of returns that are not where earlier views had any."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..._compile import inlined, kernel
from ...geometry.ellipses import norm
from ..config import Config
from ..evidence import FREE, HIDDEN, MASKED, NO_RETURN, OCCUPIED, TOO_NEAR, evidence_at
from ..sensors.sensor import AGES, Sensor, current, exists, is_large, neighbour, older_by, previous, sightings_needed
from ..view import DEPTH, LASER, LAYER, View, locate, range_tolerance, sweep_share, wrapped
from .tracker import LEAST_SPEED, LEG, PERSON, Tracker, is_walker

_LONGEST = 6.0  # m, of a thing that moves
_STRIDE = 0.65  # m, the farthest that two legs are apart
_STILL_SHARE = 0.7  # of its returns, from which a small segment is still as a whole
_TEST_EVERY = 0.05  # m along a surface


@inlined
def front(sensor: Sensor, column: int) -> Any:
    return sensor.returns[column, sensor.columns[column].front]


@kernel
def has_front(sensor: Sensor, column: int) -> bool:
    return column >= 0 and sensor.columns[column].front >= 0


@kernel
def height_of(found: Any) -> float:
    """At which a return is compared with other views. Low down, a camera has the floor behind it."""
    return min(found.low + 3 * LAYER, (found.low + found.high) / 2)


@kernel
def occupancy(view: View, x: float, y: float, z: float, tolerances: float) -> int:
    """OCCUPIED, FREE, NO_RETURN or HIDDEN, for a place and so many `range_tolerance` around it."""
    header = view.header
    place, half = locate(header, x, y), LAYER if header.kind == DEPTH else 0.0
    if _may_meet_floor(header, x, y):
        return HIDDEN
    tolerance = tolerances * range_tolerance(header, place.distance)
    evidence = evidence_at(view, place, z - half, z + half, tolerance, tolerance, False)
    if evidence in (TOO_NEAR, MASKED):
        return NO_RETURN if place.distance > header.range_min else HIDDEN
    return evidence if evidence <= NO_RETURN else HIDDEN


@kernel
def _may_meet_floor(header: Any, x: float, y: float) -> bool:
    """Whether the base is tilted so far that a laser's beam nears the floor there, which then seems to come and go."""
    fall = header.tilt_x * (header.x - x) + header.tilt_y * (header.y - y)
    return header.kind == LASER and fall > max(abs(header.height) - LAYER, LAYER)


@kernel
def find_still(sensor: Sensor, config: Config) -> None:
    """Choose each column's `front`. It is still if one of two earlier views had it, and neither saw through it."""
    header, fewest = current(sensor).header, sightings_needed(sensor.state[0]) - 1
    recent, old = previous(sensor, older_by(sensor, AGES[0])), previous(sensor, older_by(sensor, AGES[1]))
    comparable = exists(recent) and recent.header.stamp <= header.stamp - AGES[0]
    x, y, still, new = math.inf, math.inf, False, False
    for index in range(header.columns):
        column = sensor.columns[index]
        column.front = -1
        for k in range(column.returns):
            found = sensor.returns[index, k]
            if not found.partial and found.depth <= config.track_range and is_large(found, header.kind, fewest):
                if _may_meet_floor(header, found.x, found.y):
                    break
                if comparable and (found.x - x) ** 2 + (found.y - y) ** 2 > _TEST_EVERY**2:
                    x, y, z = found.x, found.y, height_of(found)
                    before = occupancy(old, x, y, z, 1.0)
                    lately = FREE if before == FREE else occupancy(recent, x, y, z, 1.0)
                    still, new = lately != FREE and before != NO_RETURN and OCCUPIED in (before, lately), lately == FREE
                column.front, found.still, found.new = k, still, new
                break


@kernel
def find_clusters(sensor: Sensor, tracker: Tracker) -> int:
    """Fill the tracker's detections and their order, and return how many.

    A segment of a person's size counts as a whole, unless most of it is still. So does a longer one that advances at
    one end and leaves room at the other. Of any other, such as a wall that someone brushes along, each run of returns
    that are not still counts. Legs are joined. What shows between two nearer things is left out: it is most often the
    wall behind a person's legs.
    """
    columns, detections, count, first = current(sensor).header.columns, tracker.detections, 0, 0
    while first < columns:
        if not has_front(sensor, first):
            first += 1
            continue
        last, returns, still, new = _segment_end(sensor, first), 0, 0, 0
        for index in range(first, last + 1):
            if has_front(sensor, index):
                returns, still, new = returns + 1, still + front(sensor, index).still, new + front(sensor, index).new
        if _distance(sensor, first, last) <= PERSON:
            may_move = still < _STILL_SHARE * returns and (new > 0 or _open_ends(sensor, first, last, 0.0))
            if may_move or _is_standing_walker(tracker.tracks, front(sensor, first), front(sensor, last)):
                count = _add(sensor, first, last, detections, count)
        elif still < returns and (_advances(sensor, first, last) or _advances(sensor, last, first)):
            count = _add(sensor, first, last, detections, count)
        elif still < returns:
            count = _add_runs(sensor, first, last, still > returns / 2, detections, count)
        first = last + 1
    _join_legs(detections[:count])
    for index in range(count):  # an insertion sort
        k = index
        while k and detections[tracker.order[k - 1]].x > detections[index].x:
            tracker.order[k], k = tracker.order[k - 1], k - 1
        tracker.order[k] = index
    return count


@kernel
def stands_apart(sensor: Sensor, found: Any) -> bool:
    """Whether no still return but its own lies within a stride of a cluster."""
    header = current(sensor).header
    spread = min(
        int(_STRIDE / max(front(sensor, found.first).depth, _STRIDE) / abs(header.increment)), header.columns // 4
    )
    for at in range(found.first - spread, found.last + spread + 1):
        if has_front(sensor, wrapped(header, at)) and not found.first <= at <= found.last:
            other = front(sensor, wrapped(header, at))
            if other.still and norm(other.x - found.x, other.y - found.y) < _STRIDE + found.size / 2:
                return False
    return True


@kernel
def join(detections: np.ndarray, index: int, other: int) -> None:
    """Make one cluster of two, midway between them."""
    one, two = detections[index], detections[other]
    distance = norm(one.x - two.x, one.y - two.y)
    one.x, one.y, one.time = (one.x + two.x) / 2, (one.y + two.y) / 2, (one.time + two.time) / 2
    one.size, one.returns, two.returns = distance + (one.size + two.size) / 2, one.returns + two.returns, 0
    while detections[index].partner >= 0:
        index = detections[index].partner
    detections[index].partner = other


@kernel
def _is_standing_walker(tracks: np.ndarray, one: Any, other: Any) -> bool:
    """Whether a walker has stopped at the segment between two returns."""
    x, y = (one.x + other.x) / 2, (one.y + other.y) / 2
    for slot in range(len(tracks)):
        track = tracks[slot]
        if is_walker(track) and norm(track.x - x, track.y - y) < LEG and norm(track.vx, track.vy) < 2 * LEAST_SPEED:
            return True
    return False


@kernel
def _segment_end(sensor: Sensor, last: int) -> int:
    """The last column of the run of neighbouring returns that goes on from a column. A false return does not end it."""
    header = current(sensor).header
    for index in range(last + 1, header.columns):
        if not has_front(sensor, index):
            if sensor.columns[index].gap or (sensor.columns[index].returns and index == last + 1):
                continue
            break
        found, before = front(sensor, index), front(sensor, last)
        link = 2 * range_tolerance(header, found.depth) + (index - last) * abs(header.increment) * found.depth
        if header.kind == LASER and found.size == before.size > 2:  # one surface, which the beams graze
            link = max(link, _STRIDE / 2)
        if (found.x - before.x) ** 2 + (found.y - before.y) ** 2 > link * link:
            break
        last = index
    return last


@kernel
def _open_ends(sensor: Sensor, first: int, last: int, gap: float) -> int:
    """At how many of its ends a run of returns lies more than `gap` in front of what is beside it."""
    header, count = current(sensor).header, 0
    for index, step in ((first, -1), (last, 1)):
        other = neighbour(sensor, header, index, step)
        count += (
            other < 0
            or not sensor.columns[other].returns
            or sensor.returns[other, 0].depth > front(sensor, index).depth + gap
        )
    return count


@kernel
def _advances(sensor: Sensor, head: int, tail: int) -> bool:
    """Whether a long segment has taken up new room at its `head`, and has left room behind its `tail`."""
    one, end, length = front(sensor, head), front(sensor, tail), _distance(sensor, head, tail)
    if one.still or length > _LONGEST or not _open_ends(sensor, min(head, tail), max(head, tail), PERSON):
        return False
    inner, step = tail, 1 if head > tail else -1
    while inner != head and not (has_front(sensor, inner) and _distance(sensor, inner, tail) > LEG):
        inner += step
    share = LEG / _distance(sensor, inner, tail)
    x, y, z = (
        end.x + share * (end.x - front(sensor, inner).x),
        end.y + share * (end.y - front(sensor, inner).y),
        height_of(end),
    )
    old = previous(sensor, older_by(sensor, AGES[1]))
    return (
        exists(old)
        and occupancy(current(sensor), x, y, z, 1.0) in (FREE, NO_RETURN)
        and occupancy(old, x, y, z, 1.0) == OCCUPIED
    )


@kernel
def _add_runs(sensor: Sensor, first: int, last: int, only_new: bool, detections: np.ndarray, count: int) -> int:
    """With `only_new`, not the runs that have merely come out of a shadow.

    A long run must stand in front of something. Otherwise it is the floor, which a laser meets when the base tilts.
    """
    start, end, new = -1, -1, False
    for index in range(first, last + 2):
        if index <= last and not has_front(sensor, index):
            continue
        if index <= last and not front(sensor, index).still:
            start, end, new = index if start < 0 else start, index, new or front(sensor, index).new
        elif start >= 0:
            length = _distance(sensor, start, end)
            solid = length <= PERSON or (length <= _LONGEST and _open_ends(sensor, start, end, PERSON) > 0)
            if end - start >= 2 and solid and (new or not only_new):
                count = _add(sensor, start, end, detections, count)
            start, new = -1, False
    return count


@kernel
def _distance(sensor: Sensor, first: int, last: int) -> float:
    """Between two columns' returns; inf if those go over half way round, as the walls of a room do."""
    if abs((last - first) * current(sensor).header.increment) > math.pi:
        return math.inf
    return norm(front(sensor, first).x - front(sensor, last).x, front(sensor, first).y - front(sensor, last).y)


@kernel
def _add(sensor: Sensor, first: int, last: int, detections: np.ndarray, count: int) -> int:
    if count == len(detections):
        return count
    header, found, x, y, returns = current(sensor).header, detections[count], 0.0, 0.0, 0
    for index in range(first, last + 1):
        if has_front(sensor, index):
            x, y, returns = x + front(sensor, index).x, y + front(sensor, index).y, returns + 1
    found.x, found.y, found.size, found.returns = x / returns, y / returns, _distance(sensor, first, last), returns
    found.time, found.yaw = header.time + sweep_share(header, (first + last) / 2) * header.sweep, math.nan
    found.first, found.last, found.partner, found.track, found.hint = first, last, -1, -1, -1
    if found.size > PERSON:  # the middle of its ends stays the same part of it, however the returns are spread
        a, b = front(sensor, first), front(sensor, last)
        found.x, found.y, found.yaw = (a.x + b.x) / 2, (a.y + b.y) / 2, _longest_side(sensor, first, last)
    return count + 1


@kernel
def _longest_side(sensor: Sensor, first: int, last: int) -> float:
    """The direction of the longer side of an L, whose corner is the return farthest from the chord."""
    a, b = front(sensor, first), front(sensor, last)
    corner, most = first, _TEST_EVERY * _distance(sensor, first, last)
    for index in range(first, last + 1):
        if has_front(sensor, index):
            area = abs((b.x - a.x) * (front(sensor, index).y - a.y) - (b.y - a.y) * (front(sensor, index).x - a.x))
            if area > most:
                corner, most = index, area
    end = front(sensor, first if _distance(sensor, first, corner) > _distance(sensor, corner, last) else last)
    return math.atan2(end.y - front(sensor, corner).y, end.x - front(sensor, corner).x)


@kernel
def _join_legs(detections: np.ndarray) -> None:
    """Join narrow clusters, the nearest first, as long as together they are no wider than a person's stride."""
    for reach in (_STRIDE / 3, _STRIDE):
        for index in range(len(detections)):
            one, nearest, least = detections[index], -1, reach**2
            for other in range(len(detections) if one.returns and one.size <= LEG else 0):
                two = detections[other]
                square = (one.x - two.x) ** 2 + (one.y - two.y) ** 2
                if square < least and other != index and two.returns and two.size <= LEG:
                    nearest, least = other, square
            if nearest >= 0:
                join(detections, min(index, nearest), max(index, nearest))
