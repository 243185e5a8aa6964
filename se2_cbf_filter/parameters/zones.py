"""The parameters of the stop, slowdown and limit zones, with the names and defaults of Nav2's Collision Monitor."""

from __future__ import annotations

from typing import NamedTuple

from ..errors import InvalidInput
from ..geometry.footprint import Footprint
from .sources import zone_shape
from .table import Parameter, Values, listed_names

POLYGONS = Parameter("polygons", "", "The names of the stop, slowdown and limit zones.", fixed=True, any_type=True)

ACTIONS = ("stop", "slowdown", "limit", "none")

# The farthest that a zone may reach, in m. That is beyond a sensor's range, yet less than a small zone in millimetres.
_LONGEST = 100.0
_CIRCLE_ALLOWANCE = 1.01  # The polygon that stands for a circle reaches slightly beyond the circle's radius.


class Zone(NamedTuple):
    """An enabled zone. Its fields are its checked parameters, which `zone_parameters` describes."""

    name: str
    action_type: str
    shape: Footprint  # in m in the base frame
    sources_names: list[str]
    min_points: int
    slowdown_ratio: float
    linear_limit: float
    angular_limit: float
    trigger_consecutive_points: int
    release_consecutive_points: int


def zone_parameters(name: str) -> list[Parameter]:
    """The parameters of the zone `name`.

    `type` and `action_type` accept any string here. `zones_from` checks them, so that it can explain what to do about
    the values that only Nav2 has.
    """
    return [
        Parameter(f"{name}.type", "polygon", "The shape of the zone, which is polygon or circle."),
        Parameter(
            f"{name}.points",
            "",
            "The corners of a polygon in the base frame, in the same form as footprint.",
            any_type=True,
        ),
        Parameter(f"{name}.radius", 0.0, "The radius of a circle round the base frame's origin, in m.", 0, _LONGEST),
        Parameter(
            f"{name}.action_type",
            "",
            "You must set it to stop, slowdown, limit or none. With none, the zone is only drawn.",
        ),
        Parameter(f"{name}.enabled", True, "If false, the zone does nothing and is not drawn."),
        Parameter(f"{name}.slowdown_ratio", 0.5, "The share of the command that a slowdown zone leaves.", 0, 1),
        Parameter(f"{name}.linear_limit", 0.5, "The highest speed in a limit zone, m/s.", 0, 1000),
        Parameter(f"{name}.angular_limit", 0.5, "The highest yaw rate in a limit zone, rad/s.", 0, 1000),
        Parameter(f"{name}.min_points", 4, "The least number of laser readings that trigger the zone.", 1, 100_000),
        Parameter(
            f"{name}.max_points",
            -1,
            "Humble's form of min_points. If it is 0 or more, min_points is this value plus 1.",
            -1,
            100_000,
        ),
        Parameter(f"{name}.sources_names", "", "The sources that trigger the zone. By default, all do.", any_type=True),
        Parameter(
            f"{name}.trigger_consecutive_points",
            1,
            "The zone acts after it has been occupied for this many ticks in a row.",
            1,
            1000,
        ),
        Parameter(
            f"{name}.release_consecutive_points",
            1,
            "The zone stops acting after it has been empty for this many ticks in a row.",
            1,
            1000,
        ),
    ]


def zones_from(values: Values) -> list[Zone]:
    """The enabled zones. The shapes of the others are checked too, so that a mistake shows at the start."""
    zones = []
    for name in listed_names(values, POLYGONS.name):
        if values[f"{name}.enabled"]:
            zones.append(_zone(values, name))
        elif values[f"{name}.points"]:
            _shape(values, name)
    return zones


def _zone(values: Values, name: str) -> Zone:
    action = values[f"{name}.action_type"].lower()
    known = values["observation_sources"]
    if action == "approach":
        raise InvalidInput(
            f"{name}.action_type is approach, which the filter always does for the robot's outline;"
            f" take {name} out of polygons, and raise margin for more room"
        )
    if action not in ACTIONS:
        raise InvalidInput(f"{name}.action_type must be one of {', '.join(ACTIONS)}; got {action!r}")
    sources = listed_names(values, f"{name}.sources_names") or known
    if unknown := [source for source in sources if source not in known]:
        raise InvalidInput(f"{name}.sources_names has {unknown[0]}, but observation_sources are {', '.join(known)}")
    max_points = values[f"{name}.max_points"]
    return Zone(
        name=name,
        action_type=action,
        shape=_shape(values, name),
        sources_names=sources,
        min_points=max_points + 1 if max_points >= 0 else values[f"{name}.min_points"],
        slowdown_ratio=values[f"{name}.slowdown_ratio"],
        linear_limit=values[f"{name}.linear_limit"],
        angular_limit=values[f"{name}.angular_limit"],
        trigger_consecutive_points=values[f"{name}.trigger_consecutive_points"],
        release_consecutive_points=values[f"{name}.release_consecutive_points"],
    )


def _shape(values: Values, name: str) -> Footprint:
    """The outline of the zone `name`, in m in the base frame. Raises `InvalidInput` if it is not valid."""
    kind = values[f"{name}.type"].lower()
    if kind == "velocity_polygon":
        raise InvalidInput(
            f"{name}.type is velocity_polygon, which the filter lacks, since its own stopping check grows with"
            f" the speed; give {name} one fixed polygon, or take it out of polygons"
        )
    if kind not in ("polygon", "circle"):
        raise InvalidInput(f"{name}.type must be polygon or circle; got {kind!r}")
    size_parameter = f"{name}.{'radius' if kind == 'circle' else 'points'}"
    if not values[size_parameter]:
        raise InvalidInput(f"{size_parameter} must be set for a {kind}; a zone's shape is not read from a topic")
    try:
        shape = zone_shape({**values, f"{name}.type": kind}, name)
    except InvalidInput as error:
        raise InvalidInput(str(error).removeprefix("exclusion ")) from None
    if (reach := abs(shape.vertices).max()) > _CIRCLE_ALLOWANCE * _LONGEST:
        raise InvalidInput(f"{size_parameter} reaches {reach:g} m from the robot; the unit is metres")
    return shape
