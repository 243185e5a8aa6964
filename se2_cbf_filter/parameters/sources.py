"""The parameters of the obstacle sources."""

from __future__ import annotations

import re

from ..errors import InvalidInput
from .table import Parameter, Values

SOURCE_TYPES = ("ellipses", "scan", "markers", "detections", "derived_objects", "autoware")

OBSTACLES = [
    Parameter("observation_sources", ["obstacles"], "Names of the obstacle sources. All must be fresh.", fixed=True),
    Parameter("obstacle_timeout", 0.5, "Obstacles older than this stop the robot, s. 0 disables it.", 0, 3600),
]

LASER = [
    Parameter("body_padding", 0.01, "Returns this near the footprint are the robot itself, m. Under margin / 2.", 0, 1),
    Parameter("open_field", False, "Take a scan with no valid reading for an empty field, not for a fault."),
    Parameter("laser_from_tf", True, "Take the laser's place on the base from TF, not from laser_pose."),
    Parameter("laser_pose", [0.0, 0.0, 0.0], "The laser's x, y and yaw on the base, m and rad.", -100, 100),
    Parameter("laser_upside_down", False, "With laser_pose: the laser is rolled by half a turn."),
]


def check_sources(values: Values) -> None:
    """Raise for what no single parameter's range shows."""
    if len(values["laser_pose"]) != 3:
        raise InvalidInput(f"laser_pose must be x, y and yaw, got {values['laser_pose']}")


def source_parameters(given: Values) -> list[Parameter]:
    """The parameters of each source that `observation_sources` names."""
    listing = OBSTACLES[0]
    names = listing.clean(given.get(listing.name, listing.default))
    if len(set(names)) < len(names) or not all(re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII) for name in names):
        raise InvalidInput(f"observation_sources must be distinct names of letters, digits and _; got {names}")
    return [
        parameter
        for name in names
        for parameter in (
            Parameter(f"{name}.type", "ellipses", "The kind of message.", choices=SOURCE_TYPES, fixed=True),
            Parameter(f"{name}.topic", name, "By default, the source's name.", fixed=True),
            Parameter(f"{name}.timeout", -1.0, "s. 0 disables it; below 0, obstacle_timeout applies.", -1, 3600),
            Parameter(f"{name}.relative_velocity", False, "Its velocities are relative to the robot, not the ground."),
        )
    ]
