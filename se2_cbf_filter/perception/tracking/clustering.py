"""Groups the fronts of a view into segments, and makes a detection of each segment that may be moving."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..._compile import kernel
from ...geometry.ellipses import norm
from ..free_space.evidence import FREE, HIT, SILENT
from ..free_space.sensor import Sensor, current, exists, header_of, neighbour, older_by, previous
from ..free_space.view import range_tolerance, sweep_share
from .fronts import OLD, occupancy
from .tracker import LEAST_SPEED, LEG, PERSON, Tracker, is_walker

STRIDE = 0.65
"""m, the farthest that two legs are apart."""

_LONGEST = 6.0  # m, of a thing that moves
_STILL_SHARE = 0.7  # of its fronts, from which a small segment is still as a whole
_BENT = 0.05  # m. A long thing shows two sides if its middle stands out from its ends by more.


@kernel
def find_clusters(sensor: Sensor, fronts: np.ndarray, tracker: Tracker) -> int:
    """Fill in the tracker's detections and their order, and return how many there are.

    A segment of a person's size counts as a whole, unless most of it is still. So does a longer one that advances at
    one end and leaves room at the other. Of any other segment, such as a wall that someone brushes along, each run of
    fronts that are not still counts. Then legs are joined.
    """
    detections = tracker.detections
    header = header_of(sensor)
    count = 0
    first = 0
    while first < header.columns:
        if not fronts[first].exists:
            first += 1
            continue
        last = _segment_end(sensor, fronts, first)
        total = 0
        still = 0
        new = 0
        for index in range(first, last + 1):
            if fronts[index].exists:
                total += 1
                still += fronts[index].is_still
                new += fronts[index].is_new
        if _length(header, fronts, first, last) <= PERSON:
            # What shows between two nearer things is most often the wall behind a person's legs.
            may_move = still < _STILL_SHARE * total and (new > 0 or _has_open_end(sensor, fronts, first, last, 0.0))
            if may_move or _is_standing_walker(tracker.tracks, fronts[first], fronts[last]):
                count = _add(header, fronts, first, last, detections, count)
        elif still < total and (_advances(sensor, fronts, first, last) or _advances(sensor, fronts, last, first)):
            count = _add(header, fronts, first, last, detections, count)
        elif still < total:
            count = _add_runs(sensor, fronts, first, last, still > total / 2, detections, count)
        first = last + 1
    _join_legs(detections[:count])
    _sort_by_x(tracker, count)
    return count


@kernel
def join(detections: np.ndarray, index: int, other: int) -> None:
    """Make one detection of two, midway between them."""
    one = detections[index]
    two = detections[other]
    one.size = norm(one.x - two.x, one.y - two.y) + (one.size + two.size) / 2
    one.x = (one.x + two.x) / 2
    one.y = (one.y + two.y) / 2
    one.time = (one.time + two.time) / 2
    one.returns += two.returns
    two.returns = 0
    while detections[index].partner >= 0:
        index = detections[index].partner
    detections[index].partner = other


@kernel
def _segment_end(sensor: Sensor, fronts: np.ndarray, last: int) -> int:
    """The last column of the run of neighbouring fronts that goes on from a column. A false return does not end it."""
    header = header_of(sensor)
    for index in range(last + 1, header.columns):
        front = fronts[index]
        if not front.exists:
            if sensor.columns[index].is_gap or (sensor.columns[index].returns and index == last + 1):
                continue
            break
        link = 2 * range_tolerance(header, front.depth) + (index - last) * abs(header.increment) * front.depth
        if (front.x - fronts[last].x) ** 2 + (front.y - fronts[last].y) ** 2 > link * link:
            break
        last = index
    return last


@kernel
def _is_standing_walker(tracks: np.ndarray, one: Any, other: Any) -> bool:
    """Whether a walker has stopped at the segment between two fronts."""
    for slot in range(len(tracks)):
        track = tracks[slot]
        has_stopped = is_walker(track) and norm(track.vx, track.vy) < 2 * LEAST_SPEED
        if has_stopped and norm(track.x - (one.x + other.x) / 2, track.y - (one.y + other.y) / 2) < LEG:
            return True
    return False


@kernel
def _has_open_end(sensor: Sensor, fronts: np.ndarray, first: int, last: int, gap: float) -> bool:
    """Whether one end of a run of fronts lies more than `gap` m in front of what is beside it."""
    for index, step in ((first, -1), (last, 1)):
        other = neighbour(sensor.columns, header_of(sensor), index, step)
        if other < 0 or not sensor.columns[other].returns or sensor.returns[other, 0].depth > fronts[index].depth + gap:
            return True
    return False


@kernel
def _advances(sensor: Sensor, fronts: np.ndarray, head: int, tail: int) -> bool:
    """Whether a long segment has taken up new room at its `head`, and has left room behind its `tail`.

    Without this test, the side of a vehicle would be a wall, since it slides along itself.
    """
    header = header_of(sensor)
    length = _length(header, fronts, head, tail)
    is_open = _has_open_end(sensor, fronts, min(head, tail), max(head, tail), PERSON)
    if fronts[head].is_still or length > _LONGEST or not is_open:
        return False
    inner = tail
    while inner != head and not (fronts[inner].exists and _length(header, fronts, inner, tail) > LEG):
        inner += 1 if head > tail else -1
    end = fronts[tail]
    share = LEG / _length(header, fronts, inner, tail)
    behind_x = end.x + share * (end.x - fronts[inner].x)
    behind_y = end.y + share * (end.y - fronts[inner].y)
    old = previous(sensor, older_by(sensor, OLD))
    was_there = exists(old.header) and occupancy(old, behind_x, behind_y, end.z, 1.0) == HIT
    return was_there and occupancy(current(sensor), behind_x, behind_y, end.z, 1.0) in (FREE, SILENT)


@kernel
def _add_runs(
    sensor: Sensor, fronts: np.ndarray, first: int, last: int, only_new: bool, detections: np.ndarray, count: int
) -> int:
    """Add each run of fronts that are not still, and return the number of detections.

    With `only_new`, the runs that have merely come out of a shadow are left out. A long run must stand in front of
    something. Otherwise it is the floor, which a laser meets when the base tilts.
    """
    header = header_of(sensor)
    start = -1
    end = -1
    is_new = False
    for index in range(first, last + 2):
        if index <= last and not fronts[index].exists:
            continue
        if index <= last and not fronts[index].is_still:
            start = index if start < 0 else start
            end = index
            is_new |= fronts[index].is_new
        elif start >= 0:
            length = _length(header, fronts, start, end)
            is_solid = length <= PERSON or (length <= _LONGEST and _has_open_end(sensor, fronts, start, end, PERSON))
            if end - start >= 2 and is_solid and (is_new or not only_new):
                count = _add(header, fronts, start, end, detections, count)
            start = -1
            is_new = False
    return count


@kernel
def _length(header: Any, fronts: np.ndarray, first: int, last: int) -> float:
    """Between two columns' fronts, m; inf if they go over half way round, as the walls of a room do."""
    if abs((last - first) * header.increment) > math.pi:
        return math.inf
    return norm(fronts[first].x - fronts[last].x, fronts[first].y - fronts[last].y)


@kernel
def _add(header: Any, fronts: np.ndarray, first: int, last: int, detections: np.ndarray, count: int) -> int:
    """Add a detection for the fronts of some columns, if there is room, and return the number of detections."""
    if count == len(detections):
        return count
    found = detections[count]
    found.x = 0.0
    found.y = 0.0
    found.returns = 0
    for index in range(first, last + 1):
        if fronts[index].exists:
            found.returns += 1
            found.x += (fronts[index].x - found.x) / found.returns
            found.y += (fronts[index].y - found.y) / found.returns
    found.size = _length(header, fronts, first, last)
    found.time = header.time + sweep_share(header, (first + last) / 2) * header.sweep
    found.yaw = math.nan
    found.first = first
    found.last = last
    found.partner = -1
    found.track = -1
    found.hint = -1
    if found.size > PERSON:  # The middle of its ends stays the same part of it, however the returns are spread.
        found.x = (fronts[first].x + fronts[last].x) / 2
        found.y = (fronts[first].y + fronts[last].y) / 2
        found.yaw = _longest_side(header, fronts, first, last)
    return count + 1


@kernel
def _longest_side(header: Any, fronts: np.ndarray, first: int, last: int) -> float:
    """The direction of the longer side of an L, whose corner is the front that lies farthest from the chord, rad."""
    start = fronts[first]
    chord_x = fronts[last].x - start.x
    chord_y = fronts[last].y - start.y
    corner = first
    largest_area = _BENT * norm(chord_x, chord_y)
    for index in range(first, last + 1):
        area = abs(chord_x * (fronts[index].y - start.y) - chord_y * (fronts[index].x - start.x))
        if fronts[index].exists and area > largest_area:
            corner = index
            largest_area = area
    end = first if _length(header, fronts, first, corner) > _length(header, fronts, corner, last) else last
    return math.atan2(fronts[end].y - fronts[corner].y, fronts[end].x - fronts[corner].x)


@kernel
def _join_legs(detections: np.ndarray) -> None:
    """Join narrow detections that lie within a stride, the nearest first. A leg alone stops and starts at each step."""
    for reach in (STRIDE / 3, STRIDE):
        for index in range(len(detections)):
            one = detections[index]
            nearest = -1
            least = reach
            for other in range(len(detections) if one.returns and one.size <= LEG else 0):
                two = detections[other]
                if other != index and two.returns and two.size <= LEG and norm(one.x - two.x, one.y - two.y) < least:
                    nearest = other
                    least = norm(one.x - two.x, one.y - two.y)
            if nearest >= 0:
                join(detections, min(index, nearest), max(index, nearest))


@kernel
def _sort_by_x(tracker: Tracker, count: int) -> None:
    """Fill in `tracker.order`, by an insertion sort."""
    for index in range(count):
        k = index
        while k and tracker.detections[tracker.order[k - 1]].x > tracker.detections[index].x:
            tracker.order[k] = tracker.order[k - 1]
            k -= 1
        tracker.order[k] = index
