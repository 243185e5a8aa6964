"""Compares the odometry with the commands sent: is the base as prompt, strong and fast as its parameters say?"""

from __future__ import annotations

import copy
import dataclasses
import math

import numpy as np

from ..control.identification import FAST, AxisModels, Grid, Model, mean_twist
from ..inputs.odometry import State
from ..models.drive import Ackermann, Drive
from ..models.limits import Limits
from ..models.motion import Twist

_LATENCIES = np.arange(17) * 0.05  # s
_LOOP_SHARES = (0.0, 0.6)  # of the latency, that is the time constant of the base's velocity loop
_MULTIPLES = np.array([0.25, 0.35, 0.5, 0.7, 1.0, 2.0, 8.0])  # of the stated accelerations
_MEMORY = 5.0  # s over which a measurement fades
_INTERVALS = 0.09, 0.6  # s between the two poses that give a velocity: at least, and at most
_FIT_EVERY = 0.15  # s
_CLEARLY_WORSE = 2.5, 0.003  # than the best model: an error this many times as large, and larger by this much
_MISFIT = 0.08  # of the top speed. A model whose root mean square error is larger does not explain the base.
NOTABLE_SLIP = 0.1  # the least relative error of the odometry that counts as slip
_GAIN_TOLERANCE = 1.01  # A gain that is in use is replaced once it is wrong by this factor.
_MOVING = 0.1  # of the top speed. Slower motion is not fitted, or a base that is stuck would seem late.
_LEVER = 0.3  # m; turns a yaw rate into a speed
_MISMATCH = 0.6  # of the command. With a larger error, the base does not follow.
_PUSHED = 0.1  # m/s; the same limit while the command is zero
_STANDING = 0.1  # of the command, under which the base counts as standing
_LEAST_COMMAND = 0.01  # m/s. The odometry may not show a smaller one.
_MISMATCH_FOR = 1.0  # s before a mismatch is reported; more than the longest latency
_SAME_SCALE = 2.0  # the factor by which a top speed may change before the models are made anew
_COMMANDS = 1000  # that are kept, at least


class _Axis:
    """What is measured of the speed or of the yaw rate.

    Attributes:
        weaker: the model to assume, once the base is clearly later or weaker than stated.
        gain: its velocity over the command: 1, unless it is clearly faster than it is told.
    """

    def __init__(self, top: float, stated: Model) -> None:
        grid = Grid(_LATENCIES, _LOOP_SHARES, stated.accel * _MULTIPLES, stated.decel * _MULTIPLES)
        self.models = AxisModels(top, grid, _MEMORY)
        self.weaker: Model | None = None
        self.gain = 1.0
        self._top = top
        self._models_top = top
        self._stated = stated
        self._covered = self._no_worse_than(stated)  # for each model, whether the filter allows for it

    def restated(self, top: float, stated: Model) -> _Axis:
        """A copy for other parameters, which keeps what was measured.

        The models lie around the stated accelerations. They are made anew only while they have shown no weakness.
        """
        has_same_limits = (stated.accel, stated.decel) == (self._stated.accel, self._stated.decel)
        has_same_scale = 1 / _SAME_SCALE <= top / self._models_top <= _SAME_SCALE
        if self.weaker is None and not (has_same_limits and has_same_scale):
            axis = _Axis(top, stated)
            axis.gain = self.gain
            return axis
        axis = copy.copy(self)
        axis._top = top
        axis._stated = stated
        if self.weaker is None:
            axis._covered = self._no_worse_than(stated)
        return axis

    def refit(self, velocity: float) -> bool:
        """Fit the models again. Returns whether `assumed` has changed."""
        if abs(velocity) <= _MOVING * self._top:
            return False
        fit = self.models.fit(*_CLEARLY_WORSE)
        before = (self.weaker, self.gain)
        latencies, _, accels, decels, _ = self.models.all
        if fit.misfit <= _MISFIT and not np.count_nonzero(fit.near & self._covered):
            self.weaker = best = fit.best
            self._covered = (latencies == best.latency) & (accels == best.accel) & (decels == best.decel)
        tolerance = FAST if self.gain == 1 else _GAIN_TOLERANCE
        if not fit.least_gain / tolerance < self.gain < fit.most_gain * tolerance:
            self.gain = round(fit.best.gain, 2) if fit.best.gain > FAST else 1.0
        return (self.weaker, self.gain) != before

    def assumed(self) -> Model:
        """The model for the filter, which is never better than stated. Its accelerations include the gain."""
        stated = self._stated
        found = self.weaker or self._stated
        accel, decel = (
            min(value * found.gain, said) if value < said else said
            for value, said in ((found.accel, stated.accel), (found.decel, stated.decel))
        )
        return Model(max(stated.latency, round(found.latency, 2)), 0.0, accel, decel, self.gain)

    def _no_worse_than(self, stated: Model) -> np.ndarray:
        """For each model, whether it is no later and no weaker than `stated`."""
        latencies, _, accels, decels, _ = self.models.all
        is_prompt = latencies < stated.latency + 0.99 * _LATENCIES[1]
        return is_prompt & (accels >= stated.accel) & (decels >= stated.decel)


def _stated_axes(limits: Limits, latency: float) -> list[tuple[float, Model]]:
    """The top speed and the stated response of each axis: the speed, and unless the base is a car, the yaw rate."""
    axes = [(limits.forward, Model(latency, 0.0, limits.accel, limits.decel, 1.0))]
    if not limits.wheelbase:
        axes.append((limits.yaw_rate, Model(latency, 0.0, limits.yaw_accel, limits.yaw_accel, 1.0)))
    return axes


class BaseMonitor:
    """Starts from the stated `model` and `latency`, and corrects them from the odometry.

    Attributes:
        stated: those two arguments.
        limits: the stated model's.
        latency, model: what to assume of the base: as stated, unless it is measured to be clearly later or weaker.
        gains: the speed and the yaw rate that the base makes, over those that it is sent: 1, unless clearly more.
        turn_ratio: the true turn over the odometry's: 1, unless the wheels clearly slip. It is a part of the gain.
        refusal: why the filter refused `latency` and `model`, or "". The pipeline sets this.
    """

    def __init__(self, model: Drive, latency: float) -> None:
        self.stated = self.model, self.latency = model, latency
        self.limits = limits = model.limits()
        self.gains = (1.0, 1.0)
        self.turn_ratio = 1.0
        self.refusal = ""
        self._axes = [_Axis(top, stated) for top, stated in _stated_axes(limits, latency)]
        self._sent = np.zeros((3, 2 * _COMMANDS))  # rows of time, vx and w
        self._count = 0
        self._state: State | None = None  # at which the next interval starts
        self._fitted_at = -math.inf
        self._mismatch = 0.0  # s for which the base has not followed, less those for which it has
        self._fault = ""

    def restated(self, model: Drive, latency: float) -> BaseMonitor:
        """A monitor for other parameters of the same base, to use in place of this one. It keeps what was measured."""
        monitor = copy.copy(self)
        monitor.stated = model, latency
        monitor.limits = model.limits()
        stated_axes = _stated_axes(monitor.limits, latency)
        monitor._axes = [axis.restated(*stated) for axis, stated in zip(self._axes, stated_axes, strict=True)]
        monitor.refusal = ""
        monitor._update_estimate()
        return monitor

    def update(self, now: float, sent: Twist | None, state: State | None) -> bool:
        """Take a tick's command (None if unknown) and odometry. Returns whether the estimate has changed."""
        self._record(now, sent)
        last = self._state
        if state is None or (last and 0 <= state.stamp - last.stamp < _INTERVALS[0]):
            return False
        self._state = state
        if last is None or not 0 < state.stamp - last.stamp < _INTERVALS[1]:
            self._fitted_at = -math.inf
            return False
        times, *commands = self._sent[:, : self._count]
        velocities = mean_twist(last.pose, state.pose, state.stamp - last.stamp)[::2]
        known = [
            axis.models.measure(times, commands[k], last.stamp, state.stamp, velocities[k])
            for k, axis in enumerate(self._axes)
        ]
        self._check_following(state, state.stamp - last.stamp, all(known))
        if not all(known) or state.stamp - self._fitted_at < _FIT_EVERY:
            return False
        self._fitted_at = state.stamp
        changed = [axis.refit(velocities[k]) for k, axis in enumerate(self._axes)]
        return any(changed) and self._update_estimate()

    def allow_for_slip(self, turn_ratio: float) -> bool:
        """Take the turn ratio that the sensors show. Returns whether the estimate has changed."""
        if abs(turn_ratio - self.turn_ratio) < NOTABLE_SLIP:
            return False
        self.turn_ratio = round(turn_ratio, 2) if abs(turn_ratio - 1) >= NOTABLE_SLIP else 1.0
        return self._update_estimate()

    def velocity_for(self, command: Twist) -> Twist:
        """The velocity that the base reaches under `command`."""
        linear, yaw = self.gains
        return Twist(linear * command.vx, linear * command.vy, yaw * command.w)

    def command_for(self, velocity: Twist) -> Twist:
        """The inverse of `velocity_for`."""
        linear, yaw = self.gains
        return Twist(velocity.vx / linear, velocity.vy / linear, velocity.w / yaw)

    def warnings(self) -> list[str]:
        found = [self._fault] if self._fault else []
        stated = self.limits
        assumed = self.model.limits()
        outcome = f"that cannot be allowed for: {self.refusal}" if self.refusal else "that is allowed for"
        yaw_accel = assumed.yaw_accel / self.turn_ratio
        for what, value, name, said in (
            ("answers {:.2f} s late", self.latency, "latency", self.stated[1]),
            ("accelerates at {:.2f} m/s^2", assumed.accel, "max_accel", stated.accel),
            ("brakes at {:.2f} m/s^2", assumed.decel, "max_decel", stated.decel),
            ("changes its turn at {:.2f} rad/s^2", yaw_accel, "max_yaw_accel", stated.yaw_accel),
        ):
            if not math.isclose(value, said):
                found.append(f"the base {what.format(value)} and {name} is {said:g}; {outcome}")
        for what, axis in zip(("runs", "turns"), self._axes, strict=False):
            if axis.gain > 1:
                found.append(
                    f"the base {what} {100 * (axis.gain - 1):.0f} % faster than it is told; that is allowed for"
                )
        return found

    def _record(self, now: float, sent: Twist | None) -> None:
        """A sideways command, or one over the limits, is recorded as unknown, since the models do not cover it."""
        limits = self.limits
        history = self._sent
        count = self._count
        while count and history[0, count - 1] > now:  # the clock has stepped back
            count -= 1
        if count == 2 * _COMMANDS:
            history[:, :_COMMANDS] = history[:, _COMMANDS:]
            count = _COMMANDS
        known = sent and not sent.vy and -limits.reverse <= sent.vx <= limits.forward and abs(sent.w) <= limits.yaw_rate
        history[:, count] = (now, sent.vx, sent.w) if sent and known else (now, math.nan, math.nan)
        self._count = count + 1

    def _check_following(self, state: State, seconds: float, known: bool) -> None:
        """Adds up the time in which the base stands though told to move, or is far from every model.

        A command near the base's dead band is often zero for a moment, and the slowest models then stand still too.
        That does not show that the base follows, so the time is counted down slowly, and not reset.
        """
        _, vx, w = self._sent[:, self._count - 1].tolist()
        measured = state.twist[::2]
        error = speed = 0.0
        for axis, velocity, lever in zip(self._axes, measured, (1.0, _LEVER), strict=False):
            error += lever * max(axis.models.lowest - velocity, velocity - axis.models.highest, 0.0)
            speed += lever * abs(velocity)
        asked = abs(vx) + _LEVER * abs(w)
        commanded = asked > _LEAST_COMMAND
        mismatched = (error > _MISMATCH * asked or speed < _STANDING * asked) if commanded else error > _PUSHED
        if known and mismatched:
            self._mismatch = min(self._mismatch + seconds, 2 * _MISMATCH_FOR)
            if self._mismatch > _MISMATCH_FOR:
                self._fault = (
                    f"the base does not follow its commands: it is sent {vx:.2f} m/s and {w:.2f} rad/s, and makes"
                    f" {measured[0]:.2f} m/s and {measured[1]:.2f} rad/s."
                    " If it ignores small commands, set min_speed and min_yaw_rate"
                )
                for axis in self._axes:
                    axis.models.forget()
        elif not known or not commanded or speed >= (1 - _MISMATCH) * asked:
            self._mismatch = max(self._mismatch - (seconds / 4 if known and not commanded else seconds), 0.0)
            self._fault = self._fault if self._mismatch else ""

    def _update_estimate(self) -> bool:
        """Set `model`, `latency` and `gains` from the axes. Returns whether any has changed."""
        before = (self.model, self.latency, self.gains)
        limits = self.limits
        linear = self._axes[0].assumed()  # A car's turn grows with its speed.
        yaw = self._axes[-1].assumed()
        self.latency = max(linear.latency, yaw.latency)
        self.gains = (linear.gain, yaw.gain * self.turn_ratio)
        self.model = dataclasses.replace(
            self.stated[0],
            max_accel=linear.accel,
            max_decel=linear.decel,
            max_yaw_rate=self.stated[0].max_yaw_rate * self.turn_ratio,
            max_yaw_accel=(limits.yaw_accel if limits.wheelbase else min(yaw.accel, yaw.decel)) * self.turn_ratio,
            min_speed=min(linear.gain * limits.min_speed, limits.forward),
            min_yaw_rate=min(yaw.gain * limits.min_yaw_rate, limits.yaw_rate) * self.turn_ratio,
        )
        if isinstance(self.model, Ackermann):  # A car that understeers turns as a longer one would.
            self.model = dataclasses.replace(self.model, wheelbase=limits.wheelbase / self.turn_ratio)
        return (self.model, self.latency, self.gains) != before
