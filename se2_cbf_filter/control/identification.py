"""The model of how one axis of a base follows its commands, and its fit: for the node, `init` and `replay` alike.

A command passes a dead time, and then a first-order velocity loop whose acceleration and braking are limited. The
base moves at `gain` times the result. A grid of such models is fed the commands, and each is scored by its squared
error against the odometry's poses. The gain is not on the grid: each model takes the one that suits it best.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array
from .._compile import kernel
from ..models.motion import Twist

FAST = 1.04
"""A base with a higher gain runs faster than it is told."""

_STEP = 0.025  # s, at most
_GAINS = 0.6, 1.3  # A base that is farther off does not follow its commands.
_LEAST_SECONDS = 1.0  # of motion, before the gain is believed
_CORRELATION = 0.1  # s over which the odometry's errors are taken to be alike
_INFORMATIVE = 0.05  # of the top speed, by which the models must differ for a sample to tell them apart

# What is kept of each model: its velocity, the mean of that in the last interval, its error, and the integrals of
# mean^2 and of mean * measured over the samples that tell the models apart.
_VELOCITY, _MEAN, _ERROR, _SQUARES, _PRODUCTS = range(5)
# What they share: the integrals of 1 and of measured^2 over those samples; and all four over the other samples.
_SECONDS, _MEASURED, _STEADY_SECONDS, _STEADY_MEASURED, _STEADY_SQUARES, _STEADY_PRODUCTS = range(6)
_LATENCY, _TIME_CONSTANT, _ACCEL, _DECEL, _GAIN = range(5)  # the fields of `Model`


class Model(NamedTuple):
    latency: float  # s: the dead time plus the time constant
    time_constant: float  # s
    accel: float  # before the gain
    decel: float
    gain: float  # the velocity reached, over the command


class Grid(NamedTuple):
    """Every combination of these is a model."""

    latencies: ArrayLike
    loop_shares: ArrayLike  # of the latency, that are the time constant
    accels: ArrayLike
    decels: ArrayLike


class Fit(NamedTuple):
    best: Model
    near: np.ndarray  # for each model, whether it fits about as well
    least_gain: float  # among those, and allowing for the noise
    most_gain: float
    misfit: float  # the best's root mean square error while the velocity changed, in top speeds


class AxisModels:
    """The models of an axis that reaches the speed `top`. A sample fades over `memory` s of others of its kind.

    Attributes:
        all: a `Model` of arrays, with the gains of the last `fit`.
        predicted: each model's mean velocity in the last interval, before the gain, in top speeds.
        lowest, highest: the extremes of those, in the axis's unit.
    """

    def __init__(self, top: float, grid: Grid, memory: float = math.inf) -> None:
        latency, share, accel, decel = np.meshgrid(*grid, indexing="ij")
        shape = latency.shape[0] * latency.shape[1], -1  # The models of a row differ only in their limits.
        self._table = np.stack([latency, latency * share, accel, decel, np.ones(latency.shape)]).reshape(5, *shape)
        self._unevenness = abs(np.log(decel / decel.max() * accel.max() / accel)).ravel()
        self.all: Any = Model(*self._table.reshape(5, -1))
        self._top, self._memory = top, memory
        self._state = np.zeros(self._table.shape)
        self._totals = np.zeros(6)
        self.predicted, self.lowest, self.highest = self._state[_MEAN], 0.0, 0.0
        self._time, self._velocity = math.nan, 0.0
        self.measure(np.zeros(1), np.zeros(1), 0.0, _STEP, 0.0)  # compiles the kernels
        self.fit(0.0, 0.0)
        self._time = math.nan

    def forget(self) -> None:
        self._state[_SQUARES:] = self._totals[:] = 0.0

    def measure(self, times: Array, commands: Array, start: float, end: float, velocity: float) -> bool:
        """Take the mean `velocity` from `start` to `end`, s. Says whether the models could be compared with it.

        Args:
            times, commands: (N,), when each command was sent, in order. One that is not known is NaN.
        """
        follows, before = start == self._time, self._velocity
        self._time, self._velocity = end, velocity
        known = follows and _is_known(times, commands, start, end)
        if not known:
            self._state[_VELOCITY] = (before if follows else velocity) / self._top / self._table[_GAIN]
        low, high = _advance(self._table, self._state, times, commands, start, end, self._top)
        self.lowest, self.highest = low * self._top, high * self._top
        if known:
            fade = math.exp((start - end) / self._memory)
            _score(self._state, self._totals, low, high, velocity / self._top, end - start, fade)
        return known

    def fit(self, ratio: float, slack: float) -> Fit:
        """A model fits about as well as the best if its error is at most `ratio` times that one's, or `slack` more.

        Among nearly equal ones, the best has a gain near 1, and brakes as strong as its acceleration.
        """
        table, state, totals = self._table.reshape(5, -1), self._state.reshape(5, -1), self._totals
        near = np.empty(len(self._unevenness), bool)
        least = _solve(state, totals, table[_GAIN])
        best, *gains = _choose(
            state[_ERROR], table[_GAIN], self._unevenness, max(ratio * least, least + slack), slack, near
        )
        misfit = math.sqrt(least / totals[_SECONDS]) if totals[_SECONDS] else 0.0
        model = Model(*table[:, best].tolist())
        noise = _gain_noise(model.gain, least, float(state[_SQUARES, best]), totals.tolist())
        return Fit(model, near, gains[0] - noise, gains[1] + noise, misfit)


def mean_twist(first: Sequence[float], last: Sequence[float], seconds: float) -> Twist:
    """In the base frame, between two poses."""
    turn = math.remainder(last[2] - first[2], math.tau)
    velocity = complex(last[0] - first[0], last[1] - first[1]) * cmath.exp(-1j * (first[2] + turn / 2)) / seconds
    return Twist(velocity.real, velocity.imag, turn / seconds)


def _gain_noise(gain: float, error: float, squares: float, totals: list[float]) -> float:
    """Two standard errors of a model's gain, from its `error` and `squares` while the velocity changed."""
    seconds, squares = totals[_SECONDS] + totals[_STEADY_SECONDS], squares + totals[_STEADY_SQUARES]
    if seconds < _LEAST_SECONDS or not squares:
        return math.inf
    error += totals[_STEADY_MEASURED] - gain * (2 * totals[_STEADY_PRODUCTS] - gain * totals[_STEADY_SQUARES])
    return 2 * math.sqrt(max(error, 0.0) / seconds * _CORRELATION / squares)


@kernel
def _last_sent(times: Array, time: float) -> int:
    """The index of the command that stands at `time`, or -1."""
    index = len(times) - 1
    while index >= 0 and times[index] > time:
        index -= 1
    return index


@kernel
def _is_known(times: Array, commands: Array, start: float, end: float) -> bool:
    for index in range(_last_sent(times, start), _last_sent(times, end) + 1):
        if index < 0 or math.isnan(commands[index]):
            return False
    return True


@kernel
def _advance(
    table: Array, state: Array, times: Array, commands: Array, start: float, end: float, top: float
) -> tuple[float, float]:
    """Returns the least and the greatest mean velocity. A model that hears an unknown command keeps its velocity."""
    low, high = math.inf, -math.inf
    for row in range(table.shape[1]):
        lag = table[_TIME_CONSTANT, row, 0]
        first = start + lag - table[_LATENCY, row, 0]  # when the command that is heard at `start` was sent
        velocities, means = state[_VELOCITY, row], state[_MEAN, row]
        accels, decels = table[_ACCEL, row], table[_DECEL, row]
        for k in range(len(means)):
            means[k] = 0.0
        index, done = _last_sent(times, first), 0.0
        while done < end - start:
            changes = times[index + 1] - first if index + 1 < len(times) else math.inf
            until, heard = min(done + _STEP, changes, end - start), commands[index] / top if index >= 0 else math.nan
            step, done, index = until - done, until, index + (until == changes)
            if step < 1e-6:
                continue
            share = -math.expm1(-step / (lag + 1e-9))
            early = 2 * (1 / share - lag / step) - 1  # 0 if the change is spread over the step, 1 if it comes at once
            scale, weight = step / top, step / (end - start) / 2
            rate, heard = (0.0, 0.0) if math.isnan(heard) else (share, heard)
            for k in range(len(means)):
                velocity, accel, decel = velocities[k], accels[k], decels[k]
                wanted = rate * (heard - velocity)
                most = scale * (accel if wanted * velocity >= 0 else decel)
                change = min(max(wanted, -most), most)
                means[k] += weight * (2 * velocity + change * (1 + early * (change == wanted)))
                velocities[k] = velocity + change if abs(velocity + change) > 1e-9 else 0.0
        for k in (0, len(means) - 1):  # the weakest and the strongest
            low, high = min(low, means[k]), max(high, means[k])
    return low, high


@kernel
def _score(state: Array, totals: Array, low: float, high: float, measured: float, seconds: float, fade: float) -> None:
    """A sample that no model comes near is left out: the base was blocked or pushed, or the odometry jumped."""
    if high - low < _INFORMATIVE:
        mean = (low + high) / 2
        if abs(mean) > _INFORMATIVE and _GAINS[0] < measured / mean < _GAINS[1]:
            totals[_STEADY_SECONDS] = fade * totals[_STEADY_SECONDS] + seconds
            totals[_STEADY_MEASURED] = fade * totals[_STEADY_MEASURED] + seconds * measured * measured
            totals[_STEADY_SQUARES] = fade * totals[_STEADY_SQUARES] + seconds * mean * mean
            totals[_STEADY_PRODUCTS] = fade * totals[_STEADY_PRODUCTS] + seconds * mean * measured
    elif max(low - measured, measured - high) < high - low:
        totals[_SECONDS] = fade * totals[_SECONDS] + seconds
        totals[_MEASURED] = fade * totals[_MEASURED] + seconds * measured * measured
        for row in range(state.shape[1]):
            means, squares, products = state[_MEAN, row], state[_SQUARES, row], state[_PRODUCTS, row]
            for k in range(len(means)):
                squares[k] = fade * squares[k] + seconds * means[k] * means[k]
                products[k] = fade * products[k] + seconds * means[k] * measured


@kernel
def _solve(state: Array, totals: Array, gains: Array) -> float:
    """Each model's gain by least squares, and its error with that while the velocity changed. Returns the least."""
    measured, steady_squares, steady_products = totals[_MEASURED], totals[_STEADY_SQUARES], totals[_STEADY_PRODUCTS]
    errors, squares, products, least = state[_ERROR], state[_SQUARES], state[_PRODUCTS], math.inf
    for k in range(len(errors)):
        gain = (products[k] + steady_products + 1e-9) / (squares[k] + steady_squares + 1e-9)
        gains[k] = gain = min(max(gain, _GAINS[0]), _GAINS[1])
        errors[k] = max(measured - gain * (2 * products[k] - gain * squares[k]), 0.0)
    for error in errors:
        least = min(least, error)
    return least


@kernel
def _choose(
    errors: Array, gains: Array, unevenness: Array, bound: float, slack: float, near: np.ndarray
) -> tuple[int, float, float]:
    """Marks the models whose error is within `bound`. Returns the best of them, and their least and greatest gain."""
    best, cost, low, high = 0, math.inf, math.inf, -math.inf
    for k in range(len(errors)):
        near[k] = errors[k] <= bound
        if near[k]:
            low, high = min(low, gains[k]), max(high, gains[k])
            own = errors[k] + slack * (unevenness[k] / 20 + abs(gains[k] - 1))
            if own < cost:
                best, cost = k, own
    return best, low, high
