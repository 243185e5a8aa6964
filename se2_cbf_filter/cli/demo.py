"""`se2_cbf_filter demo`: drives a simulated robot through a scenario, and makes a GIF of it."""

from __future__ import annotations

import argparse
import importlib.util
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from .._compile import COMPILING
from ..errors import InvalidInput
from ..pipeline.pipeline import Pipeline
from ..sim.run import ClosedLoop, Trip, clearance
from ..sim.scenario import SHIPPED, Scenario, load_scenario
from ..viz.film import film_trips

Progress = Callable[[float], object]
"""Is told how many seconds have been simulated so far."""

_TOUCHES_SHOWN = 5
_OVERRUN = 0.01  # s by which the unfiltered drive is longer, so that it has a sample at the filtered one's last time


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--scenario", default="crossing", help=f"{', '.join(SHIPPED)}, or a file (default: crossing)")
    parser.add_argument(
        "--laser", action="store_true", help="let the filter see only the scenario's sensors, or a laser"
    )
    parser.add_argument("--tracks", action="store_false", dest="laser", help="give it the true obstacles (default)")
    parser.add_argument("--no-filter", action="store_true", help="bypass the filter")
    parser.add_argument("--no-ros", action="store_true", help="run in this process, as fast as it goes")
    parser.add_argument("--gif", type=Path, default=Path("demo.gif"), help="where to write it (default: demo.gif)")


def run(options: argparse.Namespace) -> int:
    """Returns 1 if the robot touched anything, or else 0."""
    scenario = load_scenario(options.scenario)
    if not options.gif.parent.is_dir() or options.gif.is_dir():
        raise InvalidInput(f"--gif {options.gif}: must be a file in a folder that exists")
    print(COMPILING, flush=True)
    # These calls compile the kernels once. Otherwise each node would compile them while the progress bar stood still.
    pipeline = Pipeline(_parameters(options, scenario))
    clearance(scenario.world())
    drive = _choose_runner(options, scenario, pipeline)
    with tqdm(total=scenario.duration, bar_format="{n:4.1f} s of at most {total:g} {bar}", mininterval=0.5) as bar:
        trip = drive(lambda seconds: bar.update(min(seconds, scenario.duration) - bar.n))
    _summarise(trip)
    if trip.samples:
        unfiltered = ClosedLoop(scenario.world(), None).run(scenario.driver(), trip.samples[-1].time + _OVERRUN)
        film_trips(options.gif, scenario, [trip] if options.no_filter else [unfiltered, trip])
        print(f"film:            {options.gif}")
    return 1 if trip.contacts else 0


def _choose_runner(options: argparse.Namespace, scenario: Scenario, pipeline: Pipeline) -> Callable[[Progress], Trip]:
    """The function that runs the scenario: over ROS where that is possible and wanted, and else in this process."""
    if options.no_ros:
        why = ""
    elif importlib.util.find_spec("rclpy") is None:
        why = ", because ROS 2 is not installed"
    else:
        from ..ros.demo import mount_parameters, run_over_dds

        if (mounts := mount_parameters(scenario.sensing(options.laser))) is not None:
            print("Running each node as a process, over DDS on this host only.", flush=True)
            values = _parameters(options, scenario) | mounts
            return partial(run_over_dds, options.scenario, scenario, options.laser, values, pipeline)
        why = ", because these sensors need TF and tf2_msgs is not installed"
    print(f"Running in one process{why}.")
    return partial(_run_in_process, scenario, options.laser, pipeline)


def _parameters(options: argparse.Namespace, scenario: Scenario) -> dict[str, Any]:
    """The filter's parameters for the demo."""
    return scenario.parameters(options.laser) | {"evade": True, "bypass": options.no_filter}


def _run_in_process(scenario: Scenario, laser: bool, pipeline: Pipeline, progress: Progress) -> Trip:
    loop = ClosedLoop(scenario.world(), pipeline, scenario.sensing(laser), keep_points=True)
    trip = loop.run(scenario.driver(), scenario.duration, progress=progress)
    if pipeline.step_seconds:
        trip.step_ms = 1e3 * float(np.median(pipeline.step_seconds)), 1e3 * max(pipeline.step_seconds)
    return trip


def _summarise(trip: Trip) -> None:
    arrival = f"after {trip.samples[-1].time:.1f} s" if trip.arrived and trip.samples else "no"
    print(f"arrived:         {arrival}")
    print(f"least clearance: {trip.least_clearance:.3f} m")
    print(f"contacts:        {trip.contacts}")
    for touch in trip.touches[:_TOUCHES_SHOWN]:
        print(f"                 {touch}")
    if trip.step_ms:
        median, worst = trip.step_ms
        print(f"step time:       {median:.2f} ms median, {worst:.2f} ms worst")
