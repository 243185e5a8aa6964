"""Finds in a scan the things that may be moving: groups of returns that are not where earlier scans had any."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .._compile import kernel
from ..geometry.ellipses import norm
from .beams import neighbour, range_tolerance
from .config import Config
from .scan import DROPOUT, EMPTY, FREE, LONE, MIXED, OCCUPIED, Scan, look, share_of, wrapped
from .scan_history import AGES, ScanHistory, current, exists, kept, older_by

DETECTION = np.dtype(
    [
        ("x", float),
        ("y", float),
        ("time", float),
        ("size", float),  # m from end to end
        ("returns", int),  # 0 for one that has joined another
        ("first", int),  # beam
        ("last", int),
        ("partner", int),  # the next detection of those that were joined, or -1
        ("track", int),  # or -1
    ]
)

PERSON = 0.8
"""m. A wider thing is no single person."""

LEG = 0.25
"""m. A narrower thing may be one of a person's two legs."""

_STRIDE = 0.65  # m, the farthest that they are apart
_STILL_SHARE = 0.7  # of its returns, from which a small segment is still as a whole
_LOOK_EVERY = 0.05  # m along a surface


@kernel
def find_still(history: ScanHistory, config: Config) -> None:
    """Flag the returns whose place was occupied in one of two earlier scans, and that neither saw through."""
    scan = current(history)
    recent, old = kept(history, older_by(history, AGES[0])), kept(history, older_by(history, AGES[1]))
    if not exists(recent) or recent.header.stamp > scan.header.stamp - AGES[0]:  # rounded as in `older_by`
        return
    x, y, still, new = math.inf, math.inf, False, False
    for index in range(scan.header.count):
        beam = scan.beams[index]
        if beam.kind >= LONE and beam.depth <= config.track_range:
            if (beam.x - x) ** 2 + (beam.y - y) ** 2 > _LOOK_EVERY**2:
                x, y, tolerance = beam.x, beam.y, range_tolerance(beam.depth)
                before = look(old, x, y, tolerance + old.header.slip * beam.depth)
                lately = FREE if before == FREE else look(recent, x, y, tolerance + recent.header.slip * beam.depth)
                still, new = lately != FREE and before != EMPTY and OCCUPIED in (before, lately), lately == FREE
            beam.still, beam.new = still, new


@kernel
def detect(scan: Scan, config: Config, detections: np.ndarray) -> int:
    """Fill `detections`, and return how many.

    A segment of a person's size counts as a whole, unless most of it is still. Of a larger one, such as a wall that
    someone brushes along, each run of returns that are not still counts. Legs are joined. What shows between two
    nearer things is left out: it is most often the wall behind a person's legs, and would be taken for one of them.
    """
    count = first = 0
    while first < scan.header.count:
        if not _is_return(scan, config, first):
            first += 1
            continue
        last, returns, still, new = _segment_end(scan, config, first), 0, 0, 0
        for index in range(first, last + 1):
            beam = scan.beams[index]
            returns, still, new = returns + (beam.kind >= LONE), still + beam.still, new + beam.new
        if _distance(scan, first, last) <= PERSON:
            wanted = still < _STILL_SHARE * returns and (new > 0 or not _between_nearer(scan, first, last))
            count = _add(scan, first, last, detections, count) if wanted else count
        else:
            only_new = still > returns / 2
            count = _add_runs(scan, first, last, only_new, detections, count) if still < returns else count
        first = last + 1
    _join_legs(detections[:count])
    return count


@kernel
def stands_apart(scan: Scan, found: Any) -> bool:
    """Whether no still return but its own lies within a stride of a detection."""
    header = scan.header
    spread = min(int(_STRIDE / max(scan.beams[found.first].depth, _STRIDE) / abs(header.increment)), header.count // 4)
    for index in range(found.first - spread, found.last + spread + 1):
        beam = scan.beams[wrapped(header, index)]
        if (
            wrapped(header, index) >= 0
            and beam.still
            and not found.first <= index <= found.last
            and norm(beam.x - found.x, beam.y - found.y) < _STRIDE + found.size / 2
        ):
            return False
    return True


@kernel
def _between_nearer(scan: Scan, first: int, last: int) -> bool:
    for index, step in ((first, -1), (last, 1)):
        other = neighbour(scan, index, step)
        if other < 0 or scan.beams[other].depth > scan.beams[index].depth:
            return False
    return True


@kernel
def _add_runs(scan: Scan, first: int, last: int, only_new: bool, detections: np.ndarray, count: int) -> int:
    """With `only_new`, not the runs that have merely come out of a shadow."""
    start, end, new = -1, -1, False
    for index in range(first, last + 2):
        if index <= last and scan.beams[index].kind < LONE:
            continue
        if index <= last and not scan.beams[index].still:
            start, end, new = index if start < 0 else start, index, new or scan.beams[index].new
        elif start >= 0:
            if end - start >= 2 and (new or not only_new):
                count = _add(scan, start, end, detections, count)
            start, new = -1, False
    return count


@kernel
def _is_return(scan: Scan, config: Config, index: int) -> bool:
    return scan.beams[index].kind >= LONE and scan.beams[index].depth <= config.track_range


@kernel
def _distance(scan: Scan, first: int, last: int) -> float:
    return norm(scan.beams[first].x - scan.beams[last].x, scan.beams[first].y - scan.beams[last].y)


@kernel
def _segment_end(scan: Scan, config: Config, last: int) -> int:
    """The last beam of the run of neighbouring returns that goes on from a beam."""
    for index in range(last + 1, scan.header.count):
        beam, before = scan.beams[index], scan.beams[last]
        if beam.kind in (DROPOUT, MIXED):
            continue
        link = 2 * range_tolerance(beam.depth) + (index - last) * abs(scan.header.increment) * beam.depth
        if not _is_return(scan, config, index) or (beam.x - before.x) ** 2 + (beam.y - before.y) ** 2 > link * link:
            break
        last = index
    return last


@kernel
def _add(scan: Scan, first: int, last: int, detections: np.ndarray, count: int) -> int:
    if count == len(detections):
        return count
    found, x, y, returns = detections[count], 0.0, 0.0, 0
    for index in range(first, last + 1):
        beam = scan.beams[index]
        if beam.kind >= LONE:
            x, y, returns = x + beam.x, y + beam.y, returns + 1
    found.x, found.y, found.size, found.returns = x / returns, y / returns, _distance(scan, first, last), returns
    found.time = scan.header.time + share_of(scan.header, (first + last) / 2) * scan.header.duration
    found.first, found.last, found.partner, found.track = first, last, -1, -1
    return count + 1


@kernel
def _join_legs(detections: np.ndarray) -> None:
    """Join narrow detections, the nearest first, as long as together they are no wider than a person's stride."""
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


@kernel
def join(detections: np.ndarray, index: int, other: int) -> None:
    """Make one detection of two, midway between them."""
    one, two = detections[index], detections[other]
    distance = norm(one.x - two.x, one.y - two.y)
    one.x, one.y, one.time = (one.x + two.x) / 2, (one.y + two.y) / 2, (one.time + two.time) / 2
    one.size, one.returns, two.returns = distance + (one.size + two.size) / 2, one.returns + two.returns, 0
    while detections[index].partner >= 0:
        index = detections[index].partner
    detections[index].partner = other
