"""Mobile bases that take a velocity command. Each kind has its own file, and an entry in `DRIVES`."""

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
"""The class for each value of the parameter `drive`. Their fields define the nodes' and the scenarios' parameters."""


def make_drive(name: str, limits: Mapping[str, Any]) -> Drive:
    """Make the drive that `DRIVES` lists under `name`. Entries of `limits` that it has no field for are ignored."""
    kind = DRIVES[check.choice("drive", name, DRIVES)]
    return kind(**{field.name: limits[field.name] for field in fields(kind) if field.name in limits})
