"""A model of how one axis of a base follows its commands, and the velocities that it predicts for a recording.

The command passes a dead time, a dead band and a speed limit, and then a first-order velocity loop whose
acceleration and braking are limited. Many models are simulated at once, over short windows of the recording.

`control/identification.py` follows a running base with a fixed grid of simpler models. These have continuous
parameters, for an optimiser to search.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._checks import Array
from .motion import MOVING, Motion

LONGEST_DEAD_TIME = 1.0  # s

_STEP = 0.02  # s
# The steps of a window, in order:
_HISTORY = round(LONGEST_DEAD_TIME / _STEP) + 1  # commands that the dead time may still hold back
_RUN_IN = 50  # simulated from the measured velocity, but not scored
_SCORED = 150
_MOST_VARIED, _SLOWEST = 20, 10  # windows that are kept of a long recording
_BASE_TIMEOUT = 0.5  # s, the usual one


class Model(NamedTuple):
    dead_time: float  # s
    time_constant: float  # s
    accel: float
    decel: float
    dead_band: float
    gain: float  # the velocity reached, over the command
    max_command: float  # the largest command that is followed
    coupling: float  # how much of `max_command` the other axis takes up, since both drive the same wheels

    @property
    def lag(self) -> float:
        return self.dead_time + self.time_constant


class Response:
    """One axis of `motion`: 0 for vx, 1 for vy, 2 for w.

    Attributes:
        times, measured, window: (S,), the middle, the velocity and the window of each sample that is scored.
        largest: the largest command.
    """

    def __init__(self, motion: Motion, axis: int) -> None:
        times, commands, known = _as_obeyed(motion)
        ends = motion.intervals[:, 1]
        numbers = np.floor(ends / (_SCORED * _STEP))
        present = np.unique(numbers[known])
        edges = _STEP * (_SCORED * present[:, None] + np.arange(-_HISTORY - _RUN_IN, _SCORED + 1))
        own, other = (mean_commands(times, commands[:, each], edges) for each in (axis, 0 if axis == 2 else 2))
        self.largest = float(abs(commands[:, axis]).max())
        kept = _informative_windows(own[:, _HISTORY:], self.largest, MOVING[axis])
        self._own, self._other, starts = own[kept].T, abs(other[kept].T), edges[kept, _HISTORY]
        self._initial = motion.velocity_at(starts)[:, axis]
        scored = known & np.isin(numbers, present[kept])
        self.window = np.searchsorted(present[kept], numbers[scored])
        self.times, self.measured = motion.intervals[scored].mean(axis=1), motion.velocities[scored, axis]
        self._steps = (motion.intervals[scored] - starts[self.window, None]) / _STEP

    def predicted(self, models: Array) -> Array:
        """(P, S), the mean velocity in each sample's interval, for (P, 8) rows of `Model`."""
        _, time_constant, accel, decel, *_ = models.T[:, :, None]
        share, targets = -np.expm1(-_STEP / time_constant), self._targets(models)
        rise, fall = _STEP * accel, _STEP * decel
        velocity = np.empty((len(targets) + 1, len(models), len(self._initial)))
        velocity[0] = self._initial
        for step, target in enumerate(targets):
            change = share * (target - velocity[step])
            limit = np.where(change * velocity[step] < 0, fall, rise)
            velocity[step + 1] = velocity[step] + np.maximum(np.minimum(change, limit), -limit)
        travel = np.cumsum(velocity, axis=0) - velocity / 2
        whole = np.minimum(self._steps.astype(int), len(targets) - 1)
        window, part = self.window[:, None], (self._steps - whole)[..., None]
        before, after = velocity[whole, :, window], velocity[whole + 1, :, window]
        reached = travel[whole, :, window] + part * (before + part * (after - before) / 2)
        return ((reached[:, 1] - reached[:, 0]) / np.diff(self._steps)).T

    def _targets(self, models: Array) -> Array:
        """(steps, P, windows), what the velocity loop is given."""
        targets = np.empty((_RUN_IN + _SCORED, len(models), len(self._initial)))
        size = abs(self._own)
        for row, model in enumerate(map(Model._make, models)):
            obeyed = np.where(size < model.dead_band, 0, model.gain * self._own)
            obeyed /= np.maximum((size + model.coupling * self._other) / model.max_command, 1)
            whole, part = divmod(model.dead_time / _STEP, 1)
            late = obeyed[_HISTORY - 1 - int(whole) :][: len(targets) + 1]
            targets[:, row] = (1 - part) * late[1:] + part * late[:-1]
        return targets


def _as_obeyed(motion: Motion) -> tuple[Array, Array, np.ndarray]:
    """The commands with zeros where the base stopped of itself, and which samples lie outside those silences."""
    spans, kept_moving = motion.silences()
    times, commands, known = motion.command_times, motion.commands, np.ones(len(motion.intervals), bool)
    stops = spans[~kept_moving]
    for start, end in stops:
        known &= (motion.intervals[:, 1] < start + 0.1) | (motion.intervals[:, 1] > end)
    places = np.searchsorted(times, stops[:, 0] + _BASE_TIMEOUT)
    return np.insert(times, places, stops[:, 0] + _BASE_TIMEOUT), np.insert(commands, places, 0, axis=0), known


def mean_commands(times: Array, values: Array, edges: Array) -> Array:
    """Between consecutive `edges`, of a signal that is 0 at first and then holds each of `values`."""
    times = np.append(times, max(times[-1], edges.max(initial=0)) + 1)
    integral = np.concatenate([[0], np.cumsum(values * np.diff(times))])
    return (np.diff(np.interp(edges, times, integral)) / np.diff(edges)).round(6)


def _informative_windows(commands: Array, largest: float, least: float) -> np.ndarray:
    """The windows in which the command changes most, and those in which it is longest small but not zero."""
    spread = np.ptp(commands, axis=1)
    slow = ((commands != 0) & (abs(commands) < 0.25 * largest)).sum(axis=1)
    kept = np.union1d(np.argsort(-spread, kind="stable")[:_MOST_VARIED], np.argsort(-slow, kind="stable")[:_SLOWEST])
    return kept[abs(commands[kept]).max(axis=1, initial=0) > least / 10]
