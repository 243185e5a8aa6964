"""Runs a world in this process, with a filter or none between its driver and its base."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .._checks import Array
from ..control.filter.result import Status
from ..control.filter.safety_filter import SafetyFilter
from ..geometry.distance import signed_distance
from ..geometry.ellipses import Ellipses
from ..perception.scan_tracker import ScanTracker
from .laser import NoisyLaser
from .scenario import Scenario
from .world import World


class Sample(NamedTuple):
    """A moment of a drive."""

    time: float
    pose: Array
    status: Status | None  # None without a filter


@dataclass
class Trip:
    """What happened in a scenario."""

    samples: list[Sample] = field(default_factory=list)
    step_ms: tuple[float, float] | None = None  # the filter's median and worst
    least_clearance: float = math.inf
    contacts: int = 0
    arrived: bool = False


def clearance(world: World) -> float:
    return float(signed_distance(world.footprint, world.pose, world.obstacles).distance.min(initial=np.inf))


def run_scenario(
    scenario: Scenario,
    guard: SafetyFilter | None,
    period: float = 0.05,
    laser: bool = False,
    progress: Callable[[float], object] = lambda seconds: None,
) -> Trip:
    """Drive until the last waypoint or the scenario's duration. With `laser`, the filter sees only scans."""
    world, driver, trip = scenario.world(), scenario.driver(), Trip()
    sense = _laser_tracks() if laser else lambda world: world.obstacles
    step_seconds = []
    while world.time < scenario.duration and not driver.arrived:
        command, status = driver.command(world.pose), None
        if guard is not None:
            obstacles = sense(world)
            began = time.perf_counter()
            result = guard.step(world.pose, world.velocity, command, obstacles)
            step_seconds.append(time.perf_counter() - began)
            command, status = result.command, result.status
        trip.samples.append(Sample(world.time, world.pose, status))
        world.send(command)
        world.advance(period)
        trip.least_clearance = min(trip.least_clearance, clearance(world))
        progress(world.time)
    trip.contacts, trip.arrived = len(world.touches), driver.arrived
    if step_seconds:
        trip.step_ms = 1e3 * float(np.median(step_seconds)), 1e3 * max(step_seconds)
    return trip


def _laser_tracks() -> Callable[[World], Ellipses]:
    laser, tracker = NoisyLaser(), ScanTracker()
    return lambda world: tracker.update(laser.points(world.pose, world.obstacles), world.pose, world.time)
