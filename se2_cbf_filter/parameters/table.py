"""A node's parameters as a table: what each means, and which values it takes."""

from __future__ import annotations

import array
import contextlib
import math
import re
import reprlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .. import _checks as check
from ..errors import InvalidInput

Values: TypeAlias = Mapping[str, Any]

NAV2_SPEEDS = {
    "max_speed": ("max_vel_x", "vx_max", "desired_linear_vel", "max_linear_vel", "v_linear_max"),
    "max_reverse_speed": ("min_vel_x", "max_vel_x_backwards", "vx_min", "min_linear_vel"),
    "max_lateral_speed": ("max_vel_y", "vy_max"),
    "max_yaw_rate": ("max_vel_theta", "wz_max", "max_angular_vel", "v_angular_max"),
}
"""The speed limits, as DWB and TEB, MPPI, Regulated Pure Pursuit and the Graceful Controller name them."""

_NAV2_NAMES = {
    "max_speed": (*NAV2_SPEEDS["max_speed"], "max_speed_xy"),
    "max_reverse_speed, a positive number": (*NAV2_SPEEDS["max_reverse_speed"], "min_velocity"),
    "max_lateral_speed": NAV2_SPEEDS["max_lateral_speed"],
    "max_yaw_rate": (*NAV2_SPEEDS["max_yaw_rate"], "max_rotational_vel"),
    "max_speed, max_lateral_speed and max_yaw_rate": ("max_velocity",),
    "max_accel, as measured on the base": ("acc_lim_x", "acc_lim_y", "ax_max", "ay_max"),
    "max_decel, as measured on the base": ("decel_lim_x", "decel_lim_y", "ax_min", "ay_min"),
    "max_yaw_accel, as measured on the base": ("acc_lim_theta", "decel_lim_theta", "az_max", "max_angular_accel"),
    "min_speed and min_yaw_rate": ("deadband_velocity",),
    "drive": ("motion_model", "robot_model_type"),
    "nominal_topic": ("cmd_vel_in_topic",),
    "cmd_vel_topic": ("cmd_vel_out_topic",),
    "stamped_input and stamped_output": ("enable_stamped_cmd_vel",),
    "nominal_timeout": ("velocity_timeout",),
    "obstacle_timeout": ("source_timeout",),
    "rate": ("controller_frequency", "smoothing_frequency"),
    "margin": ("inflation_radius",),
}
_NAV2_SOURCE_NAMES = {
    "data_type": "type",
    "source_timeout": "timeout",
    "min_obstacle_height": "min_height",
    "max_obstacle_height": "max_height",
}


class Setting(NamedTuple):
    """A value for a parameter file, and the comment that says where it came from."""

    value: Any
    origin: str


@dataclass(frozen=True)
class Parameter:
    """The default's type is the parameter's. A float takes whole numbers too, and a number or a flag may be quoted."""

    name: str
    default: Any
    description: str
    low: float = -math.inf
    high: float = math.inf
    choices: tuple[str, ...] = ()
    fixed: bool = False  # read at start only
    any_type: bool = False  # checked by whoever reads it

    def clean(self, value: Any) -> Any:
        """`value` in this parameter's type, or an error that names both."""
        if isinstance(value, (array.array, np.ndarray, tuple)):
            value = list(value) if isinstance(value, tuple) else value.tolist()
        if self.any_type:
            return value
        if isinstance(self.default, bool):
            words = {"true": True, "false": False}
            return check.flag(self.name, words.get(value.strip().lower(), value) if isinstance(value, str) else value)
        if isinstance(self.default, float):
            return self._clean_number(value)
        if isinstance(self.default, int):
            if (number := self._clean_number(value)) % 1:
                raise InvalidInput(f"{self.name} must be a whole number, got {number:g}")
            return int(number)
        if self.choices:
            return check.choice(self.name, value.lower() if isinstance(value, str) else value, self.choices)
        if isinstance(self.default, str):
            return check.instance(self.name, value, str)
        return self._clean_list(value)

    def _clean_number(self, value: Any) -> float:
        if isinstance(value, str):
            with contextlib.suppress(ValueError):
                value = float(value)
        return check.number(self.name, value, self.low, self.high)

    def _clean_list(self, value: Any) -> list[Any]:
        if isinstance(self.default[0], str):
            value = value.replace(",", " ").split() if isinstance(value, str) else value
        if not isinstance(value, list) or not value:
            raise InvalidInput(f"{self.name} must be a list like {self.default}, got {reprlib.repr(value)}")
        if isinstance(self.default[0], str):
            return [check.instance(self.name, item, str) for item in value]
        return [self._clean_number(item) for item in value]


def cleaned(table: Iterable[Parameter], given: Values) -> dict[str, Any]:
    """A value for every parameter of `table`: the one in `given`, checked, or else the default."""
    return {p.name: p.clean(given[p.name]) if p.name in given else p.default for p in table}


def listed_names(values: Values, parameter: str) -> list[str]:
    """The names in a parameter that may be unset, a list, or one text of them."""
    typed = values.get(parameter) or []
    if isinstance(typed, str):
        typed = typed.replace(",", " ").split()
    if not isinstance(typed, (list, tuple)) or not all(isinstance(name, str) for name in typed):
        raise InvalidInput(f"{parameter} must be a list of names, got {reprlib.repr(typed)}")
    names = [name for name in typed if name]
    if len(set(names)) < len(names) or not all(re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII) for name in names):
        raise InvalidInput(f"{parameter} must be distinct names of letters, digits and _; got {names}")
    return names


def misspelt(table: Iterable[Parameter], given: Iterable[str]) -> list[str]:
    """A warning for each name in `given` that `table` lacks and that is not one of ROS's own."""
    known = [*(parameter.name for parameter in table), "use_sim_time"]
    return [
        f"unknown parameter {check.printable(name)} is ignored; {_hint(name, known)}"
        for name in given
        if name not in known and not name.startswith(("qos_overrides.", "start_type_description_service"))
    ]


def _hint(name: str, known: list[str]) -> str:
    prefix, _, last = name.rpartition(".")
    if (ours := f"{prefix}.{_NAV2_SOURCE_NAMES.get(last)}") in known:
        return f"that is Nav2's name, and here it is {ours}"
    if last in ("visualize", "polygon_pub_topic") and f"{prefix}.action_type" in known:
        return "every enabled zone is drawn in ~/markers"
    if last == "action_type" and prefix and "polygons" in known:
        return f"{check.printable(prefix)} is not listed in polygons"
    for ours, theirs in _NAV2_NAMES.items():
        if last in theirs and ours.split()[0].rstrip(",") in known:
            return f"that is Nav2's name, and here it is {ours}"
    return check.did_you_mean(name, known)
