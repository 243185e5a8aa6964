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
        'Outline in the base frame, m: "[[x, y], ...]" as in Nav2, or a flat list. It may be non-convex.',
        any_type=True,
    ),
    Parameter("robot_radius", 0.0, "Radius of a round robot, m. Used when there is no footprint.", 0),
    Parameter("footprint_padding", 0.0, "Added all round the footprint or the radius, m.", 0, 1),
    Parameter("footprint_topic", "", "A topic that replaces the footprint while running. Empty for none.", fixed=True),
    Parameter("stamped_footprint", True, "That topic is a PolygonStamped, not a Polygon.", fixed=True),
]

ODOMETRY = [
    Parameter("odom_topic", "odom", "nav_msgs/Odometry. Its frame_id is the working frame.", fixed=True),
    Parameter("odom_timeout", 0.5, "Odometry older than this stops the robot, s.", 0.01, 60),
    Parameter("odom_twist_in_world", False, "The odometry's twist is along the axes of frame_id, not the base's."),
]

# Each field of a drive model, such as max_speed, is a parameter. The field's metadata describes it.
_LIMITS = {field.name: Parameter(field.name, **field.metadata) for kind in DRIVES.values() for field in fields(kind)}

_FILTER = [
    *BODY,
    Parameter("drive", "unicycle", "The kind of base.", choices=tuple(DRIVES), fixed=True),
    *_LIMITS.values(),
    Parameter("latency", 0.1, "The base's dead time plus the time constant of its velocity loop, at most, s.", 0, 5),
    Parameter("margin", 0.05, "Distance to keep from every obstacle, m.", 0, 10),
    Parameter("velocity_uncertainty", 0.5, "How fast a moving obstacle may stray from its track, m/s.", 0, 10),
    Parameter("blind_speed", 0.1, "At which the outline may enter space that no sensor has shown free, m/s.", 0, 50),
    Parameter("free_space_lifetime", 10.0, "Space not seen again for this long is unseen, s. 0 for never.", 0, 3600),
    Parameter(
        "step_out_speed", 0.0, "At which someone may step out from cover or a standstill, m/s. 0 for nobody.", 0, 10
    ),
    Parameter(
        "creep_after", 0.0, "Blocked this long by what no sensor sees now, it creeps on, s. 0 for never.", 0, 3600
    ),
    Parameter("rate", 20.0, "The least rate of ticks, Hz. A new command starts one at once.", 1, 500),
    Parameter(
        "lookahead",
        2.0,
        "How far ahead to seek a way round when the command is blocked, s; less above 1 m/s. 0 for not.",
        0,
        10,
    ),
    Parameter("evade", False, "Move more than told to, out of the way of something that would hit the robot."),
    Parameter("keep_curve", False, "Only slow down along the commanded arc, and never steer."),
    Parameter("bypass", False, "Pass commands on unchecked. The service ~/bypass sets it."),
    Parameter("override_topic", "", "std_msgs/Bool from a button that is held. Empty for none.", fixed=True),
    Parameter("override_speed", 0.15, "Of the outline's fastest point while the override is held, m/s.", 0.001, 50),
    Parameter("speed_limit_topic", "", "nav2_msgs/SpeedLimit. Empty for none.", fixed=True),
    Parameter("state_topic", "", "For a nav2_msgs/CollisionMonitorState. Empty for none.", fixed=True),
    Parameter("incident_folder", "", "Where the node saves incidents as bags. Empty for nowhere.", fixed=True),
    Parameter("incident_seconds", 30.0, "How far back an incident reaches, s.", 2, 3600),
    Parameter("solver", "osqp", "The QP solver.", choices=tuple(SOLVERS)),
    Parameter("nominal_topic", "cmd_vel_nominal", "The driver's commands.", fixed=True),
    Parameter("stamped_input", False, "The driver sends TwistStamped, not Twist.", fixed=True),
    Parameter("ackermann_input", False, "The driver sends ackermann_msgs/AckermannDriveStamped.", fixed=True),
    Parameter("nominal_timeout", 0.5, "A driver silent for this long stops the robot, s. 0 disables it.", 0, 3600),
    Parameter("cmd_vel_topic", "cmd_vel", "The filtered commands.", fixed=True),
    Parameter("stamped_output", False, "The base takes TwistStamped, not Twist.", fixed=True),
    Parameter("ackermann_output", False, "The base takes ackermann_msgs/AckermannDriveStamped.", fixed=True),
    *ODOMETRY,
    *OBSTACLES,
    *LASER,
    Parameter(
        "scan_tracker", False, "Do scan_tracker_node's work in this node, with that node's parameters.", fixed=True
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
