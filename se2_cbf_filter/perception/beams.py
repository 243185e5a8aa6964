"""What each reading of a laser means: a surface, speckle, a dropout, the robot itself, or nothing."""

from __future__ import annotations

import math

import numpy as np

from .._compile import kernel
from ..geometry.outline import Outline, contains, edge
from ..geometry.segment import squared_distance
from .scan import BLOCKED, DROPOUT, LONE, MIXED, NOTHING, SURFACE, TOO_CLOSE, Scan, wrapped

HOUSING = 0.02
"""m. A shorter reading lies inside the laser, so under `range_min` it can only be an error code."""

_DROPOUT_BEAMS, _DROPOUT_ANGLE = 3, 0.035  # rad. A gap in the returns is a dropout up to the wider of these.


@kernel
def read_ranges(scan: Scan, ranges: np.ndarray) -> int:
    """Fill in each beam's kind and depth. Returns how many say outright that nothing is in range."""
    header, clear = scan.header, 0
    # Ranges travel as float32, whose rounding must not turn `range_max` into a return.
    nearest, farthest = header.range_min * (1 + 1e-6), header.range_max * (1 - 1e-6)
    for index in range(header.count):
        reading, beam = ranges[index], scan.beams[index]
        if nearest < reading < farthest:
            beam.kind, beam.depth = LONE, reading
        elif reading == -math.inf:
            beam.kind, beam.depth = TOO_CLOSE, max(header.range_min, HOUSING)
        elif reading > 0 and min(header.range_min, HOUSING) <= reading <= nearest:
            beam.kind, beam.depth = TOO_CLOSE, reading
        else:
            beam.kind, beam.depth = NOTHING, header.range_max
            clear += reading == math.inf or farthest <= reading <= header.range_max * (1 + 1e-6)
        beam.still, beam.new, beam.moving, beam.known = False, False, False, 0
    return clear


@kernel
def mask_body(scan: Scan, body: Outline, padding: float) -> None:
    """Block the beams that end on the robot."""
    header, mount = scan.header, scan.header.mount
    reach = body.radius + padding + math.hypot(mount[0, 2], mount[1, 2])
    for index in range(header.count if len(body.edges) > 2 else 0):
        beam = scan.beams[index]
        if beam.kind >= TOO_CLOSE and beam.depth <= reach:
            angle = header.angle_min + index * header.increment
            u, v = beam.depth * math.cos(angle), beam.depth * math.sin(angle)
            x, y = mount[0, 2] + mount[0, 0] * u + mount[0, 1] * v, mount[1, 2] + mount[1, 0] * u + mount[1, 1] * v
            if on_body(body, x, y, padding):
                beam.kind, beam.depth = BLOCKED, 0.0


@kernel
def on_body(body: Outline, x: float, y: float, padding: float) -> bool:
    """Whether a point of the base frame lies within `padding` of the outline."""
    center_x, center_y, half_length, half_width = body.box
    if abs(x - center_x) > half_length + padding or abs(y - center_y) > half_width + padding:
        return False
    if contains(body, x, y):
        return True
    for index in range(len(body.edges)):  # noqa: SIM110 - numba has no generators
        if squared_distance(edge(body, index), x, y) <= padding * padding:
            return True
    return False


@kernel
def find_dropouts(scan: Scan) -> None:
    """Give a short gap in the readings the depth of its nearer end."""
    header, beams = scan.header, scan.beams
    longest = max(_DROPOUT_BEAMS, int(_DROPOUT_ANGLE / abs(header.increment)))
    last = -1  # beam with a reading; the ends of the scan count as having one
    for index in range(header.count + 1):
        if index < header.count and beams[index].kind == NOTHING:
            continue
        if 1 < index - last <= min(longest + 1, header.count):
            depth = min(beams[max(last, 0)].depth, beams[min(index, header.count - 1)].depth)
            for gap in range(last + 1, index):
                beams[gap].kind, beams[gap].depth = DROPOUT, depth
        last = index


@kernel
def find_surfaces(scan: Scan) -> None:
    """Tell returns that continue a neighbour's surface from lone ones and from mixed pixels."""
    for index in range(scan.header.count):
        beam = scan.beams[index]
        if beam.kind != LONE:
            continue
        before = neighbour(scan, index, -1)
        if _continues(scan, index, before, -1):
            beam.kind = SURFACE
            continue
        after = neighbour(scan, index, 1)
        if _continues(scan, index, after, 1):
            beam.kind = SURFACE
        elif (
            min(before, after) >= 0
            and (scan.beams[before].depth - beam.depth) * (scan.beams[after].depth - beam.depth) < 0
        ):
            beam.kind = MIXED


@kernel
def range_tolerance(distance: float) -> float:
    """By how much two measurements of one surface may differ, m: three deviations of a cheap laser's noise."""
    return 0.04 + 0.015 * distance


@kernel
def neighbour(scan: Scan, index: int, step: int) -> int:
    """The next beam that is no dropout, if it has a return; else -1."""
    for _ in range(scan.header.count):
        index = wrapped(scan.header, index + step)
        if index < 0 or scan.beams[index].kind != DROPOUT:
            break
    return index if index >= 0 and scan.beams[index].kind >= MIXED else -1


@kernel
def _continues(scan: Scan, index: int, near: int, step: int) -> bool:
    """Whether a return lies next to its neighbour, or in line with it and the next, as on a wall that beams graze."""
    if near < 0:
        return False
    depth, near_depth = scan.beams[index].depth, scan.beams[near].depth
    tolerance = range_tolerance(depth)
    if abs(depth - near_depth) <= tolerance:
        return True
    far = neighbour(scan, near, step)
    return far >= 0 and abs(depth - 1 / (2 / near_depth - 1 / scan.beams[far].depth)) <= tolerance
