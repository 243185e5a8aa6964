"""Lists the parameters on which the filter's guarantee depends, and which the user has left at their defaults."""

from __future__ import annotations

from collections.abc import Collection

from .table import Values

_OF_ANY_BASE = ("latency", "max_accel", "max_decel", "min_speed", "margin", "velocity_uncertainty", "rate")
_OF_A_CAR = ("max_steering_rate",)
_OF_OTHER_BASES = ("max_yaw_accel", "min_yaw_rate")


def defaults_note(values: Values, given: Collection[str]) -> str | None:
    """A sentence for the log that names those parameters and their values, or None if the user has set them all.

    Args:
        values: the filter's parameters.
        given: the names of those that the user has set.
    """
    names = _OF_ANY_BASE + (_OF_A_CAR if values["drive"] == "ackermann" else _OF_OTHER_BASES)
    in_force = {**values, "max_decel": values["max_decel"] or values["max_accel"]}
    defaults = [f"{name} {in_force[name]:g}" for name in names if name not in given]
    if not defaults:
        return None
    return f"safety rests on these limits, which were left at their defaults: {', '.join(defaults)}"
