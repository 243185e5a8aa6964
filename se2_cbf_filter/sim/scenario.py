"""Scenarios: a robot, a route and moving ellipses, from a YAML file. docs/simulator.md gives the format."""

from __future__ import annotations

from dataclasses import asdict, dataclass, fields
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
from ..models.drive import DRIVES, Drive, Holonomic, make_drive
from .driver import WaypointDriver
from .world import World

VERSION = 1
SHIPPED = {path.stem: path for path in sorted(Path(__file__).with_name("scenarios").glob("*.yaml"))}

_LIMITS = [field.name for field in fields(Holonomic)]
_TRANSPORT = 0.04  # s that DDS and a busy machine may add to a simulated base's delay


@dataclass(frozen=True)
class Scenario:
    """A drive to simulate. Obstacles keep their velocity and yaw rate."""

    name: str
    footprint: Footprint
    model: Drive
    start: Array
    waypoints: Array  # (K, 2); with none, the driver stands still
    obstacles: Ellipses
    delay: float = 0.1  # s that the base lags
    tolerance: float = 0.4  # m within which a waypoint is reached
    duration: float = 30.0  # s after which a demo gives up

    def world(self) -> World:
        return World(self.footprint, self.model, self.start, self.obstacles.after, self.delay)

    def driver(self) -> WaypointDriver:
        return WaypointDriver(self.model, self.waypoints, self.tolerance)

    def parameters(self) -> dict[str, Any]:
        """Those that fit the filter to this robot."""
        limits = {name: float(value) for name, value in asdict(self.model).items() if value is not None}
        return (
            {"max_lateral_speed": float(self.model.max_speed)}
            | limits
            | {
                "footprint": self.footprint.vertices.ravel().tolist(),
                "drive": next(name for name, kind in DRIVES.items() if type(self.model) is kind),
                "latency": self.delay + _TRANSPORT,
            }
        )


def load_scenario(name_or_path: str | Path) -> Scenario:
    """A shipped scenario by name, or any by its path."""
    path = SHIPPED.get(str(name_or_path), Path(name_or_path).expanduser())
    if not path.exists():
        raise InvalidInput(f"scenario {str(name_or_path)!r} is neither a file nor one of {', '.join(SHIPPED)}")
    file = read_yaml(path)
    for key, value in file.entries():
        if key.text().lower() == "version" and value.number() != VERSION:
            raise value.error(f"version {value.text()} is not known; this release reads version {VERSION}")
    top = file.mapping(["version", "robot"], ["name", "duration", "driver", "obstacles"])
    robot = top["robot"].mapping([], ["footprint", "robot_radius", "drive", "start", "delay", *_LIMITS])
    driver = top["driver"].mapping(["waypoints"], ["tolerance"]) if "driver" in top else {}
    waypoints = [point.numbers(2) for point in driver["waypoints"].items()] if driver else []
    optional = {}
    for name, section, high in (("delay", robot, 4), ("tolerance", driver, 100), ("duration", top, 1e6)):
        if name in section:
            with section[name].blamed():
                optional[name] = check.number(name, section[name].number(), 0, high)
    obstacles = top["obstacles"].items() if "obstacles" in top else []
    with file.blamed():
        refuse_too_many(len(obstacles))
        return Scenario(
            name=top["name"].text() if "name" in top else path.stem,
            footprint=_footprint(top["robot"], robot),
            model=_model(robot),
            start=check.array("start", robot["start"].numbers(3) if "start" in robot else np.zeros(3), (3,)),
            waypoints=check.array("waypoints", waypoints, (None, 2)),
            obstacles=joined(map(_obstacle, enumerate(obstacles))),
            **optional,
        )


def _footprint(section: Field, robot: dict[str, Field]) -> Footprint:
    if ("footprint" in robot) == ("robot_radius" in robot):
        raise section.error("robot needs either footprint or robot_radius")
    field = robot.get("footprint") or robot["robot_radius"]
    with field.blamed():
        if "robot_radius" in robot:
            return Footprint.circle(field.number())
        if not field.is_list:
            return parse_footprint(field.text())
        return parse_footprint([item.numbers(2) if item.is_list else item.number() for item in field.items()])


def _model(robot: dict[str, Field]) -> Drive:
    drive = "unicycle"
    limits: dict[str, float] = {}
    if "drive" in robot:
        with robot["drive"].blamed():
            drive = robot["drive"].text().lower()
            make_drive(drive, limits)
    for name in _LIMITS:
        if name in robot:
            with robot[name].blamed():
                limits[name] = robot[name].number()
                make_drive(drive, limits)
    return make_drive(drive, limits)


def _obstacle(numbered: tuple[int, Field]) -> Ellipses:
    index, field = numbered
    given = field.mapping(["center", "semi_axes"], ["yaw", "velocity", "yaw_rate"])
    values = {name: [value.number() if "yaw" in name else value.numbers(2)] for name, value in given.items()}
    with field.blamed():
        return Ellipses(**values, ids=[index])
