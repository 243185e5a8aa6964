"""What reduces the driver's command before the filter gets it: zones, speed limits, hiding places and the override."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..control.step_out import StepOut, step_out_limit
from ..geometry.ellipses import Ellipses
from ..geometry.footprint import Footprint
from ..inputs.override import OverrideInput
from ..inputs.speed_limit import SpeedLimitInput
from ..models.motion import REST, Pose, Twist
from ..parameters.table import Values
from ..parameters.zones import zones_from
from .base_monitor import BaseMonitor
from .causes import Explanation
from .decision import Cause
from .sensing import Sensing, step_out_settings
from .surroundings import Surroundings
from .zones import Zones, zone_reason

_DROP_RADIUS = 0.04  # m. The points on the edge of a drop are thinned, so each stands for a disc of this radius.


class Restrictions:
    """Applies the restrictions. Each scales the whole command down, so the robot stays on the driver's arc.

    The exception is a turn that would fall into the base's dead band. `_slowed` raises it to `min_yaw_rate`.
    """

    def __init__(self, surroundings: Surroundings) -> None:
        self.zones = Zones(surroundings)
        self.speed_limit = SpeedLimitInput()
        self.override = OverrideInput()
        self._surroundings = surroundings
        if surroundings.sensing:  # Load the kernel now, since `step_out_speed` may be set while the robot drives.
            any_outline = Footprint.circle(1.0).outline
            any_settings = StepOut(1.0, 1.0, 1.0, 1.0)
            step_out_limit(surroundings.sensing.free_space, any_outline, Pose(0.0, 0.0, 0.0), REST, any_settings)

    def configure(self, values: Values) -> None:
        self.zones.configure(zones_from(values))

    def receivers(self) -> list[tuple[str, Callable[[Any, float], None]]]:
        """Each topic, and the function that takes a message of that topic and its time of arrival."""
        values = self._surroundings.values
        own = [
            (values["speed_limit_topic"], self.speed_limit.receive),
            (values["override_topic"], self.override.receive),
        ]
        return [*self.zones.receivers(), *((topic, receiver) for topic, receiver in own if topic)]

    def apply(self, command: Twist, is_overridden: bool, base: BaseMonitor) -> tuple[Twist, list[Explanation]]:
        """Reduce the driver's command.

        Args:
            command: the velocity that is asked for, in m/s and rad/s in the base frame.
            is_overridden: whether the override is held. Zones and hiding places are then ignored.
            base: what is known of the base's latency and brakes.

        Returns:
            What is left of the command, and each restriction that reduced it. A held override is always listed.
        """
        values = self._surroundings.values
        applied = []
        if not is_overridden:
            command, zone = self.zones.reduced(command)
            if zone:
                applied.append(Explanation(Cause.ZONE, zone_reason(zone), zone=zone.name))

        speed = math.hypot(command.vx, command.vy)
        limit = self.speed_limit.speed(values["max_speed"])
        if speed > limit:
            command = _slowed(command, limit / speed, base)
            applied.append(Explanation(Cause.SPEED_LIMIT, f"the speed limit is {limit:g} m/s"))

        if values["step_out_speed"] and self._surroundings.sensing and not is_overridden:
            command, hiding_place = self._slow_for_hiding_places(command, self._surroundings.sensing, base)
            applied += hiding_place

        if is_overridden:
            footprint = self._surroundings.footprint.value
            assert footprint is not None
            fastest_point = min(speed, limit) + abs(command.w) * footprint.radius  # m/s
            allowed = values["override_speed"]
            if fastest_point > allowed:
                command = _scaled(command, allowed / fastest_point)
            reason = f"the override is held, so the robot ignores all but known drops, at up to {allowed:g} m/s"
            applied.append(Explanation(Cause.OVERRIDE, reason))
        return command, applied

    def _slow_for_hiding_places(
        self, command: Twist, sensing: Sensing, base: BaseMonitor
    ) -> tuple[Twist, list[Explanation]]:
        """Slow down enough to stop for someone who steps out. The list explains that, and is empty if not needed."""
        state = self._surroundings.odometry.value
        footprint = self._surroundings.footprint.value
        assert state is not None
        assert footprint is not None
        settings = step_out_settings(self._surroundings.values, base.latency, base.model.limits().decel)
        limit, x, y = step_out_limit(sensing.free_space, footprint.outline, Pose(*state.pose), command, settings)
        speed = math.hypot(command.vx, command.vy)
        if speed <= limit:
            return command, []
        reason = f"someone could step out at ({x:.2f}, {y:.2f}), so the speed is limited to {limit:.2f} m/s"
        return _slowed(command, limit / speed, base), [Explanation(Cause.STEP_OUT, reason, place=(x, y))]

    def known_drops(self) -> Ellipses:
        """The drops as discs in the odometry's frame. They are the only obstacles while the override is held.

        They stay known even if the sensor that found them fails.
        """
        points = self._surroundings.drops()
        return Ellipses(points, np.full(points.shape, _DROP_RADIUS), velocity_uncertainty=0.0)


def _slowed(command: Twist, share: float, base: BaseMonitor) -> Twist:
    """A share of a command, which keeps a turn outside the base's dead band. Otherwise it could no longer steer."""
    slowed = _scaled(command, share)
    least = base.model.limits().min_yaw_rate
    if abs(slowed.w) < least <= abs(command.w):
        return Twist(slowed.vx, slowed.vy, math.copysign(least, command.w))
    return slowed


def _scaled(command: Twist, share: float) -> Twist:
    return Twist(share * command.vx, share * command.vy, share * command.w)
