"""`se2_cbf_filter replay`."""

from __future__ import annotations

import argparse
from collections.abc import Iterable
from pathlib import Path

from tqdm import tqdm

from .._checks import printable
from .._compile import COMPILING
from ..errors import InvalidInput
from ..replay.advice import advise
from ..replay.bag import Bag
from ..replay.events import Events, Kind
from ..replay.page import Page
from ..replay.parameters import assuming_a_car, incident_parameters, load_parameters
from ..replay.pictures import film_closest, plot_replay
from ..replay.playback import Playback
from ..replay.stream import Stream
from ..replay.summary import OPEN_LOOP, findings, setting
from ..replay.tick_log import TickLog
from ..replay.topics import Choices, choose_topics, refuse_incomplete, unplaced_notes
from ..viz.report import Text, write_report

BAG_HELP = "a bag's folder, or a .db3, .mcap, .zstd or ROS 1 .bag file"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bag", type=Path, help=BAG_HELP)
    parser.add_argument("--out", type=Path, default=Path("out"), metavar="DIR", help="for the results (default: out)")
    parser.add_argument("--params", "--params-file", type=Path, metavar="FILE", help="the node's parameter file")
    add_topic_arguments(parser)


def add_topic_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--command", metavar="TOPIC", help="the driver's commands, if the bag has several")
    parser.add_argument("--odom", metavar="TOPIC", help="the odometry, likewise")
    parser.add_argument(
        "--obstacles", action="append", default=[], metavar="TOPIC", help="a sensor or tracks; repeatable"
    )


def run(options: argparse.Namespace) -> int:
    parameters = load_parameters(options.params or incident_parameters(options.bag))
    out = options.out
    with Bag(options.bag) as bag:
        topics = choose_topics(bag, parameters.given, Choices(options.command, options.odom, options.obstacles))
        refuse_incomplete(bag, topics)
        print(COMPILING, flush=True)
        stream = Stream(bag, topics)
        parameters = assuming_a_car(parameters, stream)
        playback = Playback(stream, parameters.filter)
        replayed = setting(stream, parameters)
        print(lines(replayed), flush=True)
        margin = parameters.filter["margin"]
        out.mkdir(parents=True, exist_ok=True)
        with (
            (out / "ticks.csv").open("w", newline="", encoding="utf-8") as file,
            progress(bag.count(topics.all)) as bar,
        ):
            log = TickLog(file)
            page = Page()
            events = Events(playback.period, playback.pipeline.base_monitor.limits)
            for tick in playback.ticks(bar.update):
                log.add(tick)
                events.add(tick)
                page.add(tick)
    damage = f"{options.bag}: {bag.damage}" if bag.damage else ""
    if not (clips := log.clips.in_order()):
        causes = [*(cause for cause, _ in events.ticks[Kind.BAD_INPUT].most_common(1)), "the bag is too short"]
        hints = unplaced_notes(bag, topics) if "transform" in causes[0] else []
        raise InvalidInput(damage or lines([f"{options.bag}: the filter could never run; {causes[0]}", *hints]))

    name, columns, longest = bag.path.resolve().name, log.columns(), events.longest()
    found = findings(playback, columns, events) + ([f"Not all was replayed, since {bag.damage}."] if damage else [])
    advice = advise(playback, columns, events, parameters.assumed)
    results = lines(["", *found, "", "Advice:", *(f"- {line}" for line in advice), "", *OPEN_LOOP])
    (out / "summary.txt").write_text(f"{lines(replayed)}\n{results}\n", encoding="utf-8")
    text = Text(name, found, page.entries(longest), events.counts.total(), [*replayed, " ".join(OPEN_LOOP)], advice)
    write_report(out / "report.html", text, page.recording(log, longest, margin))
    plot_replay(out / "replay.png", name, log, margin)
    film_closest(out / "closest.gif", clips)
    print(results)
    print(printable(f"Wrote report.html, summary.txt, replay.png, closest.gif and ticks.csv to {out}"))
    if damage:
        raise InvalidInput(damage)
    return 0


def lines(texts: Iterable[str]) -> str:
    """For a terminal. They may hold names from a bag."""
    return "\n".join(map(printable, texts))


def progress(messages: int) -> tqdm:
    return tqdm(total=messages, unit=" messages", mininterval=0.5)
