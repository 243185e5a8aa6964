"""What an exclusion zone changes in the first tier. The cells of what lies in a zone stay occupied.

A zone with a `speed` may be entered at that speed instead of `blind_speed`. And a sensor may come too close to measure
what lies in a zone, without stopping the robot; see `health.py`.
"""

from __future__ import annotations

from ..._compile import hot, kernel
from ...geometry.ellipses import Frame, into, norm, out_of
from ...geometry.free_space import OCCUPIED, FreeSpace, cell_of, holds, middle_of, slot_of, to_map, to_odometry
from ...geometry.outline import Outline, contains


@kernel
def has_occupied_cell(space: FreeSpace, outline: Outline, frame: Frame) -> bool:
    """Whether the centre of an occupied cell lies in a zone. `frame` is the zone's, in the odometry's frame."""
    along_x, along_y = _cells_around(space, outline, frame)
    for i in along_x:
        for j in along_y:
            if space.flags[slot_of(i), slot_of(j)] & OCCUPIED and _is_in_zone(space, outline, frame, i, j):
                return True
    return False


@kernel
def set_zone_speed(space: FreeSpace, outline: Outline, frame: Frame, speed: float) -> None:
    """Give `speed`, m/s, to the cells whose centres lie in a zone. `frame` is the zone's, in the odometry's frame."""
    along_x, along_y = _cells_around(space, outline, frame)
    for i in along_x:
        for j in along_y:
            if _is_in_zone(space, outline, frame, i, j):
                space.zone_speeds[slot_of(i), slot_of(j)] = speed
    space.state[0].least_zone_speed = min(space.state[0].least_zone_speed, speed)


@kernel
def _cells_around(space: FreeSpace, outline: Outline, frame: Frame) -> tuple[range, range]:
    """The indices along x and along y of a square of cells that holds a zone."""
    center_x, center_y, half_length, half_width = outline.box
    dx, dy = out_of(frame, center_x, center_y)
    x, y = to_map(space, frame.x + dx, frame.y + dy)
    reach = norm(half_length, half_width)
    along_x = range(cell_of(x - reach), cell_of(x + reach) + 1)
    along_y = range(cell_of(y - reach), cell_of(y + reach) + 1)
    return along_x, along_y


@hot
def _is_in_zone(space: FreeSpace, outline: Outline, frame: Frame, i: int, j: int) -> bool:
    x, y = to_odometry(space, middle_of(i), middle_of(j))
    x, y = into(frame, x - frame.x, y - frame.y)
    return holds(space, i, j) and contains(outline, x, y)
