"""Groups the points of a virtual scan into segments, and makes a detection of each segment that may be moving."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..._compile import kernel
from ...geometry.ellipses import norm
from ..free_space.evidence import FREE, HIT, SILENT
from ..free_space.sensor import Sensor, current, exists, header_of, neighbour, older_by, previous
from ..free_space.view import range_tolerance, sweep_share
from .tracker import LEAST_SPEED, LEG, PERSON, Tracker, is_walker
from .virtual_scan import OLD, occupancy

STRIDE = 0.65
"""m, the farthest that two legs are apart."""

_LONGEST = 6.0  # m, of a thing that moves
_STILL_SHARE = 0.7  # A small segment is still if at least this share of its points is.
_BENT = 0.05  # m. A long thing shows two sides if its middle stands out from its ends by more.


@kernel
def find_clusters(sensor: Sensor, scan: np.ndarray, tracker: Tracker) -> int:
    """Fill in the tracker's detections and their order, and return how many there are.

    A segment of a person's size counts as a whole, unless most of it is still. So does a longer one that advances at
    one end and leaves room at the other. Of any other segment, such as a wall that someone brushes along, each run of
    points that are not still counts. Then legs are joined.
    """
    detections = tracker.detections
    header = header_of(sensor)
    count = 0
    first = 0
    while first < header.columns:
        if not scan[first].exists:
            first += 1
            continue
        last = _segment_end(sensor, scan, first)
        total = 0
        still = 0
        for index in range(first, last + 1):
            if scan[index].exists:
                total += 1
                still += scan[index].is_still
        if _length(header, scan, first, last) <= PERSON:
            if still < _STILL_SHARE * total or _is_standing_walker(tracker.tracks, scan[first], scan[last]):
                count = _add(header, scan, first, last, detections, count)
        elif still < total and (_advances(sensor, scan, first, last) or _advances(sensor, scan, last, first)):
            count = _add(header, scan, first, last, detections, count)
        elif still < total:
            count = _add_runs(sensor, scan, first, last, still > total / 2, detections, count)
        first = last + 1
    _join_legs(detections[:count])
    _sort_by_x(tracker, count)
    return count


@kernel
def _join(detections: np.ndarray, index: int, other: int) -> None:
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
def _segment_end(sensor: Sensor, scan: np.ndarray, last: int) -> int:
    """The last column of the run of neighbouring points that goes on from a column. A false return does not end it."""
    header = header_of(sensor)
    for index in range(last + 1, header.columns):
        point = scan[index]
        if not point.exists:
            if sensor.columns[index].is_gap or (sensor.columns[index].returns and index == last + 1):
                continue
            break
        link = 2 * range_tolerance(header, point.depth) + (index - last) * abs(header.increment) * point.depth
        if (point.x - scan[last].x) ** 2 + (point.y - scan[last].y) ** 2 > link * link:
            break
        last = index
    return last


@kernel
def _is_standing_walker(tracks: np.ndarray, one: Any, other: Any) -> bool:
    """Whether a walker has stopped at the segment between two points.

    Without this test, their track would end, and the robot would not expect them to set off again.
    """
    for slot in range(len(tracks)):
        track = tracks[slot]
        has_stopped = is_walker(track) and norm(track.vx, track.vy) < 2 * LEAST_SPEED
        if has_stopped and norm(track.x - (one.x + other.x) / 2, track.y - (one.y + other.y) / 2) < LEG:
            return True
    return False


@kernel
def _has_open_end(sensor: Sensor, scan: np.ndarray, first: int, last: int) -> bool:
    """Whether one end of a run of points lies well in front of what is beside it."""
    for index, step in ((first, -1), (last, 1)):
        other = neighbour(sensor.columns, header_of(sensor), index, step)
        if other < 0 or not sensor.columns[other].returns:
            return True
        if sensor.returns[other, 0].depth > scan[index].depth + PERSON:
            return True
    return False


@kernel
def _advances(sensor: Sensor, scan: np.ndarray, head: int, tail: int) -> bool:
    """Whether a long segment has taken up new room at its `head`, and has left room behind its `tail`.

    Without this test, the side of a vehicle would be a wall, since it slides along itself.
    """
    header = header_of(sensor)
    length = _length(header, scan, head, tail)
    is_open = _has_open_end(sensor, scan, min(head, tail), max(head, tail))
    if scan[head].is_still or length > _LONGEST or not is_open:
        return False
    inner = tail
    while inner != head and not (scan[inner].exists and _length(header, scan, inner, tail) > LEG):
        inner += 1 if head > tail else -1
    end = scan[tail]
    share = LEG / _length(header, scan, inner, tail)
    behind_x = end.x + share * (end.x - scan[inner].x)
    behind_y = end.y + share * (end.y - scan[inner].y)
    old = previous(sensor, older_by(sensor, OLD))
    was_there = exists(old.header) and occupancy(old, behind_x, behind_y, end.z, 1.0) == HIT
    return was_there and occupancy(current(sensor), behind_x, behind_y, end.z, 1.0) in (FREE, SILENT)


@kernel
def _add_runs(
    sensor: Sensor, scan: np.ndarray, first: int, last: int, only_new: bool, detections: np.ndarray, count: int
) -> int:
    """Add each run of points that are not still, and return the number of detections.

    With `only_new`, the runs that have merely come out of a shadow are left out. A long run must stand in front of
    something. Otherwise it is the floor, which a laser meets when the base tilts.
    """
    header = header_of(sensor)
    start = -1
    end = -1
    is_new = False
    for index in range(first, last + 2):
        if index <= last and not scan[index].exists:
            continue
        if index <= last and not scan[index].is_still:
            start = index if start < 0 else start
            end = index
            is_new |= scan[index].is_new
        elif start >= 0:
            length = _length(header, scan, start, end)
            is_solid = length <= PERSON or (length <= _LONGEST and _has_open_end(sensor, scan, start, end))
            if end - start >= 2 and is_solid and (is_new or not only_new):
                count = _add(header, scan, start, end, detections, count)
            start = -1
            is_new = False
    return count


@kernel
def _length(header: Any, scan: np.ndarray, first: int, last: int) -> float:
    """The distance in m between two columns' points; inf if they span over 180 degrees, as a room's walls do."""
    if abs((last - first) * header.increment) > math.pi:
        return math.inf
    return norm(scan[first].x - scan[last].x, scan[first].y - scan[last].y)


@kernel
def _add(header: Any, scan: np.ndarray, first: int, last: int, detections: np.ndarray, count: int) -> int:
    """Add a detection for the points of some columns, if there is room, and return the number of detections."""
    if count == len(detections):
        return count
    found = detections[count]
    found.x = 0.0
    found.y = 0.0
    found.returns = 0
    for index in range(first, last + 1):
        if scan[index].exists:
            found.returns += 1
            found.x += (scan[index].x - found.x) / found.returns
            found.y += (scan[index].y - found.y) / found.returns
    found.size = _length(header, scan, first, last)
    found.time = header.time + sweep_share(header, (first + last) / 2) * header.sweep
    found.yaw = math.nan
    found.first = first
    found.last = last
    found.partner = -1
    found.track = -1
    found.hint = -1
    if found.size > PERSON:  # The middle of its ends stays the same part of it, however the returns are spread.
        found.x = (scan[first].x + scan[last].x) / 2
        found.y = (scan[first].y + scan[last].y) / 2
        found.yaw = _longest_side(header, scan, first, last)
    return count + 1


@kernel
def _longest_side(header: Any, scan: np.ndarray, first: int, last: int) -> float:
    """The direction of the longer side of an L, whose corner is the point that lies farthest from the chord, rad.

    Without it, the far end of a vehicle that turns would be predicted to go straight on.
    """
    start = scan[first]
    chord_x = scan[last].x - start.x
    chord_y = scan[last].y - start.y
    corner = first
    largest_area = _BENT * norm(chord_x, chord_y)
    for index in range(first, last + 1):
        area = abs(chord_x * (scan[index].y - start.y) - chord_y * (scan[index].x - start.x))
        if scan[index].exists and area > largest_area:
            corner = index
            largest_area = area
    end = first if _length(header, scan, first, corner) > _length(header, scan, corner, last) else last
    return math.atan2(scan[end].y - scan[corner].y, scan[end].x - scan[corner].x)


@kernel
def _join_legs(detections: np.ndarray) -> None:
    """Join narrow detections that lie within a stride, the nearest first.

    Without this, each leg would have a track of its own, which stops and starts at every step.
    """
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
                _join(detections, min(index, nearest), max(index, nearest))


@kernel
def _sort_by_x(tracker: Tracker, count: int) -> None:
    """Fill in `tracker.order`, by an insertion sort."""
    for index in range(count):
        k = index
        while k and tracker.detections[tracker.order[k - 1]].x > tracker.detections[index].x:
            tracker.order[k] = tracker.order[k - 1]
            k -= 1
        tracker.order[k] = index
