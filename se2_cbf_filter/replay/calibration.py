"""Measures a base's latency, accelerations and dead bands from its commands and its odometry.

Each figure errs on the safe side. A figure that the drive does not show is left out, with advice on what to record.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._checks import Array
from ..control.identification import FAST
from ..parameters.table import Setting
from .motion import FORWARD, MOVING, SIDEWAYS, TURN, Motion
from .response import Range, Response, responses

_SHORTEST_LATENCY = 0.03  # s. No real base follows its commands sooner.
_DERATING = 0.85  # the share of a measured acceleration that is written
_ACCELERATION_RANGE = 0.001, 1000.0  # the least and the most that are written, in m/s^2 or rad/s^2

_SETTLING_MARGIN = 0.1  # s beyond the latency for which a command must have stood, to show whether it is obeyed
_SETTLING_SLICES = 20  # That time is cut into this many slices, in each of which the command is averaged.
_IGNORED_SHARE = 0.1  # A command was ignored if the speed is less than this share of it.
_OBEYED_SHARES = 0.5, 1.3  # It was obeyed if the speed lies between these shares of it.
_COASTING_SHARE = 0.9  # The base is still slowing down if its speed is less than this share of the one before.
_LEAST_IGNORED_SAMPLES = 3  # that show a dead band
_LEAST_IGNORED_SHARE = 0.4  # of all the samples whose commands lie in the dead band

_TO_DRIVE = {
    "latency": "start and stop a few times, each in one step",
    "max_accel": "go from rest to top speed in one step, a few times",
    "max_decel": "go from top speed to zero in one step, a few times",
    "max_yaw_accel": "start and stop a fast turn on the spot, a few times",
    "min_speed": "raise the speed from zero over 5 s, to a fifth of the top speed",
    "min_yaw_rate": "raise the yaw rate from zero over 5 s, to a fifth of the top rate",
}


class Calibration(NamedTuple):
    """What a drive shows of a base."""

    fits: dict[int, Response]  # by axis: `FORWARD`, `SIDEWAYS` or `TURN`
    settings: dict[str, Setting]  # by parameter, the figures that the drive shows
    to_drive: dict[str, str]  # by parameter, how to drive to measure a figure that is missing or only a lower bound
    notes: list[str]  # sentences for the user
    too_fast: Sequence[str] = ()  # a sentence for each axis that moves faster than it is told

    @property
    def lag(self) -> float | None:
        """The likeliest dead time plus time constant of the slowest axis, s. It is None if no axis could be fitted."""
        return max((fit.model.latency for fit in self.fits.values()), default=None)


def calibrate(motion: Motion | None) -> Calibration:
    """Fit a model to each axis that was driven, and turn the models into the filter's parameters."""
    if motion is None or not len(motion.commands):
        return Calibration({}, {}, dict(_TO_DRIVE), ["The bag has no commands beside odometry to measure the base by."])
    all_fits = responses(motion)
    fits = {axis: fit for axis, fit in all_fits.items() if fit.model.latency >= _SHORTEST_LATENCY}
    notes = []
    if len(fits) < len(all_fits):
        notes.append("The odometry follows the commands at once: it is computed from them, and not from the wheels.")

    settings = {"latency": _latency(fits)} if fits else {}
    accelerations = _weakest_accelerations(fits)
    settings |= {name: _acceleration(found) for name, found in accelerations.items()}
    for name, axis in (("min_speed", FORWARD), ("min_yaw_rate", TURN)):
        if axis in fits and (setting := _dead_band(motion, axis, fits[axis])):
            settings[name] = setting

    lower_bounds = {name for name, found in accelerations.items() if found.high is None}
    to_drive = {name: drive for name, drive in _TO_DRIVE.items() if name not in settings or name in lower_bounds}
    return Calibration(fits, settings, to_drive, notes, _too_fast(fits, is_car=bool(motion.wheelbase)))


def rounded(value: float, up: bool) -> float:
    """A positive `value`, rounded up or down to two significant figures."""
    digits = 1 - math.floor(math.log10(value))
    scaled = round(value * 10**digits, 6)  # or an error in the last bit would round 0.3 up to 0.31
    return float(round((math.ceil(scaled) if up else math.floor(scaled)) / 10**digits, digits))


def _too_fast(fits: dict[int, Response], is_car: bool) -> list[str]:
    """A sentence for each axis whose gain is too high. A car's gain in turning has gone into its wheelbase."""
    verbs = {FORWARD: "runs"} if is_car else {FORWARD: "runs", TURN: "turns"}
    return [
        f"The base {verb} {100 * (fits[axis].model.gain - 1):.0f} % faster than it is told. The node allows for that"
        " once it has measured it, after a second or two of driving. Better, calibrate the base."
        for axis, verb in verbs.items()
        if axis in fits and fits[axis].least_gain > FAST
    ]


def _latency(fits: dict[int, Response]) -> Setting:
    """The latency of the slowest axis, plus the uncertainty of the axis that shows its latency best."""
    slowest = max((fit.model for fit in fits.values()), key=lambda model: model.latency)
    spread = min(fit.worst_latency - fit.model.latency for fit in fits.values())
    hundredths = math.ceil(100 * (slowest.latency + spread) + 0.5)  # with half a step of the finest grid added
    dead_time = slowest.latency - slowest.time_constant
    origin = f"measured: dead time {dead_time:.2f} s, time constant {slowest.time_constant:.2f} s, and their spread"
    return Setting(hundredths / 100, origin)


def _weakest_accelerations(fits: dict[int, Response]) -> dict[str, Range]:
    """By parameter, the weakest of the accelerations that it stands for, if the drive shows a lower bound of each."""
    linear = [fits[axis] for axis in (FORWARD, SIDEWAYS) if axis in fits]
    candidates = {
        "max_accel": [fit.accel for fit in linear],
        "max_decel": [fit.decel for fit in linear],
        "max_yaw_accel": [fits[TURN].accel, fits[TURN].decel] if TURN in fits else [],
    }
    return {
        name: min(ranges, key=lambda found: found.low or 0)
        for name, ranges in candidates.items()
        if ranges and all(found.low for found in ranges)
    }


def _acceleration(found: Range) -> Setting:
    """The lowest acceleration that fits, less a reserve."""
    assert found.low
    seen = f"{found.low:.2g}" if found.high else f"at least {found.low:.2g}"
    least, most = _ACCELERATION_RANGE
    derated = min(max(rounded(_DERATING * found.low, up=False), least), most)
    return Setting(derated, f"measured: {seen}, less {100 * (1 - _DERATING):.0f} %")


def _dead_band(motion: Motion, axis: int, fit: Response) -> Setting | None:
    """The smallest command that the base obeys on an axis, or None if no small command was held for long enough."""
    # For each sample of the odometry, find the least and the greatest size of the commands that led up to it.
    slice_edges = motion.intervals[:, 1:] - np.linspace(fit.worst_latency + _SETTLING_MARGIN, 0, _SETTLING_SLICES + 1)
    asked = _mean_commands(motion.command_times, motion.commands[:, axis], slice_edges)
    least = np.maximum(asked.min(axis=1), -asked.max(axis=1))
    most = abs(asked).max(axis=1)
    kept_its_sign = least > 0

    speeds = abs(motion.velocities[:, axis])
    ignored = np.sort(least[kept_its_sign & (speeds < _IGNORED_SHARE * least)])
    is_coasting = speeds < _COASTING_SHARE * np.roll(speeds, 1)
    is_steady = kept_its_sign & (most < 2 * least)
    lowest_share, highest_share = _OBEYED_SHARES
    follows = (speeds > lowest_share * least) & (speeds < highest_share * most)
    obeyed = np.sort(most[is_steady & follows & ~is_coasting])
    if len(obeyed) < 2:
        return None

    # Put the threshold at the obeyed command that leaves the fewest samples on its wrong side.
    ignored_above = len(ignored) - np.searchsorted(ignored, obeyed)
    obeyed_below = np.searchsorted(obeyed, obeyed)
    first_obeyed = float(obeyed[(ignored_above + obeyed_below).argmin()])
    in_band = ignored[ignored < first_obeyed]
    has_dead_band = len(in_band) >= _LEAST_IGNORED_SAMPLES and (
        len(in_band) >= _LEAST_IGNORED_SHARE * np.count_nonzero(kept_its_sign & (most <= in_band[-1]))
    )
    if not has_dead_band:
        obeyed_small_commands = obeyed[1] <= 2 * MOVING[axis]
        if obeyed_small_commands:
            return Setting(0.0, f"measured: commands down to {obeyed[1]:.2g} were obeyed")
        return None
    last_ignored = float(in_band[-1])
    digits = _digits_to_tell_apart(last_ignored, first_obeyed)
    origin = f"measured: {last_ignored:.{digits}g} was ignored, and {first_obeyed:.{digits}g} obeyed"
    return Setting(rounded(min(first_obeyed, 2 * last_ignored), up=True), origin)


def _digits_to_tell_apart(one: float, other: float) -> int:
    """The fewest significant figures, from two on, with which two different floats print differently."""
    return next(digits for digits in range(2, 18) if f"{one:.{digits}g}" != f"{other:.{digits}g}")


def _mean_commands(times: Array, values: Array, edges: Array) -> Array:
    """The mean command between each two neighbouring `edges`, which are times along the last axis, s.

    The command is 0 at first. It takes each of `values` at its time in `times`, and holds it until the next.
    """
    times = np.append(times, max(times[-1], edges.max(initial=0)) + 1)
    integral = np.concatenate([[0], np.cumsum(values * np.diff(times))])
    return (np.diff(np.interp(edges, times, integral)) / np.diff(edges)).round(6)
