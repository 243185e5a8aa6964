"""Compares the odometry with the commands that were sent, to check the base against its parameters.

It finds out whether the base answers later, accelerates or brakes more weakly, or runs faster than is stated.
`control.identification` scores a grid of models of the base, and this module decides which one the filter assumes.
"""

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

# The grid of models has every combination of these.
_LATENCY_STEP = 0.05  # s
_LATENCIES = _LATENCY_STEP * np.arange(17)  # s, from 0 to 0.8
_LOOP_SHARES = (0.0, 0.6)  # the share of the latency that is the time constant of the base's velocity loop
_MULTIPLES = np.array([0.25, 0.35, 0.5, 0.7, 1.0, 2.0, 8.0])  # of the stated acceleration and deceleration

# These govern the fit.
_MEMORY = 5.0  # s over which a measurement fades
_SHORTEST_INTERVAL = 0.09  # s between the two poses that give a velocity
_LONGEST_INTERVAL = 0.6  # s. After a longer gap in the odometry, no velocity is taken.
_FIT_EVERY = 0.15  # s
_WORSE_RATIO = 2.5  # A model is clearly worse than the best if its error is this many times as large,
_WORSE_BY = 0.003  # and also larger by this much.
_MISFIT = 0.08  # of the top speed. A model whose root mean square error is larger does not explain the base.
_MOVING = 0.1  # of the top speed. Slower motion is not fitted, or a base that is stuck would seem to be late.
_GAIN_TOLERANCE = 1.01  # A gain that is in use is replaced once it is wrong by this factor.
_LATENCY_TOLERANCE = 0.99 * _LATENCY_STEP  # s. A model that is less than one step later than stated is not late.
_SAME_SCALE = 2.0  # the factor by which a top speed may change before the grid is made again
_KEPT_COMMANDS = 1000  # at least this many commands are remembered

NOTABLE_SLIP = 0.1
"""The least relative error of the odometry that counts as wheel slip."""

# These govern the warning that the base does not follow its commands.
_LEVER = 0.3  # m. A yaw rate is multiplied by this, so that it can be added to a speed.
_MISMATCH = 0.6  # of the command. With a larger error, the base does not follow.
_PUSHED = 0.1  # m/s. While the command is zero, a base with a larger error does not follow.
_STANDING = 0.1  # of the command. A slower base counts as standing.
_LEAST_COMMAND = 0.01  # m/s. The odometry may not show a smaller command.
_MISMATCH_FOR = 1.0  # s before a mismatch is reported, which is more than the longest latency
_RECOVERY_AT_REST = 0.25  # how fast the time of a mismatch is counted down while the command is zero

# The rows of the record of commands.
_TIME = 0
_VX = 1
_W = 2


class _Axis:
    """What has been measured of one axis of the base: its speed or its yaw rate.

    Args:
        top: the axis's top speed, in m/s or rad/s.
        stated: the response that the parameters describe.

    Attributes:
        models: the grid of models, with their scores.
        weaker: the model to assume once the base is clearly later or weaker than stated, and None until then.
        gain: the ratio of the base's velocity to the command. It is 1 unless the base is clearly faster.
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

        The grid of models is centred on the stated accelerations. If those change, it is made again, unless it has
        already shown the base to be weaker than stated.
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
        """Fit the models again, if the axis moves at a high enough `velocity`. Returns whether the result changed."""
        if abs(velocity) <= _MOVING * self._top:
            return False
        before = self.weaker, self.gain
        fit = self.models.fit(_WORSE_RATIO, _WORSE_BY)
        # The assumed model changes only if all the models that the filter allows for fit clearly worse than the best.
        if fit.misfit <= _MISFIT and not np.count_nonzero(fit.near & self._covered):
            best = fit.best
            grid = self.models.all
            self.weaker = best
            self._covered = (grid.latency == best.latency) & (grid.accel == best.accel) & (grid.decel == best.decel)
        tolerance = FAST if self.gain == 1 else _GAIN_TOLERANCE
        if not fit.least_gain / tolerance < self.gain < fit.most_gain * tolerance:
            self.gain = round(fit.best.gain, 2) if fit.best.gain > FAST else 1.0
        return (self.weaker, self.gain) != before

    def assumed(self) -> Model:
        """The model for the filter, which is never better than stated. Its accelerations include the gain."""
        stated = self._stated
        found = self.weaker or stated
        latency = max(stated.latency, round(found.latency, 2))
        accel = min(found.accel * found.gain, stated.accel) if found.accel < stated.accel else stated.accel
        decel = min(found.decel * found.gain, stated.decel) if found.decel < stated.decel else stated.decel
        return Model(latency, 0.0, accel, decel, self.gain)

    def _no_worse_than(self, stated: Model) -> np.ndarray:
        """For each model, whether it is no later and no weaker than `stated`."""
        grid = self.models.all
        is_prompt = grid.latency < stated.latency + _LATENCY_TOLERANCE
        return is_prompt & (grid.accel >= stated.accel) & (grid.decel >= stated.decel)


def _stated_axes(limits: Limits, latency: float) -> list[tuple[float, Model]]:
    """The top speed and the stated response of each axis: the speed, and unless the base is a car, the yaw rate."""
    axes = [(limits.forward, Model(latency, 0.0, limits.accel, limits.decel, 1.0))]
    if not limits.wheelbase:
        axes.append((limits.yaw_rate, Model(latency, 0.0, limits.yaw_accel, limits.yaw_accel, 1.0)))
    return axes


class BaseMonitor:
    """Starts from the stated model of the base, and corrects it from the odometry.

    Args:
        model: the drive that the parameters describe.
        latency: the stated time by which the base lags a command, in s.

    Attributes:
        stated: those two arguments.
        limits: the limits of the stated model.
        model: the drive to assume. It is the stated one, unless the base is measured to be clearly weaker.
        latency: the latency to assume, in s. It is the stated one, unless the base is measured to be clearly later.
        gains: the ratios of the true speed and yaw rate to the commanded ones. They are 1 unless clearly otherwise.
        turn_ratio: the ratio of the true turn to the odometry's. It is 1 unless the wheels clearly slip, and it is
            a factor of the yaw rate's gain.
        refusal: the reason why the filter refused `latency` and `model`, or "". The pipeline sets this.
    """

    def __init__(self, model: Drive, latency: float) -> None:
        self.stated = model, latency
        self.limits = model.limits()
        self.model = model
        self.latency = latency
        self.gains = (1.0, 1.0)
        self.turn_ratio = 1.0
        self.refusal = ""
        self._axes = [_Axis(top, stated) for top, stated in _stated_axes(self.limits, latency)]
        self._sent = np.zeros((3, 2 * _KEPT_COMMANDS))  # a column for each command, with the rows _TIME, _VX and _W
        self._count = 0  # how many of those columns are in use
        self._interval_start: State | None = None  # the odometry from which the next velocity is measured
        self._fitted_at = -math.inf
        self._mismatch = 0.0  # s for which the base has not followed, less the time for which it has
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
        """Take the command and the odometry of one tick. Returns whether `model`, `latency` or `gains` has changed.

        Args:
            now: the time of the tick, in s.
            sent: the command that the base gets, in m/s and rad/s, or None if that is not known.
            state: the latest odometry, or None.
        """
        self._record(now, sent)
        last = self._interval_start
        if state is None or (last and 0 <= state.stamp - last.stamp < _SHORTEST_INTERVAL):
            return False
        self._interval_start = state
        if last is None or not 0 < state.stamp - last.stamp < _LONGEST_INTERVAL:
            self._fitted_at = -math.inf
            return False

        seconds = state.stamp - last.stamp
        times, *commands = self._sent[:, : self._count]
        vx, _, w = mean_twist(last.pose, state.pose, seconds)
        velocities = vx, w
        are_commands_known = [
            axis.models.measure(times, commands[index], last.stamp, state.stamp, velocities[index])
            for index, axis in enumerate(self._axes)
        ]
        self._check_following(state, seconds, all(are_commands_known))
        if not all(are_commands_known) or state.stamp - self._fitted_at < _FIT_EVERY:
            return False
        self._fitted_at = state.stamp
        have_changed = [axis.refit(velocities[index]) for index, axis in enumerate(self._axes)]
        return any(have_changed) and self._update_estimate()

    def allow_for_slip(self, turn_ratio: float) -> bool:
        """Take the ratio of the true turn to the odometry's. Returns whether the estimate has changed."""
        if abs(turn_ratio - self.turn_ratio) < NOTABLE_SLIP:
            return False
        self.turn_ratio = round(turn_ratio, 2) if abs(turn_ratio - 1) >= NOTABLE_SLIP else 1.0
        return self._update_estimate()

    def velocity_for(self, command: Twist) -> Twist:
        """The velocity that the base reaches under `command`."""
        linear, yaw = self.gains
        return Twist(linear * command.vx, linear * command.vy, yaw * command.w)

    def command_for(self, velocity: Twist) -> Twist:
        """The command under which the base reaches `velocity`."""
        linear, yaw = self.gains
        return Twist(velocity.vx / linear, velocity.vy / linear, velocity.w / yaw)

    def warnings(self) -> list[str]:
        """A sentence for each way in which the base differs from its parameters."""
        found = [self._fault] if self._fault else []
        stated = self.limits
        assumed = self.model.limits()
        outcome = f"that cannot be allowed for: {self.refusal}" if self.refusal else "that is allowed for"
        yaw_accel = assumed.yaw_accel / self.turn_ratio
        for what, value, name, stated_value in (
            ("answers {:.2f} s late", self.latency, "latency", self.stated[1]),
            ("accelerates at {:.2f} m/s^2", assumed.accel, "max_accel", stated.accel),
            ("brakes at {:.2f} m/s^2", assumed.decel, "max_decel", stated.decel),
            ("changes its turn at {:.2f} rad/s^2", yaw_accel, "max_yaw_accel", stated.yaw_accel),
        ):
            if not math.isclose(value, stated_value):
                found.append(f"the base {what.format(value)} and {name} is {stated_value:g}; {outcome}")
        for what, axis in zip(("runs", "turns"), self._axes, strict=False):
            if axis.gain > 1:
                found.append(
                    f"the base {what} {100 * (axis.gain - 1):.0f} % faster than it is told; that is allowed for"
                )
        return found

    def _record(self, now: float, sent: Twist | None) -> None:
        """Remember a command. One that the models do not cover is recorded as unknown, with NaN."""
        history = self._sent
        count = self._count
        while count and history[_TIME, count - 1] > now:  # The clock has stepped back.
            count -= 1
        if count == 2 * _KEPT_COMMANDS:
            history[:, :_KEPT_COMMANDS] = history[:, _KEPT_COMMANDS:]
            count = _KEPT_COMMANDS
        if sent is not None and self._is_modelled(sent):
            history[:, count] = now, sent.vx, sent.w
        else:
            history[:, count] = now, math.nan, math.nan
        self._count = count + 1

    def _is_modelled(self, command: Twist) -> bool:
        """The models cover neither sideways motion nor commands over the limits."""
        limits = self.limits
        return not command.vy and -limits.reverse <= command.vx <= limits.forward and abs(command.w) <= limits.yaw_rate

    def _check_following(self, state: State, seconds: float, is_known: bool) -> None:
        """Add up the time in which the base stands though it is told to move, or is far from every model.

        A command near the base's dead band is often zero for a moment, and the slowest models then stand still too.
        That does not show that the base follows, so the time is then counted down slowly, and not reset.

        Args:
            state: the odometry at the end of an interval.
            seconds: the length of that interval.
            is_known: whether the commands during it are known.
        """
        vx = self._sent[_VX, self._count - 1].item()
        w = self._sent[_W, self._count - 1].item()
        measured_vx, _, measured_w = state.twist
        error = 0.0  # m/s by which the measured velocity lies outside the range of the models
        speed = 0.0
        for axis, velocity, lever in zip(self._axes, (measured_vx, measured_w), (1.0, _LEVER), strict=False):
            error += lever * max(axis.models.lowest - velocity, velocity - axis.models.highest, 0.0)
            speed += lever * abs(velocity)
        asked = abs(vx) + _LEVER * abs(w)
        is_commanded = asked > _LEAST_COMMAND
        is_mismatched = (error > _MISMATCH * asked or speed < _STANDING * asked) if is_commanded else error > _PUSHED

        if is_known and is_mismatched:
            self._mismatch = min(self._mismatch + seconds, 2 * _MISMATCH_FOR)
            if self._mismatch > _MISMATCH_FOR:
                self._fault = (
                    f"the base does not follow its commands: it is sent {vx:.2f} m/s and {w:.2f} rad/s, and makes"
                    f" {measured_vx:.2f} m/s and {measured_w:.2f} rad/s."
                    " If it ignores small commands, set min_speed and min_yaw_rate"
                )
                for axis in self._axes:
                    axis.models.forget()
        elif not is_known or not is_commanded or speed >= (1 - _MISMATCH) * asked:
            recovery = _RECOVERY_AT_REST if is_known and not is_commanded else 1.0
            self._mismatch = max(self._mismatch - recovery * seconds, 0.0)
            if not self._mismatch:
                self._fault = ""

    def _update_estimate(self) -> bool:
        """Set `model`, `latency` and `gains` from the axes. Returns whether any has changed."""
        before = (self.model, self.latency, self.gains)
        limits = self.limits
        linear = self._axes[0].assumed()
        yaw = self._axes[-1].assumed()  # A car has only the one axis, since its yaw rate follows from its speed.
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
