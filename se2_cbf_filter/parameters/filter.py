"""The parameters of `safety_filter_node`, and the filter that they describe."""

from __future__ import annotations

from dataclasses import fields
from typing import Any

from ..control.solvers import SOLVERS
from ..errors import InvalidInput
from ..geometry.footprint import Footprint, padded, parse_footprint
from ..models.drive import DRIVES, Drive, make_drive
from .sources import LASER, OBSTACLES, source_parameters
from .table import Parameter, Values, listed_names
from .zones import POLYGONS, zone_parameters

TICK_ALLOWANCE = 1.25
"""The filter plans for ticks this many times 1 / rate apart, so that a timer's jitter is no overrun."""

# The widest robot, in m. It is wider than a container ship, yet narrower than a small robot given in millimetres.
_WIDEST = 65.0

BODY = [
    Parameter(
        "footprint",
        "",
        'The outline in the base frame, in m. Write "[[x, y], ...]" as in Nav2, or a flat list. It may be non-convex.',
        any_type=True,
    ),
    Parameter("robot_radius", 0.0, "The radius of a round robot, in m. It is used only if footprint is not set.", 0),
    Parameter("footprint_padding", 0.0, "The outline is made larger by this distance on all sides, in m.", 0, 1),
    Parameter("footprint_topic", "", "If set, each message on this topic replaces the outline.", fixed=True),
    Parameter(
        "stamped_footprint",
        True,
        "If true, footprint_topic has the type PolygonStamped. If false, it has the type Polygon.",
        fixed=True,
    ),
]

ODOMETRY = [
    Parameter(
        "odom_topic",
        "odom",
        "The topic of the nav_msgs/Odometry. The filter works in the frame of its header.",
        fixed=True,
    ),
    Parameter("odom_timeout", 0.5, "The robot stops if the odometry is older than this, in s.", 0.01, 60),
    Parameter(
        "odom_twist_in_world",
        False,
        "Set it to true if the odometry gives its twist in the header's frame, and not in the base frame.",
    ),
]

# Each field of a drive model, such as max_speed, is a parameter. The field's metadata describes it.
_LIMITS = {field.name: Parameter(field.name, **field.metadata) for kind in DRIVES.values() for field in fields(kind)}

_FILTER = [
    *BODY,
    Parameter(
        "drive",
        "unicycle",
        "How the base moves. Use unicycle for a differential base, and ackermann for a car-like base.",
        choices=tuple(DRIVES),
        fixed=True,
    ),
    *_LIMITS.values(),
    Parameter(
        "latency",
        0.1,
        "The longest time that the base needs to react to a command, in s."
        " It is the dead time plus the time constant of the speed control.",
        0,
        5,
    ),
    Parameter("margin", 0.05, "The distance that the filter tries to keep from every obstacle, in m.", 0, 10),
    Parameter(
        "velocity_uncertainty",
        0.5,
        "The filter expects that a moving obstacle may leave its predicted path at this speed, in m/s.",
        0,
        10,
    ),
    Parameter(
        "blind_speed",
        0.1,
        "The highest speed at which the outline may enter unseen space, in m/s."
        " With 0, the robot does not enter unseen space.",
        0,
        50,
    ),
    Parameter(
        "free_space_lifetime",
        10.0,
        "Free space becomes unseen if no sensor has seen it for this long, in s. With 0, it stays free.",
        0,
        3600,
    ),
    Parameter(
        "step_out_speed",
        0.0,
        "The robot slows down where a hidden or standing person could step into its way at this speed, in m/s."
        " 0 switches this off.",
        0,
        10,
    ),
    Parameter(
        "creep_after",
        0.0,
        "If a remembered point has blocked the robot for this long, in s, the robot drives on at blind_speed."
        " It may then touch what is there. 0 switches this off.",
        0,
        3600,
    ),
    Parameter(
        "rate",
        20.0,
        "The filter decides at least this often, in Hz. It also decides at once when a command arrives.",
        1,
        500,
    ),
    Parameter(
        "lookahead",
        2.0,
        "The filter looks this far ahead for a way round an obstacle, in s. Above 1 m/s, it uses a shorter time."
        " 0 switches the search off.",
        0,
        10,
    ),
    Parameter(
        "evade",
        False,
        "If true, the robot may move without a command, or faster than commanded, to get out of the way of a moving "
        "obstacle.",
    ),
    Parameter("keep_curve", False, "If true, the filter only slows the robot down, and never steers it."),
    Parameter("bypass", False, "If true, commands pass without any check. The service ~/bypass sets this parameter."),
    Parameter(
        "override_topic",
        "",
        "If set, the filter reads the override button from this topic, as a std_msgs/Bool.",
        fixed=True,
    ),
    Parameter(
        "override_speed",
        0.15,
        "While the override is held, no point of the outline moves faster than this, in m/s.",
        0.001,
        50,
    ),
    Parameter("speed_limit_topic", "", "If set, the filter obeys the nav2_msgs/SpeedLimit on this topic.", fixed=True),
    Parameter(
        "state_topic", "", "If set, the node publishes a nav2_msgs/CollisionMonitorState on this topic.", fixed=True
    ),
    Parameter("incident_folder", "", "If set, the node saves incidents as bags in this folder.", fixed=True),
    Parameter("incident_seconds", 30.0, "The length of the recording in an incident's bag, in s.", 2, 3600),
    Parameter("solver", "osqp", "The library that solves the quadratic program (QP).", choices=tuple(SOLVERS)),
    Parameter(
        "nominal_topic", "cmd_vel_nominal", "The topic on which the filter receives the driver's commands.", fixed=True
    ),
    Parameter("stamped_input", False, "Set it to true if the driver sends TwistStamped, and not Twist.", fixed=True),
    Parameter(
        "ackermann_input", False, "Set it to true if the driver sends ackermann_msgs/AckermannDriveStamped.", fixed=True
    ),
    Parameter(
        "nominal_timeout",
        0.5,
        "The robot stops if the driver sends nothing for this long, in s. With 0, there is no time-out.",
        0,
        3600,
    ),
    Parameter("cmd_vel_topic", "cmd_vel", "The topic on which the filter sends its commands to the base.", fixed=True),
    Parameter("stamped_output", False, "Set it to true if the base takes TwistStamped, and not Twist.", fixed=True),
    Parameter(
        "ackermann_output", False, "Set it to true if the base takes ackermann_msgs/AckermannDriveStamped.", fixed=True
    ),
    *ODOMETRY,
    *OBSTACLES,
    *LASER,
    Parameter(
        "scan_tracker",
        False,
        "If true, this node reads the laser itself, with the parameters of scan_tracker_node."
        " The launch argument scan sets it.",
        fixed=True,
    ),
    POLYGONS,
]


def filter_parameters(given: Values) -> list[Parameter]:
    """The table of the filter's parameters, with those of the sources and the zones that `given` names."""
    table = [*_FILTER, *source_parameters(given)]
    taken = {parameter.name.partition(".")[0] for parameter in table}
    for name in listed_names(given, POLYGONS.name):
        if name in taken:
            raise InvalidInput(f"polygons has {name}, which already names a source, an exclusion zone or a parameter")
        table += zone_parameters(name)
    return table


def footprint_from(values: Values) -> Footprint | None:
    """The padded outline that the parameters give, in m in the base frame, or None if they give none.

    As in Nav2, `footprint` wins over `robot_radius`.
    """
    if not _is_empty(values.get("footprint")):
        name = "footprint"
        footprint = parse_footprint(values["footprint"])
    elif values.get("robot_radius"):
        name = "robot_radius"
        footprint = Footprint.circle(values["robot_radius"])
    else:
        return None
    length, width = footprint.vertices.max(axis=0) - footprint.vertices.min(axis=0)
    if min(length, width) > _WIDEST:
        raise InvalidInput(f"{name} makes the robot {length:g} m long and {width:g} m wide; the unit is metres")
    return padded(footprint, values["footprint_padding"]) if values.get("footprint_padding") else footprint


def _is_empty(footprint: Any) -> bool:
    """Whether the parameter is unset, an empty list, or a string such as "[]" that holds no numbers."""
    if isinstance(footprint, str):
        return not footprint.strip("\"'[] ")
    return footprint in (None, [])


def drive_from(values: Values) -> Drive:
    """The model of the base that the parameters describe. Raises `InvalidInput` if they do not fit together."""
    model = make_drive(values["drive"], values)
    for name in ("ackermann_input", "ackermann_output"):
        if values[name] and not model.limits().wheelbase:
            raise InvalidInput(f"{name} needs the parameter drive to be ackermann")
    return model


def filter_options(values: Values) -> dict[str, Any]:
    """The keyword arguments for `SafetyFilter` that the parameters give."""
    same_name = "margin", "latency", "evade", "lookahead", "solver", "keep_curve", "velocity_uncertainty", "blind_speed"
    return {name: values[name] for name in same_name} | {"period": TICK_ALLOWANCE / values["rate"]}
