"""Finds in a scan the things that may be moving: groups of returns that are not where earlier scans had any."""

from __future__ import annotations

import math

import numpy as np

from .._compile import kernel
from ..geometry.ellipses import norm
from .beams import range_tolerance
from .config import Config
from .scan import DROPOUT, FREE, LONE, MIXED, OCCUPIED, Scan, look, share_of
from .scan_history import ScanHistory, current, exists, kept, older_by

DETECTION = np.dtype(
    [
        ("x", float),
        ("y", float),
        ("time", float),
        ("size", float),  # m from end to end
        ("returns", int),  # 0 for one that has joined another
        ("first", int),  # beam
        ("last", int),
        ("partner", int),  # the detection that has joined it, or -1
        ("track", int),  # or -1
    ]
)

PERSON = 0.8
"""m. A wider thing is no single person."""

_LEG, _STRIDE = 0.3, 0.65  # m: the widest leg, and the farthest that two are apart
_RECENT, _OLD = 0.3, 0.8  # s, the ages of the scans that say what is still
_MOSTLY = 0.7
_LOOK_EVERY = 0.05  # m along a surface


@kernel
def find_still(history: ScanHistory, config: Config) -> None:
    """Flag the returns whose place was occupied in an earlier scan, and free in neither of two."""
    scan, recent, old = (
        current(history),
        kept(history, older_by(history, _RECENT)),
        kept(history, older_by(history, _OLD)),
    )
    if not exists(recent) or scan.header.stamp - recent.header.stamp < _RECENT:
        return
    x, y, still = math.inf, math.inf, False
    for index in range(scan.header.count):
        beam = scan.beams[index]
        if beam.kind >= LONE and beam.depth <= config.track_range:
            if (beam.x - x) ** 2 + (beam.y - y) ** 2 > _LOOK_EVERY**2:
                x, y, tolerance = beam.x, beam.y, range_tolerance(beam.depth)
                before = look(old, x, y, tolerance)
                lately = FREE if before == FREE else look(recent, x, y, tolerance)
                still = lately != FREE and OCCUPIED in (before, lately)
            beam.still = still


@kernel
def detect(scan: Scan, config: Config, detections: np.ndarray) -> int:
    """Fill `detections`, and return how many.

    A segment of a person's size counts as a whole, unless most of it is still. Of a larger one, such as a wall that
    someone brushes along, each run of returns that are not still counts. Two legs are joined.
    """
    count = first = 0
    while first < scan.header.count:
        if not _is_return(scan, config, first):
            first += 1
            continue
        last, returns, still = _segment_end(scan, config, first), 0, 0
        for index in range(first, last + 1):
            returns, still = returns + (scan.beams[index].kind >= LONE), still + scan.beams[index].still
        if _distance(scan, first, last) <= PERSON:
            count = _add(scan, first, last, detections, count) if still < _MOSTLY * returns else count
        elif still < returns:
            start = end = -1
            for index in range(first, last + 2):
                if index <= last and scan.beams[index].kind < LONE:
                    continue
                if index <= last and not scan.beams[index].still:
                    start, end = index if start < 0 else start, index
                elif start >= 0:
                    count, start = _add(scan, start, end, detections, count) if end - start >= 2 else count, -1
        first = last + 1
    _pair_legs(detections[:count])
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
def _pair_legs(detections: np.ndarray) -> None:
    """Join each two narrow detections that are each other's nearest."""
    for index in range(len(detections)):
        other = _nearest_leg(detections, index)
        if other > index and _nearest_leg(detections, other) == index:
            one, two = detections[index], detections[other]
            one.size = norm(one.x - two.x, one.y - two.y) + (one.size + two.size) / 2
            one.x, one.y, one.time = (one.x + two.x) / 2, (one.y + two.y) / 2, (one.time + two.time) / 2
            one.returns, one.partner, two.returns = one.returns + two.returns, other, 0


@kernel
def _nearest_leg(detections: np.ndarray, index: int) -> int:
    one, nearest, least = detections[index], -1, _STRIDE**2
    if not one.returns or one.partner >= 0 or one.size > _LEG:
        return -1
    for other in range(len(detections)):
        two = detections[other]
        square = (one.x - two.x) ** 2 + (one.y - two.y) ** 2
        if square < least and other != index and two.returns and two.partner < 0 and two.size <= _LEG:
            nearest, least = other, square
    return nearest
