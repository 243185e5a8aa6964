"""A control barrier function filter that keeps a robot's true polygon from driving into anything."""

from .control.filter.result import Status
from .control.filter.safety_filter import SafetyFilter
from .control.goals.clf import PolarClf, QuadraticClf
from .control.goals.clf_cbf_qp import ClfCbfQp
from .errors import InvalidInput, Se2CbfError
from .geometry.distance import signed_distance
from .geometry.ellipses import Ellipses
from .geometry.footprint import Footprint
from .models.affine import ControlAffine
from .models.arm import PlanarArm
from .models.drive import Ackermann, Holonomic, Unicycle
from .models.part import Part
from .perception.scan_tracker import ScanTracker
from .pipeline.decision import Cause
from .pipeline.pipeline import Pipeline

__all__ = [
    "Ackermann",
    "Cause",
    "ClfCbfQp",
    "ControlAffine",
    "Ellipses",
    "Footprint",
    "Holonomic",
    "InvalidInput",
    "Part",
    "Pipeline",
    "PlanarArm",
    "PolarClf",
    "QuadraticClf",
    "SafetyFilter",
    "ScanTracker",
    "Se2CbfError",
    "Status",
    "Unicycle",
    "signed_distance",
]
