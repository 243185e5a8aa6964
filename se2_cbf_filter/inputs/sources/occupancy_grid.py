"""The source for a nav_msgs/OccupancyGrid, such as a keep-out mask or a map. Its occupied cells act as walls."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..._checks import Array
from ...errors import InvalidInput
from ...geometry.ellipses import Ellipses, joined
from ...parameters.filter import drive_from
from ...parameters.table import Values
from ..frames import Frames
from ..transforms import Transform
from .base import refuse_too_many
from .grid_cells import GridCells
from .tracks import TrackSource

# The "reach" is the distance from the robot's origin within which a wall can limit a command.
_SLACK = 0.25  # the share of the reach that the robot may travel before the border is traced again
_LONGEST_LAG = 1.0  # s that late ticks and a late base may add to the stated latency
_WEAKEST_BRAKES = 0.25  # the least share of the stated deceleration that the base may be measured to have
_ARM_REACH = 10.0  # m, for a node that has no drive
_LONGEST_REACH = 50.0  # m


class OccupancyGridSource(TrackSource):
    """Gives the border of the occupied cells near the robot, as ellipses of no width.

    The border is traced only around the robot, so the grid's size costs nothing. Each tick places it by the latest
    transform.

    Attributes:
        body_radius: m from the base frame's origin to the farthest point of the outline. `Surroundings` sets it.
    """

    message_type = "nav_msgs/msg/OccupancyGrid"

    def __init__(self, name: str, timeout: float) -> None:
        super().__init__(name, timeout)
        self.body_radius = 0.0
        self._travel = 0.0  # m beyond the outline within which a wall can limit a command
        self._grid: GridCells | None = None
        self._starts = np.empty((0, 2))  # of the border's segments, in m along the grid's axes
        self._ends = np.empty((0, 2))
        self._traced_at = np.zeros(2)  # where the robot was on the grid when the segments were traced
        self._traced_reach = 0.0  # m from that place within which the segments are complete
        self._placed_by: Transform | None = None  # the transform with which `value` was made from the whole border

    def configure(self, values: Values) -> None:
        """A grid is usually sent once, so `obstacle_timeout` does not apply to it."""
        super().configure(values)
        self.timeout = max(values[f"{self.name}.timeout"], 0.0)
        self._travel = _travel_for(values)

    def stamp_of(self, message: Any, now: float) -> float:
        """A grid counts as measured on arrival, since its stamp may be the time at which the map was made."""
        return now

    def convert(self, message: Any, stamp: float, arrived: float, frames: Frames) -> Ellipses:
        """Check and keep the message. The ellipses depend on the robot's pose, so `update` makes them."""
        self._grid = GridCells(message)
        self._traced_reach = 0.0
        return Ellipses()

    def update(self, now: float, frames: Frames) -> None:
        super().update(now, frames)
        self.unplaced = None
        if self._grid is None or self.value is None:
            return
        try:
            self._place(self._grid, frames)
        except InvalidInput as error:
            self.unplaced = str(error)

    def _place(self, grid: GridCells, frames: Frames) -> None:
        """Bring `value` up to date with the robot's pose and the grid's."""
        to_working = frames.to_working(grid.frame, None).after(grid.origin)
        robot = to_working.inverse().apply(np.array(frames.latest.pose[:2]))[:2]
        self._trace_around(grid, robot)
        if grid.is_occupied(robot):
            self.value = self._obstacles_from_inside(robot, to_working)
            self._placed_by = None
        elif self._placed_by is None or not all(map(np.array_equal, to_working, self._placed_by)):
            self.value = _segments(self._starts, self._ends, to_working)
            self._placed_by = to_working

    def _trace_around(self, grid: GridCells, robot: Array) -> None:
        """Trace the border again if the robot may soon reach beyond the part that is known."""
        reach = min(self.body_radius + self._travel, _LONGEST_REACH)
        if math.dist(robot, self._traced_at) + reach <= self._traced_reach:
            return
        self._starts, self._ends = grid.border(robot, (1 + _SLACK) * reach)
        self._traced_at = robot
        self._traced_reach = (1 + _SLACK) * reach
        self._placed_by = None

    def _obstacles_from_inside(self, robot: Array, to_working: Transform) -> Ellipses:
        """The obstacles for a robot that stands on an occupied cell, as it may after a correction of its localisation.

        The border would shut the robot in. So it is replaced by a disc that overlaps the robot and touches the border
        at the nearest point. The filter lets a robot leave an overlap but not go deeper, which leads it out that way.
        Of the border, only the segments whose free side faces the robot are kept.
        """
        if not len(self._starts):
            raise InvalidInput(
                f"the robot is deep inside the occupied cells; correct its place on the map, use the override,"
                f" or set {self.name}.enabled to false"
            )
        spans = self._ends - self._starts
        offsets = robot - self._starts
        shares = np.clip((offsets * spans).sum(axis=1) / (spans * spans).sum(axis=1), 0, 1)
        inwards = offsets - shares[:, None] * spans  # from the nearest point of each segment to the robot
        depths = np.hypot(*inwards.T)
        nearest = depths.argmin()
        depth = depths[nearest]
        direction = inwards[nearest] if depth else np.array([-spans[nearest, 1], spans[nearest, 0]])
        disc_distance = 2 * self.body_radius  # m to the disc's centre, which must lie outside the outline
        center = to_working.apply(robot + disc_distance * direction / np.hypot(*direction))[:2]
        disc = Ellipses([center], [(depth + disc_distance, depth + disc_distance)], velocity_uncertainty=0.0)
        faces_robot = spans[:, 0] * offsets[:, 1] - spans[:, 1] * offsets[:, 0] < 0
        return joined([disc, _segments(self._starts[faces_robot], self._ends[faces_robot], to_working)])


def _segments(starts: Array, ends: Array, to_working: Transform) -> Ellipses:
    """Convert segments with (N, 2) `starts` and `ends` on the grid to ellipses of no width in the working frame."""
    refuse_too_many(len(starts))
    starts = to_working.apply(starts)[:, :2]
    ends = to_working.apply(ends)[:, :2]
    half_x, half_y = (ends - starts).T / 2
    semi_axes = np.column_stack([np.hypot(half_x, half_y), np.zeros(len(starts))])
    return Ellipses((starts + ends) / 2, semi_axes, np.arctan2(half_y, half_x), velocity_uncertainty=0.0)


def _travel_for(values: Values) -> float:
    """The metres that the robot may cover in its longest stop or in its look-ahead, plus the margin."""
    if "drive" not in values:
        return _ARM_REACH
    limits = drive_from(values).limits()
    speed = math.hypot(max(limits.forward, limits.reverse), limits.lateral)
    braking = speed / (_WEAKEST_BRAKES * limits.decel) / 2  # s at full speed that cover the same distance
    return float(values["margin"] + speed * (values["latency"] + max(_LONGEST_LAG + braking, values["lookahead"])))
