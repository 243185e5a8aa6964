"""Compiles every kernel that a node may call, so that no tick has to."""

from __future__ import annotations

from concurrent.futures import ProcessPoolExecutor

import numpy as np

from ..control.goals.arm_controller import ArmController
from ..control.goals.goal_controller import GoalController
from ..geometry.distance import signed_distance
from ..geometry.ellipses import Ellipses
from ..geometry.footprint import Footprint
from ..models.arm import PlanarArm
from ..models.drive import Unicycle
from ..models.motion import REST, Pose, moved
from ..perception.free_space.sensors import KINDS
from ..perception.scan_tracker import ScanTracker
from ..perception.trajectory import SAMPLE_SIZE, pose_at
from ..perception.warm_up import warm_up_detections, warm_up_sensor
from .pipeline import Pipeline


def warm_up() -> None:
    """Compile the kernels that the markers use. A filter and each source compile their own when they are made."""
    post = Ellipses([(2, 0)], [(1, 1)])
    signed_distance(Footprint.circle(1), (0, 0, 0), post)
    moved(Pose(0.0, 0.0, 0.0), REST, 0.0)
    pose_at(np.zeros((1, SAMPLE_SIZE)), 0.0)


def compile_all() -> None:
    """Fill the cache for every node. The kernels of control and of perception are compiled in a process each."""
    with ProcessPoolExecutor(1) as other:
        perception = other.submit(_compile_perception)
        _compile_control()
        perception.result()


def _compile_perception() -> None:
    for kind in KINDS:
        warm_up_sensor(kind)
    warm_up_detections()
    ScanTracker()


def _compile_control() -> None:
    warm_up()
    Pipeline({"robot_radius": 1.0})
    arm = ArmController(PlanarArm([1.0]))
    arm.filter([0.0], [0.0], Ellipses([(2, 0)], [(0.5, 0.5)]))
    GoalController(Footprint.circle(1), Unicycle())
