"""Identifies one axis of a base while it drives: a bank of models is fed the commands, and scored by the odometry.

Each model has a latency, of which a share is the time constant of a velocity loop and the rest dead time, and
accelerates and brakes at some multiple of the stated limits.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._checks import Array
from .._compile import kernel

LATENCIES = np.arange(17) * 0.05
"""s."""

_LOOP_SHARES = (0.0, 0.6)
_MULTIPLES = (0.25, 0.35, 0.5, 0.7, 1.0, 2.0)
_STEP = 0.025  # s
_COMMANDS = 64  # kept, one for each step
_INFORMATIVE = 0.05  # of the top speed, by which the models must differ for a sample to count
_MEMORY = 5.0  # s of such samples
_ERROR_RATIO = 0.4  # A model is clearly better than another if its error is at most this share of the other's,
_LEAST_GAIN = 0.003  # and less by this many squared top speeds times seconds.
_MISFIT = 0.08  # of the top speed. A model whose root mean square error is larger does not explain the base.


class Fit(NamedTuple):
    """A base's latency, s, and its acceleration and braking as multiples of the stated ones."""

    latency: float
    accel: float
    decel: float


class AxisModels:
    """The bank for an axis with this top speed and stated accelerations."""

    def __init__(self, top: float, accel: float, decel: float) -> None:
        grid = np.meshgrid(LATENCIES, _LOOP_SHARES, _MULTIPLES, _MULTIPLES, indexing="ij")
        self._latency, loop, self._accel, self._decel = (values.reshape(2 * len(LATENCIES), -1) for values in grid)
        lag = (self._latency * loop)[:, 0]
        self._dynamics = np.column_stack([(self._latency[:, 0] - lag) / _STEP, 1 - np.exp(-_STEP / (lag + 1e-9))])
        self._changes = _STEP / top * np.array([accel * self._accel[0], decel * self._decel[0]])
        self._top, self._commands = top, np.zeros(_COMMANDS)
        self._velocities, self._errors = np.zeros(self._latency.shape), np.zeros(self._latency.shape)
        self._steps, self._evidence = 0, 0.0  # the s of samples that the errors stand for
        self.advance(0.0, 0)
        self.score(0.0, 0.0)

    def restart(self, velocity: float) -> None:
        """As though the base had long been sent the `velocity` that it has."""
        self._commands[:] = self._velocities[:] = velocity / self._top

    def forget(self) -> None:
        self._errors[:] = self._evidence = 0.0

    def advance(self, command: float, steps: int) -> None:
        """Let `command` stand for some `steps_until`."""
        _advance(
            self._dynamics, self._changes, self._commands, self._steps, steps, command / self._top, self._velocities
        )
        self._steps += steps

    def score(self, measured: float, seconds: float) -> tuple[float, bool]:
        """Take a measurement that stands for `seconds`. Returns how far it lies from all models, and if it counted."""
        outside, counted = _score(self._velocities, measured / self._top, seconds, self._errors)
        if counted:
            self._evidence = self._evidence * math.exp(-seconds / _MEMORY) + seconds
        return outside * self._top, counted

    def better_than(self, assumed: Fit | None, latency: float) -> Fit | None:
        """The best model if it is clearly better than `assumed`, or for None, than any that keeps to what is stated.

        Until the base has braked, its brakes are taken to be as weak as its acceleration.
        """
        if assumed is None:
            covered = (self._latency <= latency + LATENCIES[1] * 0.99) & (self._accel >= 1) & (self._decel >= 1)
        else:
            covered = (
                (self._latency == assumed.latency) & (self._accel == assumed.accel) & (self._decel == assumed.decel)
            )
        rival = self._errors[covered].min()
        if rival < _LEAST_GAIN:
            return None
        best = (self._errors + _LEAST_GAIN / 10 * abs(self._decel - np.minimum(self._accel, 1))).argmin()
        if self._errors.flat[best] > min(_ERROR_RATIO * rival, rival - _LEAST_GAIN, _MISFIT**2 * self._evidence):
            return None
        return Fit(*(float(values.flat[best]) for values in (self._latency, self._accel, self._decel)))


def steps_until(time: float) -> int:
    """The models' clock."""
    return math.floor(time / _STEP + 1e-6)


@kernel
def _advance(
    dynamics: Array, changes: Array, commands: Array, first: int, steps: int, command: float, velocities: Array
) -> None:
    for step in range(first, first + steps):
        commands[step % _COMMANDS] = command
        for row in range(len(dynamics)):
            heard, gain = commands[(step - round(dynamics[row, 0])) % _COMMANDS], dynamics[row, 1]
            for k in range(velocities.shape[1]):
                velocity = velocities[row, k]
                most = changes[0, k] if (heard - velocity) * velocity >= 0 else changes[1, k]
                change = min(max(gain * (heard - velocity), -most), most)
                velocities[row, k] = velocity + change if abs(heard - velocity) > 1e-6 else heard


@kernel
def _score(velocities: Array, measured: float, seconds: float, errors: Array) -> tuple[float, bool]:
    low, high = math.inf, -math.inf
    for row in range(len(velocities)):
        for k in (0, velocities.shape[1] - 1):  # the weakest and the strongest
            low, high = min(low, velocities[row, k]), max(high, velocities[row, k])
    outside = max(low - measured, measured - high, 0.0)
    if high - low < max(_INFORMATIVE, outside):
        return outside, False
    fade = math.exp(-seconds / _MEMORY)
    for row in range(len(velocities)):
        for k in range(velocities.shape[1]):
            errors[row, k] = fade * errors[row, k] + seconds * (velocities[row, k] - measured) ** 2
    return outside, True
