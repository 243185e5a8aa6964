"""One physical sensor. Each kind of sensor is a subclass in `sensors/`, which turns its measurements into views."""

from __future__ import annotations

import abc
import math
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np

from ..._compile import call_unchecked
from ...geometry.free_space import ANY_SPEED, DIRECTIONS, NO_MOTION
from .config import SensorConfig
from .frozen import RepeatWatch
from .health import FAULTS, FROZEN, SHADOWED, WORKS, check_health
from .sensor import Scene, Sensor

Measurement = TypeVar("Measurement")

LEVEL = math.radians(2)
"""A laser or a ranger that is tilted by less than this is level, so everything that it sees is an obstacle."""


class Mount(NamedTuple):
    """Where a sensor is on the robot, m."""

    x: float  # in the base frame
    y: float
    height: float  # above the floor


class Device(abc.ABC, Generic[Measurement]):
    """What all kinds of sensor share. The arrays that kernels need are in `sensor`, since they cannot take an object.

    Attributes:
        name: of its source, for the diagnostics.
        number: among all the sensors of the robot.
        kind: the number of its class, among all the kinds.
        time: s, of the last measurement that was used.
        fault: one of `health.FAULTS`, or WORKS.
        restricts: whether its health holds the robot back in any direction.
    """

    shape: ClassVar[tuple[int, int, int]]
    """The columns and the rows of its views, and the most returns that a column can have."""

    resolves_bearing: ClassVar[bool] = True
    """Whether it tells in which direction a return lies. Only then are moving things followed with it."""

    may_be_skipped: ClassVar[bool] = False
    """Whether each measurement shows all that the one just before it showed, so that it may replace that one."""

    def __init__(self, name: str, number: int, kind: int) -> None:
        self.name = name
        self.number = number
        self.kind = kind
        self.time = -math.inf
        self.fault = WORKS
        self.restricts = False
        self.settings = SensorConfig()
        self.sensor = Sensor.empty(*self.shape)
        self.sensor.state["number"] = number
        self.sensor.state["kind"] = kind
        self.sensor.state["resolves_bearing"] = self.resolves_bearing
        self._repeats = RepeatWatch()

    @abc.abstractmethod
    def read(self, scene: Scene, measurement: Measurement) -> int:
        """Fill in the current view from a measurement. The view's time and pose are set already.

        Fill in these, whose fields are described where they are defined:

        - the first part of the view's header, as `view.HEADER` has it, and the view's `pixels` and `surfaces`;
        - the first part of each of `sensor.columns`. Its `free_to` decides which cells count as seen, so it must end
          at the column's first obstacle, and be 0 if the reading says nothing;
        - `sensor.returns`, with `set_return`, for each obstacle. These decide which cells are occupied.

        Returns:
            WORKS, or one of `health.FAULTS` if the measurement shows that by itself.
        """

    @staticmethod
    @abc.abstractmethod
    def sample_of(measurement: Measurement) -> np.ndarray:
        """Some of its raw readings, by which a repeated measurement is recognised. The array must not change later."""

    @staticmethod
    @abc.abstractmethod
    def example() -> Measurement:
        """Any valid measurement, with which the kernels are compiled."""

    @property
    def fixes_pose(self) -> bool:
        """Whether it sees enough of the surroundings for its views to be matched to each other."""
        return False

    def findings(self) -> dict[str, str]:
        """For the diagnostics: what has been found out about the sensor."""
        return {}

    def resolution(self, distance: float, max_slope: float) -> tuple[float, float] | None:
        """The least height and the least drop that it finds `distance` m ahead of the base frame, both in m.

        None if it does not see the floor, or has not measured yet.
        """
        return None

    def take(self, scene: Scene, measurement: Measurement) -> bool:
        """Make the current view, and test the sensor's health with it. Returns whether the view may be used."""
        fault = self.read(scene, measurement)
        self._repeats.compare(self.sample_of(measurement), self.sensor)
        fault = FROZEN if self._repeats.is_frozen else fault
        had_worked = self.fault in (WORKS, SHADOWED)
        self.fault, self.restricts = call_unchecked(check_health, scene, self.sensor, fault)
        if had_worked and self.fault not in (WORKS, SHADOWED):
            # It may have been failing for some time. The working sensors will show their free space again.
            scene.space.seen[:] = -math.inf
        return self.fault == WORKS and not self._repeats.is_stale

    def reset(self) -> None:
        """Forget what it has seen and how it has failed, but not what is known about the sensor itself."""
        self.time = -math.inf
        self.fault = WORKS
        self.restricts = False
        self._repeats = RepeatWatch()
        self.sensor.forget_views()
        self.sensor.state["fault"] = WORKS
        self.sensor.directions[:] = ANY_SPEED
        self.sensor.columns["has_failed"] = False
        self.sensor.columns["missed_at"] = -math.inf

    @property
    def state(self) -> Any:
        return self.sensor.state[0]

    @property
    def is_faulty(self) -> bool:
        """Whether it holds the robot back because it has failed, and not just because something is too close to it."""
        if self.fault == WORKS:
            return self.restricts and bool(self.sensor.columns["has_failed"].any())
        return self.fault != SHADOWED

    def describe_fault(self) -> str:
        """Why it holds the robot back. Call it only while it `restricts`."""
        if not self.is_faulty:
            return f"{self.name}: {FAULTS[SHADOWED]}"
        return f"{self.name}: sensor fault: {FAULTS.get(self.fault, 'some of its directions have lost their returns')}"

    def describe_restriction(self) -> str:
        """Why and in which directions it holds the robot back. Call it only while it `restricts`."""
        restricted = self.sensor.directions != ANY_SPEED
        motion = "does not move" if NO_MOTION in self.sensor.directions else "moves at blind_speed"
        directions = "in any direction" if restricted.all() else f"towards {_sectors(restricted)}"
        return f"{self.describe_fault()}; the robot {motion} {directions}"


def _sectors(restricted: np.ndarray) -> str:
    """Name the runs of restricted directions, of which there is at least one, as "-20 to 20 degrees"."""
    starts = np.flatnonzero(restricted & ~np.roll(restricted, 1))
    lengths = [int(np.argmin(np.roll(restricted, -start))) for start in starts]
    firsts = [(start + DIRECTIONS // 2) % DIRECTIONS - DIRECTIONS // 2 for start in starts]
    sectors = sorted(zip(firsts, lengths, strict=True))
    return ", ".join(f"{first} to {first + length - 1}" for first, length in sectors) + " degrees"
