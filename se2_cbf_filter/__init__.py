"""Keeps a robot's true polygon from driving into moving ellipses."""

from .errors import InvalidInput, Se2CbfError
from .geometry.distance import signed_distance
from .geometry.ellipses import Ellipses
from .geometry.footprint import Footprint

__all__ = ["Ellipses", "Footprint", "InvalidInput", "Se2CbfError", "signed_distance"]
