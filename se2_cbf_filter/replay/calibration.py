"""The figures of a base, from its commands and its odometry: each on the safe side, or said to be unknown."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._checks import Array
from ..control.identification import FAST
from ..parameters.table import Setting
from .motion import MOVING, Motion
from .response import Range, Response, responses

_INSTANT = 0.03  # s. No real base follows sooner.
_DERATING = 0.85  # the share of a measured acceleration that is written

_TO_DRIVE = {
    "latency": "start and stop a few times, each in one step",
    "max_accel": "go from rest to top speed in one step, a few times",
    "max_decel": "go from top speed to zero in one step, a few times",
    "max_yaw_accel": "start and stop a fast turn on the spot, a few times",
    "min_speed": "raise the speed from zero over 5 s, to a fifth of the top speed",
    "min_yaw_rate": "raise the yaw rate from zero over 5 s, to a fifth of the top rate",
}


class Calibration(NamedTuple):
    fits: dict[int, Response]  # by axis: 0 for vx, 1 for vy, 2 for w
    settings: dict[str, Setting]  # the figures that the drive shows
    to_drive: dict[str, str]  # what to do for each that it does not show, or shows only a bound of
    notes: list[str]
    too_fast: Sequence[str] = ()  # a sentence for each axis that outruns its commands

    @property
    def lag(self) -> float | None:
        """The likeliest dead time plus time constant of the slowest axis, s."""
        return max((fit.model.latency for fit in self.fits.values()), default=None)


def calibrate(motion: Motion | None) -> Calibration:
    if motion is None or not len(motion.commands):
        return Calibration({}, {}, dict(_TO_DRIVE), ["The bag has no commands beside odometry to measure the base by."])
    found = responses(motion)
    fits, notes = {axis: fit for axis, fit in found.items() if fit.model.latency >= _INSTANT}, []
    if len(fits) < len(found):
        notes.append("The odometry follows the commands at once: it is computed from them, and not from the wheels.")
    too_fast = [
        f"The base {what} {100 * (fits[axis].model.gain - 1):.0f} % faster than it is told. The node allows for that"
        " once it has measured it, after a second or two of driving. Better, calibrate the base."
        for axis, what in ((0, "runs"), (2, "turns"))
        if axis in fits and fits[axis].least_gain > FAST and not (axis and motion.wheelbase)
    ]
    settings: dict[str, Setting] = {}
    if fits:
        latency, time_constant, *_ = max((fit.model for fit in fits.values()), key=lambda model: model.latency)
        spread = min(fit.worst_latency - fit.model.latency for fit in fits.values())  # of the axis that shows it best
        origin = f"measured: dead time {latency - time_constant:.2f} s, time constant {time_constant:.2f} s"
        settings["latency"] = Setting(math.ceil(100 * (latency + spread) + 0.5) / 100, f"{origin}, and their spread")
    linear = [fits[axis] for axis in (0, 1) if axis in fits]
    lower_bounds = set()
    for name, ranges in (
        ("max_accel", [fit.accel for fit in linear]),
        ("max_decel", [fit.decel for fit in linear]),
        ("max_yaw_accel", [fits[2].accel, fits[2].decel] if 2 in fits else []),
    ):
        if ranges and all(each.low for each in ranges):
            weakest = min(ranges, key=lambda each: each.low or 0)
            settings[name] = _acceleration(weakest)
            if weakest.high is None:
                lower_bounds.add(name)
    for name, axis in (("min_speed", 0), ("min_yaw_rate", 2)):
        if axis in fits and (setting := _dead_band(motion, axis, fits[axis])):
            settings[name] = setting
    to_drive = {name: drive for name, drive in _TO_DRIVE.items() if name not in settings or name in lower_bounds}
    return Calibration(fits, settings, to_drive, notes, too_fast)


def rounded(value: float, up: bool) -> float:
    """To two significant figures."""
    digits = 1 - math.floor(math.log10(value))
    scaled = round(value * 10**digits, 6)
    return float(round((math.ceil(scaled) if up else math.floor(scaled)) / 10**digits, digits))


def _acceleration(found: Range) -> Setting:
    assert found.low
    seen = f"{found.low:.2g}" if found.high else f"at least {found.low:.2g}"
    derated = min(max(rounded(_DERATING * found.low, up=False), 0.001), 1000.0)
    return Setting(derated, f"measured: {seen}, less {100 * (1 - _DERATING):.0f} %")


def _dead_band(motion: Motion, axis: int, fit: Response) -> Setting | None:
    """From the samples whose command had stood for longer than the lag. None if no small command did."""
    edges = motion.intervals[:, 1:] - np.linspace(fit.worst_latency + 0.1, 0, 21)
    asked = _mean_commands(motion.command_times, motion.commands[:, axis], edges)
    least, most = np.maximum(asked.min(axis=1), -asked.max(axis=1)), abs(asked).max(axis=1)  # least < 0 if it reversed
    speeds = abs(motion.velocities[:, axis])
    ignored = np.sort(least[(least > 0) & (speeds < 0.1 * least)])
    coasting = speeds < 0.9 * np.roll(speeds, 1)
    obeyed = np.sort(
        most[(least > 0) & ~coasting & (speeds > 0.5 * least) & (speeds < 1.3 * most) & (most < 2 * least)]
    )
    if len(obeyed) < 2:
        return None
    wrong = len(ignored) - np.searchsorted(ignored, obeyed) + np.searchsorted(obeyed, obeyed)
    first_obeyed = float(obeyed[wrong.argmin()])
    below = ignored[ignored < first_obeyed]
    if len(below) < 3 or len(below) < 0.4 * np.count_nonzero((least > 0) & (most <= below[-1])):
        small = obeyed[1] <= 2 * MOVING[axis]
        return Setting(0.0, f"measured: commands down to {obeyed[1]:.2g} were obeyed") if small else None
    figures = next(n for n in range(2, 18) if f"{below[-1]:.{n}g}" != f"{first_obeyed:.{n}g}")
    origin = f"measured: {below[-1]:.{figures}g} was ignored, and {first_obeyed:.{figures}g} obeyed"
    return Setting(rounded(min(first_obeyed, 2 * float(below[-1])), up=True), origin)


def _mean_commands(times: Array, values: Array, edges: Array) -> Array:
    """Between consecutive `edges`, of a signal that is 0 at first and then holds each of `values`."""
    times = np.append(times, max(times[-1], edges.max(initial=0)) + 1)
    integral = np.concatenate([[0], np.cumsum(values * np.diff(times))])
    return (np.diff(np.interp(edges, times, integral)) / np.diff(edges)).round(6)
