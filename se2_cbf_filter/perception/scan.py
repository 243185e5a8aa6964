"""A planar scan, placed in the fixed frame beam by beam, and what it says about any point.

The laser moves while it sweeps. That motion is taken to be even, so a scan is described by the laser's pose at its
middle beam, and by how far it shifted and turned from the first beam to the last.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from .._checks import Array
from .._compile import kernel
from ..geometry.ellipses import frame_at, norm, out_of
from .trajectory import pose_at

# What a beam found. Its `depth` is how far it is known to have reached.
BLOCKED = 0  # nothing that counts: the robot's own body, or it did not look
NOTHING = 1  # no return
DROPOUT = 2  # no return, between beams that have one
TOO_CLOSE = 3  # something at or under the least range
MIXED = 4  # a range between those of a near edge and of what lies behind it, where there is nothing
LONE = 5  # a return without neighbours: a thin thing, or speckle
SURFACE = 6  # a return with neighbours

BEAM = np.dtype(
    [
        ("x", float),  # of a return, in the fixed frame
        ("y", float),
        ("depth", np.float32),
        ("kind", np.uint8),
        ("still", bool),  # earlier scans had a return in the same place
        ("new", bool),  # an earlier scan passed through its place
        ("moving", bool),  # it belongs to a track that moves
        ("known", np.uint8),  # to the memory
    ],
    align=True,
)

SLIP_STEPS = 4  # angles tried to either side

HEADER = np.dtype(
    [
        ("count", int),
        ("angle_min", float),
        ("increment", float),
        ("range_min", float),
        ("range_max", float),
        ("stamp", float),  # s, of the middle beam, as the driver has it
        ("sweep", float),  # s from the first beam to the last, whichever came first
        ("mount", float, (3, 3)),  # on the base: the laser's x and y axes and its position, as columns
        # The rest is filled in by `place`.
        ("time", float),  # s, of the middle beam, by the odometry's clock
        ("duration", float),  # s from the first index to the last; negative if the last came first
        ("x", float),
        ("y", float),
        ("axes", float, (4,)),  # from the laser's plane to the fixed frame: a 2 x 2 matrix, by rows
        ("inverse", float, (4,)),
        ("shift_x", float),  # m, along the laser's axes
        ("shift_y", float),
        ("turn", float),  # rad, about the laser's z
        ("unsure_shift", float),  # what a sweep of unknown direction leaves open, m and rad
        ("unsure_turn", float),
        # And by `measure_slip`.
        ("slip", float),  # rad by which the odometry may have the turn from this scan to the current one wrong
        ("slip_costs", float, (2 * SLIP_STEPS + 1,)),
    ],
    align=True,
)

# What `look` finds.
HIDDEN, OCCUPIED, EMPTY, FREE = range(4)


class Scan(NamedTuple):
    header: Any  # a `HEADER` record
    beams: np.ndarray


@kernel
def place(header: Any, trajectory: Array, time: float, duration: float) -> None:
    """Fill in where the laser was, if its middle beam was measured at `time`."""
    first, last = pose_at(trajectory, time - duration / 2), pose_at(trajectory, time + duration / 2)
    middle, mount = pose_at(trajectory, time), header.mount
    base = frame_at(middle.x, middle.y, (first.yaw + 4 * middle.yaw + last.yaw) / 6)
    (xx, yx), (xy, yy) = out_of(base, mount[0, 0], mount[1, 0]), out_of(base, mount[0, 1], mount[1, 1])
    arm_x, arm_y = out_of(base, mount[0, 2], mount[1, 2])
    turn, det = last.yaw - first.yaw, xx * yy - xy * yx
    dx, dy = last.x - first.x - turn * arm_y, last.y - first.y + turn * arm_x
    axes, inverse = header.axes, header.inverse
    axes[0], axes[1], axes[2], axes[3] = xx, xy, yx, yy
    inverse[0], inverse[1], inverse[2], inverse[3] = yy / det, -xy / det, -yx / det, xx / det
    header.time, header.duration, header.x, header.y = time, duration, base.x + arm_x, base.y + arm_y
    header.shift_x, header.shift_y = (
        (inverse[0] * dx + inverse[1] * dy, inverse[2] * dx + inverse[3] * dy) if det else (0.0, 0.0)
    )
    header.turn, header.unsure_shift, header.unsure_turn = math.copysign(1.0, det) * turn, 0.0, 0.0


@kernel
def share_of(header: Any, index: float) -> float:
    """Where a beam lies in the sweep, from -1/2 to 1/2."""
    return (index + 0.5) / header.count - 0.5


@kernel
def bearing_of(header: Any, index: float) -> float:
    """In the laser's frame at the middle of the sweep."""
    return header.angle_min + index * header.increment + share_of(header, index) * header.turn


@kernel
def point_along_beam(header: Any, index: int, cos: float, sin: float, distance: float) -> tuple[float, float]:
    """In the fixed frame. `cos` and `sin` are of the beam's `bearing_of`."""
    share, axes = share_of(header, index), header.axes
    u, v = distance * cos + share * header.shift_x, distance * sin + share * header.shift_y
    return header.x + axes[0] * u + axes[1] * v, header.y + axes[2] * u + axes[3] * v


@kernel
def deskew(scan: Scan) -> None:
    """Put each beam's end where it was when that beam was measured."""
    header = scan.header
    first, step = bearing_of(header, 0.0), header.increment + header.turn / header.count
    cos, sin, step_cos, step_sin = math.cos(first), math.sin(first), math.cos(step), math.sin(step)
    for index in range(header.count):
        beam = scan.beams[index]
        beam.x, beam.y = point_along_beam(header, index, cos, sin, beam.depth)
        cos, sin = cos * step_cos - sin * step_sin, sin * step_cos + cos * step_sin


@kernel
def locate(header: Any, x: float, y: float) -> tuple[float, float]:
    """The inverse of `point_along_beam`: the fractional index of the beam through a point, and its distance."""
    dx, dy, inverse = x - header.x, y - header.y, header.inverse
    u, v = inverse[0] * dx + inverse[1] * dy, inverse[2] * dx + inverse[3] * dy
    distance, middle = max(norm(u, v), 1e-6), (header.count - 1) / 2
    offset = math.atan2(v, u) - header.angle_min - middle * header.increment
    offset -= math.tau * math.floor(offset / math.tau + 0.5)
    # The sweep's own motion turns the point's bearing, which stretches or squeezes the beams.
    squeeze = header.turn + (u * header.shift_y - v * header.shift_x) / max(distance * distance, 0.04)
    index = middle + offset / (header.increment + squeeze / header.count)
    return index, distance - share_of(header, index) * (u * header.shift_x + v * header.shift_y) / distance


@kernel
def beams_around(header: Any, index: float, distance: float, half_width: float) -> tuple[int, int]:
    """The first and last beam within `half_width` of a located point, and at least the two on either side of it."""
    spread = min(half_width / max(distance, 1e-3), 0.5) / abs(header.increment)
    if not abs(index) < 2 * header.count:  # NaN too
        return -3 * header.count, -3 * header.count
    return min(math.floor(index), math.ceil(index - spread)), max(math.floor(index) + 1, math.floor(index + spread))


@kernel
def wrapped(header: Any, index: int) -> int:
    """A valid index, or -1 outside the field of view. A scan that goes all round has no edge."""
    count = header.count
    if 0 <= index < count:
        return index
    all_round = (count + 1.5) * abs(header.increment) > math.tau
    return index % count if all_round and -count <= index < 2 * count else -1


@kernel
def look(scan: Scan, x: float, y: float, tolerance: float) -> int:
    """What a scan says of the place within `tolerance` of a point.

    OCCUPIED if it has a return there, and FREE if all beams there have one beyond it. EMPTY if some of those have
    none, which a dark or slanting surface gives too. Otherwise HIDDEN.
    """
    header = scan.header
    index, distance = locate(header, x, y)
    tolerance += header.unsure_turn * distance + header.unsure_shift
    first, last = beams_around(header, index, distance, tolerance)
    found, middle = FREE if distance > header.range_min else HIDDEN, (first + last) // 2
    for step in range(last - first + 1):  # outwards from the middle, where a return is likeliest
        at = wrapped(header, middle + (step + 1) // 2 * (1 if step & 1 else -1))
        beam = scan.beams[at]
        if at >= 0 and beam.kind >= MIXED and abs(beam.depth - distance) <= tolerance:
            return OCCUPIED
        if at < 0 or beam.depth < distance + tolerance:
            found = HIDDEN
        elif beam.kind == NOTHING:
            found = min(found, EMPTY)
    return found
