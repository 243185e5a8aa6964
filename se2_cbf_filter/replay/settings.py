"""The parameters that a bag shows: topics, sensors, time-outs and speeds."""

from __future__ import annotations

import numpy as np

from .._checks import Array
from ..parameters.sources import source_name
from ..parameters.table import Setting
from .calibration import Calibration, rounded
from .motion import MOVING, Motion
from .stream import Stream
from .survey import Survey, Timing
from .topics import ACKERMANN

_FROM_BAG = "copied from the bag"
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
        found |= _command_timeout(survey.timing(topics.command), motion)
    if topics.odometry:
        found["odom_topic"] = Setting(topics.odometry, _FROM_BAG)
        if timing := survey.timing(topics.odometry):
            found["odom_timeout"] = timeout_for(timing)
        if survey.twist_in_world():
            found["odom_twist_in_world"] = Setting(True, "measured: only so does the twist agree with the poses")
    if motion:
        found |= _speeds(motion, sideways=1 in calibration.fits) | _steering(motion)
    return found | calibration.settings


def bag_sources(stream: Stream, survey: Survey) -> dict[str, dict[str, Setting]]:
    """By name: the type, the topic and the time-out."""
    sources: dict[str, dict[str, Setting]] = {}
    for topic, kind in stream.topics.sources.items():
        source = {"type": Setting(kind, _FROM_BAG), "topic": Setting(topic, _FROM_BAG)}
        if timing := survey.timing(topic):
            source["timeout"] = timeout_for(timing)
        sources[source_name(topic, sources)] = source
    return sources


def timeout_for(timing: Timing) -> Setting:
    """Long enough for the oldest message seen, and for one that is lost."""
    seconds = min(max(1.25 * timing.oldest, timing.oldest + 1 / timing.rate, _SHORTEST_TIMEOUT), 60)
    return Setting(rounded(seconds, up=True), f"measured: {timing.rate:.3g} Hz, and up to {timing.oldest:.2f} s old")


def _command_timeout(timing: Timing | None, motion: Motion | None) -> dict[str, Setting]:
    if motion is not None and len(motion.commands):
        spans, kept_moving = motion.silences()
        ended = spans[:, 1] <= motion.command_times[-1]  # after the last command, the driver may have died
        if kept_moving[ended | (timing is None)].any():
            origin = "measured: commands come only on change. With no time-out, the last stands if the driver dies"
            return {"nominal_timeout": Setting(0.0, origin)}
        gaps = np.diff(motion.command_times)
        gaps = gaps[(abs(motion.commands[:-1]) > MOVING).any(axis=1) & (gaps <= 1)]  # a driver at rest may fall silent
        if timing and gaps.any():
            timing = Timing(float(1 / gaps.mean()), max(float(gaps.max()), min(timing.oldest, 1.0)))
    return {"nominal_timeout": timeout_for(timing)} if timing else {}


def _speeds(motion: Motion, sideways: bool) -> dict[str, Setting]:
    """The fastest that was held for half a second, or the largest command if that is less."""
    reached, asked = _extents(motion.held()), _extents(motion.commands)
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


def _steering(motion: Motion) -> dict[str, Setting]:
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
