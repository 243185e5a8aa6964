"""Mobile bases that take a velocity command: a file for each kind, and a line in `DRIVES`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from ... import _checks as check
from .ackermann import Ackermann
from .base import Drive
from .holonomic import Holonomic
from .unicycle import Unicycle

DRIVES: dict[str, type[Drive]] = {
    "unicycle": Unicycle,
    "holonomic": Holonomic,
    "ackermann": Ackermann,
}
"""By the value of the parameter `drive`. The nodes' parameters and the scenario format follow from the fields."""


def make_drive(name: str, limits: Mapping[str, Any]) -> Drive:
    """The drive called `name`, with those of `limits` that it takes."""
    kind = DRIVES[check.choice("drive", name, DRIVES)]
    return kind(**{field.name: limits[field.name] for field in fields(kind) if field.name in limits})
