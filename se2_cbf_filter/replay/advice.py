"""What a replay shows to be wrong with the parameters, the most serious first."""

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
from .playback import Playback
from .settings import bag_settings, outages, timeout_for

_FIGURES = re.compile(r"latency|max_\w+|(?:runs|turns)(?= \d+ % faster)")
_WIDE = 5.0  # m, which few robots are
_SHORTEST_REPORTED = 1.0  # s


def advise(playback: Playback, columns: dict[str, Array], events: Events, assumed: bool) -> list[str]:
    pipeline, calibration = playback.pipeline, calibrate(playback.survey.motion())
    base = list(_base(pipeline.values, calibration))
    lines = [*_outline(playback, columns), *base, *_speeds(playback, calibration), *_inputs(playback, events)]
    lines += _node_warnings(pipeline, calibration, advised=set(_FIGURES.findall(" ".join(base))))
    if assumed:
        lines.append("The outline and the limits were assumed. `se2_cbf_filter init BAG` writes this robot's file.")
    return lines or ["Nothing in this bag speaks against the parameters."]


def _node_warnings(pipeline: Pipeline, calibration: Calibration, advised: set[str]) -> Iterator[str]:
    """What the node says by the end of the bag, except on the figures that have been `advised` on.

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
    """The accelerations that the node has lowered to less than the whole bag shows."""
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


def _outline(playback: Playback, columns: dict[str, Array]) -> Iterator[str]:
    footprint, clearance = playback.pipeline.surroundings.footprint.value, columns["clearance"]
    assert footprint is not None
    length, width = np.ptp(footprint.vertices, axis=0)
    if min(length, width) > _WIDE:
        yield f"The outline is {length:g} m by {width:g} m, and hides every return within it. The unit is metres."
    elif not np.isfinite(clearance).any():
        yield "No source showed any obstacle. Check the outline, the sources' topics and a cloud's heights."
    if (overlap := clearance < 0).any():
        yield (
            f"The outline overlapped an obstacle for {duration(overlap.sum() * playback.period)}, first at"
            f" {columns['t'][overlap][0]:.1f} s. If nothing touched the robot then, the outline is too large, a sensor"
            " is not where TF or `laser_pose` says, or something has moved and is still remembered."
        )
    near = np.mean(clearance[~np.isnan(clearance)] < playback.pipeline.values["margin"])
    if near > 0.5:
        yield (
            f"Something was inside the margin for {near:.0%} of the time. If a sensor sees the robot itself,"
            " enlarge the outline to hold that part."
        )


def _base(values: Values, calibration: Calibration) -> Iterator[str]:
    measured = {name: setting.value for name, setting in calibration.settings.items()}
    lag, limits = calibration.lag, drive_from(values).limits()
    if lag is None:
        yield "This bag does not show the base's lag or brakes. `se2_cbf_filter init BAG` says what to record."
    elif lag > values["latency"] + 0.02 or measured["latency"] < values["latency"] / 2:
        effect = "may stop too late" if lag > values["latency"] else "slows sooner than it needs to"
        yield (
            f"The base lags {lag:.2f} s and `latency` is {values['latency']:g}, so the robot {effect}."
            f" Set it to {measured['latency']:g}."
        )
    for name, what, axis, weakest, given, unit in (
        ("max_decel", "brakes", 0, ("decel",), limits.decel, "m/s^2"),
        ("max_accel", "accelerates", 0, ("accel",), limits.accel, "m/s^2"),
        ("max_yaw_accel", "changes its turn", 2, ("accel", "decel"), limits.yaw_accel, "rad/s^2"),
    ):
        if name in measured and (fit := calibration.fits.get(axis)) and not (axis and limits.wheelbase):
            value, high = min(
                (getattr(fit.model, each) * fit.model.gain, getattr(fit, each).high or np.inf) for each in weakest
            )
            if high < 0.95 * given:
                yield (
                    f"The base {what} at {value:.2g} {unit}, and the filter counts on {given:g}."
                    f" Set `{name}` to {measured[name]:g}."
                )
    yield from calibration.too_fast
    for name in ("min_speed", "min_yaw_rate"):
        if measured.get(name, 0) > 2 * values[name]:
            yield f"The base ignores small commands, and `{name}` is {values[name]:g}. Set it to {measured[name]:g}."


def _speeds(playback: Playback, calibration: Calibration) -> Iterator[str]:
    values, seen = playback.pipeline.values, bag_settings(playback.stream, playback.survey, calibration)
    for name, unit in (("max_speed", "m/s"), ("max_reverse_speed", "m/s"), ("max_yaw_rate", "rad/s")):
        if name in seen and seen[name].value > 1.15 * values[name]:
            yield f"The robot reached {seen[name].value:g} {unit}, and `{name}` would hold it to {values[name]:g}."
    if "odom_twist_in_world" in seen and not values["odom_twist_in_world"]:
        yield "The odometry's twist is along the axes of its frame_id. Set `odom_twist_in_world` to true."


def _inputs(playback: Playback, events: Events) -> Iterator[str]:
    values, around = playback.pipeline.values, playback.pipeline.surroundings
    gaps = outages(playback.stream, playback.survey)
    has_gaps = any(line.startswith(f"{playback.stream.topics.command} ") for line in gaps)
    if events.seconds(Kind.TIMEOUT) >= _SHORTEST_REPORTED and not has_gaps:
        yield (
            f"The driver fell silent while the robot drove, and `nominal_timeout` is {values['nominal_timeout']:g}."
            " Make it repeat its command. Or set that to 0, and the last command stands even if the driver dies."
        )
    yield from gaps
    inputs = [("odom_timeout", values["odom_topic"], around.odometry.timeout)]
    inputs += [(f"{each.name}.timeout", values[f"{each.name}.topic"], each.timeout) for each in around.sources]
    for name, topic, timeout in inputs:
        if (timing := playback.survey.timing(topic)) and timing.oldest > timeout > 0:
            yield (
                f"{topic} comes at {timing.rate:.3g} Hz and gets {timing.oldest:.2f} s old, over its time-out of"
                f" {timeout:g} s. Set `{name}` to {timeout_for(timing).value:g}."
            )
    for cause, ticks in events.ticks[Kind.BAD_INPUT].most_common(1):
        if ticks * playback.period >= _SHORTEST_REPORTED:
            yield f"Mend the input that would have stopped the robot for {duration(ticks * playback.period)}. {cause}."
