"""Notices a laser that has gone blind: covered, dazzled, broken or frozen."""

from __future__ import annotations

import math

from .._compile import kernel
from ..geometry.ellipses import norm
from .scan import BLOCKED, LONE, NOTHING, SURFACE, TOO_CLOSE, Scan, locate, wrapped

SEES, NO_READING, COVERED, VANISHED, FROZEN = range(5)

CAUSES = {
    NO_READING: "none of the scan's readings is valid."
    " If this laser cannot report +inf for nothing in range, and there may be nothing, set open_field",
    COVERED: "every reading is too close or lies on the robot: the laser is covered, or the footprint too large",
    VANISHED: "surfaces that were in view have vanished at once: the sensor is covered or dazzled."
    " If they are really gone, call ~/clear",
    FROZEN: "the scan stays the same while the robot moves",
}

_NEARLY_ALL = 0.9
_FEWEST = 8  # returns, whose loss says something
_WIDEST_GAP = math.pi / 2  # rad of surfaces that may vanish side by side, as when a door opens on to nothing
_FROZEN_AFTER = 0.1  # m or rad


@kernel
def check_sight(scan: Scan, before: Scan, says_clear: bool, open_field: bool) -> int:
    """One of the `CAUSES`, or SEES. `before` is an earlier good scan, and `says_clear` that this has a +inf."""
    returns = close = 0
    for index in range(scan.header.count):
        kind = scan.beams[index].kind
        returns, close = returns + (kind >= LONE), close + (kind in (BLOCKED, TOO_CLOSE))
    if close > _NEARLY_ALL * scan.header.count:
        return COVERED
    if not (returns or says_clear or open_field):
        return NO_READING
    return VANISHED if before.header.stamp > -math.inf and _have_vanished(scan, before, returns) else SEES


@kernel
def is_frozen(scan: Scan, x: float, y: float, yaw: float) -> bool:
    """Whether a scan should have changed since its laser stood at (x, y), with its x axis along `yaw`."""
    header = scan.header
    if abs((math.atan2(header.axes[2], header.axes[0]) - yaw + math.pi) % math.tau - math.pi) > _FROZEN_AFTER:
        for index in range(1, header.count):
            if scan.beams[index].depth != scan.beams[0].depth:
                return True
    if norm(header.x - x, header.y - y) < _FROZEN_AFTER:
        return False
    for way in (1.0, -1.0):  # along a corridor, only what lies ahead or behind must change
        index = wrapped(
            header, round(locate(header, header.x + way * (header.x - x), header.y + way * (header.y - y))[0])
        )
        if index >= 0 and scan.beams[index].kind >= LONE:
            return True
    return False


@kernel
def _have_vanished(scan: Scan, before: Scan, returns: int) -> bool:
    """Whether nearly all the still surfaces of `before`, or a wide sector of them, now give no return."""
    header, had = scan.header, 0
    for index in range(before.header.count):
        had += before.beams[index].kind >= LONE
    if returns > (1 - _NEARLY_ALL) * had and (had - returns) * abs(header.increment) < _WIDEST_GAP * _NEARLY_ALL:
        return False
    expected = lost = run = 0
    for index in range(before.header.count):
        beam = before.beams[index]
        if beam.kind != SURFACE or not beam.still:
            continue
        at, distance = locate(header, beam.x, beam.y)
        now = wrapped(header, round(at))
        if now >= 0 and header.range_min + 0.1 < distance < _NEARLY_ALL * header.range_max:
            gone = scan.beams[now].kind in (NOTHING, TOO_CLOSE)
            expected, lost, run = expected + 1, lost + gone, run + 1 if gone else 0
            if run * abs(header.increment) > _WIDEST_GAP:
                return True
    return expected >= _FEWEST and lost >= _NEARLY_ALL * expected and returns <= (1 - _NEARLY_ALL) * had
