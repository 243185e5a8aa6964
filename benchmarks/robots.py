"""The benchmarks' robots. Their figures are typical of their kinds, and not those of any product."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

from numpy.typing import ArrayLike

from se2_cbf_filter import Ackermann, Ellipses, Footprint, Unicycle
from se2_cbf_filter.models.drive import Drive
from se2_cbf_filter.sim.camera import DepthCamera
from se2_cbf_filter.sim.episodes import WHEELCHAIR
from se2_cbf_filter.sim.floor import Floor
from se2_cbf_filter.sim.laser import Laser
from se2_cbf_filter.sim.odometer import Odometer
from se2_cbf_filter.sim.world import World

ODOMETER = Odometer(rate=50, distance_error=0.01, turn_error=0.01, heading_drift=0.003, noise=0.003)
BRAKE_PITCH = 0.01  # rad for each m/s^2


class Robot(NamedTuple):
    footprint: Footprint
    model: Drive
    delay: float
    lag: float
    laser: Laser

    def world(
        self,
        obstacles: Ellipses | Callable[[float], Ellipses],
        start: ArrayLike = (0, 0, 0),
        heights: Mapping[int, tuple[float, float]] | None = None,
        floor: Floor | None = None,
    ) -> World:
        """On a `floor` that is not level, the body also pitches when it brakes."""
        obstacles_at = obstacles.after if isinstance(obstacles, Ellipses) else obstacles
        options = {"lag": self.lag, "heights": heights, "floor": floor, "brake_pitch": BRAKE_PITCH if floor else 0.0}
        return World(self.footprint, self.model, start, obstacles_at, self.delay, **options)

    @property
    def front(self) -> float:
        return self.footprint.vertices[:, 0].max()

    @property
    def half_width(self) -> float:
        return self.footprint.vertices[:, 1].max()

    @property
    def camera(self) -> DepthCamera:
        """Near the front, looking a little down."""
        return DepthCamera(mount=(self.front - 0.15, 0, 0.9, 0), pitch=0.3, delay=0.05)


def _box(front: float, back: float, half_width: float) -> Footprint:
    return Footprint([(front, half_width), (back, half_width), (back, -half_width), (front, -half_width)])


_FAULTS = {"noise": 0.01, "dropout": 0.02, "speckle": 0.5, "delay": 0.02}

ROBOTS = {
    "round": Robot(
        Footprint.circle(0.2),
        Unicycle(0.5, 0.3, 1.8, 1.0, 3.5),
        0.1,
        0.05,
        Laser(rate=8, range_min=0.15, sweep="clockwise", stamp="sent", too_close="inf", **_FAULTS),
    ),
    "wheelchair": Robot(
        WHEELCHAIR,
        Unicycle(1.2, 0.4, 1.2, 0.7, 2.5, max_decel=1.8, min_speed=0.04, min_yaw_rate=0.06),
        0.1,
        0.15,
        Laser(mount=(0.65, 0, 0.2, 0), rate=15, fov=math.radians(220), beams=660, no_return="nan", **_FAULTS),
    ),
    "cart": Robot(
        _box(0.45, -0.45, 0.3),
        Unicycle(1.5, 0.8, 1.5, 1.5, 3.0, max_decel=2.0),
        0.05,
        0.1,
        Laser(mount=(0.35, 0, 0.25, 0), rate=25, fov=math.radians(270), beams=811, no_return="65.533", **_FAULTS),
    ),
    "car": Robot(
        _box(0.6, -0.15, 0.2),
        Ackermann(1.8, 0.8, 2.5, 2.0, max_decel=3.0, wheelbase=0.45, max_steering_angle=0.5, max_steering_rate=2.5),
        0.05,
        0.05,
        Laser(mount=(0.25, 0, 0.2, 0), rate=10, beams=500, sweep="clockwise", no_return="zero", **_FAULTS),
    ),
}
