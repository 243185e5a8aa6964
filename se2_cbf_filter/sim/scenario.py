"""Scenarios: a robot, a route, a floor and moving ellipses, from a YAML file. docs/simulator.md gives the format."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np

from .. import _checks as check
from .._checks import Array
from .._files import Field, read_yaml
from ..errors import InvalidInput
from ..geometry.ellipses import Ellipses, joined
from ..geometry.footprint import Footprint, parse_footprint
from ..inputs.sources.base import refuse_too_many
from ..models.drive import DRIVES, Drive, make_drive
from .camera import DepthCamera, DepthImageCamera
from .driver import WaypointDriver
from .floor import Floor, Patch
from .laser import Laser
from .lidar import Lidar
from .odometer import Odometer
from .ranger import Ranger
from .run import filter_parameters
from .sensor import Sensor, Tracks
from .world import FULL_HEIGHT, World

VERSION = 1
SHIPPED = {path.stem: path for path in sorted(Path(__file__).with_name("scenarios").glob("*.yaml"))}

_ROBOT_KEYS = [
    "footprint",
    "robot_radius",
    "drive",
    "start",
    "delay",
    "lag",
    "brake_pitch",
    "max_slope",
    "step_out_speed",
]
_LIMIT_KEYS = list(dict.fromkeys(limit.name for drive in DRIVES.values() for limit in fields(drive)))
_SENSORS: dict[str, type[Sensor]] = {
    "laser": Laser,
    "camera": DepthCamera,
    "odometry": Odometer,
    "depth_image": DepthImageCamera,
    "lidar": Lidar,
    "ranger": Ranger,
}
_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_TAKEN_TOPICS = ("tf", "tf_static", "cmd_vel", "cmd_vel_nominal", "diagnostics", "ground_truth", "floor_markers")
_TOPIC_NAME = re.compile(r"[A-Za-z](_?[A-Za-z0-9])*")
_FASTEST_PERSON = 10.0  # m/s, the most that the filter takes for `step_out_speed`
_TRANSPORT_DELAY = 0.04  # s that DDS and a busy machine may add to a simulated base's delay


@dataclass(frozen=True)
class Scenario:
    """A drive to simulate. Obstacles keep their velocity and yaw rate."""

    name: str
    footprint: Footprint
    model: Drive
    start: Array  # x, y and yaw
    waypoints: Array  # (K, 2); with none, the driver stands still
    obstacles: Ellipses  # as they are at time 0
    delay: float = 0.1  # s before the base starts to obey
    tolerance: float = 0.4  # m within which a waypoint is reached
    duration: float = 30.0  # s after which a demo gives up
    lag: float = 0.0  # s, the time constant of the base's velocity loop
    heights: Mapping[int, tuple[float, float]] = field(default_factory=dict)  # as `World` takes them
    sensors: tuple[Sensor, ...] = ()
    floor: Floor = field(default_factory=Floor)
    brake_pitch: float = 0.0  # rad by which the nose dips for each m/s^2 of braking
    max_slope: float | None = None  # the filter's parameter, or None for its default
    step_out_speed: float = 0.0  # the filter's parameter, m/s

    def world(self) -> World:
        """A new world at the start of the scenario."""
        return World(
            self.footprint,
            self.model,
            self.start,
            self.obstacles.after,
            self.delay,
            lag=self.lag,
            heights=self.heights,
            floor=self.floor,
            brake_pitch=self.brake_pitch,
        )

    def driver(self) -> WaypointDriver:
        """A new driver at the start of the route."""
        return WaypointDriver(self.model, self.waypoints, self.tolerance)

    def sensing(self, laser: bool) -> list[Sensor]:
        """The sensors that the filter gets its messages from.

        Args:
            laser: if true, they are the scenario's own, with a default laser if none of them sees obstacles. If false,
                an ideal tracker gives the true obstacles. A scenario with `step_out_speed` always uses its sensors,
                because only they show where someone could hide.
        """
        if not laser and not self.step_out_speed:
            return [Tracks()]
        if any(sensor.source_type for sensor in self.sensors):
            return list(self.sensors)
        return [*self.sensors, Laser()]

    def parameters(self, laser: bool = False) -> dict[str, Any]:
        """The filter's parameters for this robot. `laser` chooses the sources, as it does for `sensing`."""
        sensors = self.sensing(laser=True) if laser or self.step_out_speed else []
        values = filter_parameters(self.footprint, self.model, sensors)
        if self.step_out_speed:
            values["step_out_speed"] = self.step_out_speed
        if self.max_slope is not None:
            values["max_slope"] = self.max_slope
        values["latency"] = self.delay + self.lag + _TRANSPORT_DELAY
        return values


def load_scenario(name_or_path: str | Path) -> Scenario:
    """A shipped scenario by name, or any by its path."""
    path = SHIPPED.get(str(name_or_path), Path(name_or_path).expanduser())
    if not path.exists():
        raise InvalidInput(f"scenario {str(name_or_path)!r} is neither a file nor one of {', '.join(SHIPPED)}")
    file = read_yaml(path)
    _check_version(file)
    top = file.mapping(["version", "robot"], ["name", "duration", "driver", "sensors", "obstacles", "floor"])
    robot = top["robot"].mapping([], [*_ROBOT_KEYS, *_LIMIT_KEYS])
    driver = top["driver"].mapping(["waypoints"], ["tolerance"]) if "driver" in top else {}
    waypoints = [point.numbers(2) for point in driver["waypoints"].items()] if driver else []
    optional = _optional_numbers(top, robot, driver)
    if "floor" in top:
        with top["floor"].blamed():
            optional["floor"] = Floor(map(_patch, top["floor"].items()))
    obstacles = top["obstacles"].items() if "obstacles" in top else []
    with file.blamed():
        refuse_too_many(len(obstacles))
        return Scenario(
            name=top["name"].text() if "name" in top else path.stem,
            footprint=_footprint(top["robot"], robot),
            model=_model(top["robot"], robot),
            start=check.array("start", robot["start"].numbers(3) if "start" in robot else np.zeros(3), (3,)),
            waypoints=check.array("waypoints", waypoints, (None, 2)),
            obstacles=joined(_obstacle(obstacle, index) for index, obstacle in enumerate(obstacles)),
            heights={index: _heights(obstacle) for index, obstacle in enumerate(obstacles)},
            sensors=_sensors(top["sensors"].items() if "sensors" in top else []),
            **optional,
        )


def _check_version(file: Field) -> None:
    """This comes before the other checks, because a file of another version may have other keys."""
    for key, value in file.entries():
        if key.text().lower() == "version" and value.number() != VERSION:
            raise value.error(f"version {value.text()} is not known; this release reads version {VERSION}")


def _optional_numbers(top: dict[str, Field], robot: dict[str, Field], driver: dict[str, Field]) -> dict[str, Any]:
    """The optional numbers that the three sections of a file give, by their names in `Scenario`."""
    numbers = {}
    for name, section, highest in (
        ("delay", robot, 4),
        ("lag", robot, 0.9),
        ("brake_pitch", robot, 0.1),
        ("max_slope", robot, 1),
        ("step_out_speed", robot, _FASTEST_PERSON),
        ("tolerance", driver, 100),
        ("duration", top, 1e6),
    ):
        if name in section:
            with section[name].blamed():
                numbers[name] = check.number(name, section[name].number(), 0, highest)
    return numbers


def _footprint(section: Field, robot: dict[str, Field]) -> Footprint:
    """The robot's shape. `section` is the file's robot section as a whole, and `robot` holds its fields."""
    if ("footprint" in robot) == ("robot_radius" in robot):
        raise section.error("robot needs either footprint or robot_radius")
    shape = robot.get("footprint") or robot["robot_radius"]
    with shape.blamed():
        if "robot_radius" in robot:
            return Footprint.circle(shape.number())
        if not shape.is_list:
            return parse_footprint(shape.text())
        return parse_footprint([item.numbers(2) if item.is_list else item.number() for item in shape.items()])


def _model(section: Field, robot: dict[str, Field]) -> Drive:
    drive = robot["drive"].text().lower() if "drive" in robot else "unicycle"
    limits = {name: robot[name].number() for name in _LIMIT_KEYS if name in robot}
    try:
        return make_drive(drive, limits)
    except InvalidInput as error:
        # The message starts with the name of the wrong setting, which leads to its line in the file.
        name = str(error).split()[0]
        raise robot.get(name, section).error(str(error)) from None


def _obstacle_fields(obstacle: Field) -> dict[str, Field]:
    return obstacle.mapping(["center", "semi_axes"], ["yaw", "velocity", "yaw_rate", "heights"])


def _obstacle(obstacle: Field, index: int) -> Ellipses:
    """A single ellipse, whose id is `index`."""
    given = {name: value for name, value in _obstacle_fields(obstacle).items() if name != "heights"}
    values = {name: [value.number() if "yaw" in name else value.numbers(2)] for name, value in given.items()}
    with obstacle.blamed():
        return Ellipses(**values, ids=[index])


def _heights(obstacle: Field) -> tuple[float, float]:
    given = _obstacle_fields(obstacle)
    bottom, top = given["heights"].numbers(2) if "heights" in given else FULL_HEIGHT
    if bottom >= top:
        raise obstacle.error(f"heights must be the bottom and then a higher top, got {bottom:g} and {top:g}")
    return bottom, top


def _patch(entry: Field) -> Patch:
    given = entry.mapping(["start", "end", "width", "heights"], ["steps"])
    examples = {"start": (0, 0), "end": (0, 0), "heights": (0, 0), "width": 0, "steps": 0}
    with entry.blamed():
        return Patch(**{name: _read_like(examples[name], value) for name, value in given.items()})


def _sensors(entries: list[Field]) -> tuple[Sensor, ...]:
    sensors: list[Sensor] = []
    for entry in entries:
        sensor = _sensor(entry)
        taken = [*_TAKEN_TOPICS, *(other.topic for other in sensors)]
        if sensor.source_type:
            taken.append(Odometer.topic)
        if sensor.topic in taken or not _TOPIC_NAME.fullmatch(sensor.topic):
            raise entry.error(f"each sensor needs a topic of its own, of letters, digits and _; got {sensor.topic!r}")
        sensors.append(sensor)
    return tuple(sensors)


def _sensor(entry: Field) -> Sensor:
    """A sensor whose keys are the fields of the class that its `type` names."""
    types = [value.text().lower() for key, value in entry.entries() if key.text().lower() == "type"]
    with entry.blamed():
        kind = _SENSORS[check.choice("type", types[0] if types else None, _SENSORS)]
        defaults = {setting.name: setting.default for setting in fields(kind)}
        if not kind.source_type:
            del defaults["topic"]  # The odometry's topic cannot be chosen.
        given = entry.mapping(["type"], defaults)
        return kind(**{name: _read_like(defaults[name], value) for name, value in given.items() if name != "type"})


def _read_like(example: object, value: Field) -> Any:
    """`value`, read as the same type as `example`. A word that is not a flag is passed on for the sensor to refuse."""
    if isinstance(example, tuple):
        return tuple(value.numbers(len(example)))
    if isinstance(example, bool):
        return _FLAGS.get(value.text().lower(), value.text())
    return value.text() if isinstance(example, str) else value.number()
