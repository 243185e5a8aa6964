"""The closed loop in one process: world, sensors, pipeline and back.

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
from .world import Touch, World

EPOCH = 1000.0
"""s. The robot's clock when the world's shows 0, since a stamp of 0 means none."""

_SENSOR_WARM_UP = 0.5  # s for which the sensors have run before the first command
_NO_POINTS = np.empty((0, 2))


class Filter(Protocol):
    """What the loop needs of a `Pipeline`."""

    def receive(self, topic: str, message: Any, now: float) -> None: ...

    def tick(self, now: float) -> Any:
        """An object with the `twist`, `state` and `reason` of a `Decision`."""


class Sample(NamedTuple):
    """A tick of a drive. Poses and points are in the world's frame, and twists are (vx, vy, w)."""

    time: float
    pose: Array
    asked: Array
    sent: Array | None
    state: str = "no filter"
    reason: str = ""
    returns: Array = _NO_POINTS
    remembered: Array = _NO_POINTS


@dataclass
class Trip:
    """What happened in a drive."""

    samples: list[Sample] = field(default_factory=list)
    step_ms: tuple[float, float] | None = None  # the filter's median and worst, where it was timed
    least_clearance: float = math.inf
    contacts: int = 0
    touches: list[Touch] = field(default_factory=list)  # the contacts, where their details are known
    arrived: bool = False

    @property
    def distance(self) -> float:
        """m driven."""
        places = np.array([sample.pose[:2] for sample in self.samples]).reshape(-1, 2)
        return float(np.linalg.norm(np.diff(places, axis=0), axis=1).sum())


class ClosedLoop:
    """Gives a pipeline only messages, on its default topics, and gives the base only what the pipeline sends.

    Args:
        pipeline: None lets the driver's commands through.
        sensors: they are copied, and an exact `Odometer` is added if there is none.
        seed: of the sensors' noise.
        keep_points: put a `Pipeline`'s returns and remembered points in each sample.
    """

    def __init__(
        self,
        world: World,
        pipeline: Filter | None,
        sensors: Sequence[Sensor] = (),
        seed: int = 0,
        keep_points: bool = False,
    ) -> None:
        self.world, self.pipeline, self._keep_points = world, pipeline, keep_points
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
        """Step until the driver has arrived, or the world's clock shows `duration`."""
        world, trip = self.world, Trip()
        while world.time < duration - 1e-9 and not driver.arrived:
            trip.samples.append(self.step(driver.command(world.pose), period))
            trip.least_clearance = min(trip.least_clearance, clearance(world))
            progress(world.time)
        trip.contacts, trip.touches, trip.arrived = len(world.touches), list(world.touches), driver.arrived
        return trip

    def step(self, command: ArrayLike, period: float = 0.05) -> Sample:
        """Deliver the messages that are due and the driver's `command`, on the model's axes; tick; let time pass."""
        world, asked = self.world, self.world.model.twist(command)
        sample = Sample(world.time, world.pose, asked, asked) if self.pipeline is None else self._tick(asked)
        if sample.sent is not None:
            world.send(sample.sent[world.model.axes])
        world.advance(period)
        return sample

    def _tick(self, asked: Array) -> Sample:
        world, now = self.world, EPOCH + self.world.time
        pipeline: Any = self.pipeline
        due = [(time, each) for each in self.sensors for time in each.times_due(self._delivered_until, world.time)]
        self._delivered_until = world.time
        for time, sensor in sorted(due, key=lambda entry: entry[0] + entry[1].delay):
            for topic, message in sensor.read_all(world, time, EPOCH + time, self._random).items():
                pipeline.receive(topic, message, min(EPOCH + time + sensor.delay, now))
        pipeline.receive("cmd_vel_nominal", messages.twist(asked), now)
        decision = pipeline.tick(now)
        sent = None if decision.twist is None else np.array(decision.twist)
        sample = Sample(world.time, world.pose, asked, sent, decision.state, decision.reason)
        return with_points(sample, pipeline, self._odometer.to_world) if self._keep_points else sample


def with_points(sample: Sample, pipeline: Pipeline, to_world: Callable[[Array], Array]) -> Sample:
    """`sample` with what `pipeline` now sees and remembers."""
    around = pipeline.surroundings
    return sample._replace(returns=to_world(around.returns()), remembered=to_world(around.remembered()))


def filter_parameters(footprint: Footprint, model: Drive, sensors: Sequence[Sensor] = ()) -> dict[str, Any]:
    """Those that fit the filter to a robot and its sensors, but for `latency`."""
    values: dict[str, Any] = {"max_lateral_speed": float(model.max_speed)}
    values |= {name: float(value) for name, value in asdict(model).items() if value is not None}
    values["footprint"] = footprint.vertices.ravel().tolist()
    values["drive"] = next(name for name, kind in DRIVES.items() if type(model) is kind)
    if sources := [sensor for sensor in sensors if sensor.source_type]:
        values["observation_sources"] = [sensor.topic for sensor in sources]
        values |= {f"{each.topic}.{name}": value for each in sources for name, value in each.parameters().items()}
    return values


def clearance(world: World) -> float:
    """m to the nearest obstacle or edge."""
    return float(signed_distance(world.footprint, world.pose, world.obstacles_and_edges()).distance.min(initial=np.inf))
