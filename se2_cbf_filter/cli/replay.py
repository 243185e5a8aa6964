"""`se2_cbf_filter replay`."""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np
from tqdm import tqdm

from .._compile import COMPILING
from ..errors import InvalidInput
from ..replay.bag import Bag
from ..replay.pictures import film_closest, plot_replay
from ..replay.playback import Parameters, Playback, load_parameters
from ..replay.tally import Tally
from ..replay.topics import Topics, choose_topics

_OPEN_LOOP = (
    "A replay is open-loop: the robot goes where it went, whatever the filter says.\n"
    "It shows when the filter would have stepped in, not where the robot would then have gone."
)
_STATED = ("max_speed", "max_reverse_speed", "max_yaw_rate", "max_accel", "max_yaw_accel", "latency", "margin")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bag", type=Path, help="a bag's folder, or a .db3 or .mcap file")
    parser.add_argument("--out", type=Path, default=Path("out"), metavar="DIR", help="for the results (default: out)")
    parser.add_argument("--params", "--params-file", type=Path, metavar="FILE", help="the node's parameter file")
    parser.add_argument("--command", metavar="TOPIC", help="the driver's commands, if the bag has several")
    parser.add_argument("--odom", metavar="TOPIC", help="the odometry, likewise")
    parser.add_argument(
        "--obstacles", action="append", default=[], metavar="TOPIC", help="a scan or tracks; repeatable"
    )


def run(options: argparse.Namespace) -> int:
    parameters, out = load_parameters(options.params), options.out
    with Bag(options.bag) as bag:
        topics = choose_topics(bag, parameters.given, options.command, options.odom, options.obstacles)
        print(COMPILING, flush=True)
        playback = Playback(bag, topics, parameters)
        setting = _setting(bag, topics, parameters, playback, assumed=options.params is None)
        print(*setting, sep="\n", flush=True)
        out.mkdir(parents=True, exist_ok=True)
        damage = None
        with (out / "ticks.csv").open("w", newline="", encoding="utf-8") as file:
            tally = Tally(file)
            with tqdm(total=bag.count(topics.all), unit=" messages", mininterval=0.5) as bar:
                try:
                    for tick in playback.ticks(bar.update):
                        tally.add(tick)
                except InvalidInput as error:
                    damage = error
    footprint = playback.pipeline.surroundings.footprint.value
    if not tally.clips or footprint is None:
        causes = [cause for cause, _ in tally.stops.most_common(1)] or [
            "the bag is too short, or its commands come last"
        ]
        raise damage or InvalidInput(f"{options.bag}: the filter could never run; {causes[0]}")
    findings = _findings(tally, 1 / parameters.filter["rate"]) + ([f"Cut short: {damage}"] if damage else [])
    (out / "summary.txt").write_text("\n".join([*setting, "", *findings, "", _OPEN_LOOP, ""]), encoding="utf-8")
    plot_replay(out / "replay.png", bag.path.resolve().name, tally, parameters.filter["margin"])
    film_closest(out / "closest.gif", tally.clips, footprint)
    print("", *findings, "", _OPEN_LOOP, f"Wrote ticks.csv, replay.png, closest.gif and summary.txt to {out}", sep="\n")
    if damage:
        raise damage
    return 0


def _setting(bag: Bag, topics: Topics, parameters: Parameters, playback: Playback, assumed: bool) -> list[str]:
    values = parameters.filter
    shape = f"footprint {values['footprint']}" if values["footprint"] else f"robot_radius {values['robot_radius']:g}"
    lines = [
        f"Commands: {topics.command}. Odometry: {topics.odometry}. Obstacles: {', '.join(topics.obstacles)}.",
        "No --params given, so it is assumed that a command stands until the next, and:" if assumed else "Parameters:",
        f"  {shape}, " + ", ".join(f"{name} {values[name]:g}" for name in _STATED),
        *parameters.warnings,
    ]
    if bag.skipped:
        lines.append(f"Skipped, for their unknown types: {', '.join(bag.skipped)}.")
    if abs(playback.clock_offset) > 0.2:
        lines.append(
            f"The odometry's stamps are {playback.clock_offset:+.2f} s from the recorder's clock, and are used."
        )
    return lines


def _findings(tally: Tally, period: float) -> list[str]:
    columns = tally.columns
    times = "once" if tally.interventions == 1 else f"{tally.interventions} times"
    closest = np.nanargmin(np.minimum(columns["clearance"], 1e9))
    return [
        f"Of {columns['t'][-1]:.1f} s, the robot was told to move for {tally.driven * period:.1f} s.",
        f"Least clearance: {columns['clearance'][closest]:.3f} m, at {columns['t'][closest]:.1f} s.",
        f"The filter would have stepped in {times}, for {tally.states.total() * period:.1f} s:",
        *(f"  {ticks * period:6.1f} s  {state}" for state, ticks in tally.states.most_common()),
        f"It would have stopped for want of a good input for {tally.stops.total() * period:.1f} s:",
        *(f"  {ticks * period:6.1f} s  {cause}" for cause, ticks in tally.stops.most_common(5)),
    ]
