"""Compiles the kernels that each kind of sensor needs, so that no measurement has to."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from ..geometry.ellipses import Ellipses, Frame
from ..geometry.footprint import Footprint
from .free_space.config import Config
from .free_space.device import Device, Mount
from .map.exclusion import Zone
from .perception import Input, Perception
from .pose.fix import Timing
from .tracking.detections import DetectionTracker
from .trajectory import SAMPLE_SIZE, pose_at


def warm_up_detections() -> None:
    DetectionTracker().update(Ellipses([(2, 0)], [(1, 1)]), 0.0)


@functools.cache
def warm_up_sensor(kind: type[Device[Any]]) -> None:
    perception = Perception(Config())
    device = perception.add_device(kind, "")
    trajectory = np.zeros((1, SAMPLE_SIZE))
    pose_at(trajectory, 0.0)
    for stamp in (0.0, 1.0):  # The second measurement repeats the first, which takes another kernel.
        perception.add(device, trajectory, Input(kind.example(), Timing(stamp, 0.0, False), Mount(0.0, 0.0, 1.0)))
    perception.obstacles([Zone(Footprint.circle(1.0).outline, Frame(0.0, 0.0, 1.0, 0.0), 0, 1, False, 1.0)])
    perception.configure(Config(), None, 0.0, False)
    device.resolution(1.0, 0.0)
    perception.forget(device)
