"""Finds out how one axis of a base follows its commands. The node, `init` and `replay` all use this.

In the model, a command first passes a dead time. It then passes a first-order velocity loop whose acceleration and
braking are limited. The base moves at `gain` times the result.

Many such models, with their parameters on a grid, are given the commands that were sent. Each is scored by the squared
error between its velocity and the odometry's. The gain is not on the grid: each model takes the one that fits it best.

A sample of the odometry is *informative* if the models predict different velocities for it, as they do while the
command changes. Otherwise it is *steady*, and shows only the gain.

Inside this module, velocities are shares of the axis's top speed.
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
"""A base with a higher gain than this runs faster than it is told."""

_LONGEST_STEP = 0.025  # s, of the models' simulation
_SHORTEST_STEP = 1e-6  # s
_LEAST_GAIN = 0.6  # A base whose gain is outside these two does not follow its commands.
_MOST_GAIN = 1.3
_LEAST_SECONDS = 1.0  # of motion, before the gain is believed
_CORRELATION_TIME = 0.1  # s over which the odometry's errors are assumed to be alike
_INFORMATIVE = 0.05  # of the top speed. A sample is informative if the models differ by this much.
_UNEVENNESS_WEIGHT = 0.05  # how much `_unevenness` counts against a model, compared with the error of its gain
_TINY = 1e-9  # prevents a division by zero. A smaller velocity counts as zero.

# The first index of `_table` is a field of `Model`.
_LATENCY, _TIME_CONSTANT, _ACCEL, _DECEL, _GAIN = range(5)

# The first index of `_state`, which holds these for each model. The integrals are over the informative samples.
_VELOCITY = 0  # at the end of the last sample
_MEAN = 1  # the mean velocity during the last sample
_ERROR = 2  # the integral of the squared error
_SQUARES = 3  # the integral of mean^2
_PRODUCTS = 4  # the integral of mean * measured

# The indices of `_totals`, which holds the integrals that are the same for all models.
_SECONDS = 0  # of 1, over the informative samples
_MEASURED = 1  # of measured^2, over the informative samples
_STEADY_SECONDS = 2  # of 1, over the steady samples, as are the next three
_STEADY_MEASURED = 3  # of measured^2
_STEADY_SQUARES = 4  # of mean^2
_STEADY_PRODUCTS = 5  # of mean * measured


class Model(NamedTuple):
    """How an axis follows its commands."""

    latency: float  # s, the dead time plus the time constant
    time_constant: float  # s, of the velocity loop
    accel: float  # m/s^2 or rad/s^2, before the gain is applied
    decel: float  # the same for braking
    gain: float  # the velocity that is reached, divided by the command


class Grid(NamedTuple):
    """The values to try. Every combination of them is a model."""

    latencies: ArrayLike
    loop_shares: ArrayLike  # the time constant, as a share of the latency
    accels: ArrayLike
    decels: ArrayLike


class Fit(NamedTuple):
    """The models that explain the odometry."""

    best: Model
    near: np.ndarray  # for each model, whether it fits about as well as the best
    least_gain: float  # the lowest gain among those models, minus an allowance for noise
    most_gain: float  # the highest, plus that allowance
    misfit: float  # the least root mean square error over the informative samples, as a share of the top speed


class AxisModels:
    """All the models of one axis, and how well each has predicted the odometry so far.

    Args:
        top: the axis's top speed, m/s or rad/s.
        grid: the models to try.
        memory: s, the time constant with which samples are forgotten. Only later samples of the same kind, informative
            or steady, count as time.

    Attributes:
        all: a `Model` whose fields are arrays with an entry for each model. The gains are those of the last `fit`.
        predicted: each model's mean velocity during the last sample, before the gain, as a share of `top`.
        lowest, highest: the extremes of those velocities, in m/s or rad/s.
    """

    def __init__(self, top: float, grid: Grid, memory: float = math.inf) -> None:
        latency, share, accel, decel = np.meshgrid(*grid, indexing="ij")
        shape = latency.shape[0] * latency.shape[1], -1  # The models of a row differ only in their limits.
        self._table = np.stack([latency, latency * share, accel, decel, np.ones(latency.shape)]).reshape(5, *shape)
        # This is 0 for a model whose braking and acceleration are the same share of the grid's highest.
        self._unevenness = abs(np.log(decel / decel.max() * accel.max() / accel)).ravel()
        self.all: Any = Model(*self._table.reshape(5, -1))
        self._top = top
        self._memory = memory
        self._state = np.zeros(self._table.shape)
        self._totals = np.zeros(6)
        self.predicted = self._state[_MEAN]
        self.lowest = 0.0
        self.highest = 0.0
        self._time = math.nan  # at which the last sample ended
        self._velocity = 0.0  # of that sample

        # Compile the kernels now, so that no measurement has to.
        self.measure(np.zeros(1), np.zeros(1), 0.0, _LONGEST_STEP, 0.0)
        self.fit(0.0, 0.0)
        self._time = math.nan

    def forget(self) -> None:
        """Forget all samples."""
        self._state[_SQUARES:] = 0.0
        self._totals[:] = 0.0

    def measure(self, times: Array, commands: Array, start: float, end: float, velocity: float) -> bool:
        """Add a sample of the odometry. Returns whether the models could be compared with it.

        Args:
            times: (N,), when each command was sent, in s and in rising order.
            commands: (N,), in m/s or rad/s. A command that is not known is NaN.
            start, end: s, the times between which the sample was measured.
            velocity: the mean velocity between those times, m/s or rad/s.
        """
        follows_last = start == self._time
        start_velocity = self._velocity if follows_last else velocity
        self._time = end
        self._velocity = velocity
        is_comparable = follows_last and _is_known(times, commands, start, end)
        if not is_comparable:
            self._state[_VELOCITY] = start_velocity / self._top / self._table[_GAIN]
        low, high = _advance(self._table, self._state, times, commands, start, end, self._top)
        self.lowest = low * self._top
        self.highest = high * self._top
        if is_comparable:
            fade = math.exp((start - end) / self._memory)
            _score(self._state, self._totals, low, high, velocity / self._top, end - start, fade)
        return is_comparable

    def fit(self, ratio: float, slack: float) -> Fit:
        """Find the best model, and those that fit about as well.

        A model fits about as well if its error is at most `ratio` times the least error, or at most `slack` more.
        Among models with nearly equal errors, the best has a gain near 1, and brakes as strongly as it accelerates.
        """
        table = self._table.reshape(5, -1)
        state = self._state.reshape(5, -1)
        totals = self._totals
        least_error = _solve(state, totals, table[_GAIN])
        bound = max(ratio * least_error, least_error + slack)
        near = np.empty(len(self._unevenness), bool)
        best, least_gain, most_gain = _choose(state[_ERROR], table[_GAIN], self._unevenness, bound, slack, near)
        misfit = math.sqrt(least_error / totals[_SECONDS]) if totals[_SECONDS] else 0.0
        model = Model(*table[:, best].tolist())
        noise = _gain_noise(model.gain, least_error, float(state[_SQUARES, best]), totals.tolist())
        return Fit(model, near, least_gain - noise, most_gain + noise, misfit)


def mean_twist(first: Sequence[float], last: Sequence[float], seconds: float) -> Twist:
    """The mean velocity in the base frame of a robot that moves from one (x, y, yaw) to another in `seconds`."""
    turn = math.remainder(last[2] - first[2], math.tau)
    velocity = complex(last[0] - first[0], last[1] - first[1]) * cmath.exp(-1j * (first[2] + turn / 2)) / seconds
    return Twist(velocity.real, velocity.imag, turn / seconds)


def _gain_noise(gain: float, error: float, squares: float, totals: list[float]) -> float:
    """Two standard errors of a model's gain. `error` and `squares` are its integrals over the informative samples."""
    seconds = totals[_SECONDS] + totals[_STEADY_SECONDS]
    squares += totals[_STEADY_SQUARES]
    if seconds < _LEAST_SECONDS or not squares:
        return math.inf
    error += totals[_STEADY_MEASURED] - gain * (2 * totals[_STEADY_PRODUCTS] - gain * totals[_STEADY_SQUARES])
    return 2 * math.sqrt(max(error, 0.0) / seconds * _CORRELATION_TIME / squares)


@kernel
def _last_sent(times: Array, time: float) -> int:
    """The index of the last command that was sent at or before `time`, or -1."""
    index = len(times) - 1
    while index >= 0 and times[index] > time:
        index -= 1
    return index


@kernel
def _is_known(times: Array, commands: Array, start: float, end: float) -> bool:
    """Whether every command that was in force between two times is known."""
    for index in range(_last_sent(times, start), _last_sent(times, end) + 1):
        if index < 0 or math.isnan(commands[index]):
            return False
    return True


@kernel
def _advance(
    table: Array, state: Array, times: Array, commands: Array, start: float, end: float, top: float
) -> tuple[float, float]:
    """Simulate every model from `start` to `end`. Returns the lowest and the highest of their mean velocities.

    A model keeps its velocity while its command is not known.
    """
    low = math.inf
    high = -math.inf
    for row in range(table.shape[1]):
        lag = table[_TIME_CONSTANT, row, 0]
        first = start + lag - table[_LATENCY, row, 0]  # A command that was sent then takes effect at `start`.
        velocities = state[_VELOCITY, row]
        means = state[_MEAN, row]
        accels = table[_ACCEL, row]
        decels = table[_DECEL, row]
        for k in range(len(means)):
            means[k] = 0.0

        index = _last_sent(times, first)
        done = 0.0  # s after `start`, as are `next_command` and `until`
        while done < end - start:
            next_command = times[index + 1] - first if index + 1 < len(times) else math.inf
            until = min(done + _LONGEST_STEP, next_command, end - start)
            command = commands[index] / top if index >= 0 else math.nan
            step = until - done
            done = until
            if until == next_command:
                index += 1
            if step < _SHORTEST_STEP:
                continue

            share = -math.expm1(-step / (lag + _TINY))  # of its error, that the velocity loop removes in this step
            early = 2 * (1 / share - lag / step) - 1  # 0 if the change is spread over the step, 1 if it comes at once
            scale = step / top
            weight = step / (end - start) / 2
            if math.isnan(command):
                share = 0.0
                command = 0.0
            for k in range(len(means)):
                velocity = velocities[k]
                accel = accels[k]
                decel = decels[k]
                wanted = share * (command - velocity)
                most = scale * (accel if wanted * velocity >= 0 else decel)
                change = min(max(wanted, -most), most)
                means[k] += weight * (2 * velocity + change * (1 + early * (change == wanted)))
                velocities[k] = velocity + change if abs(velocity + change) > _TINY else 0.0

        for k in (0, len(means) - 1):  # The weakest and the strongest model of a row are its extremes.
            low = min(low, means[k])
            high = max(high, means[k])
    return low, high


@kernel
def _score(state: Array, totals: Array, low: float, high: float, measured: float, seconds: float, fade: float) -> None:
    """Add a sample to the integrals, after multiplying them by `fade`. `low` and `high` come from `_advance`.

    A sample that is far from every model is left out. The base was then blocked or pushed, or the odometry jumped.
    """
    if high - low < _INFORMATIVE:
        mean = (low + high) / 2
        if abs(mean) > _INFORMATIVE and _LEAST_GAIN < measured / mean < _MOST_GAIN:
            totals[_STEADY_SECONDS] = fade * totals[_STEADY_SECONDS] + seconds
            totals[_STEADY_MEASURED] = fade * totals[_STEADY_MEASURED] + seconds * measured * measured
            totals[_STEADY_SQUARES] = fade * totals[_STEADY_SQUARES] + seconds * mean * mean
            totals[_STEADY_PRODUCTS] = fade * totals[_STEADY_PRODUCTS] + seconds * mean * measured
    elif max(low - measured, measured - high) < high - low:
        totals[_SECONDS] = fade * totals[_SECONDS] + seconds
        totals[_MEASURED] = fade * totals[_MEASURED] + seconds * measured * measured
        for row in range(state.shape[1]):
            means = state[_MEAN, row]
            squares = state[_SQUARES, row]
            products = state[_PRODUCTS, row]
            for k in range(len(means)):
                squares[k] = fade * squares[k] + seconds * means[k] * means[k]
                products[k] = fade * products[k] + seconds * means[k] * measured


@kernel
def _solve(state: Array, totals: Array, gains: Array) -> float:
    """Fit each model's gain by least squares, and store its error with that gain. Returns the least error."""
    measured = totals[_MEASURED]
    steady_squares = totals[_STEADY_SQUARES]
    steady_products = totals[_STEADY_PRODUCTS]
    errors = state[_ERROR]
    squares = state[_SQUARES]
    products = state[_PRODUCTS]
    for k in range(len(errors)):
        gain = (products[k] + steady_products + _TINY) / (squares[k] + steady_squares + _TINY)
        gain = min(max(gain, _LEAST_GAIN), _MOST_GAIN)
        gains[k] = gain
        errors[k] = max(measured - gain * (2 * products[k] - gain * squares[k]), 0.0)

    least = math.inf
    for error in errors:
        least = min(least, error)
    return least


@kernel
def _choose(
    errors: Array, gains: Array, unevenness: Array, bound: float, slack: float, near: np.ndarray
) -> tuple[int, float, float]:
    """Mark in `near` the models whose error is at most `bound`.

    Returns the index of the best of them, and their lowest and highest gain.
    """
    best = 0
    best_cost = math.inf
    low = math.inf
    high = -math.inf
    for k in range(len(errors)):
        near[k] = errors[k] <= bound
        if near[k]:
            low = min(low, gains[k])
            high = max(high, gains[k])
            cost = errors[k] + slack * (_UNEVENNESS_WEIGHT * unevenness[k] + abs(gains[k] - 1))
            if cost < best_cost:
                best = k
                best_cost = cost
    return best, low, high
