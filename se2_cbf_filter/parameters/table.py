"""A node's parameters as a table: what each means, and which values it takes."""

from __future__ import annotations

import array
import math
import reprlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

from .. import _checks as check
from ..errors import InvalidInput

Values: TypeAlias = Mapping[str, Any]


@dataclass(frozen=True)
class Parameter:
    """The default's type is the parameter's. A float takes whole numbers too."""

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
        if isinstance(value, (array.array, tuple)):
            value = list(value)
        if self.any_type:
            return value
        if isinstance(self.default, bool):
            return check.flag(self.name, value)
        if isinstance(self.default, float):
            return check.number(self.name, value, self.low, self.high)
        if self.choices:
            return check.choice(self.name, value.lower() if isinstance(value, str) else value, self.choices)
        if isinstance(self.default, str):
            return check.instance(self.name, value, str)
        return self._clean_list(value)

    def _clean_list(self, value: Any) -> list[Any]:
        if isinstance(self.default[0], str):
            value = value.replace(",", " ").split() if isinstance(value, str) else value
        if not isinstance(value, list) or not value:
            raise InvalidInput(f"{self.name} must be a list like {self.default}, got {reprlib.repr(value)}")
        if isinstance(self.default[0], str):
            return [check.instance(self.name, item, str) for item in value]
        return [check.number(self.name, item, self.low, self.high) for item in value]


def cleaned(table: Iterable[Parameter], given: Values) -> dict[str, Any]:
    """A value for every parameter of `table`: the one in `given`, checked, or else the default."""
    return {p.name: p.clean(given[p.name]) if p.name in given else p.default for p in table}


def misspelt(table: Iterable[Parameter], given: Iterable[str]) -> list[str]:
    """A warning for each name in `given` that `table` lacks and that is not one of ROS's own."""
    known = [*(parameter.name for parameter in table), "use_sim_time"]
    return [
        f"unknown parameter {name} is ignored; {check.did_you_mean(name, known)}"
        for name in given
        if name not in known and not name.startswith(("qos_overrides.", "start_type_description_service"))
    ]
