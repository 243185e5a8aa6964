"""One drive through a scene, and the timing of a robot that has nothing in its way."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from robots import Robot

from se2_cbf_filter import Ellipses
from se2_cbf_filter.sim.driver import Driver, WaypointDriver
from se2_cbf_filter.sim.run import ClosedLoop, Filter, Trip, filter_parameters
from se2_cbf_filter.sim.sensor import Sensor
from se2_cbf_filter.sim.world import World

_TIME_LIMIT_FACTOR = 3  # A drive has failed once it has taken this many times as long as at full speed.
_START_SECONDS = 1  # s that are allowed for getting up to speed
_WAYPOINT_TOLERANCE = 0.6  # m
_ROUTE_SECONDS = 8  # s that the usual route takes at full speed

CommandFilter = Callable[[World, np.ndarray], np.ndarray]
"""Takes the true world and the driver's command, and returns the command for the base."""


@dataclass(frozen=True)
class Episode:
    """A world and its driver. Both change as they run, so an episode can be driven only once.

    Attributes:
        duration: s after which the drive is given up.
        period: s between commands.
        latency: s, the base's delay plus its lag, as the filter is told them.
    """

    world: World
    driver: Driver
    duration: float
    period: float = 0.05
    latency: float = 0.1

    def play(self, command_filter: CommandFilter) -> None:
        """Drive to the end, with a filter that can read the true world and needs no sensors."""
        while self.world.time < self.duration - 1e-9 and not self.driver.arrived:
            command = self.driver.command(self.world.pose)
            self.world.send(command_filter(self.world, command))
            self.world.advance(self.period)

    def run(self, pipeline: Filter | None, sensors: Sequence[Sensor] = (), seed: int = 0) -> Trip:
        """Drive to the end, with a `pipeline` that gets only the messages of `sensors`."""
        return ClosedLoop(self.world, pipeline, sensors, seed).run(self.driver, self.duration, self.period)

    def parameters(self, sensors: Sequence[Sensor]) -> dict[str, Any]:
        """The parameters of a `Pipeline` for this robot with `sensors`."""
        timing = {"latency": float(self.latency), "rate": 1 / self.period}
        return filter_parameters(self.world.footprint, self.world.model, sensors) | timing


def along_route(
    robot: Robot,
    obstacles: Ellipses | Callable[[float], Ellipses],
    route: list,
    start: tuple = (0, 0, 0),
    **options: Any,
) -> Episode:
    """An episode in which `robot` is driven at full speed through the (x, y) waypoints of `route`.

    Args:
        obstacles, start, options: as `Robot.world` takes them.
    """
    goal_x = route[-1][0]
    duration = _TIME_LIMIT_FACTOR * (_START_SECONDS + goal_x / robot.model.max_speed)
    driver = WaypointDriver(robot.model, route, _WAYPOINT_TOLERANCE)
    return Episode(robot.world(obstacles, start, **options), driver, duration, latency=robot.latency)


def route_length(robot: Robot) -> float:
    """The length of the usual route, m. A faster robot gets a longer one."""
    return _ROUTE_SECONDS * robot.model.max_speed


def free_drive(robot: Robot, route: list) -> np.ndarray:
    """(K, 4) rows of time, x, y and yaw, as `robot` follows `route` with nothing in its way."""
    trip = along_route(robot, Ellipses(), route).run(None)
    return np.array([(sample.time, *sample.pose) for sample in trip.samples])


def time_to_reach(robot: Robot, x: float) -> float:
    """The time at which the robot's front reaches `x` when nothing is in its way, s."""
    times, positions = free_drive(robot, [(x + 1, 0)]).T[:2]
    return float(times[np.searchsorted(positions, x - robot.front)])
