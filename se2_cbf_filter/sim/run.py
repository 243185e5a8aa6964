"""Runs a world, its sensors and a pipeline in a closed loop, in one process.

Example:
    sensors = [Laser(fov=4.7, rate=10)]
    pipeline = Pipeline(filter_parameters(world.footprint, world.model, sensors) | {"latency": 0.2})
    trip = ClosedLoop(world, pipeline, sensors).run(driver, duration=10)
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array
from ..geometry.distance import signed_distance
from ..geometry.footprint import Footprint
from ..models.drive import DRIVES, Drive
from ..pipeline.pipeline import Pipeline
from . import messages
from .driver import Driver
from .odometer import Odometer
from .sensor import RangeSensor, Sensor
from .world import TIME_TOLERANCE, Touch, World

EPOCH = 1000.0
"""The time on the robot's clock when the world's shows 0, s. In ROS, a stamp of 0 means that there is none."""

_SENSOR_WARM_UP = 0.5  # s for which the sensors have run before the first command
_NO_POINTS = np.empty((0, 2))


class Filter(Protocol):
    """What the loop needs of a `Pipeline`."""

    def receive(self, topic: str, message: Any, now: float) -> None:
        """Take a message that arrived at `now`, s."""

    def tick(self, now: float) -> Any:
        """Return an object with the `twist`, `state` and `reason` of a `Decision`."""


class Sample(NamedTuple):
    """A tick of a drive. Poses and points are in the world's frame, and twists are (vx, vy, w)."""

    time: float  # s on the world's clock
    pose: Array  # the true x, y and yaw
    asked: Array  # the driver's twist
    sent: Array | None  # the twist that went to the base, or None if the filter sent nothing
    state: str = "no filter"  # the `Decision`'s
    reason: str = ""
    returns: Array = _NO_POINTS  # (K, 2), the sensors' latest returns
    remembered: Array = _NO_POINTS  # (K, 2), the points that the filter remembers


@dataclass
class Trip:
    """What happened in a drive."""

    samples: list[Sample] = field(default_factory=list)
    step_ms: tuple[float, float] | None = None  # the median and the longest time of a step, if it was timed
    least_clearance: float = math.inf  # m
    contacts: int = 0
    touches: list[Touch] = field(default_factory=list)  # the contacts' details, which a run over ROS lacks
    arrived: bool = False

    @property
    def distance(self) -> float:
        """The distance driven, m."""
        places = np.array([sample.pose[:2] for sample in self.samples]).reshape(-1, 2)
        return float(np.linalg.norm(np.diff(places, axis=0), axis=1).sum())


class ClosedLoop:
    """Gives a pipeline only messages, on its default topics, and gives the base only what the pipeline sends.

    Args:
        world: the robot and its surroundings, which the loop advances.
        pipeline: the filter. With None, the driver's commands go straight to the base.
        sensors: they are copied, and an exact `Odometer` is added if there is none.
        seed: the seed of the sensors' noise.
        keep_points: whether to put a `Pipeline`'s returns and remembered points in each sample.
    """

    def __init__(
        self,
        world: World,
        pipeline: Filter | None,
        sensors: Sequence[Sensor] = (),
        seed: int = 0,
        keep_points: bool = False,
    ) -> None:
        self.world = world
        self.pipeline = pipeline
        self._keep_points = keep_points
        odometers = [replace(sensor) for sensor in sensors if isinstance(sensor, Odometer)]
        self._odometer = odometers[0] if odometers else Odometer()
        self.sensors = [self._odometer, *(replace(sensor) for sensor in sensors if not isinstance(sensor, Odometer))]
        self._random = np.random.default_rng(seed)
        self._delivered_until = world.time - _SENSOR_WARM_UP
        if pipeline is not None:
            mounts = [sensor.transform() for sensor in sensors if isinstance(sensor, RangeSensor)]
            pipeline.receive("tf_static", messages.Message(transforms=mounts), EPOCH + self._delivered_until)

    def run(
        self,
        driver: Driver,
        duration: float,
        period: float = 0.05,
        progress: Callable[[float], object] = lambda seconds: None,
    ) -> Trip:
        """Step until the driver has arrived, or until the world's clock shows `duration`, s.

        Args:
            period: s between commands.
            progress: is called with the world's time after each step.
        """
        world = self.world
        trip = Trip()
        while world.time < duration - TIME_TOLERANCE and not driver.arrived:
            trip.samples.append(self.step(driver.command(world.pose), period))
            trip.least_clearance = min(trip.least_clearance, clearance(world))
            progress(world.time)
        trip.contacts = len(world.touches)
        trip.touches = list(world.touches)
        trip.arrived = driver.arrived
        return trip

    def step(self, command: ArrayLike, period: float = 0.05) -> Sample:
        """Pass the driver's `command`, on the model's axes, through the filter to the base, and let `period` s pass."""
        world = self.world
        asked = world.model.twist(command)
        sample = Sample(world.time, world.pose, asked, asked) if self.pipeline is None else self._tick(asked)
        if sample.sent is not None:
            world.send(sample.sent[world.model.axes])
        world.advance(period)
        return sample

    def _tick(self, asked: Array) -> Sample:
        """Give the pipeline the sensors' messages and the driver's twist, and record its decision."""
        world = self.world
        now = EPOCH + world.time
        pipeline: Any = self.pipeline
        self._deliver_measurements(pipeline)
        pipeline.receive("cmd_vel_nominal", messages.twist(asked), now)
        decision = pipeline.tick(now)
        sent = None if decision.twist is None else np.array(decision.twist)
        sample = Sample(world.time, world.pose, asked, sent, decision.state, decision.reason)
        return with_points(sample, pipeline, self._odometer.to_world) if self._keep_points else sample

    def _deliver_measurements(self, pipeline: Filter) -> None:
        """Give the pipeline the messages that have arrived since the last tick, in the order of their arrival."""
        world = self.world
        due = [
            (sensor, time) for sensor in self.sensors for time in sensor.times_due(self._delivered_until, world.time)
        ]
        self._delivered_until = world.time
        for sensor, time in sorted(due, key=lambda entry: entry[0].delay + entry[1]):
            arrival = min(EPOCH + time + sensor.delay, EPOCH + world.time)
            for topic, message in sensor.read_all(world, time, EPOCH + time, self._random).items():
                pipeline.receive(topic, message, arrival)


def with_points(sample: Sample, pipeline: Pipeline, to_world: Callable[[Array], Array]) -> Sample:
    """`sample` with the points that `pipeline` now sees and remembers.

    Args:
        to_world: moves (K, 2) points from the odometry's frame to the world's.
    """
    surroundings = pipeline.surroundings
    return sample._replace(returns=to_world(surroundings.returns()), remembered=to_world(surroundings.remembered()))


def filter_parameters(footprint: Footprint, model: Drive, sensors: Sequence[Sensor] = ()) -> dict[str, Any]:
    """The parameters that fit the filter to a robot and its sensors. The caller has to add `latency`."""
    values: dict[str, Any] = {"max_lateral_speed": float(model.max_speed)}
    values |= {name: float(value) for name, value in asdict(model).items() if value is not None}
    values["footprint"] = footprint.vertices.ravel().tolist()
    values["drive"] = next(name for name, kind in DRIVES.items() if type(model) is kind)
    if sources := [sensor for sensor in sensors if sensor.source_type]:
        values["observation_sources"] = [source.topic for source in sources]
        for source in sources:
            values |= {f"{source.topic}.{name}": value for name, value in source.parameters().items()}
    return values


def clearance(world: World) -> float:
    """The true distance from the footprint to the nearest obstacle or edge of the floor, m. It is inf with none."""
    distances = signed_distance(world.footprint, world.pose, world.obstacles_and_edges()).distance
    return float(distances.min(initial=np.inf))
