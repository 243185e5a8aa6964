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

RAM_SECONDS = 15.0
ROUTE_SECONDS = 25.0
SCATTER = 0.15  # m and rad, the most by which each start differs from the drive's own
LANDING = 0.3  # m, the height of the landing above the floor


class Drive(NamedTuple):
    """A way through gazebo/world.sdf, in the world's frame."""

    start: tuple[float, float, float, float]  # x, y, z and yaw
    waypoints: list[tuple[float, float]]
    backwards: bool = False  # If so, the robot starts with the target in view, turns round, and reverses.


class Outcome(NamedTuple):
    """The result of one drive."""

    touched: set[str]  # the names of the links that the robot touched
    arrived: bool
    seconds: float
    metres: float
    reason: str  # the filter's last state and reason


RAMS = {
    "wall": Drive((1, 0.7, 0, 0), [(4, 1.5)]),
    "door frame": Drive((1, 0.3, 0, 0), [(3.3, 0.4)]),
    "post": Drive((0, -1.5, 0, 0), [(1.5, -1.5)]),
    "low box": Drive((-0.5, 1.5, 0, 0), [(1.5, 1.5)]),
    "low box, in reverse": Drive((0.45, 1.5, 0, 0), [(1.5, 1.5)], backwards=True),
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
    """Drive until the first contact, until the goal, or for `seconds`. The filter starts with an empty memory.

    Args:
        index: seeds the scatter of the start.
        filtered: whether the commands go through the filter.
    """
    scatter = SCATTER * np.random.default_rng(index).uniform(-1, 1, 4) * (1, 1, 0, 1)
    gazebo.place(*(drive.start + scatter))
    began = gazebo.now
    pipeline = Pipeline.from_file(FILES / "filter.yaml")
    pipeline.receive("tf_static", mounts(), began)
    driver = WaypointDriver(drive_from(pipeline.values), drive.waypoints, tolerance=0.15)
    metres = 0.0
    reason = ""
    command = 0.0, 0.0
    in_transit = command  # A command takes one tick to reach the base.
    while gazebo.now - began < seconds and not (gazebo.touched or driver.arrived):
        before = gazebo.pose
        sensed = gazebo.step(*in_transit)
        in_transit = command
        metres += math.dist(before[:2], gazebo.pose[:2])
        if drive.backwards:
            speed, w = driver.command(gazebo.pose + np.array([0, 0, math.pi]))
            v = -speed
        else:
            v, w = driver.command(gazebo.pose)
        command = v, w
        if filtered:
            for topic, message in [*sensed, ("cmd_vel", messages.twist((v, 0, w)))]:
                pipeline.receive(topic, message, gazebo.now)
            decision = pipeline.tick(gazebo.now)
            command = (decision.twist.vx, decision.twist.w) if decision.twist else (0.0, 0.0)
            reason = f"{decision.state}: {decision.reason}"
    return Outcome(gazebo.touched, driver.arrived, gazebo.now - began, metres, reason)


def slowdown(unfiltered: list[Outcome], filtered: list[Outcome]) -> str:
    """The time with the filter over that without it, for the starts from which both arrived, as a table's cell."""
    pairs = [(free, own) for free, own in zip(unfiltered, filtered, strict=True) if free.arrived and own.arrived]
    if not pairs:
        return "-"
    return f"{sum(own.seconds for _, own in pairs) / sum(free.seconds for free, _ in pairs):.2f}"


def compare(gazebo: Gazebo, name: str, count: int) -> bool:
    """Run the drive `name` from `count` starts, print its row, and return whether the filter did well."""
    has_goal = name in ROUTES
    drive = ROUTES[name] if has_goal else RAMS[name]
    seconds = ROUTE_SECONDS if has_goal else RAM_SECONDS
    unfiltered = [run(gazebo, drive, index, filtered=False, seconds=seconds) for index in range(count)]
    filtered = [run(gazebo, drive, index, filtered=True, seconds=seconds) for index in range(count)]
    contacts = [sum(bool(outcome.touched) for outcome in outcomes) for outcomes in (unfiltered, filtered)]
    metres = np.mean([outcome.metres for outcome in filtered])
    arrived = sum(outcome.arrived for outcome in filtered)
    row(name, *contacts, f"{metres:.1f}", f"{slowdown(unfiltered, filtered)} ({arrived})" if has_goal else "")
    failed = [outcome for outcome in filtered if outcome.touched or (has_goal and not outcome.arrived)]
    for outcome in failed:
        what = f"touched {', '.join(sorted(outcome.touched))}" if outcome.touched else "gave up"
        when = f"after {outcome.seconds:.1f} s and {outcome.metres:.1f} m"
        print(f"{name}: {what} {when}; {outcome.reason}", file=sys.stderr)
    return not failed


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=3, help="starts of each drive (default: 3)")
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
    os._exit(main())  # Gazebo's threads can hang Python's own exit.
