"""The one exception that a user can make: an exclusion zone with a `speed` may be entered at that speed."""

from __future__ import annotations

from ..._compile import kernel
from ...geometry.ellipses import Frame, into
from ...geometry.free_space import FreeSpace, cell_of, holds, middle_of, slot_of, to_map, to_odometry
from ...geometry.outline import Outline, contains


@kernel
def set_zone_speed(space: FreeSpace, outline: Outline, frame: Frame, speed: float) -> None:
    """Give `speed`, m/s, to the cells whose centres lie in a zone. `frame` is the zone's, in the odometry's frame."""
    x, y = to_map(space, frame.x, frame.y)
    center_x, center_y, half_length, half_width = outline.box
    turn = complex(frame.cos, frame.sin) * complex(space.state[0].cos, space.state[0].sin)
    middle = complex(x, y) + turn * complex(center_x, center_y)
    reach = abs(complex(half_length, half_width))
    for i in range(cell_of(middle.real - reach), cell_of(middle.real + reach) + 1):
        for j in range(cell_of(middle.imag - reach), cell_of(middle.imag + reach) + 1):
            if holds(space, i, j):
                x, y = to_odometry(space, middle_of(i), middle_of(j))
                x, y = into(frame, x - frame.x, y - frame.y)
                if contains(outline, x, y):
                    space.zone_speeds[slot_of(i), slot_of(j)] = speed
    space.state[0].least_zone_speed = min(space.state[0].least_zone_speed, speed)
