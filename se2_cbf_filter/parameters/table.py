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
"""Values of parameters, by their dotted names."""

NAV2_SPEEDS = {
    "max_speed": ("max_vel_x", "vx_max", "desired_linear_vel", "max_linear_vel", "v_linear_max"),
    "max_reverse_speed": ("min_vel_x", "max_vel_x_backwards", "vx_min", "min_linear_vel"),
    "max_lateral_speed": ("max_vel_y", "vy_max"),
    "max_yaw_rate": ("max_vel_theta", "wz_max", "max_angular_vel", "v_angular_max"),
}
"""The names that DWB, TEB, MPPI, Regulated Pure Pursuit and the Graceful Controller have for each speed limit."""

# Hints for a user who has written one of Nav2's names. Each key says what to write here, and starts with a parameter.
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
# The name here for each parameter of a source that Nav2 calls otherwise.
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
    """One parameter of a node.

    Attributes:
        name: the name, with dots if it belongs to a source or a zone.
        default: the default value, whose type is also the parameter's.
        description: what `ros2 param describe` and the manual say.
        low: the least value of a number, or of each number in a list.
        high: the greatest.
        choices: the values that a string may have, or () for any.
        fixed: whether it is read only at the start, and cannot be changed while the node runs.
        any_type: whether it takes several types. The code that reads it must then check it.
    """

    name: str
    default: Any
    description: str
    low: float = -math.inf
    high: float = math.inf
    choices: tuple[str, ...] = ()
    fixed: bool = False
    any_type: bool = False

    def clean(self, value: Any) -> Any:
        """Check `value` and convert it to this parameter's type, or raise `InvalidInput` with the parameter's name.

        A float may be given as a whole number, and a number or a flag may be given as a string.
        """
        if isinstance(value, (array.array, np.ndarray, tuple)):
            value = list(value) if isinstance(value, tuple) else value.tolist()
        if self.any_type:
            return value
        if isinstance(self.default, bool):
            return self._clean_flag(value)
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

    def _clean_flag(self, value: Any) -> bool:
        if isinstance(value, str):
            value = {"true": True, "false": False}.get(value.strip().lower(), value)
        return check.flag(self.name, value)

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
    return {
        parameter.name: parameter.clean(given[parameter.name]) if parameter.name in given else parameter.default
        for parameter in table
    }


def listed_names(values: Values, parameter: str) -> list[str]:
    """The checked names in a parameter that is unset, a list, or one string with spaces or commas between them."""
    names = values.get(parameter) or []
    if isinstance(names, str):
        names = names.replace(",", " ").split()
    if not isinstance(names, (list, tuple)) or not all(isinstance(name, str) for name in names):
        raise InvalidInput(f"{parameter} must be a list of names, got {reprlib.repr(names)}")
    return checked_names(parameter, [name for name in names if name])


def checked_names(parameter: str, names: list[str]) -> list[str]:
    """Return the `names` that `parameter` lists, if they are distinct and can each start the name of a parameter."""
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
    """Guess what the user meant by the unknown parameter `name`."""
    prefix, _, last = name.rpartition(".")
    if (ours := f"{prefix}.{_NAV2_SOURCE_NAMES.get(last)}") in known:
        return f"that is Nav2's name, and here it is {ours}"
    if last in ("visualize", "polygon_pub_topic") and f"{prefix}.action_type" in known:
        return "every enabled zone is drawn in ~/markers"
    if last == "action_type" and prefix and "polygons" in known:
        return f"{check.printable(prefix)} is not listed in polygons"
    for advice, nav2_names in _NAV2_NAMES.items():
        if last in nav2_names and advice.split()[0].rstrip(",") in known:
            return f"that is Nav2's name, and here it is {advice}"
    return check.did_you_mean(name, known)
