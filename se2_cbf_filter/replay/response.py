"""Finds how each axis of a recorded base follows its commands.

The model and its fit are the node's own, from `control.identification`. Here the fit is repeated on finer grids.
Velocities are in m/s or rad/s, by the axis, and accelerations in m/s^2 or rad/s^2.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._checks import Array
from ..control.identification import AxisModels, Fit, Grid, Model
from .motion import MOVING, Motion


class _Spacing(NamedTuple):
    """The distances between the points of a finer grid."""

    latency: float  # s
    loop_share: float
    acceleration_ratio: float


# The first grid.
_LATENCIES = np.arange(25) * 0.05  # s
_LOOP_SHARES = np.linspace(0, 1, 6)  # the time constant's share of the latency
_ACCELERATIONS = np.append(np.geomspace(0.08, 16, 16), 60)  # in top speeds a second

# Each finer grid lies around the best model of the grid before it.
_FINER_GRIDS = _Spacing(0.02, 0.07, 1.08), _Spacing(0.01, 0.04, 1.02)
_STEPS = np.arange(-4, 5)  # in latency and in acceleration, to either side of that model
_SHARE_STEPS = np.arange(-2, 3)
_KEPT_QUANTILES = np.linspace(0, 1, 5)  # of the values that fitted on the grid before

# A small grid, on which guesses at the base's top speeds are compared.
_QUICK_LATENCIES = _LATENCIES[:13]
_QUICK_LOOP_SHARES = (0.3,)
_QUICK_ACCELERATIONS = _ACCELERATIONS[4::4]
_HALF_TRACKS = (0.0, 0.06, 0.12, 0.18, 0.25, 0.35)  # m, the guesses at half the distance between the wheels
_SATURATED = 1.05  # The base has met a limit if it was asked for this many times the most that it reached.

_WINDOW_SECONDS = 6.0
_WINDOWS = 15  # that are kept of a long recording

# A model fits about as well as the best if its error is at most 1 + `_ERROR_ALLOWANCE` / n times the best's, where n
# counts the samples in motion. Neighbouring samples share their errors, so this is wider than for independent ones.
_ERROR_ALLOWANCE = 12
_SLACK = 2e-5  # the error that is always allowed beyond the best's, for odometry that has no noise

# A fit is refused unless it keeps within these.
_LEAST_SAMPLES = 10
_MOST_UNEXPLAINED = 0.6  # the mean error, over the velocity's mean deviation from its median
_WIDEST_LATENCY_RANGE = 0.45  # s between the least and the greatest latency that fit


class Range(NamedTuple):
    """The values of a parameter that fit about as well as the best. An end that the drive does not show is None."""

    low: float | None
    high: float | None


class Response(NamedTuple):
    """How one axis follows its commands."""

    model: Model  # the one that fits best
    worst_latency: float  # s, the longest that fits
    accel: Range  # the true acceleration, which includes the gain
    decel: Range  # the true braking, likewise
    least_gain: float  # the lowest gain that fits
    times: Array  # (S,), of the samples that were fitted, s
    predicted: Array  # (S,), the model's velocity at those times


def responses(motion: Motion) -> dict[int, Response]:
    """The response of each axis, by its index in a twist.

    An axis is left out if it was not driven, or if its commands do not explain its motion.
    """
    spread = np.ptp(motion.held(), axis=0)
    axes = [axis for axis in range(3) if motion.commands[:, axis].any() and spread[axis] >= MOVING[axis]]
    motion = _within_top_speeds(motion.as_obeyed(), axes)
    return {axis: response for axis in axes if (response := _AxisRecording(motion, axis).response())}


class _GridResult(NamedTuple):
    """The result of trying every model of a grid."""

    fit: Fit
    fitting: dict[str, Array]  # by field of `Model`, its values in the models that fit about as well as the best
    predicted: Array  # each sample's velocity by the grid's first model, in top speeds; NaN for unknown commands


class _AxisRecording:
    """The commands and the velocities of one axis, in the windows of time in which its velocity changes most."""

    def __init__(self, motion: Motion, axis: int) -> None:
        held = motion.held()[:, axis]
        windows = (motion.intervals[:, 0] / _WINDOW_SECONDS).astype(int)
        windows -= windows.min()
        change_by_window = np.bincount(windows[: len(held)], abs(np.diff(held, prepend=held[0])), windows.max() + 1)
        is_kept = np.isin(windows, np.argsort(-change_by_window, kind="stable")[:_WINDOWS])
        self._intervals = motion.intervals[is_kept]
        self._measured = motion.velocities[is_kept, axis]
        self._command_times = motion.command_times
        self._commands = motion.commands[:, axis].copy()
        self._top_speed = float(abs(held).max())

    def misfit(self) -> float:
        """The root mean square error of the best model on a small grid, in top speeds."""
        accelerations = self._top_speed * _QUICK_ACCELERATIONS
        return self._try(Grid(_QUICK_LATENCIES, _QUICK_LOOP_SHARES, accelerations, accelerations)).fit.misfit

    def response(self) -> Response | None:
        """The best model and the ranges of those that fit, or None if the recording does not determine them."""
        accelerations = self._top_speed * _ACCELERATIONS
        result = self._try(Grid(_LATENCIES, _LOOP_SHARES, accelerations, accelerations))
        for spacing in _FINER_GRIDS:
            result = self._try(_finer_grid(result, accelerations, spacing))
        best = result.fit.best
        latencies = result.fitting["latency"]

        predicted = self._try(Grid(best.latency, _loop_share(best), best.accel, best.decel)).predicted
        is_known = ~np.isnan(predicted)
        times = self._intervals[is_known].mean(axis=1)
        measured = self._measured[is_known]
        predicted = best.gain * self._top_speed * predicted[is_known]
        if len(times) < _LEAST_SAMPLES:
            return None
        if np.ptp(latencies) > _WIDEST_LATENCY_RANGE or latencies.max() >= _LATENCIES[-1]:
            return None
        if abs(predicted - measured).mean() > _MOST_UNEXPLAINED * abs(measured - np.median(measured)).mean():
            return None

        fastest_rise, fastest_fall = _fastest_changes(times, predicted)
        accel = _acceleration_range(result, "accel", accelerations, fastest_rise)
        decel = _acceleration_range(result, "decel", accelerations, fastest_fall)
        return Response(best, float(latencies.max()), accel, decel, result.fit.least_gain, times, predicted)

    def _try(self, grid: Grid) -> _GridResult:
        models = AxisModels(self._top_speed, grid)
        predicted = []
        commands_sent = np.searchsorted(self._command_times, self._intervals[:, 1]).tolist()
        samples = zip(self._intervals.tolist(), commands_sent, self._measured.tolist(), strict=True)
        for (start, end), count, velocity in samples:
            is_known = models.measure(self._command_times[:count], self._commands[:count], start, end, velocity)
            predicted.append(models.predicted[0, 0] if is_known else np.nan)
        samples_in_motion = int(np.count_nonzero(abs(self._measured) > self._top_speed / 10)) or 1
        fit = models.fit(1 + _ERROR_ALLOWANCE / samples_in_motion, _SLACK)
        fitting = {name: values[fit.near] for name, values in models.all._asdict().items()}
        return _GridResult(fit, fitting, np.array(predicted))


def _loop_share(model: Model) -> float:
    return model.time_constant / (model.latency or 1)


def _finer_grid(result: _GridResult, first_accelerations: Array, spacing: _Spacing) -> Grid:
    """A grid around the best model of `result`.

    It also keeps some of the values that fitted, and the two extremes of `first_accelerations`. Otherwise the range
    of the models that fit would shrink to the extent of the new grid.
    """
    best = result.fit.best
    extremes = first_accelerations[[0, -1]]

    def with_fitting_values(name: str, new: Array) -> Array:
        kept = np.quantile(np.unique(result.fitting[name]), _KEPT_QUANTILES, method="nearest")
        return np.union1d(kept, new)

    def accelerations(name: str) -> Array:
        around_best = np.clip(getattr(best, name) * spacing.acceleration_ratio**_STEPS, extremes[0], extremes[1])
        return np.union1d(extremes, with_fitting_values(name, around_best))

    latencies = with_fitting_values("latency", best.latency + spacing.latency * _STEPS)
    loop_shares = np.union1d(_LOOP_SHARES, np.clip(_loop_share(best) + spacing.loop_share * _SHARE_STEPS, 0, 1))
    return Grid(latencies[latencies >= 0], loop_shares, accelerations("accel"), accelerations("decel"))


def _fastest_changes(times: Array, velocities: Array) -> tuple[float, float]:
    """The highest rates at which the speed rose and fell between two neighbouring samples."""
    accelerations = np.diff(velocities) / np.diff(times)
    keeps_direction = velocities[1:] * velocities[:-1] >= 0
    rises = np.where(keeps_direction, np.diff(abs(velocities)) / np.diff(times), 0)
    falls = abs(accelerations) * (accelerations * velocities[:-1] < 0)
    return float(rises.max()), float(falls.max())


def _acceleration_range(result: _GridResult, name: str, tried: Array, fastest_seen: float) -> Range:
    """The range of the limit `name`, "accel" or "decel", in the models that fit.

    An end is unknown if the weakest or the strongest of the values `tried` fits. The lower end is at most
    `fastest_seen`, because a drive cannot show a limit that it never came near.
    """
    values = result.fitting[name]
    with_gain = values * result.fitting["gain"]
    low = None if values.min() == tried[0] else min(float(with_gain.min()), fastest_seen)
    high = None if values.max() == tried[-1] else float(with_gain.max())
    return Range(low or None, high)


def _within_top_speeds(motion: Motion, axes: list[int]) -> Motion:
    """`motion` with the commands as the base took them, if it was asked for more than it can do.

    A base whose outer wheel is at its top speed slows down along the same arc. Its track is not known, so several
    are tried. The yaw rate may have a limit of its own. The guess that fits `axes` best is taken.
    """
    held = abs(motion.held())

    def limited(motion: Motion, weights: tuple[float, float, float], scaled_axes: tuple[int, int, int]) -> list[Motion]:
        """A list with the motion under a limit on |twist| @ `weights`, or an empty one if no command exceeds it."""
        reached = float((held @ weights).max())
        asked = abs(motion.commands) @ weights
        if not reached or np.nanmax(asked) < _SATURATED * reached:
            return []
        excess = np.maximum(np.outer(asked / reached, scaled_axes), 1)
        return [motion._replace(commands=motion.commands / excess)]

    def best(candidates: list[Motion]) -> Motion:
        if len(candidates) == 1:
            return candidates[0]
        return min(candidates, key=lambda guess: sum(_AxisRecording(guess, axis).misfit() ** 2 for axis in axes))

    guesses = [motion]
    for half_track in _HALF_TRACKS:
        guesses += limited(motion, weights=(1, 0, half_track), scaled_axes=(1, 1, 1))
    motion = best(guesses)
    return best([motion, *limited(motion, weights=(0, 0, 1), scaled_axes=(0, 0, 1))])
