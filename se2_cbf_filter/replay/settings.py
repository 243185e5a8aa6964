"""Finds the parameters that a bag shows: its topics, sensors, time-outs and speeds."""

from __future__ import annotations

import numpy as np

from .._checks import Array
from ..control.identification import FAST
from ..parameters.sources import source_name
from ..parameters.table import Setting
from ..parameters.template import TO_CHECK
from .calibration import Calibration, rounded
from .floor import floor_sensors
from .motion import FORWARD, MOVING, SIDEWAYS, TURN, Motion, is_moving
from .stream import Stream
from .survey import Survey, Timing, timing_of
from .topics import ACKERMANN

_FROM_BAG = "copied from the bag"
_MAX_DROP = 0.08  # m, which is less than a kerb or a stair

_SHORTEST_TIMEOUT = 0.25  # s, so that a busy computer does not stop the robot
_LONGEST_TIMEOUT = 60  # s
_TIMEOUT_FACTOR = 1.25  # A time-out is at least this many times the greatest usual age of a message.

_HABITUAL_SILENCES = 3  # If the base drove through this many silences, the driver sends only on change.
_FEW_COMMANDS = 3  # With no more commands than this, a silence after the last says that too.

_LEAST_HELD_SAMPLES = 5  # Odometry that has stalled catches up in one or two samples, which must not count as held.
_LEAST_TOP_SPEEDS = 2.5 * MOVING  # A slower axis has hardly moved, and shows no top speed.
_ROUNDING_ALLOWANCE = 0.998  # A speed is multiplied by this, so that 1.001 m/s is not rounded up to 1.1.
_WIDEST_STEERING_ANGLE = 1.5  # rad


def bag_settings(stream: Stream, survey: Survey, calibration: Calibration) -> dict[str, Setting]:
    """By parameter, all that the bag shows except its sources. `survey` must have seen the whole bag."""
    motion = survey.motion()
    found = _command_settings(stream, survey, motion) | _odometry_settings(stream, survey)
    if motion:
        found |= _speeds(motion, calibration) | steering(motion)
    return found | calibration.settings


def bag_sources(stream: Stream, survey: Survey) -> dict[str, dict[str, Setting]]:
    """By the name of each source, its type, its topics, its time-out, and `max_drop` if it can look for drops."""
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
    """A time-out that is long enough for a topic's usual age, and for one message that is lost, s."""
    with_one_lost = timing.oldest + 1 / timing.rate
    seconds = min(max(_TIMEOUT_FACTOR * timing.oldest, with_one_lost, _SHORTEST_TIMEOUT), _LONGEST_TIMEOUT)
    return Setting(rounded(seconds, up=True), f"measured: {timing.rate:.3g} Hz, and up to {timing.oldest:.2f} s old")


def outages(stream: Stream, survey: Survey) -> list[str]:
    """A sentence for each input that was at times silent for longer than its usual rate explains."""
    topics = stream.topics
    motion = survey.motion()
    timings = {topic: survey.timing(topic) for topic in (stream.odometry_topic, *topics.sources)}
    if topics.command and not _comes_on_change(motion):
        timings[topics.command] = _command_timing(stream, survey, motion)
    lines = []
    for topic, timing in timings.items():
        if not timing:
            continue
        gaps = timing.outages[timing.outages[:, 1] > timeout_for(timing).value]
        if not len(gaps):
            continue
        start, longest = gaps[gaps[:, 1].argmax()]
        what = f"a gap of {longest:.2f} s" if len(gaps) == 1 else f"{len(gaps)} gaps, the longest of {longest:.2f} s"
        lines.append(
            f"{topic} comes at {timing.rate:.3g} Hz, but has {what} at {start:.1f} s. That is a fault of the robot"
            " or of its recorder, and the filter stops for it. Mend it, and do not lengthen the time-out."
        )
    return lines


def steering(motion: Motion) -> dict[str, Setting]:
    """A car's `wheelbase` and `max_steering_angle`, or nothing if the motion does not show a wheelbase."""
    if not motion.wheelbase:
        return {}
    speed, _, yaw_rate = motion.commands[motion.commands[:, FORWARD] != 0].T
    widest = float(np.arctan(motion.wheelbase * abs(yaw_rate / speed).max()))
    return {
        "wheelbase": Setting(round(motion.wheelbase, 3), "measured: from the turns that its steering angles gave"),
        "max_steering_angle": Setting(min(round(widest, 3), _WIDEST_STEERING_ANGLE), "measured: the widest in the bag"),
    }


def _command_settings(stream: Stream, survey: Survey, motion: Motion | None) -> dict[str, Setting]:
    """The topics and the types of the filter's input and output, and the driver's time-out."""
    topics = stream.topics
    if not topics.command or not topics.base_command:
        return {}
    found = {"cmd_vel_topic": Setting(topics.base_command, f"{_FROM_BAG}: what the base obeyed")}
    if topics.command != topics.base_command:
        found["nominal_topic"] = Setting(topics.command, _FROM_BAG)
    for side, topic in (("input", topics.command), ("output", topics.base_command)):
        kind = stream.bag.types[topic]
        origin = f"{_FROM_BAG}: {topic} is of type {kind.rpartition('/')[2]}"
        found[f"stamped_{side}"] = Setting(kind.endswith("TwistStamped"), origin)
        if kind == ACKERMANN:
            found[f"ackermann_{side}"] = Setting(True, origin)
            found["drive"] = Setting("ackermann", origin)
    if _comes_on_change(motion):
        origin = "measured: commands come only on change. With no time-out, the last stands if the driver dies"
        found["nominal_timeout"] = Setting(0.0, origin)
    elif timing := _command_timing(stream, survey, motion):
        found["nominal_timeout"] = timeout_for(timing)
    return found


def _odometry_settings(stream: Stream, survey: Survey) -> dict[str, Setting]:
    topic = stream.topics.odometry
    if not topic:
        return {}
    found = {"odom_topic": Setting(topic, _FROM_BAG)}
    if timing := survey.timing(topic):
        found["odom_timeout"] = timeout_for(timing)
    if survey.twist_in_world():
        found["odom_twist_in_world"] = Setting(True, "measured: only so does the twist agree with the poses")
    return found


def _comes_on_change(motion: Motion | None) -> bool:
    """Whether the driver sends a command only when it changes.

    That is so if the base often drove on through silences. It is also so if the base did that for most of the drive,
    and the commands are rarely repeated.
    """
    if motion is None or not len(motion.commands):
        return False
    silences = _silences_driven_through(motion)
    if len(silences) >= _HABITUAL_SILENCES:
        return True
    seconds_told_to_move = np.diff(motion.command_times) @ is_moving(motion.commands[:-1])
    repeats = np.count_nonzero(~np.diff(motion.commands, axis=0).any(axis=1))
    return bool(np.diff(silences).sum() > seconds_told_to_move / 2 and repeats <= len(motion.commands) / 2)


def _silences_driven_through(motion: Motion) -> Array:
    """(K, 2), the start and the end of each silence in which the base kept moving, s.

    A silence after the last of many commands does not count, because the driver may have died.
    """
    spans, kept_moving = motion.silences()
    ends_with_command = spans[:, 1] <= motion.command_times[-1]
    return spans[kept_moving & (ends_with_command | (len(motion.commands) <= _FEW_COMMANDS))]


def _command_timing(stream: Stream, survey: Survey, motion: Motion | None) -> Timing | None:
    """The timing of the driver's commands while they tell the robot to move.

    A driver may fall silent at rest, and may fall silent in order to stop. So a long silence is an outage only if the
    base drove on through it.
    """
    overall = survey.timing(stream.topics.command or "")
    if overall:
        overall = overall._replace(outages=np.empty((0, 2)))
    if motion is None or stream.topics.command != stream.topics.base_command:
        return overall
    sent_at = motion.command_times[:-1]
    silences, _ = motion.silences()
    counts = is_moving(motion.commands[:-1]) & ~np.isin(sent_at, silences[:, 0])
    gaps = np.diff(motion.command_times)[counts]
    delays = np.full(len(gaps), overall.delay if overall else 0.0)
    timing = timing_of(sent_at[counts], gaps, delays) or overall
    if not timing:
        return None
    driven_through = _silences_driven_through(motion)
    long_outages = np.column_stack([driven_through[:, 0], np.diff(driven_through)])
    return timing._replace(outages=np.vstack([timing.outages, long_outages]))


def _speeds(motion: Motion, calibration: Calibration) -> dict[str, Setting]:
    """The top speeds. Each is the fastest that was held, or what the largest command gives if that is less."""
    fits = calibration.fits
    gains = [fits[axis].model.gain if axis in fits and fits[axis].least_gain > FAST else 1.0 for axis in range(3)]
    reached = _extremes(motion.held(_LEAST_HELD_SAMPLES))
    asked = _extremes(motion.commands * gains)
    forward, reverse, lateral, yaw_rate = np.where(asked > 0, np.minimum(reached, asked), reached)
    is_holonomic = SIDEWAYS in fits
    found = {"drive": Setting("holonomic", "measured: it follows sideways commands")} if is_holonomic else {}
    for name, fastest, axis in (
        ("max_speed", forward, FORWARD),
        ("max_reverse_speed", reverse, FORWARD),
        ("max_lateral_speed", lateral if is_holonomic else 0.0, SIDEWAYS),
        ("max_yaw_rate", yaw_rate, TURN),
    ):
        if fastest > _LEAST_TOP_SPEEDS[axis]:
            value = rounded(_ROUNDING_ALLOWANCE * float(fastest), up=True)
            found[name] = Setting(value, "measured: the fastest in the bag")
    return found


def _extremes(twists: Array) -> Array:
    """The highest speeds forwards, backwards and sideways, and the highest yaw rate, among (N, 3) `twists`."""
    vx, vy, w = twists.T
    return np.column_stack([vx, -vx, abs(vy), abs(w)]).max(axis=0, initial=0)
