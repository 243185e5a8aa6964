"""Says how low a thing, and how shallow a drop, each depth sensor can stop the robot for at its top speed."""

from __future__ import annotations

from typing import Any

from ..geometry.footprint import Footprint
from ..inputs.sources.sensor import SensorSource
from ..parameters.filter import TICK_ALLOWANCE, drive_from
from ..parameters.table import Values
from ..perception.free_space.device import Device

_SENSING_DELAY = 0.2  # s for two views, since a small thing must be seen twice
_NOTABLE = 0.02  # m by which a figure must exceed what was asked for, to give a warning


class ResolutionReport:
    """For one set of a node's parameters. A node that guards no robot reports nothing."""

    def __init__(self, values: Values, body: Footprint | None) -> None:
        self._values = values
        self._body = body if "drive" in values else None
        self._figures: dict[Device[Any], tuple[float, float] | None] = {}

    def values(self, source: SensorSource) -> dict[str, str]:
        """For the diagnostics."""
        values = {}
        for name, device in source.named_devices().items():
            if figures := self._figures_of(device):
                values[f"{name} least height at max_speed (m)"] = f"{figures[0]:.2f}"
                if device.settings.max_drop:
                    values[f"{name} least drop at max_speed (m)"] = f"{figures[1]:.2f}"
        return values

    def warnings(self, source: SensorSource) -> list[str]:
        """One for each figure that exceeds what the parameters ask for."""
        warnings = []
        for name, device in source.named_devices().items():
            height, drop = self._figures_of(device) or (0.0, 0.0)
            if height > device.settings.min_height + _NOTABLE:
                warnings.append(
                    f"{name}: at max_speed it stops only for things over {height:.2f} m high; lower max_speed"
                )
            if device.settings.max_drop and drop > device.settings.max_drop + _NOTABLE:
                warnings.append(f"{name}: at max_speed it stops only for drops over {drop:.2f} m deep; lower max_speed")
        return warnings

    def _figures_of(self, device: Device[Any]) -> tuple[float, float] | None:
        """They are worked out once, so that a warning keeps its words and is logged only once."""
        if self._body and not self._figures.get(device):
            limits = drive_from(self._values).limits()
            delay = self._values["latency"] + TICK_ALLOWANCE / self._values["rate"] + _SENSING_DELAY
            stop = limits.forward * delay + limits.forward**2 / (2 * limits.decel) + self._values["margin"]
            front = float(self._body.vertices[:, 0].max())
            self._figures[device] = device.resolution(front + stop, self._values["max_slope"])
        return self._figures.get(device)
