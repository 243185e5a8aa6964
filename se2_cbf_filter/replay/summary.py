"""Puts a replay into words: what was replayed, and what the filter would have done."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from .._checks import LARGEST, Array
from ..parameters.filter import footprint_from
from ..viz.report import duration
from .events import Events, Kind
from .motion import is_moving
from .parameters import Parameters
from .playback import Playback
from .stream import Stream
from .topics import absolute

OPEN_LOOP = [
    "A replay is open-loop: the robot goes where it went, whatever the filter says.",
    "It shows when the filter would have stepped in, not where the robot would then have gone.",
]

_SHORTEST_MENTIONED = 0.75  # s. Less time that was not judged goes unmentioned.
_LEAST_CLOCK_OFFSET = 0.2  # s. So does a smaller difference between the robot's clock and the recorder's.
_COASTING = 0.5  # s by which a stop may take longer than the parameters say
_MOST_DETAILS = 8  # lines under one finding
_STATED_PARAMETERS = (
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
_NOT_STATED_IF_ZERO = ("footprint_padding", "max_decel")


def setting(stream: Stream, parameters: Parameters) -> list[str]:
    """Lines that say which topics and which parameters are replayed."""
    topics = stream.topics
    values = parameters.filter
    if published := topics.other_inputs["footprint_topic"]:
        shape = f"the outline on {published}"
    elif footprint_from({"footprint": values["footprint"]}):
        shape = f"footprint {values['footprint']}"
    else:
        shape = f"robot_radius {values['robot_radius']:g}"
    stated = [name for name in _STATED_PARAMETERS if values[name] or name not in _NOT_STATED_IF_ZERO]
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
    """Lines that say what was unusual about the bag."""
    bag = stream.bag
    topics = stream.topics
    lines = list(bag.notes)
    if topics.odometry_link:
        parent, child = topics.odometry_link
        lines.append(f"The bag has no odometry topic, so TF from {parent} to {child} stands in. The node needs one.")
    if topics.unused:
        lines.append(f"Not used: {', '.join(topics.unused)}. Choose sources with --obstacles.")
    if bag.undefined:
        skipped = ", ".join(f"{topic} ({kind})" for topic, kind in sorted(bag.undefined.items()))
        lines.append(f"Skipped, since the bag does not define their types and no sourced package does: {skipped}.")
    if abs(stream.clock_offset) > _LEAST_CLOCK_OFFSET:
        lines.append(f"The odometry's stamps are {stream.clock_offset:+.2f} s from the recorder's clock, and are used.")
    return lines


def findings(playback: Playback, columns: dict[str, Array], events: Events) -> list[str]:
    """Lines that say what the filter would have done. A line that starts with spaces is a detail of the one before.

    Args:
        playback: the replay, which has run to its end.
        columns: its ticks, from `TickLog.columns`.
        events: its events.
    """
    period = playback.period
    asked = np.count_nonzero(_twists(columns, "recorded"), axis=1) > 0
    moved = is_moving(_twists(columns, "measured"))
    seconds_told = (asked & (columns["stood_in"] == 0)).sum() * period
    was_told = f"was told to move for {seconds_told:.1f} s, and " if playback.stream.topics.command else ""
    lines = [f"Of {columns['t'][-1]:.1f} s, the robot {was_told}moved for {moved.sum() * period:.1f} s."]
    lines += _not_judged(playback, columns, asked, moved)
    if events.counts[Kind.TIMEOUT]:
        lines.append(
            f"For {duration(events.seconds(Kind.TIMEOUT))} it drove on a command that had timed out."
            " The filter would have stopped it, and checked none of that."
        )
    lines.append(_least_clearance(columns))
    lines += _interventions(events, period)
    if events.counts[Kind.BAD_INPUT]:
        lines.append(f"It would have stopped for want of a good input for {duration(events.seconds(Kind.BAD_INPUT))}:")
        lines += _details_of(events, Kind.BAD_INPUT, period)
    return lines + _time_lost(events)


def _not_judged(playback: Playback, columns: dict[str, Array], asked: np.ndarray, moved: np.ndarray) -> Iterator[str]:
    """Lines on the times in which the filter did not check the driver's own commands.

    Args:
        asked, moved: for each tick, whether the robot was told to move, and whether it did.
    """
    period = playback.period
    command = playback.stream.topics.command
    starting = columns["starting"] == 1
    stood_in = columns["stood_in"] == 1

    seconds = starting.sum() * period
    if seconds >= _SHORTEST_MENTIONED:
        yield f"The first {seconds:.1f} s were not judged: {playback.last_to_begin} had not begun."

    seconds = (moved & ~starting & stood_in).sum() * period
    if seconds >= _SHORTEST_MENTIONED:
        when = f"before the first command on {command}" if command else "with no command recorded"
        yield f"It moved for {seconds:.1f} s {when}; the measured velocity was judged in its place."

    limits = playback.pipeline.base_monitor.limits
    braking_seconds = max(limits.forward / limits.decel, limits.yaw_rate / limits.yaw_accel)
    seconds_to_stop = playback.pipeline.values["latency"] + _COASTING + braking_seconds
    last_asked_at = np.maximum.accumulate(np.where(asked, columns["t"], -np.inf))
    should_have_stopped = columns["t"] - last_asked_at > seconds_to_stop
    in_no_event = columns["kind"] == 0
    seconds = (moved & should_have_stopped & in_no_event & ~starting & ~stood_in).sum() * period
    if seconds >= _SHORTEST_MENTIONED:
        yield f"For {seconds:.1f} s it moved though {command} did not tell it to. That was not judged."


def _least_clearance(columns: dict[str, Array]) -> str:
    # `nanargmin` takes NaN for infinity. The cap makes it prefer a tick that ran and saw nothing to one that did not.
    closest = np.nanargmin(np.minimum(columns["clearance"], LARGEST))
    least = columns["clearance"][closest]
    if least < np.inf:
        return f"Least clearance: {least:.3f} m, at {columns['t'][closest]:.1f} s."
    return "No obstacle was ever seen."


def _interventions(events: Events, period: float) -> list[str]:
    count = events.counts[Kind.INTERVENTION]
    if not count:
        return ["The filter would have stepped in at no time."]
    how_often = "once" if count == 1 else f"{count} times"
    return [
        f"The filter would have stepped in {how_often}, for {duration(events.seconds(Kind.INTERVENTION))}:",
        *_details_of(events, Kind.INTERVENTION, period),
    ]


def _time_lost(events: Events) -> list[str]:
    lost = {cause: round(seconds, 2) for cause, seconds in events.lost.items() if round(seconds, 2)}
    if not lost:
        return []
    total = duration(sum(lost.values()))
    main_cause = max(lost, key=lambda cause: lost[cause])
    if len(lost) == 1:
        return [f"Time lost: {total}, to {main_cause}."]
    return [f"Time lost: {total}, {duration(lost[main_cause])} of it to {main_cause}:", *_details(lost)]


def _details_of(events: Events, kind: Kind, period: float) -> list[str]:
    """Indented lines with the time that events of one `kind` spent in each state, or with each cause."""
    return _details({label: ticks * period for label, ticks in events.ticks[kind].items()})


def _details(seconds_by_label: Mapping[str, float]) -> list[str]:
    """An indented line for each of the longest times."""
    longest = sorted(seconds_by_label.items(), key=lambda item: -item[1])[:_MOST_DETAILS]
    return [f"  {duration(seconds):>8}  {label}" for label, seconds in longest]


def _twists(columns: dict[str, Array], which: str) -> Array:
    """(N, 3), the "recorded", "filtered" or "measured" twist of each tick."""
    return np.column_stack([columns[f"{which}_{axis}"] for axis in ("vx", "vy", "w")])
