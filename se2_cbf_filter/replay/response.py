"""How each axis of a recorded base follows its commands. The fit is the node's own, on a finer grid."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._checks import Array
from ..control.identification import AxisModels, Fit, Grid, Model
from .motion import MOVING, Motion

_LATENCIES = np.arange(25) * 0.05  # s
_LOOP_SHARES = np.linspace(0, 1, 6)
_ACCELERATIONS = np.append(np.geomspace(0.08, 16, 16), 60)  # in top speeds a second
_FINER = (0.02, 0.07, 1.08), (0.01, 0.04, 1.02)
"""The steps in latency, share and acceleration of each further grid, which lies around the best of the one before."""
_HALF_TRACKS = (0.0, 0.06, 0.12, 0.18, 0.25, 0.35)  # m
_WINDOW, _WINDOWS = 6.0, 15  # s, and how many are kept of a long recording
_SLACK = 2e-5  # of `AxisModels.fit`, for odometry that has no noise
_UNEXPLAINED = 0.6  # of the velocity's standard deviation, at most
_WIDEST_LATENCY_RANGE = 0.45  # s between the least and the greatest latency that fit


class Range(NamedTuple):
    """The values of a parameter that fit about as well as the best. An end that the drive does not show is None."""

    low: float | None
    high: float | None


class Response(NamedTuple):
    model: Model  # the best
    worst_latency: float  # s, the longest that fits
    accel: Range  # these two with the gain
    decel: Range
    least_gain: float
    times: Array  # (S,), s
    predicted: Array  # (S,), the model's velocity then


def responses(motion: Motion) -> dict[int, Response]:
    """By axis: 0 for vx, 1 for vy, 2 for w. Not of one that was not driven, or whose commands do not explain it."""
    spread = np.ptp(motion.held(), axis=0)
    axes = [axis for axis in range(3) if motion.commands[:, axis].any() and spread[axis] >= MOVING[axis]]
    motion = _within_top_speeds(motion.as_obeyed(), axes)
    return {axis: response for axis in axes if (response := _Recording(motion, axis).response())}


class _Found(NamedTuple):
    fit: Fit
    near: dict[str, Array]  # each parameter's values in the models that fit
    predicted: Array  # by the grid's first model, for each sample; NaN where the commands are not known


class _Recording:
    """One axis, in the windows in which its velocity changes most."""

    def __init__(self, motion: Motion, axis: int) -> None:
        velocities, windows = motion.velocities[:, axis], (motion.intervals[:, 0] / _WINDOW).astype(int)
        windows -= windows.min()
        held = motion.held()[:, axis]
        change = np.bincount(windows[: len(held)], abs(np.diff(held, prepend=held[0])), windows.max() + 1)
        kept = np.isin(windows, np.argsort(-change, kind="stable")[:_WINDOWS])
        self._intervals, self._measured = motion.intervals[kept], velocities[kept]
        self._times, self._commands = motion.command_times, motion.commands[:, axis].copy()
        self._top = float(abs(held).max())

    def misfit(self) -> float:
        """Of the best on a small grid."""
        accelerations = self._top * _ACCELERATIONS[4::4]
        return self._fit(Grid(_LATENCIES[:13], (0.3,), accelerations, accelerations)).fit.misfit

    def response(self) -> Response | None:
        coarse = self._top * _ACCELERATIONS
        found = self._fit(Grid(_LATENCIES, _LOOP_SHARES, coarse, coarse))
        for steps in _FINER:
            found = self._fit(_finer(found, coarse, *steps))
        best, fitting = found.fit.best, found.near["latency"]
        share = best.time_constant / (best.latency or 1)
        predicted = self._fit(Grid(best.latency, share, best.accel, best.decel)).predicted
        known = ~np.isnan(predicted)
        times, measured = self._intervals[known].mean(axis=1), self._measured[known]
        predicted = best.gain * self._top * predicted[known]
        if len(times) < 10 or np.ptp(fitting) > _WIDEST_LATENCY_RANGE or fitting.max() >= _LATENCIES[-1]:
            return None
        if abs(predicted - measured).mean() > _UNEXPLAINED * abs(measured - np.median(measured)).mean():
            return None
        # A limit is shown only as far as the velocity changed that fast between two samples.
        change = np.diff(predicted) / np.diff(times)
        rise = np.where(predicted[1:] * predicted[:-1] >= 0, np.diff(abs(predicted)) / np.diff(times), 0)
        fall = abs(change) * (change * predicted[:-1] < 0)
        ranges = _range(found, "accel", coarse, rise.max()), _range(found, "decel", coarse, fall.max())
        return Response(best, float(fitting.max()), *ranges, found.fit.least_gain, times, predicted)

    def _fit(self, grid: Grid) -> _Found:
        models, predicted = AxisModels(self._top, grid), []
        until = np.searchsorted(self._times, self._intervals[:, 1]).tolist()
        for (start, end), count, velocity in zip(self._intervals.tolist(), until, self._measured.tolist(), strict=True):
            known = models.measure(self._times[:count], self._commands[:count], start, end, velocity)
            predicted.append(models.predicted[0, 0] if known else np.nan)
        # Neighbouring samples share their errors, so the bound is wider than that for independent ones.
        moving = int(np.count_nonzero(abs(self._measured) > self._top / 10)) or 1
        fit = models.fit(1 + 12 / moving, _SLACK)
        near = {name: values[fit.near] for name, values in models.all._asdict().items()}
        return _Found(fit, near, np.array(predicted))


def _finer(found: _Found, coarse: Array, latency_step: float, share_step: float, ratio: float) -> Grid:
    """It keeps some of the values that fitted, and the extreme ones, so that the ranges do not shrink to it."""

    def around(fitted: Array, new: Array) -> Array:
        return np.union1d(np.quantile(np.unique(fitted), np.linspace(0, 1, 5), method="nearest"), new)

    (latency, lag, accel, decel, _), steps = found.fit.best, np.arange(-4, 5)
    latencies = around(found.near["latency"], latency + latency_step * steps)
    shares = np.union1d(_LOOP_SHARES, np.clip(lag / (latency or 1) + share_step * steps[2:-2], 0, 1))
    accels, decels = (
        np.union1d(coarse[[0, -1]], around(found.near[name], np.clip(best * ratio**steps, coarse[0], coarse[-1])))
        for name, best in (("accel", accel), ("decel", decel))
    )
    return Grid(latencies[latencies >= 0], shares, accels, decels)


def _range(found: _Found, name: str, tried: Array, seen: float) -> Range:
    values = found.near[name]
    true = values * found.near["gain"]
    low = None if values.min() == tried[0] else min(float(true.min()), float(seen)) or None
    return Range(low, None if values.max() == tried[-1] else float(true.max()))


def _within_top_speeds(motion: Motion, axes: list[int]) -> Motion:
    """With the commands as the base took them, if it was asked for more than it can do.

    A base whose outer wheel is at its top speed slows down along the same arc. Its track is not known, so several
    are tried. The yaw rate may have a limit of its own.
    """
    held = abs(motion.held())

    def limited(motion: Motion, weights: tuple[float, float, float], scaled: tuple[int, int, int]) -> list[Motion]:
        top, asked = float((held @ weights).max()), abs(motion.commands) @ weights
        if not top or np.nanmax(asked) < 1.05 * top:
            return []
        return [motion._replace(commands=motion.commands / np.maximum(np.outer(asked / top, scaled), 1))]

    def best(*candidates: Motion) -> Motion:
        if len(candidates) == 1:
            return candidates[0]
        return min(candidates, key=lambda each: sum(_Recording(each, axis).misfit() ** 2 for axis in axes))

    motion = best(motion, *(each for half in _HALF_TRACKS for each in limited(motion, (1, 0, half), (1, 1, 1))))
    return best(motion, *limited(motion, (0, 0, 1), (0, 0, 1)))
