"""Says what a replay shows to be wrong with the parameters, the most serious fault first."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator

import numpy as np

from .._checks import Array
from ..parameters.filter import drive_from
from ..parameters.table import Values
from ..pipeline.pipeline import Pipeline
from ..viz.report import duration
from .calibration import Calibration, calibrate
from .events import Events, Kind
from .motion import FORWARD, TURN
from .playback import Playback
from .settings import bag_settings, outages, timeout_for

# Finds the base's figures that a sentence speaks of: its latency, a limit, or its gain in driving or in turning.
_FIGURES = re.compile(r"latency|max_\w+|(?:runs|turns)(?= \d+ % faster)")

_WIDEST_ROBOT = 5.0  # m. An outline that is wider was probably given in centimetres or millimetres.
_MOST_TIME_IN_MARGIN = 0.5  # the share of the time that something may be inside the margin without a remark
_LATENCY_TOLERANCE = 0.02  # s by which the measured lag may exceed `latency`
_LEAST_ACCELERATION = 0.95  # the share of a stated acceleration that the base has to reach
_SPEED_TOLERANCE = 1.15  # times a stated top speed that the robot may have reached
_SHORTEST_REPORTED = 1.0  # s. Stops that add up to less get no advice.


def advise(playback: Playback, columns: dict[str, Array], events: Events, assumed: bool) -> list[str]:
    """The advice after a replay, as sentences with the names of parameters between backticks.

    Args:
        playback: the replay, which has run to its end.
        columns: its ticks, from `TickLog.columns`.
        events: its events.
        assumed: whether it ran without a parameter file.
    """
    pipeline = playback.pipeline
    calibration = calibrate(playback.survey.motion())
    on_base = list(_on_base(pipeline.values, calibration))
    lines = [
        *_on_outline(playback, columns),
        *on_base,
        *_on_speeds(playback, calibration),
        *_on_inputs(playback, events),
        *_node_warnings(pipeline, calibration, advised=set(_FIGURES.findall(" ".join(on_base)))),
    ]
    if assumed:
        lines.append("The outline and the limits were assumed. `se2_cbf_filter init BAG` writes this robot's file.")
    return lines or ["Nothing in this bag speaks against the parameters."]


def _node_warnings(pipeline: Pipeline, calibration: Calibration, advised: set[str]) -> Iterator[str]:
    """What the node says by the end of the bag, except on the figures that have been `advised` on already.

    The node fits the last few seconds on a coarse grid. Where the whole bag has given a figure, that one stands, as it
    does in the file that `init` writes.
    """
    refuted = [name for name in _underestimated(pipeline, calibration) if name not in advised]
    for name in refuted:
        yield (
            f"The whole bag supports a `{name}` of {calibration.settings[name].value:g}. The node fits only the last"
            " few seconds, and by the end would have driven more gently than that. Look for uneven stamps in the"
            " odometry, or for a load or a floor that changed."
        )
    settled = advised.union(refuted)
    repeated = [note for note in pipeline.base_monitor.warnings() if settled & set(_FIGURES.findall(note))]
    if notes := [note for note in pipeline.notes() if note not in repeated]:
        yield "By the end, the node would have warned: " + ", ".join(f'"{note}"' for note in notes) + "."


def _underestimated(pipeline: Pipeline, calibration: Calibration) -> Iterator[str]:
    """The names of the accelerations that the node has lowered to less than the whole bag shows."""
    monitor = pipeline.base_monitor
    assumed = monitor.model.limits()
    for name, by_node, stated in (
        ("max_accel", assumed.accel, monitor.limits.accel),
        ("max_decel", assumed.decel, monitor.limits.decel),
        ("max_yaw_accel", assumed.yaw_accel / monitor.turn_ratio, monitor.limits.yaw_accel),
    ):
        is_lowered = not math.isclose(by_node, stated)
        if is_lowered and name in calibration.settings and by_node < calibration.settings[name].value:
            yield name


def _on_outline(playback: Playback, columns: dict[str, Array]) -> Iterator[str]:
    """Advice from signs that the outline, or a sensor's place in it, is wrong."""
    footprint = playback.pipeline.surroundings.footprint.value
    assert footprint is not None
    clearance = columns["clearance"]
    length, width = np.ptp(footprint.vertices, axis=0)
    if min(length, width) > _WIDEST_ROBOT:
        yield f"The outline is {length:g} m by {width:g} m, and hides every return within it. The unit is metres."
    elif not np.isfinite(clearance).any():
        yield "No source showed any obstacle. Check the outline, the sources' topics and a cloud's heights."
    overlaps = clearance < 0
    if overlaps.any():
        yield (
            f"The outline overlapped an obstacle for {duration(overlaps.sum() * playback.period)}, first at"
            f" {columns['t'][overlaps][0]:.1f} s. If nothing touched the robot then, the outline is too large, a sensor"
            " is not where TF or `laser_pose` says, or something has moved and is still remembered."
        )
    share_in_margin = np.mean(clearance[~np.isnan(clearance)] < playback.pipeline.values["margin"])
    if share_in_margin > _MOST_TIME_IN_MARGIN:
        yield (
            f"Something was inside the margin for {share_in_margin:.0%} of the time. If a sensor sees the robot itself,"
            " enlarge the outline to hold that part."
        )


def _on_base(values: Values, calibration: Calibration) -> Iterator[str]:
    """Advice where the base responds otherwise than the parameters `values` say."""
    yield from _on_latency(values["latency"], calibration)
    yield from _on_accelerations(values, calibration)
    yield from calibration.too_fast
    for name in ("min_speed", "min_yaw_rate"):
        measured = calibration.settings.get(name)
        if measured and measured.value > 2 * values[name]:
            yield f"The base ignores small commands, and `{name}` is {values[name]:g}. Set it to {measured.value:g}."


def _on_latency(stated: float, calibration: Calibration) -> Iterator[str]:
    """Advice if the `stated` latency is shorter than the base's lag, or more than twice as long as it needs to be."""
    lag = calibration.lag
    if lag is None:
        yield "This bag does not show the base's lag or brakes. `se2_cbf_filter init BAG` says what to record."
        return
    needed = calibration.settings["latency"].value
    if lag > stated + _LATENCY_TOLERANCE or needed < stated / 2:
        effect = "may stop too late" if lag > stated else "slows sooner than it needs to"
        yield f"The base lags {lag:.2f} s and `latency` is {stated:g}, so the robot {effect}. Set it to {needed:g}."


def _on_accelerations(values: Values, calibration: Calibration) -> Iterator[str]:
    """Advice on each acceleration that even the strongest fitting model of the base does not reach."""
    limits = drive_from(values).limits()
    for name, verb, axis, fitted_names, stated, unit in (
        ("max_decel", "brakes", FORWARD, ("decel",), limits.decel, "m/s^2"),
        ("max_accel", "accelerates", FORWARD, ("accel",), limits.accel, "m/s^2"),
        ("max_yaw_accel", "changes its turn", TURN, ("accel", "decel"), limits.yaw_accel, "rad/s^2"),
    ):
        fit = calibration.fits.get(axis)
        is_steering = axis == TURN and limits.wheelbase  # A car has no yaw acceleration of its own.
        if name not in calibration.settings or not fit or is_steering:
            continue
        likeliest, highest = min(
            (getattr(fit.model, fitted) * fit.model.gain, getattr(fit, fitted).high or np.inf)
            for fitted in fitted_names
        )
        if highest < _LEAST_ACCELERATION * stated:
            yield (
                f"The base {verb} at {likeliest:.2g} {unit}, and the filter counts on {stated:g}."
                f" Set `{name}` to {calibration.settings[name].value:g}."
            )


def _on_speeds(playback: Playback, calibration: Calibration) -> Iterator[str]:
    """Advice where the odometry's velocities do not agree with the parameters."""
    values = playback.pipeline.values
    seen = bag_settings(playback.stream, playback.survey, calibration)
    for name, unit in (("max_speed", "m/s"), ("max_reverse_speed", "m/s"), ("max_yaw_rate", "rad/s")):
        if name in seen and seen[name].value > _SPEED_TOLERANCE * values[name]:
            yield f"The robot reached {seen[name].value:g} {unit}, and `{name}` would hold it to {values[name]:g}."
    if "odom_twist_in_world" in seen and not values["odom_twist_in_world"]:
        yield "The odometry's twist is along the axes of its frame_id. Set `odom_twist_in_world` to true."


def _on_inputs(playback: Playback, events: Events) -> Iterator[str]:
    """Advice on inputs that were late, missing or refused."""
    values = playback.pipeline.values
    surroundings = playback.pipeline.surroundings
    outage_lines = outages(playback.stream, playback.survey)
    commands_had_outage = any(line.startswith(f"{playback.stream.topics.command} ") for line in outage_lines)
    if events.seconds(Kind.TIMEOUT) >= _SHORTEST_REPORTED and not commands_had_outage:
        yield (
            f"The driver fell silent while the robot drove, and `nominal_timeout` is {values['nominal_timeout']:g}."
            " Make it repeat its command. Or set that to 0, and the last command stands even if the driver dies."
        )
    yield from outage_lines
    inputs = [("odom_timeout", values["odom_topic"], surroundings.odometry.timeout)]
    for source in surroundings.sources:
        inputs.append((f"{source.name}.timeout", values[f"{source.name}.topic"], source.timeout))
    for name, topic, timeout in inputs:
        timing = playback.survey.timing(topic)
        if timing and timing.oldest > timeout > 0:
            yield (
                f"{topic} comes at {timing.rate:.3g} Hz and gets {timing.oldest:.2f} s old, over its time-out of"
                f" {timeout:g} s. Set `{name}` to {timeout_for(timing).value:g}."
            )
    for cause, ticks in events.ticks[Kind.BAD_INPUT].most_common(1):
        seconds = ticks * playback.period
        if seconds >= _SHORTEST_REPORTED:
            yield f"Mend the input that would have stopped the robot for {duration(seconds)}. {cause}."
