"""The differential drive."""

from __future__ import annotations

from dataclasses import dataclass

from .base import Drive


@dataclass(frozen=True)
class Unicycle(Drive):
    """A base that turns on the spot and cannot move sideways. A command is (v, w) in the base frame."""
