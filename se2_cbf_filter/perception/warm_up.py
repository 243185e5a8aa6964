"""Compiles the kernels that each kind of sensor needs, so that no measurement has to."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from .._checks import frozen
from ..geometry.ellipses import Ellipses, Frame
from ..geometry.footprint import Footprint
from .config import Config
from .map.exclusion import Zone
from .perception import Perception
from .sensors.depth import NO_TIMES, Cloud
from .sensors.laser import ScanLayout
from .sensors.range import Cone
from .stages import Timing
from .tracking.detections import DetectionTracker
from .trajectory import SAMPLE_SIZE, pose_at
from .view import DEPTH, LASER, RANGER


def warm_up_detections() -> None:
    DetectionTracker().update(Ellipses([(2, 0)], [(1, 1)]), 0.0)


def warm_up_sensors(kinds: Collection[int]) -> None:
    perception, trajectory, timing = Perception(Config()), np.zeros((1, SAMPLE_SIZE)), Timing(0.0, 0.0, False)
    mount, ones = (0.0, 0.0, 1.0), np.ones(3, np.float32)
    pose_at(trajectory, 0.0)
    if LASER in kinds:
        layout = ScanLayout(0.0, 0.1, 0.1, 9.0, mount)
        perception.add_scan(perception.add_device(LASER, ""), trajectory, timing, layout, ones)
    if DEPTH in kinds:
        cloud = Cloud(frozen(ones), (1, 1, 3, 3, 0, 1, 2), NO_TIMES, np.eye(3), np.zeros(3))
        perception.add_cloud(perception.add_device(DEPTH, ""), trajectory, timing, mount, cloud, cloud.rotation)
    if RANGER in kinds:
        cone = Cone(0.1, 0.1, 2.0, mount, 0.0, 0.0)
        perception.add_range(perception.add_device(RANGER, ""), trajectory, timing, cone, 1.0)
    perception.obstacles([Zone(Footprint.circle(1.0).outline, Frame(0.0, 0.0, 1.0, 0.0), 0, 0, False)])
    perception.obstacles()
