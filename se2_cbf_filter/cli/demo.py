"""`se2_cbf_filter demo`."""

from __future__ import annotations

import argparse
import importlib.util
from collections.abc import Callable
from pathlib import Path

from tqdm import tqdm

from .._compile import COMPILING
from ..control.filter.safety_filter import SafetyFilter
from ..errors import InvalidInput
from ..perception.scan_tracker import ScanTracker
from ..sim.run import Trip, clearance, run_scenario
from ..sim.scenario import SHIPPED, Scenario, load_scenario
from ..viz.film import film_trip


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--scenario", default="crossing", help=f"{', '.join(SHIPPED)}, or a file (default: crossing)")
    parser.add_argument("--laser", action="store_true", help="let the filter see only a noisy laser scan")
    parser.add_argument("--tracks", action="store_false", dest="laser", help="give it the true obstacles (default)")
    parser.add_argument("--no-filter", action="store_true", help="bypass the filter")
    parser.add_argument("--no-ros", action="store_true", help="run in this process, as fast as it goes")
    parser.add_argument("--gif", type=Path, default=Path("demo.gif"), help="where to write it (default: demo.gif)")


def run(options: argparse.Namespace) -> int:
    scenario = load_scenario(options.scenario)
    if not options.gif.parent.is_dir() or options.gif.is_dir():
        raise InvalidInput(f"--gif {options.gif}: must be a file in a folder that exists")
    print(COMPILING, flush=True)
    # Compile here, once, what the nodes would each compile behind a stalled progress bar.
    guard = SafetyFilter(scenario.footprint, scenario.model, latency=scenario.delay, evade=True)
    clearance(scenario.world())
    if options.laser:
        ScanTracker()
    drive = _choose_route(options, scenario, None if options.no_filter else guard)
    with tqdm(total=scenario.duration, bar_format="{n:4.1f} s of at most {total:g} {bar}", mininterval=0.5) as bar:
        trip = drive(lambda seconds: bar.update(min(seconds, scenario.duration) - bar.n))
    _summarise(trip)
    if trip.samples:
        film_trip(options.gif, scenario, trip)
        print(f"film:            {options.gif}")
    return 1 if trip.contacts else 0


def _choose_route(
    options: argparse.Namespace, scenario: Scenario, guard: SafetyFilter | None
) -> Callable[[Callable[[float], object]], Trip]:
    """What runs the scenario, given a function to report its progress to."""
    if options.no_ros or importlib.util.find_spec("rclpy") is None:
        print(f"Running in one process{'' if options.no_ros else ', because ROS 2 is not installed'}.")
        return lambda progress: run_scenario(scenario, guard, laser=options.laser, progress=progress)
    from ..ros.demo import run_over_dds

    print("Running each node as a process, over DDS on this host only.", flush=True)
    return lambda progress: run_over_dds(options.scenario, scenario, guard is not None, options.laser, progress)


def _summarise(trip: Trip) -> None:
    print(f"arrived:         {f'after {trip.samples[-1].time:.1f} s' if trip.arrived and trip.samples else 'no'}")
    print(f"least clearance: {trip.least_clearance:.3f} m")
    print(f"contacts:        {trip.contacts}")
    if trip.step_ms:
        print("step time:       {:.2f} ms median, {:.2f} ms worst".format(*trip.step_ms))
