"""The parameters that a bag shows: topics, sensors, time-outs and speeds."""

from __future__ import annotations

import numpy as np

from .._checks import Array
from ..control.identification import FAST
from ..parameters.sources import source_name
from ..parameters.table import Setting
from ..parameters.template import TO_CHECK
from .calibration import Calibration, rounded
from .floor import floor_sensors
from .motion import MOVING, Motion
from .stream import Stream
from .survey import Survey, Timing, timing_of
from .topics import ACKERMANN

_FROM_BAG = "copied from the bag"
_MAX_DROP = 0.08  # m: less than a kerb or a stair
_ON_CHANGE = 3  # silences that the base drove through, from which they are the driver's habit
_SHORTEST_TIMEOUT = 0.25  # s, so that a busy computer does not stop the robot


def bag_settings(stream: Stream, survey: Survey, calibration: Calibration) -> dict[str, Setting]:
    topics, motion = stream.topics, survey.motion()
    found: dict[str, Setting] = {}
    if topics.command and topics.base_command:
        found["cmd_vel_topic"] = Setting(topics.base_command, f"{_FROM_BAG}: what the base obeyed")
        if topics.command != topics.base_command:
            found["nominal_topic"] = Setting(topics.command, _FROM_BAG)
        for side, topic in (("input", topics.command), ("output", topics.base_command)):
            kind = stream.bag.types[topic]
            origin = f"{_FROM_BAG}: {topic} is of type {kind.rpartition('/')[2]}"
            found[f"stamped_{side}"] = Setting(kind.endswith("TwistStamped"), origin)
            if kind == ACKERMANN:
                found |= {f"ackermann_{side}": Setting(True, origin), "drive": Setting("ackermann", origin)}
        if _comes_on_change(motion):
            origin = "measured: commands come only on change. With no time-out, the last stands if the driver dies"
            found["nominal_timeout"] = Setting(0.0, origin)
        elif timing := _command_timing(stream, survey, motion):
            found["nominal_timeout"] = timeout_for(timing)
    if topics.odometry:
        found["odom_topic"] = Setting(topics.odometry, _FROM_BAG)
        if timing := survey.timing(topics.odometry):
            found["odom_timeout"] = timeout_for(timing)
        if survey.twist_in_world():
            found["odom_twist_in_world"] = Setting(True, "measured: only so does the twist agree with the poses")
    if motion:
        found |= _speeds(motion, calibration) | steering(motion)
    return found | calibration.settings


def bag_sources(stream: Stream, survey: Survey) -> dict[str, dict[str, Setting]]:
    """By name: the type, the topics, the time-out, and whether it looks for drops."""
    on_floor = floor_sensors(stream.bag, stream.topics)
    sources: dict[str, dict[str, Setting]] = {}
    for topic, kind in stream.topics.sources.items():
        source = {"type": Setting(kind, _FROM_BAG), "topic": Setting(topic, _FROM_BAG)}
        if info := stream.topics.camera_infos.get(topic):
            source["info_topic"] = Setting(info, _FROM_BAG)
        if timing := survey.timing(topic):
            source["timeout"] = timeout_for(timing)
        if topic in on_floor:
            how = "points down, as a cliff sensor does" if kind == "range" else "sees the floor"
            source["max_drop"] = Setting(_MAX_DROP, f"{TO_CHECK}: it {how}. The deepest step down to drive over, m")
        sources[source_name(topic, sources)] = source
    return sources


def timeout_for(timing: Timing) -> Setting:
    """Long enough for the usual age, and for one message that is lost."""
    seconds = min(max(1.25 * timing.oldest, timing.oldest + 1 / timing.rate, _SHORTEST_TIMEOUT), 60)
    return Setting(rounded(seconds, up=True), f"measured: {timing.rate:.3g} Hz, and up to {timing.oldest:.2f} s old")


def outages(stream: Stream, survey: Survey) -> list[str]:
    """A sentence for each input that was at times silent for longer than its usual rate explains."""
    topics, motion, lines = stream.topics, survey.motion(), []
    timings = {topic: survey.timing(topic) for topic in (stream.odometry_topic, *topics.sources)}
    if topics.command and not _comes_on_change(motion):
        timings[topics.command] = _command_timing(stream, survey, motion)
    for topic, timing in timings.items():
        if timing and len(gaps := timing.outages[timing.outages[:, 1] > timeout_for(timing).value]):
            start, longest = gaps[gaps[:, 1].argmax()]
            how = f"a gap of {longest:.2f} s" if len(gaps) == 1 else f"{len(gaps)} gaps, the longest of {longest:.2f} s"
            lines.append(
                f"{topic} comes at {timing.rate:.3g} Hz, but has {how} at {start:.1f} s. That is a fault of the robot"
                " or of its recorder, and the filter stops for it. Mend it, and do not lengthen the time-out."
            )
    return lines


def _comes_on_change(motion: Motion | None) -> bool:
    """Whether the base drove on through silences often, or for most of a drive whose commands are rarely repeated."""
    if motion is None or not len(motion.commands):
        return False
    spans = _driven_through(motion)
    told = np.diff(motion.command_times) @ (abs(motion.commands[:-1]) > MOVING).any(axis=1)
    repeats = np.count_nonzero(~np.diff(motion.commands, axis=0).any(axis=1))
    return len(spans) >= _ON_CHANGE or bool(np.diff(spans).sum() > told / 2 and repeats <= len(motion.commands) / 2)


def _driven_through(motion: Motion) -> Array:
    """(K, 2) silences in which the base kept moving. After the last of many commands, the driver may have died."""
    spans, kept_moving = motion.silences()
    return spans[kept_moving & ((spans[:, 1] <= motion.command_times[-1]) | (len(motion.commands) <= 3))]


def _command_timing(stream: Stream, survey: Survey, motion: Motion | None) -> Timing | None:
    """While the robot is told to move: a driver at rest may fall silent, and one may let go by falling silent."""
    timing = survey.timing(stream.topics.command or "")
    if motion is None or stream.topics.command != stream.topics.base_command:
        return timing and timing._replace(outages=np.empty((0, 2)))
    starts, long = motion.command_times[:-1], _driven_through(motion)
    moving = (abs(motion.commands[:-1]) > MOVING).any(axis=1) & ~np.isin(starts, motion.silences()[0][:, 0])
    gaps = np.diff(motion.command_times)[moving]
    found = timing_of(starts[moving], gaps, np.full(len(gaps), timing.delay if timing else 0.0))
    found = found or (timing and timing._replace(outages=np.empty((0, 2))))
    return found and found._replace(outages=np.vstack([found.outages, np.column_stack([long[:, 0], np.diff(long)])]))


def _speeds(motion: Motion, calibration: Calibration) -> dict[str, Setting]:
    """The fastest that was held for half a second, or what the largest command gives if that is less."""
    sideways, fits = 1 in calibration.fits, calibration.fits
    gains = [fits[axis].model.gain if axis in fits and fits[axis].least_gain > FAST else 1.0 for axis in range(3)]
    held = motion.held(least_samples=5)  # Odometry that has stalled catches up in one or two samples.
    reached, asked = _extents(held), _extents(motion.commands * gains)
    forward, reverse, lateral, yaw_rate = np.where(asked > 0, np.minimum(reached, asked), reached)
    found = {"drive": Setting("holonomic", "measured: it follows sideways commands")} if sideways else {}
    for name, fastest, least in (
        ("max_speed", forward, MOVING[0]),
        ("max_reverse_speed", reverse, MOVING[0]),
        ("max_lateral_speed", lateral * sideways, MOVING[1]),
        ("max_yaw_rate", yaw_rate, MOVING[2]),
    ):
        if fastest > 2.5 * least:
            found[name] = Setting(rounded(0.998 * float(fastest), up=True), "measured: the fastest in the bag")
    return found


def steering(motion: Motion) -> dict[str, Setting]:
    if not motion.wheelbase:
        return {}
    speed, _, yaw_rate = motion.commands[motion.commands[:, 0] != 0].T
    angle = np.arctan(motion.wheelbase * abs(yaw_rate / speed).max())
    return {
        "wheelbase": Setting(round(motion.wheelbase, 3), "measured: from the turns that its steering angles gave"),
        "max_steering_angle": Setting(min(round(float(angle), 3), 1.5), "measured: the widest in the bag"),
    }


def _extents(twists: Array) -> Array:
    """The most forwards, backwards, sideways and in yaw, of (N, 3)."""
    return np.column_stack([twists[:, 0], -twists[:, 0], abs(twists[:, 1:])]).max(axis=0, initial=0)
