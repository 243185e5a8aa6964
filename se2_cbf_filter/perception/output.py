"""What the filter gets from the map: ellipses and points, in the odometry's frame."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._checks import Array
from .._compile import kernel
from ..geometry.ellipses import VX, VY, YAW, YAW_RATE, X, Y, into
from ..geometry.free_space import odometry_frame, to_odometry
from .map.cover import cover_still
from .map.free_space import mark_doubt
from .map.memory import CAPACITY, is_obstacle
from .stages import Map
from .tracking.movers import cover_movers
from .tracking.tracker import uncertainty_of


class Output(NamedTuple):
    table: Array  # these three as `Ellipses` has them
    ids: np.ndarray
    uncertainty: Array
    nearest: np.ndarray  # for each row, the index in the memory of its point that is nearest to the robot
    points: Array  # (K, 2), that are obstacles

    @classmethod
    def empty(cls) -> Output:
        ids, nearest = np.zeros((2, CAPACITY), int)
        return cls(np.zeros((CAPACITY, YAW_RATE + 1)), ids, np.zeros(CAPACITY), nearest, np.zeros((CAPACITY, 2)))


@kernel
def fill_output(world: Map, output: Output, time: float) -> tuple[int, int]:
    """The movers come first, as they are at `time`. Returns how many rows and points there are."""
    memory, space = world.memory, world.free_space
    mark_doubt(space, memory)
    movers = cover_movers(world.buffers, memory, world.tracker, time, output.table, output.nearest, output.ids)
    rows = cover_still(world.buffers, memory, world.config, space, output.table, output.nearest, movers)
    frame = odometry_frame(space)
    yaw = math.atan2(frame.sin, frame.cos)
    for index in range(rows):
        row, slot, output.ids[index], output.uncertainty[index] = output.table[index], output.ids[index], 0, 0.0
        (row[X], row[Y]), row[YAW] = to_odometry(space, row[X], row[Y]), row[YAW] - yaw
        if index < movers:
            track = world.tracker.tracks[slot]
            output.ids[index], output.uncertainty[index] = track.id, uncertainty_of(track, time)
            row[VX], row[VY] = into(frame, row[VX], row[VY])
    count = 0
    for index in range(memory.state[0].count):
        point = memory.points[index]
        if is_obstacle(point):
            output.points[count, 0], output.points[count, 1] = to_odometry(space, point.x, point.y)
            count += 1
    return rows, count
