"""Measures the processor time from a message to a command, in closed loop. Making the messages is not counted."""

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
from se2_cbf_filter.sim.driver import steer_towards
from se2_cbf_filter.sim.run import ClosedLoop, filter_parameters

ROBOT = ROBOTS["wheelchair"]
LASER = replace(ROBOT.laser, beams=1080)

# The aisle of `over_an_hour` is made of stretches, of which only those near the robot exist at a time.
_STRETCH_LENGTH = 5  # m
_STRETCHES_EACH_WAY = 2
_PIECE_SIDES = np.tile([-1, -1, 1, 1], 2)  # the side of the aisle on which each piece of a stretch stands
_SLOW_RATE = 5  # Hz, of the scans and the commands in that aisle, so that an hour does not take long to simulate

# For each row: the sensor, the scene, and how many messages are timed.
LOADS = {
    "1,080 beams, ramming": (LASER, scenes.ramming_furniture, 1500),
    "1,080 beams, people passing": (LASER, scenes.passers, 1000),
    "10,800 beams, ramming": (replace(LASER, beams=10_800), scenes.ramming_furniture, 500),
    "424 x 240 cloud, table tops": (replace(ROBOT.camera, width=424, height=240), scenes.table_tops, 100),
    "848 x 480 cloud, table tops": (replace(ROBOT.camera, width=848, height=480), scenes.table_tops, 40),
    "1,340 x 760 cloud, table tops": (replace(ROBOT.camera, width=1340, height=760, rate=5), scenes.table_tops, 15),
}


class Timed:
    """Wraps a pipeline, and times the messages on one `topic`.

    Attributes:
        seconds: for each such message, the time to receive it plus that of the tick after it. Only this thread's
            processor time counts, since numpy's other threads spin for a while after the simulator has used them.
    """

    def __init__(self, pipeline: Pipeline, topic: str) -> None:
        self.seconds: list[float] = []
        self._pipeline = pipeline
        self._topic = topic
        self._receive_seconds = 0.0  # for the message since the last tick, or 0 if there was none

    def receive(self, topic: str, message: Any, now: float) -> None:
        began = time.thread_time()
        self._pipeline.receive(topic, message, now)
        if topic == self._topic:
            self._receive_seconds = time.thread_time() - began

    def tick(self, now: float) -> Decision:
        began = time.thread_time()
        decision = self._pipeline.tick(now)
        if self._receive_seconds:
            self.seconds.append(self._receive_seconds + time.thread_time() - began)
        self._receive_seconds = 0.0
        return decision


def by_load(fraction: float) -> None:
    """Print a row for each of `LOADS`, timing that `fraction` of its number of messages."""
    heading("A message plus a tick (us)", "messages", "median", "99th percentile")
    for name, (sensor, scene, count) in LOADS.items():
        seconds: list[float] = []
        seeds = itertools.count()
        wanted = max(fraction * count, 1)
        while len(seconds) < wanted:
            episode = scene(np.random.default_rng(next(seeds)), ROBOT)
            timed = Timed(Pipeline(episode.parameters([sensor])), sensor.topic)
            duration = min(episode.duration, (wanted - len(seconds) + 1) / sensor.rate)
            replace(episode, duration=duration).run(timed, [ODOMETER, sensor])
            seconds += timed.seconds
        row(name, len(seconds), *1e6 * np.percentile(seconds, [50, 99]))


def over_an_hour(fraction: float) -> None:
    """Show whether time or memory grows, over that `fraction` of an hour down an aisle in which all is new."""

    @cache
    def stretch(index: int) -> np.ndarray:
        """The ellipse table of the furniture in one stretch."""
        random = np.random.default_rng(index + _STRETCHES_EACH_WAY)  # A seed may not be negative.
        count = len(_PIECE_SIDES)
        y = _PIECE_SIDES * random.uniform(1.3, 2.5, count)
        x = _STRETCH_LENGTH * index + random.uniform(0, _STRETCH_LENGTH, count)
        return furniture(random, np.column_stack([x, y])).table

    def obstacles_at(time: float) -> Ellipses:
        here = int(world.pose[0] // _STRETCH_LENGTH) if time else 0
        near = range(here - _STRETCHES_EACH_WAY, here + _STRETCHES_EACH_WAY + 1)
        return Ellipses.from_table(np.vstack([stretch(index) for index in near]))

    world = ROBOT.world(obstacles_at)
    sensors = [replace(ODOMETER, rate=10), replace(ROBOT.laser, rate=_SLOW_RATE, beams=360, range_max=8)]
    values = filter_parameters(world.footprint, world.model, sensors) | {"latency": ROBOT.latency, "rate": _SLOW_RATE}
    timed = Timed(Pipeline(values), "scan")
    loop = ClosedLoop(world, timed, sensors)
    heading("An hour of new ground, by minute", "m driven", "median (us)", "99th percentile (us)", "memory (MB)")
    for minute in (10, 30, 60):
        while world.time < 60 * minute * fraction:
            ahead_in_aisle = [world.pose[0] + 3, 0]
            loop.step(steer_towards(world.model, world.pose, ahead_in_aisle), period=1 / _SLOW_RATE)
        memory = psutil.Process().memory_info().rss / 1e6
        row(f"up to {minute * fraction:g}", world.pose[0], *1e6 * np.percentile(timed.seconds, [50, 99]), memory)
        timed.seconds.clear()
