"""The parameters of `safety_filter_node`, and the filter that they describe."""

from __future__ import annotations

import dataclasses
import re
from typing import Any

from ...control.filter.safety_filter import SafetyFilter
from ...control.solvers import SOLVERS
from ...errors import InvalidInput
from ...geometry.footprint import Footprint, parse_footprint
from ...models.drive import DRIVES, Drive, make_drive
from ...sim.scenario import Scenario
from ..sources import SOURCES
from .table import Parameter, Values

TICK_ALLOWANCE = 1.25
"""The filter plans for ticks this many times 1 / rate apart, so that a timer's jitter is no overrun."""

_TRANSPORT = 0.04  # s that DDS and a busy machine may add to a simulated base's delay

BODY = [
    Parameter(
        "footprint",
        "",
        'Outline in the base frame, m: "[[x, y], ...]" as in Nav2, or a flat list. It may be non-convex.',
        any_type=True,
    ),
    Parameter("robot_radius", 0.0, "Radius of a round robot, m. Used when there is no footprint.", 0, 100),
]

ODOMETRY = [
    Parameter("odom_topic", "odom", "nav_msgs/Odometry. Its frame_id is the working frame.", fixed=True),
    Parameter("odom_timeout", 0.5, "Odometry older than this stops the robot, s.", 0.01, 60),
    Parameter("odom_twist_in_world", False, "The odometry's twist is along the axes of frame_id, not the base's."),
]

OBSTACLES = [
    Parameter("observation_sources", ["obstacles"], "Names of the obstacle sources. All must be fresh.", fixed=True),
    Parameter("obstacle_timeout", 0.5, "Obstacles older than this stop the robot, s. 0 disables it.", 0, 3600),
]

_FILTER = [
    *BODY,
    Parameter("footprint_topic", "", "A topic that replaces the footprint while running. Empty for none.", fixed=True),
    Parameter("stamped_footprint", True, "That topic is a PolygonStamped, not a Polygon.", fixed=True),
    Parameter("drive", "unicycle", "Whether the base can move sideways.", choices=tuple(DRIVES), fixed=True),
    Parameter("max_speed", 1.5, "Forwards, m/s.", 0.001, 50),
    Parameter("max_reverse_speed", 0.5, "Backwards, as a positive number, m/s. 0 forbids reversing.", 0, 50),
    Parameter("max_lateral_speed", 0.5, "Sideways, for a holonomic base, m/s.", 0.001, 50),
    Parameter("max_yaw_rate", 1.5, "rad/s.", 0.001, 50),
    Parameter("max_accel", 1.5, "The least that the base can brake and accelerate, m/s^2.", 0.001, 1000),
    Parameter("max_yaw_accel", 3.0, "The same for turning, rad/s^2.", 0.001, 1000),
    Parameter("latency", 0.1, "The most that the base lags a command, s.", 0, 5),
    Parameter("margin", 0.05, "Distance to keep from every obstacle, m.", 0, 10),
    Parameter("velocity_uncertainty", 0.5, "How fast a steady obstacle may stray from its track, m/s.", 0, 10),
    Parameter("rate", 20.0, "The least rate of ticks, Hz. A new command starts one at once.", 1, 500),
    Parameter("lookahead", 2.0, "How far ahead to seek a way round when the command is blocked, s. 0 for not.", 0, 10),
    Parameter("evade", False, "Move more than told to, out of the way of something that would hit the robot."),
    Parameter("keep_curve", False, "Only slow down along the commanded arc, and never steer."),
    Parameter("bypass", False, "Pass commands on unchecked. The service ~/bypass sets it."),
    Parameter("solver", "osqp", "The QP solver.", choices=tuple(SOLVERS)),
    Parameter("nominal_topic", "cmd_vel_nominal", "The driver's commands.", fixed=True),
    Parameter("stamped_input", False, "The driver sends TwistStamped, not Twist.", fixed=True),
    Parameter("nominal_timeout", 0.5, "A driver silent for this long stops the robot, s. 0 disables it.", 0, 3600),
    Parameter("cmd_vel_topic", "cmd_vel", "The filtered commands.", fixed=True),
    Parameter("stamped_output", False, "The base takes TwistStamped, not Twist.", fixed=True),
    *ODOMETRY,
    *OBSTACLES,
]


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
            Parameter(f"{name}.type", "ellipses", "The kind of message.", choices=tuple(SOURCES), fixed=True),
            Parameter(f"{name}.topic", name, "By default, the source's name.", fixed=True),
            Parameter(f"{name}.timeout", -1.0, "s. 0 disables it; below 0, obstacle_timeout applies.", -1, 3600),
            Parameter(f"{name}.relative_velocity", False, "Its velocities are relative to the robot, not the ground."),
        )
    ]


def filter_parameters(given: Values) -> list[Parameter]:
    """The whole table, for a node that was `given` these values."""
    return [*_FILTER, *source_parameters(given)]


def footprint_from(values: Values) -> Footprint | None:
    """As in Nav2, a footprint wins over a radius."""
    typed = values["footprint"]
    if typed not in (None, []) and not (isinstance(typed, str) and not typed.strip("\"'[] ")):
        return parse_footprint(typed)
    return Footprint.circle(values["robot_radius"]) if values["robot_radius"] else None


def drive_from(values: Values) -> Drive:
    return make_drive(values["drive"], values)


def filter_from(values: Values, footprint: Footprint) -> SafetyFilter:
    same_name = ("margin", "latency", "evade", "lookahead", "solver", "keep_curve", "velocity_uncertainty")
    options = {name: values[name] for name in same_name}
    return SafetyFilter(footprint, drive_from(values), period=TICK_ALLOWANCE / values["rate"], **options)


def values_for(scenario: Scenario) -> dict[str, Any]:
    """The parameters that fit the filter to a scenario's robot."""
    model = scenario.model
    limits = {name: model.max_speed if v is None else float(v) for name, v in dataclasses.asdict(model).items()}
    return limits | {
        "footprint": scenario.footprint.vertices.ravel().tolist(),
        "drive": next(name for name, kind in DRIVES.items() if type(model) is kind),
        "latency": scenario.delay + _TRANSPORT,
    }
