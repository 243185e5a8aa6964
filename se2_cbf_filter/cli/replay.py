"""`se2_cbf_filter replay`: runs the filter over a recorded bag, and reports what it would have done."""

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
    """Add the flags that choose among a bag's topics. `init` has them too."""
    parser.add_argument("--command", metavar="TOPIC", help="the driver's commands, if the bag has several")
    parser.add_argument("--odom", metavar="TOPIC", help="the odometry, likewise")
    parser.add_argument(
        "--obstacles", action="append", default=[], metavar="TOPIC", help="a sensor or tracks; repeatable"
    )


def run(options: argparse.Namespace) -> int:
    """Returns 0. Of a damaged bag, the results are written as far as it can be read, and then an error is raised."""
    parameters = load_parameters(options.params or incident_parameters(options.bag))
    out = options.out
    with Bag(options.bag) as bag:
        topics = choose_topics(bag, parameters.given, Choices(options.command, options.odom, options.obstacles))
        refuse_incomplete(bag, topics)
        print(COMPILING, flush=True)
        stream = Stream(bag, topics)
        parameters = assuming_a_car(parameters, stream)
        playback = Playback(stream, parameters.filter)
        setting_lines = setting(stream, parameters)
        print(lines(setting_lines), flush=True)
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
    clips = log.clips.in_order()
    if not clips:
        raise InvalidInput(damage or _why_it_never_ran(options.bag, stream, events))

    name = bag.path.resolve().name
    columns = log.columns()
    longest = events.longest()
    found = findings(playback, columns, events)
    if damage:
        found.append(f"Not all was replayed, since {bag.damage}.")
    advice = advise(playback, columns, events, parameters.assumed)
    results = lines(["", *found, "", "Advice:", *(f"- {line}" for line in advice), "", *OPEN_LOOP])
    (out / "summary.txt").write_text(f"{lines(setting_lines)}\n{results}\n", encoding="utf-8")
    text = Text(
        title=name,
        findings=found,
        entries=page.entries(longest),
        total=events.counts.total(),
        setting=[*setting_lines, " ".join(OPEN_LOOP)],
        advice=advice,
    )
    write_report(out / "report.html", text, page.recording(log, longest, margin))
    plot_replay(out / "replay.png", name, log, margin)
    film_closest(out / "closest.gif", clips)
    print(results)
    print(printable(f"Wrote report.html, summary.txt, replay.png, closest.gif and ticks.csv to {out}"))
    if damage:
        raise InvalidInput(damage)
    return 0


def lines(texts: Iterable[str]) -> str:
    """`texts` as lines for a terminal. Control characters are escaped, because the texts may hold names from a bag."""
    return "\n".join(map(printable, texts))


def progress(messages: int) -> tqdm:
    """A progress bar for reading that many messages."""
    return tqdm(total=messages, unit=" messages", mininterval=0.5)


def _why_it_never_ran(path: Path, stream: Stream, events: Events) -> str:
    """The error's message for a replay of the bag at `path` in which no tick had all its inputs."""
    commonest = events.ticks[Kind.BAD_INPUT].most_common(1)
    cause = commonest[0][0] if commonest else "the bag is too short"
    hints = unplaced_notes(stream.bag, stream.topics) if "transform" in cause else []
    return lines([f"{path}: the filter could never run; {cause}", *hints])
