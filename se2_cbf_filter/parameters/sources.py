"""The parameters of the obstacle sources and their exclusion zones."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Collection

from ..errors import InvalidInput
from ..geometry.footprint import Footprint, parse_footprint
from .table import Parameter, Values, checked_names, listed_names

SENSOR_TYPES = ("scan", "pointcloud", "depth_image", "range")
SOURCE_TYPES = ("ellipses", *SENSOR_TYPES, "markers", "detections", "derived_objects", "autoware", "occupancy_grid")

OBSTACLES = [
    Parameter(
        "observation_sources",
        ["obstacles"],
        "Names of the obstacle sources. All must be fresh.",
        fixed=True,
    ),
    Parameter("obstacle_timeout", 0.5, "Obstacles older than this stop the robot, s. 0 disables it.", 0, 3600),
]

LASER = [
    Parameter("body_padding", 0.01, "Returns this near the footprint are the robot itself, m. Under margin / 2.", 0, 1),
    Parameter("open_field", False, "Take a sensor with no valid reading to see an empty field, not to be faulty."),
    Parameter("max_slope", 0.1, "Rise over run. Steeper ground is an obstacle.", 0, 1),
    Parameter("laser_from_tf", True, "Take the laser's place on the base from TF, not from laser_pose."),
    Parameter("laser_pose", [0.0, 0.0, 0.0], "The laser's x, y and yaw on the base, m and rad.", -100, 100),
    Parameter("laser_upside_down", False, "With laser_pose: the laser is rolled by half a turn."),
]


def check_sources(values: Values) -> None:
    """Raise `InvalidInput` if the parameters of a source or of its exclusion zones do not fit together."""
    if len(values["laser_pose"]) != 3:
        raise InvalidInput(f"laser_pose must be x, y and yaw, got {values['laser_pose']}")
    for name in values["observation_sources"]:
        if values[f"{name}.min_height"] >= values[f"{name}.max_height"]:
            raise InvalidInput(f"{name}.min_height must be under {name}.max_height")
        if values[f"{name}.min_range"] >= values[f"{name}.max_range"] > 0:
            raise InvalidInput(f"{name}.min_range must be under {name}.max_range")
        if values[f"{name}.max_drop"] and values[f"{name}.type"] not in SENSOR_TYPES:
            raise InvalidInput(f"{name}.max_drop needs a source of type {', '.join(SENSOR_TYPES)}")
        for zone in zone_names(values, name):
            if values[f"{zone}.min_height"] > values[f"{zone}.max_height"]:
                raise InvalidInput(f"{zone}.min_height must not be over {zone}.max_height")
            if values[f"{name}.type"] not in SENSOR_TYPES:
                raise InvalidInput(f"{name}.exclusion_zones needs a source of type {', '.join(SENSOR_TYPES)}")
            zone_shape(values, zone)


def source_parameters(given: Values) -> list[Parameter]:
    """The parameters of each source that `observation_sources` names in `given`, and of its exclusion zones."""
    listing = OBSTACLES[0]
    names = checked_names(listing.name, listing.clean(given.get(listing.name, listing.default)))
    zones = list(dict.fromkeys(zone for name in names for zone in zone_names(given, name)))
    if clashes := [zone for zone in zones if zone in names]:
        raise InvalidInput(f"{clashes[0]} names both a source and an exclusion zone")
    table = []
    for name in names:
        table += _parameters_of_source(name)
    for zone in zones:
        table += exclusion_zone_parameters(zone)
    return table


def source_name(topic: str, taken: Collection[str]) -> str:
    """Make a valid name for the source that reads `topic`. A number is added if the name is among those `taken`."""
    stem = re.sub(r"^[^A-Za-z]*", "", re.sub(r"\W", "_", topic, flags=re.ASCII)) or "source"
    names = itertools.chain([stem], (f"{stem}_{number}" for number in itertools.count(2)))
    return next(name for name in names if name not in taken)


def exclusion_zone_parameters(name: str) -> list[Parameter]:
    """The parameters of the exclusion zone `name`. Their names and defaults are Nav2's."""
    return [
        Parameter(f"{name}.type", "polygon", "The zone's shape.", choices=("polygon", "circle")),
        Parameter(f"{name}.points", "", "A polygon's corners, as for footprint.", any_type=True),
        Parameter(f"{name}.radius", 0.0, "A circle's, about its frame's origin, m.", 0, 100),
        Parameter(f"{name}.frame_id", "", "The frame that it is fixed to. Empty for the base's."),
        Parameter(f"{name}.min_height", -100.0, "What is lower, in the base frame, is not excluded, m.", -math.inf),
        Parameter(f"{name}.max_height", 100.0, "Nor is what is higher, m.", -math.inf),
        Parameter(f"{name}.enabled", False, "Whether the robot may touch what lies in it."),
        Parameter(f"{name}.speed", 0.0, "At which it may touch that, m/s. 0 for blind_speed.", 0, 50),
    ]


def zone_names(values: Values, source: str) -> list[str]:
    """The names of the exclusion zones of `source`."""
    return listed_names(values, f"{source}.exclusion_zones")


def zone_shape(values: Values, zone: str) -> Footprint:
    """The outline of the exclusion zone `zone`, in m in its own frame. Raises `InvalidInput` if it is not valid."""
    try:
        if values[f"{zone}.type"] == "circle":
            return Footprint.circle(values[f"{zone}.radius"])
        return parse_footprint(values[f"{zone}.points"])
    except InvalidInput as error:
        raise InvalidInput(f"exclusion zone {zone}: {str(error).replace('footprint', 'points')}") from None


def _parameters_of_source(name: str) -> list[Parameter]:
    return [
        Parameter(f"{name}.type", "ellipses", "The kind of message.", choices=SOURCE_TYPES, fixed=True),
        Parameter(f"{name}.topic", name, "By default, the source's name.", fixed=True),
        Parameter(f"{name}.enabled", True, "Off, the source is not waited for, and what it found is forgotten."),
        Parameter(f"{name}.timeout", -1.0, "s. 0 disables it; below 0, obstacle_timeout applies.", -1, 3600),
        Parameter(f"{name}.relative_velocity", False, "Its velocities are relative to the robot, not the ground."),
        Parameter(
            f"{name}.info_topic", "", "A depth image's CameraInfo. By default, camera_info beside it.", fixed=True
        ),
        Parameter(f"{name}.min_height", 0.05, "What is less high above the ground is floor, m.", -100, 100),
        Parameter(f"{name}.max_height", 2.0, "What is higher passes over the robot, m.", -100, 100),
        Parameter(f"{name}.max_drop", 0.0, "A deeper step down is never entered, m. 0 does not look for any.", 0, 10),
        Parameter(f"{name}.min_range", 0.0, "It sees nothing nearer, m. With 0, that is found out.", 0, 100),
        Parameter(f"{name}.max_range", 0.0, "Farther readings count as no return, m. 0 for the sensor's own.", 0, 1000),
        Parameter(f"{name}.sensor_frame", "", "Where a cloud's rays start. By default, its own frame.", fixed=True),
        Parameter(f"{name}.frame_id", "", "Replaces a wrong frame in a sensor's headers.", fixed=True),
        Parameter(f"{name}.exclusion_zones", "", "Names of zones, for a sensor.", fixed=True, any_type=True),
    ]
