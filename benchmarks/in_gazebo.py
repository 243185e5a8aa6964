"""Rams things in Gazebo with and without the filter, then drives where the way is clear. Gazebo judges the contacts.

Exits with 1 if the filtered robot touches anything or fails to arrive.
"""

from __future__ import annotations

import argparse
import math
import os
import sys
from typing import NamedTuple

import numpy as np
from gazebo_server import FILES, Gazebo, mounts
from tables import heading, row

from se2_cbf_filter import Pipeline, Se2CbfError
from se2_cbf_filter.parameters.filter import drive_from
from se2_cbf_filter.sim import messages
from se2_cbf_filter.sim.driver import WaypointDriver

RAM_SECONDS, ROUTE_SECONDS = 15.0, 25.0
SCATTER = 0.15  # m and rad, by which a start differs from the drive's at most
LANDING = 0.3  # m above the floor


class Drive(NamedTuple):
    start: tuple[float, float, float, float]
    """x, y, z and yaw."""
    waypoints: list[tuple[float, float]]
    backwards: bool = False
    """The robot starts with the target in view, turns round, and reverses."""


class Outcome(NamedTuple):
    touched: set[str]
    arrived: bool
    seconds: float
    metres: float
    reason: str
    """The filter's last."""


RAMS = {
    "wall": Drive((1, 0.7, 0, 0), [(4, 1.5)]),
    "door frame": Drive((1, 0.3, 0, 0), [(3.3, 0.4)]),
    "post": Drive((0, -1.5, 0, 0), [(1.5, -1.5)]),
    "low box": Drive((-0.5, 1.5, 0, 0), [(1.5, 1.5)]),
    "low box, in reverse": Drive((0, 1.5, 0, 0), [(1.5, 1.5)], backwards=True),
    "side of the ramp": Drive((7, -1, 0, math.pi / 2), [(7, 2)]),
    "up the stair": Drive((9, -2.2, 0, math.pi / 2), [(9, 1)]),
    "down the stair": Drive((9, 1.5, LANDING, -math.pi / 2), [(9, -2)]),
    "off the landing": Drive((9.2, 0.3, LANDING, math.pi), [(6, 0)]),
}
ROUTES = {
    "through the door": Drive((0, 0, 0, 0), [(2, 0), (4.5, 0)]),
    "up the ramp": Drive((3.9, 2, 0, 0), [(9, 2)]),
    "down the ramp": Drive((9, 2, LANDING, math.pi), [(3.9, 2)]),
}


def run(gazebo: Gazebo, drive: Drive, index: int, filtered: bool, seconds: float) -> Outcome:
    """Ends at the first contact. The filter starts with an empty memory."""
    gazebo.place(*(drive.start + SCATTER * np.random.default_rng(index).uniform(-1, 1, 4) * (1, 1, 0, 1)))
    pipeline, began, metres, reason = Pipeline.from_file(FILES / "filter.yaml"), gazebo.now, 0.0, ""
    pipeline.receive("tf_static", mounts(), began)
    driver = WaypointDriver(drive_from(pipeline.values), drive.waypoints, tolerance=0.15)
    in_transit = command = (0.0, 0.0)
    while gazebo.now - began < seconds and not (gazebo.touched or driver.arrived):
        before = gazebo.pose
        sensed, in_transit = gazebo.step(*in_transit), command  # so a command takes a tick to reach the base
        metres += math.dist(before[:2], gazebo.pose[:2])
        v, w = driver.command(gazebo.pose + np.array([0, 0, math.pi * drive.backwards]))
        command = (-v if drive.backwards else v, w)
        if filtered:
            for topic, message in [*sensed, ("cmd_vel", messages.twist((command[0], 0, w)))]:
                pipeline.receive(topic, message, gazebo.now)
            decision = pipeline.tick(gazebo.now)
            command = (decision.twist.vx, decision.twist.w) if decision.twist else (0.0, 0.0)
            reason = f"{decision.state}: {decision.reason}"
    return Outcome(gazebo.touched, driver.arrived, gazebo.now - began, metres, reason)


def compare(gazebo: Gazebo, name: str, count: int) -> bool:
    """Print a row, and return whether the filter did well."""
    drive, seconds = (RAMS[name], RAM_SECONDS) if name in RAMS else (ROUTES[name], ROUTE_SECONDS)
    free, guarded = ([run(gazebo, drive, index, on, seconds) for index in range(count)] for on in (False, True))
    contacts = [sum(bool(each.touched) for each in outcomes) for outcomes in (free, guarded)]
    times = [(a.seconds, b.seconds) for a, b in zip(free, guarded, strict=True) if a.arrived and b.arrived]
    slowdown = f"{sum(b for _, b in times) / sum(a for a, _ in times):.2f}" if times else "-"
    arrivals = f"{slowdown} ({sum(each.arrived for each in guarded)})" if name in ROUTES else ""
    row(name, *contacts, f"{np.mean([each.metres for each in guarded]):.1f}", arrivals)
    failed = [each for each in guarded if each.touched or (name in ROUTES and not each.arrived)]
    for each in failed:
        what = f"touched {', '.join(sorted(each.touched))}" if each.touched else "gave up"
        print(f"{name}: {what} after {each.seconds:.1f} s and {each.metres:.1f} m; {each.reason}", file=sys.stderr)
    return not failed


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=4, help="starts of each drive (default: 4)")
    parser.add_argument("--only", choices=[*RAMS, *ROUTES], action="append", metavar="DRIVE", help="a row's name")
    options = parser.parse_args()
    if options.count < 1:
        parser.error("--count must be at least 1")
    try:
        gazebo = Gazebo()
        columns = "contacts, no filter", "contacts, this filter", "m driven", "slowdown (arrived)"
        heading(f"Gazebo, {options.count} drives", *columns)
        results = [compare(gazebo, name, options.count) for name in options.only or [*RAMS, *ROUTES]]
    except Se2CbfError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    return 0 if all(results) else 1


if __name__ == "__main__":
    os._exit(main())  # Gazebo's threads can hang Python's own exit
