"""Refuses, at the start, parameters that ask for more than the perception can hold."""

from __future__ import annotations

from ..errors import InvalidInput
from ..parameters.sources import SENSOR_TYPES
from ..parameters.table import Values
from ..perception.perception import MAX_SENSORS


def refuse_too_many_sensors(values: Values) -> None:
    """Raise `InvalidInput` for too many sensors. A disabled one counts too, since it can be enabled at any time."""
    count = sum(values[f"{name}.type"] in SENSOR_TYPES for name in values["observation_sources"])
    if count > MAX_SENSORS:
        raise InvalidInput(f"observation_sources has {count} sensors, which is over the limit of {MAX_SENSORS}")
