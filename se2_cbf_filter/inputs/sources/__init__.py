"""The sources of obstacles. There is a module for each kind of message."""

from typing import Any

from .autoware import AutowareSource
from .base import Source
from .depth_image import DepthImageSource
from .derived_objects import DerivedObjectSource
from .detections import DetectionSource
from .markers import MarkerSource
from .occupancy_grid import OccupancyGridSource
from .pointcloud import PointCloudSource
from .range import RangeSource
from .scan import ScanSource
from .table import TableSource

SOURCES: dict[str, type[Source[Any]]] = {
    "ellipses": TableSource,
    "scan": ScanSource,
    "pointcloud": PointCloudSource,
    "depth_image": DepthImageSource,
    "range": RangeSource,
    "markers": MarkerSource,
    "detections": DetectionSource,
    "derived_objects": DerivedObjectSource,
    "autoware": AutowareSource,
    "occupancy_grid": OccupancyGridSource,
}
"""The class for each value of a source's `type` parameter."""
