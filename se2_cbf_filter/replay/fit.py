"""Fits the model of one axis to a recording, and finds the range of each parameter that fits."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import differential_evolution, least_squares

from .._checks import Array
from .motion import MOVING, Motion
from .response import LONGEST_DEAD_TIME, Model, Response

_GENERATIONS, _POPULATION_PER_PARAMETER = 25, 4  # of the differential evolution
_TIME_CONSTANTS = (0.005, 0.06, 0.2, 1.0)
"""s. A slow loop looks much like a low acceleration, and traps a search, so there is one between each pair."""
_TIME_CONSTANT_STEPS = (0.02, 0.04, 0.07, 0.1, 0.15)  # s that are added to the time constant, to see if it still fits
_SWEEP_VALUES = 80  # values of one parameter that are tried with the others held
_LOGARITHMIC = np.array([name in ("time_constant", "accel", "decel") for name in Model._fields])
_UNEXPLAINED = 0.6  # of the error of a constant velocity, at most
_WIDEST_DEAD_TIME_RANGE = 0.3  # s between the least and the greatest dead time that fit


class Range(NamedTuple):
    """The values of a parameter that fit about as well as the best. An end that the drive does not show is None."""

    low: float | None
    high: float | None


class Fit(NamedTuple):
    model: Model
    worst_lag: float  # s: dead time plus time constant, allowing for the fit's uncertainty and the slower responses
    accel: Range
    decel: Range
    times: Array  # (S,), s
    predicted: Array  # (S,), the model's velocity then


def fit_axis(motion: Motion, axis: int) -> Fit | None:
    """None if the axis was not driven, or if its commands do not explain how it moved."""
    response = Response(motion, axis)
    if len(response.measured) < 10 or (speed := float(np.quantile(abs(response.measured), 0.95))) < MOVING[axis]:
        return None
    if np.ptp(response.measured) < MOVING[axis]:  # a steady velocity shows no response
        return None
    low, high = _search_bounds(axis, speed, response.largest)
    loss = _Loss(response, speed)
    found = np.array(
        [
            _search(loss, low._replace(time_constant=shortest), high._replace(time_constant=longest))
            for shortest, longest in pairwise(_TIME_CONSTANTS)
        ]
    )
    losses = loss(found)
    best, least = found[losses.argmin()], float(losses.min())
    if least > _UNEXPLAINED * loss.of(response.measured - np.median(response.measured)).mean():
        return None
    # Neighbouring samples share their errors, so the bound is wider than that for independent ones.
    bound = least * (1 + 12 / np.count_nonzero(abs(response.measured) > speed / 10)) + loss.of(np.array(speed / 300))

    def fitting_range(name: str) -> Range:
        index = Model._fields.index(name)
        values = (np.geomspace if _LOGARITHMIC[index] else np.linspace)(low[index], high[index], _SWEEP_VALUES)
        fitting = loss(_varied(best, index, values)) <= bound
        values = np.append(values[fitting], best[index])
        return Range(None if fitting[0] else float(values.min()), None if fitting[-1] else float(values.max()))

    model, dead_time = Model(*best.tolist()), fitting_range("dead_time")
    if dead_time.high is None or dead_time.high - (dead_time.low or 0) > _WIDEST_DEAD_TIME_RANGE:
        return None
    worst_lag = max(dead_time.high, _slow_dead_time(loss, best)) + model.time_constant
    for longer in _TIME_CONSTANT_STEPS:  # a slower loop may hide behind the limits on acceleration
        slower = _refined(loss, best, low._replace(time_constant=min(model.time_constant + longer, 0.99)), high)
        if loss(slower[None])[0] > bound:
            break
        worst_lag = max(worst_lag, Model(*slower.tolist()).lag)
    times, predicted = response.times, response.predicted(best[None])[0]
    # A limit is shown only as far as the velocity changed that fast between two samples.
    change = np.diff(predicted) / np.diff(times)
    rise = np.where(predicted[1:] * predicted[:-1] >= 0, np.diff(abs(predicted)) / np.diff(times), 0)
    fall = abs(change) * (change * predicted[:-1] < 0)
    accel, decel = _at_most(fitting_range("accel"), rise.max()), _at_most(fitting_range("decel"), fall.max())
    return Fit(model, worst_lag, accel, decel, times, predicted)


def _search_bounds(axis: int, speed: float, largest_command: float) -> tuple[Model, Model]:
    """The least and the greatest value of each parameter, for an axis that reached `speed`."""
    bounds = {
        "dead_time": (0, LONGEST_DEAD_TIME),
        "time_constant": (_TIME_CONSTANTS[0], _TIME_CONSTANTS[-1]),
        "accel": (speed / 20, 60 * speed),
        "decel": (speed / 20, 60 * speed),
        "dead_band": (0, largest_command / 2),
        "gain": (0.6, 1.3),
        "max_command": (min(speed, largest_command) / 2, 4 * largest_command),
        "coupling": (0, 10 if axis == 2 else 0.6),
    }
    low, high = (Model(**{name: ends[end] for name, ends in bounds.items()}) for end in (0, 1))
    return low, high


def _at_most(found: Range, seen: float) -> Range:
    return found._replace(low=min(found.low, float(seen)) or None) if found.low else found


class _Loss:
    """Pseudo-Huber: quadratic for small errors and linear for large, so that a bump or wheel slip counts little."""

    def __init__(self, response: Response, speed: float) -> None:
        self.response, self.scale = response, speed / 10

    def __call__(self, models: Array) -> Array:
        return self.by_sample(models).mean(axis=1)

    def by_sample(self, models: Array) -> Array:
        return self.of(self.response.predicted(models) - self.response.measured)

    def of(self, errors: Array) -> Array:
        return np.hypot(errors / self.scale, 1) - 1


def _search(loss: _Loss, low: Model, high: Model) -> Array:
    """The best model between two others."""

    def all_at_once(_: Callable[[Array], float], points: Iterable[Array]) -> Array:
        return loss(_models(np.array(list(points))))

    found = differential_evolution(
        lambda point: loss(_models(point[None]))[0],
        _points(np.array([low, high])).T,
        maxiter=_GENERATIONS,
        popsize=_POPULATION_PER_PARAMETER,
        recombination=0.9,
        mutation=(0.4, 0.9),
        seed=0,
        polish=False,
        updating="deferred",
        workers=all_at_once,
    )
    return _refined(loss, _models(found.x), low, high)


def _refined(loss: _Loss, start: Array, low: Model, high: Model) -> Array:
    """The best model near `start`, by least squares."""
    least, most = _points(np.array([low, high]))

    def errors(points: Array) -> Array:
        return loss.response.predicted(_models(points)) - loss.response.measured

    def jacobian(point: Array) -> Array:
        steps = np.where(point > (least + most) / 2, -1e-3, 1e-3) * (most - least)
        around = errors(np.vstack([point, point + np.diag(steps)]))
        return (around[1:] - around[0]).T / steps

    options = {"loss": "soft_l1", "f_scale": loss.scale, "x_scale": most - least, "max_nfev": 15, "ftol": 2e-3}
    point = np.clip(_points(start), least, most)
    return _models(least_squares(lambda each: errors(each[None])[0], point, jacobian, (least, most), **options).x)


def _points(models: Array) -> Array:
    """In the space that is searched."""
    return np.log(models, out=models.astype(float), where=_LOGARITHMIC)


def _models(points: Array) -> Array:
    return np.exp(points, out=points.copy(), where=_LOGARITHMIC)


def _slow_dead_time(loss: _Loss, best: Array) -> float:
    """The ninth decile of the dead times that fit each window alone, among the windows that show one clearly."""
    values = np.clip(best[0] + np.linspace(-0.2, 0.2, 41), 0, LONGEST_DEAD_TIME)
    window = loss.response.window
    losses = loss.by_sample(_varied(best, 0, values)) @ (window[:, None] == np.unique(window))
    clear = (losses[-1] > 2 * losses.min(axis=0)) & (losses[-1] > losses[-1].max() / 10)
    return float(np.quantile(values[losses.argmin(axis=0)][clear], 0.9)) if clear.any() else float(best[0])


def _varied(model: Array, index: int, values: Array) -> Array:
    models = np.tile(model, (len(values), 1))
    models[:, index] = values
    return models
