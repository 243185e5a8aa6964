"""A replay in words: what was replayed, and what the filter would have done."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from .._checks import Array
from ..parameters.filter import footprint_from
from ..viz.report import duration
from .events import Events, Kind
from .motion import MOVING
from .parameters import Parameters
from .playback import Playback
from .stream import Stream
from .topics import absolute

OPEN_LOOP = [
    "A replay is open-loop: the robot goes where it went, whatever the filter says.",
    "It shows when the filter would have stepped in, not where the robot would then have gone.",
]

_SHORTEST_NAMED = 0.75  # s
_COASTING = 0.5  # s by which a stop may take longer than the parameters say
_STATED = (
    "footprint_padding",
    "max_speed",
    "max_reverse_speed",
    "max_yaw_rate",
    "max_accel",
    "max_decel",
    "max_yaw_accel",
    "latency",
    "margin",
)


def setting(stream: Stream, parameters: Parameters) -> list[str]:
    topics, values = stream.topics, parameters.filter
    typed = footprint_from({"footprint": values["footprint"]})
    shape = f"footprint {values['footprint']}" if typed else f"robot_radius {values['robot_radius']:g}"
    if published := topics.other_inputs["footprint_topic"]:
        shape = f"the outline on {published}"
    stated = [name for name in _STATED if values[name] or name not in ("footprint_padding", "max_decel")]
    if values["drive"] == "ackermann":
        stated = [*(name for name in stated if name != "max_yaw_accel"), "wheelbase", "max_steering_angle"]
    assumed = "No --params given, so it is assumed that a command stands until the next, and:"
    lines = [
        f"Commands: {topics.command or 'none'}. Odometry: {topics.odometry or 'none'}."
        f" Obstacles: {', '.join(topics.sources)}.",
        assumed if parameters.assumed else "Parameters:",
        f"  {shape}, " + ", ".join(f"{name} {values[name]:g}" for name in stated),
        *parameters.warnings,
    ]
    if not topics.command:
        lines.append("The bag has no commands, so the measured velocity stands in for them.")
    in_file = [values[f"{name}.topic"] for name in parameters.given.get("observation_sources", ())]
    if absent := [topic for topic in in_file if absolute(topic) not in stream.bag.types]:
        lines.append(f"The file's sources on {', '.join(absent)} are not in the bag. The node would wait for them.")
    return lines + reading_notes(stream)


def reading_notes(stream: Stream) -> list[str]:
    """What was unusual about the bag."""
    bag, topics, lines = stream.bag, stream.topics, list(stream.bag.notes)
    if topics.odometry_link:
        parent, child = topics.odometry_link
        lines.append(f"The bag has no odometry topic, so TF from {parent} to {child} stands in. The node needs one.")
    if topics.unused:
        lines.append(f"Not used: {', '.join(topics.unused)}. Choose sources with --obstacles.")
    if bag.undefined:
        skipped = ", ".join(f"{topic} ({kind})" for topic, kind in sorted(bag.undefined.items()))
        lines.append(f"Skipped, since the bag does not define their types and no sourced package does: {skipped}.")
    if abs(stream.clock_offset) > 0.2:
        lines.append(f"The odometry's stamps are {stream.clock_offset:+.2f} s from the recorder's clock, and are used.")
    return lines


def findings(playback: Playback, columns: dict[str, Array], events: Events) -> list[str]:
    """A line that starts with spaces is a detail of the one before."""
    period = playback.period

    def details(seconds: Mapping[str, float]) -> list[str]:
        longest = sorted(seconds.items(), key=lambda each: -each[1])[:8]
        return [f"  {duration(each):>8}  {label}" for label, each in longest]

    def states(kind: Kind) -> list[str]:
        return details({label: ticks * period for label, ticks in events.ticks[kind].items()})

    asked, moved = _twists(columns, "recorded").any(axis=1), (abs(_twists(columns, "measured")) > MOVING).any(axis=1)
    told = (asked & (columns["stood_in"] == 0)).sum()
    was_told = f"was told to move for {told * period:.1f} s, and " if playback.stream.topics.command else ""
    lines = [
        f"Of {columns['t'][-1]:.1f} s, the robot {was_told}moved for {moved.sum() * period:.1f} s.",
        *_not_judged(playback, columns, asked, moved),
    ]
    if events.counts[Kind.TIMEOUT]:
        lines.append(
            f"For {duration(events.seconds(Kind.TIMEOUT))} it drove on a command that had timed out."
            " The filter would have stopped it, and checked none of that."
        )
    closest = np.nanargmin(np.minimum(columns["clearance"], 1e9))
    least, when = columns["clearance"][closest], columns["t"][closest]
    lines.append(
        f"Least clearance: {least:.3f} m, at {when:.1f} s." if least < np.inf else "No obstacle was ever seen."
    )
    times = {0: "at no time", 1: "once"}.get(count := events.counts[Kind.INTERVENTION], f"{count} times")
    lines.append(
        f"The filter would have stepped in {times}"
        + (f", for {duration(events.seconds(Kind.INTERVENTION))}:" if count else ".")
    )
    lines += states(Kind.INTERVENTION)
    if events.counts[Kind.BAD_INPUT]:
        lines.append(f"It would have stopped for want of a good input for {duration(events.seconds(Kind.BAD_INPUT))}:")
        lines += states(Kind.BAD_INPUT)
    if lost := {cause: round(seconds, 2) for cause, seconds in events.lost.items() if round(seconds, 2)}:
        most = max(lost, key=lambda cause: lost[cause])
        total = f"Time lost: {duration(sum(lost.values()))},"
        lines += (
            [f"{total} {duration(lost[most])} of it to {most}:", *details(lost)]
            if len(lost) > 1
            else [f"{total} to {most}."]
        )
    return lines


def _not_judged(playback: Playback, columns: dict[str, Array], asked: Any, moved: Any) -> Iterator[str]:
    period, command, values = playback.period, playback.stream.topics.command, playback.pipeline.values
    starting = columns["starting"] == 1
    if starting.sum() * period >= _SHORTEST_NAMED:
        yield f"The first {starting.sum() * period:.1f} s were not judged: {playback.last_to_begin} had not begun."
    if (seconds := (moved & ~starting & (columns["stood_in"] == 1)).sum() * period) >= _SHORTEST_NAMED:
        when = f"before the first command on {command}" if command else "with no command recorded"
        yield f"It moved for {seconds:.1f} s {when}; the measured velocity was judged in its place."
    limits = playback.pipeline.base_monitor.limits
    stop = values["latency"] + _COASTING + max(limits.forward / limits.decel, limits.yaw_rate / limits.yaw_accel)
    last_asked = np.maximum.accumulate(np.where(asked, columns["t"], -np.inf))
    unasked = moved & ~starting & (columns["t"] - last_asked > stop) & (columns["kind"] == 0)
    if (seconds := (unasked & (columns["stood_in"] == 0)).sum() * period) >= _SHORTEST_NAMED:
        yield f"For {seconds:.1f} s it moved though {command} did not tell it to. That was not judged."


def _twists(columns: dict[str, Array], which: str) -> Array:
    return np.column_stack([columns[f"{which}_{axis}"] for axis in ("vx", "vy", "w")])
