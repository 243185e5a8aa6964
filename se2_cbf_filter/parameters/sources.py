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
        "The names of all sources. The robot stops if any enabled source stops publishing.",
        fixed=True,
    ),
    Parameter(
        "obstacle_timeout",
        0.5,
        "The robot stops if a source's last message is older than this, in s. With 0, there is no time-out.",
        0,
        3600,
    ),
]

LASER = [
    Parameter(
        "body_padding",
        0.01,
        "A return within this distance of the footprint counts as a part of the robot, in m."
        " Keep it under half the margin.",
        0,
        1,
    ),
    Parameter(
        "open_field",
        False,
        "If true, a sensor without any valid reading is taken to see empty space. If false, it counts as blind.",
    ),
    Parameter(
        "max_slope",
        0.1,
        "Ground that is steeper than this is an obstacle. A value of 0.1 means 10 cm in each metre.",
        0,
        1,
    ),
    Parameter(
        "laser_from_tf", True, "If true, TF says where the laser is on the base. If false, laser_pose says that."
    ),
    Parameter(
        "laser_pose",
        [0.0, 0.0, 0.0],
        "The laser's x, y and yaw in the base frame, in m and rad. It is used if laser_from_tf is false.",
        -100,
        100,
    ),
    Parameter(
        "laser_upside_down",
        False,
        "Set it to true if the laser hangs upside down. It is used if laser_from_tf is false.",
    ),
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
        Parameter(f"{name}.type", "polygon", "The shape of the zone.", choices=("polygon", "circle")),
        Parameter(f"{name}.points", "", "The corners of a polygon, in the same form as footprint.", any_type=True),
        Parameter(f"{name}.radius", 0.0, "The radius of a circle round the origin of the zone's frame, in m.", 0, 100),
        Parameter(f"{name}.frame_id", "", "The frame to which the zone is fixed. By default, it is the base frame."),
        Parameter(f"{name}.min_height", -100.0, "The zone starts at this height in the base frame, in m.", -math.inf),
        Parameter(f"{name}.max_height", 100.0, "The zone ends at this height in the base frame, in m.", -math.inf),
        Parameter(f"{name}.enabled", False, "If true, the robot may touch what lies in the zone."),
        Parameter(
            f"{name}.speed",
            0.0,
            "The speed at which the robot may touch what lies in the zone, in m/s. With 0, blind_speed is used.",
            0,
            50,
        ),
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
        Parameter(f"{name}.type", "ellipses", "The type of the source's messages.", choices=SOURCE_TYPES, fixed=True),
        Parameter(
            f"{name}.topic", name, "The source's topic. By default, it is the same as the source's name.", fixed=True
        ),
        Parameter(
            f"{name}.enabled",
            True,
            "If false, the filter does not wait for this source, and forgets all that it has found.",
        ),
        Parameter(
            f"{name}.timeout",
            -1.0,
            "The robot stops if this source's last message is older than this, in s. With 0, there is no time-out."
            " With a negative value, obstacle_timeout is used.",
            -1,
            3600,
        ),
        Parameter(
            f"{name}.relative_velocity",
            False,
            "Set it to true if the source gives velocities relative to the robot, and not to the ground.",
        ),
        Parameter(
            f"{name}.info_topic",
            "",
            "The topic of a depth image's CameraInfo. By default, it is camera_info in the image's namespace.",
            fixed=True,
        ),
        Parameter(
            f"{name}.min_height",
            0.05,
            "A return that is lower than this above the ground counts as floor, in m.",
            -100,
            100,
        ),
        Parameter(
            f"{name}.max_height",
            2.0,
            "A return that is higher than this above the ground is ignored, in m."
            " Give the height of the robot with its load.",
            -100,
            100,
        ),
        Parameter(
            f"{name}.max_drop",
            0.0,
            "The robot stops before a step down that is deeper than this, in m, if the sensor has seen the step."
            " With 0, the sensor does not look for steps.",
            0,
            10,
        ),
        Parameter(
            f"{name}.min_range",
            0.0,
            "The shortest distance that the sensor can measure, in m."
            " With 0, the filter finds it from the sensor's messages.",
            0,
            100,
        ),
        Parameter(
            f"{name}.max_range",
            0.0,
            "A reading that is farther than this counts as no return, in m. With 0, the sensor's own range is used.",
            0,
            1000,
        ),
        Parameter(
            f"{name}.sensor_frame",
            "",
            "The frame of the sensor that measured a cloud. Set it if the cloud is published in another frame.",
            fixed=True,
        ),
        Parameter(
            f"{name}.frame_id",
            "",
            "If set, this frame replaces the one in the headers of the sensor's messages.",
            fixed=True,
        ),
        Parameter(
            f"{name}.exclusion_zones",
            "",
            "The names of the exclusion zones that apply to this sensor.",
            fixed=True,
            any_type=True,
        ),
    ]
