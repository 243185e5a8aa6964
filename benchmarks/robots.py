"""The robots of the benchmarks: four whose figures are typical of their kinds, and random ones.

None of them is a real product.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from se2_cbf_filter import Ackermann, Ellipses, Footprint, Unicycle
from se2_cbf_filter.models.drive import Drive, make_drive
from se2_cbf_filter.sim.camera import DepthCamera
from se2_cbf_filter.sim.floor import Floor
from se2_cbf_filter.sim.laser import Laser
from se2_cbf_filter.sim.odometer import Odometer
from se2_cbf_filter.sim.world import World

ODOMETER = Odometer(rate=50, distance_error=0.01, turn_error=0.01, heading_drift=0.003, noise=0.003)
BRAKE_PITCH = 0.01  # rad by which the nose dips for each m/s^2 of braking
WHEELCHAIR_HALF_WIDTH = 0.32  # m

_LASER_FAULTS = {"noise": 0.01, "dropout": 0.02, "speckle": 0.5, "delay": 0.02}


class Robot(NamedTuple):
    """A base with its laser. `delay` and `lag` are in seconds, as `World` takes them."""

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
        """A world with this robot in it.

        Args:
            obstacles: as they are at time 0, if they keep their velocities, or else as a function of time.
            start, heights, floor: as `World` takes them. Where a floor is given, the body also pitches as it brakes.
        """
        return World(
            self.footprint,
            self.model,
            start,
            obstacles.after if isinstance(obstacles, Ellipses) else obstacles,
            self.delay,
            lag=self.lag,
            heights=heights,
            floor=floor,
            brake_pitch=BRAKE_PITCH if floor else 0.0,
        )

    @property
    def latency(self) -> float:
        """The filter's `latency` for this base, s."""
        return self.delay + self.lag

    @property
    def front(self) -> float:
        """The x of the footprint's front in the base frame, m."""
        return self.footprint.vertices[:, 0].max()

    @property
    def half_width(self) -> float:
        return self.footprint.vertices[:, 1].max()

    @property
    def camera(self) -> DepthCamera:
        """A depth camera near the front, which looks a little down."""
        return DepthCamera(mount=(self.front - 0.15, 0, 0.9, 0), pitch=0.3, delay=0.05)


def _box(front: float, back: float, half_width: float) -> Footprint:
    return Footprint([(front, half_width), (back, half_width), (back, -half_width), (front, -half_width)])


WHEELCHAIR = _box(front=0.7, back=-0.3, half_width=WHEELCHAIR_HALF_WIDTH)

ROBOTS = {
    "round": Robot(
        footprint=Footprint.circle(0.2),
        model=Unicycle(max_speed=0.5, max_reverse_speed=0.3, max_yaw_rate=1.8, max_accel=1.0, max_yaw_accel=3.5),
        delay=0.1,
        lag=0.05,
        laser=Laser(rate=8, range_min=0.15, sweep="clockwise", stamp="sent", too_close="inf", **_LASER_FAULTS),
    ),
    "wheelchair": Robot(
        footprint=WHEELCHAIR,
        model=Unicycle(
            max_speed=1.2,
            max_reverse_speed=0.4,
            max_yaw_rate=1.2,
            max_accel=0.7,
            max_yaw_accel=2.5,
            max_decel=1.8,
            min_speed=0.04,
            min_yaw_rate=0.06,
        ),
        delay=0.1,
        lag=0.15,
        laser=Laser(
            mount=(0.65, 0, 0.2, 0), rate=15, fov=math.radians(220), beams=660, no_return="nan", **_LASER_FAULTS
        ),
    ),
    "cart": Robot(
        footprint=_box(front=0.45, back=-0.45, half_width=0.3),
        model=Unicycle(
            max_speed=1.5, max_reverse_speed=0.8, max_yaw_rate=1.5, max_accel=1.5, max_yaw_accel=3.0, max_decel=2.0
        ),
        delay=0.05,
        lag=0.1,
        laser=Laser(
            mount=(0.35, 0, 0.25, 0), rate=25, fov=math.radians(270), beams=811, no_return="65.533", **_LASER_FAULTS
        ),
    ),
    "car": Robot(
        footprint=_box(front=0.6, back=-0.15, half_width=0.2),
        model=Ackermann(
            max_speed=1.8,
            max_reverse_speed=0.8,
            max_yaw_rate=2.5,
            max_accel=2.0,
            max_decel=3.0,
            wheelbase=0.45,
            max_steering_angle=0.5,
            max_steering_rate=2.5,
        ),
        delay=0.05,
        lag=0.05,
        laser=Laser(mount=(0.25, 0, 0.2, 0), rate=10, beams=500, sweep="clockwise", no_return="zero", **_LASER_FAULTS),
    ),
}


def random_drive(random: Generator, holonomic: bool, car: bool) -> Drive:
    """A base with random limits. Half of them have a braking limit of their own, and a third have dead bands."""
    ranges = {
        "max_speed": (0.5, 2.5),
        "max_reverse_speed": (0.2, 1.2),
        "max_yaw_rate": (0.7, 2.5),
        "max_accel": (0.4, 3.0),
        "max_yaw_accel": (0.8, 5.0),
        "wheelbase": (0.25, 1.0),
        "max_steering_angle": (0.3, 0.9),
        "max_steering_rate": (0.8, 4.0),
    }
    if random.random() < 1 / 2:
        ranges["max_decel"] = 0.5, 4.0
    if random.random() < 1 / 3:
        ranges |= {"min_speed": (0.01, 0.1), "min_yaw_rate": (0.02, 0.15)}
    limits = {name: random.uniform(low, high) for name, (low, high) in ranges.items()}
    if car:
        return make_drive("ackermann", limits)
    return make_drive("holonomic" if holonomic else "unicycle", limits)


def random_footprint(random: Generator) -> Footprint:
    """A star-shaped polygon of four to nine corners. It is often non-convex, and its axle is off centre."""
    count = random.integers(4, 10)
    angles = (np.arange(count) + random.uniform(0, 0.6, count)) * math.tau / count
    corners = random.uniform(0.45, 1, (count, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])
    offset = np.array([random.uniform(-0.4, 0.4), 0])
    scale = random.uniform((0.3, 0.25), (1.1, 0.6))  # m, along x and y
    return Footprint((corners + offset) * scale)
