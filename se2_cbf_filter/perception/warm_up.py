"""Compiles the kernels that each kind of sensor needs, so that no measurement has to."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from .._checks import frozen
from ..geometry.ellipses import Ellipses, Frame
from ..geometry.footprint import Footprint
from .config import Config
from .detections import DetectionTracker
from .exclusion import Zone, holds
from .perception import Perception
from .sensors import DepthSensor, Laser, Sensor
from .stages import LaserHeader
from .trajectory import pose_at


def warm_up_detections() -> None:
    tracker, post = DetectionTracker(), Ellipses([(2, 0)], [(1, 1)])
    for stamp in (0.0, 0.1):
        tracker.update(post, stamp, [0])


def warm_up_sensors(kinds: Collection[type[Sensor]]) -> None:
    perception, trajectory = Perception(Config()), np.zeros((1, 7))
    pose_at(trajectory, 0.0)
    if Laser in kinds:
        laser, header = perception.add_sensor(Laser, ""), LaserHeader(0.0, 0.1, 0.1, 9.0, 0.0, 0.0)
        perception.add_scan(laser, trajectory, np.ones(3, np.float32), header, np.eye(3), False, False)
    if DepthSensor in kinds:
        sensor, cloud = perception.add_sensor(DepthSensor, ""), frozen(np.ones(3, np.float32))
        perception.add_cloud(
            sensor, trajectory, cloud, (1, 1, 3, 3, 0, 1, 2), np.eye(3), np.zeros(3), (0.0, 2.0), False, 0.0
        )
    if Sensor in kinds:
        perception.add_range(perception.add_sensor(Sensor, ""), trajectory, (0.0,) * 4, (0.1, 0.1, 1.0), True, 0.0)
    zone = Zone(Footprint.circle(1.0).outline, Frame(0.0, 0.0, 1.0, 0.0), 0, False)
    holds(zone, 0.0, 0.0)
    perception.obstacles([zone])
