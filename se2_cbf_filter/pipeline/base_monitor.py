"""Compares the odometry with the commands sent: is the base as prompt and as strong as its parameters say?"""

from __future__ import annotations

import dataclasses
import math
from collections import deque

from ..control.identification import AxisModels, Fit, steps_until
from ..inputs.odometry import State
from ..models.drive import Drive
from ..models.motion import REST, Twist

_LONGEST_GAP = 0.5  # s between measurements, over which the models can still be trusted
_FIT_EVERY = 0.15  # s
_MOVING = 0.1  # of the top speed. A base that does not move at all is not a late one.
_LEVER = 0.3  # m, at which a yaw rate counts as a speed
_MISMATCH = 0.6  # of the command, by which a base that does not follow is off
_PUSHED = 0.1  # m/s, the same under a command of zero
_MISMATCH_FOR = 0.75  # s, after which that is reported


class BaseMonitor:
    """Made with the base as it is stated to be.

    Attributes:
        stated, limits: those arguments, and that model's limits.
        latency, model: what to assume of the base: as stated, unless it is measured to be clearly later or weaker.
        refusal: why the filter could not take those on, if it could not. Its owner sets this.
    """

    def __init__(self, model: Drive, latency: float) -> None:
        self.stated = self.model, self.latency = model, latency
        self.limits = limits = model.limits()
        self._axes = {"vx": AxisModels(limits.forward, limits.accel, limits.decel)}
        if not limits.wheelbase:
            self._axes["w"] = AxisModels(limits.yaw_rate, limits.yaw_accel, limits.yaw_accel)
        self._fits: dict[str, Fit] = {}
        self._sent: deque[tuple[int, Twist | None]] = deque(maxlen=1000)  # that the models have yet to be fed
        self._command: Twist | None = None
        self._measured = REST
        self._stamp = self._fitted_at = -math.inf
        self._mismatch = 0.0  # s
        self.refusal = ""

    def update(self, now: float, sent: Twist | None, state: State | None) -> bool:
        """Take a tick's command, None if it is not known, and odometry. Says whether what to assume has changed."""
        limits = self.limits
        in_range = sent and -limits.reverse <= sent.vx <= limits.forward and abs(sent.w) <= limits.yaw_rate
        self._sent.append((steps_until(now), sent if in_range else None))
        if state is None or state.stamp == self._stamp:
            return False
        since, self._stamp, self._measured = self._stamp, state.stamp, Twist(*state.twist)
        if not 0 < state.stamp - since < _LONGEST_GAP:
            self._command, self._fitted_at = None, -math.inf
        if not self._advance(steps_until(max(since, state.stamp - _LONGEST_GAP)), steps_until(state.stamp)):
            self._mismatch = 0.0
            for name, models in self._axes.items():
                models.restart(getattr(self._measured, name))
            return False
        return self._score(state.stamp - since) and self._fit()

    def warnings(self) -> list[str]:
        found = []
        if self._mismatch > _MISMATCH_FOR and self._command is not None:
            sent, measured = (
                f"{twist.vx:.2f} m/s and {twist.w:.2f} rad/s" for twist in (self._command, self._measured)
            )
            found.append(
                f"the base does not follow its commands: it is sent {sent}, and makes {measured}."
                " If it ignores small commands, set min_speed and min_yaw_rate"
            )
        stated, assumed = self.limits, self.model.limits()
        outcome = f"that cannot be allowed for: {self.refusal}" if self.refusal else "that is allowed for"
        for what, name, said, value, unit in (
            ("answers {:.2f} {} late", "latency", self.stated[1], self.latency, "s"),
            ("accelerates at {:.2f} {}", "max_accel", stated.accel, assumed.accel, "m/s^2"),
            ("brakes at {:.2f} {}", "max_decel", stated.decel, assumed.decel, "m/s^2"),
            ("changes its turn at {:.2f} {}", "max_yaw_accel", stated.yaw_accel, assumed.yaw_accel, "rad/s^2"),
        ):
            if value != said:
                found.append(f"the base {what.format(value, unit)} and {name} is {said:g}; {outcome}")
        return found

    def _advance(self, step: int, last_step: int) -> bool:
        """Feed the models up to a measurement. Says whether the commands of all that time are known."""
        known = True
        while True:
            until = min(self._sent[0][0], last_step) if self._sent else last_step
            if self._command is None or self._command.vy:
                known = False
            elif until > step:
                for name, models in self._axes.items():
                    models.advance(getattr(self._command, name), until - step)
            step = max(step, until)
            if not self._sent or self._sent[0][0] >= last_step:
                return known
            self._command = self._sent.popleft()[1]

    def _score(self, seconds: float) -> bool:
        """Says whether the models have learnt something."""
        assert self._command is not None
        off, learnt = 0.0, False
        for name, models in self._axes.items():
            outside, counted = models.score(getattr(self._measured, name), seconds)
            off, learnt = off + (_LEVER if name == "w" else 1.0) * outside, learnt or counted
        asked = abs(self._command.vx) + _LEVER * abs(self._command.w)
        self._mismatch = self._mismatch + seconds if off > (_MISMATCH * asked or _PUSHED) else 0.0
        if self._mismatch > _MISMATCH_FOR:
            for models in self._axes.values():
                models.forget()
        return learnt

    def _fit(self) -> bool:
        if self._stamp - self._fitted_at < _FIT_EVERY:
            return False
        self._fitted_at, before = self._stamp, (self.model, self.latency)
        (model, latency), limits, changed = self.stated, self.limits, False
        for (name, models), top in zip(self._axes.items(), (limits.forward, limits.yaw_rate), strict=False):
            moving = abs(getattr(self._measured, name)) > _MOVING * top
            if moving and (fit := models.better_than(self._fits.get(name), latency)):
                self._fits[name], changed = fit, True
        if not changed:
            return False
        linear, yaw = (self._fits.get(name, Fit(0.0, 1.0, 1.0)) for name in ("vx", "w"))
        self.latency = max(latency, round(max(linear.latency, yaw.latency), 2))
        self.model = dataclasses.replace(
            model,
            max_accel=limits.accel * min(linear.accel, 1),
            max_decel=limits.decel * min(linear.decel, 1),
            max_yaw_accel=limits.yaw_accel * min(yaw.accel, yaw.decel, 1),
        )
        return (self.model, self.latency) != before
