"""Marks as free the space that beams have crossed and that the robot has stood on."""

from __future__ import annotations

import math

from .._compile import kernel
from ..geometry.ellipses import frame_at, into
from ..geometry.free_space import CELL, FreeSpace, cell_of, is_free, mark_ray, recenter, set_cell
from ..geometry.outline import Outline
from ..models.motion import Pose
from .beams import on_body
from .config import Config
from .scan import TOO_CLOSE, Scan, bearing_of, point_along_beam


@kernel
def mark_body(space: FreeSpace, body: Outline, pose: Pose, padding: float) -> None:
    """Centre the grid on the robot, and mark the cells whose centres lie within `padding` of it."""
    recenter(space, pose.x, pose.y)
    frame, reach = frame_at(pose.x, pose.y, pose.yaw), body.radius + padding
    for i in range(cell_of(pose.x - reach), cell_of(pose.x + reach) + 1):
        for j in range(cell_of(pose.y - reach), cell_of(pose.y + reach) + 1):
            x, y = (i + 0.5) * CELL, (j + 0.5) * CELL
            if not is_free(space, x, y):
                ahead, left = into(frame, x - pose.x, y - pose.y)
                if on_body(body, ahead, left, padding):
                    set_cell(space, i, j, True)


@kernel
def mark_scan(space: FreeSpace, config: Config, scan: Scan) -> None:
    """Casts rays no closer together than the cells need, each as far as the shortest of the beams that it stands for.

    Sparse beams get several.
    """
    header = scan.header
    per_ray = 0.7 * CELL / config.free_range / abs(header.increment)
    stride, rays = max(int(per_ray), 1), math.ceil(1 / per_ray)
    for first in range(0, header.count, stride):
        last, depth = min(first + stride, header.count) - 1, config.free_range
        for index in range(first, min(last + 1 + (rays > 1), header.count)):
            beam = scan.beams[index]
            depth = min(depth, 0.0 if beam.kind == TOO_CLOSE else beam.depth)
        for ray in range(rays if depth > 0 else 0):
            bearing = bearing_of(header, (first + last) / 2 + ray / rays)
            x, y = point_along_beam(header, first, 0.0, 0.0, 0.0)
            end_x, end_y = point_along_beam(header, first, math.cos(bearing), math.sin(bearing), depth)
            mark_ray(space, x, y, end_x, end_y)
