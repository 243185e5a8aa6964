"""Keeps a robot's true polygon from driving into moving ellipses."""

from .control.result import Status
from .control.safety_filter import SafetyFilter
from .errors import InvalidInput, Se2CbfError
from .geometry.distance import signed_distance
from .geometry.ellipses import Ellipses
from .geometry.footprint import Footprint
from .models.drive import Holonomic, Unicycle
from .perception.scan_tracker import ScanTracker

__all__ = [
    "Ellipses",
    "Footprint",
    "Holonomic",
    "InvalidInput",
    "SafetyFilter",
    "ScanTracker",
    "Se2CbfError",
    "Status",
    "Unicycle",
    "signed_distance",
]
