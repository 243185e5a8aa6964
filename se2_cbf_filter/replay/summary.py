"""A replay in words: what was replayed, and what the filter would have done."""

from __future__ import annotations

import numpy as np

from .._checks import Array
from ..parameters.filter import footprint_from
from .events import Events, Kind
from .motion import MOVING
from .parameters import Parameters
from .stream import Stream
from .topics import absolute

OPEN_LOOP = [
    "A replay is open-loop: the robot goes where it went, whatever the filter says.",
    "It shows when the filter would have stepped in, not where the robot would then have gone.",
]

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
    stated = [name for name in _STATED if values[name] or name not in ("footprint_padding", "max_decel")]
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


def findings(columns: dict[str, Array], events: Events, period: float) -> list[str]:
    """A line that starts with spaces is a detail of the one before."""

    def twists(which: str) -> Array:
        return np.column_stack([columns[f"{which}_{axis}"] for axis in ("vx", "vy", "w")])

    def details(kind: Kind) -> list[str]:
        return [f"  {ticks * period:6.1f} s  {label}" for label, ticks in events.ticks[kind].most_common(8)]

    told, moved = twists("recorded").any(axis=1).sum(), (abs(twists("measured")) > MOVING).any(axis=1).sum()
    lines = [
        f"Of {columns['t'][-1]:.1f} s, the robot was told to move for {told * period:.1f} s,"
        f" and moved for {moved * period:.1f} s."
    ]
    if events.counts[Kind.TIMEOUT]:
        lines.append(
            f"For {events.seconds(Kind.TIMEOUT):.1f} s it drove on a command that had timed out."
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
        + (f", for {events.seconds(Kind.INTERVENTION):.1f} s:" if count else ".")
    )
    lines += details(Kind.INTERVENTION)
    if events.counts[Kind.BAD_INPUT]:
        lines.append(f"It would have stopped for want of a good input for {events.seconds(Kind.BAD_INPUT):.1f} s:")
    return lines + details(Kind.BAD_INPUT)
