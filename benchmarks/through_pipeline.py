"""Processor time from messages to a command, in closed loop. Making the messages is not counted."""

from __future__ import annotations

import itertools
import time
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import psutil
import scenes
from robots import ODOMETER, ROBOTS
from scenes.obstacles import furniture
from tables import heading, row

from se2_cbf_filter import Ellipses, Pipeline
from se2_cbf_filter.pipeline.decision import Decision
from se2_cbf_filter.sim.driver import WaypointDriver
from se2_cbf_filter.sim.run import ClosedLoop, filter_parameters
from se2_cbf_filter.sim.world import World

ROBOT = ROBOTS["wheelchair"]
LASER = replace(ROBOT.laser, beams=1080)

# The sensor, the scene, and how many messages are timed.
LOADS = {
    "1,080 beams, ramming": (LASER, scenes.ramming_furniture, 1500),
    "1,080 beams, people passing": (LASER, scenes.passers, 1000),
    "10,800 beams, ramming": (replace(LASER, beams=10_800), scenes.ramming_furniture, 500),
    "424 x 240 cloud, table tops": (replace(ROBOT.camera, width=424, height=240), scenes.table_tops, 100),
    "848 x 480 cloud, table tops": (replace(ROBOT.camera, width=848, height=480), scenes.table_tops, 40),
    "1,340 x 760 cloud, table tops": (replace(ROBOT.camera, width=1340, height=760, rate=5), scenes.table_tops, 15),
}


class Timed:
    """A pipeline. `seconds` has the time of each message on `topic` plus that of the tick after it.

    It is this thread's time, since numpy's other threads spin for a while after the simulator has used them.
    """

    def __init__(self, pipeline: Pipeline, topic: str) -> None:
        self.seconds: list[float] = []
        self._pipeline, self._topic, self._pending = pipeline, topic, 0.0

    def receive(self, topic: str, message: Any, now: float) -> None:
        began = time.thread_time()
        self._pipeline.receive(topic, message, now)
        if topic == self._topic:
            self._pending = time.thread_time() - began

    def tick(self, now: float) -> Decision:
        began = time.thread_time()
        decision = self._pipeline.tick(now)
        if self._pending:
            self.seconds.append(self._pending + time.thread_time() - began)
        self._pending = 0.0
        return decision


def by_load(fraction: float) -> None:
    heading("A message plus a tick (us)", "messages", "median", "99th percentile")
    for name, (sensor, scene, count) in LOADS.items():
        seconds: list[float] = []
        seeds, wanted = itertools.count(), max(fraction * count, 1)
        while len(seconds) < wanted:
            episode = scene(np.random.default_rng(next(seeds)), ROBOT)
            timed = Timed(Pipeline(episode.parameters([sensor])), sensor.topic)
            duration = min(episode.duration, (wanted - len(seconds) + 1) / sensor.rate)
            replace(episode, duration=duration).run(timed, [ODOMETER, sensor])
            seconds += timed.seconds
        row(name, len(seconds), *1e6 * np.percentile(seconds, [50, 99]))


def over_an_hour(fraction: float) -> None:
    """The robot drives on and on down an aisle of furniture, so that all it sees is new."""

    @cache
    def stretch(index: int) -> np.ndarray:
        random = np.random.default_rng(index + 2)
        aside = np.tile([-1, -1, 1, 1], 2) * random.uniform(1.3, 2.5, 8)
        return furniture(random, np.column_stack([5 * index + random.uniform(0, 5, 8), aside])).table

    def obstacles_at(time: float) -> Ellipses:
        here = int(world.pose[0] // 5) if time else 0
        return Ellipses.from_table(np.vstack([stretch(index) for index in range(here - 2, here + 3)]))

    world = World(ROBOT.footprint, ROBOT.model, (0, 0, 0), obstacles_at, ROBOT.delay, lag=ROBOT.lag)
    sensors = [replace(ODOMETER, rate=10), replace(ROBOT.laser, rate=5, beams=360, range_max=8)]
    values = filter_parameters(world.footprint, world.model, sensors) | {"latency": ROBOT.delay + ROBOT.lag, "rate": 5}
    timed = Timed(Pipeline(values), "scan")
    loop = ClosedLoop(world, timed, sensors)
    heading("An hour of new ground, by minute", "m driven", "median (us)", "99th percentile (us)", "memory (MB)")
    for minute in (10, 30, 60):
        while world.time < 60 * minute * fraction:
            loop.step(WaypointDriver(world.model, [(world.pose[0] + 3, 0)], 0).command(world.pose), 0.2)
        memory = psutil.Process().memory_info().rss / 1e6
        row(f"up to {minute * fraction:g}", world.pose[0], *1e6 * np.percentile(timed.seconds, [50, 99]), memory)
        timed.seconds.clear()
